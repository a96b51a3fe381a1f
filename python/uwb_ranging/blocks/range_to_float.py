"""Range records as a stream, for GNU Radio's stock sinks."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..block_parts.record_sink import RecordSink, is_ok
from ..records import Record

_MAX_WAITING = 1 << 16  # behind a stalled sink, the oldest values give way


class range_to_float(RecordSink):
    """Gives one float for each record on `ranges`: the value of its `key`.

    A failed exchange gives nothing or, with `keep_failed`, NaN.
    """

    def __init__(self, key: str = "distance_m", keep_failed: bool = False) -> None:
        super().__init__("ranges", [np.float32])
        self._key, self._keep_failed = key, keep_failed
        self._values: deque[float] = deque(maxlen=_MAX_WAITING)

    def set_key(self, key: str) -> None:
        self._key = key

    def set_keep_failed(self, keep_failed: bool) -> None:
        self._keep_failed = keep_failed

    def take(self, record: Record) -> None:
        if is_ok(record):
            self._values.append(float(record[self._key]))
        elif self._keep_failed:
            self._values.append(math.nan)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return []

    def general_work(self, inputs: Any, outputs: Sequence[NDArray[np.float32]]) -> int:
        count = min(len(self._values), len(outputs[0]))
        outputs[0][:count] = [self._values.popleft() for _ in range(count)]
        return count
