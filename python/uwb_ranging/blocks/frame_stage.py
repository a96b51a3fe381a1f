"""The base class that makes one Python function into a stage of the chain."""

from typing import Any

import pmt

from .._blocks import to_dict, to_message
from ..block_parts.message_block import MessageBlock


class frame_stage(MessageBlock):
    """Passes each message from `in` to `out`, in order, and lets `process` edit the frames.

    Marks and failed frames pass untouched. If `process` raises, the frame travels on with the
    status `malformed`, so that nothing waits for it.
    """

    def __init__(self) -> None:
        super().__init__("in")
        self._out = pmt.intern("out")
        self.message_port_register_out(self._out)

    def process(self, frame: dict[str, Any]) -> None:
        """Edit the frame's keys (docs/reference/messages.md). Its arrays are read-only."""
        raise NotImplementedError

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
