"""Where a fix is sought: anywhere, or between a tunnel's walls."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .corridor import Corridor, Leg
from .lateration import (
    Pull,
    Slices,
    Spheres,
    descend,
    information,
    lattice_starts,
    mirror_starts,
    slice_posterior,
)


class Estimate(NamedTuple):
    """A position with its covariance: (x, y) if the height was given, else (x, y, z)."""

    point_m: np.ndarray
    covariance_m2: np.ndarray


class Minima(NamedTuple):
    """Local least-squares solutions."""

    rows: np.ndarray  # which row of weights each one solves
    points_m: np.ndarray
    penalties: np.ndarray  # minus the logarithm of the place's prior probability


class OpenSpace:
    """Two or three free coordinates."""

    # Solutions closer than this are one place, however exact the ranges.
    resolution_m = 0.1

    def __init__(self, dimensions: int) -> None:
        self.unknowns = dimensions

    def holds(self, point_m: np.ndarray) -> bool:
        return True

    def is_remote(self, spheres: Spheres, point_m: np.ndarray) -> bool:
        """Whether a point is so far out that differences tell only its bearing."""
        return bool(spheres.remoteness(point_m) > 30)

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
    ranges narrow that down as far as the anchors' geometry lets them."""

    unknowns = 1
    _SLICES = 45
    _SEEDING_RANGES = 4
    _SCAN_STEPS, _SCAN_STARTS = 48, 4
    _WALL_SIGMA_M = 0.3

    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.resolution_m = max(leg.width_m for leg in corridor.legs)

    def holds(self, point_m: np.ndarray) -> bool:
        """Whether a point is in the tunnel, or no deeper in the rock than an error may put it."""
        return bool(self.corridor.outside_m(point_m).min() < self.resolution_m / 2)

    def is_remote(self, spheres: Spheres, point_m: np.ndarray) -> bool:
        """Whether a point is beyond the last anchor, where differences stay the same."""
        gradients = spheres.linearised(point_m, np.ones(len(spheres.radii_m)))[1]
        return bool(np.abs(gradients @ self.corridor.leg_at(point_m).along).max() < 0.05)

    def minima(self, spheres: Spheres, weights: np.ndarray) -> Minima:
        numbers, starts_m = (
            self._starts(spheres) if spheres.are_ranges else self._scan(spheres, weights)
        )
        rows = np.repeat(np.arange(len(weights)), len(numbers))
        legs = [self.corridor.legs[number] for number in numbers]
        each = np.tile(np.arange(len(numbers)), len(weights))
        pull = Pull(
            np.array([leg.across for leg in legs])[each],
            np.array([leg.across @ leg.start_m for leg in legs])[each],
            np.array([1 / leg.across_variance_m2 for leg in legs])[each],
        )
        points_m = descend(spheres, weights[rows], starts_m[each], pull)
        outside_m = self.corridor.outside_m(points_m)[np.arange(len(rows)), numbers[each]]
        penalties = pull.weights * pull.misses_m(points_m) ** 2
        penalties += (np.maximum(outside_m, 0) / self._WALL_SIGMA_M) ** 2
        return Minima(rows, points_m, penalties / 2)

    def _starts(self, spheres: Spheres) -> tuple[np.ndarray, np.ndarray]:
        """Legs, and places on them, that lie nearest the spheres of the shortest ranges."""
        shortest = np.argsort(spheres.radii_m)[: self._SEEDING_RANGES]
        radii_m2 = (spheres.radii_m**2 - spheres.lift_m2)[shortest]
        numbers, starts_m, misses_m = [], [], []
        for number, leg in enumerate(self.corridor.legs):
            offsets_m = spheres.centres_m[shortest] - leg.start_m
            reach_m = np.sqrt(np.maximum(radii_m2 - (offsets_m @ leg.across) ** 2, 0.25))
            along_m = offsets_m @ leg.along + np.outer([-1, 1], reach_m)
            points_m = leg.point_m(np.clip(along_m, 0, leg.length_m).ravel(), 0.0)
            residuals_m = spheres.misfit(points_m)[0]
            numbers += [number] * len(points_m)
            starts_m += list(points_m)
            misses_m += list(np.abs(residuals_m[:, shortest]).min(-1))
        near = np.array(misses_m) <= min(misses_m) + self.resolution_m
        return np.array(numbers)[near], np.array(starts_m)[near]

    def _scan(self, spheres: Spheres, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For differences: the best places among steps along the legs near the anchors."""
        anchors_m = spheres.anchors_m
        reach_m = max(float(np.ptp(anchors_m, axis=0).max()) / 2, 4 * self.resolution_m)
        numbers, places_m = [], []
        for number in np.flatnonzero(self.corridor.outside_m(anchors_m).min(0) < reach_m):
            leg = self.corridor.legs[number]
            feet_m = (anchors_m - leg.start_m) @ leg.along
            ends_m = np.clip([feet_m.min() - reach_m, feet_m.max() + reach_m], 0, leg.length_m)
            places_m.append(leg.point_m(np.linspace(ends_m[0], ends_m[1], self._SCAN_STEPS), 0.0))
            numbers += [number] * self._SCAN_STEPS
        if not numbers:  # the anchors are far from any passage
            return np.zeros(1, dtype=int), self.corridor.legs[0].start_m[None]
        points_m = np.concatenate(places_m)
        costs = spheres.costs(points_m, weights)
        best = np.unique(np.argsort(costs)[:, : self._SCAN_STARTS])
        return np.array(numbers)[best], points_m[best]

    def estimate(self, spheres: Spheres, weights: np.ndarray, point_m: np.ndarray) -> Estimate:
        """The posterior's mean and covariance, over every leg that reaches the point."""
        outside_m = self.corridor.outside_m(point_m)
        near = np.flatnonzero(outside_m <= max(outside_m.min(), 0) + self.resolution_m / 2)
        parts = [self._slices(spheres, weights, point_m, self.corridor.legs[i]) for i in near]
        slices = Slices(*map(np.concatenate, zip(*parts, strict=True)))
        mean_m = slices.shares() @ slices.points_m
        return Estimate(mean_m, slices.spread_about(mean_m))

    def _slices(
        self, spheres: Spheres, weights: np.ndarray, point_m: np.ndarray, leg: Leg
    ) -> Slices:
        step_m = leg.width_m / self._SLICES
        across_m = (np.arange(self._SLICES) - self._SLICES // 2) * step_m
        starts_m = leg.point_m((point_m - leg.start_m) @ leg.along, across_m)
        steps_m = np.full(self._SLICES, step_m)
        slices = slice_posterior(spheres, weights, starts_m, leg.along[:, None], steps_m)
        outside_m = self.corridor.outside_m(slices.points_m)
        in_rock = (np.maximum(outside_m.min(-1), 0) / self._WALL_SIGMA_M) ** 2 / 2
        # The slices of legs that meet overlap, and that ground must not count twice.
        overlap = np.log(np.maximum((outside_m < 0).sum(-1), 1))
        # Slices sample the posterior: those that run along the ridge hold more of it.
        length = np.log(slices.covariances_m2 @ leg.along @ leg.along) / 2
        return slices._replace(log_masses=slices.log_masses + length - in_rock - overlap)


Space = OpenSpace | TunnelSpace


def space_for(height_m: float | None, corridor: Corridor | None) -> Space:
    if corridor is None:
        return OpenSpace(3 if height_m is None else 2)
    if height_m is None:
        raise InputError("ranges along a tunnel say nothing of height: give the tags' height_m")
    return TunnelSpace(corridor)
