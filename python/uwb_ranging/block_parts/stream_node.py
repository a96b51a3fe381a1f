"""The receiving half of a `transceiver`: a stream in, frames to send out.

The receiver and the node run in this block's one thread, on pieces that end at fixed sample
numbers. So every listen is in time, and no result depends on how the scheduler cuts the stream.
After each piece a mark follows the frames, and tells the output how far it may run.
"""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pmt

from .._blocks import to_message
from .._core import add_seconds
from ..protocols.tasks import Message
from ..station import ChainSettings, DirectReceiver, Machine, RangeCallback
from ..timebase import Time
from .machine_block import MachineBlock
from .streams import WORK_DONE

_PIECES_PER_LEAD = 4
_WATCH_S, _PATIENCE_S = 0.25, 5.0
_TX, _FRAMES = pmt.intern("tx"), pmt.intern("frames")


class StreamNode(MachineBlock):
    # A node also waits while its peer is in a slow callback, and that is no stall.
    _at_work: ClassVar[set[int]] = set()

    def __init__(
        self,
        machine: Machine,
        chain: ChainSettings,
        lead_samples: int,
        on_range: RangeCallback | None,
        source: Any,
    ) -> None:
        super().__init__(machine, on_range, in_sig=[np.complex64])
        self.message_port_register_out(_FRAMES)
        self.receiver, self._source = DirectReceiver(chain), source
        self._lead_samples, self._lead_s = lead_samples, lead_samples / chain.sample_rate_hz
        self._piece_samples = lead_samples // _PIECES_PER_LEAD
        self._samples = 0
        # Other threads leave their changes to the receiver here.
        self.changes: deque[Callable[[], None]] = deque()
        self._stopping = threading.Event()

    def start(self) -> bool:
        self._stopping = threading.Event()
        threading.Thread(target=self._watch, args=[self._stopping], daemon=True).start()
        if self._samples:
            # The lost samples would count as a shorter distance.
            self._end(RuntimeError("transceivers cannot be restarted or locked: samples get lost"))
        else:
            self._allow((0, 0.0))
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        return True

    def general_work(self, input_items: Any, output_items: Any) -> int:
        samples = input_items[0]
        self._at_work.add(id(self))
        try:
            while self.changes:
                self.changes.popleft()()
            while len(samples) and not self._is_over():
                room = self._piece_samples - self._samples % self._piece_samples
                piece, samples = samples[:room], samples[room:]
                self._samples += len(piece)
                for message in self.receiver.kernels.feed(piece, len(piece) == room):
                    self._hear(message)
        except Exception as error:  # it would end this thread alone, and the flowgraph would hang
            self._fail(error)
        self._at_work.discard(id(self))
        self.consume(0, len(input_items[0]))
        return WORK_DONE if self._is_over() else 0

    def _is_over(self) -> bool:
        # Only between two pieces, so that the output has the same length in every run.
        is_whole = self._samples % self._piece_samples == 0
        return self._error is not None or (is_whole and self.finished())

    def _hear(self, message: Message) -> None:
        if message["kind"] == "mark":
            self._take(message)
            self._allow(message["time"])
        else:
            self.receiver.verify(message)
            self.message_port_pub(_FRAMES, to_message(message))
            self._take(message)

    def _perform(self, port: str, fields: Message) -> None:
        if port == "listen":
            self.receiver.listen(fields)
        else:
            super()._perform(port, fields)

    def _allow(self, now: Time) -> None:
        mark = {"kind": "mark", "time": add_seconds(now, self._lead_s)}
        self.message_port_pub(_TX, to_message(mark))

    def _watch(self, stopping: threading.Event) -> None:
        # Waits are counted, not timed, so that a process that was suspended blames no block.
        samples, idle_s = -1, 0.0
        while idle_s < _PATIENCE_S:
            if stopping.wait(_WATCH_S):
                return
            idle_s = 0.0 if self._at_work or samples != self._samples else idle_s + _WATCH_S
            samples = self._samples
        cause = (
            f"the flowgraph has stalled after {samples} samples. The blocks between the "
            f"transceivers hold back about lead_samples ({self._lead_samples}) or more, or lower "
            "the sample rate, or one of them has failed"
        )
        self._end(TimeoutError(cause))

    def _end(self, error: Exception) -> None:
        self._fail(error)
        self._source.to_basic_block()._post(
            pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
        )
