"""The way of sc16 samples from a driver to a receiver's input, in CPU seconds for each sample."""

import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._blocks import memory_device, radio_stream
from ..blocks.uhd_adapter import uhd_adapter

_RATE_HZ = 491.52e6
_SAMPLE_BYTES = 2 * gr.sizeof_short
_PACKET_SAMPLES = 1996  # of a USRP on Ethernet
_DRIVER_PACKETS = 512
_WARM_UP_SAMPLES = 1 << 25  # until then, the buffer's pages are still being mapped
_TAG_INTERVAL_SAMPLES = 1 << 18
_POLL_S = 0.02


def radio_block_s(samples: int) -> float:
    """The driver's own copy of each packet is counted, and so is the check of its timestamp."""
    size = 2 * _DRIVER_PACKETS * _PACKET_SAMPLES
    values = np.random.default_rng(0).integers(-100, 100, size, np.int16)
    radio = radio_stream("bench", memory_device(values, _PACKET_SAMPLES, _RATE_HZ), True, False)
    return _passing_s(samples, radio)


def uhd_adapter_s(samples: int) -> float:
    """The source writes zeros, and tags them as gr-uhd does for a device without timestamps."""
    stamp = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0))
    source = blocks.tags_strobe(_SAMPLE_BYTES, stamp, _TAG_INTERVAL_SAMPLES, pmt.intern("rx_time"))
    return _passing_s(samples, source, uhd_adapter(_RATE_HZ, transmit=False, sample_format="sc16"))


def _passing_s(samples: int, *chain: Any) -> float:
    top, sink = gr.top_block(), blocks.null_sink(_SAMPLE_BYTES)
    top.connect(*chain, sink)
    marks = [(0.0, 0)]
    top.start()
    try:
        for count in (_WARM_UP_SAMPLES, samples):
            while sink.nitems_read(0) < marks[-1][1] + count:
                time.sleep(_POLL_S)
            marks.append((time.process_time(), sink.nitems_read(0)))
    finally:
        top.stop()
        top.wait()
    (began_s, first), (ended_s, last) = marks[1:]
    return (ended_s - began_s) / (last - first)
