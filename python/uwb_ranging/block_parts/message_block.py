"""What the Python blocks that take messages on one port share."""

from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._blocks import drain_before_finishing


class MessageBlock(gr.basic_block):
    """A subclass writes `_handle`. An exception would end its thread, and stall the flowgraph."""

    def __init__(self, port: str, out_sig: Sequence[Any] | None = None) -> None:
        super().__init__(name=type(self).__name__, in_sig=None, out_sig=out_sig)
        self._dropped = 0
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self._handle)
        drain_before_finishing(self)

    def _call_before_finishing(self) -> None:
        """Has `_finish` called when the input has ended, while messages can still be sent."""
        self.message_port_register_in(port := pmt.intern("system_last_call"))
        self.set_msg_handler(port, self._finish)

    def dropped(self) -> int:
        """The number of malformed messages so far."""
        return self._dropped

    def _drop(self, error: Exception) -> None:
        self._dropped += 1
        if self._dropped == 1:
            self.logger.warn(f"dropped a message, and will only count further ones: {error!r}")
