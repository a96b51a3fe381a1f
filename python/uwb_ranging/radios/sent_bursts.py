"""Decides which of a driver's reports on sending mean that a frame was spoilt."""

import math
import threading
from collections import deque
from dataclasses import dataclass, field

from ..timebase import TICKS_PER_SECOND, Time, to_ticks

_REMEMBERED_BURSTS = 64
_ROUNDING_SAMPLES = 2


@dataclass
class _SentBurst:
    start_ticks: float
    end_ticks: float
    statuses: set[str] = field(default_factory=set)


class SentBursts:
    """A USRP reports each late packet of a frame. A LimeSDR reports an underflow for each 100 ms
    that it has nothing to send, dated at the last sample that it did send."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.reports_idling = False
        self._ticks_per_sample = TICKS_PER_SECOND / sample_rate_hz
        # The first stands for the time before any burst.
        self._bursts = deque([_SentBurst(-math.inf, -math.inf)], maxlen=_REMEMBERED_BURSTS)
        self._lock = threading.Lock()

    def add(self, samples: int, time: Time | None) -> None:
        burst = _SentBurst(-math.inf, math.inf)
        if time:
            slack_ticks = _ROUNDING_SAMPLES * self._ticks_per_sample
            burst.start_ticks = to_ticks(time) - slack_ticks
            burst.end_ticks = burst.start_ticks + samples * self._ticks_per_sample
        with self._lock:
            self._bursts.append(burst)

    def is_news(self, status: str, time: Time | None) -> bool:
        """Whether a report is the first of its kind on a burst. Undated, it is on the latest."""
        ticks = to_ticks(time) if time else None
        with self._lock:
            begun = (b for b in reversed(self._bursts) if ticks is None or b.start_ticks <= ticks)
            burst = next(begun, self._bursts[0])
            if status == "underflow" and burst.end_ticks <= (ticks or 0):
                self.reports_idling = True
                return False
            is_first = status not in burst.statuses
            burst.statuses.add(status)
            return is_first
