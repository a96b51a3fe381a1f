"""The position error bound: the best that an unbiased estimator can do with given ranges."""

from collections.abc import Sequence

import numpy as np

from .corridor import Corridor
from .lateration import Spheres, information
from .measurements import Range

# The 95% radius of a two-dimensional Gaussian in sigmas of its major axis, for ratios of minor to
# major sigma from 0 to 1.
_RADIUS_95 = (1.960, 1.963, 1.970, 1.984, 2.005, 2.036, 2.081, 2.146, 2.230, 2.332, 2.448)


def bound_m2(
    ranges: Sequence[Range],
    point_m: Sequence[float],
    extra_sigma_m: float,
    *,
    height_known: bool,
    corridor: Corridor | None = None,
    are_arrivals: bool = False,
) -> np.ndarray:
    """The Cramér-Rao bound on the covariance of x and y. In a tunnel it takes in that the tag is
    between the walls, and so is finite even where the anchors are in line. Arrivals lack
    the time of sending, which is then one more unknown."""
    spheres = Spheres.of(ranges, point_m[2] if height_known else None)
    size = spheres.centres_m.shape[1]
    weights = 1 / (np.array([r.own_variance_m2 for r in ranges]) + extra_sigma_m**2)
    gradients = spheres.seen_from(np.array(point_m[:size]))[1]
    if are_arrivals:
        gradients = gradients - weights @ gradients / weights.sum()
    strength = information(gradients, weights)
    if corridor is not None:
        leg = corridor.leg_at(point_m)
        strength[:2, :2] += np.outer(leg.across, leg.across) / leg.across_variance_m2
    return np.linalg.inv(strength + 1e-9 * np.eye(size))[:2, :2]


def radius_95_m(covariance_m2: np.ndarray) -> float:
    """The radius of the circle that holds 95% of a horizontal error."""
    return float(radius_95_of_m(covariance_m2[0, 0], covariance_m2[0, 1], covariance_m2[1, 1]))


def radius_95_of_m(xx_m2: np.ndarray, xy_m2: np.ndarray, yy_m2: np.ndarray) -> np.ndarray:
    """The same, of many covariances by their elements."""
    mean_m2, apart_m2 = (xx_m2 + yy_m2) / 2, np.hypot((xx_m2 - yy_m2) / 2, xy_m2)
    minor_m, major_m = np.sqrt(np.maximum(mean_m2 - apart_m2, 0)), np.sqrt(mean_m2 + apart_m2)
    return major_m * np.interp(minor_m / major_m, np.linspace(0, 1, len(_RADIUS_95)), _RADIUS_95)
