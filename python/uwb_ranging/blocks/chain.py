"""What the hierarchical blocks share."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gnuradio import gr


class Chain(gr.hier_block2):
    """Stages in a row, the last of which sends to the port `out`."""

    def __init__(self, name: str, stream_input: Any, stages: Sequence[Any]) -> None:
        super().__init__(name, stream_input, gr.io_signature(0, 0, 0))
        # A Python block that only C++ still refers to would be collected.
        self._stages = stages
        self.message_port_register_hier_out("out")
        for upstream, downstream in pairwise(stages):
            self.msg_connect(upstream, "out", downstream, "in")
        self.msg_connect(stages[-1], "out", self, "out")

    def dropped(self) -> int:
        """The number of malformed messages so far, over all stages."""
        return sum(stage.dropped() for stage in self._stages)
