"""When a scenario's nodes are on the air, in the site's time."""

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core import PhyMode, min_reaction_s
from ...errors import InputError
from ...mac.blink import BLINK_OCTETS
from ...protocols import timing
from ...protocols.beacons import BEACON_OCTETS
from ...protocols.settings import MAX_DISTANCE_M, NodeSettings
from ...protocols.tdoa import WAITING_BEACONS
from ...security.keys import KEY_OCTETS
from .model import Scenario

_GUARDS_S = (5e-4, 5e-5)  # on each side of a beacon, for tags that drift: the first that fits
_FEWEST_BEACON_SLOTS = 16  # in a period, before anchors would share them with their neighbours


def node_settings(scenario: Scenario, protocol: str) -> NodeSettings:
    """What the nodes share."""
    tag_reply_s, anchor_reply_s = scenario.schedule.reply_s or (0.0, 0.0)
    places_m = np.array([place for node in scenario.nodes for place in node.path_m] or [(0, 0, 0)])
    try:
        settings = NodeSettings(
            scenario.mode,
            "responder",
            "tw" if protocol == "tdoa" else protocol,
            initiator_reply_s=tag_reply_s,
            responder_reply_s=anchor_reply_s,
            max_distance_m=max(MAX_DISTANCE_M, 2 * math.hypot(*np.ptp(places_m, axis=0))),
            seed=scenario.seed,
            sts_key=bytes(KEY_OCTETS) if scenario.mode.sp else None,  # it guards nothing real
        )
        timing.plan(settings, min_reaction_s(scenario.mode))
    except InputError as error:
        raise InputError(f"{scenario.name}: schedule.reply_us is impossible: {error}") from None
    return settings


def shortest_slot_s(settings: NodeSettings, protocol: str) -> float:
    """How long an exchange without losses, or a blink, holds the air at most."""
    if protocol == "tdoa":
        return frame_slot_s(settings.mode, BLINK_OCTETS)
    return timing.exchange_s(settings, min_reaction_s(settings.mode))


def frame_slot_s(mode: PhyMode, octets: int) -> float:
    return mode.shr_s + mode.tail_s(octets) + 2 * min_reaction_s(mode)


class Timetable:
    """Beacons take the gaps between the tags' rounds or, with too few of those, between slots."""

    def __init__(self, scenario: Scenario) -> None:
        self._schedule = schedule = scenario.schedule
        self.settings = node_settings(scenario, schedule.protocol)
        self.busy_s = shortest_slot_s(self.settings, schedule.protocol)
        if schedule.slot_s < self.busy_s:
            raise InputError(
                f"{scenario.name}: schedule.slot_s is {schedule.slot_s:g}, but "
                f"{'a blink' if schedule.is_tdoa else 'an exchange'} takes "
                f"up to {math.ceil(self.busy_s * 1e4) / 1e4:g} s"
            )
        self._anchors, self._shr_s = len(scenario.anchors), scenario.mode.shr_s
        last_s = (WAITING_BEACONS + 0.5) * schedule.beacon_s if schedule.is_tdoa else 0.0
        self._end_s = scenario.duration_s + last_s
        self._phases = sorted((s % schedule.interval_s, i) for i, s in enumerate(schedule.starts_s))
        self._pitch_s = frame_slot_s(scenario.mode, BEACON_OCTETS) + min(_GUARDS_S)
        self._find_gaps()

    def beacons_s(self, anchor: int) -> Iterator[float]:
        """The times of an anchor's RMARKERs."""
        count, free = self._anchors, self._free[-1]
        # Anchors that must share a gap are far apart in the file, and so mostly on the site.
        stride = next(n for n in itertools.count(round(0.618 * count)) if math.gcd(n, count) == 1)
        gaps_apart = free * self._schedule.beacon_s / self._schedule.interval_s / count
        for number in itertools.count(anchor * stride % count, count):
            interval, slot = divmod(int((number + 0.5) * gaps_apart), free)
            gap = bisect.bisect_right(self._free, slot) - 1
            within_s = self._gaps_s[gap] + (slot - self._free[gap]) * self._pitch_s
            if (
                time_s := interval * self._schedule.interval_s + within_s + self._shr_s
            ) > self._end_s:
                return
            yield time_s

    def turns_near(self, site_s: float) -> Iterator[tuple[int, int, int]]:
        """(tag, round, slot) of each exchange that is to start within its own length of a time."""
        schedule, early_s, late_s = self._schedule, site_s - self.busy_s, site_s + self.busy_s
        first_s = early_s - schedule.round_s
        for lap in range(
            int(first_s // schedule.interval_s), int(late_s // schedule.interval_s) + 1
        ):
            lap_s = lap * schedule.interval_s
            first, last = (bisect.bisect(self._phases, (s - lap_s,)) for s in (first_s, late_s))
            for phase_s, tag in self._phases[first:last]:
                number = round((lap_s + phase_s - schedule.starts_s[tag]) / schedule.interval_s)
                for slot in range(schedule.anchors_per_round if number >= 0 else 0):
                    if early_s <= lap_s + phase_s + slot * schedule.slot_s <= late_s:
                        yield tag, number, slot

    def _find_gaps(self) -> None:
        schedule = self._schedule
        starts_s = np.array([phase_s for phase_s, _ in self._phases] or [0.0])
        slots_s = np.arange(1 if schedule.is_tdoa else schedule.anchors_per_round) * schedule.slot_s
        rounds = starts_s, self.busy_s if schedule.is_tdoa else schedule.round_s
        slots = np.sort(np.add.outer(starts_s, slots_s).ravel() % schedule.interval_s), self.busy_s
        fewest = min(self._anchors, _FEWEST_BEACON_SLOTS) * schedule.interval_s / schedule.beacon_s
        for guard_s, (begins_s, length_s) in itertools.product(_GUARDS_S, (rounds, slots)):
            freed_s = np.append(begins_s[-1] - schedule.interval_s, begins_s) + length_s
            gaps_s = np.maximum(freed_s + guard_s, min(_GUARDS_S))
            ends_s = np.append(begins_s, begins_s[0] + schedule.interval_s) - guard_s
            ends_s = np.minimum(ends_s, schedule.interval_s)
            counts = np.maximum((ends_s - gaps_s) // self._pitch_s, 0)
            if counts.sum() >= fewest:
                break
        else:  # The air is full, and beacons take their chance.
            gaps_s, counts = (
                np.array([self.busy_s]),
                np.array([schedule.interval_s // self._pitch_s or 1]),
            )
        self._gaps_s = gaps_s.tolist()
        self._free = [0, *np.cumsum(counts).astype(int).tolist()]  # beacons before each gap
