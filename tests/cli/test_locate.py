import json
import random
import select
import subprocess

import numpy as np
import pytest
from positioning_support import CEILING, HEADER, circle, epoch, point_of, table_of, walk
from support import COMMAND, outside

POINT = (3, 5, 1)


@pytest.fixture
def save(tmp_path):
    def write(text, name="ranges.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "height_m", "limits_m"),
    [
        ("outdoor_los_a1", 1, (0.374, 0.969, 2.8)),
        ("outdoor_nlos_a1", 1, (0.357, 1.079, 2.6)),
        ("outdoor_nlos_a2", 1, (0.376, 1.129, 3.3)),
        ("lab_fast", 1, (0.121, 0.243, 0.33)),
        ("labyrinth", 0, (0.106, 0.216, 0.50)),
    ],
)
def test_real_tracks(cli, save, name, height_m, limits_m):
    rows = [line.split(",") for line in outside(f"data/ranges/{name}.csv").read_text().split()]
    truths = {float(row[0]): (float(row[6]), float(row[7])) for row in rows[1:]}
    blind = save("\n".join(",".join(row[:6]) for row in rows) + "\n")
    positions = cli("locate", blind, "--track", "--height", height_m, "--json").records("position")
    assert [position["time_s"] for position in positions] == list(truths)
    located = [position for position in positions if position["status"] == "ok"]
    errors_m = [np.hypot(*point_of(p)[:2] - truths[p["time_s"]]) for p in located]
    assert len(located) > 0.99 * len(truths)
    assert np.all(np.percentile(errors_m, [50, 90, 99]) < limits_m)


def test_real_single_fixes_report_their_mirror_images(cli):
    path = outside("data/ranges/apartment_static.csv")
    result = cli("locate", path, "--height", 0, "--truth", "--json")
    (summary,) = result.records("summary")
    assert (summary["positions"], summary["located"], summary["ambiguous"]) == (200, 150, 50)
    assert summary["error_p95_m"] < 1.4


@pytest.mark.parametrize("options", [[], ["--track"]])
def test_two_tags_from_a_pipe_are_printed_as_they_come(options):
    places = {"a": POINT, "b": (8, 1, 1)}
    command = [*COMMAND, "locate", "-", "--height", "1", "--json", *options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        for time_s in (0, 1):
            for tag, place in places.items():
                for record in epoch(CEILING, place, time_s=time_s, tag_id=tag, type="range"):
                    run.stdin.write(json.dumps(record).encode() + b"\n")
        run.stdin.write(b'{"type": "position", "time_s": 0, "x_m": 99}\n')
        seen = set()
        for _ in range(4):
            assert select.select([run.stdout], [], [], 60)[0], "nothing came while the pipe is open"
            position = json.loads(run.stdout.readline())
            assert point_of(position) == pytest.approx(places[position["tag_id"]], abs=0.01)
            seen.add((position["tag_id"], position["time_s"]))
        assert len(seen) == 4
        rest, _ = run.communicate()
    assert (run.returncode, json.loads(rest)["located"]) == (0, 4)


def test_an_ambiguous_fix_shows_both_places_and_what_to_do(cli, save):
    result = cli("locate", save(table_of(epoch(CEILING, POINT))))
    assert result.status == 1
    assert "(3.00, 5.00, 1.00)" in result.stdout
    assert "(3.00, 5.00, 4.00)" in result.stdout
    assert "--height" in result.stderr


def test_ranges_can_state_the_tags_height_and_the_option_overrides_it(cli, save):
    path = save("".join(json.dumps(r) + "\n" for r in epoch(CEILING, POINT, tag_height_m=1)))
    for options, z_m in (([], 1), (["--height", 4], 4)):
        (position,) = cli("locate", path, "--json", *options).records("position")
        assert point_of(position) == pytest.approx((3, 5, z_m), abs=0.001)


@pytest.mark.parametrize(
    ("keys", "is_used"),
    [({"status": "Success"}, True), ({"type": "Range."}, True), ({"status": "E4"}, False)],
)
def test_a_range_is_never_set_aside_in_silence(cli, save, keys, is_used):
    path = save("".join(json.dumps(r) + "\n" for r in epoch(CEILING, POINT, **keys)))
    result = cli("locate", path, "--height", 1)
    assert result.status == (not is_used)
    assert result.stderr.count("line 1: a range with the status 'E4'") == (not is_used)


def test_a_failed_exchange_needs_no_time(cli, save):
    records = [*epoch(CEILING, POINT), {"status": "incomplete", "anchor_id": 0, "time_s": None}]
    path = save("".join(json.dumps(record) + "\n" for record in records))
    (summary,) = cli("locate", path, "--height", 1, "--json").records("summary")
    assert (summary["located"], summary["failed_ranges"]) == (1, 1)


@pytest.mark.parametrize("z", ["", ";Z"])
def test_anchors_from_a_file_without_z_make_a_flat_problem(cli, save, z):
    anchors = save(f"Name;X (cm);Y (cm){z}\nA;0;0\nB;600;0\n3;0;800\n", "anchors.csv")
    ranges = save("time_s,anchor_id,range_m\n0,A,5\n0,B,5\n0,3.0,5\n")
    (position,) = cli("locate", ranges, "--anchors", anchors, "--json").records("position")
    assert point_of(position) == pytest.approx((3, 4, 0), abs=0.001)


@pytest.mark.parametrize("order", ["by anchor", "reversed", "shuffled"])
def test_a_table_in_another_order_gives_the_same_track(cli, save, order):
    records = walk(CEILING, circle, 10)
    expected = cli("locate", save(table_of(records)), "--track", "--height", 1).stdout
    if order == "shuffled":
        random.Random(0).shuffle(records)
    else:
        records.sort(key=lambda r: r["anchor_id"] if order == "by anchor" else -r["time_s"])
    assert cli("locate", save(table_of(records)), "--track", "--height", 1).stdout == expected


def test_joined_recordings_are_not_sorted_into_each_other(cli, save):
    records = walk(CEILING, circle, 5) + walk(CEILING, lambda _: POINT, 5)
    result = cli("locate", save(table_of(records)), "--track", "--height", 1, "--json")
    positions = result.records("position")
    assert len(positions) == len(records)
    assert point_of(positions[-1]) == pytest.approx(POINT, abs=0.15)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "empty"),
        ("time_s,range_m\n1,2\n", [], "no column named anchor_id"),
        ("1 2.5 3.5\n", [], "name its columns with --columns"),
        ("1 2.5 3.5\n", ["--columns", "-,range:A"], "fits the 2 --columns: line 1 is '1 2.5 3.5'"),
        ("1 2.5\n", ["--columns", "time,rnage"], "--columns names no anchor_id"),
        ("1 2.5\n", ["--columns", "range:A,range_mm:A"], "two columns hold the range to 'A'"),
        ("DIST: 2.50 m\n" * 3, [], "line 1: 'DIST: 2.50 m' names no anchor"),
        ("time_s,anchor_a,anchor_b\n0,1,2\n", [], "need anchor_a, anchor_b and tdoa_m"),
        ("x\x80\x06~\x98\n" * 3, [], "check the baud rate"),
        ("dwm> lep\nPOS,1.00,2.00,1.00,50\n", [], "use lec or les"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--interval", "0"], "interval"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--lost-after", "0"], "lost"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--mqtt", "localhost:port"], "HOST:PORT"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["-o", "-"], "stdout is taken"),
        ("time_s,anchor_id\n1,2\n", [], "no column named range_m or distance_m"),
        ("time_s,anchor_id,range_m\n0,7,2\n", [], "line 2: anchor '7' has no position"),
        (f"{HEADER}\n0,1,0,0,0,far\n", [], "line 2"),
        (f"{HEADER}\n0,1,1e300,0,0,2\n", [], "x of anchor 1"),
        (f"{HEADER}\n" + "0,1,0,0,0,2\n" * 300, [], "more than 256 ranges"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--height", "nan"], "height"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--epoch", "-1"], "epoch"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--epoch", "1", "--track"], "--epoch"),
        (f"{HEADER}\n0,1,0,0,0,2\n", ["--plot", "map.doc"], ".png"),
    ],
)
def test_bad_input_names_its_cause(cli, save, text, options, cause):
    result = cli("locate", save(text), *options)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,0,0,0\n1,5,0,0", "anchor '1' is given two different places"),
        ("1,0,0,0\n2,5,0,", "anchor_z is blank"),
        ("1,0,0,\n2,5,0,0", "anchor_z is given here"),
    ],
)
def test_anchors_that_contradict_each_other_are_refused(cli, save, rows, cause):
    anchors = save(f"anchor_id,x,y,z\n{rows}\n", "anchors.csv")
    result = cli("locate", save(f"{HEADER}\n"), "--anchors", anchors)
    assert result.status == 2
    assert f"line 3: {cause}" in result.stderr


def test_a_map_replaces_a_file_only_by_force(cli, save):
    ranges, plot = save(table_of(walk(CEILING, circle, 2))), save("mine", "map.png")
    assert cli("locate", ranges, "--height", 1, "--plot", plot).status == 2
    assert plot.read_text() == "mine"
    assert cli("locate", ranges, "--height", 1, "--plot", plot, "--force").status == 0
    assert plot.read_bytes().startswith(b"\x89PNG")


DEEP_MINE = """duration_s = 2
locator = { height_m = 1.5 }
tunnel = { centre_line_m = [[0, 0], [80, 0]], floor_m = -20, width_m = 4, height_m = 3 }
anchor = [
    { id = "A", position_m = [5, 1.8, -17.5] },
    { id = "B", position_m = [25, -1.8, -17.5] },
    { id = "C", position_m = [45, 1.8, -17.5] },
]
tag = [{ id = "T", position_m = [20, 0, -18.5] }]
"""


@pytest.mark.parametrize("protocol", ["ds", "tdoa"])
def test_a_height_over_a_deep_floor_is_not_taken_for_z(cli, save, protocol):
    site = save(DEEP_MINE + f'schedule = {{ protocol = "{protocol}" }}', "mine.toml")
    log = save(cli("simulate", "--scenario", site, "--fast", "--json").stdout, "log.jsonl")
    alone = cli("locate", log, "--json")
    assert "as --scenario" in alone.stderr
    assert {position["z_m"] for position in alone.records("position")} == {None}
    mapped = cli("locate", log, "--scenario", site, "--json")
    assert point_of(mapped.records("position")[-1]) == pytest.approx((20, 0, -18.5), abs=1)
    assert mapped.stderr == ""
