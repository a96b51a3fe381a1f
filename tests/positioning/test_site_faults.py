"""Anchors that are blocked, stale, swapped or misplaced, and biases that were never calibrated."""

import numpy as np
import pytest
from made_up_sites import Site, as_differences, located, room, spread_m, with_fault
from positioning_support import CEILING, circle, epoch, locate, point_of

both = pytest.mark.parametrize("track", [False, True], ids=["fixes", "track"])


def later(outcome, time_s=8):
    return spread_m({t: error_m for t, error_m in outcome.errors_m.items() if t > time_s})


@both
@pytest.mark.parametrize(
    ("count", "fault", "size_m", "words"),
    [
        (6, "swapped", 0, "Anchors 2 and 3 seem to be swapped"),
        (6, "misplaced", 1.5, "check the survey"),
        (5, "stale", 0, "stale"),
        (4, "blocked", 0.6, "blocked"),
        (4, "long", 0.6, "m long"),
    ],
)
def test_a_lasting_fault_loses_its_weight_and_is_named(track, count, fault, size_m, words):
    outcome = located(with_fault(room(1, count, 110), fault, 2, size_m), track)
    assert sorted(outcome.findings["suspect_anchors"]) == ([2, 3] if fault == "swapped" else [2])
    (sentence,) = outcome.findings["findings"]
    assert words in sentence
    assert later(outcome)[1] < 0.17


def test_a_misplaced_anchors_true_place_is_given():
    site = room(2)
    (sentence,) = located(with_fault(site, "misplaced", 0, 2)).findings["findings"]
    place_m = [float(each) for each in sentence.split("(")[1].split(")")[0].split(",")]
    assert place_m == pytest.approx(site.anchors[0][:2], abs=0.3)


@both
@pytest.mark.parametrize(
    ("count", "noise_m", "speed_m_s"), [(4, 0.1, 1), (6, 0.35, 1), (5, 0.05, 0)]
)
def test_a_sound_site_has_no_findings(track, count, noise_m, speed_m_s):
    site = room(3, count, 100, noise_m, multipath_m=0.08, speed_m_s=speed_m_s)
    for record in site.records[7::41]:  # stray outliers, and someone who walks past
        record["distance_m"] += 2
    for record in site.records[-8 * count :: count]:
        record["distance_m"] += 1
    findings = located(site, track).findings
    assert (findings["suspect_anchors"], findings["findings"]) == ([], [])


def test_a_noisy_anchor_loses_its_weight():
    site = room(4, 4, multipath_m=0)
    assert later(located(with_fault(site, "noisy", 1, 0.3)))[1] < 2 * later(located(site))[1]


@both
def test_each_anchors_own_bias_is_learnt_as_the_tag_moves(track):
    site = room(5, rounds=200)
    for record in site.records:
        record["distance_m"] += (0.35, -0.2, 0.1, 0, -0.3, 0.25)[record["anchor_id"]]
    errors_m = list(located(site, track).errors_m.values())
    assert np.median(errors_m[:3]) > 0.2
    assert np.median(errors_m[100:]) < 0.1


@both
@pytest.mark.parametrize("bias_m", [-0.5, 0.3, 2, 154])
@pytest.mark.parametrize("sigma_m", [None, 0.03])
def test_a_common_bias_is_learnt_where_a_tag_stands(track, bias_m, sigma_m):
    point, errors = (2, 1.5, 1), np.random.default_rng(0).normal(bias_m, 0.03, (20, 4))
    records = [
        r for n, e in enumerate(errors) for r in epoch(CEILING, point, e, n / 5, sigma_m=sigma_m)
    ]
    last = locate(records, height_m=1, track=track)[-1]
    assert point_of(last) == pytest.approx(point, abs=0.08)
    assert last["range_bias_m"] == pytest.approx(bias_m, abs=0.05)


def test_one_blocked_link_is_not_taken_for_a_common_bias():
    records = [r for n in range(30) for r in epoch(CEILING, (3, 3, 1), [0, 0, 1.2, 0], n)]
    last = locate(records, height_m=1)[-1]
    assert point_of(last) == pytest.approx((3, 3, 1), abs=0.05)
    assert (last["rejected"], abs(last["range_bias_m"]) < 0.05) == ([2], True)


def test_an_anchor_that_recovers_is_cleared():
    site = room(6, rounds=250)
    for record in site.records[: 6 * 40 : 6]:
        record["distance_m"] += 1.5
    outcome = located(site)
    assert outcome.findings["suspect_anchors"] == []
    assert outcome.positions[-1]["rejected"] == []


@both
@pytest.mark.parametrize("pairing", ["ring", "blink"])
def test_differences_blame_the_anchor_and_not_its_partners(track, pairing):
    site = as_differences(with_fault(room(7, 8, 50), "long", 0, 2), pairing)
    outcome = located(site, track)
    assert outcome.findings["suspect_anchors"] == [0]
    assert later(outcome, 4)[1] < 0.25


@both
def test_two_swapped_anchors_of_four_are_named_although_no_fix_is_right(track):
    findings = located(with_fault(room(8, 4, 40), "swapped", 1), track).findings
    assert sorted(findings["suspect_anchors"]) == [1, 2]
    assert findings["findings"][0].startswith("Anchors 1 and 2 seem to be swapped")


def test_in_a_rectangle_a_swap_looks_like_that_of_the_other_two():
    anchors = dict(zip([1, 0, 2, 3], CEILING, strict=True))
    records = [r | {"true_m": circle(n)} for n in range(8) for r in epoch(CEILING, circle(n), 0, n)]
    (sentence,) = located(Site(anchors, records, 1)).findings["findings"]
    assert sentence.startswith("Anchors 0 and 1, or else 2 and 3, seem")


def test_ranges_that_disagree_with_none_to_blame_are_reported():
    findings = located(with_fault(room(9, 3, 40), "misplaced", 0, 2.5)).findings
    assert findings["suspect_anchors"] == []
    assert "Check the anchors' places" in findings["findings"][0]


def test_a_misplaced_anchor_of_four_is_named_even_if_it_misled_the_fixes():
    findings = located(with_fault(room(102, 4), "misplaced", 2, 1.5, 102)).findings
    assert findings["suspect_anchors"] == [2]
    assert len(findings["findings"]) == 1


def scaled(site, factor):
    return site._replace(records=[r | {"tdoa_m": factor * r["tdoa_m"]} for r in site.records])


@both
@pytest.mark.parametrize(("count", "pairing"), [(5, "blink"), (6, "ring"), (10, "blink")])
def test_differences_of_the_other_sign_are_told_and_no_anchor_is_blamed(track, count, pairing):
    findings = located(scaled(as_differences(room(7, count, 20), pairing), -1), track).findings
    (sentence,) = findings["findings"]
    assert ("other sign" in sentence, findings["suspect_anchors"]) == (True, [])


@both
@pytest.mark.parametrize("pairing", ["ring", "blink"])
def test_differences_tell_swapped_anchors(track, pairing):
    site = as_differences(with_fault(room(7, 6, 20), "swapped", 0), pairing)
    (sentence,) = located(site, track).findings["findings"]
    assert sentence.startswith("Anchors 0 and 1 seem to be swapped")


def test_differences_in_nanoseconds_are_reported():
    findings = located(scaled(as_differences(room(7, 6, 20)), 1 / 0.3)).findings
    assert "the units" in findings["findings"][-1]
