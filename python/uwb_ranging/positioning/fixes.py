"""One position from the ranges of one epoch.

An explanation is a set of ranges taken as outliers, with a least-squares position from the rest.
Its cost is minus the logarithm of its probability. The kept ranges are Gaussian with a scale that
is itself uncertain, so that noisy ranges widen the covariance rather than pass for outliers.
Outliers have a heavy tail, mostly on the long side. The cheapest explanation wins, unless one
that puts the tag somewhere else is nearly as cheap.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import profile
from .lateration import Spheres, information
from .measurements import Key, NoiseLevel, Range
from .spaces import Estimate, Space

# The odds that rule out a mirror image, and another choice of outliers. Choices of outliers between
# the two widen the covariance.
_MIRROR_COST, _OTHER_OUTLIERS_COST = math.log(20), math.log(2)
_SAME_PLACE_SIGMAS = 4.0
_INCONSISTENT_SIGMAS = 10.0
_MAX_OUTLIERS = 12
_MAX_SUBSETS = 128  # tried for each number of outliers
_MAX_CANDIDATES = 4


class Fix(NamedTuple):
    """`estimates` holds the position if `status` is "ok", and the rivals if it is "ambiguous"."""

    status: str
    estimates: Sequence[Estimate] = ()
    used: Sequence[Key] = ()
    rejected: Sequence[Key] = ()


class _Explanation(NamedTuple):
    cost: float
    point_m: np.ndarray
    kept: np.ndarray
    chi_squared: float
    freedom: int


def covering(best: Estimate, others: Sequence[Estimate], odds: Sequence[float]) -> Estimate:
    """`best`, with a covariance that allows for the others being right, at their odds to it."""
    total_m2 = best.covariance_m2.copy()
    for other, weight in zip(others, odds, strict=True):
        offset_m = other.point_m - best.point_m
        total_m2 += weight * (other.covariance_m2 + np.outer(offset_m, offset_m))
    return Estimate(best.point_m, total_m2 / (1 + sum(odds)))


class _Search:
    def __init__(
        self, spheres: Spheres, weights: np.ndarray, obstructed: np.ndarray, space: Space
    ) -> None:
        self._spheres, self._weights, self._space = spheres, weights, space
        self._unknowns = space.unknowns + spheres.has_offset
        self._short_share = np.full(len(weights), profile.SHORT_OUTLIER_SHARE)
        if spheres.references is not None:  # either arrival may be the late one
            self._short_share[spheres.references.radii_m > 0] = 0.5
        share = (
            profile.OUTLIER_SHARE
            + (profile.OBSTRUCTED_OUTLIER_SHARE - profile.OUTLIER_SHARE) * obstructed
        )
        peak_density = np.sqrt(weights / (2 * math.pi))
        odds = (1 - share) * peak_density * profile.OUTLIER_SCALE_M / share
        self._least_outlier_costs = np.maximum(np.log(odds), 1.0)

    def explanations(self) -> list[_Explanation]:
        """The cheapest first. More outliers are tried only while they could still win."""
        count = len(self._weights)
        found = latest = self._explain(np.ones((1, count), dtype=bool))
        most = min(count - self._unknowns - 1, count // 2, _MAX_OUTLIERS)
        for dropped, floor in enumerate(np.sort(self._least_outlier_costs).cumsum()[:most], 1):
            if found[0].cost < floor:
                break
            latest = self._explain(self._subsets(dropped, latest))
            found = sorted(found + latest, key=lambda explanation: explanation.cost)
        return found

    def _subsets(self, dropped: int, previous: Sequence[_Explanation]) -> np.ndarray:
        """Every choice of outliers or, if those are too many, one more than the best so far."""
        count = len(self._weights)
        if math.comb(count, dropped) <= _MAX_SUBSETS:
            choices = itertools.combinations(range(count), dropped)
            return (np.array(list(choices))[..., None] != np.arange(count)).all(1)
        parents = [explanation.kept for explanation in previous[: max(_MAX_SUBSETS // count, 1)]]
        but_one = ~np.eye(count, dtype=bool)
        return np.unique(np.concatenate([(kept & but_one)[kept] for kept in parents]), axis=0)

    def _explain(self, subsets: np.ndarray) -> list[_Explanation]:
        minima = self._space.minima(self._spheres, subsets * self._weights)
        kept = subsets[minima.rows]
        residuals_m = self._spheres.linearised(minima.points_m, kept * self._weights)[0]
        chi_squared = (kept * residuals_m**2) @ self._weights
        freedom = int(subsets[0].sum()) - self._unknowns
        side = np.where(residuals_m > 0, 1 - self._short_share, self._short_share)
        tails = 2 * np.log1p(np.abs(residuals_m) / profile.OUTLIER_SCALE_M) - np.log(side)
        costs = minima.penalties + _student_cost(chi_squared, freedom)
        costs += (~kept * (self._least_outlier_costs + tails)).sum(-1)
        return [
            _Explanation(costs[i], minima.points_m[i], kept[i], chi_squared[i], freedom)
            for i in np.argsort(costs)
        ]

    def rivals(self, explanations: Sequence[_Explanation]) -> list[_Explanation]:
        """The best explanation of each place that is likely enough to matter."""
        best = explanations[0]
        places = [best]
        for other in explanations:
            if other.cost > best.cost + _MIRROR_COST or len(places) == _MAX_CANDIDATES:
                break
            if other.cost > best.cost + _OTHER_OUTLIERS_COST and (other.kept != best.kept).any():
                continue
            if not any(self._same_place(place, other) for place in places):
                places.append(other)
        return places

    def _same_place(self, place: _Explanation, other: _Explanation) -> bool:
        offset_m = other.point_m - place.point_m
        if math.hypot(*offset_m) < self._space.resolution_m:
            return True
        # Judged by the ranges that both keep: else dropping any range would make a rival.
        weights = self._weights_of(place) * other.kept
        both = np.array([place.point_m, other.point_m])
        if not weights.any():
            return False
        gradients = self._spheres.linearised(both, weights)[1]
        sigmas_squared = information(gradients, weights) @ offset_m @ offset_m
        return bool(sigmas_squared.max() < _SAME_PLACE_SIGMAS**2)

    def _weights_of(self, explanation: _Explanation) -> np.ndarray:
        scale = (profile.SCALE_FREEDOM + explanation.chi_squared) / (
            profile.SCALE_FREEDOM + explanation.freedom
        )
        return self._weights * explanation.kept / max(scale, 1.0)

    def estimate(self, explanation: _Explanation) -> Estimate:
        weights = self._weights_of(explanation)
        return self._space.estimate(self._spheres, weights, explanation.point_m)

    def settled(self, explanations: Sequence[_Explanation]) -> Estimate:
        """The winner, allowing for the runners-up that choose their outliers differently."""
        best = explanations[0]
        others: dict[bytes, _Explanation] = {}
        for other in explanations:
            if other.cost < best.cost + _MIRROR_COST and (other.kept != best.kept).any():
                others.setdefault(other.kept.tobytes(), other)
        close = list(others.values())[:_MAX_CANDIDATES]
        odds = [math.exp(best.cost - other.cost) for other in close]
        return covering(self.estimate(best), [self.estimate(other) for other in close], odds)


def _student_cost(chi_squared: np.ndarray, freedom: int) -> np.ndarray:
    """Minus the log density of a multivariate t, less the constant that a Gaussian has too."""
    prior, posterior = profile.SCALE_FREEDOM / 2, (profile.SCALE_FREEDOM + freedom) / 2
    constant = math.lgamma(prior) - math.lgamma(posterior) + freedom / 2 * math.log(prior)
    return constant + posterior * np.log1p(chi_squared / profile.SCALE_FREEDOM)


def _with_common_bias(
    estimate: Estimate, spheres: Spheres, weights: np.ndarray, sigma_m: float
) -> Estimate:
    """A bias of all ranges cancels amid the anchors, and moves a tag outside them in full."""
    point_m, covariance_m2 = estimate
    gradients = spheres.seen_from(point_m)[1]
    # The small second term stands in where the ranges have no gradient.
    strength = information(gradients, weights) + np.linalg.inv(covariance_m2) / 20
    shift_m = sigma_m * np.linalg.solve(strength, weights @ gradients)
    return Estimate(point_m, covariance_m2 + np.outer(shift_m, shift_m))


def _leaves_a_ring(spheres: Spheres, weights: np.ndarray, unknowns: int) -> bool:
    """Whether the anchors share an axis, round which the tag could turn without a range telling."""
    if unknowns == 1:
        return False
    centres_m = spheres.anchors_m
    weights = np.resize(weights, len(centres_m))
    shares = weights / weights.sum()
    spreads_m2 = np.linalg.eigvalsh(information(centres_m - shares @ centres_m, weights))
    return bool(spreads_m2[1] < 1)


def as_arrivals(ranges: Sequence[Range]) -> list[Range] | None:
    """Differences of one time that all share an anchor, as ranges with one unknown offset.

    The shared anchor's error is in all of them. As an arrival of its own it can be an outlier.
    """
    first = ranges[0]
    if len(ranges) < 2 or not all(r.reference and r.time_s == first.time_s for r in ranges):
        return None
    shared = set(first.anchors).intersection(*(r.anchors for r in ranges))
    if len(shared) != 1:
        return None
    (hub,) = shared
    arrivals = []
    for r in ranges:
        other, sign = (r.anchors[1], 1) if r.reference == hub else (r.anchors[0], -1)
        sigma_m = r.sigma_m and r.sigma_m / math.sqrt(2)
        arrivals.append(Range(r.time_s, *other, sign * r.distance_m, sigma_m, r.nlos_probability))
    # No difference is better than the arrival that they share.
    best = min(arrivals, key=lambda r: r.own_variance_m2)
    return [best._replace(anchor_id=hub.id, anchor_m=hub.point_m, distance_m=0.0), *arrivals]


def _are_too_few(ranges: Sequence[Range], unknowns: int) -> bool:
    places = {anchor.point_m for r in ranges for anchor in r.anchors}
    return len(places) <= unknowns or len({frozenset(r.anchors) for r in ranges}) < unknowns


def find_fix(
    ranges: Sequence[Range], time_s: float, space: Space, height_m: float | None, noise: NoiseLevel
) -> Fix:
    """Where the tag was at `time_s`. `noise` learns from the residuals."""
    if _are_too_few(ranges, space.unknowns):
        return Fix("too_few_anchors", used=[r.key for r in ranges])
    arrivals = as_arrivals(ranges)
    ranges = arrivals or ranges
    ids = [r.key for r in ranges]
    spheres = Spheres.of(ranges, height_m, has_offset=arrivals is not None)
    weights = 1 / np.array([r.variance_at_m2(time_s) + noise.variance_m2 for r in ranges])
    search = _Search(spheres, weights, np.array([r.nlos_probability for r in ranges]), space)
    explanations = search.explanations()
    best = explanations[0]
    noise.learn(best.chi_squared, best.freedom, 1 / weights[best.kept].mean())
    limit = _INCONSISTENT_SIGMAS**2 * max(best.freedom, 1)
    if best.chi_squared > limit or not space.holds(best.point_m):
        return Fix("inconsistent", used=ids)
    used, rejected = (list(itertools.compress(ids, mask)) for mask in (best.kept, ~best.kept))
    is_remote = not spheres.are_ranges and space.is_remote(spheres, best.point_m)
    if is_remote or _leaves_a_ring(spheres, weights * best.kept, space.unknowns):
        return Fix("ambiguous", (), used, rejected)
    rivals = search.rivals(explanations)
    if len(rivals) > 1:
        return Fix("ambiguous", [search.estimate(rival) for rival in rivals], used, rejected)
    estimate = search.settled(explanations)
    if spheres.are_ranges:
        estimate = _with_common_bias(estimate, spheres, weights * best.kept, noise.model.common_m)
    return Fix("ok", [estimate], used, rejected)
