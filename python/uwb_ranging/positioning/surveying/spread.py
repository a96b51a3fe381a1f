"""How sure a fitted layout is, to first order."""

from typing import NamedTuple

import numpy as np

from .frame import free_motions
from .network import Mesh, Shape

_SLACK_M = 5.0  # the sigma of a coordinate that the links leave open to first order
_WIDENING = 2.0  # of the variance, since the weights are themselves guesses


class Spread(NamedTuple):
    sigmas_m: np.ndarray  # of each anchor: the root of its variances' sum
    spare_links: float  # beyond those that the unknowns take up


def spread_of(network: Mesh, layout: Shape) -> Spread:
    """Turning or shifting the whole is no error of the shape, so that is held fast."""
    gradients, weights = network.gradients(layout.points_m), network.weights(layout)
    motions = free_motions(layout.points_m, network.is_free)
    motions = np.pad(motions, ((0, 1), (0, 0)))
    stiffness = np.diag(network.priors() + _SLACK_M**-2) + 1e8 * motions @ motions.T
    covariance_m2 = np.linalg.inv(gradients.T * weights @ gradients + stiffness)
    variances_m2 = np.zeros(layout.points_m.shape)
    variances_m2[network.is_free] = covariance_m2.diagonal()[:-1]
    leverages = weights * (gradients @ covariance_m2 * gradients).sum(1)
    return Spread(np.sqrt(_WIDENING * variances_m2.sum(1)), float(np.sum(1 - leverages)))
