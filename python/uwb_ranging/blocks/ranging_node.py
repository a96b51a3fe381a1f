"""The ranging protocols as a block."""

from typing import Any

import pmt

from .._blocks import to_dict
from .._core import PhyMode, min_reaction_s
from ..block_parts.machine_block import MachineBlock
from ..block_parts.node_setters import NodeSetters
from ..protocols.node import Node
from ..protocols.settings import NodeSettings
from ..station import RangeCallback


class ranging_node(MachineBlock, NodeSetters):
    """One end of two-way ranging, between a `receiver` and a `transmitter`.

    docs/reference/blocks.md lists the `settings`. `calibration` is a calibration file, or what was
    loaded from one. `on_range` is called with each range record, in the block's thread: a
    simulation waits for it, whereas messages on the `ranges` port queue without limit.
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
        chosen = NodeSettings(mode, role, protocol, calibration=calibration, **settings)
        node = Node(chosen, min_reaction_s(mode))
        super().__init__(node, on_range)
        self._ranging, self._first_mode = node, mode
        self.message_port_register_in(pmt.intern("payload_in"))
        self.set_msg_handler(pmt.intern("payload_in"), self._queue_payload)

    def served(self) -> int:
        """The number of exchanges in which a responder has taken all its timestamps."""
        return self._ranging.served

    def undelivered(self) -> int:
        """The number of payloads that were never acknowledged."""
        return self._ranging.undelivered

    def _queue_payload(self, message: Any) -> None:
        try:
            self._ranging.queue_payload(to_dict(message))
        except ValueError:
            self._dropped += 1
