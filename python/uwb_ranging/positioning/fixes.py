"""One position from the ranges of one epoch.

An explanation is a set of ranges taken as outliers, with a least-squares position from the rest.
Its cost is minus the logarithm of its probability. The kept ranges are Gaussian with a scale that
is itself uncertain, so that noisy ranges widen the covariance rather than pass for outliers.
Outliers have a heavy tail, mostly on the long side. The cheapest explanation wins, unless one
that puts the tag somewhere else is nearly as cheap.

Blocked links also make errors too small to call outliers. So the winner is then polished: ranges
lose weight gradually as they disagree, and sooner if they read long.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import profile
from .lateration import Spheres, information
from .links import Residual, TagLinks
from .measurements import Key, Miss, NoiseLevel, Point, Range
from .spaces import Estimate, Space

# The odds that rule out a mirror image, and another choice of outliers. Choices of outliers between
# the two widen the covariance.
_MIRROR_COST, _OTHER_OUTLIERS_COST = math.log(20), math.log(2)
_SAME_PLACE_SIGMAS = 4.0
_INCONSISTENT_SIGMAS = 10.0
_MAX_OUTLIERS = 12
_MAX_SUBSETS = 128  # tried for each number of outliers
_PARENTS, _CHILDREN = 6, 4
_PATIENCE = 3  # outliers beyond the best choice so far, since several can hide each other
_MAX_CANDIDATES = 4
_MAX_POLISHES = 12
_POLISHED_SHARE = 0.75  # of chi squared that polishing leaves, where it acts on Gaussian noise
_MAX_LEVERAGE = 0.75
_OFFSET_COST = 4.0  # a large common bias is about as rare as an outlier

_Site = tuple[Space, float | None, float]  # with the height, and the variance of every range


class Fix(NamedTuple):
    """`estimates` holds the position if `status` is "ok", and the rivals if it is "ambiguous"."""

    status: str
    estimates: Sequence[Estimate] = ()
    used: Sequence[Key] = ()
    rejected: Sequence[Key] = ()
    space: Space | None = None  # the part of it that holds the estimates
    misses: Sequence[Miss] = ()  # only if enough ranges remain to check the position without one

    def points_m(self, height_m: float | None) -> list[Point]:
        """The estimates as (x, y, z)."""
        return [
            (float(point_m[0]), float(point_m[1]), self.space.z_m(point_m, height_m))
            for point_m, _ in self.estimates
            if self.space
        ]


class _Explanation(NamedTuple):
    cost: float
    point_m: np.ndarray
    kept: np.ndarray
    chi_squared: float
    freedom: int
    trust: np.ndarray | float = 1.0  # the share of its weight that each kept range has

    @property
    def outliers(self) -> int:
        return len(self.kept) - np.count_nonzero(self.kept)


def covering(best: Estimate, others: Sequence[Estimate], odds: Sequence[float]) -> Estimate:
    """`best`, with a covariance that allows for the others being right, at their odds to it."""
    total_m2 = best.covariance_m2.copy()
    for other, weight in zip(others, odds, strict=True):
        offset_m = other.point_m - best.point_m
        total_m2 += weight * (other.covariance_m2 + np.outer(offset_m, offset_m))
    return Estimate(best.point_m, total_m2 / (1 + sum(odds)))


def _least_outlier_cost(measured: Range, weight: float) -> float:
    obstructed = max(measured.nlos_probability, measured.outlier_share)
    share = profile.OUTLIER_SHARE
    share += (profile.OBSTRUCTED_OUTLIER_SHARE - share) * obstructed
    peak_density = math.sqrt(weight / (2 * math.pi))
    return max(math.log((1 - share) * peak_density * profile.OUTLIER_SCALE_M / share), 1.0)


class _Search:
    def __init__(
        self, ranges: Sequence[Range], spheres: Spheres, weights: np.ndarray, space: Space
    ) -> None:
        self.spheres, self.weights, self._space = spheres, weights, space
        self._ranges = ranges
        self._unknowns = space.unknowns + spheres.has_offset
        # Of a difference, either arrival may be the late one.
        self._short_share = np.array(
            [0.5 if r.reference else profile.SHORT_OUTLIER_SHARE for r in ranges]
        )
        self._least_outlier_costs = list(map(_least_outlier_cost, ranges, weights.tolist()))

    def explanations(self) -> list[_Explanation]:
        """The cheapest first. More outliers are tried only while they could still win."""
        count = len(self.weights)
        found = latest = self._explain(np.ones((1, count), dtype=bool))
        most = min(count - self._unknowns - 1, count // 2, _MAX_OUTLIERS)
        floors = list(itertools.accumulate(sorted(self._least_outlier_costs)))
        for dropped, floor in enumerate(floors[: max(most, 0)], 1):
            if found[0].cost < floor or dropped > found[0].outliers + _PATIENCE:
                break
            latest = self._explain(self._subsets(dropped, latest))
            found = sorted(found + latest, key=lambda explanation: explanation.cost)
        return found

    def _subsets(self, dropped: int, previous: Sequence[_Explanation]) -> np.ndarray:
        """Every choice of outliers or, if those are too many, the best choices so far with one more
        of the ranges that fit them worst."""
        count = len(self.weights)
        if math.comb(count, dropped) <= _MAX_SUBSETS:
            choices = itertools.combinations(range(count), dropped)
            return (np.array(list(choices))[..., None] != np.arange(count)).all(1)
        subsets = {}
        for parent in previous[:_PARENTS]:
            weights = self.weights * parent.kept
            misses_m = self.spheres.linearised(parent.point_m, weights)[0]
            for worst in np.argsort(-weights * misses_m**2)[: min(_CHILDREN, count - dropped)]:
                kept = parent.kept & (np.arange(count) != worst)
                subsets[kept.tobytes()] = kept
        return np.array(list(subsets.values()))

    def _explain(self, subsets: np.ndarray) -> list[_Explanation]:
        minima = self._space.minima(self.spheres, subsets * self.weights)
        kept = subsets[minima.rows]
        residuals_m = self.spheres.linearised(minima.points_m, kept * self.weights)[0]
        chi_squared = (kept * residuals_m**2) @ self.weights
        freedom = int(subsets[0].sum()) - self._unknowns
        costs = minima.penalties + _student_cost(chi_squared, freedom)
        if freedom + self._unknowns < len(self.weights):
            side = np.where(residuals_m > 0, 1 - self._short_share, self._short_share)
            tails = 2 * np.log1p(np.abs(residuals_m) / profile.OUTLIER_SCALE_M) - np.log(side)
            costs += (~kept * (tails + self._least_outlier_costs)).sum(-1)
        found = zip(costs.tolist(), minima.points_m, kept, chi_squared.tolist(), strict=True)
        return sorted((_Explanation(*each, freedom) for each in found), key=lambda each: each.cost)

    def polished(self, best: _Explanation) -> _Explanation:
        """By reweighted least squares. A range's pull is greatest at its knee."""
        if best.freedom < 2 or best.chi_squared < profile.FIX_LONG_SIGMAS**2:
            return best
        weights, point_m = self.weights * best.kept, best.point_m
        knees_m = np.sqrt(1 / self.weights)
        long_m = profile.FIX_LONG_SIGMAS * knees_m
        short_m = np.where(self._short_share < 0.5, profile.FIX_SHORT_SIGMAS * knees_m, long_m)
        trust = np.ones(len(weights))
        for _ in range(_MAX_POLISHES):
            misses_m, gradients = self.spheres.linearised(point_m, weights * trust)
            beyond = np.maximum(np.maximum(misses_m / long_m, -misses_m / short_m), 1)
            before, trust = trust, beyond**-profile.FIX_TAIL_POWER
            if (np.abs(trust - before) * best.kept).max() < 0.01:
                break
            point_m = point_m + self._space.step_m(point_m, misses_m, gradients, weights * trust)
        chi_squared = float(misses_m**2 @ (weights * trust))
        if chi_squared > best.chi_squared:  # the steps ran off a curved ridge
            return best
        return best._replace(point_m=point_m, chi_squared=chi_squared, trust=trust)

    def residuals(self, best: _Explanation, estimate: Estimate) -> list[Residual]:
        trust = best.kept * best.trust
        misses_m, gradients = self.spheres.linearised(best.point_m, self.weights * trust)
        spreads_m2 = (gradients @ estimate.covariance_m2 * gradients).sum(-1)
        leverages = np.minimum(spreads_m2 * self._weights_of(best), _MAX_LEVERAGE)
        if self.spheres.has_offset:  # which is one more unknown
            gradients = np.column_stack([gradients, np.ones(len(trust))])
        columns = (misses_m, gradients, 1 / self.weights, best.kept, leverages)
        return list(map(Residual, self._ranges, *(each.tolist() for each in columns)))

    def rivals(self, explanations: Sequence[_Explanation]) -> list[_Explanation]:
        """The best explanation of each place that is likely enough to matter."""
        best = explanations[0]
        places = [best]
        for other in explanations[1:]:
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
        gradients = self.spheres.linearised(both, weights)[1]
        sigmas_squared = information(gradients, weights) @ offset_m @ offset_m
        return bool(sigmas_squared.max() < _SAME_PLACE_SIGMAS**2)

    def _weights_of(self, explanation: _Explanation) -> np.ndarray:
        scale = (profile.SCALE_FREEDOM + explanation.chi_squared) / (
            profile.SCALE_FREEDOM + explanation.freedom
        )
        return self.weights * explanation.kept * explanation.trust / max(scale, 1.0)

    def estimate(self, explanation: _Explanation) -> Estimate:
        weights = self._weights_of(explanation)
        return self._space.estimate(self.spheres, weights, explanation.point_m)

    def settled(self, explanations: Sequence[_Explanation]) -> Estimate:
        """The winner, allowing for the runners-up that choose their outliers differently."""
        best = explanations[0]
        others: dict[bytes, _Explanation] = {}
        for other in explanations:
            if other.cost < best.cost + _MIRROR_COST:
                others.setdefault(other.kept.tobytes(), other)
        del others[best.kept.tobytes()]
        if not others:
            return self.estimate(best)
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


def _search_of(ranges: Sequence[Range], time_s: float, site: _Site, has_offset: bool) -> _Search:
    space, height_m, level_m2 = site
    weights = 1 / np.array([r.variance_at_m2(time_s) + level_m2 for r in ranges])
    return _Search(ranges, space.spheres(ranges, height_m, has_offset), weights, space)


def find_offset(
    ranges: Sequence[Range], time_s: float, space: Space, height_m: float | None, level_m2: float
) -> float | None:
    """A bias of all these ranges, if that explains them clearly better than outliers or noise."""
    if len({r.anchor_m for r in ranges}) < space.unknowns + 2 or any(r.reference for r in ranges):
        return None
    space = space.near(ranges)
    plain = _search_of(ranges, time_s, (space, height_m, level_m2), False).explanations()[0]
    if plain.cost < _OFFSET_COST:
        return None
    search = _search_of(ranges, time_s, (space, height_m, level_m2), True)
    best = search.explanations()[0]
    spheres, weights = search.spheres, search.weights * best.kept
    if best.chi_squared > 9 * best.freedom or space.is_remote(spheres, best.point_m):
        return None
    offset_m = float(np.average(spheres.misfit(best.point_m)[0], weights=weights))
    cost = best.cost + _OFFSET_COST + math.log1p(abs(offset_m) / profile.OFFSET_SCALE_M)
    return offset_m if cost < plain.cost else None


def find_fix(
    ranges: Sequence[Range],
    time_s: float,
    space: Space,
    height_m: float | None,
    noise: NoiseLevel,
    links: TagLinks | None = None,
) -> Fix:
    """Where the tag was at `time_s`. `noise` and `links` learn from the residuals."""
    if _are_too_few(ranges, space.unknowns):
        return Fix("too_few_anchors", used=[r.key for r in ranges])
    space, arrivals = space.near(ranges), as_arrivals(ranges)
    ranges = arrivals or ranges
    level_m2 = noise.variance_m2
    if links is not None:
        ranges = [links.corrected(measured) for measured in ranges]
    ids = [r.key for r in ranges]
    search = _search_of(ranges, time_s, (space, height_m, level_m2), arrivals is not None)
    explanations = search.explanations()
    spheres, best = search.spheres, explanations[0]
    polished = search.polished(best)
    weights = search.weights * best.kept
    chi_squared = min(polished.chi_squared / _POLISHED_SHARE, best.chi_squared)
    noise.learn(chi_squared, best.freedom, float(best.kept.sum() / weights.sum()))
    limit = _INCONSISTENT_SIGMAS**2 * max(best.freedom, 1)
    if best.chi_squared > limit or not space.holds(best.point_m):
        return Fix("inconsistent", used=ids)
    used, rejected = (list(itertools.compress(ids, mask)) for mask in (best.kept, ~best.kept))
    is_remote = not spheres.are_ranges and space.is_remote(spheres, best.point_m)
    if is_remote or _leaves_a_ring(spheres, weights, space.unknowns):
        return Fix("ambiguous", (), used, rejected)
    rivals = search.rivals(explanations)
    if len(rivals) > 1:
        return Fix("ambiguous", [search.estimate(rival) for rival in rivals], used, rejected, space)
    estimate = search.settled([polished, *explanations[1:]])
    residuals = search.residuals(polished, estimate)
    if links is not None:
        links.learn(residuals, estimate.point_m.tolist(), math.sqrt(estimate.covariance_m2.trace()))
    if spheres.are_ranges and noise.model.common_m:
        estimate = _with_common_bias(estimate, spheres, weights, noise.model.common_m)
    # What the residuals have not shown of the error expected at first may have gone into a shift.
    shift_m2 = min(2 * (noise.model.start_m**2 - level_m2), noise.model.shift_m**2)
    if shift_m2 > 0:
        estimate = estimate.widened(shift_m2)
    if len(ranges) - spheres.has_offset < space.unknowns + 2 or len(rejected) >= len(used):
        return Fix("ok", [estimate], used, rejected, space)
    misses = [residual.miss for residual in residuals]
    return Fix("ok", [estimate], used, rejected, space, misses)
