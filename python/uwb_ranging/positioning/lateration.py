"""Weighted least squares on ranges, for many candidate positions at once.

Points have two coordinates if the tag's height is known, and otherwise three. In a batch, the
first axis of every array counts the candidates.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .measurements import Range

_TINY_M = 1e-6
_MAX_STEPS = 40
_ONES = np.ones(3)  # a product with these is quicker than a sum
_SAFE_STEP_M = 0.02  # over which spheres are as good as flat

# The z of the floor under points, and its gradient.
Floor = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@functools.cache
def identity(size: int) -> np.ndarray:
    """Shared, so never to be changed."""
    return np.eye(size)


class Spheres(NamedTuple):
    """The measurements of one fix.

    They are ranges, or ranges that share an unknown offset, as the arrivals of one blink do. With
    `references`, each whose radius there is 1, and not 0, is a range less that to its reference.
    """

    centres_m: np.ndarray  # the anchors, in the coordinates that are solved for
    lifts_m: np.ndarray  # each anchor's height over the tag, or zero in three dimensions
    radii_m: np.ndarray
    has_offset: bool = False
    references: "Spheres | None" = None
    floor: Floor | None = None  # of a ramp, which lifts the tag

    @classmethod
    def of(
        cls,
        ranges: Sequence[Range],
        height_m: float | None,
        has_offset: bool = False,
        floor: Floor | None = None,
    ) -> "Spheres":
        def placed(rows: list[tuple[float, ...]]) -> "Spheres":
            table = np.array(rows, dtype=float)
            if height_m is None:
                return cls(table[:, :3], np.zeros(len(rows)), table[:, 3], has_offset)
            return cls(table[:, :2], table[:, 2] - height_m, table[:, 3], has_offset, None, floor)

        spheres = placed([(*r.anchor_m, r.distance_m) for r in ranges])
        if not any(r.reference for r in ranges):
            return spheres
        references = placed([(*r.anchors[0].point_m, r.reference is not None) for r in ranges])
        return spheres._replace(references=references)

    @property
    def are_ranges(self) -> bool:
        return self.references is None and not self.has_offset

    @property
    def anchors_m(self) -> np.ndarray:
        """The centres, and the references too."""
        if self.references is None:
            return self.centres_m
        return np.concatenate([self.centres_m, self.references.centres_m])

    def remoteness(self, points_m: np.ndarray) -> np.ndarray:
        """How far points are from the middle of the anchors, in units of the farthest anchor."""
        anchors_m = self.anchors_m
        middle_m = anchors_m.mean(0)
        radius_m = np.linalg.norm(anchors_m - middle_m, axis=-1).max() + _TINY_M
        return np.linalg.norm(points_m - middle_m, axis=-1) / radius_m

    def seen_from(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance to each centre, and its gradient."""
        offsets = points_m[..., None, :] - self.centres_m
        squares_m2 = (offsets * offsets) @ _ONES[: offsets.shape[-1]]
        lifts_m = self.lifts_m
        if self.floor is not None:
            floors_m, slopes = self.floor(points_m)
            lifts_m = lifts_m - floors_m[..., None]
            offsets -= lifts_m[..., None] * slopes[..., None, :]
        distances_m = np.sqrt(squares_m2 + (lifts_m * lifts_m + _TINY_M**2))
        return distances_m, offsets / distances_m[..., None]

    def misfit(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how much each measurement reads long, and the gradient of what it should read."""
        expected_m, gradients = self.seen_from(points_m)
        if self.references is not None:
            shares, (distances_m, others) = (
                self.references.radii_m,
                self.references.seen_from(points_m),
            )
            expected_m -= shares * distances_m
            gradients -= shares[:, None] * others
        return self.radii_m - expected_m, gradients

    def linearised(
        self, points_m: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The misfit, less the offset that suits these weights best, if there is one."""
        residuals_m, gradients = self.misfit(points_m)
        if self.has_offset:
            shares = weights / weights.sum(-1, keepdims=True)
            residuals_m -= (shares * residuals_m).sum(-1, keepdims=True)
            gradients -= shares[..., None, :] @ gradients
        return residuals_m, gradients

    def costs(self, points_m: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Chi squared of each point (last axis) under each row of weights."""
        residuals_m = self.misfit(points_m)[0].T
        costs = weights @ residuals_m**2
        if self.has_offset:
            costs -= (weights @ residuals_m) ** 2 / weights.sum(-1, keepdims=True)
        return costs


class Pull(NamedTuple):
    """A Gaussian prior that draws each candidate to the plane `normal . point = offset_m`."""

    normals: np.ndarray
    offsets_m: np.ndarray
    weights: np.ndarray

    def misses_m(self, points_m: np.ndarray) -> np.ndarray:
        return self.offsets_m - (self.normals * points_m).sum(-1)


def information(gradients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The Fisher information of ranges whose weights are their inverse variances."""
    return (gradients * weights[..., None]).swapaxes(-1, -2) @ gradients


def descend(
    spheres: Spheres,
    weights: np.ndarray,
    points_m: np.ndarray,
    pull: Pull | None = None,
    tolerance: float = 1e-4,
) -> np.ndarray:
    """The nearest least-squares minimum from each start, by damped Gauss-Newton steps, until one
    promises less than `tolerance` of chi squared."""

    def linearise(at_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        residuals_m, gradients = spheres.linearised(at_m, weights)
        forces = weights * residuals_m
        costs, slopes = (forces * residuals_m).sum(-1), forces[:, None] @ gradients
        curvatures = information(gradients, weights)
        if pull is not None:
            misses_m = pull.misses_m(at_m)
            force = pull.weights * misses_m
            costs += force * misses_m
            slopes += (force[:, None] * pull.normals)[:, None]
            curvatures += stiffness
        return costs, slopes.swapaxes(1, 2), curvatures

    if pull is not None:
        stiffness = information(pull.normals[:, None], pull.weights[:, None])
    unit = identity(points_m.shape[-1]) * weights.sum(-1)[:, None, None]
    damping = np.full((len(points_m), 1, 1), 1e-6)
    costs, slopes, curvatures = linearise(points_m)
    for _ in range(_MAX_STEPS):
        steps_m = np.linalg.solve(curvatures + damping * unit, slopes)
        promised = (steps_m * slopes).sum((1, 2))
        trial_m = points_m + steps_m[..., 0]
        is_done = (promised < tolerance * (1 + costs)).all()
        if is_done and np.abs(steps_m).max() < math.sqrt(tolerance):
            return trial_m
        trial = linearise(trial_m)
        gains = costs - trial[0]
        # A step that gains far less than it promised has overshot.
        is_sound = gains > promised / 4
        if is_sound.all():
            damping = np.maximum(0.3 * damping, 1e-10)
            points_m, (costs, slopes, curvatures) = trial_m, trial
        else:
            damping = (damping * np.where(is_sound, 0.3, 20.0)[:, None, None]).clip(1e-10, 1e6)
            better = gains > 0
            points_m = np.where(better[:, None], trial_m, points_m)
            for old, new in zip((costs, slopes, curvatures), trial, strict=True):
                old[better] = new[better]
        if is_done:
            break
    return points_m


def mirror_starts(spheres: Spheres, weights: np.ndarray) -> np.ndarray:
    """Two closed-form starts for each row of weights, shaped (rows, 2, coordinates).

    Differences of squared ranges are linear in the position, and fix it within the line or plane
    that fits the anchors best. The ranges' mean square then gives the distance from that plane,
    but not the side.
    """
    shares = weights / weights.sum(-1, keepdims=True)
    middles_m = shares @ spheres.centres_m
    centred_m = spheres.centres_m - middles_m[:, None]
    spreads_m2, axes = np.linalg.eigh(information(centred_m, shares))
    excess_m2 = spheres.radii_m**2 - spheres.lifts_m**2 - (centred_m**2).sum(-1)
    moments = np.einsum("sn,sni,sij->sj", shares * excess_m2, centred_m, axes)
    within_m = -moments[:, 1:] / (2 * spreads_m2[:, 1:] + _TINY_M)
    # On the plane itself the gradient across it is zero, and a descent could never leave.
    aside_m = np.sqrt(np.maximum((shares * excess_m2).sum(-1) - (within_m**2).sum(-1), 0.01))
    feet_m = middles_m + np.einsum("sij,sj->si", axes[:, :, 1:], within_m)
    sideways_m = aside_m[:, None] * axes[:, :, 0]
    return np.stack([feet_m - sideways_m, feet_m + sideways_m], axis=1)


@functools.cache
def _lattice(size: int) -> np.ndarray:
    """Points in and round a box from -1 to 1, further apart further out. None lies on an axis."""
    steps = np.array([0.15, 0.5, 0.9, 1.5, 3.0, 8.0] if size == 2 else [0.25, 0.8, 1.6, 5.0])
    return np.array(list(itertools.product([*-steps, *steps], repeat=size)))


def lattice_starts(spheres: Spheres, weights: np.ndarray, far_too: bool) -> np.ndarray:
    """Starts for differences, which have no closed form that every choice of pairs allows.

    For each row of weights, they are the best points of a lattice on either side of the anchors'
    line or plane. `far_too` adds the best two far from the anchors, where hyperbolas cross again.
    """
    anchors_m = spheres.anchors_m
    middle_m = anchors_m.mean(0)
    spreads_m2, axes = np.linalg.eigh(np.cov(anchors_m.T, bias=True))
    reaches_m = 1.2 * np.sqrt(np.maximum(spreads_m2, spreads_m2[-1] / 16))
    lattice = _lattice(len(middle_m))
    points_m = middle_m + lattice * reaches_m @ axes.T
    costs = spheres.costs(points_m, weights)
    side, is_far = lattice[:, 0] > 0, np.abs(lattice).max(-1) > 1
    is_near = ~is_far if far_too else np.abs(lattice).max(-1) < 2
    regions = [side & is_near, ~side & is_near, *([side & is_far, ~side & is_far] * far_too)]
    return points_m[np.where(regions, costs[:, None], np.inf).argmin(-1)]


class Slices(NamedTuple):
    """A posterior cut into parallel slices, each of which is close to a Gaussian."""

    points_m: np.ndarray
    covariances_m2: np.ndarray
    log_masses: np.ndarray

    def shares(self) -> np.ndarray:
        masses = np.exp(self.log_masses - self.log_masses.max())
        return masses / masses.sum()

    def spread_about(self, point_m: np.ndarray) -> np.ndarray:
        """The mean square error of reporting `point_m`."""
        shares = self.shares()
        within_m2 = (self.covariances_m2.T @ shares).T
        return within_m2 + information(self.points_m - point_m, shares)


def slice_posterior(
    spheres: Spheres,
    weights: np.ndarray,
    points_m: np.ndarray,
    free_axes: np.ndarray,
    thicknesses_m: np.ndarray,
) -> Slices:
    """The best point of each slice, found by moving its start along `free_axes` (columns) only.

    Where anchors are bunched or in a line, the likelihood is a long curved ridge that no single
    linearisation describes. Across the ridge it is still Gaussian.
    """
    count = free_axes.shape[1]
    regular = identity(count) * (weights.sum() * 1e-4)
    for _ in range(6):
        residuals_m, gradients = spheres.linearised(points_m, weights)
        gradients = gradients @ free_axes
        strengths = information(gradients, weights) + regular
        covariances_m2 = 1 / strengths if count == 1 else np.linalg.inv(strengths)
        forces = weights * residuals_m
        slopes = forces[:, None] @ gradients
        steps_m = (slopes @ covariances_m2)[:, 0]
        points_m = points_m + steps_m @ free_axes.T
        if np.abs(steps_m).max() < _SAFE_STEP_M:
            costs = (forces * residuals_m).sum(-1) - (steps_m * slopes[:, 0]).sum(-1)
            break
    else:
        costs = spheres.costs(points_m, weights)
    normal_m2 = identity(len(free_axes)) - free_axes @ free_axes.T
    covariances_m2 = free_axes @ covariances_m2 @ free_axes.T
    covariances_m2 += normal_m2 * (thicknesses_m**2 / 12)[:, None, None]
    return Slices(points_m, covariances_m2, np.log(thicknesses_m) - costs / 2)
