"""Responses as boards export them: magnitudes, and short excerpts."""

import numpy as np
import pytest
from first_path_support import ONE_PATH, PULSES, Apartment, auc, echo, model, noise, response
from gnuradio.uwb_ranging import api
from gnuradio.uwb_ranging._core import find_first_path


@pytest.mark.parametrize("taps", [slice(0, None), slice(299, 399)], ids=["whole", "excerpt"])
def test_a_weak_first_path_in_magnitudes(taps):
    rng = np.random.default_rng(1)
    for _ in range(40):
        made, true_index = response(rng, echo(rng, 6e-9, 14), 37)
        index = find_first_path(np.abs(made["cir"][taps]))[0]
        assert taps.start + index == pytest.approx(true_index, abs=0.5)


@pytest.mark.parametrize("pulse", PULSES)
def test_ringing_in_magnitudes_is_no_path(pulse):
    rng = np.random.default_rng(1)
    for _ in range(20):
        made, true_index = response(rng, ONE_PATH, 50, pulse=PULSES[pulse])
        assert find_first_path(np.abs(made["cir"]))[0] == pytest.approx(true_index, abs=0.3)


@pytest.mark.parametrize("form", [np.abs, np.asarray])
def test_an_excerpt_that_echoes_fill(form):
    rng, errors = np.random.default_rng(1), []
    for _ in range(40):
        made, true_index = response(rng, model("cm4")(rng), 55)
        errors.append(299 + find_first_path(form(made["cir"][299:399]))[0] - true_index)
    assert np.quantile(np.abs(errors), 0.9) < 2.5


def test_an_excerpt_of_noise_has_no_path():
    for cir in noise(np.random.default_rng(1), (2000, 100)):
        assert find_first_path(cir) is find_first_path(np.abs(cir)) is None


@pytest.mark.parametrize("is_cut", [False, True])
def test_real_magnitudes_are_timed_as_well_as_by_the_chip(is_cut):
    flat = Apartment()
    cirs, starts = flat.excerpts() if is_cut else (flat.cirs, 0)
    found = np.array([find_first_path(np.abs(cir)) or (99, 0, 0.5, 0) for cir in cirs])
    clear_m, *obstructed_m = flat.range_errors_m(found[:, 0] + starts)
    chip_clear_m, *chip_obstructed_m = flat.range_errors_m(flat.data["fp_index"])
    assert np.mean(found[:, 1] > 0) > 0.98
    assert clear_m < chip_clear_m + 0.01
    assert np.all(obstructed_m < 1.05 * np.array(chip_obstructed_m))
    assert auc(found[~flat.tuned_on, 2], flat.obstructed[~flat.tuned_on]) > 0.8


def test_complex_excerpts_of_clear_links_are_timed_as_well_as_by_the_chip():
    flat = Apartment()
    (cirs, starts), chip = flat.excerpts(), flat.data["fp_index"]
    indices, clear = chip.astype(float), ~flat.obstructed
    indices[clear] = starts[clear] + [find_first_path(cir)[0] for cir in cirs[clear]]
    assert flat.range_errors_m(indices)[0] < flat.range_errors_m(chip)[0] + 0.01


def test_a_chips_nlos_probability_ignores_how_long_the_room_rings():
    rng = np.random.default_rng(1)
    late_s = np.arange(30e-9, 150e-9, 2e-9)
    rays = np.r_[0, late_s], np.r_[1, 0.3 * noise(rng, len(late_s))]
    rung, dead = (response(rng, each, 60)[0]["cir"] for each in (rays, ONE_PATH))
    assert find_first_path(rung)[2] == pytest.approx(find_first_path(dead)[2], abs=0.02)
    assert find_first_path(rung)[2] < 0.2


def test_a_profile_overrides_what_the_noise_power_implies():
    rng = np.random.default_rng(1)
    # Only our own receiver is trusted with a path 30 dB under the strongest.
    made, first = response(rng, echo(rng, 40e-9, 30), 70)
    given = {"noise_power": made["noise_power"]}
    for settings, lag in [
        (given, 0),
        ({}, 39.94),
        (given | {"profile": "chip"}, 39.94),
        ({"profile": "own"}, 0),
    ]:
        index = api.find_first_path(made["cir"], **settings).index
        assert index == pytest.approx(first + lag, abs=0.5)
    with pytest.raises(ValueError, match="choose own, chip"):
        api.find_first_path(made["cir"], profile="dw")


def test_noise_behind_a_filters_quiet_start_has_no_path():
    rng, smoothing = np.random.default_rng(0), np.sinc(np.arange(-8, 9) / 2) * np.hanning(17)
    noises = (np.convolve(rng.normal(size=(200, 2)) @ [1, 1j], smoothing) for _ in range(200))
    assert sum(find_first_path(taps) is not None for taps in noises) <= 10
