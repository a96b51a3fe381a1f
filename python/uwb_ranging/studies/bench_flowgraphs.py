"""The flowgraphs whose speed the benchmark measures. Each function returns CPU seconds."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import filter as filters

from .. import _blocks, _core
from ..blocks.receiver import receiver

BUFFER_ITEMS = 1 << 18


def _run(top: Any) -> float:
    top.start()  # allocates the buffers, which is start-up
    began_s = time.process_time()
    top.wait()
    return time.process_time() - began_s


def _file_source(path: Path) -> Any:
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    source.set_min_output_buffer(BUFFER_ITEMS)
    return source


def stock_correlator_s(path: Path) -> float:
    """The baseline: one preamble symbol of code 9 as an FFT filter, and its power."""
    mode = _core.PhyMode(code=9)
    taps = np.kron(mode.code_sequence[::-1], np.eye(1, 8)[0]).astype(complex)
    top = gr.top_block()
    correlator = filters.fft_filter_ccc(1, taps.tolist())
    power = blocks.complex_to_mag_squared()
    for block in (correlator, power):
        block.set_min_output_buffer(BUFFER_ITEMS)
    top.connect(_file_source(path), correlator, power, blocks.null_sink(gr.sizeof_float))
    return _run(top)


def file_source_s(path: Path) -> float:
    """What no block behind `file_source` can beat."""
    top = gr.top_block()
    top.connect(_file_source(path), blocks.null_sink(gr.sizeof_gr_complex))
    return _run(top)


def receiver_block_s(path: Path, mode: _core.PhyMode, sample_rate_hz: float) -> float:
    top = gr.top_block()
    top.connect(_file_source(path), receiver(mode, sample_rate_hz))
    return _run(top)


def detected_frame(samples: np.ndarray, mode: _core.PhyMode) -> Any:
    """The detector's message for the one frame in `samples`."""
    top, store = gr.top_block(), blocks.message_debug()
    detector = _blocks.frame_detector(mode, mode.default_sample_rate_hz)
    top.connect(blocks.vector_source_c(samples), detector)
    top.msg_connect(detector, "out", store, "store")
    _blocks.drain_before_finishing(store)
    top.run()
    return store.get_message(0)


def stage_output(stage: Any, message: Any) -> Any:
    top, store = gr.top_block(), blocks.message_debug()
    _blocks.drain_before_finishing(store)
    top.msg_connect(stage, "out", store, "store")
    _post(stage, [message])
    top.run()
    return store.get_message(0)


def stage_s(stage: Any, message: Any, count: int) -> float:
    # A block runs only if it is connected, and a receiver of its output would be measured too.
    top, idle = gr.top_block(), _blocks.shr_framer()
    top.msg_connect(idle, "out", stage, "in")
    _post(stage, [message] * count)
    _post(idle, [])
    began_s = time.process_time()
    top.run()
    return time.process_time() - began_s


def _post(stage: Any, messages: list[Any]) -> None:
    block = stage.to_basic_block()
    for message in messages:
        block._post(pmt.intern("in"), message)
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
