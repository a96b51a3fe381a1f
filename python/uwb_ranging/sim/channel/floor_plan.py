"""Passages seen from above: their walls, what sees what, and the shortest way round corners.

Each straight leg is a convex quadrilateral, mitred where it meets the next. The open space is
their union, so a line is clear if the stretches of it that lie in legs leave no gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError

_Array = NDArray[np.float64]

_TOLERANCE_M = 1e-6
_WALL_PROBE_M = 1e-3  # an edge is a wall where there is rock this far behind it


@dataclass(frozen=True)
class Passage:
    centre_line_m: tuple[tuple[float, float], ...]
    width_m: float

    def legs(self) -> _Array:
        """The corners of each leg, anticlockwise from the start of its right wall."""
        points = np.array(self.centre_line_m, float)
        steps = np.diff(points, axis=0)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        if len(points) < 2 or np.any(lengths < _WALL_PROBE_M):
            raise InputError("needs two or more points, each apart from the one before")
        left = left_of(steps / lengths)
        before, after = np.vstack([left[:1], left]), np.vstack([left, left[-1:]])
        agreement = np.maximum(1 + np.sum(before * after, axis=1, keepdims=True), 1e-9)
        mitres = (before + after) / agreement * self.width_m / 2
        right_wall, left_wall = points - mitres, points + mitres
        walls_run_forward = all(
            np.all(np.sum(np.diff(wall, axis=0) * steps, axis=1) > 0)
            for wall in (right_wall, left_wall)
        )
        if not walls_run_forward or agreement.min() < 0.1:
            raise InputError(f"turns too tightly for a width of {self.width_m:g} m")
        return np.stack([right_wall[:-1], right_wall[1:], left_wall[1:], left_wall[:-1]], axis=1)


def left_of(directions: _Array) -> _Array:
    return np.stack([-directions[..., 1], directions[..., 0]], axis=-1)


def unit(vectors: _Array) -> _Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class FloorPlan:
    def __init__(self, passages: Sequence[Passage]) -> None:
        self.legs = np.concatenate([passage.legs() for passage in passages])
        self._edge_ends = np.roll(self.legs, -1, axis=1)
        self._inward = left_of(unit(self._edge_ends - self.legs))
        self._offsets = np.sum(self._inward * self.legs, axis=2)

    def clearances_m(self, points: ArrayLike) -> _Array:
        """How far inside each edge of each leg the points lie: (points, legs, 4)."""
        flat = np.reshape(points, (-1, 2)) @ self._inward.reshape(-1, 2).T
        return flat.reshape(-1, *self._offsets.shape) - self._offsets

    def sees(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Whether each straight line stays in the open. One start or one end serves for all."""
        gap_starts, gap_ends = self._gaps(starts, ends)
        return np.all(gap_ends <= gap_starts, axis=1)

    @cached_property
    def walls(self) -> _Array:
        """Segments (start, end), with the open space on their left."""
        starts, ends = self.legs.reshape(-1, 2), self._edge_ends.reshape(-1, 2)
        behind = -_WALL_PROBE_M * self._inward.reshape(-1, 2)
        gap_starts, gap_ends = self._gaps(starts + behind, ends + behind)
        steps = ends - starts
        gap_lengths_m = (gap_ends - gap_starts) * np.linalg.norm(steps, axis=1, keepdims=True)
        edge, gap = np.nonzero(gap_lengths_m > 20 * _WALL_PROBE_M)
        fractions = np.stack([gap_starts[edge, gap], gap_ends[edge, gap]], axis=1)
        return starts[edge, None] + fractions[..., None] * steps[edge, None]

    def shortest_way(self, start: _Array, end: _Array) -> _Array | None:
        """The points of a taut string from `start` to `end`, or None if rock parts them."""
        if self.sees(start, end)[0]:
            return np.array([start, end])
        corners, lengths_m, next_corner = self._corner_graph
        first_m, last_m = (self._sight_lines_m(point, corners) for point in (start, end))
        totals_m = first_m[:, None] + lengths_m + last_m
        corner, last = np.unravel_index(np.argmin(totals_m), totals_m.shape)
        if np.isinf(totals_m[corner, last]):
            return None
        way = [start, corners[corner]]
        while corner != last:
            corner = next_corner[corner, last]
            way.append(corners[corner])
        return np.array([*way, end])

    def _gaps(self, starts: ArrayLike, ends: ArrayLike) -> tuple[_Array, _Array]:
        """The stretches of each line that lie in rock, as fractions of it; most are empty."""
        near, far = (self.clearances_m(points) + _TOLERANCE_M for points in (starts, ends))
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = near / (near - far)
        enters = np.where(near < 0, crossings, 0.0).max(axis=2)
        leaves = np.where(far < 0, crossings, 1.0).min(axis=2)
        missed = np.any((near < 0) & (far < 0), axis=2) | (leaves < enters)
        enters[missed] = leaves[missed] = 0.0
        order = np.argsort(enters, axis=1)
        reached = np.maximum.accumulate(np.take_along_axis(leaves, order, axis=1), axis=1)
        zeros = np.zeros((len(order), 1))
        return np.hstack([zeros, reached]), np.hstack([np.sort(enters, axis=1), zeros + 1])

    def _sight_lines_m(self, point: _Array, targets: _Array) -> _Array:
        return np.where(self.sees(point, targets), np.linalg.norm(targets - point, axis=1), np.inf)

    @cached_property
    def _corner_graph(self) -> tuple[_Array, _Array, NDArray[np.intp]]:
        """Corners, the shortest way between each two, and its next corner (Floyd-Warshall)."""
        along = unit(self.walls[:, 1] - self.walls[:, 0])
        # A point just off each wall's end, so that rounding cannot put it in the rock.
        corners = self.walls[:, 1] + 10 * _WALL_PROBE_M * (along + left_of(along))
        lengths_m = np.array([self._sight_lines_m(corner, corners) for corner in corners])
        next_corner = np.tile(np.arange(len(corners)), (len(corners), 1))
        for via in range(len(corners)):
            detours_m = lengths_m[:, via, None] + lengths_m[via]
            shorter = detours_m < lengths_m - _TOLERANCE_M
            lengths_m = np.where(shorter, detours_m, lengths_m)
            next_corner = np.where(shorter, next_corner[:, via, None], next_corner)
        return corners, lengths_m, next_corner
