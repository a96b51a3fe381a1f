"""A second look at a few rounds spread over the input, for faults that leave no good fix.

Two swapped anchors of four cannot be outvoted. But exchanging them back makes every round fit.
So does turning round the sign of time differences that were written the other way.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .measurements import Anchor, Id, Point, Range
from .spaces import Space

_ROUNDS, _MAX_STRIDE = 12, 4096  # that are kept, ever further apart
_MIN_ROUNDS = 3
_ROUND_S, _SPEED_M_S = 0.5, 4.0  # the longest round, and how fast its tag may have moved
_MAX_ANCHORS = 8  # with more, swapped ones are outvoted
_FIT_M = 0.15  # the root mean square error of ranges that agree
_POOR_M = 0.5  # and of ranges that are more than noisy
_POOR_DIFFERENCE_M = 1.5  # of differences, many of which are off by a metre at a sound site
_FIT_SHARE = 0.8  # of the rounds


class Verdict(NamedTuple):
    swaps: Sequence[tuple[Id, Id]] = ()  # any one of which makes the ranges agree
    culprit: Id | None = None  # the one anchor without which they agree, if not the one suspect
    misfit_m: float | None = None  # what is left without the suspects, if far more than noise
    is_reversed: bool = False  # the differences agree with the other sign


class _Round(NamedTuple):
    ranges: Sequence[Range]
    bias_m: float


class Review:
    def __init__(self, space: Space, height_m: float | None) -> None:
        self._space, self._height_m = space, height_m
        self._rounds: collections.deque[_Round] = collections.deque(maxlen=_ROUNDS)
        self._count, self._kept, self._stride = 0, 0, 1

    def is_due(self) -> bool:
        """Count a round, and say whether to `keep` it."""
        self._count += 1
        return self._count >= self._stride

    def keep(self, ranges: Sequence[Range], bias_m: float) -> None:
        """The ranges as they were measured, and the common bias that their tag seems to have."""
        ranges = [each for each in ranges if abs(ranges[-1].time_s - each.time_s) < _ROUND_S]
        places = {anchor.point_m for each in ranges for anchor in each.anchors}
        if len(places) <= self._space.unknowns + any(each.reference for each in ranges):
            return
        self._rounds.append(_Round(ranges, bias_m))
        self._count, self._kept = 0, self._kept + 1
        self._stride = min(2 ** (self._kept // _ROUNDS), _MAX_STRIDE)

    def _misfits_m(
        self,
        moved: Mapping[Id, Point],
        left_out: Sequence[Id] = (),
        trust_bias: bool = True,
        sign: int = 1,
    ) -> Iterator[float]:
        """Of each round that has a range to spare, as the sigma that its ranges would need.

        A common bias that was learnt from wrong fixes is not to be trusted. `sign` is that of the
        differences.
        """
        for kept, bias_m in self._rounds:
            ranges = [
                _moved(each, moved)._replace(
                    distance_m=sign * each.distance_m
                    if each.reference
                    else each.distance_m - bias_m * trust_bias
                )
                for each in kept
                if not any(anchor.id in left_out for anchor in each.anchors)
            ]
            if (spare := len(ranges) - self._space.unknowns) > 0:
                times_s = np.array([each.time_s for each in ranges])
                noises_m2 = _FIT_M**2 * np.array([len(each.anchors) for each in ranges])
                weights = 1 / (noises_m2 + (_SPEED_M_S * (times_s - times_s.mean())) ** 2)
                space = self._space.near(ranges)
                spheres = space.spheres(ranges, self._height_m, False)
                points_m = space.minima(spheres, weights[None]).points_m
                if len(points_m):
                    yield _FIT_M * float(spheres.costs(points_m, weights).min() / spare) ** 0.5

    def verdict(self, suspects: Sequence[Id]) -> Verdict:
        kept = [each for ranges, _ in self._rounds for each in ranges]
        places = dict(anchor for each in kept for anchor in each.anchors)
        are_differences = any(each.reference for each in kept)
        if len(self._rounds) < _MIN_ROUNDS or (len(places) > _MAX_ANCHORS and not are_differences):
            return Verdict()
        as_given_m = list(self._misfits_m({}))
        if not as_given_m or np.median(as_given_m) < _FIT_M:
            return Verdict()
        spare = len(places) - self._space.unknowns - are_differences
        if are_differences and self._is_reversed(as_given_m, spare):
            return Verdict(is_reversed=True)
        without_m = list(self._misfits_m({}, suspects))
        if len(places) > _MAX_ANCHORS or (len(suspects) == 1 and _fit(without_m)):
            return Verdict()
        swaps = [
            (a, b)
            for a, b in itertools.combinations(places if spare > 1 else (), 2)
            if _fit(self._misfits_m({a: places[b], b: places[a]}, (), False))
        ]
        if swaps:
            return Verdict(swaps)
        # Among few anchors, wrong fixes can put the blame for one of them on others.
        is_faulty = bool(suspects) or np.median(as_given_m) > 2 * _FIT_M
        if is_faulty and not are_differences:
            culprits = [a for a in places if _fit(self._misfits_m({}, [a], False))]
            if len(culprits) == 1:
                return Verdict(culprit=culprits[0])
        left_m = float(np.median(without_m or as_given_m))
        poor_m = _POOR_DIFFERENCE_M if are_differences else _POOR_M
        return Verdict(misfit_m=left_m if left_m > poor_m else None)

    def _is_reversed(self, as_given_m: Sequence[float], spare: int) -> bool:
        """Whether the differences are a's distance less b's. Among few anchors another fault can
        make that fit better by chance, so there it must fit well."""
        reversed_m = list(self._misfits_m({}, sign=-1))
        if not reversed_m or np.median(reversed_m) > np.median(as_given_m) / 2:
            return False
        return spare > 2 or _fit(reversed_m)


def _moved(measured: Range, moved: Mapping[Id, Point]) -> Range:
    *reference, own = (Anchor(key, moved.get(key, point_m)) for key, point_m in measured.anchors)
    return measured._replace(anchor_m=own.point_m, reference=next(iter(reference), None))


def _fit(misfits_m: Iterable[float]) -> bool:
    """Whether most rounds agree. It solves no more of them than it must."""
    good = poor = 0
    for misfit_m in misfits_m:
        good, poor = good + (misfit_m < _FIT_M), poor + (misfit_m >= _FIT_M)
        if poor > (1 - _FIT_SHARE) * _ROUNDS:
            return False
    return good >= max(_FIT_SHARE * (good + poor), 1)
