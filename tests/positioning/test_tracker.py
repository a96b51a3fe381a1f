import functools
import math
import pickle

import numpy as np
import pytest
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from gnuradio.uwb_ranging.positioning.locator import Locator
from positioning_support import BOX, CEILING, circle, epoch, locate, point_of, walk

track = functools.partial(locate, track=True, height_m=1)


def after(positions, time_s):
    return [position for position in positions if position["time_s"] >= time_s]


def assert_follows(positions, within_m):
    summary = summarise(positions)
    assert summary["located"] == len(positions)
    assert summary["error_p95_m"] < within_m
    assert summary["inside_ellipse"] > 0.9


@pytest.mark.parametrize("bias_m", [-0.4, 0, 0.6])
def test_a_common_bias_is_learnt(bias_m):
    positions = track(walk(CEILING, circle, 20, error=lambda t, i: bias_m), circle)
    assert_follows(after(positions, 3), 0.12)
    assert positions[-1]["range_bias_m"] == pytest.approx(bias_m, abs=0.04)
    assert math.hypot(*positions[-1]["velocity_m_s"]) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(
    ("speed_m_s", "sigma_m", "within_m"), [(5, 0.05, 0.25), (1, 0.5, 0.6)], ids=["fast", "noisy"]
)
def test_one_set_of_settings_serves_other_tags(speed_m_s, sigma_m, within_m):
    path = functools.partial(circle, speed_m_s=speed_m_s)
    assert_follows(after(track(walk(CEILING, path, 30, sigma_m=sigma_m), path), 5), within_m)


def test_three_dimensions():
    def path(time_s):
        return circle(time_s, z_m=2 + math.sin(time_s / 3))

    positions = after(track(walk(BOX, path, 15), path, height_m=None), 1)
    assert_follows(positions, 0.15)
    assert max(abs(p["z_m"] - p["true_z_m"]) for p in positions) < 0.3


def test_later_ranges_never_change_a_position():
    records = walk(CEILING, circle, 5)
    assert track(records[:100]) == track(records)[:100]


@pytest.mark.parametrize("gap_s", [1, 2, 10, 1e6, -15])
def test_recovery_after_a_gap_or_a_new_recording(gap_s):
    def moved(time_s):
        return circle(time_s + 7)

    later = [r | {"time_s": r["time_s"] + 5 + gap_s} for r in walk(CEILING, moved, 5)]
    positions = track(walk(CEILING, circle, 5) + later, lambda t: moved(t - 5 - gap_s))
    assert_follows(positions[-160:], 0.2)


@pytest.mark.parametrize("from_s", [0, 5])
def test_a_blocked_link_is_rejected_and_named(from_s):
    records = walk(CEILING, circle, 15, error=lambda t, i: 2 * (i == 0 and t >= from_s))
    positions = after(track(records, circle), 8)
    assert_follows(positions, 0.2)
    assert [name for p in positions for name in p["rejected"]] == [0] * (len(positions) // 4)


def test_a_burst_of_outliers_does_not_throw_a_track_on_three_bunched_anchors():
    anchors, point = [(2.5, -1, 2), (0.3, -1, 0.5), (2.3, 1, 0.5)], (45, 2, 1)
    records = walk(anchors, lambda _: point, 15, error=lambda t, i: -4 * (i == 1 and 10 < t < 11))
    positions = after(track(records), 5)
    assert max(math.dist(point_of(position), point) for position in positions) < 3


def test_a_track_ends_when_too_few_anchors_remain():
    records = [r for r in walk(CEILING, circle, 12) if r["time_s"] < 5 or r["anchor_id"] == 0]
    assert {p["status"] for p in after(track(records), 8.1)} == {"too_few_anchors"}


def test_anchors_in_a_plane_stay_ambiguous_however_long():
    positions = after(track(walk(CEILING, circle, 20), height_m=None), 1)
    assert {position["status"] for position in positions} == {"ambiguous"}
    heights_m = sorted(z for _, _, z in positions[-1]["candidates_m"])
    assert heights_m == pytest.approx([1, 4], abs=0.5)


def test_a_tag_that_comes_to_the_line_of_its_anchors_may_have_crossed_it():
    def path(time_s):
        return 4, 0.5 * abs(time_s - 15), 1

    anchors = [(0, 0, 1), (6, 0, 1), (12, 0, 1), (6, 10, 1)]
    records = [r for r in walk(anchors, path, 25) if r["time_s"] < 2 or r["anchor_id"] < 3]
    positions = track(records, path)
    assert_follows([p for p in positions if 1 < p["time_s"] < 10], 0.3)
    assert positions[-1]["status"] == "ambiguous"


def test_a_still_tags_multipath_is_not_averaged_away():
    biases_m, point = np.array([0.06, 0.02, -0.04, 0.0]), (3, 3, 1)
    records = walk(CEILING, lambda _: point, 60, sigma_m=0.005, error=lambda t, i: biases_m[i])
    positions = after(track([r | {"sigma_m": 0.005} for r in records], lambda _: point), 50)
    assert summarise(positions)["error_median_m"] > 0.04
    assert_follows(positions, 0.1)


@pytest.mark.parametrize(("side_m", "within_m"), [(2, 0.8), (0, 1.6)], ids=["walls", "roof"])
def test_tracking_along_a_tunnel(side_m, within_m):
    def path(time_s):
        return 5 + 2 * time_s, 1.5 * math.sin(time_s / 6), 1

    anchors = [(36 * i, side_m * (-1) ** i, 2.6) for i in range(4)]
    biases_m = [0.05, -0.03, 0.02, 0.06]
    records = walk(anchors, path, 45, 0.05, 0.02, lambda t, i: biases_m[i])
    corridor = Corridor([CentreLine([(0, 0), (120, 0)], 4.5)])
    positions = after(track(records, path, corridor=corridor), 1)
    assert_follows(positions, within_m)
    assert summarise(positions, corridor)["along_p95_m"] < 0.2


@pytest.mark.parametrize("interval_s", [0.5, 1, 1.4, 3])
def test_a_vehicle_with_rounds_far_apart(interval_s):
    def path(time_s):
        return 10 + 5.5 * time_s, -0.6, 1

    anchors, records = [(36 * i, 2 * (-1) ** i, 2.6) for i in range(12)], []
    for start_s in np.arange(0, 65, interval_s):
        nearest = sorted(range(12), key=lambda i: math.dist(anchors[i], path(start_s)))[:4]
        for slot, index in enumerate(sorted(nearest)):
            time_s = start_s + 0.004 * slot
            records.append(epoch(anchors, path(time_s), 0, time_s, sigma_m=0.03)[index])
    corridor = Corridor([CentreLine([(0, 0), (400, 0)], 4.5)])
    positions = track(records, path, corridor=corridor)
    assert summarise(positions)["inside_ellipse"] > 0.95
    assert_follows(positions[3::4], 0.6)


def test_memory_stays_constant_as_anchors_come_and_go():
    locator, sizes = Locator(track=True, height_m=1), []
    for count in range(300):
        point = (count * 2.0, 1, 1)
        anchors = [(4.0 * (count // 2 + i), 5 * (-1) ** (count // 2 + i), 2) for i in range(-1, 3)]
        for record in epoch(anchors, point, time_s=count * 0.5):
            locator.push(record | {"anchor_id": 1000 + count // 2 + record["anchor_id"]})
        sizes.append(len(pickle.dumps(locator)))
    assert max(sizes[200:]) < 1.01 * max(sizes[:100])
    assert point_of(*locator.flush()) == pytest.approx(point, abs=0.1)


def test_unix_times_cost_no_accuracy():
    records = walk(CEILING, circle, 3)
    late = [r | {"time_s": r["time_s"] + 1.7e9} for r in records]
    assert point_of(track(late)[-1]) == pytest.approx(point_of(track(records)[-1]), abs=1e-4)
