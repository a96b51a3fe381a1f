"""What the blocks that show records share."""

from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._blocks import drain_before_finishing, to_dict

Record = dict[str, Any]


class RecordSink(gr.basic_block):
    """Hands each message on `port`, marks aside, to `take`. One that makes it raise is dropped."""

    def __init__(self, port: str, out_sig: Sequence[Any] | None = None) -> None:
        super().__init__(name=type(self).__name__, in_sig=None, out_sig=out_sig)
        self._dropped = 0
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self._handle)
        drain_before_finishing(self)

    def take(self, record: Record) -> None:
        raise NotImplementedError

    def dropped(self) -> int:
        """The number of malformed messages so far."""
        return self._dropped

    def _handle(self, message: Any) -> None:
        try:
            record = to_dict(message)
            if record.get("kind") != "mark":
                self.take(record)
        except Exception as error:  # it would end this block's thread, and stall the flowgraph
            self._dropped += 1
            if self._dropped == 1:
                self.logger.warn(f"dropped a message, and will only count further ones: {error!r}")


def is_ok(record: Record) -> bool:
    return bool(record.get("status", "ok") == "ok")
