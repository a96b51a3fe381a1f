"""What the hierarchical blocks share."""

import contextlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gnuradio import gr

from .._blocks import _Stage


class Chain(gr.hier_block2):
    """Stages in a row. The first has the message input `port`, and the last sends to `out`."""

    def __init__(self, name: str, stream_input: Any, port: str, stages: Sequence[Any]) -> None:
        super().__init__(name, stream_input, gr.io_signature(0, 0, 0))
        # A Python block that only C++ still refers to would be collected.
        self._stages = stages
        self._port = port
        self.message_port_register_hier_in(port)
        self.message_port_register_hier_out("out")
        for upstream, downstream in pairwise(stages):
            self.msg_connect(upstream, "out", downstream, "in")
        for edge in self._own_edges():
            self.msg_connect(*edge)

    def _own_edges(self) -> list[tuple[Any, str, Any, str]]:
        first, last = self._stages[0], self._stages[-1]
        return [(self, self._port, first, self._port), (last, "out", self, "out")]

    def release(self) -> None:
        """Let a block that has run be freed: its edges to its own ports keep it alive for ever."""
        for edge in self._own_edges():
            # GNU Radio 3.10 removes the edge, and then looks for the port on the wrong side.
            with contextlib.suppress(RuntimeError):
                self.msg_disconnect(*edge)
        self.disconnect_all()

    def dropped(self) -> int:
        """The number of malformed messages so far, over all stages."""
        return sum(stage.dropped() for stage in self._stages)

    def set_back_pressure(self, is_on: bool) -> None:
        """Whether to send no faster than subscribers take messages. It is off behind a radio."""
        for stage in self._stages:
            if isinstance(stage, _Stage):
                stage.set_back_pressure(is_on)

    def back_pressure(self) -> bool:
        return all(stage.back_pressure() for stage in self._stages if isinstance(stage, _Stage))
