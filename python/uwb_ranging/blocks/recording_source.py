"""A source that plays a recording, with its gaps."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._core import PhyMode
from ..block_parts.streams import WORK_DONE, tag_rx_time
from ..errors import InputError, printable
from ..io.output import PathLike
from ..io.recording import Recording, open_recording

_BUFFER_ITEMS = 1 << 18
# A receiver finds the other settings from the signal, or can be told to.
_DECISIVE_SETTINGS = ("code", "prf", "sp", "sts_segments", "sts_length", "chip_rate_hz")


class recording_source(gr.sync_block):
    """Plays a SigMF recording, or a file of raw samples in `sample_format`, as complex floats.

    An `rx_time` tag marks its start, and the end of each gap.
    `mode` and `sample_rate_hz` are the flowgraph's. Another rate in the recording's metadata is an
    error, and a mode that the receiver would not hear gets a warning.
    """

    def __init__(
        self, path: PathLike, mode: PhyMode, sample_rate_hz: float, sample_format: str | None = None
    ) -> None:
        mode.check_sample_rate(sample_rate_hz)

        def warn(message: str) -> None:
            gr.logger("recording_source").warn(printable(message))

        with contextlib.ExitStack() as files:
            recording = files.enter_context(open_recording(path, sample_format, warn=warn))
            recorded_hz = recording.metadata.sample_rate_hz
            if recorded_hz not in (None, sample_rate_hz):
                raise InputError(
                    f"{path} was recorded at {recorded_hz:.10g} samples a second, "
                    f"but the sample rate is set to {sample_rate_hz:.10g}"
                )
            super().__init__("recording_source", in_sig=None, out_sig=[np.complex64])
            self._files = files.pop_all()
        self.set_min_output_buffer(0, _BUFFER_ITEMS)
        self.error: Exception | None = None
        self._pieces = self._tagged_pieces(recording, sample_rate_hz)
        self._rest: NDArray[Any] = np.empty(0)
        self._path, self._warn = path, warn
        self._recorded = recording.metadata.mode_settings or {}
        self.set_mode(mode)
        if recording.truncation:
            warn(recording.truncation)

    def set_mode(self, mode: PhyMode) -> None:
        """Warns if a receiver with this mode would not hear the recording."""
        path, warn, recorded = self._path, self._warn, self._recorded
        for name in _DECISIVE_SETTINGS:
            if name == "prf" and mode.is_hprf:  # one receiver hears both
                continue
            if recorded.get(name) not in (None, own := getattr(mode, name)):
                warn(f"{path} was recorded with {name} {recorded[name]}, but the mode has {own}")

    def stop(self) -> bool:
        self._files.close()
        return True

    def work(self, input_items: Any, output_items: Sequence[NDArray[Any]]) -> int:
        try:
            if not len(self._rest):
                self._rest = next(self._pieces)
        except StopIteration:
            return WORK_DONE
        except Exception as error:  # raised here, it would leave the flowgraph hanging
            self.error = error
            self.logger.error(f"the recording ends here: {error}")
            return WORK_DONE
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def _tagged_pieces(self, recording: Recording, rate_hz: float) -> Iterator[NDArray[Any]]:
        for stretch in recording.stretches:
            seconds, samples = divmod(stretch.start, rate_hz)
            tag_rx_time(self, self.nitems_written(0), (int(seconds), samples / rate_hz))
            yield from map(_as_complex, recording.pieces(stretch))


def _as_complex(piece: NDArray[Any]) -> NDArray[Any]:
    if piece.dtype.kind == "c":
        return piece
    return (piece.astype(np.float32) / np.iinfo(piece.dtype).max).view(np.complex64)
