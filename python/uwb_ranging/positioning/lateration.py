"""Weighted least squares on ranges, for many candidate positions at once.

Points have two coordinates if the tag's height is known, and otherwise three. In a batch, the
first axis of every array counts the candidates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .measurements import Range

_TINY_M = 1e-6
_MAX_STEPS = 40


class Spheres(NamedTuple):
    """The ranges of one fix."""

    centres_m: np.ndarray  # the anchors, in the coordinates that are solved for
    lift_m2: np.ndarray  # each anchor's squared height over the tag, or zero in three dimensions
    radii_m: np.ndarray

    @classmethod
    def of(cls, ranges: Sequence[Range], height_m: float | None) -> "Spheres":
        anchors_m = np.array([r.anchor_m for r in ranges], dtype=float)
        radii_m = np.array([r.distance_m for r in ranges], dtype=float)
        if height_m is None:
            return cls(anchors_m, np.zeros(len(ranges)), radii_m)
        return cls(anchors_m[:, :2], (anchors_m[:, 2] - height_m) ** 2, radii_m)

    def seen_from(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance to each anchor, and its gradient."""
        offsets = points_m[..., None, :] - self.centres_m
        distances_m = np.sqrt((offsets * offsets).sum(-1) + self.lift_m2 + _TINY_M**2)
        return distances_m, offsets / distances_m[..., None]

    def residuals_m(self, points_m: np.ndarray) -> np.ndarray:
        """Positive where a range reads long."""
        return self.radii_m - self.seen_from(points_m)[0]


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
    spheres: Spheres, weights: np.ndarray, points_m: np.ndarray, pull: Pull | None = None
) -> np.ndarray:
    """The nearest least-squares minimum from each start, by damped Gauss-Newton steps."""

    def linearise(at_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        distances_m, gradients = spheres.seen_from(at_m)
        residuals_m = spheres.radii_m - distances_m
        if pull is not None:
            residuals_m = np.column_stack([residuals_m, pull.misses_m(at_m)])
            gradients = np.concatenate([gradients, pull.normals[:, None]], axis=1)
        return residuals_m, gradients, (weights * residuals_m**2).sum(-1)

    unit = np.eye(points_m.shape[-1]) * weights.sum(-1)[:, None, None]
    if pull is not None:
        weights = np.column_stack([weights, pull.weights])
    damping = np.full(len(points_m), 1e-6)
    residuals_m, gradients, costs = linearise(points_m)
    for _ in range(_MAX_STEPS):
        slopes = gradients.swapaxes(1, 2) @ (weights * residuals_m)[..., None]
        curvatures = information(gradients, weights) + damping[:, None, None] * unit
        steps_m = np.linalg.solve(curvatures, slopes)
        promised = (steps_m * slopes).sum((1, 2))
        trial_m = points_m + steps_m[..., 0]
        trial_residuals_m, trial_gradients, trial_costs = linearise(trial_m)
        better = trial_costs < costs
        # A step that gains far less than it promised has overshot.
        damping *= np.where(costs - trial_costs > promised / 4, 0.3, 20.0)
        damping = np.clip(damping, 1e-10, 1e6)
        points_m = np.where(better[:, None], trial_m, points_m)
        residuals_m = np.where(better[:, None], trial_residuals_m, residuals_m)
        gradients = np.where(better[:, None, None], trial_gradients, gradients)
        costs = np.where(better, trial_costs, costs)
        if (promised < 1e-4 * (1 + costs)).all():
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
    excess_m2 = spheres.radii_m**2 - spheres.lift_m2 - (centred_m**2).sum(-1)
    moments = np.einsum("sn,sni,sij->sj", shares * excess_m2, centred_m, axes)
    within_m = -moments[:, 1:] / (2 * spreads_m2[:, 1:] + _TINY_M)
    # On the plane itself the gradient across it is zero, and a descent could never leave.
    aside_m = np.sqrt(np.maximum((shares * excess_m2).sum(-1) - (within_m**2).sum(-1), 0.01))
    feet_m = middles_m + np.einsum("sij,sj->si", axes[:, :, 1:], within_m)
    sideways_m = aside_m[:, None] * axes[:, :, 0]
    return np.stack([feet_m - sideways_m, feet_m + sideways_m], axis=1)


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
        within_m2 = np.tensordot(shares, self.covariances_m2, 1)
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
    regular = np.eye(free_axes.shape[1]) * weights.sum() * 1e-4
    for _ in range(6):
        distances_m, gradients = spheres.seen_from(points_m)
        gradients = gradients @ free_axes
        covariances_m2 = np.linalg.inv(information(gradients, weights) + regular)
        slopes = gradients.swapaxes(1, 2) @ (weights * (spheres.radii_m - distances_m))[..., None]
        points_m = points_m + (covariances_m2 @ slopes)[..., 0] @ free_axes.T
    log_masses = np.log(thicknesses_m) - spheres.residuals_m(points_m) ** 2 @ weights / 2
    normal_m2 = np.eye(len(free_axes)) - free_axes @ free_axes.T
    covariances_m2 = free_axes @ covariances_m2 @ free_axes.T
    covariances_m2 += normal_m2 * (thicknesses_m**2 / 12)[:, None, None]
    return Slices(points_m, covariances_m2, log_masses)
