"""Sharp filters, soft saturation and slowly rising channels give no confident wrong time."""

from functools import partial

import first_path_support as lab
import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api
from real_air_support import envelope_limiter, hear, low_pass, scenes, soft_clip
from reference import real_air
from reference.real_air import Case

MODE = PhyMode(code=9, preamble=64)
CM1 = partial(real_air.channel_model, name="CM1")


def echo(delay_ns, level_db):
    return partial(real_air.echo, delay_s=delay_ns * 1e-9, level_db=level_db)


def behind(taps, edge_hz, shift_hz=0):
    return (partial(low_pass, taps=taps, edge_hz=edge_hz, shift_hz=shift_hz),)


@pytest.mark.parametrize("channel", [echo(7, 3), echo(12, -6)], ids=["7 ns", "12 ns"])
@pytest.mark.parametrize(
    "design", [(127, 280e6), (255, 310e6), (63, 280e6, 50e6), (127, 160e6), (127, 125e6)]
)
def test_a_sharp_filters_ringing_is_no_path(design, channel):
    result = hear(Case(25, receiver=behind(*design), channel=channel), 6)
    assert len(result.errors_m) == 6
    assert np.abs(result.errors_m).max() < 0.1
    assert np.median(result.sigmas_m) < 0.1


def test_nor_is_it_with_a_learnt_pulse():
    radio = behind(127, 280e6)
    pulse = lab.learnt_pulse(Case(25, receiver=radio), 6)
    result = hear(Case(25, receiver=radio, channel=echo(7, 3)), 8, expect_pulse=pulse)
    assert np.abs(result.errors_m).max() < 0.05


def test_a_weak_first_path_still_shows_behind_a_sharp_filter():
    result = hear(Case(25, receiver=behind(127, 280e6), channel=echo(8, 20)), 6)
    assert np.abs(result.errors_m).max() < 0.05


@pytest.mark.parametrize("over_db", [15, 25])
@pytest.mark.parametrize("amplifier", [soft_clip, envelope_limiter])
def test_soft_saturation_is_named(amplifier, over_db):
    case = Case(30, receiver=(partial(amplifier, over_db=over_db),), channel=echo(20, -6))
    result = hear(case, 6)
    assert result.warned_of("overload") == len(result.errors_m) == 6
    assert result.wrong == 0


def test_so_it_is_in_integers():
    ((air, _),) = scenes(Case(25, receiver=(partial(soft_clip, over_db=12),)), 1)
    samples = np.round(air.view(np.float32) * 9000).astype(np.int16)
    (frame,) = _core.Receiver(MODE, real_air.FS).decode(samples)
    assert ["overload" in warning for warning in frame["warnings"]] == [True]


def test_a_filter_hides_saturation_but_sigma_covers_it():
    radio = (partial(soft_clip, over_db=20), *behind(31, 400e6))
    result = hear(Case(30, receiver=radio, channel=echo(20, -6)), 25)
    assert np.median(np.abs(result.errors_m)) > 0.3
    assert result.wrong == 0


def tones(x, rng):
    return x + 30 + 25 * np.exp(0.7j * np.arange(len(x)))


@pytest.mark.parametrize(
    "case",
    [Case(-5), Case(15), Case(45), Case(70, channel=CM1, ppm=0), Case(20, receiver=(tones,))],
    ids=["weak", "plain", "strong", "still echoes", "tones"],
)
def test_a_linear_receiver_is_not_overloaded(case):
    result = hear(case, 5)
    assert len(result.records) == 5
    assert result.warned_of("overload") == 0


def test_nor_is_it_by_echoes_without_noise():
    sent = api.make_frame(b"\x41\x88", MODE)
    channel = np.array([1, 0, 0.8, 0, -0.9, 0, 0.7j, 0, 0.5, 0.6j])
    samples = np.convolve(np.pad(sent.samples, 3000), channel).astype(np.complex64)
    (frame,) = api.receive(samples, MODE)
    assert frame.warnings == []


@pytest.mark.parametrize("snr_db", [30, 36])
def test_sigma_covers_the_rays_that_a_slow_rise_hides(snr_db):
    errors = lab.response_errors(lab.model("cm8"), snr_db, 100)
    assert errors.median_cm > 40
    assert errors.wrong <= 0.02
    assert np.median(errors.sigma_s) * lab.CM_PER_S < 2 * errors.median_cm


def test_sigma_reaches_energy_just_under_the_threshold():
    def sigma_m(weak_path_sigmas):
        taps = np.arange(1000)
        cir = np.random.default_rng(1).normal(size=1000).clip(-2, 2)
        cir += 70 * np.exp(-(((taps - 300) / 1.2) ** 2))
        cir[294] = weak_path_sigmas
        found = _core.find_first_path(cir.astype(np.complex64), noise_power=1, energy=True)
        assert found[0] == pytest.approx(300, abs=0.1)
        return found[1] * real_air.C

    assert sigma_m(0) < 0.05
    assert 1.8 / 5 < sigma_m(5) < 1.8
