import json
import re
import signal
import struct
import subprocess

import numpy as np
import pytest
from support import CHATTY_METHOD, COMMAND, ROOT

SHORT = ("simulate", "--preamble", 64)
ROOM = ROOT / "apps/scenarios/room.toml"


def test_with_no_options_it_prints_a_table(cli):
    result = cli("simulate")
    header, *rows, summary = result.stdout.splitlines()
    assert (result.status, result.stderr) == (0, "")
    assert "distance m" in header
    assert [float(row.split()[2]) for row in rows] == pytest.approx([10] * 10, abs=0.01)
    assert summary.startswith("10 of 10 exchanges gave a range")


def test_the_summary_describes_the_records(cli):
    result = cli(*SHORT, "--distance", 25, "--loss", 0.1, "--count", 20, "--json")
    records, (summary,) = result.records("range"), result.records("summary")
    errors_m = [r["distance_m"] - 25 for r in records if r["status"] == "ok"]
    assert len(records) == 20 > len(errors_m) == summary["ranges"] > 5
    assert summary["bias_m"] == pytest.approx(np.mean(errors_m))
    assert summary["std_m"] == pytest.approx(np.std(errors_m))
    assert summary["rmse_m"] == pytest.approx(np.sqrt(np.mean(np.square(errors_m))))


def test_no_range_is_exit_status_one(cli):
    result = cli(*SHORT, "--loss", 1, "--count", 3, "--json")
    assert result.status == 1
    assert [r["status"] for r in result.records("range")] == ["no_response"] * 3
    assert result.records("summary")[0]["rmse_m"] is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--distance -1", "distance"),
        ("--distance nan", "distance"),
        ("--distance 1e9", "distance"),
        ("--count 0", "count"),
        ("--seed -1", "seed"),
        ("--snr-db inf", "SNR"),
        ("--ppm=1", "A,B"),
        ("--ppm=1,2,3", "3 clock values"),
        ("--ppm=0,1e6", "clock error"),
        ("--loss 1.5", "loss"),
        ("--start-time -1", "start time"),
        ("--period nan", "period"),
        ("--channel-model cm10", "cm10"),
        ("--echo 8", "NS:DB"),
        ("--echo=-8:3", "echo -8:3"),
        ("--antenna-delay-ns=-1,0", "antenna delay"),
        ("--interferer 99", "code"),
        ("--interferer 4:0:2", "duty"),
        ("--tone 20:1e12", "tone"),
        ("--clip nan", "clipping"),
        ("--noise-figure-db nan", "noise_figure_db"),
        ("--link-budget --snr-db 3", "exclude"),
        ("--code 4 --prf 64", "PRF"),
        ("--sample-rate 1e6", "sample rate"),
        ("--pcap -", "stdout is taken"),
        ("--pcap a --record a", "named twice"),
        ("--pcap a.sigmf-meta --record a.sigmf-data", "named twice"),
        ("--duration 3", "--scenario"),
        ("--scenario absent.toml", "absent.toml"),
        ("--scenario absent.toml --snr-db 3", "--snr-db cannot go with --scenario"),
    ],
)
def test_an_impossible_setting_is_refused_with_its_cause(cli, options, cause):
    result = cli("simulate", *options.split())
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_the_shortest_reply_that_a_refusal_states_works(cli):
    long_frames = ("simulate", "--code", 9, "--preamble", 4096, "--count", 1, "--reply-us")
    refusal = cli(*long_frames, "3000,3000")
    shortest_us = int(re.search(r"shortest reply that works is (\d+) us", refusal.stderr)[1])
    assert refusal.status == 2
    assert 4168 < shortest_us < 5000
    assert cli(*long_frames, f"{shortest_us},{shortest_us}", "--ppm=-20,20").status == 0


@pytest.mark.parametrize(
    "fault", ["--tone 20", "--dc-offset 20", "--iq-imbalance 1:5", "--clip 3", "--interferer 4"]
)
def test_a_fault_of_the_air_reaches_the_receiver_which_survives_it(cli, fault):
    clean, faulty = (
        cli(*SHORT, "--snr-db", 3, "--json", *more).records("range") for more in ([], fault.split())
    )
    assert [r["snr_db"] for r in faulty] != [r["snr_db"] for r in clean]
    assert sum(r["status"] == "ok" and abs(r["distance_m"] - 10) < 0.15 for r in faulty) >= 8


def test_a_tone_and_a_dc_offset_have_their_levels(cli, tmp_path):
    faults = ("--tone", "20:124.8e6", "--dc-offset", 14, "--loss", 1, "--count", 1)
    cli(*SHORT, *faults, "--record", tmp_path / "air.cf32")
    spectrum = np.fft.fft(np.fromfile(tmp_path / "air.cf32", np.complex64)[:1600]) / 1600
    assert np.abs(spectrum[[0, 200]]) == pytest.approx([5.01, 10], abs=0.1)


def pcap_frames(path):
    data, frames = path.read_bytes()[24:], []
    while data:
        (length,) = struct.unpack_from("<I", data, 8)
        frames.append(data[16 : 16 + length].hex())
        data = data[16 + length :]
    return frames


def test_the_recording_holds_the_frames_of_the_capture_and_changes_nothing(cli, tmp_path):
    recording, capture = tmp_path / "air.sigmf-meta", tmp_path / "air.pcap"
    plain = (*SHORT, "--count", 2, "--ppm=10,-10", "--json")
    assert cli(*plain, "--record", recording, "--pcap", capture).stdout == cli(*plain).stdout
    frames = cli("decode", recording, "--json").records("frame")
    assert [frame["psdu"] for frame in frames] == pcap_frames(capture)
    assert len(frames) >= 6
    assert all(frame["fcs_ok"] for frame in frames)


def test_saved_responses_carry_the_truth(cli, tmp_path):
    options = ("--ppm=20,-20", "--start-time", 1e9, "--period", 1, "--echo", "8:6", "--count", 3)
    assert cli(*SHORT, *options, "--save-cir", tmp_path / "cir.npz").status == 0
    saved = np.load(tmp_path / "cir.npz")
    assert len(saved["cir"]) >= 3
    assert saved["true_index"] == pytest.approx(saved["first_path_index"], abs=0.15)
    assert saved["true_distance_m"] == pytest.approx(10)


@pytest.mark.parametrize("option", ["--record", "--pcap", "--plot", "--save-cir"])
def test_an_existing_file_needs_force(cli, tmp_path, option):
    path = tmp_path / ("old.png" if option == "--plot" else "old.npz")
    path.write_text("old")
    refusal = cli(*SHORT, "--count", 1, option, path)
    assert (refusal.status, refusal.stdout, path.read_text()) == (2, "", "old")
    assert cli(*SHORT, "--count", 1, option, path, "--force").status == 0
    assert path.stat().st_size > 100


def test_a_calibration_removes_the_antenna_delays(cli, tmp_path):
    delayed = (*SHORT, "--antenna-delay-ns", "1,2.5", "--json")
    log, calibration = tmp_path / "log.jsonl", tmp_path / "calibration.json"
    log.write_text(cli(*delayed, "--distance", 5).stdout)
    assert cli("calibrate", log, "--distance", 5, "-o", calibration).status == 0
    before, after = (
        cli(*delayed, "--distance", 40, *more).records("summary")[0]["bias_m"]
        for more in ([], ["--calibration", calibration])
    )
    assert (before, after) == pytest.approx((1.049, 0), abs=0.005)


def test_a_value_may_begin_with_a_minus_sign(cli):
    result = cli(*SHORT, "--ppm", "-20,20", "--snr-db", "-1e0", "--count", 1, "--json")
    assert result.records("range")[0]["clock_offset_ppm"] == pytest.approx(40, abs=0.5)
    assert result.stderr == ""


def test_clocks_beyond_the_search_get_a_warning(cli):
    assert "80 ppm apart" in cli(*SHORT, "--ppm=40,-40", "--count", 1).stderr


def test_a_fault_in_a_users_method_is_reported(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def find(cir):\n    return 1 / 0\n")
    result = cli(*SHORT, "--method", f"{tmp_path / 'mine.py'}:find")
    assert result.status == 2
    assert "division by zero" in result.stderr


def test_what_a_users_method_prints_stays_out_of_the_records(cli, tmp_path):
    (tmp_path / "mine.py").write_text(CHATTY_METHOD)
    result = cli(*SHORT, "--json", "--method", f"{tmp_path / 'mine.py'}:top")
    assert len(result.records("range")) == 10
    assert "hello" in result.stderr
    assert "{" not in result.stderr


@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_an_endless_run_ends_cleanly(tmp_path, ending):
    options = ("--count", 10**9, "--json", "--pcap", tmp_path / "air.pcap")
    options += ("--record", tmp_path / "air.sigmf-data")
    command = [*COMMAND, *map(str, (*SHORT, *options))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
            assert json.loads(process.stdout.readlines()[-1])["interrupted"]
            assert len(pcap_frames(tmp_path / "air.pcap")) >= 3
        process.stdout.close()
        assert process.wait(30) == (130 if ending == "interrupt" else 141)
        assert process.stderr.read() == b""
    assert len(list(tmp_path.iterdir())) == (3 if ending == "interrupt" else 0)


def test_the_room_locates_both_tags_and_a_seed_fixes_it(cli, tmp_path):
    command = ("simulate", "--scenario", ROOM, "--duration", 4, "--json")
    result = cli(*command, "--plot", tmp_path / "map.png")
    positions = result.records("position")
    assert [p["tag_id"] for p in positions] == ["visitor", "laptop"] * 4
    for p in positions:
        assert (p["x_m"], p["y_m"]) == pytest.approx((p["true_x_m"], p["true_y_m"]), abs=0.3)
    assert result.records("range")[0]["anchor_z"] == 2.5
    assert (tmp_path / "map.png").stat().st_size > 10_000
    assert cli(*command).stdout == result.stdout


def test_tags_that_start_together_collide(cli, tmp_path):
    crowded = tmp_path / "crowded.toml"
    crowded.write_text(ROOM.read_text().replace("[[tag]]", "[[tag]]\nstart_s = 0"))
    (summary,) = cli("simulate", "--scenario", crowded, "--duration", 2, "--json").records(
        "summary"
    )
    assert summary["failed"] >= summary["exchanges"] / 2


def test_a_slot_that_is_too_short_is_refused(cli, tmp_path):
    hasty = tmp_path / "hasty.toml"
    hasty.write_text(re.sub(r"slot_s = .*", "slot_s = 0.0002", ROOM.read_text()))
    result = cli("simulate", "--scenario", hasty)
    assert result.status == 2
    assert "schedule.slot_s" in result.stderr


def test_the_table_shows_a_ranges_warnings(cli):
    table = cli("simulate", "--preamble", 64, "--count", 1, "--echo", "1100:3").stdout
    assert "too early to be timed" in table
