"""What the blocks that show records share."""

from typing import Any

from .._blocks import to_dict
from ..records import Record
from .message_block import MessageBlock


class RecordSink(MessageBlock):
    """Hands each message on `port`, marks aside, to `take`. One that makes it raise is dropped."""

    def take(self, record: Record) -> None:
        raise NotImplementedError

    def _handle(self, message: Any) -> None:
        try:
            record = to_dict(message)
            if record.get("kind") != "mark":
                self.take(record)
        except Exception as error:  # it would end this block's thread, and stall the flowgraph
            self._drop(error)


def is_ok(record: Record) -> bool:
    return bool(record.get("status", "ok") == "ok")
