"""Short forms of the comparisons that tools/positioning_figures.py makes in full."""

import pytest
from made_up_sites import (
    as_differences,
    cauchy_fixes,
    flight,
    hall,
    located,
    plain_track,
    real_site,
    rounds_of,
    spread_m,
)


@pytest.mark.parametrize(
    ("name", "step"),
    [("outdoor_nlos_a2", 9), ("lab_fast", 6), ("apartment_static", 1), ("cage_1b", 9)],
)
def test_single_fixes_are_as_good_as_a_cauchy_fit_on_real_ranges(name, step):
    site = real_site(name)
    site = site._replace(records=[r for each in rounds_of(site.records)[::step] for r in each])
    outcome = located(site)
    assert (spread_m(outcome.errors_m) < 1.05 * spread_m(cauchy_fixes(site))).all()
    assert name == "apartment_static" or outcome.findings["suspect_anchors"] == []


def test_single_fixes_are_as_good_as_a_cauchy_fit_in_a_hall():
    site = hall(0, places=100, rounds=2)
    errors_m = located(site).errors_m
    assert len(errors_m) >= 198
    assert (spread_m(errors_m) < 1.05 * spread_m(cauchy_fixes(site))).all()


def test_a_real_flight_is_tracked_in_three_dimensions():
    outcome = located(real_site("cage_1b"), track=True)
    assert (spread_m(outcome.errors_m) < (0.065, 0.135)).all()
    assert outcome.inside_ellipse > 0.9
    assert outcome.findings["findings"] == []


@pytest.mark.parametrize(
    "site",
    [
        lambda: flight(0, duration_s=30, rate_hz=150),
        lambda: flight(0, 0.03, duration_s=22, rate_hz=150, ring=False),
        lambda: as_differences(real_site("cage_1a", slice(7000))),
    ],
    ids=["made up", "any pairs", "real ranges"],
)
def test_differences_are_tracked_as_well_as_by_a_plain_filter(site):
    site = site()
    plain_m, errors_m = plain_track(site), located(site, track=True).errors_m
    assert len(errors_m) > 0.99 * len(plain_m)
    assert (spread_m(errors_m) < spread_m(plain_m)).all()


def test_a_track_of_differences_does_not_run_away_behind_an_anchor():
    errors_m = located(as_differences(real_site("labyrinth", slice(1400, 1750))), True).errors_m
    assert max(errors_m.values()) < 3
