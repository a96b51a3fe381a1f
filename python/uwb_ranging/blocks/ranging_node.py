"""The ranging protocols as a block. docs/ranging.md describes the ports and the settings."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .._blocks import (
    Inlet,
    Outlet,
    drain_before_finishing,
    keep_thread_state,
    min_reaction_s,
    to_dict,
    to_message,
)
from .._core import PhyMode
from ..block_parts.chain import Chain
from ..protocols.node import MalformedMessage, Node
from ..protocols.settings import NodeSettings
from ..protocols.tasks import Action, Message

RangeCallback = Callable[[Message], None]
_OUTPUTS = {name: pmt.intern(name) for name in ("tx", "listen", "status", "ranges", "payload_out")}


class ranging_node(gr.basic_block):
    """One end of two-way ranging, between a `receiver` and a `transmitter`.

    `settings` are the fields of `ranging.settings.Settings`. `calibration` is a calibration file,
    or what was loaded from one. `on_range` is called with each range record, in the block's thread:
    a simulation waits for it, whereas messages on the `ranges` port queue without limit.
    """

    def __init__(
        self,
        mode: PhyMode,
        role: str = "initiator",
        protocol: str = "ds",
        *,
        calibration: Any = None,
        on_range: RangeCallback | None = None,
        **settings: Any,
    ) -> None:
        gr.basic_block.__init__(self, name="ranging_node", in_sig=None, out_sig=None)
        self._node = self._make_node(
            NodeSettings(mode, role, protocol, calibration=calibration, **settings)
        )
        self._on_range = on_range
        self._bursts = self._dropped = 0
        self._error: Exception | None = None
        for name, handler in (("in", self._receive), ("payload_in", self._queue_payload)):
            self.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), handler)
        for port in _OUTPUTS.values():
            self.message_port_register_out(port)
        self._outlets: dict[str, Outlet] = {}
        self._lock = threading.Lock()  # after a join, messages come in two threads
        drain_before_finishing(self)

    def dropped(self) -> int:
        """The number of malformed messages, and of payloads that were refused, so far."""
        return self._dropped

    def finished(self) -> bool:
        """Whether an initiator has done its last exchange."""
        return self._node.is_finished

    def served(self) -> int:
        """The number of exchanges in which a responder has taken all its timestamps."""
        return self._node.served

    def undelivered(self) -> int:
        """The number of payloads that were never acknowledged."""
        return self._node.undelivered

    def error(self) -> Exception | None:
        """What stopped the node, such as an exception in `on_range` or a full disk."""
        return self._error

    def start(self) -> bool:
        keep_thread_state()
        self._send_status(0)
        return True

    def _join(self, receiver: Chain, transmitter: Chain) -> None:
        """Do the work of all three in the detector's thread."""
        self._outlets = {name: Outlet(self, name) for name in _OUTPUTS}
        receiver._join_stages()
        receiver._join_from(self._outlets["listen"])
        receiver._join_to(Inlet(self, "in", "_take"))
        transmitter._join_from(self._outlets["tx"])

    def _make_node(self, settings: NodeSettings) -> Node:
        return Node(settings, min_reaction_s(settings.mode))

    def _receive(self, message: Any) -> None:
        try:
            fields = to_dict(message)
        except ValueError:
            self._dropped += 1
        else:
            self._take(fields)

    def _take(self, fields: Message) -> None:
        try:
            with self._lock:
                actions = () if self._error else self._node.handle(fields)
            for action in actions:
                self._perform(action)
        except MalformedMessage:
            self._dropped += 1
        except Exception as error:
            # An exception would end this thread alone, and the medium would wait for ever.
            self._error = error
            logging.getLogger(__name__).error("the ranging node has stopped: %s", error)
        if isinstance(fields.get("round"), int):
            self._send_status(fields["round"])

    def _queue_payload(self, message: Any) -> None:
        try:
            with self._lock:
                self._node.queue_payload(to_dict(message))
        except ValueError:
            self._dropped += 1

    def _perform(self, action: Action) -> None:
        port, fields = action
        self._send(port, fields)
        if port == "tx":
            self._bursts += 1
        elif port == "ranges" and self._on_range is not None:
            self._on_range(fields)

    def _send_status(self, round_number: int) -> None:
        timer = None if self._error else self._node.next_timer()
        status = {"round": round_number, "bursts": self._bursts, "timer": timer}
        self._send("status", status)

    def _send(self, port: str, fields: Message) -> None:
        if self._outlets:
            self._outlets[port].send(fields)
        else:
            self.message_port_pub(_OUTPUTS[port], to_message(fields))
