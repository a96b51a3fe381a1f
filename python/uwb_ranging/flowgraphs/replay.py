"""A recording through the receiver's blocks. `decoding` gives the same frames faster."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .._blocks import to_dict
from .._core import PhyMode
from ..blocks.receiver import receiver
from ..files.recording import Recording

_ITEMS = {"cf32": np.complex64, "sc16": (np.int16, 2), "sc8": (np.int8, 2)}
_BUFFER_ITEMS = 1 << 18
_WORK_DONE = -1


class _RecordingSource(gr.sync_block):
    """Plays a recording once, with an `rx_time` tag at its start and after each gap."""

    def __init__(self, recording: Recording, sample_rate_hz: float) -> None:
        item = _ITEMS[recording.metadata.sample_type.raw_format]
        super().__init__("recording_source", in_sig=None, out_sig=[item])
        self.set_min_output_buffer(_BUFFER_ITEMS)
        self.error: Exception | None = None
        self._pieces = self._tagged_pieces(recording, sample_rate_hz)
        self._rest: NDArray[Any] = np.empty(0)

    def _tagged_pieces(self, recording: Recording, rate_hz: float) -> Iterator[NDArray[Any]]:
        for stretch in recording.stretches:
            seconds, samples = divmod(stretch.start, rate_hz)
            time = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(samples / rate_hz))
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), time)
            for piece in recording.pieces(stretch):
                yield piece if piece.dtype.kind == "c" else piece.reshape(-1, 2)

    def work(self, input_items: Any, output_items: Sequence[NDArray[Any]]) -> int:
        try:
            if not len(self._rest):
                self._rest = next(self._pieces)
        except StopIteration:
            return _WORK_DONE
        except Exception as error:  # raised here, it would leave the flowgraph hanging
            self.error = error
            return _WORK_DONE
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def replay(
    recording: Recording, mode: PhyMode, sample_rate_hz: float, **options: Any
) -> list[dict[str, Any]]:
    """Every frame that a `receiver` block with these `options` sends, failed ones too."""
    top = gr.top_block("replay")
    source = _RecordingSource(recording, sample_rate_hz)
    sample_format = recording.metadata.sample_type.raw_format
    listener = receiver(mode, sample_rate_hz, sample_format=sample_format, **options)
    store = blocks.message_debug()
    top.connect(source, listener)
    top.msg_connect(listener, "out", store, "store")
    top.run()
    if source.error is not None:
        raise source.error
    messages = (to_dict(store.get_message(n)) for n in range(store.num_messages()))
    return [message for message in messages if message.get("kind") != "mark"]
