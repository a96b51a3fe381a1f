"""The pulse that is sent, against SciPy's filters, the standard's rules and plain sums."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api, pulses
from scipy import signal

MODE = PhyMode(code=9, preamble=64, data_rate="6.8M")
RATE_HZ = 998.4e6
FINE_HZ = 16 * RATE_HZ
PSDU = b"pulse" + api.fcs(b"pulse")


def lone(pulse, rate_hz=RATE_HZ, fraction=0.0, mode=MODE):
    """The times since its chip, and the samples, of one pulse."""
    shaper = _core.PulseShaper(mode, rate_hz, 1, pulses.pulse_shape(pulse, rate_hz))
    samples = shaper.shape(np.ones(1, np.int8), fraction)
    assert np.sum(abs(samples) ** 2) == pytest.approx(shaper.pulse_energy, rel=2e-3)
    return (np.arange(len(samples)) - shaper.lead_samples - fraction) / rate_hz, samples


def leaning(times_s):
    """A complex pulse with two humps, the larger of which peaks within 0.1 ps of zero."""
    return sum(g * np.exp(-0.5 * (times_s / 1e-9 - ns) ** 2) for g, ns in ((1, 0), (0.5j, 4)))


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("butterworth", signal.butter(4, 2 * np.pi * 0.235, analog=True)),
        ("chebyshev", signal.cheby1(4, 0.5, 2 * np.pi * 0.24, analog=True)),
    ],
)
def test_a_filters_pulse_is_its_impulse_response_with_the_peak_at_zero(name, design):
    ns, response = signal.impulse(design, T=np.arange(0, 60, 0.004))
    times_s, samples = lone(name, FINE_HZ, 0.4)
    expected = np.interp(times_s * 1e9, ns - ns[response.argmax()], response / response.max())
    assert abs(samples - expected).max() < 3e-3


@pytest.mark.parametrize("name", pulses.NAMES[1:])
def test_every_family_meets_the_standard(refphy, name):
    times_s, samples = lone(name, FINE_HZ)
    reference = refphy.pulse(times_s)
    match = abs(signal.correlate(samples, reference))
    match /= np.linalg.norm(samples) * np.linalg.norm(reference)
    assert np.sum(match >= 0.8) / FINE_HZ >= 0.5e-9
    assert np.sort(match[signal.find_peaks(match)[0]])[-2] <= 0.3
    level = abs(np.fft.fft(samples, 1 << 14))
    off_hz = abs(np.fft.fftfreq(len(level), 1 / FINE_HZ))
    assert level[off_hz > 325e6].max() < 10 ** (-10 / 20) * level.max()
    assert level[off_hz > 400e6].max() < 10 ** (-18 / 20) * level.max()
    if name != "gaussian":  # these are causal, and so have no ringing ahead of the main lobe
        assert abs(samples[times_s < -3e-9]).max() < 0.015


@pytest.mark.parametrize(
    "mode", [MODE.replace(channel=7, code=17), PhyMode(chip_rate_hz=1e6, frequency_hz=2.4e9)]
)
def test_a_family_stretches_with_the_modes_pulse(mode):
    times_s, samples = lone("gaussian", 5.3 / mode.pulse_s, 0.7, mode)
    assert abs(samples - np.exp(-0.5 * (times_s / mode.pulse_s / 0.41) ** 2)).max() < 2e-3


@pytest.mark.parametrize("rate_hz", [2 * RATE_HZ, 2.5e9])
def test_a_frame_is_the_sum_of_its_pulses(rate_hz):
    chips = np.random.default_rng(0).integers(-1, 2, 300).astype(np.int8)
    given = 7j * leaning(np.arange(-80.3, 120) * 1e-10)
    shaper = _core.PulseShaper(MODE, rate_hz, 1, pulses.sampled_pulse(given, 1e-10).shape)
    samples = shaper.shape(chips, 0.3)
    times_s = (np.arange(len(samples)) - shaper.lead_samples - 0.3) / rate_hz
    expected = leaning(times_s[:, None] - np.arange(300) / MODE.chip_rate_hz) @ chips
    assert abs(samples - expected).max() < 3e-3


def test_a_spectrum_too_wide_for_the_rate_is_cut_and_not_aliased():
    spectra = []
    for fraction in (0, 0.5):
        times_s, samples = lone("butterworth", 499.2e6, fraction)
        spectra.append(np.exp(-2j * np.pi * np.outer([150e6, 210e6], times_s)) @ samples)
    assert spectra[0] == pytest.approx(spectra[1], abs=0.01)


def write_table(path, header, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")


TIMES_S = np.arange(-20.5, 30) * 0.25e-9
AT_RATE = leaning(np.arange(-12, 20) / (2 * RATE_HZ))
PARTS = leaning(TIMES_S).real, leaning(TIMES_S).imag
FILES = {
    "timed.csv": lambda path: write_table(path, "time_ns,real,imag", TIMES_S * 1e9 + 50, *PARTS),
    "seconds.csv": lambda path: write_table(path, "Time (s),I,Q", TIMES_S, *PARTS),
    "bare.csv": lambda path: write_table(path, "real,imag", AT_RATE.real, AT_RATE.imag),
    "array.npy": lambda path: np.save(path, np.pad(AT_RATE, 500)),
    "raw.cf32": AT_RATE.astype(np.complex64).tofile,
}


@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_gives_the_same_pulse(tmp_path, name):
    FILES[name](tmp_path / name)
    times_s, samples = lone(tmp_path / name, 2 * RATE_HZ)
    assert abs(samples - leaning(times_s)).max() < 5e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_ns,real\n0,0\n1,0\n2,0\n", "not all zero"),
        ("time_ns,real\n0,0.2\n1,1\n5,0.1\n", "equal steps"),
        ("time_ns,real\n0,0.2\n1,x\n2,0.1\n", "line 3"),
        ("time,real\n0,0.2\n1,1\n2,0.1\n", "check the pulse's times"),
        ("-0.5,0.2\n0,1\n0.5,0.1\n", "give it a header"),
        ("real\n1\n" + "0.01\n" * 200, "cut it shorter"),
        ("", "no rows"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cli, tmp_path, text, cause):
    (tmp_path / "pulse.csv").write_text(text)
    result = cli("simulate", "--pulse", tmp_path / "pulse.csv")
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_misspelt_name_gets_the_list(cli):
    assert "gaussian, butterworth" in cli("simulate", "--pulse", "gauss").stderr


def test_encode_sends_the_pulse_and_dates_its_peak(cli, tmp_path):
    options = "--code", 9, "--preamble", 64, "--pulse", "Gaussian", "--psdu", PSDU.hex(), "--json"
    (summary,) = cli("encode", *options, "-o", tmp_path / "frame.cf32").records("summary")
    samples = np.fromfile(tmp_path / "frame.cf32", np.complex64)
    mode = PhyMode(code=9, preamble=64)
    assert np.array_equal(
        samples, api.make_frame(PSDU, mode, ranging=False, pulse="gaussian").samples
    )
    first = round((summary["rmarker_s"] - mode.shr_s) * RATE_HZ)
    assert abs(samples[first - 1 : first + 2]) == pytest.approx([0.237, 0.5, 0.237], abs=0.02)


def test_encode_does_not_replace_the_pulse_with_the_frame(cli, tmp_path):
    FILES["raw.cf32"](path := tmp_path / "raw.cf32")
    assert (
        "is an input" in cli("encode", "--psdu=00", "--pulse", path, "-o", path, "--force").stderr
    )
