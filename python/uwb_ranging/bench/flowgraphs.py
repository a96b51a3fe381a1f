"""The flowgraphs whose speed the benchmark measures. Their figures are CPU seconds by default."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import filter as filters

from .. import _blocks, _core
from ..blocks.receiver import receiver

BUFFER_ITEMS = 1 << 18
_WARM_UP_SAMPLES = 2_000_000  # until then, the buffers' pages are still being mapped
_POLL_S = 0.02
_SAMPLE_BYTES = {"cf32": gr.sizeof_gr_complex, "sc16": 2 * gr.sizeof_short}

Clock = Callable[[], float]


def _sample_s(
    path: Path, samples: int, *chain: Any, form: str = "cf32", clock: Clock = time.process_time
) -> float:
    """Per sample, over about that many. The file repeats, so that start-up can be left out."""
    top, source = gr.top_block(), blocks.file_source(_SAMPLE_BYTES[form], str(path), True)
    source.set_min_output_buffer(BUFFER_ITEMS)
    top.connect(source, *chain)

    def reach(count: int) -> tuple[float, int]:
        while source.nitems_written(0) < count:
            time.sleep(_POLL_S)
        return clock(), source.nitems_written(0)

    top.start()
    try:
        began_s, first = reach(_WARM_UP_SAMPLES)
        ended_s, last = reach(first + samples)
    finally:
        top.stop()
        top.wait()
    return (ended_s - began_s) / (last - first)


def stock_correlator_s(path: Path, samples: int) -> float:
    """The baseline: one preamble symbol of code 9 as an FFT filter, and its power."""
    mode = _core.PhyMode(code=9)
    taps = np.kron(mode.code_sequence[::-1], np.eye(1, 8)[0]).astype(complex)
    correlator = filters.fft_filter_ccc(1, taps.tolist())
    power = blocks.complex_to_mag_squared()
    for block in (correlator, power):
        block.set_min_output_buffer(BUFFER_ITEMS)
    return _sample_s(path, samples, correlator, power, blocks.null_sink(gr.sizeof_float))


def file_source_s(path: Path, samples: int, form: str = "cf32") -> float:
    """What no block behind `file_source` can beat."""
    return _sample_s(path, samples, blocks.null_sink(_SAMPLE_BYTES[form]), form=form)


def receiver_block_s(
    path: Path,
    samples: int,
    mode: _core.PhyMode,
    sample_rate_hz: float,
    form: str = "cf32",
    clock: Clock = time.process_time,
) -> float:
    block = receiver(mode, sample_rate_hz, sample_format=form)
    sample_s = _sample_s(path, samples, block, form=form, clock=clock)
    block.release()
    return sample_s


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


def stage_s(make: Callable[[], Any], message: Any, count: int) -> float:
    # A block runs only if it is connected, and a receiver of its output would be measured too.
    top, idle, stage = gr.top_block(), _blocks.shr_framer(), make()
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


def main() -> None:
    """`receiver` in a process of its own, which shows its memory: FILE SAMPLES RATE_HZ, as sc16."""
    path, samples, rate_hz = sys.argv[1:]
    mode = _core.PhyMode(code=9, preamble=64)
    receiver_block_s(Path(path), int(samples), mode, float(rate_hz), "sc16")
