"""Anchors' beacons, and the time that a tag keeps by them.

Anchors have the site's time from their cable, to some microseconds. That keeps slots apart, but is
far too coarse for time differences, so a beacon also tells when it left by the anchor's crystal.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from ..mac.frames import BROADCAST, FrameType, MacFrame
from ..timebase import TICKS_PER_SECOND
from .mac_link import MacLink
from .registry import Role
from .tasks import Heard, Task, Wait
from .timing import ticks

BEACON_OCTETS = 28
_STEP = 0x35
_PAYLOAD = struct.Struct("<BQQ")

_RATE_SPAN_S = 2.0  # over less, the beacons' times of flight would pass for a drift
_HOLDOVER_S = 30.0  # that a clock of known rate is trusted


class Beacon(NamedTuple):
    """When its RMARKER left, in ticks."""

    site_time: int
    own_time: int


def beacon_of(frame: MacFrame | None) -> Beacon | None:
    if frame is None or frame.source is None or frame.type != FrameType.DATA:
        return None
    if frame.destination != BROADCAST or len(frame.payload) != _PAYLOAD.size:
        return None
    step, *times = _PAYLOAD.unpack(frame.payload)
    return Beacon(*times) if step == _STEP else None


def beacon_in(heard: Heard, link: MacLink) -> Beacon | None:
    """One of this node's own network."""
    is_ours = heard.is_ranging and heard.frame and heard.frame.pan_id == link.settings.pan_id
    return beacon_of(heard.frame) if is_ours else None


class SlotClock:
    """The site's time from a node's own ticks. The two agree at zero, and then drift apart."""

    def __init__(self) -> None:
        self._latest = self._earlier = Beacon(0, 0)
        self._rate: float | None = None  # own ticks gained in each of the site's

    def set(self, site_time: int, own_time: int) -> None:
        self._latest = Beacon(site_time, own_time)
        span = site_time - self._earlier.site_time
        if span >= ticks(_RATE_SPAN_S):
            self._rate = (own_time - self._earlier.own_time - span) / span
            self._earlier = self._latest

    def own_time(self, site_s: float) -> int:
        since = ticks(site_s) - self._latest.site_time
        return self._latest.own_time + since + round(since * (self._rate or 0.0))

    def site_s(self, own_s: float) -> float:
        since_s = own_s - self._latest.own_time / TICKS_PER_SECOND
        return self._latest.site_time / TICKS_PER_SECOND + since_s / (1 + (self._rate or 0.0))

    def is_stale(self, site_s: float) -> bool:
        """Whether it needs a beacon before then."""
        age_s = site_s - self._latest.site_time / TICKS_PER_SECOND
        return age_s > (_RATE_SPAN_S if self._rate is None else _HOLDOVER_S)


class BeaconingAnchor:
    """Sends a beacon at each of the times `due`, and is otherwise `role`."""

    def __init__(self, link: MacLink, role: Role, due: Iterable[Beacon], clock: SlotClock) -> None:
        self._link, self._role, self._due, self._clock = link, role, due, clock

    def run(self) -> Task[None]:
        self._link.tasks.spawn("beacons", self._send_beacons())
        yield from self._role.run()

    def overhear(self, heard: Heard) -> None:
        self._role.overhear(heard)

    def _send_beacons(self) -> Task[None]:
        link, own = self._link, self._link.settings
        for number, due in enumerate(self._due):
            yield Wait(due.own_time - ticks(own.mode.shr_s) - 4 * link.reaction)
            late = link.send_time(due.own_time, own.mode) - due.own_time
            beacon = Beacon(due.site_time + late, due.own_time + late)
            self._clock.set(*beacon)
            payload = _PAYLOAD.pack(_STEP, *beacon)
            frame = MacFrame(
                FrameType.DATA, number % 256, own.pan_id, BROADCAST, own.address, payload
            )
            labels = {"step": "beacon", "destination": BROADCAST}
            yield from link.send_timed(
                frame.encode(), beacon.own_time, link.usual_modulation, labels
            )
