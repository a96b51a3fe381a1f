"""Faults of rows, of users' text and of the surroundings, across the commands."""

import json
import os
import resource
import signal
import subprocess
import time

import pytest
from positioning_support import point_of
from support import COMMAND, ROOT, run_process

HEADER = "anchor_id,time_s,range_m,anchor_x,anchor_y\n"
CORNERS = ["0,0", "10,0", "10,10", "0,10"]
ESCAPES = "\x1b]0;title\x07\x9b31m\x08\u202ex"
ENCODE = ("encode", "--psdu", "4188", "--preamble", "16")


def square(names="ABCD"):
    """Ranges from (5, 5)."""
    return [f"{name},0,7.071,{corner}\n" for name, corner in zip(names, CORNERS, strict=True)]


@pytest.fixture
def save(tmp_path):
    def write(text, name="log.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("names", [["#1", "#2", "#3", "#4"], ["Total", "Mean", "%3", "//4"]])
def test_no_name_is_taken_for_decoration(cli, save, names):
    log = save(HEADER + "".join(square(names)))
    anchors = save("id,x,y\n" + "".join(map("{},{}\n".format, names, CORNERS)), "anchors.csv")
    (position,) = cli("locate", log, "--anchors", anchors, "--json").records("position")
    assert position["used"] == names
    assert cli("calibrate", log, "--distance", 7, "--json").records("calibration")[0]["ranges"] == 4


BAD_ROWS = ["E,,5,1,1", "E,noon,5,1,1", ",0,5,1,1", "E,0,far,1,1", "E,0,5,,", "E,0,5,1e300,1"]


@pytest.mark.parametrize("at", [0, 2, 4])
@pytest.mark.parametrize("row", [*BAD_ROWS, "E,0,5,1,1,1,1", "E,0,(5),1,1"])
def test_one_bad_row_is_skipped_with_a_warning(cli, save, row, at):
    rows = square()
    rows.insert(at, row + "\n")
    result = cli("locate", save(HEADER + "".join(rows)), "--height", 0, "--json")
    (position,) = result.records("position")
    assert result.status == 0
    assert point_of(position) == pytest.approx((5, 5, 0), abs=0.001)
    assert "warning: skipped" in result.stderr and f"line {at + 2}:" in result.stderr


@pytest.mark.parametrize(
    "bad", ['{"range_m": "far"}', '{"range_m": 5.', '{"range_m": 1e30}', "[7]"]
)
def test_one_bad_record_does_not_cost_a_calibration(cli, save, bad):
    log = save(f'{{"range_m": 5.5}}\n{bad}\n{{"range_m": 5.5}}\n')
    result = cli("calibrate", log, "--distance", 5, "--json")
    (calibration,) = result.records("calibration")
    assert (calibration["ranges"], calibration["pairs"][0]["bias_m"]) == (2, 0.5)
    assert "line 2" in result.stderr


def test_a_log_that_is_mostly_bad_is_refused_without_waiting_for_its_end(cli, save):
    for count, cause in ((5, "5 of 9 rows"), (10_000, "105 of 109 rows")):
        result = cli("locate", save(HEADER + "".join(square()) + "E,0,7,1,2,3\n" * count))
        assert result.status == 2
        assert cause in result.stderr and "line 6: 6 cells, but the header has 5" in result.stderr
        assert len(result.stderr.splitlines()) == 4


def test_users_text_is_shown_and_not_obeyed(cli, save):
    ranges = f"tag_id,anchor_id,time_s,range_m,anchor_x,anchor_y\n{ESCAPES},{ESCAPES},0,5.5,0,0\n"
    ticks = f"anchor_id,poll_tx,poll_rx,resp_tx,resp_rx\n{ESCAPES},0,0,63897600,63901862\n"
    room = (ROOT / "apps/scenarios/room.toml").read_text()
    log, table = save(ranges, f"{ESCAPES}.csv"), save("device,bias_m\nA,0\n", "biases.csv")
    commands = [
        ("calibrate", log, "--distance", 5, "-o", log.with_suffix(".json")),
        ("locate", log),
        ("locate", save(ranges.replace(",0,0", ",1e99,0"))),
        ("locate", log.with_suffix(".absent")),
        ("twr", save(ticks, "ticks.csv"), "--calibration", table),
        ("plan", save(f"{json.dumps(ESCAPES)} = 1\n{room}", "site.toml")),
    ]
    for command in commands:
        result = cli(*command)
        shown = result.stdout + result.stderr
        assert shown.replace("\n", "").isprintable(), command
        assert r"\x1b]0;title\x07" in shown, command


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("args", [(*ENCODE, "-o", "-"), (*ENCODE, "--chips"), ("--help",)], ids=str)
def test_a_full_disk_on_stdout_is_an_error(tmp_path, args, unbuffered):
    """A disk that fills takes a part of one write, and says nothing before the next."""
    options = {
        "env": os.environ | {"PYTHONUNBUFFERED": unbuffered},
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        "capture_output": False,
        "stderr": subprocess.PIPE,
    }
    for path, cause in (("/dev/full", "No space left"), (tmp_path / "out", "too large")):
        with open(path, "wb") as stdout:
            result = run_process(*args, stdout=stdout, **options)
        assert (result.status, result.stderr.count("\n")) == (2, 1), result.stderr
        assert cause in result.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_hidden_file(tmp_path, number):
    command = [*COMMAND, "decode", "-", "--code", "9", "--pcap", tmp_path / "frames.pcap"]
    options = {"preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, **options) as process:
        process.stdin.write(bytes(1 << 22))  # more than a pipe holds, so decoding has begun
        while not list(tmp_path.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert process.wait(60) == 128 + number
    assert os.listdir(tmp_path) == ["frames.pcap"]


@pytest.mark.parametrize("row", ["#3,5.6", "Average,5.6"])
def test_a_full_row_that_looks_like_decoration_is_named(cli, tmp_path, row):
    (tmp_path / "r.csv").write_text(f"n,range_m\n1,5.5\n2,5.5\n{row}\n{row}\n")
    result = cli("calibrate", tmp_path / "r.csv", "--distance", 5)
    assert result.stderr.count(f"{row!r} counts as data") == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [("position_m = [0, 0]", "a list of 3 numbers, not [0, 0]"), ("position_m = 0,1", "= 0,1")],
)
def test_a_mistyped_scenario_is_quoted(cli, tmp_path, line, words):
    (tmp_path / "s.toml").write_text(f'[[anchor]]\nid = "A"\n{line}\n')
    assert words in cli("plan", tmp_path / "s.toml").stderr
