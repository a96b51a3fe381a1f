"""Refits the tracker's and the single fixes' constants in positioning/profile.py."""

import csv
import json
import subprocess
from collections.abc import Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import refit
from gnuradio.uwb_ranging.positioning import profile
from gnuradio.uwb_ranging.positioning.accuracy import summarise
from gnuradio.uwb_ranging.positioning.locator import Locator
from gnuradio.uwb_ranging.sim.scenario.file import read_scenario
from gnuradio.uwb_ranging.sim.scenario.site import anchors_of, corridor_of
from made_up_sites import as_differences, real_site
from support import COMMAND, ROOT, outside

Record = dict[str, Any]

# Each with the tag's height. The cage, flown in three dimensions, is held out of these refits,
# though the shipped values were chosen with it.
TUNED_ON = {
    "outdoor_los_a1": 1,
    "outdoor_nlos_a1": 1,
    "outdoor_nlos_a2": 1,
    "lab_fast": 1,
    "labyrinth": 0,
}
HELD_OUT = {"cage_1a": None, "cage_1b": None}
_KEYS = {"range_m": "distance_m", "true_x": "true_x_m", "true_y": "true_y_m"}
_WORST_NATS = 8  # what a time without a position costs


class Run(NamedTuple):
    name: str
    ranges: list[Record]
    settings: dict[str, Any]  # of the locator


def shipped(names: str) -> refit.Constants:
    """A model gives each field that it uses, named with a dot."""
    constants = {}
    for name in names.split():
        value = getattr(profile, name)
        if isinstance(value, tuple):
            constants |= {f"{name}.{key}": x for key, x in value._asdict().items() if x}
        else:
            constants[name] = value
    return constants


def positions_of(run: Run, constants: refit.Constants) -> list[Record]:
    values: dict[str, Any] = {}
    for name, value in constants.items():
        whole, _, field = name.partition(".")
        model = values.get(whole, getattr(profile, whole))
        values[whole] = model._replace(**{field: value}) if field else value
    with mock.patch.multiple(profile, **values):
        locator = Locator(**run.settings)
        positions = [p for record in run.ranges for p in locator.push(record)] + locator.flush()
    truths = {(r.get("tag_id"), r["time_s"]): (r["true_x_m"], r["true_y_m"]) for r in run.ranges}
    for position in positions:
        position["true_x_m"], position["true_y_m"] = truths[position["tag_id"], position["time_s"]]
    return positions


def _nats(position: Record) -> float:
    """Minus the log likelihood of the true place, under Student's t with 4 degrees of freedom."""
    if position["status"] != "ok":
        return _WORST_NATS
    error_m = np.array([position[f"{axis}_m"] - position[f"true_{axis}_m"] for axis in "xy"])
    covariance_m2 = np.array(position["covariance_m2"])[:2, :2]
    squared = error_m @ np.linalg.solve(covariance_m2, error_m)
    nats = np.log(2 * np.pi) + np.linalg.slogdet(covariance_m2)[1] / 2 + 3 * np.log1p(squared / 4)
    return min(nats, _WORST_NATS)


def _refit(names: str, fit: Sequence[Run], scored: Sequence[Run], quick: bool) -> None:
    def loss(constants: refit.Constants) -> float:
        return np.mean([np.mean([*map(_nats, positions_of(run, constants))]) for run in fit])

    def score(run: Run, constants: refit.Constants) -> str:
        positions = positions_of(run, constants)
        return (
            "{located} of {positions} located, median {error_median_m:.3f} m, 95% within "
            "{error_p95_m:.2f} m, {inside_ellipse:.0%} inside the 95% ellipse, loss {loss:.2f}"
        ).format(**summarise(positions), loss=np.mean([*map(_nats, positions)]))

    start = shipped(names)
    fitted = refit.search(loss, start, quick)
    refit.show(start, fitted)
    for run in scored:
        refit.compare(f"on {run.name}", lambda c, run=run: score(run, c), start, fitted)


def _real(heights_m: dict[str, Any], rows: slice, track: bool) -> list[Run]:
    runs = []
    for name, height_m in heights_m.items():
        with outside(f"data/ranges/{name}.csv").open() as file:
            table = list(csv.DictReader(file))[rows]
        ranges = [{_KEYS.get(key, key): float(cell) for key, cell in row.items()} for row in table]
        runs.append(Run(name, ranges, {"height_m": height_m, "track": track}))
    return runs


def tracker(quick: bool) -> None:
    """2000 ranges of each of five real tracks"""
    _refit(
        "START_SPEED_M_S START_SIGMA_M AGILITY_PER_S COMMON_DRIFT_M2_S PERSISTENT_NOISE_M "
        "LONG_SIGMAS SHORT_SIGMAS GATE_SIGMAS SCATTER_SHARE UNSTATED_TRACK",
        _real(TUNED_ON, slice(16 if quick else 2000), True),
        _real(HELD_OUT, slice(100 if quick else None), True),
        quick,
    )


def climb(quick: bool) -> None:
    """4000 ranges of the first flight in the cage, since the five tracks are level"""
    first, second = _real(HELD_OUT, slice(2000, 2100 if quick else 6000), True)
    _refit("CLIMB_SHARE", [first], [second], quick)


def fixes(quick: bool) -> None:
    """800 ranges of each of five real tracks"""
    _refit(
        "UNSTATED_ERROR SCALE_FREEDOM OUTLIER_SHARE OUTLIER_SCALE_M SHORT_OUTLIER_SHARE "
        "TYPICAL_SPEED_M_S LIKELY_SPEED_M_S FIX_LONG_SIGMAS FIX_SHORT_SIGMAS FIX_TAIL_POWER "
        "PLACE_M LINK_BIAS_M FALSE_LONG_BIAS_M FALSE_SHORT_BIAS_M FALSE_LINK_BIAS_M OFFSET_SCALE_M",
        _real(TUNED_ON, slice(1000, 1016 if quick else 1800), False),
        _real(HELD_OUT, slice(100 if quick else None), False),
        quick,
    )


def differences(quick: bool) -> None:
    """time differences made from 4000 ranges of each of three real indoor tracks"""
    runs = []
    for name in ("lab_fast", "labyrinth", "cage_1a", "cage_1b"):
        site = as_differences(real_site(name, slice(24 if quick else 4000)))
        for record in site.records:
            record["true_x_m"], record["true_y_m"], _ = record["true_m"]
        settings = {"height_m": site.height_m, "anchors": site.anchors, "track": True}
        runs.append(Run(name, site.records, settings))
    _refit("DIFFERENCE_TRACK", runs[:3], runs[3:], quick)


def _simulated(name: str, seed: int, quick: bool) -> Run:
    path = ROOT / "apps" / "scenarios" / f"{name}.toml"
    options = ["--json", "--seed", str(seed), *(["--duration", "2"] if quick else [])]
    command = [*COMMAND, "simulate", "--scenario", str(path), *options]
    lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    scenario = read_scenario(str(path))
    settings = {
        "height_m": scenario.height_m,
        "anchors": anchors_of(scenario),
        "corridor": corridor_of(scenario),
    }
    ranges = [record for record in map(json.loads, lines) if record["type"] == "range"]
    return Run(f"{name}, seed {seed}", ranges, settings)


def stated(quick: bool) -> None:
    """the simulated office and mine, whose ranges state their quality"""
    runs = [
        [_simulated(name, seed, quick) for name in ("room", "mine_tunnel")] for seed in (100, 200)
    ]
    _refit("STATED_ERROR TUNNEL_ERROR OBSTRUCTED_SIGMA_M OBSTRUCTED_OUTLIER_SHARE", *runs, quick)
    tracks = [[run._replace(settings=run.settings | {"track": True}) for run in r] for r in runs]
    _refit("STATED_TRACK TUNNEL_TRACK COMMON_BIAS_M", *tracks, quick)


if __name__ == "__main__":
    real = tracker, climb, fixes, differences
    refit.main(__doc__, *real, stated, on_real_data=real)
