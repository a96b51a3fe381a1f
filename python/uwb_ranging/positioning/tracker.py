"""A causal tracker for one tag: starting, doubting and restarting its Kalman filters.

A track starts from a single fix. Where a mirror image fits as well, both are followed, and the
position is ambiguous until the ranges rule one out.
"""

import math
from typing import NamedTuple

import numpy as np

from . import profile
from .fixes import Fix, covering, find_fix
from .kalman import RangeFilter
from .measurements import Key, NoiseLevel, Point, Range
from .spaces import Estimate, Space, TunnelSpace

WINDOW_S = 3.0  # older ranges start no track
SILENCE_S = 1.25  # after longer, a vehicle may be on the far side of an anchor
_LATE_S = 0.5  # time that steps further back than this is a new recording
_MAX_ANCHORS = 64
_DECISIVE_COST = 8.0
_COST_MEMORY = 0.995  # for each range: small faults of the model must not add up to a verdict
_DOUBT_RANGES = 8  # rejections between two checks of the track against a single fix
_DOUBT_STREAK, _LONG_STREAK = 3, 20  # rejections in a row of one anchor
_FLAT_M = 0.15  # anchors this close to one line or plane hardly tell its sides apart


class _Heard(NamedTuple):
    latest: Range
    rejections: int  # in a row


class _Plane(NamedTuple):
    normal: np.ndarray
    offset_m: float


def _flat_plane(anchors_m: np.ndarray) -> _Plane | None:
    middle_m = anchors_m.mean(0)
    normal = np.linalg.svd(anchors_m - middle_m)[2][-1]
    is_flat = np.abs((anchors_m - middle_m) @ normal).max() < _FLAT_M
    return _Plane(normal, float(normal @ middle_m)) if is_flat else None


class Tracker:
    """`add` each range in order of time, and ask for a `fix` whenever one is wanted."""

    def __init__(self, space: Space, height_m: float | None, noise: NoiseLevel) -> None:
        self._space, self._height_m, self._noise = space, height_m, noise
        self._size = 3 if height_m is None else 2
        # No filter can see an error that mimics a shift, such as an antenna's phase centre.
        self._shift_m2 = noise.model.floor_m**2 * np.eye(self._size)
        self._filters: list[RangeFilter] = []  # the likeliest first
        self._heard: dict[Key, _Heard] = {}  # the oldest first
        self._used: list[Key] = []
        self._rejected: list[Key] = []
        self._doubt = 0
        self._patience = _DOUBT_RANGES
        self._layout: set[Point] = set()
        self._plane: _Plane | None = None
        self._may_have_crossed = False

    @property
    def leader(self) -> RangeFilter | None:
        """The likeliest filter, while there is a track."""
        return self._filters[0] if self._filters else None

    def add(self, measured: Range) -> None:
        self._advance(measured.time_s)
        # With the anchors in a plane, a common bias and the distance from that plane look alike.
        # A filter that learnt both would creep into the plane.
        is_flat = self._plane is not None
        verdicts = [each.update(measured, self._noise, hold_bias=is_flat) for each in self._filters]
        if "lost" in verdicts:
            self._filters = []
        earlier = self._heard.pop(measured.key, None)
        if self._filters and verdicts[0] == "rejected":
            self._rejected.append(measured.key)
            self._doubt += 1
            rejections = earlier.rejections + 1 if earlier else 1
        else:
            self._used.append(measured.key)
            rejections = 0
        self._heard[measured.key] = _Heard(measured, rejections)
        if len(self._filters) > 1:
            self._weigh_filters()

    def fix(self, time_s: float) -> Fix:
        """The position now, with the anchors used and rejected since the last one."""
        self._advance(time_s)
        used, rejected = self._used, self._rejected
        self._used, self._rejected = [], []
        if self._filters and self._is_astray(time_s):
            self._filters = []
        if not self._filters:
            start = self._start(time_s)
            if not self._filters:
                return start
            used, rejected = list(start.used), list(start.rejected)
        self._survey_anchors()
        if isinstance(self._space, TunnelSpace):
            for each in self._filters:
                each.confine(self._space.corridor.leg_at(each.estimate().point_m))
        estimates = [
            Estimate(point_m, covariance_m2 + self._shift_m2)
            for point_m, covariance_m2 in self._places()
        ]
        return Fix("ok" if len(estimates) == 1 else "ambiguous", estimates, used, rejected)

    def _advance(self, time_s: float) -> None:
        newest = next(reversed(self._heard.values()), None)
        if newest is None or not -_LATE_S <= time_s - newest.latest.time_s <= SILENCE_S:
            self._heard, self._filters = {}, []
        while self._heard:
            oldest = next(iter(self._heard.values())).latest
            if abs(time_s - oldest.time_s) <= WINDOW_S and len(self._heard) <= _MAX_ANCHORS:
                break
            del self._heard[oldest.key]
        for each in self._filters:
            each.predict(time_s)

    def _survey_anchors(self) -> None:
        layout = {each.point_m for heard in self._heard.values() for each in heard.latest.anchors}
        if layout != self._layout:
            self._layout = layout
            self._plane = _flat_plane(np.array(sorted(layout))[:, : self._size])

    def _single_fix(self, time_s: float) -> Fix:
        sigma_m = math.sqrt(max(self._noise.variance_m2, profile.START_SIGMA_M**2))
        ranges = [heard.latest for heard in self._heard.values()]
        noise = NoiseLevel(profile.ErrorModel(sigma_m, sigma_m))
        return find_fix(ranges, time_s, self._space, self._height_m, noise)

    def _start(self, time_s: float) -> Fix:
        """The fix only says where to linearise. Its ranges are then replayed, so that the filter
        knows how the position's error and the biases go together."""
        fix = self._single_fix(time_s)
        for point_m, covariance_m2 in fix.estimates:
            vague_m2 = covariance_m2 + 4 * profile.START_SIGMA_M**2 * np.eye(self._size)
            started = RangeFilter(Estimate(point_m, vague_m2), time_s, self._height_m)
            for key, (latest, _) in self._heard.items():
                if key in fix.used or all(anchor.id in fix.used for anchor in latest.anchors):
                    started.update(latest, self._noise)
            started.cost = 0.0
            self._filters.append(started)
        self._heard = {key: _Heard(heard.latest, 0) for key, heard in self._heard.items()}
        self._doubt, self._patience = 0, _DOUBT_RANGES
        self._may_have_crossed = False
        return fix

    def _is_astray(self, time_s: float) -> bool:
        """Whether too few anchors hold the track, or the ranges it rejects fit somewhere else."""
        if (
            len({each for heard in self._heard.values() for each in heard.latest.anchors})
            < self._size
        ):
            return True
        if self._doubt < self._patience:
            return False
        self._doubt = 0
        refused = {key for key, heard in self._heard.items() if heard.rejections >= _DOUBT_STREAK}
        if not refused:
            self._patience = _DOUBT_RANGES
            return False
        if len(refused) > 1 and len(self._heard) - len(refused) <= self._space.unknowns:
            return True
        # The fewest ranges that make a fix can often absorb an outlier, in a place far away.
        streak = max(self._heard[key].rejections for key in refused)
        if len(self._heard) <= self._space.unknowns + 1 and streak < _LONG_STREAK:
            return False
        fix = self._single_fix(time_s)
        # A link that stays blocked must not cost a fix every few ranges.
        self._patience = min(2 * self._patience, 8 * _DOUBT_RANGES)
        outliers = set(fix.rejected)
        return fix.status == "ok" and any(
            outliers.isdisjoint([key, *(anchor.id for anchor in self._heard[key].latest.anchors)])
            for key in refused
        )

    def _weigh_filters(self) -> None:
        self._filters.sort(key=lambda each: each.cost)
        least = self._filters[0].cost
        for each in self._filters:
            each.cost = (each.cost - least) * _COST_MEMORY
        self._filters = [each for each in self._filters if each.cost < _DECISIVE_COST]

    def _places(self) -> list[Estimate]:
        """One estimate for each place where the tag may be."""
        if len(self._filters) == 1:
            return self._watch_mirror()
        best, *others = estimates = [each.estimate() for each in self._filters]
        offsets_m = [other.point_m - best.point_m for other in others]
        sigmas_squared = max(d @ np.linalg.solve(best.covariance_m2, d) for d in offsets_m)
        if sigmas_squared < 4:
            self._may_have_crossed = True
        elif max(math.hypot(*d) for d in offsets_m) > self._space.resolution_m:
            return estimates
        merged = covering(best, others, [math.exp(-each.cost) for each in self._filters[1:]])
        if sigmas_squared < 4:
            del self._filters[1:]
        return [merged]

    def _watch_mirror(self) -> list[Estimate]:
        """A tag that comes to the plane of its anchors may leave it on either side."""
        estimate = self._filters[0].estimate()
        if self._plane is None:
            self._may_have_crossed = False
            return [estimate]
        normal, offset_m = self._plane
        aside_m = estimate.point_m @ normal - offset_m
        sigmas = abs(aside_m) / math.sqrt(normal @ estimate.covariance_m2 @ normal)
        self._may_have_crossed |= sigmas < 1.5
        if not self._may_have_crossed:
            return [estimate]
        image = Estimate(estimate.point_m - 2 * aside_m * normal, estimate.covariance_m2)
        if sigmas > 2:
            self._may_have_crossed = False
            if self._space.holds(image.point_m):
                self._filters.append(self._filters[0].mirrored(normal, offset_m))
                return self._places()
            return [estimate]
        return [covering(estimate, [image], [1.0])]
