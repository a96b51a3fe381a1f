"""`locate` on a pipe that stays open, and where its records go."""

import contextlib
import csv
import json
import os
import select
import signal
import subprocess

import pytest
from gnuradio.uwb_ranging.io import mqtt
from mqtt_support import Broker
from positioning_support import CEILING, epoch, point_of
from support import COMMAND, run_process

POINT = (3, 5, 1)


def round_of(tag, time_s=0.0):
    return "".join(json.dumps(r) + "\n" for r in epoch(CEILING, POINT, time_s=time_s, tag_id=tag))


@contextlib.contextmanager
def piped(*options, **environment):
    command = [*COMMAND, "locate", "-", "--height", "1", "--json", *map(str, options)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, env=os.environ | environment, **pipes) as run:
        try:
            yield run
        finally:
            run.kill()


def line_of(pipe):
    assert select.select([pipe], [], [], 60)[0], "nothing came while the pipe is open"
    return pipe.readline().decode()


def fix_of(run, tag, time_s=0.0):
    run.stdin.write(round_of(tag, time_s).encode())
    return json.loads(line_of(run.stdout))


def test_a_tag_that_sends_one_round_is_located_then_lost_and_ctrl_c_ends_well(tmp_path):
    with piped("--lost-after", 0.5, "-o", tmp_path / "out.csv") as run:
        position, lost = fix_of(run, "=1+1"), json.loads(line_of(run.stdout))
        assert (position["type"], lost["type"]) == ("position", "lost")
        assert point_of(lost) == pytest.approx(POINT, abs=0.001)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
        assert (json.loads(run.stdout.read())["lost"], run.stderr.read()) == (1, b"")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["type"], row["tag_id"]) for row in rows] == [
        ("position", "'=1+1"),
        ("lost", "'=1+1"),
    ]
    assert [float(row["y_m"]) for row in rows] == pytest.approx([5, 5], abs=0.001)


def test_a_file_is_read_by_its_own_times(cli, tmp_path):
    (tmp_path / "log").write_text(round_of("a") + round_of("b", 1) + round_of("b", 2))
    arguments = "locate", tmp_path / "log", "--height", 1, "--lost-after"
    assert "A tag was lost once" in cli(*arguments, 1.5).stdout
    (tmp_path / "log").write_text("".join(round_of(tag) for tag in range(50)))
    assert cli(*arguments, 0.001, "--json").records("lost") == []


def test_an_output_replaces_a_file_only_by_force_and_never_the_input(cli, tmp_path):
    log, out = tmp_path / "log", tmp_path / "out.csv"
    log.write_text(round_of("a"))
    out.write_text("mine")
    for options in (
        [log, "-o", out],
        [log, "-o", log, "--force"],
        [out.with_name("no"), "-o", out, "--force"],
    ):
        assert cli("locate", *options, "--height", 1).status == 2
    assert (out.read_text(), log.read_text()) == ("mine", round_of("a"))
    assert cli("locate", log, "--height", 1, "-o", out, "--force").status == 0
    assert out.read_text().splitlines()[1].startswith("position,0.0,a,ok,")


def test_publishing_goes_on_through_the_brokers_restart(tmp_path):
    with Broker(tmp_path) as broker, piped("--mqtt", broker.address) as run:
        first = fix_of(run, "a/b+#")
        assert broker.next() == ("uwb-ranging/position/a%2Fb%2B%23", first)
        broker.stop()
        assert "records are kept" in line_of(run.stderr)
        missed = [fix_of(run, "Süd 1", time_s) for time_s in (1, 2, 3)]  # with no broker
        broker.start()
        run.stdin.close()
        received = []
        while (message := broker.next())[0] != "uwb-ranging/summary":
            received += [message] * (message not in received and message[1] != first)
        assert received == [("uwb-ranging/position/Süd 1", position) for position in missed]
        assert (run.wait(60), message[1]["located"]) == (0, 4)
        assert b"did not reach" not in run.stderr.read()


def test_a_broker_that_stays_away_costs_only_its_records(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "_PATIENCE_S", 0.2)
    (tmp_path / "log").write_text(round_of("a"))
    result = cli("locate", tmp_path / "log", "--height", 1, "--mqtt", Broker(tmp_path).address)
    assert result.status == 0
    assert "2 of 2 records did not reach the broker" in result.stderr


@pytest.mark.parametrize(
    ("name", "level"),
    [("$SYS", "$SYS"), ("a%2F", "a%252F"), ("\0\n\ud800", "%00%0A%ED%A0%80"), (7, "7")],
)
def test_an_id_stays_one_level_of_a_topic(name, level):
    assert mqtt.topic_level(name) == level


def test_the_live_map_opens_before_any_range_and_holds_up_nothing():
    with piped("--live", QT_QPA_PLATFORM="offscreen") as run:
        assert fix_of(run, "<b>")["status"] == "ok"
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 143
        assert b"Traceback" not in run.stderr.read()


def test_the_live_map_without_a_screen_says_so():
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {key: value for key, value in os.environ.items() if key not in screens}
    result = run_process("locate", "-", "--live", input="", env=environment)
    assert (result.status, result.stderr) == (
        2,
        "uwb-ranging: error: --live needs a screen: DISPLAY is not set\n",
    )
