"""The totals of each pair of devices."""

import statistics
from collections import deque
from typing import Any

from ..records import ExchangeRecord, Record
from .ledger import MAX_PAIRINGS

_KEYS = ("dialect", "session_id", "protocol", "initiator", "responder")
_FIGURES = ("period_s", "reply_s", "clock_offset_ppm", "distance_m")
_REMEMBERED = 1000


class Sessions:
    def __init__(self) -> None:
        self._totals: dict[tuple[Any, ...], Record] = {}
        self._figures: dict[tuple[Any, ...], dict[str, deque[float]]] = {}

    def add(self, exchange: ExchangeRecord) -> None:
        values: Record = dict(exchange)
        key = tuple(values[name] for name in _KEYS)
        if totals := self._totals.get(key):
            values["period_s"] = exchange["time_s"] - totals["last_s"]
        elif len(self._totals) < MAX_PAIRINGS:
            counts = {"exchanges": 0, "complete": 0, "first_s": exchange["time_s"]}
            totals = self._totals[key] = dict(zip(_KEYS, key, strict=True)) | counts
            self._figures[key] = {name: deque(maxlen=_REMEMBERED) for name in _FIGURES}
        else:
            return
        totals["exchanges"] += 1
        totals["complete"] += not exchange["missing"]
        totals["last_s"] = exchange["time_s"]
        for name, figures in self._figures[key].items():
            if values.get(name) is not None:
                figures.append(values[name])

    def records(self) -> list[Record]:
        """Each figure is the median over the last exchanges that had it."""
        return [
            totals
            | {name: statistics.median(v) if v else None for name, v in self._figures[key].items()}
            for key, totals in self._totals.items()
        ]
