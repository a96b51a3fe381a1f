"""A sink that watches a radio's level and pace, and can give back recent samples."""

import threading
import time as wall_clock
from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr

from ..block_parts.streams import DatedPieces, time_of_tag
from ..timebase import Time, seconds_between

_KEPT_S = 1.0
_MOST_KEPT_SAMPLES = 1 << 24


class probe_sink(gr.sync_block):
    def __init__(self, sample_rate_hz: float) -> None:
        super().__init__("probe_sink", in_sig=[np.complex64], out_sig=None)
        self.peak = 0.0  # of I or Q, where the converter clips at 1
        self.pace = 1.0  # the samples' length over the time that they took to come
        self._rate_hz = sample_rate_hz
        self._pieces = DatedPieces()
        self._lock = threading.Lock()
        self._kept: deque[np.ndarray] = deque()
        self._kept_samples = 0
        self._origin: Time = (0, 0.0)  # of the first sample after the latest gap
        self._since_origin = 0
        self._began_s: float | None = None

    def work(self, inputs: list[np.ndarray], outputs: Any) -> int:
        values = inputs[0].view(np.float32)
        self.peak = max(self.peak, float(values.max()), -float(values.min()))
        now_s = wall_clock.monotonic()
        if self._began_s is None:
            self._began_s = now_s
        elif now_s > self._began_s:
            length_s = (self.nitems_read(0) + len(inputs[0])) / self._rate_hz
            self.pace = length_s / (now_s - self._began_s)
        with self._lock:
            for piece, tag in self._pieces(self, inputs[0]):
                self._keep(piece, tag)
        return len(inputs[0])

    def around(self, time: Time, before_s: float, after_s: float) -> np.ndarray | None:
        """None unless all of these samples are at hand."""
        with self._lock:
            middle = round(seconds_between(self._origin, time) * self._rate_hz)
            start = middle - round(before_s * self._rate_hz) - self._since_origin
            return self._cut(start, round((before_s + after_s) * self._rate_hz))

    def latest(self, length_s: float) -> np.ndarray | None:
        with self._lock:
            count = min(self._kept_samples, round(length_s * self._rate_hz))
            return self._cut(-count, count)

    def _cut(self, start: int, count: int) -> np.ndarray | None:
        """`start` counts from the end of the kept samples, so it is negative."""
        if not count or start < -self._kept_samples or start + count > 0:
            return None
        parts, position = [], start + self._kept_samples
        for piece in self._kept:
            parts.append(piece[max(position, 0) : max(position + count, 0)])
            position -= len(piece)
        return np.concatenate(parts)

    def _keep(self, piece: np.ndarray, tag: Any) -> None:
        if tag is not None:
            self._origin, self._since_origin, self._kept_samples = time_of_tag(tag), 0, 0
            self._kept.clear()
        self._kept.append(piece.copy())
        self._kept_samples += len(piece)
        self._since_origin += len(piece)
        while self._kept_samples > min(_KEPT_S * self._rate_hz, _MOST_KEPT_SAMPLES):
            self._kept_samples -= len(self._kept.popleft())
