"""Time differences of arrival: a tag blinks, and the anchors that hear it compare their stamps.

Each anchor stamps the blinks, and its neighbours' beacons, on its own crystal, and reports them
over its cable. The beacons tie neighbouring crystals together, link by link along a tunnel, so no
anchor needs to hear a master. A blink waits for the beacons after it, which makes its time an
interpolation.
"""

import collections
import heapq
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ..mac.blink import Blink, blink_in
from ..mac.frames import BROADCAST
from ..positioning.measurements import Point
from ..timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S, TICKS_PER_SECOND
from .beacons import SlotClock, beacon_in
from .clock_pair import ClockPair
from .mac_link import MacLink
from .tag_rounds import SlottedTag, TagRounds
from .tasks import Heard, Task

WAITING_BEACONS = 2.25  # periods, before a blink is worked out
_SAME_BLINK_S = 0.01  # anchors agree on the site's time far better
_MOST_HOPS = 6
_WORST_SYNC_M = 3.0


class Stamp(NamedTuple):
    """A frame's arrival at an anchor. Nodes are addresses."""

    anchor: int
    sender: int
    site_s: float
    own_time: int
    sigma_s: float
    nlos_probability: float
    snr_db: float
    sent_time: int | None = None  # of a beacon, on its sender's crystal
    sequence: int = 0  # of a blink


class TimeDifference(NamedTuple):
    """The distance to `stamp`'s anchor less that to `reference`'s; None without a common time."""

    reference: Stamp
    stamp: Stamp
    tdoa_m: float | None
    sigma_m: float | None


class HeardBlink(NamedTuple):
    tag: int
    site_s: float
    differences: list[TimeDifference]


class BlinkingTag(SlottedTag):
    """`on_blink(sequence, time_s)` is called for each."""

    def __init__(
        self, link: MacLink, rounds: TagRounds, on_blink: Callable[[int, float], None]
    ) -> None:
        super().__init__(link, rounds)
        self._on_blink = on_blink

    def run(self) -> Task[None]:
        link, rounds = self._link, self._rounds
        while (round_s := rounds.round_s(rounds.number)) is not None:
            yield from self._wait_until(round_s, 0)
            blink = Blink(rounds.number % 256, link.settings.address)
            rounds.number += 1
            labels = {"step": "blink", "destination": BROADCAST}
            sent = yield from link.send_timed(
                blink.encode(), link.now, link.usual_modulation, labels
            )
            self._on_blink(blink.sequence, rounds.clock.site_s(sent.rmarker / TICKS_PER_SECOND))


class StampingAnchor:
    """Reports each blink and beacon that it could time."""

    def __init__(self, link: MacLink, clock: SlotClock, report: Callable[[Stamp], None]) -> None:
        self._link, self._clock, self._report = link, clock, report

    def run(self) -> Task[None]:
        yield from ()

    def overhear(self, heard: Heard) -> None:
        fields = heard.fields
        if fields.get("untimed") or not heard.is_ranging:
            return
        site_s = self._clock.site_s(heard.rmarker / TICKS_PER_SECOND)
        quality = fields["sigma_s"], fields["nlos_probability"], fields["snr_db"]
        stamp = Stamp(self._link.settings.address, 0, site_s, heard.rmarker, *quality)
        if (beacon := beacon_in(heard, self._link)) and heard.frame and heard.frame.source:
            self._report(stamp._replace(sender=heard.frame.source, sent_time=beacon.own_time))
        elif blink := blink_in(heard.psdu):
            self._report(stamp._replace(sender=blink.source, sequence=blink.sequence))


class _OpenBlink(NamedTuple):
    tag: int
    sequence: int
    site_s: float
    stamps: dict[int, Stamp]


class TdoaServer:
    """Takes the anchors' stamps in rough order of time, and gives each blink's differences, from
    the `most_anchors` that it reached first."""

    def __init__(
        self, places_m: Mapping[int, Point], beacon_s: float, wander: float, most_anchors: int
    ) -> None:
        self._places_m, self._wander, self._most_anchors = places_m, wander, most_anchors
        self._waiting_s = WAITING_BEACONS * beacon_s
        self._pairs: dict[int, dict[int, ClockPair]] = collections.defaultdict(dict)
        self._open: collections.deque[_OpenBlink] = collections.deque()
        self._latest: dict[tuple[int, int], _OpenBlink] = {}

    def expect(self, tag: int, sequence: int, site_s: float) -> dict[int, Stamp]:
        """Makes a blink count even if no anchor hears it. Gives its stamps so far."""
        blink = self._latest.get((tag, sequence))
        if blink is None or abs(site_s - blink.site_s) > _SAME_BLINK_S:
            blink = self._latest[tag, sequence] = _OpenBlink(tag, sequence, site_s, {})
            self._open.append(blink)
        return blink.stamps

    def add(self, stamp: Stamp) -> None:
        anchor, sender = stamp.anchor, stamp.sender
        if stamp.sent_time is None:
            self.expect(sender, stamp.sequence, stamp.site_s).setdefault(anchor, stamp)
        elif sender in self._places_m:
            if sender not in self._pairs[anchor]:
                flight_s = (
                    math.dist(self._places_m[anchor], self._places_m[sender]) / SPEED_OF_LIGHT_M_S
                )
                pair = ClockPair(flight_s, self._wander)
                self._pairs[anchor][sender] = self._pairs[sender][anchor] = pair
            times = stamp.sent_time, stamp.own_time
            self._pairs[anchor][sender].add(*times, stamp.sigma_s, by_first=sender < anchor)

    def due(self, site_s: float = math.inf) -> list[HeardBlink]:
        """The blinks that have waited long enough by then."""
        blinks = []
        while self._open and self._open[0].site_s + self._waiting_s <= site_s:
            blink = self._open.popleft()
            if self._latest.get(key := (blink.tag, blink.sequence)) is blink:
                del self._latest[key]
            stamps = blink.stamps.values()
            site_of_blink_s = min((stamp.site_s for stamp in stamps), default=blink.site_s)
            blinks.append(HeardBlink(blink.tag, site_of_blink_s, self._differences(stamps)))
        return blinks

    def _differences(self, stamps: Iterable[Stamp]) -> list[TimeDifference]:
        """The reference is the strongest arrival among the most anchors that share a time."""
        rest = sorted(stamps, key=lambda stamp: -stamp.snr_db)
        best: list[TimeDifference] = []
        for reference in rest[:3]:
            others = [stamp for stamp in rest if stamp is not reference]
            clocks = self._clocks_at(reference, {stamp.anchor for stamp in others})
            found = [_difference(reference, stamp, clocks.get(stamp.anchor)) for stamp in others]
            if not best or _successes(found) > _successes(best):
                best = found
            if 2 * _successes(best) >= len(others):
                break
        best.sort(key=lambda each: math.inf if each.tdoa_m is None else each.tdoa_m)
        return sorted(best[: self._most_anchors - 1], key=lambda each: each.stamp.anchor)

    def _clocks_at(self, reference: Stamp, wanted: set[int]) -> dict[int, tuple[int, float]]:
        """What other anchors' clocks are ahead by at the reference's arrival, with the variance,
        each by the surest chain of links (Dijkstra)."""
        found: dict[int, tuple[int, float]] = {}
        queue = [(0.0, 0, reference.anchor, 0)]
        while queue and not wanted <= found.keys():
            variance_s2, hops, anchor, ahead = heapq.heappop(queue)
            if anchor in found:
                continue
            found[anchor] = ahead, variance_s2
            if hops == _MOST_HOPS or wanted <= found.keys():
                continue
            for other, pair in self._pairs[anchor].items():
                time = reference.own_time + ahead
                if other not in found and (step := pair.convert(time, of_first=anchor < other)):
                    heapq.heappush(queue, (variance_s2 + step[1], hops + 1, other, ahead + step[0]))
        return found


def _difference(reference: Stamp, stamp: Stamp, clock: tuple[int, float] | None) -> TimeDifference:
    if clock is None or math.sqrt(clock[1]) * SPEED_OF_LIGHT_M_S > _WORST_SYNC_M:
        return TimeDifference(reference, stamp, None, None)
    later = stamp.own_time - reference.own_time - clock[0]
    variance_s2 = clock[1] + reference.sigma_s**2 + stamp.sigma_s**2
    return TimeDifference(
        reference, stamp, later * METRES_PER_TICK, math.sqrt(variance_s2) * SPEED_OF_LIGHT_M_S
    )


def _successes(differences: Iterable[TimeDifference]) -> int:
    return sum(each.tdoa_m is not None for each in differences)
