"""One overheard exchange, and the reply times, clock offset and distance that follow from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..ranging import formulas
from ..records import ExchangeRecord
from ..timebase import METRES_PER_TICK, TICKS_PER_SECOND
from .observed import Observed, Reading

PLACES = ("initiator", "responder")
# Each end's two intervals: from the poll to the response, and from there to the final frame.
_INTERVALS = {"initiator": ("round_a", "reply_a"), "responder": ("reply_b", "round_b")}
_COARSEST_S = 1.5e-9  # a pcap's nanoseconds still give a distance, to some 10 cm
_PLAUSIBLE_M = -30.0, 10_000.0  # antenna delays that were never set add 150 m


class Pairing(NamedTuple):
    """Two devices that range with each other."""

    family: str  # of dialects whose frames can be told apart only by their neighbours
    initiator: int | None
    responder: int | None
    session_id: int | None = None


@dataclass(eq=False)
class Overheard:
    pairing: Pairing
    number: int | None = None  # what its frames call it, if anything
    dialect: str | None = None
    protocol: str | None = None
    expected: tuple[str, ...] = ()
    readings: dict[str, Reading] = field(default_factory=dict)  # by step
    carried: dict[str, int] = field(default_factory=dict)  # intervals that the frames tell
    flight_ticks: float | None = None  # as a device reported it
    reported_offset_ppm: float | None = None

    @property
    def missing(self) -> list[str]:
        return [step for step in self.expected if step not in self.readings]

    @property
    def start(self) -> int:
        return min(reading.frame.time for reading in self.readings.values())

    @property
    def end(self) -> int:
        return max(reading.frame.time for reading in self.readings.values())

    def record(self, beside: str | None) -> ExchangeRecord:
        warnings: list[str] = []
        flight, origin = self._flight(beside, warnings)
        distance_m = None if flight is None else flight * METRES_PER_TICK
        if distance_m is not None and not _PLAUSIBLE_M[0] < distance_m < _PLAUSIBLE_M[1]:
            warnings.append(f"the times give {distance_m:.0f} m: they are not of one exchange")
            distance_m = origin = None
        heard = self._heard("poll", "response"), self._heard("response", "final")
        replies = (
            self.carried.get("reply_b") or heard[0] or self.carried.get("round_a"),
            self.carried.get("reply_a") or heard[1] or self.carried.get("round_b"),
        )
        reply_s, final_reply_s = (ticks and ticks / TICKS_PER_SECOND for ticks in replies)
        poll = self._frame("poll")
        return {
            "type": "exchange",
            "time_s": (poll.time if poll else self.start) / TICKS_PER_SECOND,
            "dialect": self.dialect,
            "protocol": self.protocol,
            "session_id": self.pairing.session_id,
            "initiator": self.pairing.initiator,
            "responder": self.pairing.responder,
            "distance_m": distance_m,
            "distance_from": origin,
            "reply_s": reply_s,
            "final_reply_s": final_reply_s,
            "clock_offset_ppm": self._offset_ppm(),
            "missing": self.missing,
            "warnings": warnings,
        }

    def _frame(self, step: str) -> Observed | None:
        return self.readings[step].frame if step in self.readings else None

    def _heard(self, first: str, second: str, coarsest_s: float = float("inf")) -> int | None:
        earlier, later = self._frame(first), self._frame(second)
        if not earlier or not later or max(earlier.resolution_s, later.resolution_s) > coarsest_s:
            return None
        return later.ticks_since(earlier)

    def _offset_of(self, *steps: str) -> float | None:
        offsets = (frame.clock_offset_ppm for frame in map(self._frame, steps) if frame)
        known = [offset for offset in offsets if offset is not None]
        return sum(known) / len(known) if known else None

    def _offset_ppm(self) -> float | None:
        """The responder's clock relative to the initiator's."""
        own, other = self._offset_of("poll", "final"), self._offset_of("response")
        if own is None or other is None:
            return self.reported_offset_ppm
        return (other - own) / (1 + own * 1e-6)

    def _flight(self, beside: str | None, warnings: list[str]) -> tuple[float | None, str | None]:
        if self.flight_ticks is not None:
            return self.flight_ticks, "frames"
        is_single = self.protocol in ("tw", "private")
        names = {end: pair[: 1 if is_single else 2] for end, pair in _INTERVALS.items()}
        untold = [end for end in PLACES if not set(names[end]) <= self.carried.keys()]
        intervals, offset_ppm = dict(self.carried), self._offset_ppm()
        if len(untold) > 1 or (untold and beside is None):
            return None, None
        if untold and untold != [beside]:
            warnings.append(f"the frames lack the {untold[0]}'s times: record beside that device")
            return None, None
        if untold:
            # The recorder stands in for that end, with its own clock.
            spans = ("poll", "response"), ("response", "final")
            for name, steps in zip(names[untold[0]], spans, strict=False):
                if (ticks := self._heard(*steps, _COARSEST_S)) is None:
                    if set(steps) <= self.readings.keys():
                        warnings.append("the frames' times are withheld or too coarse to range on")
                    return None, None
                intervals[name] = ticks
            offset_ppm = self._offset_of("response" if beside == "initiator" else "poll")
            if offset_ppm is not None and beside == "responder":
                offset_ppm /= -(1 + offset_ppm * 1e-6)
        origin = "beside" if untold else "frames"
        if not is_single:
            if min(intervals.values()) <= 0:
                return None, None
            return formulas.double_sided(**intervals), origin
        if offset_ppm is None:
            warnings.append("a single-sided distance needs the clock offset, which a pcap lacks")
            return None, None
        return formulas.single_sided(intervals["round_a"], intervals["reply_b"], offset_ppm), origin
