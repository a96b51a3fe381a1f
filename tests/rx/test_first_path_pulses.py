"""First paths of pulses that the receiver has never seen, and of pulses that it has learnt."""

import dataclasses

import numpy as np
import pytest
from first_path_support import (
    CM_PER_S,
    ONE_PATH,
    Errors,
    air_errors,
    learnt_pulse,
    model,
    random_pulse,
    response,
)
from gnuradio.uwb_ranging._core import LearntPulse, find_first_path
from hypothesis import given
from hypothesis import strategies as st
from reference.real_air import CASES

CM1 = CASES["CM1, 5 dB"].channel


@pytest.mark.parametrize("draw", [lambda rng: ONE_PATH, model("cm1")], ids=["alone", "cm1"])
def test_any_pulse_that_the_standard_allows(draw):
    rng, rows = np.random.default_rng(1), []
    for _ in range(150):
        made, true_index = response(rng, draw(rng), rng.uniform(40, 66), pulse=random_pulse(rng))
        index, sigma_s, nlos, _ = find_first_path(**made)
        rows.append(((index - true_index) * made["tap_s"], sigma_s, nlos))
    errors = Errors(rows)
    assert errors.wrong <= 0.02
    assert errors.median_cm < 10
    assert np.median(errors.sigma_s) * CM_PER_S < 20


@pytest.mark.parametrize(
    "name",
    [
        "butterworth_pulse, 10 dB",
        "gaussian_pulse, 20 dB, CM1",
        "bowl 1 ns, 20 dB",
        "compression 0 dB, 30 dB",
        "compression 6 dB, 30 dB",
    ],
)
def test_real_pulses_cast_no_phantoms(name):
    (errors,) = air_errors(CASES[name], 8, None)
    assert errors.wrong == 0
    assert errors.median_cm < 10


@pytest.mark.parametrize(
    "name", ["precursor_pulse, 30 dB", "bowl 3 ns, 20 dB", "ripple 0.5 ns each 250 MHz"]
)
def test_a_learnt_pulse_serves_in_multipath(name):
    clear = dataclasses.replace(CASES[name], snr_db=20)
    (learnt,) = air_errors(dataclasses.replace(clear, channel=CM1), 20, learnt_pulse(clear, 12))
    assert learnt.wrong == 0
    assert learnt.p90_cm < 15


@given(st.lists(st.complex_numbers(max_magnitude=1.4), min_size=8, max_size=8), st.floats(0, 1))
def test_any_learnt_pulse_gives_a_usable_answer_or_none(sides, spread):
    rng = np.random.default_rng(1)
    made, _ = response(rng, ([0, 3e-9], [1, 1j]), 50)
    pulse = LearntPulse([*sides[:4], 1, *sides[4:]], [spread] * 9, 2)
    found = find_first_path(**made, expect_pulse=pulse)
    assert found is None or (np.isfinite(found).all() and found[1] > 0)
