"""`uwb-ranging analyze` in a flowgraph."""

import math
from typing import Any

import pmt

from .._blocks import to_dict, to_message
from ..analysis.analyser import Analyser, Finding, check_place
from ..analysis.keys import own_keys
from ..analysis.observed import Reading, observed_from_receiver
from ..block_parts.message_block import MessageBlock
from ..block_parts.record_sink import is_ok
from ..security.keys import KeySource
from ..timebase import to_ticks

_MESSAGES, _EXCHANGES = pmt.intern("messages"), pmt.intern("exchanges")


class analyzer(MessageBlock):
    """Takes a receiver's frames on `in`, and gives records on `messages` and `exchanges`.

    `beside` is "initiator" or "responder" if the receiver stands at that device. The keys name
    files, and open your own sessions: `key` or `sts_key` this module's, and `session_key` with
    `session_id` FiRa's. A static FiRa session needs none.
    """

    def __init__(
        self,
        beside: str | None = None,
        key: KeySource = None,
        sts_key: KeySource = None,
        session_key: KeySource = None,
        session_id: int | None = None,
    ) -> None:
        self._analyser = Analyser(beside or None, own_keys(key, sts_key, session_key, session_id))
        super().__init__("in")
        self.message_port_register_out(_MESSAGES)
        self.message_port_register_out(_EXCHANGES)
        self._call_before_finishing()

    def set_beside(self, beside: str | None) -> None:
        check_place(beside or None)
        self._analyser.beside = beside or None

    def _handle(self, message: Any) -> None:
        try:
            frame = to_dict(message)
            if frame.get("kind") == "mark":
                self._publish(self._analyser.advance(to_ticks(frame["time"])))
            elif is_ok(frame):
                self._publish(self._analyser.push(observed_from_receiver(frame)))
        except Exception as error:  # it would end this block's thread, and stall the flowgraph
            self._drop(error)

    def _finish(self, _: Any) -> None:
        self._publish(self._analyser.advance(math.inf))

    def _publish(self, findings: list[Finding]) -> None:
        for finding in findings:
            if not isinstance(finding, Reading):
                self.message_port_pub(_EXCHANGES, to_message(dict(finding)))
                continue
            # Text becomes a PMT symbol, which is never freed, so octets stay octets.
            octets = {"psdu": None, "data": finding.frame.psdu, "fields": _nested(finding.fields)}
            self.message_port_pub(_MESSAGES, to_message({**finding.record(), **octets}))


def _nested(value: Any) -> Any:
    if isinstance(value, dict):
        return pmt.car(to_message({key: _nested(item) for key, item in value.items()}))
    return [_nested(item) for item in value] if isinstance(value, list) else value
