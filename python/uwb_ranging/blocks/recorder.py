"""A sink that records a stream as SigMF, with a capture after each gap."""

import contextlib
import itertools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .._core import PhyMode
from ..block_parts.streams import RX_TIME
from ..io.output import PathLike
from ..io.recording_writer import RecordingWriter, create_recording
from ..timebase import Time, seconds_between

_MAX_INDEX = 2**62  # SigMF counts samples in 63 bits


class _Discarded(Exception):
    """Ends the writer's `with` block without a file."""


class recorder(gr.sync_block):
    """Writes complex samples to `path`: a SigMF pair or archive by its name, or else raw samples.

    An `rx_time` tag that jumps starts a new capture. A lone sample between two gaps is left out,
    because the medium sends those only to carry the time. The files appear when the flowgraph
    stops, or with `wait_for_close` at `close`, so that a run that failed can still `discard` them.
    A full disk ends the recording, not the flowgraph, and `close` then raises the error.
    """

    def __init__(
        self,
        path: PathLike,
        mode: PhyMode,
        sample_rate_hz: float,
        sample_format: str = "cf32",
        force: bool = False,
        *,
        wait_for_close: bool = False,
    ) -> None:
        super().__init__("recorder", in_sig=[np.complex64], out_sig=None)
        mode.check_sample_rate(sample_rate_hz)
        self._path, self._rate_hz, self._waits = path, sample_rate_hz, wait_for_close
        self._lock = threading.Lock()
        self._files = contextlib.ExitStack()
        self._writer: RecordingWriter | None = self._files.enter_context(
            create_recording(path, mode, sample_rate_hz, force=force, sample_format=sample_format)
        )
        self._error: Exception | None = None
        self._dropped = 0
        self._index = 0  # of the next sample, counting the missing ones
        self._dated: tuple[int, Time] | None = None  # one sample's index and time
        self._lone: NDArray[np.complex64] | None = None  # after a gap, until another follows it

    def dropped(self) -> int:
        """The number of malformed `rx_time` tags so far."""
        return self._dropped

    def work(self, input_items: Sequence[NDArray[np.complex64]], output_items: Any) -> int:
        samples, first = input_items[0], self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, len(samples), RX_TIME)
        times = {tag.offset - first: tag.value for tag in tags}
        with self._lock:
            try:
                for start, stop in itertools.pairwise(sorted({0, *times, len(samples)})):
                    if start in times:
                        self._date(times[start])
                    self._take(samples[start:stop])
            except (OSError, ValueError) as error:
                self._finish(error)
        return len(samples)

    def stop(self) -> bool:
        with self._lock:
            if not self._waits:
                self._finish(None)
        return True

    def close(self) -> None:
        """Finish the files, from any thread, and raise what went wrong in writing them."""
        with self._lock:
            self._finish(None)
        if self._error is not None:
            raise self._error

    def discard(self) -> None:
        """Leave no files, unless they are finished already."""
        with self._lock:
            self._finish(_Discarded())

    def _date(self, tag: Any) -> None:
        try:
            time = pmt.to_uint64(pmt.tuple_ref(tag, 0)), pmt.to_double(pmt.tuple_ref(tag, 1))
            known_index, known_time = self._dated or (self._index, time)
            index = known_index + round(seconds_between(known_time, time) * self._rate_hz)
        except (ValueError, IndexError, TypeError, RuntimeError, OverflowError):
            self._dropped += 1
            return
        if not self._index - 1 <= index < _MAX_INDEX:
            # The radio's clock was set. A gap of one sample at least keeps both sides apart.
            index, self._dated = self._index + 1, None
        self._dated = self._dated or (index, time)
        if index > self._index:
            self._index, self._lone = index, None

    def _take(self, samples: NDArray[np.complex64]) -> None:
        if self._writer is None:
            return
        if self._lone is not None:
            samples, self._index = np.concatenate([self._lone, samples]), self._index - 1
        is_lone = len(samples) == 1 and self._index != self._writer.next_index
        self._lone = samples.copy() if is_lone else None
        if not is_lone:
            self._writer.skip_to(self._index)
            self._writer.write(samples)
        self._index += len(samples)

    def _finish(self, cause: Exception | None) -> None:
        writer, self._writer = self._writer, None
        if writer is None:
            return
        log = gr.logger(self.alias())
        try:
            with self._files:
                if cause is not None:
                    raise cause
        except _Discarded:
            return
        except (OSError, ValueError) as error:
            self._error = error
            log.error(f"the recording is lost: {error}")
            return
        if len(writer.captures) > 1 and not writer.keeps_gaps:
            log.warn(f"{self._path} is raw, so its gaps are lost; a .sigmf-data file keeps them")
