"""The distribution of each point's absolute error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

MAX_STEPS = 400
_FLOOR_M = 1e-4  # far under a tick, and an error of zero has no place on the axis


def steps(outcome: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Errors, and the share of all trials that is within each. Failures keep that under 1."""
    errors_m = np.sort(np.abs(outcome["errors_m"]))
    trials = len(errors_m) + sum(outcome["failures"].values())
    ranks = np.unique(np.linspace(0, len(errors_m) - 1, min(len(errors_m), MAX_STEPS)).round())
    return np.maximum(errors_m[ranks.astype(int)], _FLOOR_M), (ranks + 1) / trials


def limits_m(lines: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[float, float]:
    errors_m = np.concatenate([errors_m for errors_m, _ in lines])
    return (errors_m.min() / 1.5, errors_m.max() * 1.5) if errors_m.size else (_FLOOR_M, 1.0)


def draw_cdf(
    axes: Axes, line: tuple[np.ndarray, np.ndarray], limits: tuple[float, float], **style: Any
) -> None:
    errors_m, shares = line
    shares = np.concatenate([[0], shares, shares[-1:] if shares.size else [0]])
    places = [limits[0], *errors_m, limits[1]]
    axes.step(places, shares, where="post", linewidth=1.3, markevery=0.25, **style)
    axes.set(xscale="log", xlim=limits, ylim=(-0.03, 1.03))
    axes.grid(visible=True, alpha=0.25)
