"""Prints the figures of docs/results/positioning.md and docs/results/survey.md."""

import math
import time
from collections.abc import Callable, Iterable

import made_up_sites as sites
import numpy as np
import refit
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from gnuradio.uwb_ranging.positioning.locator import Locator

_HELD_OUT = 100  # the constants were chosen on lower seeds


def _seeds(count: int, quick: bool) -> range:
    return range(_HELD_OUT, _HELD_OUT + (1 if quick else count))


def _cm(errors_m: Iterable[float]) -> str:
    return "{:.1f} / {:.1f}".format(*100 * np.percentile(list(errors_m), [50, 90]))


def _compare(
    name: str, runs: Iterable[sites.Site], plain: Callable[[sites.Site], dict], track: bool
) -> None:
    ours_m, plain_m = [], []
    for site in runs:
        ours_m += sites.located(site, track).errors_m.values()
        plain_m += plain(site).values()
    share = len(ours_m) / len(plain_m)
    print(f"{name:36} {_cm(ours_m):>14} cm, plain {_cm(plain_m):>14} cm, {share:.1%} located")


def fixes(quick: bool) -> None:
    """single fixes on real ranges, against a Cauchy-weighted fit"""
    for name in sites.HEIGHTS_M:
        site = sites.real_site(name, slice(240 if quick else None))
        _compare(name, [site], sites.cauchy_fixes, False)


def hall(quick: bool) -> None:
    """single fixes in made-up halls, against a Cauchy-weighted fit"""
    for detour, lasting, rounds in [
        ("lognormal", "errors", 8),
        ("gamma", "errors", 1),
        ("half clear", "errors", 3),
        ("lognormal", "blocking", 8),
        ("gamma", "nothing", 8),
    ]:
        places = 1 if quick else max(20, 100 // rounds)
        runs = (sites.hall(seed, detour, lasting, places, rounds) for seed in _seeds(3, quick))
        _compare(f"{detour}, {lasting} last {rounds} rounds", runs, sites.cauchy_fixes, False)


def tracks(quick: bool) -> None:
    """real tracks"""
    for name in sites.HEIGHTS_M:
        if name != "apartment_static":
            outcome = sites.located(sites.real_site(name, slice(100 if quick else None)), True)
            errors_m, inside = list(outcome.errors_m.values()), outcome.inside_ellipse
            print(
                f"{name:18} {_cm(errors_m)} / {100 * np.percentile(errors_m, 99):.0f} cm,"
                f" {inside:.0%} inside, {len(errors_m) / len(outcome.positions):.2%} located",
                *outcome.findings["findings"],
            )


def differences(quick: bool) -> None:
    """tracks of differences made from up to 12,000 real ranges, against a plain Kalman filter"""
    for name in ("cage_1a", "cage_1b", "lab_fast", "labyrinth"):
        for pairing in ("ring", "blink"):
            site = sites.as_differences(
                sites.real_site(name, slice(80 if quick else 12000)), pairing
            )
            _compare(f"{name}, {pairing}", [site], sites.plain_track, True)


def flights(quick: bool) -> None:
    """made-up flights with time differences, against a plain Kalman filter"""
    for share, lasting_s in [(0, 1), (0.03, 0.02), (0.03, 1), (0.1, 0.3)]:
        runs = (
            sites.flight(seed, share, lasting_s, 1 if quick else 60, 200)
            for seed in _seeds(3, quick)
        )
        _compare(f"gross share {share}, for {lasting_s} s", runs, sites.plain_track, True)


def faults(quick: bool) -> None:
    """made-up rooms with one lasting fault, by single fixes and by tracks"""
    kinds = {
        "long": 0.5,
        "blocked": 0.6,
        "stale": 0,
        "misplaced": 1.5,
        "swapped": 0,
        "all long": 0.6,
    }
    for count in (4, 6):
        for fault, size_m in [("none", 0), *kinds.items()]:
            cells = []
            for track in (False, True):
                errors_m, right, wrong = [], 0, 0
                for seed in _seeds(4, quick):
                    site, culprit = sites.room(seed, count, 4 if quick else 150), seed % count
                    if fault != "none":
                        site = sites.with_fault(site, fault, culprit, size_m, seed)
                    guilty = {"none": set(), "all long": set()}.get(fault, {culprit})
                    guilty |= {(culprit + 1) % count} if fault == "swapped" else set()
                    outcome = sites.located(site, track)
                    named = set(outcome.findings["suspect_anchors"])
                    errors_m += outcome.errors_m.values()
                    right, wrong = right + (named >= guilty), wrong + bool(named - guilty)
                cells.append(
                    f"{_cm(errors_m or [math.nan]):>14} cm, {right} named, {wrong} falsely"
                )
            print(f"{count} anchors, {fault:10}", *cells, sep=" | ")


def survey(quick: bool) -> None:
    """made-up plants, against classical scaling and a Cauchy-weighted fit"""
    for errors in sites.LINK_ERRORS_M:
        ours_m, plain_m, inside, wins = [], [], [], 0
        for seed in _seeds(10, quick):
            site = sites.plant(seed, errors, *((8, 22, (20, 15)) if quick else ()))
            anchors = sites.surveyed(site)[1]
            table = np.array([(a["x_m"], a["y_m"], a["sigma_m"]) for a in anchors], dtype=float)
            has_place = ~np.isnan(table[:, 0])
            own_m = sites.shape_errors_m(table[has_place], site.anchors_m[has_place])
            other_m = sites.shape_errors_m(sites.plain_survey(site), site.anchors_m)
            ours_m, plain_m = [*ours_m, *own_m], [*plain_m, *other_m]
            inside += [*(own_m < math.sqrt(3) * table[has_place, 2])]
            wins += np.median(own_m) < np.median(other_m)
        print(
            f"{errors:18} {_cm(ours_m)} cm, plain {_cm(plain_m)} cm, better median in {wins},"
            f" {np.mean(inside):.0%} within 1.73 sigma, {len(ours_m)} of {len(plain_m)} placed"
        )


def cost(quick: bool) -> None:
    """CPU time for a round of three ranges in a gallery with a bend every 200 m"""
    for count, tags in [(30, 100)] if quick else [(30, 100), (1000, 100)]:
        rng = np.random.default_rng(0)

        def place_m(along_m: float, aside_m: float, z_m: float) -> tuple[float, float, float]:
            return along_m, abs(along_m % 400 - 200) / 10 + aside_m, z_m

        corners_m = [place_m(x_m, 0, 0) for x_m in range(0, 70 * count + 200, 200)]
        anchors = {n: place_m(70 * n, 2 * (-1) ** n, 2.6) for n in range(count)}
        starts_m, records = rng.uniform(70, 70 * count - 300, tags), []
        for number in range(tags if quick else 2000):
            time_s, tag = 2.0 * (number // tags), number % tags
            point_m = place_m(starts_m[tag] + time_s, math.sin(tag), 1.5)
            for slot, n in enumerate(round(point_m[0] / 70) + np.array([-1, 0, 1])):
                range_m = math.dist(anchors[n], point_m) + rng.normal(0, 0.03)
                keys = {"time_s": time_s + 0.005 * slot, "tag_id": tag, "anchor_id": int(n)}
                records.append(keys | {"distance_m": range_m, "sigma_m": 0.02})
        for track in (False, True):
            corridor = Corridor([CentreLine(corners_m, 4.5)])
            locator = Locator(track=track, height_m=1.5, anchors=anchors, corridor=corridor)
            start_s = time.process_time()
            for record in records:
                locator.push(record)
            locator.flush()
            each_ms = 3e3 * (time.process_time() - start_s) / len(records)
            print(
                f"{count} anchors, {tags} tags, {'track' if track else 'fixes'}: {each_ms:.2f} ms"
            )


if __name__ == "__main__":
    real = fixes, tracks, differences
    refit.main(__doc__, *real, hall, flights, faults, survey, cost, on_real_data=real)
