"""How good positions were, where the truth is known."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..records import PositionCounts
from .corridor import Corridor

# The squared Mahalanobis radius that holds 95% of a two-dimensional Gaussian.
ELLIPSE_95 = -2 * math.log(0.05)


class Errors(NamedTuple):
    """Horizontal errors, one for each position. Without a corridor the last two are empty."""

    distance_m: np.ndarray
    inside_ellipse: np.ndarray
    along_m: np.ndarray
    across_m: np.ndarray


def horizontal_errors(
    positions: Sequence[Mapping[str, Any]], corridor: Corridor | None = None
) -> Errors:
    """The errors of the position records that succeeded and carry their truth."""
    known = [p for p in positions if p["status"] == "ok" and p.get("true_x_m") is not None]
    truths = np.array([(p["true_x_m"], p["true_y_m"]) for p in known]).reshape(-1, 2)
    errors = np.array([(p["x_m"], p["y_m"]) for p in known]).reshape(-1, 2) - truths
    covariances = np.array([np.asarray(p["covariance_m2"])[:2, :2] for p in known])
    squared = np.einsum(
        "ni,nij,nj->n", errors, np.linalg.inv(covariances.reshape(-1, 2, 2)), errors
    )
    pairs = [(e, corridor.leg_at(t)) for e, t in zip(errors, truths, strict=True) if corridor]
    return Errors(
        np.hypot(*errors.T),
        squared <= ELLIPSE_95,
        np.array([error @ leg.along for error, leg in pairs]),
        np.array([error @ leg.across for error, leg in pairs]),
    )


def _spread(name: str, errors_m: np.ndarray) -> Any:
    if not errors_m.size:
        return {}
    return {
        f"{name}_median_m": float(np.median(np.abs(errors_m))),
        f"{name}_p95_m": float(np.percentile(np.abs(errors_m), 95)),
        f"{name}_rmse_m": math.sqrt(np.mean(errors_m**2)),
    }


def summarise(
    positions: Sequence[Mapping[str, Any]], corridor: Corridor | None = None
) -> PositionCounts:
    """Counts and error statistics for a summary record. Shares are of the located positions."""
    errors = horizontal_errors(positions, corridor)
    summary: PositionCounts = {
        "positions": len(positions),
        "located": sum(position["status"] == "ok" for position in positions),
        **_spread("error", errors.distance_m),
        **_spread("along", errors.along_m),
        **_spread("across", errors.across_m),
    }
    if errors.distance_m.size:
        summary["within_1m"] = float(np.mean(errors.distance_m <= 1))
        summary["inside_ellipse"] = float(np.mean(errors.inside_ellipse))
    return summary


def describe(summary: Mapping[str, Any]) -> str:
    """What `summarise` gave, for a person."""
    text = f"Located {summary['located']} of {summary['positions']} positions."
    if "error_median_m" in summary:
        text += (
            " Horizontal error: median {error_median_m:.2f} m, 95% within {error_p95_m:.2f} m;"
            " {within_1m:.0%} are within 1 m and {inside_ellipse:.0%} inside their 95% ellipse."
        ).format_map(summary)
    if "along_rmse_m" in summary:
        text += (
            " RMS error is {along_rmse_m:.2f} m along the tunnel and {across_rmse_m:.2f} m across."
        ).format_map(summary)
    return text
