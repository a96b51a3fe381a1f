import itertools
import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError, LimitError
from gnuradio.uwb_ranging.positioning.surveying.summary import summary_of
from gnuradio.uwb_ranging.positioning.surveying.survey import MAX_ANCHORS, Surveyor
from made_up_sites import LINK_ERRORS_M, plain_survey, plant, shape_errors_m, surveyed

SIX = np.array([(0, 0, 2), (9, 0, 3), (10, 7, 2), (1, 8, 4), (5, -3, 2.5), (4, 12, 1.0)])
BOX = np.array([(x, y, z) for z in (0.3, 3) for x, y in [(0, 0), (7, 0), (7, 8), (0, 8)]], float)


def survey(points, pairs=None, known=None, errors=None, bias_m=0.0):
    """`known` maps an anchor to the letters of its known coordinates: by default, z of all."""
    surveyor = Surveyor()
    for a, b in pairs or itertools.combinations(range(len(points)), 2):
        error_m = (errors or {}).get((a, b), 0)
        surveyor.add(str(a), str(b), math.dist(points[a], points[b]) + bias_m + error_m)
    known = dict.fromkeys(range(len(points)), "z") if known is None else known
    result = surveyor.solve(
        {
            str(n): [v if axis in axes else None for axis, v in zip("xyz", points[n], strict=True)]
            for n, axes in known.items()
        }
    )
    anchors = sorted(result.anchors, key=lambda record: int(record["anchor_id"]))
    found = np.array([[each[f"{axis}_m"] for axis in "xyz"] for each in anchors], dtype=float)
    return found, summary_of(result)


def heights(**more):
    return dict.fromkeys(range(6), "z") | {int(key[1:]): axes for key, axes in more.items()}


def test_with_only_heights_the_first_anchors_set_the_frame():
    found, summary = survey(SIX)
    assert found == pytest.approx(SIX, abs=0.002)
    assert (summary["rigid"], summary["warnings"], len(summary["notes"])) == (True, [], 2)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize(
    "known",
    [
        heights(n1="xyz", n3="xyz", n5="xyz"),
        heights(n0="xyz", n2="xyz", n4="xz"),
        heights(n0="xz", n1="yz", n2="xz", n3="yz", n5="xz"),
    ],
)
def test_known_coordinates_place_the_shape_even_on_a_map_grid(known, mirror):
    points = SIX @ [[0.6, 0.8, 0], [-0.8 * mirror, 0.6 * mirror, 0], [0, 0, 1]] + (5e5, 6e6, 300)
    found, summary = survey(points, known=known)
    assert found == pytest.approx(points, abs=0.005)
    assert summary["notes"] == []


def test_two_known_anchors_leave_a_mirror_image():
    points = np.add(SIX, (3, 4, 0))
    found, summary = survey(points, known=heights(n0="xyz", n1="xyz"))
    assert found == pytest.approx(points, abs=0.002)
    assert [note[:16] for note in summary["notes"]] == ["The mirror image"]


def test_heights_that_are_not_given_are_found_where_the_links_show_them():
    found, _ = survey(BOX, known={0: "xyz", 1: "z", 2: "z", 4: "z"})
    assert found == pytest.approx(BOX, abs=0.03)
    found, summary = survey(BOX, known={})
    assert abs(found[4:, 2] - found[:4, 2]) == pytest.approx([2.7] * 4, abs=0.03)
    assert summary["warnings"] == []


@pytest.mark.parametrize("link", [(0, 1), (0, 2), (4, 5)])
@pytest.mark.parametrize("known", [None, {}], ids=["heights", "level"])
def test_a_blocked_link_is_named_and_moves_nothing(link, known):
    points = SIX if known is None else SIX * (1, 1, 0)
    found, summary = survey(points, known=known, errors={link: 2})
    assert found == pytest.approx(points, abs=0.05)
    assert summary["rejected_links"] == [list(map(str, link))]


@pytest.mark.parametrize("bias_m", [0.6, -0.4, 154])
def test_a_bias_of_all_links_is_found(bias_m):
    found, summary = survey(SIX, bias_m=bias_m)
    assert found == pytest.approx(SIX, abs=0.02)
    assert summary["range_bias_m"] == pytest.approx(bias_m, abs=0.02)


def test_a_wrong_known_coordinate_is_doubted():
    surveyor = Surveyor()
    for a, b in itertools.combinations(range(6), 2):
        surveyor.add(str(a), str(b), math.dist(SIX[a], SIX[b]))
    known = {str(n): point for n, point in enumerate(SIX[:5])} | {"2": (12, 9, 2)}
    assert "most links of 2 disagree" in str(summary_of(surveyor.solve(known))["warnings"])


FOUR = list(itertools.combinations(range(4), 2))


@pytest.mark.parametrize(
    ("pairs", "loose", "ambiguous"),
    [
        ([(0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (4, 5)], 4, 0),
        ([*FOUR, (4, 5)], 2, 0),
        ([*FOUR, (0, 4), (0, 5), (4, 5)], 2, 0),
        ([*FOUR, (0, 4), (1, 4), (1, 5), (2, 5), (3, 5)], 0, 1),
        ([*FOUR, (0, 4), (0, 5), (1, 4), (1, 5), (4, 5)], 0, 2),
    ],
    ids=["no diagonal", "apart", "hinged on one", "two links", "hinged on two"],
)
def test_ranges_that_do_not_fix_the_shape(pairs, loose, ambiguous):
    found, summary = survey(SIX, pairs)
    assert (len(summary["loose_anchors"]), len(summary["ambiguous_anchors"])) == (loose, ambiguous)
    assert np.isnan(found[:, 0]).sum() == loose
    assert not summary["rigid"]
    assert "do not fix the shape" in summary["warnings"][0]


def test_a_tunnel_needs_its_anchors_sides_given():
    points = np.array([(40 * n, 2 * (-1) ** n - 2, 2.6) for n in range(8)])
    pairs = [(a, b) for a, b in itertools.combinations(range(8), 2) if b - a < 3]
    assert not survey(points, pairs)[1]["rigid"]
    found, summary = survey(points, pairs, dict.fromkeys(range(8), "yz") | {0: "xyz", 7: "xyz"})
    assert found == pytest.approx(points, abs=0.005)
    assert summary["warnings"] == []


def test_a_links_readings_give_their_median():
    surveyor = Surveyor()
    for one, other, range_m in [("a", "b", 5.01), ("b", "a", 9), ("a", "b", 4.99), ("b", "a", 5)]:
        surveyor.add(one, other, range_m)
    assert surveyor.solve({}).anchors[1]["x_m"] == pytest.approx(5, abs=0.01)


def test_limits_and_nonsense():
    surveyor = Surveyor()
    with pytest.raises(InputError, match="no successful range"):
        surveyor.solve({})
    with pytest.raises(InputError, match="to itself"):
        surveyor.add("a", "a", 1)
    with pytest.raises(LimitError, match=f"{MAX_ANCHORS} anchors"):
        for number in range(MAX_ANCHORS):
            surveyor.add(str(number), str(number + 1), 1)


@pytest.mark.parametrize("seed", range(12))
def test_any_ranges_give_a_status(seed):
    rng, surveyor = np.random.default_rng(seed), Surveyor()
    for _ in range(rng.integers(1, 14)):
        a, b = rng.choice(5, 2, replace=False)
        surveyor.add(str(a), str(b), rng.choice([-0.5, 1e-9, 1, 7, 1e5]))
    known = {str(n): rng.choice([None, None, 0, 7, 1e7], 3) for n in range(seed % 6)}
    for anchor in surveyor.solve(known).anchors:
        numbers = [anchor[key] for key in ("x_m", "y_m", "z_m", "sigma_m")]
        assert numbers == [None] * 4 if anchor["status"] == "loose" else np.isfinite(numbers).all()


def test_a_plant_is_surveyed_better_than_by_scaling_and_a_cauchy_fit():
    ours_m, plain_m, sigmas_m = [], [], []
    for seed, errors in enumerate(LINK_ERRORS_M):
        site = plant(seed, errors)
        anchors = surveyed(site)[1]
        ours_m += [
            *shape_errors_m(np.array([(a["x_m"], a["y_m"]) for a in anchors]), site.anchors_m)
        ]
        plain_m += [*shape_errors_m(plain_survey(site), site.anchors_m)]
        sigmas_m += [anchor["sigma_m"] for anchor in anchors]
    assert (np.percentile(ours_m, [50, 90]) < np.percentile(plain_m, [50, 90])).all()
    assert np.mean(np.array(ours_m) < 1.73 * np.array(sigmas_m)) > 0.85
    assert np.median(sigmas_m) < 2.5 * np.median(ours_m)
