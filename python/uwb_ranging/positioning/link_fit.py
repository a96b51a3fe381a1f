"""Each link's bias and spread, from a tag's residuals at its latest places.

The places are unknown too, so only the part of the residuals that no shift explains is used
(restricted maximum likelihood). A link's bias has a narrow prior unless its own residuals demand a
wider one. One faulty anchor so gets the whole blame, where a Gaussian prior would share it out.
"""

from typing import NamedTuple

import numpy as np

from . import profile

_PLACE_WEIGHT = 0.25  # per m²: so vague that nothing is learnt from where a fix happened to be
_PRIOR_PLACES = 2.0  # that a sound link's variance counts for
_TAIL_FREEDOM = 4.0  # of Student's t
_SHORT_TAIL = 0.3
_SURE_SIGMAS = 2.5
_UNSTEADY_SHARE = 0.3  # of a large bias: a detour or a wrong place changes with the direction
_STEPS = 8


class Window(NamedTuple):
    """Arrays of (places, links). A link that a place lacks has an infinite stated variance."""

    misses_m: np.ndarray  # with no bias taken off
    stated_m2: np.ndarray
    gradients: np.ndarray  # with a third axis for the unknowns of a place
    is_range: np.ndarray  # of each link: differences have no common bias


class LinkFit(NamedTuple):
    common_m: float
    common_variance_m2: float
    biases_m: np.ndarray
    variances_m2: np.ndarray  # beyond what the ranges state


def fit_links(window: Window, sound_m2: float, common_m: float, start_m: float) -> LinkFit:
    """`sound_m2` is a sound link's variance. `common_m` is the sigma of the common bias, and
    `start_m` its value when the places were found."""
    misses_m, stated_m2, gradients, is_range = window
    count = len(is_range)
    unit, place_prior = np.eye(count), _PLACE_WEIGHT * np.eye(gradients.shape[-1])
    mixing = np.column_stack([is_range, unit])
    priors_m2 = np.r_[common_m**2 + 1e-12, np.full(count, profile.LINK_BIAS_M**2)]
    variances_m2, left_m = np.full(count, sound_m2), misses_m - start_m * is_range
    for _ in range(_STEPS):
        total_m2 = stated_m2 + variances_m2
        # Blocked links would lengthen the common bias, if long misses counted as short ones do.
        tails_m2 = np.where(is_range * left_m < 0, _SHORT_TAIL, 1) * left_m**2
        weights = (_TAIL_FREEDOM + 1) / (_TAIL_FREEDOM * total_m2 + tails_m2)
        pulls = weights[..., None] * gradients
        across = pulls.swapaxes(1, 2)
        # What each place's residuals say once the place has taken up all that it can.
        strengths = weights[..., None] * unit - pulls @ np.linalg.solve(
            across @ gradients + place_prior, across
        )
        covariance = np.linalg.inv(mixing.T @ strengths.sum(0) @ mixing + np.diag(1 / priors_m2))
        state_m = covariance @ ((strengths @ misses_m[..., None]).sum(0)[:, 0] @ mixing)
        forces = (strengths @ (misses_m - mixing @ state_m)[..., None])[..., 0]
        left_m = forces / (weights + 1e-12)
        # A link's variance is as much too small as its squared residuals exceed their due share.
        shares = strengths.diagonal(axis1=1, axis2=2) / (weights + 1e-12)
        due = (shares * variances_m2 / total_m2).sum(0)
        seen_m2 = (weights * left_m**2 * variances_m2**2 / total_m2).sum(0)
        before_m2 = variances_m2
        variances_m2 = np.maximum(
            (seen_m2 + _PRIOR_PLACES * sound_m2) / (due + _PRIOR_PLACES), sound_m2
        )
        wanted_m2 = _wanted_priors_m2(state_m[1:], covariance.diagonal()[1:], priors_m2[1:])
        variances_m2 = np.maximum(variances_m2, _UNSTEADY_SHARE**2 * wanted_m2)
        ratios = np.r_[variances_m2 / before_m2, wanted_m2 / priors_m2[1:]]
        if ratios.min() > 0.9 and ratios.max() < 1.1:
            break
        priors_m2[1:] = wanted_m2
    return LinkFit(float(state_m[0]), float(covariance[0, 0]), state_m[1:], variances_m2)


def _wanted_priors_m2(
    biases_m: np.ndarray, variances_m2: np.ndarray, priors_m2: np.ndarray
) -> np.ndarray:
    """Wide for the few links whose residuals demand it. Were all free, biases that mimic a shift
    of the tag could take the place of one misplaced anchor."""
    usual_m2 = profile.LINK_BIAS_M**2
    # Each link's bias as its residuals alone would put it, and the variance of that.
    learnt = np.maximum(1 - variances_m2 / priors_m2, 1e-6)
    alone_m, alone_m2 = biases_m / learnt, variances_m2 / learnt
    wanted_m2 = np.maximum(alone_m**2 - _SURE_SIGMAS**2 * alone_m2, usual_m2)
    sound = np.argsort(-(alone_m**2) / (alone_m2 + usual_m2))[len(biases_m) // 3 :]
    wanted_m2[sound] = usual_m2
    return wanted_m2
