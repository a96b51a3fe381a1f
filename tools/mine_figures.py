"""Prints the figures of docs/results/mine.md, each from the command line."""

import json
import math
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import refit
from gnuradio.uwb_ranging.sim.planning import Planner, summarise
from gnuradio.uwb_ranging.sim.scenario.more_anchors import ScenarioDraft
from support import COMMAND, ROOT

ROOM, TUNNEL = (ROOT / "apps/scenarios" / name for name in ("room.toml", "mine_tunnel.toml"))
_SEEDS = (1, 2, 3, 4)
_BARE = """
phy = { channel = 2, code = 3, preamble = 128 }
schedule = { interval_s = 2, slot_s = 0.01, anchors_per_round = 4 }
locator = { height_m = 1.5 }
duration_s = 120
[tunnel]
centre_line_m = [[0, 0], [250, 0], [391.4, 141.4], [541.4, 141.4]]
width_m = 4.5
height_m = 3.5
[[tag]]
id = "out"
path_m = [[1, 0.6, 1.5], [249.8, 0.6, 1.5], [391.2, 142, 1.5], [540, 142, 1.5]]
speed_m_s = 5
[[tag]]
id = "back"
path_m = [[540, 140.2, 1.5], [391.9, 140.2, 1.5], [250.5, -1.2, 1.5], [1, -1.2, 1.5]]
speed_m_s = 5
clock_ppm = 9
"""


class Outcome(NamedTuple):
    """Errors are infinite where there is no range, or no position."""

    ranges_m: np.ndarray
    positions_m: np.ndarray
    summary: dict[str, Any]
    cpu_s: float
    megabytes: float


def _run(*arguments: object) -> Outcome:
    ranges_m, positions_m, record = [], [], {}
    command = [*COMMAND, *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for record in map(json.loads, process.stdout):
            is_ok = record.get("status") == "ok"
            if record["type"] == "range":
                ranges_m.append(
                    abs(record["distance_m"] - record["true_distance_m"]) if is_ok else math.inf
                )
            elif record["type"] == "position":
                places_m = ((record[f"{of}x_m"], record[f"{of}y_m"]) for of in ("", "true_"))
                positions_m.append(math.dist(*places_m) if is_ok else math.inf)
        usage = os.wait4(process.pid, 0)[2]
    cost = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return Outcome(np.array(ranges_m), np.array(positions_m), record, *cost)


def _spread(errors_m: np.ndarray) -> str:
    found_cm = 100 * errors_m[np.isfinite(errors_m)]
    failed = 1 - len(found_cm) / len(errors_m)
    return f"{failed:.1%} of {len(errors_m)} fail, " + "{:.1f} / {:.1f} / {:.1f} cm".format(
        *np.quantile(found_cm, [0.5, 0.9, 0.95])
    )


def _over_seeds(path: Path, quick: bool, *options: object) -> None:
    for name, engine in (("waveform", ()), ("--fast", ("--fast",))):
        brief = ("--duration", 0.1) if quick else ()
        command = "simulate", "--scenario", path, *engine, *brief, *options
        runs = [_run(*command, "--seed", seed) for seed in _SEEDS[: 1 if quick else None]]
        ranges_m, positions_m = (np.concatenate([run[kind] for run in runs]) for kind in (0, 1))
        print(f"  {path.stem}, {name}, {np.mean([run.cpu_s for run in runs]):.1f} CPU s a run")
        if len(ranges_m):
            print(f"    ranges: {_spread(ranges_m)}")
        print(
            f"    positions: {_spread(positions_m)}; {np.mean(positions_m < 0.3):.1%} within 30 cm"
        )


def agreement(quick: bool) -> None:
    """the shipped scenarios over four seeds: failures, and the median, 90% and 95% errors"""
    for path in (ROOM,) if quick else (ROOM, TUNNEL):
        _over_seeds(path, quick)


def time_differences(quick: bool) -> None:
    """the same with the protocol tdoa, and crystals that wander by 1e-9"""
    with tempfile.TemporaryDirectory() as folder:
        for source, options in ((ROOM, ()), (TUNNEL, ("--duration", 24)))[: 1 if quick else 2]:
            text = re.sub(
                r'\[schedule\](\nprotocol = "ds")?',
                '[schedule]\nprotocol = "tdoa"',
                source.read_text(),
            )
            (path := Path(folder, source.name)).write_text(text)
            _over_seeds(path, quick, "--wander", 1e-9, *options)


def _evenly_accurate(draft: ScenarioDraft, planner: Planner, count: int, inset: float) -> float:
    legs, places_m = planner.corridor.legs, []
    length_m = legs[-1].chainage_m + legs[-1].length_m
    for number in range(count):
        at_m = (number + inset) * length_m / (count - 1 + 2 * inset)
        leg = [leg for leg in legs if leg.chainage_m <= at_m][-1]
        along_m = np.clip(at_m - leg.chainage_m, 1.5, leg.length_m - 1.5)
        places_m.append((*leg.point_m(along_m, (-1) ** number * 2.05).tolist(), 2.6))
    planner.adopt(draft.with_anchors(places_m))
    return summarise(planner.survey(), count, 1.0)["accurate"]


def placement(quick: bool) -> None:
    """anchors for 1 m in a bare tunnel of 600 m with two bends"""
    with tempfile.TemporaryDirectory() as folder:
        bare, placed = Path(folder, "bare.toml"), Path(folder, "placed.toml")
        bare.write_text(ROOM.read_text().partition("[[anchor]]")[0] if quick else _BARE)
        plan = _run("plan", bare, "--place", placed)
        count = plan.summary["anchors"]
        print(
            f"  {count} anchors, {plan.summary['accurate']:.1%} of the site, {plan.cpu_s:.0f} CPU s"
        )
        if quick:
            return
        errors_m = _run("simulate", "--scenario", placed).positions_m
        print(
            f"  through the waveform: {_spread(errors_m)}; {np.mean(errors_m < 1):.1%} within 1 m"
        )
        draft = ScenarioDraft(bare)
        planner = Planner(ScenarioDraft(placed).scenario)
        for even in (count - 1, count):
            best = max(_evenly_accurate(draft, planner, even, inset) for inset in (0, 0.5))
            print(f"  {even} evenly on alternate walls: {best:.1%} of the site")


def _show_cost(title: str, arguments: Sequence[object]) -> None:
    run = _run("simulate", "--scenario", *arguments)
    print(f"  {title}: {run.cpu_s:.0f} CPU s, {run.megabytes:.0f} MB")
    print(f"    ranges: {_spread(run.ranges_m)}\n    positions: {_spread(run.positions_m)}", end="")
    print(f"; {np.mean(run.positions_m < 2):.2%} within 2 m", flush=True)


def _large_mine() -> Path:
    return Path(os.environ["UWB_RANGING_TESTDATA"], "cases", "mine_100_tags.toml")


def hour(quick: bool) -> None:
    """2 km of galleries, 30 anchors and 100 tags"""
    _show_cost("4 s through the waveform", [_large_mine(), "--duration", 0.1 if quick else 4])
    _show_cost("an hour with --fast", [_large_mine(), "--fast", "--duration", 1 if quick else 3600])


def crowd(quick: bool) -> None:
    """that mine with --fast, and with ten times the tags, each at a tenth of the rate"""
    head, *tags = _large_mine().read_text().split("[[tag]]")
    copies = [
        tag.replace('"miner', f'"shift{copy}-').replace(".5,1.5]", f".{copy},1.5]")
        for copy in range(10)
        for tag in tags
    ]
    with tempfile.TemporaryDirectory() as folder:
        text = "[[tag]]".join([head.replace("interval_s = 2", "interval_s = 20"), *copies])
        (crowded := Path(folder, "crowded.toml")).write_text(text)
        for title, path in (("100 tags", _large_mine()), ("1,000 tags", crowded)):
            _show_cost(f"{title}, 10 minutes", [path, "--fast", "--duration", 1 if quick else 600])


if __name__ == "__main__":
    parts = agreement, time_differences, placement, hour, crowd
    refit.main(__doc__, *parts, on_real_data=(hour, crowd))
