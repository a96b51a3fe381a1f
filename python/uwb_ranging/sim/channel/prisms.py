"""Open space as a union of convex prisms, and which straight lines stay inside it.

A line is clear if the stretches of it that lie in prisms leave no gap. Points with two coordinates
are seen from above, and meet only the walls.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

_TOLERANCE_M = 1e-6
_WALLS = 4
_FEW = 2  # so few prisms are quicker to test than to sift


class Prisms(NamedTuple):
    """Each has four walls, a floor and a roof: planes with `inward . point >= offset` inside."""

    inward: _Array  # (prisms, 6, 3)
    offsets_m: _Array
    lows_m: _Array  # the box round each, seen from above
    highs_m: _Array

    def near(self, low_m: _Array, high_m: _Array) -> NDArray[np.intp]:
        """Those that may reach into a box."""
        is_near = (self.lows_m <= high_m[:2]) & (self.highs_m >= low_m[:2])
        return np.flatnonzero(is_near[:, 0] & is_near[:, 1])

    def only(self, numbers: NDArray[np.intp]) -> "Prisms":
        return Prisms(*(part[numbers] for part in self))

    def clearances_m(self, points: _Array) -> _Array:
        """How far inside each plane of each prism the points lie: (planes, prisms, points)."""
        size = points.shape[-1]
        planes = _WALLS if size == 2 else None
        inward = self.inward[:, :planes, :size].swapaxes(0, 1)
        return inward @ points.reshape(-1, size).T - self.offsets_m.T[:planes, :, None]

    def sees(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Whether each straight line stays in the open. One start or one end serves for all."""
        near, far = self._clearances_of_ends_m(starts, ends)
        is_clear = ((near.min(0) >= 0) & (far.min(0) >= 0)).any(0)
        if near.shape[1] > 1 and len(rest := np.flatnonzero(~is_clear)):
            near, far = (each if each.shape[2] == 1 else each[..., rest] for each in (near, far))
            gap_starts, gap_ends = _gaps(near, far)
            is_clear[rest] = np.all(gap_ends <= gap_starts, axis=1)
        return is_clear

    def gaps(self, starts: ArrayLike, ends: ArrayLike) -> tuple[_Array, _Array]:
        """The stretches of each line that lie in rock, as fractions of it; most are empty."""
        return _gaps(*self._clearances_of_ends_m(starts, ends))

    def _clearances_of_ends_m(self, starts: ArrayLike, ends: ArrayLike) -> tuple[_Array, _Array]:
        first, last = (np.atleast_2d(np.asarray(points, float)) for points in (starts, ends))
        prisms = self
        if len(self.inward) > _FEW and len(first) and len(last):
            both = np.vstack([first, last]).T.copy()
            prisms = self.only(self.near(both.min(1), both.max(1)))
        return prisms.clearances_m(first) + _TOLERANCE_M, prisms.clearances_m(last) + _TOLERANCE_M


def _gaps(near: _Array, far: _Array) -> tuple[_Array, _Array]:
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = near / (near - far)
    enters = np.where(near < 0, crossings, 0.0).max(axis=0).T
    leaves = np.where(far < 0, crossings, 1.0).min(axis=0).T
    missed = np.any((near < 0) & (far < 0), axis=0).T | (leaves < enters)
    enters[missed] = leaves[missed] = 0.0
    order = np.argsort(enters, axis=1)
    reached = np.maximum.accumulate(np.take_along_axis(leaves, order, axis=1), axis=1)
    zeros = np.zeros((len(order), 1))
    return np.hstack([zeros, reached]), np.hstack([np.sort(enters, axis=1), zeros + 1])
