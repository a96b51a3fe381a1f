import math
import os
import time

import pmt
import pytest
from block_support import messages_in
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import _blocks
from mqtt_support import Broker
from positioning_support import CEILING, epoch, point_of
from slider_support import wait_until
from support import ROOT, outside

POINT = (3, 5, 1)
ANCHORS = dict(enumerate(CEILING))


def run_block(block, messages, expected, tag_id=None):
    top, sink = gr.top_block(), blocks.message_debug()
    top.msg_connect(block, "positions", sink, "store")
    messages = [_blocks.to_message(m) if isinstance(m, dict) else m for m in messages]
    top.start()
    for message in messages:
        block._post(pmt.intern("ranges"), message)

    def positions():
        found = [_blocks.to_dict(sink.get_message(i)) for i in range(sink.num_messages())]
        return [position for position in found if tag_id in (None, position.get("tag_id"))]

    deadline = time.monotonic() + 30
    while len(positions()) < expected and time.monotonic() < deadline:
        time.sleep(0.005)
    top.stop()
    top.wait()
    assert len(positions()) >= expected
    return positions()


def bare(anchors, point, start_s=0.0):
    """Ranges as a ranging node gives them: one after another, and with no anchor's place."""
    return [
        {"time_s": start_s + slot / 1000, "anchor_id": name, "distance_m": math.dist(place, point)}
        for slot, (name, place) in enumerate(anchors.items())
    ]


def test_each_round_gives_its_fix_at_once():
    block = uwb_ranging.locator(ANCHORS, height_m=1)
    first, second = run_block(block, bare(ANCHORS, POINT) + bare(ANCHORS, (7, 2, 1), 1), 2)
    assert point_of(first) == pytest.approx(POINT, abs=0.001)
    assert point_of(second) == pytest.approx((7, 2, 1), abs=0.001)
    assert first["covariance_m2"][0][0] > 0


def test_tracking_answers_every_range():
    positions = run_block(uwb_ranging.locator(track=True, height_m=1), epoch(CEILING, POINT), 4)
    assert [p["status"] for p in positions] == ["too_few_anchors"] * 2 + ["ok"] * 2
    assert point_of(positions[-1]) == pytest.approx(POINT, abs=0.01)


def test_malformed_messages_are_counted_and_the_rest_go_on():
    good = bare(ANCHORS, POINT)
    faults = [{"anchor_id": 99}, {"time_s": "noon"}, {"distance_m": b"12"}, {"sigma_m": b"12"}]
    bad = [pmt.PMT_NIL, pmt.from_long(3), {}, *(good[0] | fault for fault in faults)]
    block = uwb_ranging.locator(ANCHORS, height_m=1)
    (position,) = run_block(block, bad + good, 1)
    assert block.dropped() == len(bad)
    assert point_of(position) == pytest.approx(POINT, abs=0.001)


@pytest.mark.parametrize("key", ["tag_id", "anchor_id", "time_s", "sigma_m", "anchor_x", "status"])
def test_no_value_of_a_field_ends_the_thread(key):
    odd = [1e30, -1e30, 2.0**64, 1.5, math.inf, math.nan, 2**64 - 1, 1j, b"x", [1, 2]]
    bad = [r | {key: value} for value in odd for r in epoch(CEILING, POINT, tag_id=7)[:1]]
    block = uwb_ranging.locator(track=True, height_m=1)
    positions = run_block(block, bad + epoch(CEILING, POINT, tag_id="last"), 4, "last")
    assert point_of(positions[-1]) == pytest.approx(POINT, abs=0.01)


def test_an_id_that_no_message_can_carry_is_dropped():
    block = uwb_ranging.locator(track=True, height_m=1)
    run_block(block, epoch(CEILING, POINT, tag_id=1e30) + epoch(CEILING, POINT), 4)
    assert block.dropped() == 4


def test_a_scenario_gives_the_anchors_and_the_height():
    from gnuradio.uwb_ranging.sim.scenario.file import read_scenario

    path = str(ROOT / "apps/scenarios/room.toml")
    scenario = read_scenario(path)
    point = (3, 5, scenario.height_m)
    ranges = bare({node.id: node.position_m() for node in scenario.anchors}, point)
    (position,) = run_block(uwb_ranging.locator(scenario=path), ranges, 1)
    assert point_of(position) == pytest.approx(point, abs=0.001)


def test_a_silent_tags_short_round_goes_out_and_then_it_is_lost(tmp_path):
    with Broker(tmp_path) as broker:
        outlets = {"mqtt": broker.address, "mqtt_topic": "mine/3", "output": str(tmp_path / "out")}
        block = uwb_ranging.locator(ANCHORS, height_m=1, lost_after=0.5, **outlets)
        position, lost = run_block(block, [r | {"tag_id": 7} for r in bare(ANCHORS, POINT)[:3]], 2)
        assert [broker.next()[0] for _ in range(2)] == ["mine/3/position/7", "mine/3/lost/7"]
    assert (position["type"], lost["type"]) == ("position", "lost")
    assert point_of(lost) == pytest.approx(POINT, abs=0.001)
    assert (tmp_path / "out").read_text().splitlines()[2].startswith("lost,0.502,7,")


def test_time_differences_give_a_fix():
    first, *others = bare(ANCHORS, POINT)
    messages = [
        {
            "time_s": 0.0,
            "anchor_a": 0,
            "anchor_b": r["anchor_id"],
            "tdoa_m": r["distance_m"] - first["distance_m"],
        }
        for r in others
    ]
    (position,) = run_block(uwb_ranging.locator(ANCHORS, height_m=1), messages, 1)
    assert point_of(position) == pytest.approx(POINT, abs=0.01)


@pytest.mark.parametrize(
    ("log", "anchors", "biases", "count", "point"),
    [
        ("qorvo_cli.txt", "qorvo_cli_anchors.csv", None, 5, (3, 2, 1)),
        ("column_per_anchor.csv", "room_anchors.csv", None, 5, (3, 2, 1)),
        (
            "each_anchor_long.csv",
            "room_anchors.csv",
            "each_anchor_long_biases.csv",
            50,
            (1.5, 1, 1),
        ),
    ],
)
def test_a_flowgraph_reads_a_log_to_its_end(log, anchors, biases, count, point):
    log, anchors, biases = (
        name and str(outside(f"cases/{name}")) for name in (log, anchors, biases)
    )
    top, sink = gr.top_block(), blocks.message_debug()
    _blocks.drain_before_finishing(sink)
    source = uwb_ranging.range_source(log, anchors=anchors, speed=100)
    block = uwb_ranging.locator(anchors, height_m=1, calibration=biases)
    top.msg_connect(source, "ranges", block, "ranges")
    top.msg_connect(block, "positions", sink, "store")
    top.run()
    points = [point_of(position) for position in messages_in(sink)]
    assert points == [pytest.approx(point, abs=0.1)] * count


def test_a_port_is_read_on_after_the_flowgraph_was_locked():
    board, port = os.openpty()
    line = outside("cases/dwm1001_lec.txt").read_bytes().splitlines(keepends=True)[1]
    top, sink = gr.top_block(), blocks.message_debug()
    source, block = uwb_ranging.range_source(os.ttyname(port)), uwb_ranging.locator(height_m=1)
    top.msg_connect(source, "ranges", block, "ranges")
    top.msg_connect(block, "positions", sink, "store")
    top.start()
    for count in (1, 2):
        os.write(board, line)
        wait_until(lambda count=count: sink.num_messages() == count)
        top.lock()
        top.unlock()
    top.stop()
    top.wait()
    os.close(board)
    os.close(port)
    assert [point_of(p) for p in messages_in(sink)] == [pytest.approx((3, 2, 1), abs=0.02)] * 2
