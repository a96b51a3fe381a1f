import dataclasses

import numpy as np
import pytest
from gnuradio.uwb_ranging.sweep.point import Point, run_batch

POINT = Point(code=9, preamble=64)


@pytest.mark.parametrize(
    ("protocol", "is_corrected", "bias_m"),
    [("tw", False, -5.996), ("sds", False, -1.199), ("ds", False, 0), ("tw", True, 0)],
)
def test_clock_error_follows_its_formula(protocol, is_corrected, bias_m):
    point = dataclasses.replace(
        POINT,
        distance_m=100,
        protocol=protocol,
        drift_correction=is_corrected,
        clock_offset_ppm=40,
        initiator_reply_us=600,
        responder_reply_us=1000,
    )
    assert point.clock_bias_m() == pytest.approx(bias_m, abs=0.001)
    errors_m = run_batch(dataclasses.asdict(point), 8, 1, None)["errors_m"]
    assert np.mean(errors_m) == pytest.approx(bias_m, abs=0.002)


def test_methods_share_their_seeds_and_nothing_else_does():
    seed = POINT.batch_seed(0, 0)
    assert dataclasses.replace(POINT, method="peak").batch_seed(0, 0) == seed
    other_point = dataclasses.replace(POINT, snr_db=3.0).batch_seed(0, 0)
    assert len({seed, other_point, POINT.batch_seed(1, 0), POINT.batch_seed(0, 1)}) == 4


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (b"import its_neighbour", "its_neighbour"),
        (b"def find(cir):\n    return 1 / 0", r"ZeroDivisionError.*mine.py, line 2"),
    ],
)
def test_a_method_that_fails_on_a_worker_says_why(tmp_path, source, cause):
    settings = dataclasses.asdict(POINT) | {"method": "mine.py:find"}
    with pytest.raises(ValueError, match=cause):
        run_batch(settings, 1, 0, (str(tmp_path / "mine.py"), source))
