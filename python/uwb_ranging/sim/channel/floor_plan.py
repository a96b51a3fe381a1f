"""A mine's passages: their walls, what sees what, and the shortest way round corners.

Each straight leg is a convex quadrilateral, mitred where it meets the next, between a floor that
may slope and a roof. The open space is their union. A query looks only at the legs near it.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from .prisms import Prisms

_Array = NDArray[np.float64]

_WALL_PROBE_M = 1e-3  # an edge is a wall where there is rock this far behind it
_CORNER_GAP_M = 10 * _WALL_PROBE_M  # so that rounding cannot put a corner in the rock
_LONGEST_WAY_ROUND_M = 100.0  # beyond the straight line. No signal survives the corners of more
_MOST_CORNERS_TRIED = 60
_STEEPEST_GRADE = 1.0


@dataclass(frozen=True)
class Passage:
    centre_line_m: tuple[tuple[float, ...], ...]  # (x, y), or (x, y, the floor's z)
    width_m: float
    name: str | None = None

    @property
    def points_m(self) -> _Array:
        return np.array([(*point, 0.0)[:3] for point in self.centre_line_m], float)

    def legs(self) -> _Array:
        """The corners of each leg, anticlockwise from the start of its right wall."""
        points, floors_m = self.points_m[:, :2], self.points_m[:, 2]
        steps = np.diff(points, axis=0)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        if len(points) < 2 or np.any(lengths < _WALL_PROBE_M):
            raise InputError("needs two or more points, each apart from the one before")
        if np.any(np.abs(np.diff(floors_m)) > _STEEPEST_GRADE * lengths[:, 0]):
            raise InputError("climbs more steeply than 1 in 1")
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


def distances_m(points: _Array, point: _Array) -> _Array:
    offsets = points - point
    return np.sqrt(offsets * offsets @ np.ones(len(point)))


class FloorPlan:
    """Points are (x, y, z). In a flat plan they may be (x, y)."""

    def __init__(self, passages: Sequence[Passage], height_m: float = 1.0) -> None:
        self.legs = np.concatenate([passage.legs() for passage in passages])
        self.height_m = height_m
        lines = [passage.points_m for passage in passages]
        self._axes = np.concatenate([np.stack([p[:-1], p[1:]], axis=1) for p in lines])
        self.is_flat = not self._axes[..., 2].any()
        steps = self._axes[:, 1] - self._axes[:, 0]
        # The floor's z is `slope . (x, y) + base`.
        self._slopes = steps[:, :2] * steps[:, 2:] / np.sum(steps[:, :2] ** 2, 1, keepdims=True)
        self._bases_m = self._axes[:, 0, 2] - np.sum(self._slopes * self._axes[:, 0, :2], axis=1)
        self._edge_ends = np.roll(self.legs, -1, axis=1)
        inward = np.zeros((len(self.legs), 6, 3))
        inward[:, :4, :2] = left_of(unit(self._edge_ends - self.legs))
        inward[:, 4] = np.column_stack([-self._slopes, np.ones(len(steps))])
        inward[:, 5] = -inward[:, 4]
        walls_m = np.sum(inward[:, :4, :2] * self.legs, axis=2)
        offsets_m = np.column_stack([walls_m, self._bases_m, -self._bases_m - height_m])
        box_m = self.legs.min(1) - _CORNER_GAP_M, self.legs.max(1) + _CORNER_GAP_M
        self.prisms = Prisms(inward, offsets_m, *box_m)

    def sees(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Whether each straight line stays in the open. One start or one end serves for all."""
        size = 2 if self.is_flat else 3
        return self.prisms.sees(np.asarray(starts)[..., :size], np.asarray(ends)[..., :size])

    def both_see(self, start: _Array, end: _Array, points: _Array) -> NDArray[np.bool_]:
        """Two rows: which points `start` sees, and which `end` does."""
        eyes = np.array([start, end]).repeat(len(points), axis=0)
        return self.sees(eyes, np.concatenate([points, points])).reshape(2, -1)

    def floor_m(self, legs: ArrayLike, points: _Array) -> _Array:
        """The z of these legs' floors, under these points."""
        numbers = np.asarray(legs)
        return (self._slopes[numbers] * points[..., :2]).sum(-1) + self._bases_m[numbers]

    def legs_at(self, point: _Array) -> NDArray[np.intp]:
        """Those that hold a point, in the file's order."""
        near = self.prisms.near(point, point)
        inside_m = self.prisms.only(near).clearances_m(point[:2] if self.is_flat else point)
        return near[inside_m.min(axis=(0, 2)) >= -_WALL_PROBE_M]

    @property
    def walls(self) -> _Array:
        """Segments (start, end) seen from above, with the open space on their left."""
        return self._walls[0]

    @property
    def wall_legs(self) -> NDArray[np.intp]:
        """The leg of each wall."""
        return self._walls[1]

    def shortest_way(self, start: _Array, end: _Array) -> _Array | None:
        """The points of a taut string from `start` to `end`, or None if rock parts them (A*)."""
        if self.sees(start, end)[0]:
            return np.array([start, end])
        longest_m = math.dist(start, end) + _LONGEST_WAY_ROUND_M
        corners = self._corners
        reached_m, rest_m = (distances_m(corners, point) for point in (start, end))
        near = reached_m + rest_m < longest_m
        corners, reached_m, rest_m = corners[near], reached_m[near], rest_m[near]
        sees_start, sees_end = self.both_see(start, end, corners)
        if not sees_end.any():
            return None
        reached_m[~sees_start] = np.inf
        before = np.full(len(corners), -1)
        queue = sorted((reached_m[i] + rest_m[i], i) for i in sees_start.nonzero()[0])
        for _ in range(_MOST_CORNERS_TRIED):
            if not queue or queue[0][0] > longest_m:
                break
            corner = heapq.heappop(queue)[1]
            if sees_end[corner]:
                way = [end]
                while corner >= 0:
                    way.append(corners[corner])
                    corner = before[corner]
                return np.array([start, *reversed(way)])
            via_m = reached_m[corner] + distances_m(corners, corners[corner])
            (better,) = ((via_m < reached_m - 1e-6) & (via_m + rest_m < longest_m)).nonzero()
            for other in better[self.sees(corners[corner], corners[better])]:
                reached_m[other], before[other] = via_m[other], corner
                heapq.heappush(queue, (via_m[other] + rest_m[other], other))
        return None

    def lifted(self, legs: ArrayLike, points: _Array, above_m: ArrayLike) -> _Array:
        """(x, y, z) of points so far above these legs' floors."""
        z_m = self.floor_m(legs, points) + np.asarray(above_m)
        return np.concatenate([points[..., :2], z_m[..., None]], axis=-1)

    @cached_property
    def _walls(self) -> tuple[_Array, NDArray[np.intp]]:
        walls, owners = [], []
        for leg, (starts, ends) in enumerate(zip(self.legs, self._edge_ends, strict=True)):
            behind = -_WALL_PROBE_M * self.prisms.inward[leg, :4, :2]
            probes = (self.lifted(leg, each + behind, self.height_m / 2) for each in (starts, ends))
            gap_starts, gap_ends = self.prisms.gaps(*probes)
            steps = ends - starts
            gap_lengths_m = (gap_ends - gap_starts) * np.linalg.norm(steps, axis=1, keepdims=True)
            edge, gap = np.nonzero(gap_lengths_m > 20 * _WALL_PROBE_M)
            fractions = np.stack([gap_starts[edge, gap], gap_ends[edge, gap]], axis=1)
            walls.append(starts[edge, None] + fractions[..., None] * steps[edge, None])
            owners += [leg] * len(edge)
        return np.concatenate(walls), np.array(owners)

    @cached_property
    def _corners(self) -> _Array:
        """Where a taut string may bend: at a wall's end, or where a ramp begins or ends."""
        along = unit(self.walls[:, 1] - self.walls[:, 0])
        corners = self.walls[:, 1] + _CORNER_GAP_M * (along + left_of(along))
        if not self.is_flat:
            ramps = np.flatnonzero(self._slopes.any(axis=1))
            right, left = self.legs[ramps][:, :2], self.legs[ramps][:, :1:-1]
            edges = [right + share * (left - right) for share in (0.15, 0.5, 0.85)]
            corners = np.vstack(
                [self.lifted(self.wall_legs, corners, self.height_m * s) for s in (0.25, 0.5, 0.75)]
                + [
                    self.lifted(ramps[:, None], points, above_m).reshape(-1, 3)
                    for points in edges
                    for above_m in (_CORNER_GAP_M, self.height_m - _CORNER_GAP_M)
                ]
            )
        return corners
