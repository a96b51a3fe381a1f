"""The tracker's speed and memory, on the route of `locate --track --json`."""

import json
import math
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..io.range_log import json_line
from ..positioning.inputs import read_ranges
from ..positioning.locator import Locator

_ANCHORS_M = np.array([(0, 0, 2.5), (20, 0, 2.5), (20, 15, 2.5), (0, 15, 2.5)])
_HEIGHT_M = 1.0
_STEP_S = 0.025
_RANGES_PER_SECOND_ASKED = 10_000
_MEMORY_RANGES = (1_000, 5_000)
_BASELINE_ROUNDS = 50


def _true_place_m(time_s: float) -> tuple[float, float, float]:
    return 10 + 6 * math.cos(time_s / 5), 7.5 + 5 * math.sin(time_s / 5), _HEIGHT_M


def _write_walk(path: Path, count: int) -> list[float]:
    """A table with one range at each time, so that each costs a position. 1% are outliers."""
    rng = np.random.default_rng(0)
    errors_m = rng.normal(0.1, 0.05, count) + 3 * (rng.random(count) < 0.01)
    lines, ranges_m = ["time_s,anchor_id,anchor_x,anchor_y,anchor_z,range_m"], []
    for index, error_m in enumerate(errors_m):
        time_s, anchor = index * _STEP_S, index % len(_ANCHORS_M)
        x, y, z = _ANCHORS_M[anchor]
        ranges_m.append(math.dist((x, y, z), _true_place_m(time_s)) + error_m)
        lines.append(f"{time_s:.3f},{anchor},{x},{y},{z},{ranges_m[-1]:.3f}")
    path.write_text("\n".join(lines) + "\n")
    return ranges_m


def _track(path: Path) -> Iterator[str]:
    locator = Locator(track=True, height_m=_HEIGHT_M)
    for row in read_ranges(path):
        yield from map(json_line, locator.push(row))


def _held_bytes(path: Path) -> list[int]:
    """What Python and NumPy hold after each count of ranges in `_MEMORY_RANGES`."""
    held = []
    tracemalloc.start()
    try:
        for count, _ in zip(range(1, max(_MEMORY_RANGES) + 1), _track(path), strict=False):
            if count in _MEMORY_RANGES:
                held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return held


def _least_squares_ranges_per_s(ranges_m: list[float]) -> float:
    """The usual way: SciPy's solver on each round of ranges, with no file to read or write."""
    from scipy.optimize import least_squares

    def misses_m(point_m: np.ndarray, round_m: np.ndarray) -> np.ndarray:
        return np.linalg.norm(_ANCHORS_M - [*point_m, _HEIGHT_M], axis=1) - round_m

    rounds_m = np.reshape(ranges_m[: _BASELINE_ROUNDS * len(_ANCHORS_M)], (_BASELINE_ROUNDS, -1))
    point_m, start_s = _ANCHORS_M.mean(0)[:2], time.process_time()
    for round_m in rounds_m:
        point_m = least_squares(misses_m, point_m, args=(round_m,)).x
    return rounds_m.size / (time.process_time() - start_s)


def measure_tracker(seconds: float = 1.0) -> dict[str, float]:
    """Ranges per CPU second, from a table's text to JSON, timed for roughly `seconds`; and the
    memory held early and late in a run."""
    count = max(round(seconds * _RANGES_PER_SECOND_ASKED), max(_MEMORY_RANGES) + 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "walk.csv"
        ranges_m = _write_walk(path, count)
        start_s = time.process_time()
        *_, last = (line for line in _track(path) if '"ok"' in line)
        elapsed_s = time.process_time() - start_s
        early_bytes, late_bytes = _held_bytes(path)
    position = json.loads(last)
    return {
        "ranges": count,
        "ranges_per_s": count / elapsed_s,
        "baseline_ranges_per_s": _least_squares_ranges_per_s(ranges_m),
        "last_error_m": math.dist(
            (position["x_m"], position["y_m"], _HEIGHT_M), _true_place_m(position["time_s"])
        ),
        "memory_bytes": late_bytes,
        "memory_growth_bytes": late_bytes - early_bytes,
        "memory_growth_ranges": _MEMORY_RANGES[1] - _MEMORY_RANGES[0],
    }
