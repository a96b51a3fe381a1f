"""The first path of the outside transmitter's frames, through the whole receiver."""

import numpy as np
import pytest
from first_path_support import ONE_PATH, PULSES, bound_s, echo, frame_errors, model, weak_first_path
from gnuradio.uwb_ranging import _core
from support import outside


@pytest.mark.parametrize(
    ("draw", "snr_db", "median_cm", "p90_cm"),
    [
        (model("cm1"), 0, 3, 12),
        (model("cm2"), 0, 4, 18),
        (model("cm3"), 0, 8, 27),
        (weak_first_path, 10, 2, 15),
    ],
)
def test_multipath(draw, snr_db, median_cm, p90_cm):
    errors = frame_errors(draw, snr_db, 60)
    assert errors.median_cm < median_cm
    assert errors.p90_cm < p90_cm
    assert errors.within_two_sigma >= 0.8  # 94%, less three times the spread of 60 frames


def test_white_noise():
    assert frame_errors(lambda rng: ONE_PATH, 0, 60).rms_s < 1.3 * bound_s(36.1)


@pytest.mark.parametrize("pulse", PULSES)
def test_no_lock_on_a_precursor_without_noise(pulse):
    assert frame_errors(lambda rng: ONE_PATH, 100, 5, pulse=PULSES[pulse]).cm.max() < 5


def test_the_energy_receiver_finds_the_weaker_first_path():
    errors = frame_errors(
        lambda rng: echo(rng, 20e-9, 3), 15, 5, symbols=1024, code=3, receiver="noncoherent"
    )
    assert errors.cm.max() < 10


def test_a_real_chips_pulse_is_timed_at_its_peak():
    samples = np.fromfile(outside("data/iq/dw1000_frame.sigmf-data"), np.complex64)
    mode = _core.PhyMode(code=11, preamble=64, sfd="decawave")
    (default,), (peak,) = (
        _core.Receiver(mode, 998.4e6, method=method).decode(samples) for method in ("auto", "peak")
    )
    assert default["first_path_index"] == pytest.approx(peak["first_path_index"], abs=0.6)
    assert default["nlos_probability"] < 0.1


def test_the_energy_receiver_owns_up_to_what_echoes_hide():
    errors = frame_errors(model("cm2"), 25, 40, code=3, receiver="noncoherent")
    assert errors.wrong < 0.03
    assert errors.within_two_sigma > 0.85
