"""Records a stream whose gaps are known from the times of its samples."""

import numpy as np
from numpy.typing import NDArray

from ..timebase import Time, seconds_between
from .recording_writer import RecordingWriter

_MAX_INDEX = 2**62  # SigMF counts samples in 63 bits


class DatedWriter:
    """A lone sample between two gaps is left out: the medium sends those only to carry the time."""

    def __init__(self, writer: RecordingWriter, sample_rate_hz: float) -> None:
        self.writer, self._rate_hz = writer, sample_rate_hz
        self._index = 0  # of the next sample, counting the missing ones
        self._dated: tuple[int, Time] | None = None  # one sample's index and time
        self._lone: NDArray[np.complex64] | None = None  # after a gap, until another follows it

    def write(self, samples: NDArray[np.complex64], time: Time | None) -> None:
        if time is not None:
            self._date(time)
        if self._lone is not None:
            samples, self._index = np.concatenate([self._lone, samples]), self._index - 1
        is_lone = len(samples) == 1 and self._index != self.writer.next_index
        self._lone = samples.copy() if is_lone else None
        if not is_lone:
            self.writer.skip_to(self._index)
            self.writer.write(samples)
        self._index += len(samples)

    def _date(self, time: Time) -> None:
        known_index, known_time = self._dated or (self._index, time)
        index = known_index + round(seconds_between(known_time, time) * self._rate_hz)
        if not self._index - 1 <= index < _MAX_INDEX:
            # The radio's clock was set. A gap of one sample at least keeps both sides apart.
            index, self._dated = self._index + 1, None
        self._dated = self._dated or (index, time)
        if index > self._index:
            self._index, self._lone = index, None
