"""Where a fix is sought: anywhere, or between a tunnel's walls."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .corridor import Corridor, Leg
from .lateration import (
    Pull,
    Slices,
    Spheres,
    descend,
    identity,
    information,
    lattice_starts,
    mirror_starts,
    slice_posterior,
)
from .measurements import Range


class Estimate(NamedTuple):
    """A position with its covariance: (x, y) if the height was given, else (x, y, z)."""

    point_m: np.ndarray
    covariance_m2: np.ndarray

    def widened(self, variance_m2: float) -> "Estimate":
        return Estimate(
            self.point_m, self.covariance_m2 + variance_m2 * identity(len(self.point_m))
        )


class Minima(NamedTuple):
    """Local least-squares solutions."""

    rows: np.ndarray  # which row of weights each one solves
    points_m: np.ndarray
    penalties: np.ndarray  # minus the logarithm of the place's prior probability


class OpenSpace:
    """Two or three free coordinates."""

    # Solutions closer than this are one place, however exact the ranges.
    resolution_m = 0.1
    _STEP_M = 0.5

    def __init__(self, dimensions: int) -> None:
        self.unknowns = dimensions

    def near(self, ranges: Sequence[Range]) -> "OpenSpace":
        return self

    def spheres(self, ranges: Sequence[Range], height_m: float | None, has_offset: bool) -> Spheres:
        return Spheres.of(ranges, height_m, has_offset)

    def z_m(self, point_m: np.ndarray, height_m: float | None) -> float:
        return float(point_m[2]) if height_m is None else height_m

    def holds(self, point_m: np.ndarray) -> bool:
        return True

    def is_remote(self, spheres: Spheres, point_m: np.ndarray) -> bool:
        """Whether a point is so far out that differences tell only its bearing."""
        return bool(spheres.remoteness(point_m) > 30)

    def step_m(
        self, point_m: np.ndarray, misses_m: np.ndarray, gradients: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """One Gauss-Newton step, kept short where the ranges hardly fix the place."""
        strength = information(gradients, weights) + identity(len(point_m)) / self._STEP_M**2
        return np.linalg.solve(strength, (weights * misses_m) @ gradients)

    def minima(self, spheres: Spheres, weights: np.ndarray) -> Minima:
        if spheres.are_ranges:
            starts_m = mirror_starts(spheres, weights)
        else:
            spare = len(spheres.radii_m) - spheres.has_offset - self.unknowns
            starts_m = lattice_starts(spheres, weights, far_too=spare < 2)
        rows = np.repeat(np.arange(len(weights)), starts_m.shape[1])
        points_m = descend(spheres, weights[rows], starts_m.reshape(len(rows), -1))
        if spheres.are_ranges:
            return Minima(rows, points_m, np.zeros(len(rows)))
        # Far away, differences hardly change with the distance, so some place there often fits.
        remoteness = np.maximum(spheres.remoteness(points_m), 1)
        return Minima(rows, points_m, (self.unknowns + 1) * np.log(remoteness))

    def estimate(self, spheres: Spheres, weights: np.ndarray, point_m: np.ndarray) -> Estimate:
        distances_m = spheres.seen_from(point_m)[0]
        gradients = spheres.linearised(point_m, weights)[1]
        strengths, axes = np.linalg.eigh(information(gradients, weights))
        variances_m2 = 1 / np.maximum(strengths, distances_m.max() ** -2)
        # How far the spheres curve away from their tangents within one sigma, in range sigmas.
        if (variances_m2[0] / (2 * distances_m) * np.sqrt(weights)).max() < 0.15:
            return Estimate(point_m, axes * variances_m2 @ axes.T)
        reach_m = min(6 * math.sqrt(variances_m2[0]), distances_m.max())
        offsets_m = reach_m * np.sinh(np.linspace(-3, 3, 61)) / math.sinh(3)
        starts_m = point_m + np.outer(offsets_m, axes[:, 0])
        slices = slice_posterior(spheres, weights, starts_m, axes[:, 1:], np.gradient(offsets_m))
        return Estimate(point_m, slices.spread_about(point_m))


class TunnelSpace:
    """One free coordinate, along a centre line. The tag is anywhere between the walls, and the
    ranges narrow that down as far as the anchors' geometry lets them. Heights are over the floor.
    """

    unknowns = 1
    _SLICES = 45
    _LANES = (np.arange(_SLICES) - _SLICES // 2)[
        :, None
    ] / _SLICES  # in widths from the centre line
    _SEEDING_RANGES = 4
    _SCAN_STEPS, _SCAN_STARTS = 48, 4
    _WALL_SIGMA_M = 0.3
    _TOLERANCE = 0.05  # a minimum only ranks its explanation: `estimate` finds the place
    _STEEPEST_GRADE, _LEVEL_M = 0.3, 2.5  # a floor that is further off is another level's
    _MAX_PARTS = 20_000

    def __init__(self, corridor: Corridor, is_part: bool = False) -> None:
        self.corridor = corridor
        self.resolution_m = max(leg.width_m for leg in corridor.legs)
        self._is_level = (
            len(
                {(leg.floor_m, leg.grade) for leg in corridor.legs}
                | {(corridor.legs[0].floor_m, 0)}
            )
            == 1
        )
        self._is_part = is_part or len(corridor.legs) == 1
        self._parts: dict[object, TunnelSpace] = {}

    def near(self, ranges: Sequence[Range]) -> "TunnelSpace":
        """The legs on which these ranges may put a tag, so that no mine is too large."""
        if self._is_part:
            return self
        if any(r.reference for r in ranges):
            anchors_m = {anchor.point_m for r in ranges for anchor in r.anchors}
            reach_m = self._scan_reach_m(np.array(list(anchors_m))[:, :2])
        else:
            ranges = sorted(ranges, key=lambda r: r.distance_m)[: self._SEEDING_RANGES]
            anchors_m = {r.anchor_m for r in ranges}
            reach_m = ranges[len(ranges) // 2].distance_m + self.resolution_m
        key = frozenset(anchors_m), math.ceil(math.log2(max(reach_m, 64)))
        if key not in self._parts:
            if len(self._parts) == self._MAX_PARTS:
                self._parts.clear()
            self._parts[key] = self._part(np.array(sorted(anchors_m)), 2.0 ** key[1])
        return self._parts[key]

    def _part(self, anchors_m: np.ndarray, reach_m: float) -> "TunnelSpace":
        corridor = self.corridor
        away_m = np.maximum(corridor.outside_m(anchors_m), 0)
        climbs_m = np.zeros_like(away_m)
        if not corridor.is_flat:
            floors_m = corridor.floors_m(anchors_m)
            # An anchor's own floor is the nearest one below it, in a passage that it is in.
            above_m = anchors_m[:, 2:] - floors_m
            own = (4 * away_m + np.where(above_m > -0.5, above_m, -4 * above_m)).argmin(-1)
            climbs_m = np.abs(floors_m - floors_m[np.arange(len(own)), own, None])
        is_near = (away_m <= reach_m) & (climbs_m <= self._LEVEL_M + self._STEEPEST_GRADE * away_m)
        numbers = np.flatnonzero(is_near.any(0)) if is_near.any() else [away_m.min(0).argmin()]
        remoteness_m = (away_m + 10 * climbs_m).min(0)
        nearest_first = sorted(numbers, key=lambda number: remoteness_m[number])
        return TunnelSpace(corridor.part(nearest_first), is_part=True)

    def spheres(self, ranges: Sequence[Range], height_m: float | None, has_offset: bool) -> Spheres:
        assert height_m is not None
        if self._is_level:
            return Spheres.of(ranges, self.corridor.legs[0].floor_m + height_m, has_offset)
        return Spheres.of(ranges, height_m, has_offset, self._floor)

    def leg_under(self, point_m: np.ndarray) -> Leg:
        legs = self.corridor.legs
        return legs[0] if len(legs) == 1 else legs[int(self._numbers_under(point_m))]

    def _numbers_under(self, points_m: np.ndarray) -> np.ndarray:
        """Where levels cross, the leg nearest the anchors wins, as it comes first."""
        outside_m = self.corridor.outside_m(points_m)
        if self._is_level:
            return outside_m.argmin(-1)
        floors_m = self.corridor.floors_m(points_m)
        first = np.maximum(outside_m, self.resolution_m / 2).argmin(-1)[..., None]
        is_other = np.abs(floors_m - np.take_along_axis(floors_m, first, -1)) > self._LEVEL_M
        return np.where(is_other, np.inf, outside_m).argmin(-1)

    def _floor(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        planes = self._planes[self._numbers_under(points_m)]
        return planes[..., 2] + (planes[..., :2] * points_m).sum(-1), planes[..., :2]

    @functools.cached_property
    def _planes(self) -> np.ndarray:
        """Each floor's gradient, and its z at the origin."""
        return np.array(
            [(*leg.grade * leg.along, leg.floor_at_m((0, 0))) for leg in self.corridor.legs]
        )

    @functools.cached_property
    def _axes(self) -> np.ndarray:
        """Each leg's normal, its centre line's offset along that, and the weight of a pull."""
        legs = self.corridor.legs
        return np.array(
            [(*leg.across, leg.across @ leg.start_m, 1 / leg.across_variance_m2) for leg in legs]
        )

    def z_m(self, point_m: np.ndarray, height_m: float | None) -> float:
        assert height_m is not None
        if self._is_level:
            return self.corridor.legs[0].floor_m + height_m
        return float(self._floor(point_m)[0]) + height_m

    def holds(self, point_m: np.ndarray) -> bool:
        """Whether a point is in the tunnel, or no deeper in the rock than an error may put it."""
        return bool(self.corridor.outside_m(point_m).min() < self.resolution_m / 2)

    def is_remote(self, spheres: Spheres, point_m: np.ndarray) -> bool:
        """Whether a point is beyond the last anchor, where differences stay the same."""
        gradients = spheres.linearised(point_m, np.ones(len(spheres.radii_m)))[1]
        return bool(np.abs(gradients @ self.leg_under(point_m).along).max() < 0.05)

    def step_m(
        self, point_m: np.ndarray, misses_m: np.ndarray, gradients: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """One Gauss-Newton step along the tunnel."""
        along = self.leg_under(point_m).along
        slopes = gradients @ along
        return along * ((weights * misses_m) @ slopes / (weights @ slopes**2 + 1))

    def minima(self, spheres: Spheres, weights: np.ndarray) -> Minima:
        numbers, starts_m = (
            self._starts(spheres) if spheres.are_ranges else self._scan(spheres, weights)
        )
        # A start that misses by a width more than the best cannot win, and is slow to descend.
        misses_m = np.sqrt(
            np.abs(spheres.costs(starts_m, weights)) / weights.sum(-1, keepdims=True)
        )
        rows, each = np.nonzero(misses_m <= misses_m.min(-1, keepdims=True) + self.resolution_m)
        numbers = numbers[each]
        axes = self._axes[numbers]
        pull = Pull(axes[:, :2], axes[:, 2], axes[:, 3])
        points_m = descend(spheres, weights[rows], starts_m[each], pull, self._TOLERANCE)
        outside_m = self.corridor.outside_m(points_m)[np.arange(len(rows)), numbers]
        penalties = pull.weights * pull.misses_m(points_m) ** 2
        penalties += (np.maximum(outside_m, 0) / self._WALL_SIGMA_M) ** 2
        return Minima(rows, points_m, penalties / 2)

    def _starts(self, spheres: Spheres) -> tuple[np.ndarray, np.ndarray]:
        """Legs, and places on them, that lie nearest the spheres of the shortest ranges."""
        columns = spheres.radii_m, spheres.lifts_m, spheres.centres_m
        shortest = sorted(zip(*(each.tolist() for each in columns), strict=True))
        starts: dict[tuple[int, int], tuple[float, float, float]] = {}
        for number, leg in enumerate(self.corridor.legs):
            (x0, y0), (u, v) = leg.start_m.tolist(), leg.along.tolist()
            floor_m, grade = (0.0, 0.0) if spheres.floor is None else (leg.floor_m, leg.grade)
            stretch = 1 + grade**2
            for radius_m, lift_m, (x, y) in shortest[: self._SEEDING_RANGES]:
                dx, dy, dz = x - x0, y - y0, lift_m - floor_m
                foot_m = (dx * u + dy * v + dz * grade) / stretch
                aside_m2 = max(dx**2 + dy**2 + dz**2 - stretch * foot_m**2, 0.0)
                reach_m = math.sqrt(max(radius_m**2 - aside_m2, 0.25) / stretch)
                for along_m in (foot_m - reach_m, foot_m + reach_m):
                    along_m = min(max(along_m, 0.0), leg.length_m)
                    miss_m = abs(math.sqrt(aside_m2 + stretch * (along_m - foot_m) ** 2) - radius_m)
                    key = number, round(along_m)
                    if key not in starts or miss_m < starts[key][0] - 0.01:
                        starts[key] = miss_m, x0 + u * along_m, y0 + v * along_m
        limit_m = min(starts.values())[0] + self.resolution_m
        near = {key: start[1:] for key, start in starts.items() if start[0] <= limit_m}
        return np.array([number for number, _ in near]), np.array(list(near.values()))

    def _scan_reach_m(self, anchors_m: np.ndarray) -> float:
        return max(float(np.ptp(anchors_m, axis=0).max()) / 2, 4 * self.resolution_m)

    def _scan(self, spheres: Spheres, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For differences: the best places among steps along the legs near the anchors."""
        anchors_m, places_m = spheres.anchors_m, []
        reach_m, steps = self._scan_reach_m(anchors_m), np.arange(self._SCAN_STEPS) + 0.5
        for leg in self.corridor.legs:
            feet_m = ((anchors_m - leg.start_m) @ leg.along).tolist()
            from_m = min(max(min(feet_m) - reach_m, 0), leg.length_m)
            to_m = min(max(max(feet_m) + reach_m, 0), leg.length_m)
            along_m = from_m + steps * ((to_m - from_m) / self._SCAN_STEPS)
            places_m.append(leg.start_m + along_m[:, None] * leg.along)
        points_m = np.concatenate(places_m)
        costs = spheres.costs(points_m, weights)
        best = np.unique(np.argsort(costs)[:, : self._SCAN_STARTS])
        return best // self._SCAN_STEPS, points_m[best]

    def estimate(self, spheres: Spheres, weights: np.ndarray, point_m: np.ndarray) -> Estimate:
        """The posterior's mean and covariance, over every leg that reaches the point."""
        outside_m = self.corridor.outside_m(point_m).tolist()
        limit_m = max(min(outside_m), 0) + self.resolution_m / 2
        near = [leg for leg, m in zip(self.corridor.legs, outside_m, strict=True) if m <= limit_m]
        if not self._is_level:
            floor_m = self._floor(point_m)[0]
            near = [
                leg for leg in near if abs(leg.floor_at_m(point_m) - floor_m) <= self._LEVEL_M
            ] or near
        slices, *others = parts = [
            self._slices(spheres, weights, point_m, leg, len(near) > 1) for leg in near
        ]
        if others:
            slices = Slices(*map(np.concatenate, zip(*parts, strict=True)))
        mean_m = slices.shares() @ slices.points_m
        return Estimate(mean_m, slices.spread_about(mean_m))

    def _slices(
        self, spheres: Spheres, weights: np.ndarray, point_m: np.ndarray, leg: Leg, is_shared: bool
    ) -> Slices:
        along_m = float((point_m - leg.start_m) @ leg.along)
        starts_m = leg.start_m + along_m * leg.along + self._LANES * (leg.width_m * leg.across)
        steps_m = np.full(self._SLICES, leg.width_m / self._SLICES)
        slices = slice_posterior(spheres, weights, starts_m, leg.along[:, None], steps_m)
        # Slices sample the posterior: those that run along the ridge hold more of it.
        log_masses = slices.log_masses + np.log(slices.covariances_m2 @ leg.along @ leg.along) / 2
        outside_m = self.corridor.outside_m(slices.points_m)
        log_masses -= np.maximum(outside_m.min(-1), 0) ** 2 * (0.5 / self._WALL_SIGMA_M**2)
        if is_shared:
            # The slices of legs that meet overlap, and that ground must not count twice.
            log_masses -= np.log(np.maximum((outside_m < 0).sum(-1), 1))
        return Slices(slices.points_m, slices.covariances_m2, log_masses)


Space = OpenSpace | TunnelSpace


def space_for(height_m: float | None, corridor: Corridor | None) -> Space:
    if corridor is None:
        return OpenSpace(3 if height_m is None else 2)
    if height_m is None:
        raise InputError("ranges along a tunnel say nothing of height: give the tags' height_m")
    return TunnelSpace(corridor)
