"""When a round is over and a tag is lost. The wall clock here is a number that the test sets."""

import threading
import time

import numpy as np
import pytest
from gnuradio.uwb_ranging.io import feed
from gnuradio.uwb_ranging.positioning.locator import Locator
from gnuradio.uwb_ranging.positioning.watch import TICK_S, SiteWatch
from positioning_support import CEILING, epoch, point_of
from record_support import mismatches

POINT = (3, 5, 1)


def round_of(tag, time_s, count=4, slot_s=0.01, point=POINT):
    records = epoch(CEILING, point, tag_id=tag)[:count]
    return [record | {"time_s": time_s + slot_s * n} for n, record in enumerate(records)]


def watch_of(track=False, **options):
    return SiteWatch(Locator(height_m=1, track=track), **options)


def live(watch, records, until_s, arrivals_s=None):
    """What comes out, each with the wall clock's time `at_s`, before the input ends."""
    arrivals_s = arrivals_s or [record["time_s"] for record in records]
    events = [
        *zip(arrivals_s, records, strict=True),
        *((t, None) for t in np.arange(0, until_s, TICK_S)),
    ]
    return [
        out | {"at_s": now_s}
        for now_s, record in sorted(events, key=lambda event: event[0])
        for out in (watch.push(record, now_s) if record else watch.tick(now_s))
    ]


def from_file(watch, records):
    return [out for record in records for out in watch.push(record)] + watch.flush()


@pytest.mark.parametrize("slot_s", [0, 0.005, 0.15])
def test_each_round_of_100_tags_goes_out_once_and_soon(slot_s):
    starts = {(tag, n): tag / 50 + 2 * n for tag in range(100) for n in range(1 + (tag % 10 > 0))}
    counts = {key: 3 if sum(key) % 7 == 3 else 4 for key in starts}
    records = [
        r for key, at_s in starts.items() for r in round_of(key[0], at_s, counts[key], slot_s)
    ]
    watch = watch_of()
    positions = live(watch, records, 6)
    assert watch.flush() == []
    rounds = {(p["tag_id"], int(p["time_s"] - p["tag_id"] / 50 + 0.1) // 2): p for p in positions}
    assert len(positions) == len(rounds) == len(starts)
    for key, position in rounds.items():
        assert len(position["used"]) == counts[key]
        assert position["at_s"] - starts[key] - slot_s * (counts[key] - 1) < 0.35


def test_a_tracks_latest_position_goes_out_too():
    positions = live(watch_of(track=True), round_of("a", 0, slot_s=0), 1)
    assert [(p["status"], p["at_s"] < 0.35) for p in positions] == [("ok", True)]


def test_a_slow_source_is_soon_waited_for():
    records = [record for n in range(5) for record in round_of("a", n)]
    positions = live(watch_of(), records, 25, list(range(len(records))))
    assert [len(p["used"]) for p in positions if p["time_s"] >= 1] == [4] * 4
    assert len([p for p in positions if p["time_s"] < 1][-1]["used"]) == 4


def test_one_stall_does_not_delay_later_rounds():
    records = round_of("a", 0) + round_of("a", 1, 3)
    positions = live(watch_of(), records, 8, [0, 0, 0, 4, 5, 5, 5])
    assert positions[-1]["at_s"] < 5.35


@pytest.mark.parametrize("track", [False, True])
def test_a_silent_tag_is_lost_once_by_the_wall_clock_and_found_again(track):
    records = round_of("a", 0, slot_s=0) + round_of("a", 7, slot_s=0, point=(7, 2, 1))
    out = live(watch_of(track, lost_after_s=2), records, 12)
    assert [record["type"] for record in out] == ["position", "lost"] * 2
    for fix, lost in (out[:2], out[2:]):
        assert lost.pop("at_s") == pytest.approx(fix["time_s"] + 2, abs=2 * TICK_S)
        assert (lost["tag_id"], lost["time_s"]) == ("a", fix["time_s"] + 2)
        assert np.array_equal(point_of(lost), point_of(fix))
        assert mismatches(lost) == []


def test_in_a_file_the_logs_times_lose_a_tag_after_its_last_fix():
    records = round_of("a", 0) + [r for n in range(1, 6) for r in round_of("b", n)]
    out = from_file(watch_of(lost_after_s=2.5), records)
    assert [(r["type"], r["tag_id"]) for r in out if r["tag_id"] == "a" or r["type"] == "lost"] == [
        ("position", "a"),
        ("lost", "a"),
    ]
    assert [r["type"] for r in out].index("lost") < len(out) - 2


def test_failed_exchanges_are_silence_and_keep_the_last_good_place():
    failed = [r | {"status": "no_response"} for n in range(2, 9) for r in round_of("a", n)]
    out = from_file(watch_of(lost_after_s=3), round_of("a", 0) + round_of("a", 1, 1) + failed)
    (lost,) = (record for record in out if record["type"] == "lost")
    assert (lost["last_heard_s"], lost["last_fix_s"]) == (1, 0.02)
    assert point_of(lost) == pytest.approx(POINT, abs=0.01)


def test_a_tag_that_was_never_located_is_lost_with_no_place():
    *_, lost = live(watch_of(lost_after_s=1), round_of("a", 0, 1), 2)
    assert (lost["type"], lost["x_m"], lost["last_fix_s"]) == ("lost", None, None)


def test_clocks_that_differ_or_restart_lose_no_tag_that_is_heard():
    times_s = [(1000 + n, n if n < 6 else n - 6) for n in range(12)]
    records = [r for a, b in times_s for r in round_of("a", a) + round_of("b", b)]
    records += [r for n in range(6, 12) for r in round_of("b", n)]
    out = from_file(watch_of(lost_after_s=2.5), records)
    assert [(r["tag_id"], r["last_heard_s"]) for r in out if r["type"] == "lost"] == [
        ("a", 1011.03)
    ]


def test_a_user_that_falls_behind_sees_no_gap_in_the_input(monkeypatch):
    clock_s, is_full = [0.0], threading.Event()
    monkeypatch.setattr(feed, "_BACKLOG", 2)
    monkeypatch.setattr(feed, "time", type("Clock", (), {"monotonic": lambda: clock_s[0]}))

    def items():
        yield from range(3)
        is_full.set()
        yield from range(3, 9)

    source, seen = feed.Feed(items(), 0.01, lambda _: None), []
    for item in source:
        if item == 0:
            is_full.wait()
            time.sleep(0.3)  # for the reader to reach the full backlog
            clock_s[0] += 100
        seen.append((item, source.now_s))
    assert seen == [(item, 0) for item in range(9)]
