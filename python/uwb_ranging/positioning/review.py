"""A second look at a few rounds spread over the input, for faults that leave no good fix.

Two swapped anchors of four cannot be outvoted. But exchanging them back makes every round fit.
"""

import collections
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .measurements import Id, Point, Range
from .spaces import Space

_ROUNDS, _MAX_STRIDE = 12, 4096  # that are kept, ever further apart
_MIN_ROUNDS = 3
_ROUND_S, _SPEED_M_S = 0.5, 4.0  # the longest round, and how fast its tag may have moved
_MAX_ANCHORS = 8  # with more, swapped ones are outvoted
_FIT_M = 0.15  # the root mean square error of ranges that agree
_POOR_M = 0.5  # and of ranges that are more than noisy
_FIT_SHARE = 0.8  # of the rounds


class Verdict(NamedTuple):
    swaps: list[tuple[Id, Id]]  # any one of which makes the ranges agree
    culprit: Id | None  # the one anchor without which they agree, if that is not the one suspect
    misfit_m: float | None  # what is left without the suspects, if that is far more than noise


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
        places = {measured.anchor_m for measured in ranges}
        if len(places) <= self._space.unknowns:
            return
        self._rounds.append(_Round(ranges, bias_m))
        self._count, self._kept = 0, self._kept + 1
        self._stride = min(2 ** (self._kept // _ROUNDS), _MAX_STRIDE)

    def _misfits_m(
        self, moved: Mapping[Id, Point], left_out: Sequence[Id] = (), trust_bias: bool = True
    ) -> list[float]:
        """Of each round that has a range to spare, as the sigma that its ranges would need.

        A common bias that was learnt from wrong fixes is not to be trusted.
        """
        misfits_m = []
        for kept, bias_m in self._rounds:
            ranges = [
                each.less(bias_m * trust_bias)._replace(
                    anchor_m=moved.get(each.anchor_id, each.anchor_m)
                )
                for each in kept
                if each.anchor_id not in left_out
            ]
            if (spare := len(ranges) - self._space.unknowns) > 0:
                times_s = np.array([each.time_s for each in ranges])
                weights = 1 / (_FIT_M**2 + (_SPEED_M_S * (times_s - times_s.mean())) ** 2)
                space = self._space.near(ranges)
                spheres = space.spheres(ranges, self._height_m, False)
                cost = spheres.costs(space.minima(spheres, weights[None]).points_m, weights).min()
                misfits_m.append(_FIT_M * float(cost / spare) ** 0.5)
        return misfits_m

    def verdict(self, suspects: Sequence[Id]) -> Verdict:
        places = {each.anchor_id: each.anchor_m for ranges, _ in self._rounds for each in ranges}
        if len(self._rounds) < _MIN_ROUNDS or len(places) > _MAX_ANCHORS:
            return Verdict([], None, None)

        def fits(misfits_m: list[float]) -> bool:
            return sum(m < _FIT_M for m in misfits_m) >= max(_FIT_SHARE * len(misfits_m), 1)

        as_given_m, without_m = self._misfits_m({}), self._misfits_m({}, suspects)
        if np.median(as_given_m) < _FIT_M or (len(suspects) == 1 and fits(without_m)):
            return Verdict([], None, None)
        pairs = itertools.combinations(places, 2) if len(places) > self._space.unknowns + 1 else ()
        swaps = [
            (a, b)
            for a, b in pairs
            if fits(self._misfits_m({a: places[b], b: places[a]}, (), False))
        ]
        if swaps:
            return Verdict(swaps, None, None)
        # Among few anchors, wrong fixes can put the blame for one of them on others.
        is_faulty = bool(suspects) or np.median(as_given_m) > 2 * _FIT_M
        culprits = [a for a in places if is_faulty and fits(self._misfits_m({}, [a], False))]
        if len(culprits) == 1:
            return Verdict([], culprits[0], None)
        left_m = float(np.median(without_m or as_given_m))
        return Verdict([], None, left_m if left_m > _POOR_M else None)
