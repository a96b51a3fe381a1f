"""Motion, phase noise, wander and quantisation, against theory."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging.sim.channel.impairments import Impairments
from gnuradio.uwb_ranging.sim.network import Taps
from gnuradio.uwb_ranging.sim.simulation import SimulationSettings, simulate
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S, seconds_between
from scipy import signal

MODE = PhyMode(code=9, preamble=64)
RATE_HZ = 998.4e6


def through(samples, **faults):
    link = _core.Propagation(0, 0.0, [0.0], [1.0])
    front_end = Impairments(**faults).front_end(RATE_HZ)
    samples = np.asarray(samples, np.complex64)
    return _core.propagate(samples, MODE, RATE_HZ, link, length=len(samples), front_end=front_end)


def link(cli, *options):
    return cli("simulate", "--json", "--code", 9, "--preamble", 64, "--snr-db", 20, *options)


@pytest.mark.parametrize("speed", [3000.0, -3000.0])
def test_the_air_of_a_moving_responder_has_doppler_in_carrier_and_time(speed):
    pieces = []
    settings = SimulationSettings(
        PhyMode(code=9, preamble=256),
        distances_m=(100.0,),
        count=1,
        speed_m_s=speed,
        impairments=Impairments(noise=False),
    )

    def keep(samples, time):
        pieces.extend([[]] * (time is not None))
        pieces[-1].append(samples)

    simulate(settings, taps=Taps(on_samples=keep))
    air = np.concatenate([samples for piece in pieces for samples in piece])
    # The response follows the first long silence.
    lag, symbol = 200 * 1016, 1016
    loud = np.flatnonzero(abs(air) > 0.5)
    start = loud[np.flatnonzero(np.diff(loud) > 3 * symbol)[0] + 1] + 5 * symbol
    early, following, late = (air[start + at :][:symbol] for at in (0, symbol, lag))
    shift_hz = np.angle(np.vdot(early, following)) / (2 * np.pi) * RATE_HZ / symbol
    assert shift_hz == pytest.approx(-speed / SPEED_OF_LIGHT_M_S * MODE.frequency_hz, rel=0.01)
    match = abs(np.fft.ifft(np.fft.fftshift(np.fft.fft(late) * np.fft.fft(early).conj()), 1 << 17))
    slip = (match.argmax() / len(match) + 0.5) % 1 - 0.5
    assert slip * symbol == pytest.approx(lag * speed / SPEED_OF_LIGHT_M_S, abs=0.02)


@pytest.mark.parametrize(("protocol", "late_s"), [("tw", 1e-3), ("ds", 2e-3)])
def test_the_truth_is_at_the_poll_and_a_range_at_the_middle_of_its_exchange(cli, protocol, late_s):
    options = "--speed", 100, "--period", 0.2, "--reply-us", "2000,2000", "--start-time", 1000
    records = link(cli, *options, "--protocol", protocol, "--count", 4).records("range")
    assert records[-1]["true_distance_m"] > 69
    for record in records:
        assert record["true_distance_m"] == pytest.approx(10 + 100 * (record["time_s"] - 1000))
        error_m = record["distance_m"] - record["true_distance_m"]
        assert error_m == pytest.approx(100 * late_s, abs=0.04)


def test_an_approaching_responder_stops_at_the_initiator():
    ranges = api.measure_ranges(MODE, 5.0, speed=-3000, count=6, snr_db=20)
    assert ranges.true_distance_m[0] > 3
    assert (ranges.true_distance_m[-1], ranges.distance_m[-1]) == pytest.approx((0, 0), abs=0.02)


def test_a_lone_frame_from_a_receding_sender_is_stretched():
    sent = api.make_frame(b"ab" + api.fcs(b"ab"), MODE)
    heard = api.propagate(sent, 10.0, speed=3000, snr_db=20)
    (frame,) = api.receive(heard.samples, MODE)
    assert frame.clock_offset_ppm == pytest.approx(-3000e6 / SPEED_OF_LIGHT_M_S, abs=0.05)
    expected_s = sent.rmarker_s + (10 + 3000 * sent.rmarker_s) / SPEED_OF_LIGHT_M_S
    assert (heard.rmarker_s, frame.rmarker_s) == pytest.approx((expected_s,) * 2, abs=2e-11)


@pytest.mark.parametrize(("level_dbc", "loop_hz"), [(-90, 1e6), (-100, 2e7)])
def test_phase_noise_has_the_density_of_two_synthesisers(level_dbc, loop_hz):
    carrier = through(np.ones(1 << 21), noise=False, phase_noise=(level_dbc, loop_hz))[99:-99]
    assert abs(abs(carrier) - 1).max() < 1e-2
    hz, density = signal.welch(carrier, RATE_HZ, nperseg=1 << 15, return_onesided=False)
    ratio = density / (2 * 10 ** (level_dbc / 10) / (1 + (hz / loop_hz) ** 2))
    for low, high in ((0.1, 0.5), (0.5, 2), (2, 8)):
        band = (low * loop_hz < abs(hz)) & (abs(hz) < high * loop_hz)
        assert np.mean(ratio[band]) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("tau_s", [1e-3, 0.07, 1.0, 300.0])
def test_wander_has_the_allan_deviation_of_a_random_walk(tau_s):
    walk = _core.ClockWander(1e-9, 3, 0)
    gained_s = np.array([walk.gained_s(0.123 + k * tau_s) for k in range(4000)])
    deviation = np.sqrt(np.mean(np.diff(gained_s, 2) ** 2) / 2) / tau_s
    assert deviation == pytest.approx(1e-9 * np.sqrt(tau_s), rel=0.05)


def test_wander_during_long_replies_moves_each_range_as_the_formula_says(cli):
    options = "--wander", 1e-7, "--reply-us", "100000,100000", "--count", 6, "--seed", 4
    walks = [_core.ClockWander(1e-7, 4, node) for node in range(2)]
    errors_m, expected_m = [], []
    for record in link(cli, *options).records("range"):
        times_s = record["time_s"] + np.arange(3) * 0.1
        apart_s = [walks[1].gained_s(t) - walks[0].gained_s(t) for t in times_s]
        expected_m.append(np.diff(apart_s, 2)[0] / 4 * SPEED_OF_LIGHT_M_S)
        errors_m.append(record["distance_m"] - 10)
    assert np.std(expected_m) > 0.2
    assert errors_m == pytest.approx(expected_m, abs=0.02)


def test_the_true_first_path_and_the_recording_follow_a_wandering_clock():
    frames, starts = [], []
    faults = Impairments(wander=1e-7)
    settings = SimulationSettings(MODE, count=3, period_s=5, snr_db=20, impairments=faults)
    taps = Taps(on_heard=frames.append, on_samples=lambda _, time: time and starts.append(time))
    simulate(settings, taps=taps)
    for frame in frames:
        assert frame["first_path_index"] == pytest.approx(frame["true_index"], abs=0.05)
    # The recording of a frame begins a fixed time before its RMARKER.
    leads_s = [
        min(s for start in starts if (s := seconds_between(start, frame["rmarker_time"])) > 5e-5)
        for frame in frames
    ]
    assert len(frames) >= 3
    assert np.ptp(leads_s) < 3e-9


@pytest.mark.parametrize("bits", [1, 4, 8])
def test_the_converter_rounds_to_its_levels(bits):
    exact, rounded = (through(np.zeros(50_000), clip_db=12, adc_bits=n) for n in (None, bits))
    step = 2 * 10 ** (12 / 20) / 2**bits
    levels = rounded.view(np.float32) / step - 0.5
    assert abs(levels - np.round(levels)).max() < 1e-3
    assert abs(exact - rounded).max() <= step / np.sqrt(2) * 1.001
    if bits > 1:
        assert np.mean(abs(exact - rounded) ** 2) == pytest.approx(step**2 / 6, rel=0.03)


@pytest.mark.parametrize("snr_db", [-10, 20, 60])
def test_the_automatic_gain_fills_the_converter_and_does_not_overload_it(snr_db):
    sent = api.make_frame(b"ab", MODE)
    exact, rounded = (api.propagate(sent, 3, snr_db=snr_db, adc_bits=n).samples for n in (None, 4))
    levels = np.unique(rounded.view(np.float32))
    assert 12 <= len(levels) <= 16
    assert np.mean(abs(exact.real - rounded.real) > 0.501 * np.diff(levels).min()) < 0.003


def test_one_bit_costs_a_weak_signal_two_over_pi():
    mode = PhyMode(code=9, preamble=1024)
    sent = api.make_frame(b"ab", mode)
    clean = api.propagate(sent, 3, snr_db=None).samples

    def snr(bits):
        heard = api.propagate(sent, 3, snr_db=-6, adc_bits=bits).samples
        return abs(np.vdot(clean, heard)) ** 2 / np.var(heard)

    assert snr(1) / snr(None) == pytest.approx(2 / np.pi, rel=0.07)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--speed=nan", "speed must be within"),
        ("--phase-noise=85:1e5", "under 0 dBc/Hz"),
        ("--phase-noise=-85:0", "bandwidth must be"),
        ("--wander=1", "such as 1e-9"),
        ("--adc-bits=0", "1 to 16 bits"),
    ],
)
def test_impossible_values_are_refused(cli, option, cause):
    result = link(cli, option)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr
