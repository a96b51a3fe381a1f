import math

import numpy as np
import pytest
from gnuradio.uwb_ranging._core import figure_of_merit, figure_of_merit_claim


def test_every_octet_reads_as_the_standards_tables_say(tables):
    fom = tables["fom"]
    for octet in range(256):
        percent = fom["confidence_level_percent"][octet & 7]
        width_ps = fom["confidence_interval_ps"][octet >> 3 & 3] * fom["scale"][octet >> 5 & 3]
        if percent is None or octet & 0x80:
            assert figure_of_merit_claim(octet) is None
        else:
            confidence, width_s = figure_of_merit_claim(octet)
            assert (confidence * 100, width_s * 1e12) == pytest.approx((percent, width_ps))


def test_claims_hold_for_gaussian_errors_and_are_not_idle():
    for sigma_s in np.geomspace(10e-12, 10e-9, 200):
        confidence, width_s = figure_of_merit_claim(figure_of_merit(sigma_s, 0))
        assert math.erf(width_s / 2 / sigma_s / math.sqrt(2)) >= confidence
        assert width_s <= 12.01 * sigma_s


def test_an_obstruction_lowers_the_confidence():
    clear, obstructed = (figure_of_merit_claim(figure_of_merit(1e-10, p)) for p in (0, 1))
    assert obstructed[0] < clear[0]


@pytest.mark.parametrize("sigma_s", [math.nan, math.inf, -1e-9, 1e-6])
def test_nothing_is_claimed_for_a_useless_sigma(sigma_s):
    assert figure_of_merit(sigma_s, 0) == 0
