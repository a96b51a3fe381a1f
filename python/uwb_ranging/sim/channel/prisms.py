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
_FEW = 256  # so few pairs of a prism and a point are quicker to test than to sift


class Prisms(NamedTuple):
    """Each has four walls, a floor and a roof: planes with `inward . point >= offset` inside."""

    inward: _Array  # (prisms, 6, 3)
    offsets_m: _Array
    lows_m: _Array  # the box round each, seen from above
    highs_m: _Array

    def near(self, low_m: _Array, high_m: _Array) -> NDArray[np.intp]:
        """Those that may reach into a box."""
        is_near = (self.lows_m <= high_m[:2]) & (self.highs_m >= low_m[:2])
        return (is_near[:, 0] & is_near[:, 1]).nonzero()[0]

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
        is_clear = (np.minimum(near.min(0), far.min(0)) >= 0).any(0)
        if near.shape[1] > 1 and len(rest := (~is_clear).nonzero()[0]):
            near, far = (each if each.shape[2] == 1 else each.take(rest, 2) for each in (near, far))
            gap_starts, gap_ends = _gaps(near, far)
            is_clear[rest] = (gap_ends <= gap_starts).all(0)
        return is_clear

    def gaps(self, starts: ArrayLike, ends: ArrayLike) -> tuple[_Array, _Array]:
        """The stretches of each line that lie in rock, as fractions of it; most are empty."""
        gap_starts, gap_ends = _gaps(*self._clearances_of_ends_m(starts, ends))
        return gap_starts.T, gap_ends.T

    def _clearances_of_ends_m(self, starts: ArrayLike, ends: ArrayLike) -> tuple[_Array, _Array]:
        first, last = (np.array(points, float, ndmin=2) for points in (starts, ends))
        both, prisms = np.concatenate([first, last]), self
        if len(self.inward) > 1 and len(self.inward) * len(both) > _FEW:
            axes = both.T.copy()
            prisms = self.only(self.near(axes.min(1), axes.max(1)))
        clearances_m = prisms.clearances_m(both)
        clearances_m += _TOLERANCE_M
        return clearances_m[..., : len(first)], clearances_m[..., len(first) :]


def _gaps(near: _Array, far: _Array) -> tuple[_Array, _Array]:
    """(gaps, lines). A line is in rock where it has left as many prisms as it has entered, so the
    two kinds of crossing can be sorted apart."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = near / (near - far)
    enters = np.where(near < 0, crossings, 0.0).max(0)
    leaves = np.where(far < 0, crossings, 1.0).min(0)
    is_met = enters <= leaves  # a line that lies behind a plane crosses it beyond its own ends
    starts, ends = gaps = np.zeros((2, len(enters) + 1, enters.shape[1]))
    ends[-1] = 1.0
    np.copyto(starts[1:], leaves, where=is_met)
    np.copyto(ends[:-1], enters, where=is_met)
    gaps.sort(1)
    return starts, ends
