import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.bound import radius_95_m
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from gnuradio.uwb_ranging.positioning.locator import Locator
from positioning_support import CEILING, epoch, locate, point_of

POINT = (3, 5, 1)


def at_times(times_s, anchor_ids):
    records = epoch(CEILING, POINT)
    return [records[i] | {"time_s": t} for t, i in zip(times_s, anchor_ids, strict=True)]


@pytest.mark.parametrize(
    ("times_s", "anchor_ids", "epochs"),
    [
        ([0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2], [[0, 1, 2], [0, 1, 2]]),
        ([0, 0, 0.1, 0.1], [0, 1, 2, 3], [[0, 1], [2, 3]]),
        ([0, 0.1, 0.2, 0.3, 0.4, 0.5], [0, 1, 2, 0, 1, 2], [[0, 1, 2], [0, 1, 2]]),
        ([0.001, 0.002, 0.003, 0.101, 0.102], [0, 1, 2, 3, 0], [[0, 1, 2], [3, 0]]),
        ([0, 1, 2], [0, 1, 2], [[0], [1], [2]]),
    ],
    ids=["same time", "same time, other anchors", "round robin", "bursts", "too slow"],
)
def test_epochs(times_s, anchor_ids, epochs):
    assert [p["used"] for p in locate(at_times(times_s, anchor_ids), height_m=1)] == epochs


def test_tracking_gives_one_position_for_each_distinct_time():
    records = at_times([0, 0, 0, 0.001, 0.1, 0.1], [0, 1, 2, 3, 0, 1])
    assert [p["time_s"] for p in locate(records, track=True, height_m=1)] == [0, 0.001, 0.1]


def test_interleaved_tags_are_kept_apart():
    pairs = zip(epoch(CEILING, POINT, tag_id="a"), epoch(CEILING, (8, 1, 1), tag_id=7), strict=True)
    first, second = locate([record for pair in pairs for record in pair], height_m=1)
    assert (first["tag_id"], second["tag_id"]) == ("a", 7)
    assert np.allclose([point_of(first), point_of(second)], [POINT, (8, 1, 1)], atol=0.001)


@pytest.mark.parametrize(
    "failure",
    [
        {"status": "timeout", "distance_m": 9.0},
        *({"distance_m": value} for value in (None, 0, -7, math.nan, math.inf, 4.3e9)),
    ],
)
def test_a_failed_range_never_becomes_a_number(failure):
    records = epoch(CEILING, POINT)
    records[1] |= failure
    (position,) = locate(records, height_m=1)
    assert position["used"] == [0, 2, 3]
    assert point_of(position) == pytest.approx(POINT, abs=0.001)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"time_s": None}, "time_s is missing"),
        ({"time_s": math.inf}, "time_s"),
        ({"anchor_id": [1]}, "anchor_id"),
        ({"tag_id": {}}, "tag_id"),
        ({"distance_m": "far"}, "distance_m"),
        ({"sigma_m": -1}, "sigma_m"),
        ({"nlos_probability": 2}, "nlos_probability"),
        ({"anchor_x": math.nan}, "x of anchor 0"),
        ({"anchor_z": None}, "anchor_z is blank"),
        ({"anchor_x": None, "anchor_y": None}, "has no position"),
    ],
)
def test_a_bad_record_is_refused_and_changes_nothing(fault, cause):
    locator, records = Locator(height_m=1), epoch(CEILING, POINT)
    for record in records:
        locator.push(record)
    with pytest.raises(InputError, match=cause):
        locator.push(records[0] | {"time_s": 1} | fault)
    assert locator.flush() == locate(records, height_m=1)


def test_a_pause_releases_only_a_complete_round():
    locator = Locator(height_m=1, anchors=dict(enumerate(CEILING)))
    released = [len(locator.push(record) + locator.drain()) for record in epoch(CEILING, POINT)]
    assert released == [0, 0, 0, 1]


def test_errors_along_and_across_follow_the_bend():
    corridor = Corridor([CentreLine([(0, 0), (50, 0), (50, 50)], 4)])
    common = {"status": "ok", "covariance_m2": [[1, 0], [0, 0.01]]}
    positions = [
        common | {"true_x_m": 20, "true_y_m": 0, "x_m": 20.1, "y_m": 1.2},
        common | {"true_x_m": 50, "true_y_m": 30, "x_m": 51.2, "y_m": 30.1},
        {"status": "ambiguous"},
    ]
    summary = summarise(positions, corridor)
    assert (summary["along_rmse_m"], summary["across_rmse_m"]) == pytest.approx((0.1, 1.2))
    assert (summary["located"], summary["within_1m"], summary["inside_ellipse"]) == (2, 0, 0.5)


@pytest.mark.parametrize("minor_m", [0, 0.7, 1.5, 2])
def test_the_95_percent_radius(minor_m):
    errors = np.random.default_rng(0).normal(0, [2, minor_m], (200_000, 2))
    expected_m = np.percentile(np.hypot(*errors.T), 95)
    assert radius_95_m(np.diag([4, minor_m**2])) == pytest.approx(expected_m, rel=0.01)


def test_closing_one_tag_leaves_the_others_open():
    locator = Locator(height_m=1)
    for record in epoch(CEILING, POINT, tag_id="a") + epoch(CEILING, POINT, tag_id="b"):
        locator.push(record)
    assert [p["tag_id"] for p in locator.close(["b", "unknown"])] == ["b"]
    assert [p["tag_id"] for p in locator.flush()] == ["a"]


def test_a_late_range_joins_a_round_that_was_reported():
    locator, records = Locator(height_m=1), epoch(CEILING, POINT)
    for record in records[:3]:
        locator.push(record)
    assert [p["used"] for p in locator.report(None)] == [[0, 1, 2]]
    assert locator.push(records[3]) == []
    assert [p["used"] for p in locator.report(None)] == [[0, 1, 2, 3]]
    assert locator.flush() == []


@pytest.mark.parametrize(
    ("point", "passage", "chainage_m"),
    [((20, 1, 1), "main", 20), ((50, 30, 1), "main", 80), ((10, -25, 1), "East", 25)],
)
def test_a_position_in_a_tunnel_names_its_passage(point, passage, chainage_m):
    lines = CentreLine([(0, 0), (50, 0), (50, 50)], 4), CentreLine([(10, 0), (10, -40)], 4, "East")
    anchors = [np.add(point, step) for step in ((1, 1, 2), (-1, 1, 2), (0, -1, 2), (1, -1, 1))]
    (position,) = locate(epoch(anchors, point), height_m=1, corridor=Corridor(lines))
    assert position["passage"] == passage
    assert position["chainage_m"] == pytest.approx(chainage_m, abs=0.1)
