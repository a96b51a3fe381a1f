"""A tag that keeps to its slots in a site's schedule, and what it does in them."""

from collections.abc import Callable, Sequence

from .anchor_choice import AnchorChoice
from .beacons import Beacon, SlotClock, beacon_in
from .mac_link import MacLink
from .messages import POLLS
from .native.initiator import Initiator
from .tasks import Heard, Task, Wait
from .user_data import UserData

_LISTENING_PERIODS = 1.25  # an anchor's beacons are not quite evenly spaced


class TagRounds:
    """Times are the site's. `anchors` is a choice, or those that every round polls."""

    def __init__(
        self,
        start_s: float,
        interval_s: float,
        end_s: float,
        beacon_s: float,
        anchors: AnchorChoice | Sequence[int],
    ) -> None:
        self.clock = SlotClock()
        self.choice = anchors if isinstance(anchors, AnchorChoice) else None
        self.number = 0  # of the next round
        self.listening_s = _LISTENING_PERIODS * beacon_s  # before a round, if it needs a beacon
        self._start_s, self._interval_s, self._end_s = start_s, interval_s, end_s
        self._anchors = anchors
        self._chosen: dict[int, Sequence[int]] = {}

    def round_s(self, number: int) -> float | None:
        """When a round starts, or None after the last."""
        time_s = self._start_s + number * self._interval_s
        return time_s if time_s < self._end_s else None

    def anchors_of(self, number: int) -> Sequence[int]:
        """Those of a round that is near. They are chosen at the first call."""
        if not isinstance(self._anchors, AnchorChoice):
            return self._anchors
        if number > max(self._chosen, default=-1):
            self._chosen = {number - 1: self._chosen.get(number - 1, ())}
            self._chosen[number] = self._anchors.choose()
        return self._chosen.get(number, ())

    def needs_beacon(self) -> bool:
        """Before its next round: for the time, or to learn which anchors are near."""
        next_s = self.round_s(self.number)
        is_lost = self.choice is not None and self.choice.is_lost
        return next_s is not None and (is_lost or self.clock.is_stale(next_s))

    def listens(self, site_s: float) -> bool:
        next_s = self._start_s + self.number * self._interval_s
        return site_s >= next_s - self.listening_s and self.needs_beacon()

    def hear(self, anchor: int, beacon: Beacon, own_time: int, level_db: float) -> None:
        self.clock.set(beacon.site_time, own_time)
        if self.choice:
            self.choice.note_heard(anchor, level_db)


class SlottedTag:
    """The part of a tag's role that follows the beacons."""

    def __init__(self, link: MacLink, rounds: TagRounds) -> None:
        self._link, self._rounds = link, rounds

    def overhear(self, heard: Heard) -> None:
        beacon = beacon_in(heard, self._link)
        if beacon and heard.frame and heard.frame.source is not None:
            level_db = heard.fields.get("snr_db", 0.0)
            self._rounds.hear(heard.frame.source, beacon, heard.rmarker, level_db)

    def _wait_until(self, site_s: float, lag: int) -> Task[None]:
        """Each beacon on the way corrects the deadline."""
        link = self._link
        while (due := self._rounds.clock.own_time(site_s) + lag) > link.now:
            if heard := (yield Wait(due, lambda heard: beacon_in(heard, link) is not None)):
                self.overhear(heard)


class RangingTag(SlottedTag):
    """`on_round(time_s, exchanges)` is called as each round begins."""

    def __init__(
        self,
        link: MacLink,
        rounds: TagRounds,
        slot_s: float,
        on_round: Callable[[float, int], None],
    ) -> None:
        super().__init__(link, rounds)
        self._slot_s, self._on_round = slot_s, on_round
        self._initiator = Initiator(link, UserData(link), POLLS[link.settings.protocol])

    def run(self) -> Task[None]:
        rounds, exchange, lag = self._rounds, 0, self._link.now
        while (round_s := rounds.round_s(rounds.number)) is not None:
            yield from self._wait_until(round_s, lag)
            anchors = rounds.anchors_of(rounds.number)
            rounds.number += 1
            self._on_round(round_s, len(anchors))
            for slot, anchor in enumerate(anchors):
                yield from self._wait_until(round_s + slot * self._slot_s, lag)
                yield from self._initiator.take_turn(exchange, (anchor,))
                exchange += 1
