import json

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.ranging.calibration.file import load_calibration
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK

TRIANGLE = "tag_id,anchor_id,distance_m\nA,B,5.5\nA,C,5.6\nC,B,5.7\n"
SETUP = {"sample_rate_hz": 20e6, "frequency_hz": 2.45e9, "rx_gain_db": 30.0, "timestamps": "self"}


def lines(*records):
    return "".join(json.dumps({"type": "range", "status": "ok", **r}) + "\n" for r in records)


@pytest.fixture
def calibrate(cli, tmp_path):
    def run(content, *args):
        (tmp_path / "log").write_text(content)
        return cli("calibrate", tmp_path / "log", "-o", tmp_path / "cal", "--json", *args)

    return run


def biases(result):
    (record,) = result.records("calibration")
    return {device["device"]: device["bias_m"] for device in record["devices"]}


@pytest.mark.parametrize(
    "content",
    [TRIANGLE, "Pair;Range (cm)\nAB;550\nA-C;560\nB / C;570\n", TRIANGLE.replace("_id", "")],
)
def test_three_devices_give_a_bias_each(calibrate, content):
    result = calibrate(content, "--distance", 5)
    assert biases(result) == pytest.approx({"A": 0.2, "B": 0.3, "C": 0.4})
    assert result.stderr == ""


@pytest.mark.parametrize("rows", ["A,B,5.5\n", "A,B,5.5\nA,C,5.6\nD,B,5\nD,C,5.1\n"])
def test_without_an_odd_loop_only_sums_are_known(calibrate, rows):
    result = calibrate("tag_id,anchor_id,distance_m\n" + rows, "--distance", 5)
    assert biases(result) == {}
    assert result.records("calibration")[0]["pairs"][0]["bias_m"] == pytest.approx(0.5)
    assert "only the sum of the biases of A and B is known" in result.stderr


@pytest.mark.parametrize("content", [TRIANGLE, "anchor,tag,range\nA,B,5.5\n", "range_m\n5,5\n"])
def test_twr_subtracts_the_calibration_once(cli, calibrate, tmp_path, content):
    calibrate(content, "--distance", 5)
    round_ticks = 1000000 + round(2 * 5.5 / METRES_PER_TICK)
    log = tmp_path / "ab.csv"
    log.write_text(f"poll_tx,poll_rx,resp_tx,resp_rx,offset_ppm\n0,0,1000000,{round_ticks},0\n")
    names = ("--tag-id", "A", "--anchor-id", "B")
    result = cli("twr", log, "--calibration", tmp_path / "cal", "--json", *names)
    (record,) = result.records("range")
    assert (record["distance_m"], record["warnings"]) == (pytest.approx(5, abs=0.002), [])

    again = calibrate(result.stdout, "--distance", 5, "--force")
    assert again.records("calibration")[0]["pairs"][0]["bias_m"] == pytest.approx(0.5, abs=0.002)


def test_failures_and_outliers_are_left_out_and_the_uncertainty_carries_on(calibrate, tmp_path):
    readings = [*np.random.default_rng(2).normal(1505, 0.1, 100), 1520, 0]
    log = lines(*({"distance_m": m, "true_distance_m": 5} for m in readings), {"status": "timeout"})
    (record,) = calibrate(log).records("calibration")
    assert (record["ranges"], record["outliers"]) == (100, 2)
    applied = load_calibration(tmp_path / "cal").apply({"distance_m": 1510, "sigma_m": 0.0})
    assert applied["distance_m"] == pytest.approx(10, abs=0.03)
    assert applied["sigma_m"] == pytest.approx(0.01, rel=0.2)


def test_a_loopback_gives_one_radios_bias_and_a_stranger_is_taken_to_be_alike(calibrate, tmp_path):
    result = calibrate(lines({"tag_id": 1, "anchor_id": 1, "distance_m": 81}), "--distance", 1)
    assert biases(result) == pytest.approx({"1": 40})
    record = {"tag_id": "0x0001", "anchor_id": 2, "distance_m": 90}
    applied = load_calibration(tmp_path / "cal").apply(record)
    assert applied["distance_m"] == pytest.approx(10)
    assert applied["warnings"] == ["no calibration for 2: the mean bias was used"]


def test_each_file_may_have_its_own_distance(cli, tmp_path):
    for pair, reading in (("AB", 3.5), ("AC", 4.6), ("BC", 5.7)):
        (tmp_path / pair).write_text(f"pair,range_m\n{pair},{reading}\n")
    files = [tmp_path / pair for pair in ("AB", "AC", "BC")]
    result = cli("calibrate", *files, "--distance=3", "--distance=4", "--distance=5", "--json")
    assert biases(result) == pytest.approx({"A": 0.2, "B": 0.3, "C": 0.4})


def test_a_pair_that_does_not_fit_is_named(calibrate):
    result = calibrate(TRIANGLE + "A,D,5.2\nB,D,5.3\nC,D,6.4\n", "--distance", 5)
    assert "C and D miss the fit" in result.stderr


def test_the_setup_is_recorded_and_a_mismatch_is_a_warning(calibrate, tmp_path):
    log = lines({"distance_m": 7, **SETUP}, {"type": "summary", "tx_gain_db": 10})
    calibrate(log, "--distance", 5)
    calibration = load_calibration(tmp_path / "cal")
    assert calibration.setup == {**SETUP, "tx_gain_db": 10}
    assert calibration.mismatches({**SETUP, "frequency_hz": 2.45e9 + 2}) == []
    gain, timestamps = calibration.mismatches({**SETUP, "rx_gain_db": 31, "timestamps": "timed"})
    assert "rx_gain_db 30, not 31" in gain
    assert "timestamps" in timestamps


@pytest.mark.parametrize(
    ("content", "args", "status", "cause"),
    [
        (TRIANGLE, (), 2, "give --distance"),
        (TRIANGLE, ("--distance", "nan"), 2, "--distance must be finite"),
        (TRIANGLE, ("--distance=-1",), 2, "not negative"),
        (TRIANGLE, ("--distance=1", "--distance=2"), 2, "once for each"),
        (TRIANGLE, ("--distance=1e300",), 2, "over the limit"),
        (lines({"status": "timeout"}), ("--distance", 5), 1, "no successful range"),
    ],
)
def test_no_file_is_written_without_a_result(calibrate, tmp_path, content, args, status, cause):
    result = calibrate(content, *args)
    assert (result.status, (tmp_path / "cal").exists()) == (status, False)
    assert cause in result.stderr


def test_a_calibration_is_not_overwritten_without_force(cli, calibrate, tmp_path):
    calibrate(TRIANGLE, "--distance", 5)
    before = (tmp_path / "cal").read_text()
    assert calibrate(TRIANGLE, "--distance", 4).status == 2
    assert (tmp_path / "cal").read_text() == before
    assert "0.2000" in cli("calibrate", tmp_path / "log", "--distance", 5).stdout


def test_a_typed_table_serves_as_a_calibration(tmp_path):
    (tmp_path / "cal").write_text("Device;Antenna delay (ns)\nA;1,0\nB;0,5\n", "utf-16")
    assert load_calibration(tmp_path / "cal").bias("B", "A")[0].bias_m == pytest.approx(
        0.44955, 1e-4
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": "uwb-ranging calibration", "version": 3}', "reads up to 2"),
        ('{"format": "uwb-ranging calibration"}', "no biases"),
        ('{"devices": []}', "format is missing"),
        ("device,bias_m\nA,1\nA,2\n", "two biases for 'A'"),
        ("device,bias_m\nA,1\nB,nan\n", "line 3: bias_m is missing"),
    ],
)
def test_a_bad_calibration_is_refused(tmp_path, content, cause):
    (tmp_path / "cal").write_text(content)
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path / "cal")


def test_a_simulation_is_calibrated_from_its_own_output(cli, calibrate, tmp_path):
    args = ("simulate", "--preamble", 64, "--count", 5, "--distance", 6, "--json")
    calibrate(cli(*args).stdout, "--distance", 5)
    result = cli(*args, "--calibration", tmp_path / "cal", "--channel", 9)
    assert [r["distance_m"] for r in result.records("range")] == pytest.approx([5] * 5, abs=0.02)
    assert "frequency_hz 6.4896e+09, not 7.9872e+09" in result.stderr
