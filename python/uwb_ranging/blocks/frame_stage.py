"""The base class that makes one Python function into a stage of the chain."""

from typing import Any

import pmt
from gnuradio import gr

from .._blocks import drain_before_finishing, to_dict, to_message


class frame_stage(gr.basic_block):
    """Passes each message from `in` to `out`, in order, and lets `process` edit the frames.

    Marks and failed frames pass untouched. If `process` raises, the frame travels on with the
    status `malformed`, so that nothing waits for it.
    """

    def __init__(self) -> None:
        super().__init__(name=type(self).__name__, in_sig=None, out_sig=None)
        self._dropped = 0
        self._out = pmt.intern("out")
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(self._out)
        self.set_msg_handler(pmt.intern("in"), self._handle)
        drain_before_finishing(self)

    def process(self, frame: dict[str, Any]) -> None:
        """Edit the frame's keys (docs/reference/messages.md). Its arrays are read-only."""
        raise NotImplementedError

    def dropped(self) -> int:
        """The number of malformed messages so far."""
        return self._dropped

    def _drop(self, error: Exception) -> None:
        self._dropped += 1
        if self._dropped == 1:
            self.logger.warn(f"dropped a message, and will only count further ones: {error!r}")

    def _handle(self, message: Any) -> None:
        try:
            frame = to_dict(message)
        except ValueError as error:
            self._drop(error)
            return
        try:
            if frame.get("kind", "frame") == "frame" and frame.get("status", "ok") == "ok":
                self.process(frame)
                message = to_message(frame)
        except Exception as error:  # it would end this block's thread, and stall the flowgraph
            self._drop(error)
            message = to_message({**to_dict(message), "data": None, "status": "malformed"})
        self.message_port_pub(self._out, message)
