"""The pulse shaper and the simulated air, against the outside reference."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from scipy import signal, stats

MODE = PhyMode(code=9, preamble=16, data_rate="6.8M")
RATE_HZ = 998.4e6
CHIPS = _core.frame_chips(MODE, b"air")[0]
NO_NOISE = _core.FrontEnd(noise_rms=0)


def error_db(ours, theirs):
    count = min(len(ours), len(theirs))
    return 20 * np.log10(np.linalg.norm(ours[:count] - theirs[:count]) / np.linalg.norm(theirs))


def hear(link, length, samples=(), **options):
    samples = np.asarray(samples, np.complex64)
    return _core.propagate(samples, MODE, RATE_HZ, link, length=length, **options)


@pytest.mark.parametrize(("channel", "rate_hz"), [(5, RATE_HZ), (5, 1.25e9), (7, 2995.2e6)])
@pytest.mark.parametrize("fraction", [0, 0.3, 0.999])
def test_shaped_pulses_equal_the_reference(refphy, channel, rate_hz, fraction):
    shaper = _core.PulseShaper(MODE.replace(channel=channel), rate_hz, amplitude=1)
    delay_s = (shaper.lead_samples + fraction) / rate_hz
    theirs = refphy.waveform(CHIPS, rate_hz, delay_s, channel=channel, carrier=False)
    assert error_db(shaper.shape(CHIPS, fraction), theirs) < -55


@pytest.mark.parametrize("samples_per_chip", [1, 2, 5])
@pytest.mark.parametrize("repeats", [0, 2, 3, 7])
@pytest.mark.parametrize("density", [0.002, 0.1, 1])
def test_shaping_is_a_convolution_however_the_chips_repeat(samples_per_chip, repeats, density):
    rng = np.random.default_rng([samples_per_chip, repeats])

    def draw(count):
        return (rng.choice([-1, 1] * 9 + [3], count) * (rng.random(count) < density)).astype(
            np.int8
        )

    chips = np.concatenate([np.tile(draw(127 * 4), repeats), draw(rng.integers(900))])
    shaper = _core.PulseShaper(MODE, samples_per_chip * MODE.chip_rate_hz)
    impulses = np.kron(np.append(chips, np.zeros(99)), np.eye(1, samples_per_chip)[0])
    expected = np.convolve(impulses, shaper.shape(np.ones(1, np.int8), 0.25))
    shaped = shaper.shape(chips, 0.25)
    assert np.allclose(shaped, expected[: len(shaped)], atol=1e-5)


@pytest.mark.parametrize("ppm", [-1000, 30, 700])
def test_passing_over_a_bursts_silences_loses_nothing(ppm):
    rng = np.random.default_rng(0)
    sparse = rng.standard_normal(200_000) * (rng.random(200_000) < 0.004)
    link = _core.Propagation(0, 7.3e-9, [0.0], [1.0])
    ours, unbroken = (
        hear(link, 200_100, burst, clock_ppm=ppm, front_end=NO_NOISE)
        for burst in (sparse, sparse + 1e-12)
    )
    assert np.allclose(ours, unbroken, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("rate_hz", [491.52e6, RATE_HZ, 4e9])
def test_the_pulse_complies(refphy, rate_hz):
    shaper = _core.PulseShaper(MODE, rate_hz)
    pulse = shaper.shape(np.ones(1, np.int8), 0.4)
    assert np.sum(np.abs(pulse) ** 2) == pytest.approx(shaper.pulse_energy, rel=1e-3)
    spectrum_db = 20 * np.log10(np.abs(np.fft.fft(pulse, 1 << 14)) + 1e-12)
    offset = np.abs(np.fft.fftfreq(1 << 14, 1 / rate_hz)) * MODE.pulse_s
    for edge, limit_db in ((0.65, -10), (0.8, -18)):
        assert np.all(spectrum_db[offset > edge] < spectrum_db.max() + limit_db)

    fine = signal.resample(pulse.real, 64 * len(pulse))
    reference = refphy.pulse(np.arange(-4000, 4001) / (64 * rate_hz))
    match = np.abs(np.correlate(fine, reference, "full"))
    match /= np.linalg.norm(fine) * np.linalg.norm(reference)
    assert np.sum(match >= 0.8) / (64 * rate_hz) >= 0.5e-9
    assert np.sort(match[signal.find_peaks(match)[0]])[-2] <= 0.3


@pytest.mark.parametrize("ppm", [-40, 0, 25])
@pytest.mark.parametrize("rays", [1, 3, 30])
def test_delay_clock_and_rays_equal_the_reference(refphy, ppm, rays):
    rng = np.random.default_rng(rays)
    delays_s = np.append(0, rng.uniform(0, 300e-9, rays - 1))
    gains = rng.standard_normal(2 * rays).view(complex)
    sent, lead_s, delay_s = refphy.waveform(CHIPS, RATE_HZ, 20e-9, carrier=False), 20e-9, 33.3333e-9
    length = len(sent) + 400
    ours = hear(
        _core.Propagation(0, delay_s, delays_s, gains),
        length,
        sent,
        clock_ppm=ppm,
        front_end=NO_NOISE,
    )
    theirs, sent_hz = np.zeros(length, complex), MODE.frequency_hz * (1 + ppm * 1e-6)
    for ray_s, gain in zip(delays_s, gains, strict=True):
        ray = refphy.waveform(CHIPS, RATE_HZ, lead_s + delay_s + ray_s, ppm)
        # The reference turns the carrier by the whole delay; a gain holds its own ray's part.
        theirs[: len(ray)] += gain * ray * np.exp(2j * np.pi * sent_hz * (lead_s + ray_s))
    assert error_db(ours, theirs) < -30


def test_noise_is_white_and_gaussian_and_follows_its_seed():
    silence, count = _core.Propagation(0, 0, [], []), 1 << 21
    noise = hear(silence, count, front_end=_core.FrontEnd(noise_rms=3), seed=1) / 3
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.003)
    assert stats.kstest(noise.real[:200_000] * np.sqrt(2), "norm").pvalue > 1e-3
    assert np.sum(np.abs(noise) ** 2 > 9) == pytest.approx(count * np.exp(-9), rel=0.25)
    # No frequency, and no lag, stands out further than among as many true draws.
    spectrum = np.abs(np.fft.fft(noise)) ** 2 / count
    lags = np.abs(np.fft.ifft(spectrum)[1:]) ** 2 * count
    assert max(spectrum.max(), lags.max()) < np.log(count) + 6
    assert np.allclose(hear(silence, 5000, seed=1), noise[:5000], atol=1e-5)
    assert abs(np.vdot(hear(silence, count, seed=2), noise)) < 4 * np.sqrt(count)


def test_the_power_of_noise_is_as_random_as_its_phase():
    """The non-coherent receiver sees only power, in which a pool of draws would show first."""
    count = 1 << 21
    noise = hear(_core.Propagation(0, 0, [], []), count, seed=3)
    parts = noise.view(np.float32) * np.sqrt(2)
    assert stats.kurtosis(parts) == pytest.approx(0, abs=0.015)
    assert np.sum(np.abs(parts) > 4) == pytest.approx(4 * count * stats.norm.sf(4), rel=0.25)
    spectrum = np.abs(np.fft.rfft(np.abs(noise) ** 2 - 1)) ** 2 / count
    correlation = np.fft.irfft(spectrum)[1:]
    assert np.abs(correlation[:16]).max() < 0.02  # neighbours share their places in the pool
    assert np.abs(correlation[16:-16]).max() < 6 / np.sqrt(count)
    assert spectrum.max() < np.log(count) + 6


def test_the_front_ends_faults():
    def spectrum(**faults):
        front_end = _core.FrontEnd(noise_rms=0, tone_amplitude=2, tone_hz=RATE_HZ / 8, **faults)
        return np.fft.fft(hear(_core.Propagation(0, 0, [], []), 8192, front_end=front_end)) / 8192

    assert np.allclose(spectrum(dc_offset=0.5j)[[0, 1024, -1024]], [0.5j, 2, 0], atol=1e-4)
    skewed = np.abs(spectrum(iq_gain_db=1, iq_phase_deg=5))
    skew = 10 ** (1 / 20) * np.exp(1j * np.radians(5))
    assert skewed[-1024] / skewed[1024] == pytest.approx(abs((1 - skew) / (1 + skew)), rel=1e-3)
    assert np.abs(np.fft.ifft(spectrum(clip_level=1) * 8192).real).max() == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.parametrize(
    "link", [(-1, [0], [1]), (0, [1e-3], [1]), (0, [0, 0], [1]), (0, [0], [np.nan])]
)
def test_an_impossible_link_is_refused(link):
    with pytest.raises(ValueError, match=r"link|ray"):
        hear(_core.Propagation(0, *link), 10)
