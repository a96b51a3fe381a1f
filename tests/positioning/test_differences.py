import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from hypothesis import given, settings
from hypothesis import strategies as st
from positioning_support import BOX, CEILING, blink, circle, difference, locate, point_of

SIX = [*CEILING, (5, -2, 2), (5, 10, 2)]
TUNNEL = Corridor([CentreLine([(0, 0), (400, 0), (500, 100)], 4.5)])
WALLS = [(70 * i, 2 * (-1) ** i, 2.6) for i in range(1, 5)]


def solve(records, anchors, path=None, **settings):
    return locate(records, path, anchors=dict(enumerate(anchors)), **settings)


def ring(anchors, point, time_s=0.0):
    count = len(anchors)
    return [difference(anchors, point, (i, (i + 1) % count), 0, time_s) for i in range(count)]


@given(st.floats(-1, 11), st.floats(-1, 9), st.floats(0.2, 4.8), st.sampled_from([blink, ring]))
def test_exact_differences_give_the_exact_place(x, y, z, pairs):
    for anchors, height_m in ((BOX, None), (SIX, z)):
        (position,) = solve(pairs(anchors, (x, y, z)), anchors, height_m=height_m)
        assert point_of(position) == pytest.approx((x, y, z), abs=0.005)


def test_the_sign_is_the_distance_to_b_less_the_distance_to_a():
    anchors = {"a": (0, 0), "b": (7, 0), "c": (0, 16), "d": (-9, -1)}  # 5, 5.66, 12.37 and 13 m
    values = {"b": 0.657, "c": 7.369, "d": 8.0}
    records = [{"time_s": 0, "anchor_a": "a", "anchor_b": b, "tdoa_m": values[b]} for b in values]
    (position,) = locate(records, anchors=anchors, height_m=0)
    assert point_of(position) == pytest.approx((3, 4, 0), abs=0.005)
    assert position["used"] == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("count", "height_m", "status"),
    [(2, 1, "too_few_anchors"), (3, 1, "ok"), (3, None, "too_few_anchors"), (4, None, "ambiguous")],
)
def test_the_fewest_anchors(count, height_m, status):
    (position,) = solve(blink(CEILING[:count], (2, 2, 1)), CEILING, height_m=height_m)
    assert position["status"] == status


@pytest.mark.parametrize("culprit", range(6))
def test_a_late_arrival_is_named_even_at_the_reference(culprit):
    (position,) = solve(blink(SIX, (4, 3, 1), 3 * np.eye(6)[culprit]), SIX, height_m=1)
    assert position["rejected"] == [culprit]
    assert point_of(position) == pytest.approx((4, 3, 1), abs=0.02)


def test_one_wrong_pair_of_a_ring_is_named():
    records = ring(BOX, (4, 3, 2))
    records[2]["tdoa_m"] -= 3
    (position,) = solve(records, BOX)
    assert (position["rejected"], position["rejected_pairs"]) == ([], [[2, 3]])
    assert point_of(position) == pytest.approx((4, 3, 2), abs=0.02)


def test_blinks_reach_the_bound():
    point, errors = (3, 5, 1), np.random.default_rng(0).normal(0, 0.1, (200, 6))
    records = [r for time_s, e in enumerate(errors) for r in blink(SIX, point, e, time_s)]
    summary = summarise(solve(records, SIX, lambda _: point, height_m=1))
    offsets = np.subtract(point, SIX)
    rows = np.c_[offsets[:, :2] / np.linalg.norm(offsets, axis=1, keepdims=True), np.ones(6)]
    bound_m = 0.1 * math.sqrt(np.trace(np.linalg.inv(rows.T @ rows)[:2, :2]))
    assert summary["error_rmse_m"] < 1.15 * bound_m
    assert summary["inside_ellipse"] > 0.9


def test_a_track_starts_from_nothing_and_takes_one_pair_at_a_time():
    rng = np.random.default_rng(0)
    records = [
        difference(BOX, circle(n / 100, z_m=2), (n % 8, (n + 1) % 8), rng.normal(0, 0.15), n / 100)
        for n in range(800)
    ]
    positions = solve(records, BOX, lambda t: circle(t, z_m=2), track=True)
    summary = summarise(positions[50:])
    assert summary["located"] == 750
    assert summary["error_p95_m"] < 0.2
    assert summary["inside_ellipse"] > 0.9


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_along_a_tunnel(track, count):
    def path(time_s):
        return 80 + 1.5 * time_s, 0.5, 1.5

    errors = np.random.default_rng(0).normal(0, 0.05, (30, count))
    records = [
        r for t, e in enumerate(errors) for r in blink(WALLS[:count], path(t), e, t, sigma_m=0.07)
    ]
    positions = solve(records, WALLS, path, height_m=1.5, corridor=TUNNEL, track=track)
    summary = summarise(positions, TUNNEL)
    assert summary["located"] == 30
    assert summary["along_p95_m"] < 0.25
    assert summary["inside_ellipse"] > 0.9


def test_beyond_the_last_anchor_of_a_tunnel_no_place_is_guessed():
    roof = [(x, 0, z) for x, _, z in WALLS]
    (position,) = solve(blink(roof, (330, 0.5, 1.5)), roof, height_m=1.5, corridor=TUNNEL)
    assert position["status"] == "ambiguous"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"anchor_b": 0}, "are both 0"),
        ({"anchor_a": None}, "anchor_a must be"),
        ({"anchor_a": 9}, "'9' has no position"),
        ({"tdoa_m": "x"}, "tdoa_m"),
    ],
)
def test_a_bad_difference_is_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        solve([blink(SIX, (4, 3, 1))[0] | fault], SIX, height_m=1)


@settings(max_examples=10)
@given(st.lists(st.tuples(*[st.sampled_from([0, 1e-9, 1, -7, 1e3])] * 4), min_size=2, max_size=6))
def test_any_geometry_gives_a_status_and_a_usable_covariance(rows):
    anchors = [row[:3] for row in rows]
    for pairs in (blink, ring):
        records = [
            record | {"tdoa_m": row[3]}
            for time_s in (0, 0.1)
            for record, row in zip(pairs(anchors, (0, 0, 0), time_s=time_s), rows, strict=False)
        ]
        for site in ({}, {"height_m": 1}, {"height_m": 1, "corridor": TUNNEL}):
            for track in (False, True):
                for position in solve(records, anchors, track=track, **site):
                    if position["status"] == "ok":
                        assert np.linalg.eigvalsh(position["covariance_m2"]).min() > 0
