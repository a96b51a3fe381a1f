"""What the Python blocks that give or take a stream of samples share."""

from typing import Any

import pmt

from ..timebase import Time

WORK_DONE = -1  # gr.WORK_DONE is an enumeration, and `work` returns a plain integer
RX_TIME = pmt.intern("rx_time")


def tag_rx_time(block: Any, offset: int, time: Time) -> None:
    """Date a sample of the block's output 0, as gr-uhd does."""
    value = pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))
    block.add_item_tag(0, offset, RX_TIME, value)
