"""`locate` on what boards print, as terminals save it."""

import json
import math
import os
import pty
import re
import select
import signal
import subprocess
import termios
import time

import numpy as np
import pytest
from gnuradio.uwb_ranging.io.boards import FORMATS, recognise
from gnuradio.uwb_ranging.io.spellings import Spellings
from positioning_support import point_of
from support import COMMAND, ROOT, outside

POINT = (3, 2, 1)
PLACES = [(0, 0, 2.4), (8, 0, 2.4), (8, 6, 2.4), (0, 6, 2.4)]
METRES = [math.dist(POINT, place) for place in PLACES]
HEX, NUMBERS = ["1A81", "0CA8", "111C", "1150"], [0, 1, 2, 3]


def each(form, names=HEX):
    return [
        form.format(
            id=name, n=n, m=m, cm=round(m * 100), mm=round(m * 1000), p=f"{x:.2f},{y:.2f},{z:.2f}"
        )
        for n, (name, m, (x, y, z)) in enumerate(zip(names, METRES, PLACES, strict=True))
    ]


def lines(form, names=HEX):
    return "\n".join(each(form, names))


# One round of each format, by its name, and its anchors.
ROUNDS = {
    "DWM1001 lec": (
        "DIST,4," + ",".join(each("AN{n},{id},{p},{m:.2f}")) + ",POS,3.0,2.0,1.0,71",
        HEX,
    ),
    "DWM1001 les": (" ".join(each("{id}[{p}]={m:.2f}")), HEX),
    "Qorvo SESSION_INFO_NTF": (
        "SESSION_INFO_NTF: {session_handle=1, sequence_number=0, block_index=0, n_measurements=5\n"
        ' [mac_address=0x0009, status="RX_TIMEOUT"];\n'
        + ";\n".join(
            each(
                ' [mac_address=0x{id:04x}, status="SUCCESS", distance[cm]={cm}, RSSI[dBm]=-62.0]',
                NUMBERS,
            )
        )
        + "}",
        NUMBERS,
    ),
    "Qorvo JSON": (
        '{"Block":3, "results":['
        + ",".join(each('{{"Addr":"0x{id}","Status":"Ok","D_cm":{cm},"CFO_100ppm":62}}'))
        + ',{"Addr":"0x0009","Status":"Err"}]}',
        HEX,
    ),
    "TREK1000 mc": (
        "mc 0f " + " ".join(each("{mm:08x}")) + " 095f c1 0 a0:0",
        ["A0", "A1", "A2", "A3"],
    ),
    "MaUWB AT+RANGE": (
        f"AT+RANGE=tid:7,mask:0F,seq:1,range:(0,{','.join(each('{cm}'))},0),ancid:(-1,4,5,6,7,-1)",
        [4, 5, 6, 7],
    ),
    "Makerfabs links": ('{"links":[' + ",".join(each('{{"A":"{id}","R":"{m:.2f}"}}')) + "]}", HEX),
    "Arduino from and range": (lines("from: {id}\t Range: {m:.2f} m\t RX power: -74.20 dBm"), HEX),
    "Arduino range from": (lines("Range from: {id} = {m:.2f}", NUMBERS), NUMBERS),
    "Arduino numbered anchors": (lines("Anchor {id}: {cm} cm", NUMBERS), NUMBERS),
    "Arduino address and range": (lines("{id}, {m:.2f}"), HEX),
}
_MEASUREMENT = (
    "    # Measurement 1:\n        status:   Ok (0x0)\n        mac address:   00:{id:02x} hex\n"
    "        distance:     {cm}.0 cm\n        AoA azimuth:    1.5 deg"
)
OTHER_ROUNDS = {
    "run_fira_twr": (
        "# Ranging Data:\n    session id:  42\n    ranging interval:   200 ms\n"
        + lines(_MEASUREMENT, [9, 10, 11, 12])
        + "\n"
        + _MEASUREMENT.format(id=3, cm=65535).replace("Ok (0x0)", "RangingRxTimeout (0x21)"),
        [9, 10, 11, 12],
    ),
    "two lines a range": (lines("from: {id}\nRange: {m:.2f} m"), HEX),
    "no unit": (" ".join(each("d{n}: {m:.2f}")), NUMBERS),
    "fork": (lines("Tag ID: 5 | Anchor ID: 0x{id} | Distance (cm) = {cm}"), HEX),
    "one line": (", ".join(each("A{n}={m:.2f}m")), ["A0", "A1", "A2", "A3"]),
    "Qorvo on one line": (ROUNDS["Qorvo SESSION_INFO_NTF"][0].replace("\n", ""), NUMBERS),
}
BANNER = (
    "=~=~=~=~=~=~= PuTTY log 2025.01.02 10:15:00 =~=~=~=~=~=~=\n"
    "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\n"
    ' DWM1001 TWR Real Time Location System\nSet the range to "long\n'
    + "help: one of the shell's many commands\n" * 250
    + "\x1b[2Kdwm> "
)
PREFIXES = {
    "Arduino IDE": "10:15:{:06.3f} -> ",
    "PlatformIO": "10:15:{:06.3f} > ",
    "minicom": "[2025-01-02 10:15:{:06.3f}] ",
    "ts": "Jan 02 10:15:{:02.0f} ",
    "seconds": "17000000{:09.6f} ",
    "ESP-IDF": "I ({:.0f}000) uwb: ",
}


@pytest.fixture
def locate(cli, tmp_path):
    def run(text, names, *options):
        rows = (f"{name},{x},{y},{z}\n" for name, (x, y, z) in zip(names, PLACES, strict=True))
        (tmp_path / "anchors.csv").write_text("id,x,y,z\n" + "".join(rows))
        (tmp_path / "log").write_bytes(text.encode() if isinstance(text, str) else text)
        site = "--anchors", tmp_path / "anchors.csv", "--height", 1
        return cli("locate", tmp_path / "log", *site, "--json", *options)

    return run


def assert_fixes(result, count, point=POINT, within_m=0.03):
    positions = result.records("position")
    assert (result.status, len(positions)) == (0, count), result.stderr
    assert np.abs([point_of(p) - point for p in positions]).max() < within_m
    return positions


@pytest.mark.parametrize(
    ("log", "anchors"),
    [
        ("dwm1001_lec.txt", None),
        ("dwm1001_les.txt", None),
        ("qorvo_cli.txt", "qorvo_cli_anchors.csv"),
        ("arduino.txt", "arduino_anchors.csv"),
        ("serial_monitor.txt", "arduino_anchors.csv"),
        ("column_per_anchor.csv", "room_anchors.csv"),
    ],
)
def test_the_reported_logs_give_five_fixes(cli, log, anchors):
    site = ["--anchors", outside(f"cases/{anchors}")] if anchors else []
    assert_fixes(cli("locate", outside(f"cases/{log}"), *site, "--height", 1, "--json"), 5)


def test_a_header_of_the_anchors_numbers(locate):
    rows = (",".join(each("{m:.2f}")) + "\n") * 3
    assert_fixes(locate("1,2,3,4\n" + rows, [1, 2, 3, 4]), 3)
    assert "--columns" in locate("4,3,3,2\n" + rows, [1, 2, 3, 4]).stderr


def test_too_few_columns_are_counted(locate):
    result = locate("5\t0\t3.9\t5.6\t6.6\t5.2\n", NUMBERS, "--columns", "time_s,d0,d1,d2,d3")
    assert result.status == 2 and "with 6 cells; - skips one" in result.stderr


def test_a_first_line_that_lost_its_time(locate):
    line = ROUNDS["DWM1001 les"][0] + "\n"
    text = line + "".join(PREFIXES["minicom"].format(s) + line for s in (1, 2))
    result = locate(text, HEX, "--lost-after", 5)
    times_s = [position["time_s"] for position in assert_fixes(result, 3)]
    assert (np.ptp(times_s), result.records("lost"), result.stderr) == (1, [], "")


@pytest.mark.parametrize(
    ("title", "tag_m", "named", "warning"),
    [
        ("device", 0.4, "", "gets the bias of 'T'"),
        ("device", 0.4, "Tag: T ", ""),
        ("device", 0, "", "only its anchors' biases"),
        ("anchor", 0, "Tag: 7 ", "only its anchors' biases"),
    ],
)
def test_the_bias_of_a_boards_own_tag(locate, tmp_path, title, tag_m, named, warning):
    biases_m = dict(zip(HEX, (0.9, 0.3, 1.6, 1.2), strict=True))
    rows = "".join(f"0x{name},{m}\n" for name, m in biases_m.items())
    (tmp_path / "cal").write_text(f"{title},bias_m\n{rows}" + f"T,{tag_m}\n" * bool(tag_m))
    text = "".join(
        f"{named}from: {name} Range: {m + biases_m[name] + tag_m:.2f} m\n"
        for name, m in zip(HEX, METRES, strict=True)
    )
    result = locate(text, HEX, "--calibration", tmp_path / "cal", "--interval", 1)
    (position,) = assert_fixes(result, 1)
    assert position["tag_id"] == (named[5:-1] or None)
    assert warning in result.stderr and bool(warning) == bool(result.stderr)


def test_ids_that_look_like_decoration_are_data(cli):
    result = cli("locate", outside("cases/hash_ids.csv"), "--height", 1, "--json")
    assert assert_fixes(result, 1, (5, 5, 1))[0]["used"] == ["#1", "#2", "#3", "#4"]


def test_a_device_named_total_is_data(locate):
    names = ["Total", "Sum", "Mean", "x"]
    assert_fixes(locate("anchor,time_s,range_m\n" + lines("{id},0,{m}", names) + "\n", names), 1)


def test_a_blank_time_costs_one_row(cli):
    result = cli("locate", outside("cases/one_blank_time.csv"), "--height", 1, "--json")
    assert [len(p["used"]) for p in assert_fixes(result, 2, (30.5, 40, 1), 0.6)] == [3, 4]
    assert "line 2: time_s is missing" in result.stderr


def test_a_scenarios_slots_do_not_split_real_rounds(cli):
    scenario = outside("cases/mine_100_tags.toml")
    result = cli("locate", outside("cases/two_rounds.csv"), "--scenario", scenario, "--json")
    for position in assert_fixes(result, 2, (35, 0, 1.5), 2.25):
        assert (position["passage"], round(position["chainage_m"])) == ("main", 35)


def test_every_format_is_tested_and_documented():
    manual = (ROOT / "docs/guide/boards.md").read_text()
    assert {board.name for board in FORMATS} == {*ROUNDS, "Arduino range alone"}
    assert [board.name for board in FORMATS if f"| {board.name} |" not in manual] == []
    for name, (text, _) in ROUNDS.items():
        assert recognise(text.splitlines()[-1], bare_too=True)[0].name == name


@pytest.mark.parametrize("name", ROUNDS | OTHER_ROUNDS)
def test_each_format_with_a_banner_and_chatter(locate, name):
    text, names = (ROUNDS | OTHER_ROUNDS)[name]
    log = BANNER + "\n" + f"{text}\nranging init; 1 device added ! -> short:1A81\n\n" * 3
    positions = assert_fixes(locate(log.replace("\n", "\r\n"), names), 3)
    assert [(p["time_s"], len(p["used"])) for p in positions] == [(0, 4), (0.1, 4), (0.2, 4)]


@pytest.mark.parametrize("prefix", PREFIXES.values(), ids=PREFIXES)
@pytest.mark.parametrize(
    "name",
    ["DWM1001 les", "Qorvo SESSION_INFO_NTF", "Qorvo JSON", "Arduino from and range", "table"],
)
def test_a_terminals_times_are_the_logs(locate, prefix, name):
    text, names = ROUNDS.get(name, (lines("{id},{m:.2f}"), HEX))
    rounds = ["anchor,range" if name == "table" else "starting", text, text, text]
    log = "".join(
        prefix.format(2 * n) + line + "\n"
        for n, own in enumerate(rounds)
        for line in own.splitlines()
    )
    result = locate(log, names)
    assert np.diff([p["time_s"] for p in assert_fixes(result, 3)]) == pytest.approx([2, 2])
    assert "no time_s" not in result.stderr


@pytest.mark.parametrize(
    "stamps",
    [
        ["10:00:00"] * 6 + ["10:00:01"] * 6,
        [f"10:00:00.{ms:03}" for ms in (0, 0, 33, 33, 33, 33, 33, 66, 200, 200, 200, 233)],
        [f"23:59:59.{ms}" for ms in range(900, 960, 10)]
        + [f"00:00:00.0{ms}" for ms in range(10, 70, 10)],
    ],
    ids=["whole seconds", "bursts", "midnight"],
)
def test_a_terminals_times_neither_split_nor_merge_rounds(locate, stamps):
    rows = zip(stamps, each("from: {id} Range: {m:.2f} m") * 3, strict=True)
    positions = assert_fixes(locate("".join(f"[{t}] {row}\n" for t, row in rows), HEX), 3)
    assert [len(p["used"]) for p in positions] == [4, 4, 4]
    assert 0 <= positions[-1]["time_s"] - positions[0]["time_s"] <= 1


@pytest.mark.parametrize("name", ROUNDS)
def test_a_log_cut_anywhere_gives_no_wrong_range(tmp_path, name):
    from gnuradio.uwb_ranging.positioning.inputs import read_ranges

    text, path = ROUNDS[name][0] + "\n", tmp_path / "log"
    for end in range(len(text) + 1):
        path.write_text(text[end:] + text * 2 + text[:end])
        ranges_m = [row["distance_m"] for row in read_ranges(path) if row["distance_m"]]
        assert np.abs(np.subtract.outer(ranges_m, METRES)).min(axis=1).max() < 0.006, end
        assert len(ranges_m) >= (12 if end >= len(text) - 1 else 8)


def test_a_stamped_table_that_a_spreadsheet_has_quoted(locate):
    rows = ['anchor","range', *each('{id}","{m}')]
    assert_fixes(locate("".join(f'"10:15:00.000 -> {row}"\n' for row in rows), HEX), 1)


def test_noise_from_a_starting_board_is_passed_over(locate):
    text, names = ROUNDS["DWM1001 lec"]
    assert_fixes(locate(b"\0\xff\x80\x13\xfe\r\n" + f"{text}\r\n".encode() * 3, names), 3)


def test_a_title_like_a_boards_line_leaves_a_table_a_table(locate):
    table = "time_s,anchor,range,note\n" + lines("7,{id},{m},anchor {n}: 2.40 m") + "\n"
    titles = f"Distance: 5 m\nHeights: A1=2m A2=2m A3=2m\nAnchors {' '.join(HEX)}\n"
    (position,) = assert_fixes(locate(titles + table, HEX), 1)
    assert position["time_s"] == 7


@pytest.mark.parametrize(
    ("title", "cell", "names"),
    [
        ("{id}", "{m}", HEX),
        ("{id}", "{m}", ["A", "B", "C", "D"]),
        ("{id}", "{m}", NUMBERS),
        ("{id} (cm)", "{cm}", ["door", "north wall", "desk", "window"]),
        ("range_mm:{id}", "{mm}", HEX),
        ("dist_{id}_mm", "{mm}", ["A0", "A1", "A2", "A3"]),
        ("d{n}", "{m}", ["A0", "A1", "A2", "A3"]),
        ("Range {id} [m]", "{m}", NUMBERS),
    ],
)
def test_a_column_for_each_anchor(locate, title, cell, names):
    header, row = ";".join(each(title, names)), ";".join(each(cell, names))
    log = f"millis;{header};rssi\n0;{row};-70\n500;{row};-70\n1000;;{row.partition(';')[2]};-70\n"
    positions = assert_fixes(locate(log, names), 3)
    assert [(p["time_s"], len(p["used"])) for p in positions] == [(0, 4), (0.5, 4), (1, 3)]


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
def test_columns_names_a_table_without_a_header(locate, separator):
    log = "starting\n" + (separator.join(["0", *each("{mm}")]) + "\n") * 10
    columns = ",".join(["-", *each("range_mm:{id}")])
    result = locate(log + log.splitlines()[-1][:-2], HEX, "--columns", columns, "--interval", 2)
    assert [p["time_s"] for p in assert_fixes(result, 10)] == list(range(0, 20, 2))
    assert "line 12: skipped" in result.stderr


@pytest.mark.parametrize(("name", "share"), [("los", 0.95), ("body", 0.9)])
def test_a_real_table_without_a_header(cli, tmp_path, name, share):
    rows = outside(f"data/original/trek1000_hall_{name}.txt").read_bytes().splitlines(True)[:150]
    (tmp_path / "log").write_bytes(b"".join(rows))
    (tmp_path / "anchors").write_text(
        "id,x,y,z\nA1,0,0,1.2\nA2,20,0,1.2\nA3,20,40,1.2\nA4,0,40,1.2\n"
    )
    columns = "time_ms,-," + ",".join(f"range_mm:A{n}" for n in (1, 2, 3, 4))
    site = "--anchors", tmp_path / "anchors", "--height", 1.2
    positions = cli("locate", tmp_path / "log", "--columns", columns, *site, "--json").records(
        "position"
    )
    assert [p["time_s"] for p in positions] == pytest.approx(
        [int(r.split()[0]) / 1e3 for r in rows]
    )
    assert np.mean([p["status"] == "ok" for p in positions]) >= share
    assert math.hypot(*point_of(positions[0])[:2]) < 1.2  # it starts beside the first anchor


def test_tags_of_a_log_without_times_share_one_count(locate):
    log = "tag,anchor,range\n" + "".join(lines(tag + ",{id},{m}") + "\n" for tag in "aaabab")
    result = locate(log, HEX)
    found = sorted((p["tag_id"], p["time_s"]) for p in assert_fixes(result, 6))
    assert found == [("a", 0), ("a", 0.1), ("a", 0.2), ("a", 0.3), ("b", 0.2), ("b", 0.3)]
    assert result.stderr.count("has no time_s") == 1


@pytest.mark.parametrize("quoted_rows", [[1], [1, 6], [11]])
def test_an_unclosed_quote_costs_one_row(locate, quoted_rows):
    rows = [row for t in range(3) for row in each(f"{t},{{id}},{{m}}")]
    rows = [row.replace(",", ',"', n in quoted_rows) for n, row in enumerate(rows)]
    result = locate("time_s,anchor,range\n" + "\n".join(rows) + "\n", HEX)
    assert sum(len(p["used"]) for p in assert_fixes(result, 3)) == 12 - len(quoted_rows)
    assert f"line {quoted_rows[0] + 2}: a quote is never closed" in result.stderr


@pytest.mark.parametrize("options", [[], ["--track"]])
@pytest.mark.parametrize("as_json", [False, True])
def test_time_differences(locate, options, as_json):
    rows = [
        {
            "time_s": t,
            "anchor_a": n,
            "anchor_b": (n + 1) % 4,
            "tdoa_m": METRES[(n + 1) % 4] - METRES[n],
        }
        for t in (0, 0.1, 0.2)
        for n in range(4)
    ]
    table = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    log = "\n".join(map(json.dumps, rows) if as_json else table) + "\n"
    assert_fixes(locate(log, NUMBERS, *options), 3)


@pytest.mark.parametrize(
    ("printed", "typed", "meant"),
    [
        ("0x0001", ["1", "2"], "1"),
        ("00:a1", ["0x00A1"], "0x00A1"),
        ("0x000A", ["10", "16"], "10"),
        ("0x0010", ["10", "16"], "16"),
        ("0x0010", ["10"], None),
        ("CA8", ["0x0ca8"], "0x0ca8"),
        ("1151", ["DW1151"], "DW1151"),
        ("2", ["A1", "A2"], "A2"),
        ("a", ["A", "a"], "a"),
        ("2", ["A2", "anchor2"], None),
        ("B2", ["A2", "2"], None),
    ],
)
def test_an_anchor_under_another_spelling(printed, typed, meant):
    assert Spellings(typed).find(printed) == meant


def test_a_serial_port_is_read_raw_until_the_board_is_unplugged():
    board, port = pty.openpty()
    command = [*COMMAND, "locate", os.ttyname(port), "--height", "1", "--baud", "57600", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as run:
        while termios.tcgetattr(port)[4] != termios.B57600:
            assert run.poll() is None
            time.sleep(0.02)
        os.write(board, b"\0\x04\x13\xff0,2.40,5.19\r\ndwm> lec\r\n")
        for _ in range(2):
            os.write(board, ROUNDS["DWM1001 lec"][0].encode() + b"\r\n")
            assert select.select([run.stdout], [], [], 60)[0]
            position = json.loads(run.stdout.readline())
            assert point_of(position) == pytest.approx(POINT, abs=0.02)
            assert position["time_s"] == pytest.approx(time.time(), abs=100)
        assert not select.select([board], [], [], 0)[0], "the board's own lines were echoed to it"
        os.close(board)
        os.close(port)
        rest, _ = run.communicate()
    assert (run.returncode, json.loads(rest)["located"]) == (0, 2)


def test_ctrl_c_ends_a_calibration_from_a_port_with_its_result():
    board, port = pty.openpty()
    command = [*COMMAND, "calibrate", os.ttyname(port), "--distance", "5", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert b"Ctrl-C ends" in run.stderr.readline()
        # The warning about the last row shows that the others are in.
        os.write(board, b"anchor,range\n" + b"A,5.25\n" * 9 + b"A,1x\n")
        assert b"skipped" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        record = json.loads(run.communicate()[0])
    os.close(board)
    os.close(port)
    assert (run.returncode, record["ranges"], record["pairs"][0]["bias_m"]) == (0, 9, 0.25)


def test_a_baud_rate_that_no_port_has_is_refused(cli):
    board, port = pty.openpty()
    result = cli("locate", os.ttyname(port), "--baud", 115201)
    os.close(board)
    os.close(port)
    assert result.status == 2
    assert re.search("115201 is no standard baud rate", result.stderr)
