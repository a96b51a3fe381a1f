import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from hypothesis import given
from hypothesis import strategies as st
from positioning_support import BOX, CEILING, epoch, locate, point_of, range_record

FIVE = [*CEILING, (5, -2, 2)]
FIVE_IN_SPACE = [(0, 0, 0), (10, 0, 3), (10, 8, 0), (0, 8, 3), (5, 4, 6)]
TUNNEL = Corridor(
    [CentreLine([(0, 0), (200, 0), (300, 100)], 4.5), CentreLine([(60, 0), (60, 40)], 3)]
)


def noisy_epochs(anchors, point, sigmas_m, count=400, **more):
    errors = np.random.default_rng(2).normal(0, sigmas_m, (count, len(anchors)))
    return [r for time_s, e in enumerate(errors) for r in epoch(anchors, point, e, time_s, **more)]


def bound_m(anchors, point, sigmas_m, size):
    offsets = np.subtract(point, anchors)
    rows = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True))[:, :size]
    rows = rows / np.reshape(sigmas_m, (-1, 1))
    return math.sqrt(np.trace(np.linalg.inv(rows.T @ rows)))


def rms_error_m(positions, point):
    return math.sqrt(np.mean([np.sum((point_of(p) - point) ** 2) for p in positions]))


@pytest.mark.parametrize("sigma_m", [0.02, 0.1, 0.4])
@pytest.mark.parametrize(("anchors", "height_m"), [(FIVE, 1.0), (BOX, None)])
def test_gaussian_noise_is_within_the_bound(anchors, height_m, sigma_m):
    point = (3, 5, 1)
    positions = locate(noisy_epochs(anchors, point, sigma_m), lambda _: point, height_m=height_m)
    size = 3 if height_m is None else 2
    assert rms_error_m(positions, point) < 1.1 * bound_m(anchors, point, sigma_m, size)
    assert summarise(positions)["inside_ellipse"] > 0.9


def test_ranges_are_weighted_by_their_sigma_and_the_ellipse_is_tight():
    sigmas_m, point = np.array([0.03, 0.5, 0.03, 0.03, 0.5]), (3, 5, 1)
    records = noisy_epochs(FIVE, point, sigmas_m)
    for record in records:
        record["sigma_m"] = sigmas_m[record["anchor_id"]]
    positions = locate(records, lambda _: point, height_m=1)
    assert rms_error_m(positions, point) < 1.1 * bound_m(FIVE, point, sigmas_m, 2)
    assert 0.93 < summarise(positions)["inside_ellipse"] < 0.995


def test_an_obstructed_range_counts_for_less():
    records = epoch(CEILING, (3, 5, 1), [0.3, 0, 0, 0], sigma_m=0.03)
    records[0]["nlos_probability"] = 0.9
    assert point_of(*locate(records, height_m=1)) == pytest.approx((3, 5, 1), abs=0.02)


@pytest.mark.parametrize("error_m", [2, 5, 300])
@pytest.mark.parametrize("culprit", range(5))
@pytest.mark.parametrize(("anchors", "height_m"), [(FIVE, 2.0), (FIVE_IN_SPACE, None)])
def test_one_gross_outlier_among_five_is_named(anchors, height_m, culprit, error_m):
    errors = np.random.default_rng(culprit).normal(0, 0.02, 5) + error_m * np.eye(5)[culprit]
    (position,) = locate(epoch(anchors, (4, 3, 2), errors, sigma_m=0.02), height_m=height_m)
    assert position["rejected"] == [culprit]
    assert point_of(position) == pytest.approx((4, 3, 2), abs=0.12)


def test_a_short_outlier_is_named_too():
    (position,) = locate(epoch(FIVE, (4, 3, 1), [0, 0, -4, 0, 0]), height_m=1)
    assert (position["status"], position["rejected"]) == ("ok", [2])


def test_two_choices_of_outlier_that_fit_alike_are_ambiguous():
    (position,) = locate(epoch(FIVE_IN_SPACE, (4, 3, 2), [0, 0, 0, 0, -3]))
    assert position["status"] == "ambiguous"
    assert any(math.dist(place, (4, 3, 2)) < 0.01 for place in position["candidates_m"])


def test_several_outliers_among_many_anchors_are_named():
    anchors = [(20 * math.cos(angle), 20 * math.sin(angle), 3) for angle in range(20)]
    errors = np.zeros(20)
    errors[[2, 3, 11, 17]] = 4, 9, -6, 30
    (position,) = locate(epoch(anchors, (4, 3, 1), errors), height_m=1)
    assert position["rejected"] == [2, 3, 11, 17]
    assert point_of(position) == pytest.approx((4, 3, 1), abs=0.01)


def test_anchors_in_a_plane_give_both_mirror_images():
    anchors = [(0, 0, 2.5), (6, 0, 2.5), (6, 8, 2.5), (0, 8, 2.5)]
    ranges_m = [3.9051, 5.2202, 6.5765, 5.5902]
    records = [range_record(0, i, anchors[i], ranges_m[i]) for i in range(4)]
    (position,) = locate(records)
    assert (position["status"], position["z_m"]) == ("ambiguous", None)
    candidates = sorted(position["candidates_m"], key=lambda point: point[2])
    assert np.allclose(candidates, [(2, 3, 1), (2, 3, 4)], atol=0.001)
    assert point_of(*locate(records, height_m=1)) == pytest.approx((2, 3, 1), abs=0.001)


@pytest.mark.parametrize(
    ("anchors", "height_m", "status"),
    [
        (CEILING[:2], 1, "too_few_anchors"),
        (CEILING[:3], None, "too_few_anchors"),
        ([CEILING[0]] * 5, 1, "too_few_anchors"),
        ([(0, 0, 2), (5, 0, 2), (10, 0, 2)], 1, "ambiguous"),
        ([(0, 0, 2), (5, 0.02, 2), (10, 0, 2)], 1, "ambiguous"),
        ([(0, 0, 2), (3, 0, 2), (6, 0, 2), (9, 0, 2)], None, "ambiguous"),
        ([(0, 0, 0), (0, 0, 2), (0, 0, 4)], 1, "ambiguous"),
    ],
)
def test_poor_geometry_is_never_guessed(anchors, height_m, status):
    (position,) = locate(epoch(anchors, (3, 4, 1)), height_m=height_m)
    assert (position["status"], position["x_m"], position["sigma_m"]) == (status, None, None)


def test_ranges_in_the_wrong_unit_never_pass_for_noise():
    records = [
        r | {"distance_m": 1000 * r["distance_m"]} for r in noisy_epochs(FIVE, (3, 5, 1), 0, 40)
    ]
    assert {position["status"] for position in locate(records, height_m=1)} == {"inconsistent"}


def test_an_outlier_that_cannot_be_named_fails_the_fix():
    (position,) = locate(epoch(CEILING[:3], (3, 4, 1), [0, 15, 0]), height_m=1)
    assert position["status"] == "inconsistent"


@pytest.mark.parametrize(
    ("anchors", "point"),
    [
        ([(0, 0, 1), (10, 0.1, 1), (20, 0, 1), (30, -0.1, 1)], (14, 0.3, 1)),
        ([(0, 0, 1), (2, 0, 1), (2, 2, 1), (0, 2, 1)], (50, 10, 1)),
    ],
    ids=["nearly in line", "bunched"],
)
def test_the_ellipse_is_honest_in_weak_geometry(anchors, point):
    positions = locate(noisy_epochs(anchors, point, 0.1, 200), lambda _: point, height_m=1)
    summary = summarise(positions)
    assert summary["located"] > 120
    assert summary["inside_ellipse"] > 0.9


@given(st.floats(0.5, 9.5), st.floats(0.5, 7.5), st.floats(0.5, 4.5), st.sampled_from([0, 5e6]))
def test_exact_ranges_give_the_exact_place_even_on_a_map_grid(x, y, z, origin):
    shift = np.array([origin, origin, 0])
    (position,) = locate(epoch(BOX + shift, shift + np.array([x, y, z])))
    assert point_of(position) - shift == pytest.approx((x, y, z), abs=0.002)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1e-9, 1, 7, 1e3])] * 4), min_size=1, max_size=6))
def test_any_geometry_gives_a_status_and_a_usable_covariance(rows):
    records = [range_record(t, i, row[:3], row[3]) for t in (0, 0.1) for i, row in enumerate(rows)]
    for settings in ({}, {"height_m": 1}, {"height_m": 1, "corridor": TUNNEL}):
        for position in locate(records, **settings) + locate(records, track=True, **settings):
            if position["status"] == "ok":
                assert np.linalg.eigvalsh(position["covariance_m2"]).min() > 0
            else:
                assert position["x_m"] is None


def test_anchors_along_the_roof_give_the_centre_line_and_the_tunnels_width():
    records = epoch([(20, 0, 3), (100, 0, 3)], (70, 1.5, 1.5), sigma_m=0.02)
    (position,) = locate(records, height_m=1.5, corridor=TUNNEL)
    assert point_of(position) == pytest.approx((70, 0, 1.5), abs=0.05)
    along_m, across_m = np.sqrt(np.diag(position["covariance_m2"]))
    assert along_m < 0.06
    assert across_m == pytest.approx(4.5 / math.sqrt(12), rel=0.15)


@pytest.mark.parametrize(
    ("anchors", "point"),
    [
        ([(100, -2, 3), (130, 2, 3), (160, -2, 3)], (125, -1.2, 1.5)),
        ([(170, -2, 3), (200, -2, 3), (230, 32, 3)], (209, 10, 1.5)),
        ([(60, -2, 3), (61.3, 12, 3), (58.7, 38, 3)], (60, 22, 1.5)),
    ],
    ids=["straight", "past the bend", "in the drift"],
)
def test_a_fix_in_a_tunnel(anchors, point):
    (position,) = locate(epoch(anchors, point, sigma_m=0.02), height_m=1.5, corridor=TUNNEL)
    assert point_of(position) == pytest.approx(point, abs=0.3)


def test_a_vehicles_motion_within_a_round_is_allowed_for():
    def path(time_s):
        return 105 + 8 * time_s, 0.5, 1.5

    anchors = [(100, -2, 3), (150, 2, 3), (198, -2, 3)]
    slots = [(start_s + 0.02 * i, i) for start_s in range(5) for i in range(3)]
    records = [epoch(anchors, path(t), 0, t, sigma_m=0.02)[i] for t, i in slots]
    positions = locate(records, path, height_m=1.5, corridor=TUNNEL)
    assert summarise(positions[:2])["error_median_m"] > 0.5
    assert summarise(positions[2:])["error_p95_m"] < 0.2


def test_a_facing_pair_cannot_tell_up_the_tunnel_from_down():
    records = epoch([(120, -2, 3), (120, 2, 3)], (140, 0.5, 1.5))
    (position,) = locate(records, height_m=1.5, corridor=TUNNEL)
    assert position["status"] == "ambiguous"
    assert sorted(x for x, _, _ in position["candidates_m"]) == pytest.approx([100, 140], abs=0.1)


def test_a_late_arrival_round_the_bend_is_rejected():
    anchors = [(120, 2, 3), (160, -2, 3), (198, 2, 3), (240, 42, 3)]
    records = epoch(anchors, (170, 1, 1.5), [0, 0, 0, 2.5], sigma_m=0.02)
    (position,) = locate(records, height_m=1.5, corridor=TUNNEL)
    assert position["rejected"] == [3]
    assert point_of(position) == pytest.approx((170, 1, 1.5), abs=0.2)
