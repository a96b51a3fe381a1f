"""One tag's positions, as single fixes or as a track, with all that is learnt of its ranges."""

import statistics
from collections.abc import Sequence

from . import profile
from .findings import CommonBias
from .fixes import Fix, find_fix, find_offset
from .links import TagLinks
from .measurements import Id, NoiseLevel, Range
from .motion import Motion
from .review import Review
from .spaces import Space, TunnelSpace
from .suspects import Suspects
from .tracker import Tracker

# A common bias is sought this much further than usual, and at least so far.
_COMMON_FACTOR, _MIN_COMMON_M = 1.5, 0.03
_OFFSET_ROUNDS = 3  # in a row that must show the same offset
_MIN_OFFSET_M = 0.15  # less is learnt gradually
_MAX_OFFSET_WAIT = 128  # poor rounds between two searches, where they keep finding none


def _models(first: Range, space: Space) -> tuple[profile.ErrorModel, profile.TrackModel]:
    if first.sigma_m is None:
        track = profile.DIFFERENCE_TRACK if first.reference else profile.UNSTATED_TRACK
        return profile.UNSTATED_ERROR, track
    if isinstance(space, TunnelSpace):
        return profile.TUNNEL_ERROR, profile.TUNNEL_TRACK
    return profile.STATED_ERROR, profile.STATED_TRACK


class Estimator:
    """A common bias of metres, as of an antenna delay that was never set, leaves no fix to learn
    from. So rounds that fit poorly are solved for such an offset too, and all starts anew with it.
    """

    def __init__(
        self,
        tag_id: Id | None,
        first: Range,
        space: Space,
        height_m: float | None,
        track: bool,
        suspects: Suspects,
        review: Review,
    ) -> None:
        self._id, self._space, self._height_m, self._suspects = tag_id, space, height_m, suspects
        self._model, track_model = _models(first, space)
        self._track_model = track_model if track else None
        self._review = review
        self._has_ranges = first.reference is None
        self._offset_m = 0.0
        self._offsets_m: list[float] = []
        self._wait = self._next_wait = 0
        self._begin(max(_COMMON_FACTOR * self._model.common_m, _MIN_COMMON_M))

    def _begin(self, common_m: float) -> None:
        track, model = self._track_model, self._model
        self._noise = NoiseLevel(model._replace(floor_m=track.floor_m) if track else model)
        self._motion = Motion()
        self._links = TagLinks(self._noise, common_m if self._has_ranges else 0.0)
        self.tracker = track and Tracker(
            self._space, self._height_m, self._noise, self._links, track
        )
        self.bias: CommonBias | None = None  # as of the latest position

    def fix(self, ranges: Sequence[Range], time_s: float) -> Fix:
        """From one round or, in a track, from the ranges since the last call."""
        if not ranges and self.tracker is None:
            return Fix("too_few_anchors")
        if self._offset_m:
            ranges = [r if r.reference else r.less(self._offset_m) for r in ranges]
        ranges = [
            r._replace(outlier_share=1.0) if self._suspects.doubts(r.key) else r for r in ranges
        ]
        if self.tracker is None:
            space, still = self._space.near(ranges), self._motion.compensated(ranges, time_s)
            fix = find_fix(still, time_s, space, self._height_m, self._noise, self._links)
            if fix.status == "ok":
                self._motion.observe(time_s, fix.estimates[0])
        else:
            self.tracker.add(ranges)
            fix = self.tracker.fix(time_s)
        if fix.status == "ok":
            self._learn(fix)
        if self._review.is_due():
            latest = self.tracker.latest if self.tracker else ranges
            measured = [
                Range(*r[:3], r.distance_m + r.link_bias_m + r.common_bias_m + self._offset_m)
                for r in latest
                if r.reference is None
            ] or list(latest)
            self._review.keep(measured, self._offset_m + self._links.sure_bias_m)
        if self._has_ranges and (self._offsets_m or self._is_poor(fix)):
            self._seek_offset(ranges, time_s)
        return fix

    def _learn(self, fix: Fix) -> None:
        if self._has_ranges:
            bias_m = self._offset_m + (self.tracker or self._links).bias_m
            self.bias = CommonBias(bias_m, self._links.bias_variance_m2)
        if fix.misses:
            (point_m,) = fix.points_m(self._height_m)
            self._suspects.note(fix.misses, self._id, point_m, self._noise.variance_m2)

    def _is_poor(self, fix: Fix) -> bool:
        if fix.status != "ok":
            return fix.status != "too_few_anchors"
        return bool(fix.rejected) or any(abs(r.miss_m) > _MIN_OFFSET_M for r in fix.misses)

    def _seek_offset(self, ranges: Sequence[Range], time_s: float) -> None:
        self._wait -= 1
        if self._wait > 0:
            return
        # A track's round is the latest range of each anchor, and takes that many calls to renew.
        calls = 1
        if self.tracker is not None:
            ranges, calls = self.tracker.latest, len(self.tracker.latest) // max(len(ranges), 1)
        learnt_m = self.bias.value_m - self._offset_m if self.bias else 0.0
        ranges = [r.less(learnt_m - r.common_bias_m - r.link_bias_m) for r in ranges]
        found_m = find_offset(ranges, time_s, self._space, self._height_m, self._model.start_m**2)
        if found_m is None or abs(found_m) < _MIN_OFFSET_M:
            self._offsets_m, self._next_wait = [], min(2 * self._next_wait + 1, _MAX_OFFSET_WAIT)
            self._wait = calls * self._next_wait
            return
        self._offsets_m = [
            m for m in self._offsets_m if abs(m - learnt_m - found_m) < _MIN_OFFSET_M
        ]
        self._offsets_m.append(learnt_m + found_m)
        self._wait = calls
        if len(self._offsets_m) == _OFFSET_ROUNDS:
            self._offset_m += statistics.median(self._offsets_m)
            self._offsets_m, self._next_wait = [], 0
            self._begin(profile.COMMON_BIAS_M)
