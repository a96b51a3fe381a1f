"""Ranges give only a shape. The known coordinates, and then a convention, say where it stands.

The convention is that the first anchor is at the origin, the second along x from it, and the next
one off that line on the side of positive y. Anchors with known coordinates count as the first.
"""

from typing import NamedTuple

import numpy as np

_CONVENTION_WEIGHT = 1e-9  # so that it decides only what the known coordinates leave open
_OFF_LINE_SHARE = 0.2  # of the farthest anchor's distance from the line


class Placed(NamedTuple):
    points_m: np.ndarray
    misfit_m: float  # the largest, of the known coordinates


def _order(known_m: np.ndarray) -> np.ndarray:
    return np.argsort(np.isnan(known_m[:, :2]).sum(1), kind="stable")


def placed(points_m: np.ndarray, known_m: np.ndarray, *, mirrored: bool = False) -> Placed:
    """The shape, turned and shifted in plan."""
    first, second = _order(known_m)[:2]
    is_known = ~np.isnan(known_m[:, :2])
    weights = is_known.astype(float)
    weights[first] = np.maximum(weights[first], _CONVENTION_WEIGHT)
    shares, targets_m = weights / weights.sum(0), np.nan_to_num(known_m[:, :2])
    plan_m = (points_m[:, :2] - points_m[first, :2]) @ (1, -1j if mirrored else 1j)
    angle, reach = 0.0, np.pi
    for _ in range(5):
        angles = angle + reach * np.linspace(-1, 1, 201)
        turned_m = np.exp(1j * angles)[:, None] * plan_m
        trials_m = np.stack([turned_m.real, turned_m.imag], axis=-1)
        trials_m += (shares * (targets_m - trials_m)).sum(1, keepdims=True)
        costs = (is_known * (trials_m - targets_m) ** 2).sum((1, 2))
        costs += _CONVENTION_WEIGHT * abs(turned_m[:, second] - abs(plan_m[second])) ** 2
        best = costs.argmin()
        angle, reach = angles[best], reach / 50
    misfit_m = float(np.abs(is_known * (trials_m[best] - targets_m)).max())
    return Placed(np.column_stack([trials_m[best], points_m[:, 2]]), misfit_m)


def is_conventional(points_m: np.ndarray, known_m: np.ndarray) -> bool:
    """Whether a layout, and not its mirror image, has the conventional side."""
    plan_m = points_m[_order(known_m), :2] @ (1, 1j)
    sides_m2 = ((plan_m - plan_m[0]) * np.conj(plan_m[1] - plan_m[0])).imag
    return bool(sides_m2[np.argmax(abs(sides_m2) >= _OFF_LINE_SHARE * abs(sides_m2).max())] >= 0)


def free_motions(points_m: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Orthonormal columns: the shifts and turns that move no known coordinate. The whole can tilt
    only if no height is known."""
    arms = points_m - points_m.mean(0)
    arms /= np.abs(arms).max() + 1e-9
    axes = np.eye(3) if is_free[:, 2].all() else np.eye(3)[2:]
    shifts = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
    motions = np.stack([*shifts, *(np.cross(axis, arms) for axis in axes)], axis=-1)
    strengths, axes = np.linalg.eigh(motions[~is_free].T @ motions[~is_free])
    return np.linalg.qr(motions[is_free] @ axes[:, strengths < 1e-12])[0]
