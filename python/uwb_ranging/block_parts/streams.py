"""What the Python blocks that give or take a stream of samples share."""

import itertools
from collections.abc import Iterator
from typing import Any

import pmt

from ..timebase import Time

WORK_DONE = -1  # gr.WORK_DONE is an enumeration, and `work` returns a plain integer
RX_TIME = pmt.intern("rx_time")
_PADDING = pmt.intern("uwb_padding")  # see lib/blocks/medium_tags.h


def tag_rx_time(block: Any, offset: int, time: Time) -> None:
    """Date a sample of the block's output 0, as gr-uhd does."""
    value = pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))
    block.add_item_tag(0, offset, RX_TIME, value)


def time_of_tag(value: Any) -> Time:
    try:
        time = pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))
    except (IndexError, TypeError, RuntimeError) as error:
        raise ValueError(error) from None
    if not abs(time[1]) < 1e12:
        raise ValueError(f"{time} is no time")
    return time


class DatedPieces:
    """Cuts a block's input before each `rx_time` tag, and leaves out the medium's padding."""

    def __init__(self) -> None:
        self._is_padding = False

    def __call__(self, block: Any, samples: Any) -> Iterator[tuple[Any, Any]]:
        """The pieces of one `work` call, each with its tag's value or None."""
        first = block.nitems_read(0)
        times, paddings = (
            {
                tag.offset - first: tag.value
                for tag in block.get_tags_in_window(0, 0, len(samples), key)
            }
            for key in (RX_TIME, _PADDING)
        )
        for start, stop in itertools.pairwise(sorted({0, *times, *paddings, len(samples)})):
            if start in paddings:
                self._is_padding = pmt.is_uint64(paddings[start])
            if not self._is_padding:
                yield samples[start:stop], times.get(start)
