"""A causal tracker for one tag: starting, doubting and restarting its Kalman filters.

A track starts from a single fix. Where a mirror image fits as well, both are followed, and the
position is ambiguous until the ranges rule one out.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import profile
from .fixes import Fix, as_arrivals, covering, find_fix
from .kalman import RangeFilter, Verdict
from .links import TagLinks
from .measurements import Key, Miss, NoiseLevel, Point, Range
from .rhythm import Rhythm
from .spaces import Estimate, Space, TunnelSpace

WINDOW_S = 3.0  # older ranges start no track
_LESSON_S, _RECENT_S = 0.15, 1.0  # the links learn this often, from ranges no older than this
_MAX_ANCHORS = 64
_DECISIVE_COST, _BETTER_COST = 8.0, 1.0
_COST_MEMORY = 0.995  # for each range: small faults of the model must not add up to a verdict
_DOUBT_RANGES = 8  # rejections between two checks of the track against a single fix
_DOUBT_STREAK, _LONG_STREAK = 3, 20  # rejections in a row of one anchor
_ASTRAY_S = 1.0  # for which most differences must have been rejected
_OUTSIDE = 1.1  # times as far from the middle as the farthest anchor
_FLAT_M = 0.15  # anchors this close to one line or plane hardly tell its sides apart


class _Heard(NamedTuple):
    latest: Range
    rejections: int = 0  # in a row
    accepted_s: float = 0.0  # when one last was not rejected


class _Plane(NamedTuple):
    normal: np.ndarray
    offset_m: float


@functools.lru_cache(maxsize=4096)
def _flat_plane(layout: tuple[Point, ...], size: int) -> _Plane | None:
    anchors_m = np.array(layout)[:, :size]
    middle_m = anchors_m.mean(0)
    normal = np.linalg.svd(anchors_m - middle_m)[2][-1]
    is_flat = np.abs((anchors_m - middle_m) @ normal).max() < _FLAT_M
    return _Plane(normal, float(normal @ middle_m)) if is_flat else None


class Tracker:
    """`add` ranges in order of time, and ask for a `fix` whenever one is wanted."""

    def __init__(
        self,
        space: Space,
        height_m: float | None,
        noise: NoiseLevel,
        links: TagLinks,
        model: profile.TrackModel,
    ) -> None:
        self._site, self._height_m, self._model = space, height_m, model
        self._space = space  # the part of the site near the anchors heard
        self._noise, self._links = noise, links
        self._size = 3 if height_m is None else 2
        self._filters: list[RangeFilter] = []  # the likeliest first
        self._heard: dict[Key, _Heard] = {}  # the oldest first
        self._used: list[Key] = []
        self._rejected: list[Key] = []
        self._has_ranges = False
        self._blink: list[tuple[Range, bool]] = []  # the latest arrivals, and whether each was used
        self._doubt = 0
        self._patience = _DOUBT_RANGES
        self._is_surveyed = False
        self._anchor_count = 0
        self._plane: _Plane | None = None
        self._bounds: tuple[list[float], float] | None = None  # of the anchors of differences
        self._may_have_crossed = False
        self._rhythm, self._time_s = Rhythm(), math.nan
        self._held_s = -math.inf  # when enough anchors last held the track
        self._before_round: RangeFilter | None = None  # the prediction across a pause
        self._lost: RangeFilter | None = None
        self._is_round_doubted = False
        self._taught_s, self._untaught = -math.inf, 0

    @property
    def leader(self) -> RangeFilter | None:
        """The likeliest filter, while there is a track."""
        return self._filters[0] if self._filters else None

    @property
    def latest(self) -> list[Range]:
        """The latest range of each anchor that was heard lately."""
        return [heard.latest for heard in self._heard.values()]

    @property
    def bias_m(self) -> float:
        """The bias common to all ranges."""
        if self._model.false_bias_m or not self._filters:
            return self._links.bias_m
        return self._links.sure_bias_m + self._filters[0].bias_m

    def add(self, ranges: Sequence[Range]) -> None:
        """Take in the ranges or the differences of one time."""
        if not ranges:
            return
        time_s = ranges[0].time_s
        self._advance(time_s)
        if self._rhythm.resumes(time_s, len(ranges)):
            self._resume()
        elif not self._rhythm.is_resuming:
            self._before_round = None
        self._has_ranges |= ranges[0].reference is None
        self._blink = []
        if not self._has_ranges and (arrivals := as_arrivals(ranges)):
            self._add_blink(ranges, arrivals)
            return
        for measured in ranges:
            if measured.reference is None:
                measured = self._links.corrected(measured, weigh=False)
            # With the anchors in a plane, a common bias and the distance from that plane look
            # alike. A filter that learnt both would creep into the plane.
            is_flat, wary = self._plane is not None, self._before_round is not None
            verdicts = [
                [each.update(measured, self._noise, hold_bias=is_flat, wary=wary)]
                for each in self._filters
            ]
            (is_used,) = self._judge(verdicts, 1)
            (self._used if is_used else self._rejected).append(measured.key)
            self._hear(measured, is_used)

    def _add_blink(self, differences: Sequence[Range], arrivals: list[Range]) -> None:
        wary = self._before_round is not None
        verdicts = [each.update_blink(arrivals, self._noise, wary) for each in self._filters]
        are_used = self._judge(verdicts, len(arrivals))
        self._blink = list(zip(arrivals, are_used, strict=True))
        for arrival, is_used in self._blink:
            (self._used if is_used else self._rejected).append(arrival.key)
        if len(differences) > self._space.unknowns:  # enough to do without earlier blinks
            keys = {measured.key for measured in differences}
            self._is_surveyed &= keys >= self._heard.keys()
            self._heard = {key: heard for key, heard in self._heard.items() if key in keys}
        for measured, is_used in zip(differences, are_used[1:], strict=True):
            self._hear(measured, is_used)

    def _judge(self, verdicts: list[list[Verdict]], count: int) -> list[bool]:
        """From each filter's verdicts on some ranges, whether each range counts as used."""
        if verdicts == [["used"]]:  # as nearly always
            return [True]
        kinds = {verdict for each in verdicts for verdict in each}
        self._is_round_doubted |= self._before_round is not None and bool(kinds - {"used"})
        if "lost" in kinds:
            self._lost, self._filters = self._filters[0], []
        if len(self._filters) > 1:
            self._weigh_filters()
        return [each == "used" for each in verdicts[0]] if self._filters else [True] * count

    def _hear(self, measured: Range, is_used: bool) -> None:
        key = measured.key
        earlier = self._heard.pop(key, None)
        if is_used:
            self._heard[key] = _Heard(measured, 0, measured.time_s)
        else:
            self._doubt += 1
            _, rejections, accepted_s = earlier or (None, 0, measured.time_s)
            self._heard[key] = _Heard(measured, rejections + 1, accepted_s)
        self._is_surveyed &= earlier is not None and earlier.latest.anchor_m == measured.anchor_m
        self._untaught += 1

    def fix(self, time_s: float) -> Fix:
        """The position now, with the anchors used and rejected since the last one."""
        self._advance(time_s)
        used, rejected = self._used, self._rejected
        self._used, self._rejected = [], []
        if self._rhythm.is_paused(time_s) or not self._heard:
            return Fix("too_few_anchors")
        self._survey_anchors()
        if self._filters and self._is_astray(time_s):
            self._lost, self._filters, self._before_round = self._filters[0], [], None
            if self._anchor_count >= self._size:
                self._links.forget()
                for key, heard in self._heard.items():
                    self._heard[key] = heard._replace(latest=heard.latest.as_measured())
        if not self._filters or (self._is_round_doubted and self._before_round):
            start = self._start(time_s)
            if not self._filters:
                return start
            used, rejected = list(start.used), list(start.rejected)
        if isinstance(self._space, TunnelSpace):
            for each in self._filters:
                each.confine(self._space.leg_under(each.point_m))
        estimates = list(map(self._reported, self._places()))
        if len(estimates) > 1:
            return Fix("ambiguous", estimates, used, rejected, self._space)
        return Fix("ok", estimates, used, rejected, self._space, self._teach(time_s, estimates[0]))

    def _reported(self, place: Estimate) -> Estimate:
        point_m, covariance_m2 = place
        widened_m2 = self._model.widening * covariance_m2
        if isinstance(self._space, TunnelSpace) and self._model.widening != 1:
            # The walls are no less sure than the filter has them.
            leg = self._space.leg_under(point_m)
            across_m2 = float(leg.across @ covariance_m2 @ leg.across)
            if self._model.widening * across_m2 > leg.across_variance_m2:
                lean_m = covariance_m2 @ leg.across
                surplus = self._model.widening - max(leg.across_variance_m2 / across_m2, 1)
                widened_m2 -= surplus * np.outer(lean_m, lean_m) / across_m2
        if self._model.false_bias_m and len(self._filters) == 1:
            shift = self._filters[0].shift_by_bias()
            point_m = point_m - shift * self._filters[0].bias_m
            widened_m2 += shift[:, None].dot(shift[None] * self._links.bias_variance_m2)
        for axis in range(len(point_m)):
            widened_m2[axis, axis] += self._model.shift_m**2
        return Estimate(point_m, widened_m2)

    def _teach(self, time_s: float, place: Estimate) -> list[Miss]:
        """Now and then, the links learn from one range of each anchor."""
        if self._untaught < len(self._heard) or abs(time_s - self._taught_s) < _LESSON_S:
            return []
        recent = self._blink or [
            (latest, rejections == 0)
            for latest, rejections, _ in self._heard.values()
            if abs(time_s - latest.time_s) < _RECENT_S
        ]
        used = sum(is_used for _, is_used in recent)
        unknowns = self._space.unknowns + bool(self._blink)
        if used <= unknowns or 2 * used <= len(recent):
            return []
        self._taught_s, self._untaught = time_s, 0
        leader, links = self._filters[0], self._links
        residuals = leader.residuals(recent, self._noise.variance_m2)
        if self._blink:
            residuals = [each._replace(miss_m=each.miss_m - leader.bias_m) for each in residuals]
        elif recent[0][0].reference is None:
            before_m = links.sure_bias_m
            links.learn(
                residuals, place.point_m.tolist(), math.sqrt(place.covariance_m2.trace()) / 2
            )
            follows = self._plane is None and not self._model.false_bias_m
            for each in self._filters if follows else ():
                each.take_off_bias(links.sure_bias_m - before_m)
        is_checked = len(recent) >= unknowns + 2
        return [residual.miss for residual in residuals] if is_checked else []

    def _advance(self, time_s: float) -> None:
        if time_s == self._time_s and len(self._heard) <= _MAX_ANCHORS:
            return
        self._time_s = time_s
        if self._rhythm.has_lapsed(time_s):
            self._heard, self._filters, self._before_round = {}, [], None
        window_s = max(WINDOW_S, self._rhythm.window_s)
        while self._heard:
            oldest = next(iter(self._heard.values())).latest
            if abs(time_s - oldest.time_s) <= window_s and len(self._heard) <= _MAX_ANCHORS:
                break
            del self._heard[oldest.key]
            self._is_surveyed = False
        for each in self._filters:
            each.predict(time_s)

    def _resume(self) -> None:
        """After a pause the prediction is too vague to tell an outlier. So if the round's ranges
        then disagree, it is solved again as a whole."""
        self._filters = self._filters if len(self._filters) == 1 else []
        self._before_round = self._filters[0].copy() if self._filters else None
        self._is_round_doubted = False
        if not self._rhythm.is_one_by_one:
            self._heard = {}

    def _survey_anchors(self) -> None:
        if self._is_surveyed:
            return
        self._is_surveyed = True
        layout = {each.point_m for heard in self._heard.values() for each in heard.latest.anchors}
        self._anchor_count = len(layout)
        latest = self.latest
        self._space, self._bounds = self._site.near(latest), None
        if len(layout) > self._size and all(measured.reference for measured in latest):
            middle_m = np.mean(list(layout), axis=0)[: self._size].tolist()
            radius_m = max(math.dist(each[: self._size], middle_m) for each in layout)
            self._bounds = middle_m, max(radius_m, _FLAT_M)
        # The first ranges of a round say less of the layout than the last round did.
        if self._before_round is None or len(layout) > self._size:
            self._plane = _flat_plane(tuple(sorted(layout)), self._size)

    @property
    def _fix_sigma_m(self) -> float:
        return math.sqrt(max(self._noise.variance_m2, profile.START_SIGMA_M**2))

    def _single_fix(self, ranges: list[Range], time_s: float) -> Fix:
        noise = NoiseLevel(profile.ErrorModel(self._fix_sigma_m, self._fix_sigma_m))
        self._space = self._site.near(ranges)
        return find_fix(ranges, time_s, self._space, self._height_m, noise)

    def _start(self, time_s: float) -> Fix:
        """The fix only says where to linearise. Its ranges are then replayed, so that the filter
        knows how the position's error and the biases go together."""
        fix = self._single_fix(self.latest, time_s)
        vague = [each.widened(4 * profile.START_SIGMA_M**2) for each in fix.estimates]
        self._filters = self._rejoined(vague, time_s) or [self._new(each, time_s) for each in vague]
        if self._filters:
            self._lost = None
        arrivals = as_arrivals(self.latest)
        self._blink = []
        for started in self._filters:
            if isinstance(self._space, TunnelSpace):
                started.leg = self._space.leg_under(started.point_m)
            cost = started.cost
            if arrivals:
                started.update_blink([r for r in arrivals if r.key in fix.used], self._noise, False)
            for key, (latest, *_) in self._heard.items():
                if key in fix.used:
                    started.update(latest, self._noise)
            started.cost = cost
        if len(self._filters) > 1:
            self._weigh_filters()
        self._heard = {key: _Heard(heard.latest, 0, time_s) for key, heard in self._heard.items()}
        self._doubt, self._patience = 0, _DOUBT_RANGES
        self._may_have_crossed, self._held_s = False, time_s
        self._is_round_doubted = False
        return fix

    def _new(self, place: Estimate, time_s: float) -> RangeFilter:
        started = RangeFilter(place, time_s, self._height_m, self._model)
        if self._lost is not None:
            started.inherit(self._lost)
        return started

    def _rejoined(self, places: list[Estimate], time_s: float) -> list[RangeFilter]:
        """The track from before the pause, at each of these places that it may have reached."""
        rejoined = []
        for place in places if self._before_round else ():
            assert self._before_round is not None
            twin = self._before_round.copy()
            twin.predict(time_s)
            twin.cost = twin.move_to(place) / 2
            if twin.cost < profile.GATE_SIGMAS**2 / 2:
                rejoined.append(twin)
        return rejoined

    def _is_astray(self, time_s: float) -> bool:
        """Whether too few anchors hold the track, or the ranges it rejects fit somewhere else."""
        if self._anchor_count >= self._size:
            self._held_s = time_s
        elif self._before_round is None or self._rhythm.is_beyond(time_s - self._held_s):
            return True
        is_outside = bool(self._bounds) and self._remoteness(self._filters[0].point_m) > _OUTSIDE
        self._doubt += is_outside
        if self._doubt < self._patience:
            return False
        self._doubt = 0
        if is_outside:
            return self._fits_elsewhere(time_s)
        refused = {key for key, heard in self._heard.items() if heard.rejections >= _DOUBT_STREAK}
        if not refused:
            self._patience = _DOUBT_RANGES
            return False
        if all(isinstance(key, tuple) for key in refused):
            # One late arrival spoils several differences, and a single fix on the rest is poor.
            lasting = [key for key in refused if time_s - self._heard[key].accepted_s > _ASTRAY_S]
            return 2 * len(lasting) > len(self._heard) and self._fits_elsewhere(time_s)
        if len(refused) > 1 and len(self._heard) - len(refused) <= self._space.unknowns:
            return True
        # The fewest ranges that make a fix can often absorb an outlier, in a place far away.
        streak = max(self._heard[key].rejections for key in refused)
        if len(self._heard) <= self._space.unknowns + 1 and streak < _LONG_STREAK:
            return False
        return self._fits_elsewhere(time_s)

    def _remoteness(self, point_m: np.ndarray) -> float:
        """For differences, as `Spheres.remoteness`. Behind an anchor they hardly change, so a track
        that slips past one can run away without rejecting any."""
        if self._bounds is None:
            return 1.0
        middle_m, radius_m = self._bounds
        return max(math.dist(point_m.tolist(), middle_m) / radius_m, 1.0)

    def _fits_elsewhere(self, time_s: float) -> bool:
        # What the links learnt from a wrong track would bear that track out.
        ranges = [measured.as_measured() for measured in self.latest]
        fix = self._single_fix(ranges, time_s)
        # A link that stays blocked must not cost a fix every few ranges.
        self._patience = min(2 * self._patience, 8 * _DOUBT_RANGES)
        if fix.status != "ok":
            return False
        # A fix can also share two wrong ranges out among all, so it must fit better than the track.
        arrivals = as_arrivals(ranges)
        spheres = self._space.spheres(arrivals or ranges, self._height_m, False)

        def cost(point_m: np.ndarray) -> float:
            misses_m = spheres.misfit(point_m)[0]
            misses_m -= np.median(misses_m) if arrivals else 0.0
            remoteness = (self._size + 1) * math.log(self._remoteness(point_m))
            return float(np.log1p((misses_m / self._fix_sigma_m) ** 2).sum()) + remoteness

        return cost(fix.estimates[0].point_m) < cost(self._filters[0].point_m) - _BETTER_COST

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
