import dataclasses

import numpy as np
import pytest
from gnuradio.uwb_ranging import api

MODE = api.PhyMode(code=9, preamble=64)
PSDU = b"hello" + api.fcs(b"hello")
KEY = bytes(range(16))
SQUARE = [(0, 0), (6, 0), (6, 8), (0, 8)]


@pytest.fixture(scope="module")
def sent():
    return api.make_frame(PSDU, MODE)


@pytest.mark.parametrize(("ppm", "rate_hz"), [(-31, None), (40, 1e9)])
def test_a_frame_arrives_after_its_flight(ppm, rate_hz):
    sent = api.make_frame(PSDU, MODE, sample_rate_hz=rate_hz)
    air = api.propagate(sent, 123.4, snr_db=5, clock_offset_ppm=ppm, seed=3)
    (frame,) = api.receive(air.samples, MODE, sample_rate_hz=rate_hz)
    assert (frame.psdu, frame.fcs_ok, frame.ranging) == (PSDU, True, True)
    flight_s = frame.rmarker_s - sent.rmarker_s / (1 + ppm * 1e-6)
    assert flight_s * 299_702_547 == pytest.approx(123.4, abs=0.01)
    assert frame.rmarker_s == pytest.approx(air.rmarker_s, abs=30e-12)
    assert frame.snr_db == pytest.approx(5, abs=0.5)
    assert frame.clock_offset_ppm == pytest.approx(ppm, abs=0.1)


def test_an_outside_frame_is_received(refphy):
    chips, _ = refphy.chips(PSDU, code=9)
    (frame,) = api.receive(refphy.waveform(chips, 998.4e6, 50e-9, 0), MODE)
    assert frame.psdu == PSDU


def test_a_seed_fixes_the_channel_and_the_noise(sent):
    first, again, other = (api.propagate(sent, 5, channel_model="cm1", seed=s) for s in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples[:1000], other.samples[:1000])


def test_no_noise_keeps_the_energy(sent):
    air = api.propagate(sent, 5, snr_db=None)
    assert np.linalg.norm(air.samples) == pytest.approx(np.linalg.norm(sent.samples), rel=0.01)


def test_methods_differ_on_a_strong_echo(sent):
    air = api.propagate(sent, 10, echoes=[(8, 12)])
    (frame,) = api.receive(air.samples, MODE)
    assert frame.rmarker_s == pytest.approx(air.rmarker_s, abs=0.1e-9)
    found = api.find_first_path(frame.cir, noise_power=frame.noise_power, tap_s=frame.tap_s)
    assert found.index == pytest.approx(frame.first_path_index, abs=0.01)
    for method in ("peak", lambda cir: np.argmax(np.abs(cir))):
        late = api.find_first_path(frame.cir, method=method)
        assert (late.index - found.index) * frame.tap_s == pytest.approx(8e-9, abs=0.6e-9)
        (late_frame,) = api.receive(air.samples, MODE, method=method)
        assert late_frame.rmarker_s - air.rmarker_s == pytest.approx(8e-9, abs=0.6e-9)


def test_noise_holds_no_frame_and_no_path():
    noise = np.random.default_rng(0).normal(size=(20_000, 2)) @ [1, 1j]
    assert api.receive(noise, MODE) == []
    assert api.find_first_path(noise[:512]) is None


def test_a_failed_sts_gives_no_time():
    mode = MODE.replace(sp=1, data_rate="6.8M")
    air = api.propagate(api.make_frame(PSDU, mode, sts_key=KEY), 10)
    (good,), (bad,) = (api.receive(air.samples, mode, sts_key=k) for k in (KEY, KEY[::-1]))
    assert good.sts_ok and good.rmarker_s == pytest.approx(air.rmarker_s, abs=30e-12)
    assert bad.fcs_ok and bad.sts_ok is False and np.isnan(bad.rmarker_s)


def test_ranges_are_those_of_the_command(cli):
    ranges = api.measure_ranges(MODE, 7.5, count=4, clocks_ppm=(-20, 20), seed=5)
    options = "--code 9 --preamble 64 --distance 7.5 --count 4 --ppm=-20,20 --seed 5 --json"
    records = cli("simulate", *options.split()).records("range")
    assert ranges.distance_m.tolist() == [record["distance_m"] for record in records]
    assert ranges.distance_m == pytest.approx(7.5, abs=0.01)


@pytest.mark.parametrize("psdu", [[1, 2, 255], np.array([1, 2, 255]), bytearray([1, 2, 255])])
def test_a_psdu_is_taken_by_its_values(psdu):
    (frame,) = api.receive(api.make_frame(psdu, MODE).samples, MODE)
    assert frame.psdu == bytes([1, 2, 255])


def test_a_failed_exchange_is_no_number():
    ranges = api.measure_ranges(MODE, 7.5, count=2, snr_db=-40)
    assert np.isnan(ranges.distance_m).all() and "ok" not in ranges.status


def test_locate_passes_over_missing_ranges_and_outliers():
    anchors = np.array([*SQUARE, (3, -2), (9, 4), (-3, 4)])
    ranges = np.linalg.norm(anchors - (2, 3), axis=1)
    ranges[1], ranges[4] = np.nan, ranges[4] + 3
    position = api.locate(anchors, ranges, sigma_m=0.02)
    assert position.point_m == pytest.approx([2, 3], abs=1e-3)
    assert (position.status, position.rejected, position.covariance_m2.shape) == ("ok", [4], (2, 2))


def test_locate_reports_a_mirror_image():
    anchors, ranges = [(*xy, 2.5) for xy in SQUARE], [3.9051, 5.2202, 6.5765, 5.5902]
    position = api.locate(anchors, ranges)
    assert position.status == "ambiguous" and np.isnan(position.point_m).all()
    assert sorted(position.candidates_m[:, 2]) == pytest.approx([1, 4], abs=0.01)
    assert api.locate(anchors, ranges, height_m=1).point_m == pytest.approx([2, 3, 1], abs=0.01)
    assert api.locate(anchors, [np.nan] * 4).status == "too_few_anchors"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda sent: api.make_frame(bytes(128), MODE), "127"),
        (lambda sent: api.make_frame("text", MODE), "PSDU"),
        (lambda sent: api.make_frame(5, MODE), "PSDU"),
        (lambda sent: api.make_frame(np.array([256]), MODE), "PSDU"),
        (lambda sent: api.make_frame(PSDU, MODE, sample_rate_hz=0), "sample rate"),
        (lambda sent: api.propagate(sent, -1), "distance"),
        (lambda sent: api.propagate(sent, 1, snr_db=np.nan), "SNR"),
        (lambda sent: api.propagate(sent, 1, clock_offset_ppm=-1e6), "clock"),
        (lambda sent: api.propagate(sent, 1, channel_model="cm10"), "cm10"),
        (lambda sent: api.propagate(sent, 1, seed=-1), "seed"),
        (lambda sent: api.propagate(dataclasses.replace(sent, samples=[[1]]), 1), "one row"),
        (lambda sent: api.receive(sent, MODE), "one row"),
        (lambda sent: api.receive(sent.samples, MODE, method=lambda cir: 1 / 0), "ZeroDivision"),
        (lambda sent: api.find_first_path(sent.samples[:99], method="best"), "best"),
        (lambda sent: api.measure_ranges(MODE, 1, method=lambda cir: 1 / 0), "ZeroDivision"),
        (lambda sent: api.measure_ranges(MODE, 1, snr_db=None), "snr_db"),
        (lambda sent: api.locate(SQUARE, [1, 2, 3, 4], sigma_m=[1, 2]), "sigma_m"),
        (lambda sent: api.locate(SQUARE, [1, 2, 3]), "do not fit"),
        (lambda sent: api.locate(SQUARE, [1, 2, 3, 4], sigma_m=-1), "sigma"),
    ],
)
def test_bad_arguments_name_their_cause(sent, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(sent)
