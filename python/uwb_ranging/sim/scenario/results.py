"""A scenario's records on their way out, and their summary."""

import collections
from collections.abc import Callable, Iterable

from ...positioning import accuracy
from ...records import Record, SimulateSummary
from ..statistics import RangeStatistics
from .model import Scenario
from .site import corridor_of

MAX_KEPT_POSITIONS = 20_000  # for the summary's percentiles, and for a map
_LONGEST_HOLD_S = 1.0
_SUMMED = ("status", "x_m", "y_m", "true_x_m", "true_y_m", "covariance_m2")


class ScenarioResults:
    """A position follows its tag's next range, as from a locator on a pipe, or goes out a second
    later."""

    def __init__(
        self, scenario: Scenario, on_record: Callable[[Record], None], *, is_modelled: bool
    ) -> None:
        self._scenario, self._on_record, self._is_modelled = scenario, on_record, is_modelled
        self._statistics = RangeStatistics(scenario.mode)
        self._held: dict[str, Record] = {}
        self._positions: collections.deque[Record] = collections.deque(maxlen=MAX_KEPT_POSITIONS)
        self._statuses: collections.Counter[str] = collections.Counter()

    def publish(self, records: Iterable[Record]) -> None:
        for record in records:
            if self._is_modelled:
                record["modelled"] = True
            if record["type"] != "position":
                self._statistics.add(self._as_range(record))
                self._on_record(record)
            self._release(record["tag_id"])
            due_s = record["time_s"] - _LONGEST_HOLD_S
            while (oldest := next(iter(self._held.values()), None)) and oldest["time_s"] < due_s:
                self._release(oldest["tag_id"])
            if record["type"] == "position":
                self._held[record["tag_id"]] = record
                if self._scenario.schedule.is_tdoa:
                    self._release(record["tag_id"])

    def finish(self, is_whole: bool) -> SimulateSummary:
        for position in sorted(self._held.values(), key=lambda position: position["time_s"]):
            self._release(position["tag_id"])
        summary: SimulateSummary = {
            **self._statistics.summary(self._scenario.sample_rate_hz),
            **accuracy.summarise(self._positions, corridor_of(self._scenario)),
            "positions": self._statuses.total(),
            "located": self._statuses["ok"],
            "interrupted": not is_whole,
        }
        if self._is_modelled:
            summary["modelled"] = True
        return summary

    def _release(self, tag_id: str) -> None:
        if position := self._held.pop(tag_id, None):
            self._positions.append({key: position[key] for key in _SUMMED})
            self._statuses[position["status"]] += 1
            self._on_record(position)

    def _as_range(self, record: Record) -> Record:
        """The summary counts a time difference as it does a range."""
        if record["type"] == "range":
            return record
        lengths = {"distance_m": record["tdoa_m"], "true_distance_m": record["true_tdoa_m"]}
        return record | lengths | {"protocol": "tdoa", "preamble": self._scenario.mode.preamble}
