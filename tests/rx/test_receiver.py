"""The receiver's kernels on frames from the outside reference transmitter."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from receiver_support import (
    CODE_9,
    DW3000,
    RATE_HZ,
    arrivals_s,
    bound_s,
    errors_s,
    receiver_for,
    through_x410,
    with_other_code,
    with_tone,
)
from reference import RATE_MODES, add_noise, random_psdu, reference_chips, reference_frame
from scipy import signal
from support import outside


def assert_heard(mode, ppm, snr_db=10, rate_hz=None, within_s=100e-12, **options):
    rng = np.random.default_rng(abs(int(ppm)) + mode.code)
    rate_hz, psdu = rate_hz or mode.default_sample_rate_hz, random_psdu(rng, 6)
    clean, true_s = reference_frame(mode, psdu, rng.uniform(0, 5e-5), ppm, rate_hz)
    air = add_noise(clean, snr_db, rng, rate_hz, mode.channel)
    (frame,) = receiver_for(mode, rate_hz, **options).decode(air)
    assert (bytes(frame["data"]), frame["fcs_ok"], frame["ranging"]) == (psdu, True, True)
    assert abs(sum(frame["rmarker_time"]) - true_s) < within_s
    assert frame["clock_offset_ppm"] == pytest.approx(ppm, abs=5 * frame["clock_sigma_ppm"] + 1e-3)
    assert frame["mode"] == mode
    return frame


@pytest.mark.parametrize(("prf", "rate"), RATE_MODES)
@pytest.mark.parametrize("ppm", [-40, 40])
def test_every_rate(prf, rate, ppm):
    frame = assert_heard(PhyMode(prf=prf, data_rate=rate, preamble=64), ppm)
    assert frame["cfo_hz"] == pytest.approx(ppm * 6489.6, abs=500)
    assert frame["snr_db"] == pytest.approx(10, abs=1)


@pytest.mark.parametrize("code", range(1, 25))
def test_every_code_and_channel(code):
    channel = code % 16
    mode = PhyMode(channel=channel, code=code, any_code=True, preamble=16, data_rate="6.8M")
    assert_heard(mode, 40 if code % 2 else -40, snr_db=15)


@pytest.mark.parametrize("sfd", ["4z1", "4z2", "4z3", "4z4", "decawave"])
@pytest.mark.parametrize("rate", ["110k", "850k", "6.8M"])
def test_every_sfd(sfd, rate):
    assert_heard(CODE_9.replace(sfd=sfd, data_rate=rate, preamble=16), 25)


@pytest.mark.parametrize("preamble", _core.PREAMBLE_LENGTHS)
def test_the_preambles_length_is_found(preamble):
    assert_heard(PhyMode(preamble=preamble, data_rate="6.8M"), -33)


def test_the_fast_phr():
    assert_heard(CODE_9.replace(data_rate="6.8M", fast_phr=True), 12)


@pytest.mark.parametrize("rate_hz", [737.28e6, 1e9, 1.25e9, 2e9])
def test_other_sample_rates(rate_hz):
    assert_heard(CODE_9, 40, rate_hz=rate_hz, within_s=20e-12)


@pytest.mark.parametrize("rate_hz", [491.52e6, 500e6])
def test_rates_at_which_the_reference_aliases(rate_hz):
    assert_heard(CODE_9, -40, rate_hz=rate_hz, within_s=300e-12)


@pytest.mark.parametrize(("preamble", "repeats"), [(64, 40), (1024, 10)])
@pytest.mark.parametrize("snr_db", [0, 10])
def test_arrivals_are_at_the_bound(preamble, repeats, snr_db):
    mode = CODE_9.replace(preamble=preamble, data_rate="6.8M")
    errors = errors_s(mode, snr_db, 4, repeats)
    assert np.sqrt(np.mean(errors**2)) < 1.3 * np.hypot(bound_s(mode, snr_db), 2e-12)


@pytest.mark.parametrize(
    ("mode", "snr_db", "repeats", "receiver"),
    [
        (CODE_9.replace(data_rate="6.8M"), -6, 25, "coherent"),
        (CODE_9, -13, 40, "coherent"),
        (CODE_9.replace(data_rate="110k", preamble=1024), -20, 4, "coherent"),
        (PhyMode(code=3), 3, 5, "noncoherent"),
    ],
)
def test_sensitivity(mode, snr_db, repeats, receiver):
    errors = errors_s(mode, snr_db, 4, repeats, receiver=receiver, preamble=mode.preamble)
    assert np.mean(np.isfinite(errors)) >= 0.9


@pytest.mark.parametrize("sfd", ["ieee", "4z4"])
@pytest.mark.parametrize("expected", [64, 1024])
def test_a_strong_16_symbol_frame_is_heard_wherever_it_lies(sfd, expected):
    mode = PhyMode(preamble=16, data_rate="6.8M", sfd=sfd)
    assert np.all(abs(errors_s(mode, 10, 2, 40, preamble=expected)) < 1e-10)


@pytest.mark.parametrize("rate", ["110k", "850k", "6.8M"])
def test_the_energy_receiver_needs_no_carrier(rate):
    mode = PhyMode(preamble=256, data_rate=rate)
    frame = assert_heard(mode, 40, 15, receiver="noncoherent")
    assert "cfo_hz" not in frame
    assert frame["snr_db"] == pytest.approx(15, abs=1.5)


@pytest.mark.parametrize("receiver", ["coherent", "noncoherent"])
def test_noise_gives_no_frame(receiver):
    mode = CODE_9 if receiver == "coherent" else PhyMode(preamble=64)
    # So many false alarms that the later checks meet more than a billion samples would bring.
    listener = receiver_for(mode, receiver=receiver, false_alarm_rate_hz=500 * 20)
    noise = add_noise(np.zeros(20_000_000, np.complex64), 0, np.random.default_rng(1))
    assert listener.decode(noise) == []
    assert listener.rejections() == {}


@pytest.mark.parametrize("tone_hz", [0, 33.3e6, -170e6])
def test_a_tone_20_db_above_the_noise(tone_hz):
    assert np.all(abs(errors_s(CODE_9, 0, 2, 5, with_tone(tone_hz))) < 100e-12)


@pytest.mark.parametrize("code", [10, 12, 3])
def test_an_overlapping_frame_on_another_code(code):
    assert np.mean(abs(errors_s(CODE_9, 0, 3, 12, with_other_code(code))) < 0.5e-9) >= 0.9


@pytest.mark.parametrize("code", [3, 9])
@pytest.mark.parametrize("echo_ns", [160, 200, 256, 295])
def test_a_much_later_stronger_echo_is_no_crosstalk(code, echo_ns):
    mode = CODE_9.replace(code=code)
    direct, true_s = reference_frame(mode, b"echo", 1e-6, 10)
    air, _ = reference_frame(mode, b"echo", 1e-6 + echo_ns * 1e-9, 10)
    air[: len(direct)] += direct / 2
    frames = receiver_for(mode).decode(add_noise(air, 10, np.random.default_rng(0)))
    assert arrivals_s(frames, b"echo") == [pytest.approx(true_s, abs=1e-10)]


def test_another_codes_frame_is_not_ours():
    for code in (10, 13, 16, 21):
        air, _ = reference_frame(CODE_9.replace(code=code, data_rate="6.8M"), b"other", 1e-6, 5)
        assert receiver_for(CODE_9).decode(air) == []


@pytest.mark.parametrize("code", [1, 3, 4, 8])
def test_a_real_chips_frame_is_no_preamble_on_a_short_code(code):
    air = np.fromfile(outside("data/iq/dw1000_frame.sigmf-data"), np.complex64)
    listener = receiver_for(PhyMode(code=code, any_code=True))
    assert (listener.decode(air), listener.rejections()) == ([], {})


def test_a_frame_is_heard_inside_anothers_data():
    rng = np.random.default_rng(0)
    long, short = random_psdu(rng, 100), random_psdu(rng, 5)
    air, _ = reference_frame(CODE_9, long, 1e-6, 10)
    inner, _ = reference_frame(CODE_9, short, 300e-6, -20)
    air[: len(inner)] += inner
    assert [bytes(frame["data"]) for frame in receiver_for(CODE_9).decode(air)] == [short, long]


@pytest.mark.parametrize("preamble", [16, 64])
@pytest.mark.parametrize("rate", ["850k", "6.8M", "27M"])
def test_matlabs_pulse_from_a_files_first_sample_to_its_last(preamble, rate):
    mode, psdu = CODE_9.replace(preamble=preamble, data_rate=rate), b"\x01\x02\x03\x04"
    chips, rmarker = reference_chips(mode, psdu)
    air = signal.lfilter(*signal.butter(4, 0.5), np.kron(chips, [1, 0])).astype(np.complex64)
    (arrival_s,) = arrivals_s(receiver_for(mode).decode(air), psdu)
    assert 0.5e-9 < arrival_s - rmarker / 499.2e6 < 2e-9  # a causal pulse peaks late


def test_a_carrier_that_does_not_match_the_clock():
    mode, psdu = CODE_9.replace(preamble=1024, data_rate="6.8M"), b"no carrier"
    clean, true_s = reference_frame(mode, psdu, 3e-6, 30, carrier=False)
    (frame,) = receiver_for(mode).decode(add_noise(clean, 10, np.random.default_rng(0)))
    assert bytes(frame["data"]) == psdu
    assert frame["clock_offset_ppm"] == pytest.approx(30, abs=0.1)
    assert abs(sum(frame["rmarker_time"]) - true_s) < 20e-12


@pytest.mark.parametrize(("chip_rate_hz", "prf"), [(10e6, 16), (2e6, 16), (10e6, 4)])
@pytest.mark.parametrize("ppm", [-38, 17])
def test_a_slow_chip_rate_leaves_the_carrier_many_turns_off(chip_rate_hz, prf, ppm):
    mode = PhyMode(preamble=64, prf=prf, chip_rate_hz=chip_rate_hz, frequency_hz=2.45e9)
    rng = np.random.default_rng(5)
    clean, true_s = reference_frame(
        PhyMode(preamble=64, prf=prf), b"slow", 5e-6, ppm, carrier=False
    )
    turns = ppm * 1e-6 * 2.45e9 / (2 * chip_rate_hz) * np.arange(len(clean))
    (frame,) = receiver_for(mode).decode(add_noise(clean * np.exp(2j * np.pi * turns), 10, rng))
    assert bytes(frame["data"]) == b"slow"
    assert frame["cfo_hz"] == pytest.approx(ppm * 2450, abs=20)
    assert abs(sum(frame["rmarker_time"]) * chip_rate_hz / 499.2e6 - true_s) < 50e-12


def test_a_dw3000_through_an_x410s_filter():
    errors = errors_s(DW3000, 0, 2, 2, through_x410, 2e9, heard_at_hz=491.52e6)
    assert np.all(abs(errors) < 60e-12)


def test_failures_have_their_causes():
    air, _ = reference_frame(CODE_9, bytes(20), 1e-6)
    listener = receiver_for(CODE_9)
    assert listener.decode(air[:200_000]) == []
    assert listener.decode(reference_frame(CODE_9.replace(sfd="4z2"), b"", 1e-6)[0]) == []
    # One PHR's fields with another's check bits.
    other, _ = reference_frame(CODE_9.replace(data_rate="27M"), bytes(107), 1e-6)
    middle = 1000 + 72 * 1016 + 12 * 1024
    assert listener.decode(np.concatenate([other[:middle], air[middle:]])) == []
    assert listener.rejections() == {"truncated": 1, "no_sfd": 1, "bad_phr": 1}


@pytest.mark.parametrize("rate_hz", [RATE_HZ, 1.25e9])
def test_splitting_the_stream_changes_nothing(rate_hz):
    rng = np.random.default_rng(4)
    modes = [CODE_9.replace(preamble=n, data_rate="6.8M") for n in (64, 16, 512, 64, 64, 64)]
    clean = [reference_frame(m, rng.bytes(9), rng.uniform(0, 2e-4), 30, rate_hz)[0] for m in modes]
    air = add_noise(np.concatenate(clean), 5, rng, rate_hz)

    def summary(frames):
        return [(bytes(f["data"]), f["rmarker_time"], f["ready_time"]) for f in frames]

    listener = receiver_for(CODE_9, rate_hz)
    whole = summary(listener.decode(air))
    assert len(whole) == len(modes)
    for pieces in (3, 40, 3000):
        cuts = np.sort(rng.integers(len(air), size=pieces))
        frames = [frame for piece in np.split(air, cuts) for frame in listener.feed(piece)]
        assert summary(frames + listener.flush()) == whole


@pytest.mark.parametrize(
    ("mode", "options", "cause"),
    [
        (CODE_9, {"rate_hz": 400e6}, "sample rate"),
        (CODE_9, {"receiver": "noncoherent"}, "length-31"),
        (PhyMode(data_rate="27M"), {"receiver": "noncoherent"}, "polarity"),
        (PhyMode(sfd="4z2"), {"receiver": "noncoherent"}, "ieee SFD"),
        (CODE_9, {"max_clock_offset_ppm": float("nan")}, "clock offset"),
        (CODE_9, {"false_alarm_rate_hz": 0}, "false-alarm"),
        (PhyMode(chip_rate_hz=1e5), {}, "raise the chip rate"),
    ],
)
def test_impossible_settings(mode, options, cause):
    with pytest.raises(ValueError, match=cause):
        receiver_for(mode, **options)
