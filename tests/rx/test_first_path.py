import numpy as np
import pytest
from first_path_support import (
    ONE_PATH,
    PULSES,
    bound_s,
    echo,
    model,
    noise,
    response,
    response_errors,
    weak_first_path,
)
from gnuradio.uwb_ranging._core import FIRST_PATH_METHODS, find_first_path
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays


def one_path(rng):
    return ONE_PATH


@pytest.mark.parametrize("snr_db", [22, 36, 58])
def test_white_noise_is_at_the_bound_and_says_so(snr_db):
    errors = response_errors(one_path, snr_db, 400)
    assert errors.rms_s < 1.12 * bound_s(snr_db)
    assert np.median(errors.sigma_s) == pytest.approx(bound_s(snr_db), rel=0.2)


@pytest.mark.parametrize("method", FIRST_PATH_METHODS)
def test_no_method_has_a_bias_at_any_fraction_of_a_tap(method):
    errors = response_errors(one_path, 200, 50, method=method)
    assert np.abs(errors.error_s).max() < (5e-12 if method == "leading-edge" else 0.1e-12)


@pytest.mark.parametrize("pulse_s", [0.74e-9, 0.92e-9])
def test_wide_channels(pulse_s):
    geometry = {"taps": 3048, "tap_s": 1 / (6 * 499.2e6), "pulse_s": pulse_s}
    errors = response_errors(lambda rng: echo(rng, 4e-9, 12), 46, 30, **geometry)
    assert errors.cm.max() < 1


def test_a_slower_chip_rate_only_scales_sigma():
    rng = np.random.default_rng(1)
    made, _ = response(rng, model("cm1")(rng), 40)
    fast = find_first_path(**made)
    slow = find_first_path(**made | {key: made[key] * 64 for key in ("tap_s", "pulse_s")})
    assert slow == pytest.approx((fast[0], 64 * fast[1], *fast[2:]), rel=1e-6)


@pytest.mark.parametrize("method", FIRST_PATH_METHODS)
def test_a_direct_path_12_db_under_an_echo_8_ns_later(method):
    errors = response_errors(lambda rng: echo(rng, 8e-9, 12), 46, 40, method=method)
    if method == "peak":
        assert errors.error_s == pytest.approx(8e-9, abs=0.1e-9)
    else:
        assert errors.cm.max() < 5
    assert errors.within_two_sigma > 0.85
    assert errors.nlos.min() > 0.6


@pytest.mark.parametrize(("method", "limit_cm"), [("auto", 15), ("super-resolution", 5)])
def test_overlapping_paths_are_separated(method, limit_cm):
    errors = response_errors(
        lambda rng: echo(rng, 1.5e-9, rng.uniform(6, 20)), 46, 60, method=method
    )
    assert errors.p90_cm < limit_cm


@pytest.mark.parametrize(
    ("draw", "snr_db", "median_cm", "p90_cm"),
    [
        (model("cm1"), 36, 3, 12),
        (model("cm2"), 36, 4, 18),
        (model("cm3"), 36, 8, 27),
        (model("cm1"), 58, 1.5, 6),
        (model("cm2"), 58, 1.5, 7),
        (model("cm3"), 58, 4, 12),
        (weak_first_path, 46, 2, 15),
    ],
)
def test_multipath_errors_are_small_and_owned_up_to(draw, snr_db, median_cm, p90_cm):
    errors = response_errors(draw, snr_db, 200)
    assert errors.median_cm < median_cm
    assert errors.p90_cm < p90_cm
    assert 0.88 <= errors.within_two_sigma <= 0.99
    for confidence, held in errors.claims().items():
        assert np.mean(held) >= confidence - 2 * np.sqrt(confidence * (1 - confidence) / len(held))


@pytest.mark.parametrize("snr_db", [30, 60, 200])
@pytest.mark.parametrize("pulse", PULSES)
def test_no_lock_on_the_precursors_of_other_pulses(pulse, snr_db):
    assert response_errors(one_path, snr_db, 20, pulse=PULSES[pulse]).cm.max() < 5


@pytest.mark.parametrize("pulse", PULSES)
def test_other_pulses_with_an_echo(pulse):
    errors = response_errors(lambda rng: echo(rng, 20e-9, 3), 55, 20, pulse=PULSES[pulse])
    assert errors.p90_cm < 10


@pytest.mark.parametrize(("clear", "obstructed"), [("cm1", "cm2"), ("cm3", "cm4"), ("cm5", "cm6")])
def test_obstructed_models_look_more_obstructed(clear, obstructed):
    low, high = (response_errors(model(name), 50, 40).nlos.mean() for name in (clear, obstructed))
    assert response_errors(one_path, 50, 5).nlos.max() < 0.05 < low < 0.45 < high


@pytest.mark.parametrize("method", FIRST_PATH_METHODS)
def test_an_energy_response(method):
    rng = np.random.default_rng(1)
    for _ in range(20):
        made, true_index = response(rng, echo(rng, 20e-9, 6), 200)
        energy = np.abs(made["cir"]) ** 2 + 1e-3 * rng.normal(size=1016)
        index = find_first_path(energy, noise_power=1e-6, energy=True, method=method)[0]
        assert index == pytest.approx(true_index + 19.97 * (method == "peak"), abs=0.05)


@pytest.mark.parametrize("taps", [64, 1016])
def test_noise_alone_has_no_path(taps):
    rng = np.random.default_rng(1)
    for cir in noise(rng, (300, taps)):
        assert find_first_path(cir, noise_power=1) is None
        assert all(find_first_path(form) is None for form in (cir, cir.real, np.abs(cir)))


def test_a_path_across_the_ends_of_a_circular_response():
    rng = np.random.default_rng(1)
    made, true_index = response(rng, echo(rng, 8e-9, 12), 60)
    made["cir"] = np.roll(made["cir"], -309)
    assert find_first_path(**made)[0] == pytest.approx(true_index - 309 + 1016, abs=0.02)


def test_a_chips_spur_does_not_hide_a_weak_path():
    rng = np.random.default_rng(1)
    made, true_index = response(rng, echo(rng, 30e-9, 15), 45)
    spur = np.tile(0.1 * noise(rng, 8), 127)
    assert find_first_path(made["cir"] + spur)[0] == pytest.approx(true_index, abs=0.3)


@given(
    arrays(np.complex64, st.sampled_from([0, 1, 9, 60, 1016])),
    st.sampled_from(FIRST_PATH_METHODS),
    st.sampled_from([None, 0, 1, np.inf]),
    st.sampled_from([1e-9, 2e-9, 1e-7]),
    st.booleans(),
)
def test_any_taps_give_a_usable_answer_or_none(cir, method, noise_power, pulse_s, energy):
    found = find_first_path(
        cir, method=method, noise_power=noise_power, pulse_s=pulse_s, energy=energy
    )
    if found is not None:
        assert -0.5 <= found[0] <= len(cir) - 0.5
        assert 0 < found[1] < np.inf
        assert 0 <= found[2] <= 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "best"}, "choose auto, peak"),
        ({"tap_s": 0}, "from 1 to 200 taps"),
        ({"pulse_s": np.nan}, "from 1 to 200 taps"),
        ({"noise_power": -1}, "noise power"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        find_first_path(np.ones(16), **settings)


def test_sigma_owns_up_to_paths_under_the_threshold():
    errors = response_errors(model("cm8"), 40, 60)
    assert errors.wrong <= 0.05  # 2%, and the spread of 60 responses
    assert errors.within_two_sigma > 0.75
