"""Ramps, levels, large mines, and tags that range seldom."""

import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from gnuradio.uwb_ranging.positioning.measurements import Range
from gnuradio.uwb_ranging.positioning.spaces import TunnelSpace
from positioning_support import CEILING, blink, circle, epoch, locate, point_of

# An upper level, a ramp of 1 in 7 that turns back, and a lower level right under the upper one.
CORNERS = [(0, 0, 0), (200, 0, 0), (270, 0, -10), (270, 20, -10), (200, 20, -20), (180, 0, -20)]
MINE = Corridor([CentreLine([*CORNERS, (0, 0, -20)], 4.5)], height_m=3.5)


def in_rounds(anchors, path, times_s, error=lambda time_s, index: 0, **more):
    rng = np.random.default_rng(0)
    return [
        epoch(anchors, path(t), rng.normal(0, 0.03) + error(start_s, i), t, **more)[i]
        for start_s in times_s
        for i in range(len(anchors))
        for t in [start_s + 0.005 * i]
    ]


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize("kind", [epoch, blink])
@pytest.mark.parametrize(
    ("anchors", "point"),
    [
        ([(60, 2, 2.6), (100, -2, 2.6), (140, 2, 2.6)], (90, 0, 1.5)),
        ([(60, 2, -17.4), (100, -2, -17.4), (140, 2, -17.4)], (90, 0, -18.5)),
        ([(170, 2, 2.6), (207, -2, 1.6), (270, 2, -7.4)], (242, 0, -4.5)),
    ],
    ids=["upper", "lower", "ramp"],
)
def test_the_height_is_over_the_floor_of_the_right_level(track, kind, anchors, point):
    records = [r for n in range(3) for r in kind(anchors, point, 0, n / 2, sigma_m=0.02)]
    settings = {"anchors": dict(enumerate(anchors)), "height_m": 1.5, "corridor": MINE}
    x_m, y_m, z_m = point_of(locate(records, track=track, **settings)[-1])
    assert (x_m, z_m) == pytest.approx((point[0], point[2]), abs=0.04)
    assert abs(y_m) < 0.7


def test_a_fix_looks_only_at_the_legs_near_its_anchors():
    zigzag = Corridor([CentreLine([(50 * i, 5 * (i % 2)) for i in range(2000)], 4.5)])
    ranges = [Range(0, x, (x, 2, 2.6), abs(x - 5020)) for x in (4960, 5030, 5100)]
    legs = TunnelSpace(zigzag).near(ranges).corridor.legs
    assert len(legs) < 12
    assert any(leg.start_m[0] == 5000 for leg in legs)


@pytest.mark.parametrize("interval_s", [2, 5])
def test_a_slow_tags_track_outlasts_its_pauses_and_a_lost_round(interval_s):
    def path(time_s):
        return 20 + 0.5 * time_s, 0.5, 1.5

    anchors = [(0, 2, 2.6), (110, -2, 2.6), (150, 2, 2.6)]
    records = in_rounds(anchors, path, [interval_s * n for n in range(20) if n != 12], sigma_m=0.03)
    positions = locate(records, path, track=True, height_m=1.5, corridor=MINE)[4 * 3 :]
    assert summarise(positions, MINE)["along_p95_m"] < 0.2
    assert all(position["status"] == "ok" for position in positions[2::3])
    assert np.median([p["velocity_m_s"][0] for p in positions[2::3]]) == pytest.approx(0.5, abs=0.1)


def test_a_silence_far_longer_than_usual_ends_the_track():
    records = in_rounds(CEILING, lambda _: (3, 5, 1), [0, 2, 4, 6, 20])
    statuses = [position["status"] for position in locate(records, track=True, height_m=1)]
    assert statuses[-5:] == ["ok", "too_few_anchors", "too_few_anchors", "ok", "ok"]


def test_an_outlier_that_opens_a_round_does_not_lead_the_track_astray():
    def path(time_s):
        return circle(time_s, 0.4)

    anchors = [*CEILING, (5, -2, 2)]
    records = in_rounds(anchors, path, range(0, 30, 2), lambda t, i: 1.5 * (i == 0 and t == 20))
    for position in locate(records, track=True, height_m=1)[4::5]:
        assert math.dist(point_of(position), path(position["time_s"])) < 0.15
