"""A protocol's state machine between a `receiver` and a `transmitter`."""

import logging
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .._blocks import drain_before_finishing, keep_thread_state, to_dict, to_message
from ..protocols.node import MalformedMessage
from ..protocols.tasks import Message
from ..station import Machine, RangeCallback

_OUTPUTS = {name: pmt.intern(name) for name in ("tx", "listen", "status", "ranges", "payload_out")}


def _log(error: Exception) -> None:
    logging.getLogger(__name__).error("the ranging node has stopped: %s", error)


class MachineBlock(gr.basic_block):
    def __init__(
        self,
        machine: Machine,
        on_range: RangeCallback | None,
        on_error: Callable[[Exception], None] = _log,
        in_sig: list[Any] | None = None,
    ) -> None:
        gr.basic_block.__init__(self, name="ranging_node", in_sig=in_sig, out_sig=None)
        self._machine, self._on_range, self._on_error = machine, on_range, on_error
        self._bursts = self._dropped = 0
        self._error: Exception | None = None
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._receive)
        for port in _OUTPUTS.values():
            self.message_port_register_out(port)
        drain_before_finishing(self)

    def dropped(self) -> int:
        """The number of malformed messages, and of payloads that were refused, so far."""
        return self._dropped

    def finished(self) -> bool:
        """Whether an initiator has done its last exchange."""
        return self._machine.is_finished

    def error(self) -> Exception | None:
        """What stopped the node, such as an exception in `on_range` or a full disk."""
        return self._error

    def start(self) -> bool:
        keep_thread_state()
        self._send_status(0)
        return True

    def _receive(self, message: Any) -> None:
        try:
            fields = to_dict(message)
        except ValueError:
            self._dropped += 1
        else:
            self._take(fields)

    def _take(self, fields: Message) -> None:
        try:
            for action in () if self._error else self._machine.handle(fields):
                self._perform(*action)
        except MalformedMessage:
            self._dropped += 1
        except Exception as error:
            # An exception would end this thread alone, and the medium would wait for ever.
            self._fail(error)
        if isinstance(fields.get("round"), int):
            self._send_status(fields["round"])

    def _fail(self, error: Exception) -> None:
        self._error = error
        self._on_error(error)

    def _perform(self, port: str, fields: Message) -> None:
        number = {"burst_number": self._bursts + 1} if port == "tx" else {}
        self.message_port_pub(_OUTPUTS[port], to_message(fields | number))
        self._bursts += port == "tx"
        if port == "ranges" and self._on_range is not None:
            self._on_range(fields)

    def _send_status(self, round_number: int) -> None:
        timer = None if self._error else self._machine.next_timer()
        self._perform("status", {"round": round_number, "bursts": self._bursts, "timer": timer})
