"""A sink that records a stream as SigMF, with a capture after each gap."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._core import PhyMode
from ..block_parts.streams import DatedPieces, time_of_tag
from ..io.dated_writer import DatedWriter
from ..io.output import PathLike
from ..io.recording_writer import RecordingWriter, create_recording
from ..timebase import Time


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
        self._path, self._waits = path, wait_for_close
        self._lock = threading.Lock()
        self._files = contextlib.ExitStack()
        writer = self._files.enter_context(
            create_recording(path, mode, sample_rate_hz, force=force, sample_format=sample_format)
        )
        self._writer: RecordingWriter | None = writer
        self._dated = DatedWriter(writer, sample_rate_hz)
        self._error: Exception | None = None
        self._dropped = 0
        self._pieces = DatedPieces()

    def dropped(self) -> int:
        """The number of malformed `rx_time` tags so far."""
        return self._dropped

    def work(self, input_items: Sequence[NDArray[np.complex64]], output_items: Any) -> int:
        samples = input_items[0]
        with self._lock:
            try:
                for piece, tag in self._pieces(self, samples) if self._writer else ():
                    self._dated.write(piece, self._time_of(tag))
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

    def _time_of(self, tag: Any) -> Time | None:
        try:
            return None if tag is None else time_of_tag(tag)
        except ValueError:
            self._dropped += 1
            return None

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
