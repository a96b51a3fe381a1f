"""The last check on a node's ranges, for timing faults that no driver reported.

Samples that vanish unnoticed, or a response that leaves late, shift a range by half the time
lost: 150 km for each millisecond. A protocol refuses the grossest, but must leave room for the
radio's latency. What remains shows after calibration, or as a leap that nothing could have moved.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

_MAX_SPEED_M_S = 300.0
_MULTIPATH_M = 1000.0
_SIGMAS = 10.0


class _Reading(NamedTuple):
    time_s: float
    distance_m: float
    sigma_m: float

    def could_follow(self, earlier: "_Reading") -> bool:
        moved_m = _MAX_SPEED_M_S * abs(self.time_s - earlier.time_s)
        noise_m = _SIGMAS * math.hypot(self.sigma_m, earlier.sigma_m)
        return abs(self.distance_m - earlier.distance_m) <= _MULTIPATH_M + moved_m + noise_m


class RangeGate:
    """Fails a range that is impossible, or that has leapt from the last on its link.

    Two leaps in a row to the same place are believed, so that one bad first range cannot shut
    out all that follow.
    """

    def __init__(self, max_distance_m: float = math.inf) -> None:
        self._max_distance_m = max_distance_m
        # For each link: the last range believed, and a leap since then.
        self._recent: dict[tuple[object, object], list[_Reading]] = {}

    def check(self, record: Mapping[str, Any]) -> dict[str, Any]:
        if record["status"] != "ok" or record.get("distance_m") is None:
            return dict(record)
        reading = _Reading(record["time_s"], record["distance_m"], record.get("sigma_m") or 0.0)
        if self._believes(reading, (record.get("tag_id"), record.get("anchor_id"))):
            return dict(record)
        warning = (
            f"a range of {reading.distance_m:.0f} m is implausible: "
            "samples were lost unreported, or a frame left late"
        )
        return {
            **record,
            "status": "implausible_range",
            "distance_m": None,
            "sigma_m": None,
            "warnings": [*(record.get("warnings") or ()), warning],
        }

    def _believes(self, reading: _Reading, link: tuple[object, object]) -> bool:
        noise_m = _SIGMAS * reading.sigma_m
        if not -_MULTIPATH_M - noise_m <= reading.distance_m <= self._max_distance_m + noise_m:
            return False
        recent = self._recent.get(link, [])
        believed = not recent or any(map(reading.could_follow, recent))
        self._recent[link] = [reading] if believed else [recent[0], reading]
        return believed
