import time

import numpy as np
import pmt
import pytest
from block_support import DONE, messages_in, store_of
from gnuradio import blocks, gr, uwb_ranging
from gnuradio import filter as filters
from gnuradio.uwb_ranging._blocks import to_message

MODE, RATE_HZ = uwb_ranging.PhyMode(code=9, preamble=64, data_rate="6.8M"), 998.4e6


def post(block, *messages):
    for message in messages:
        block._post(pmt.intern("in"), to_message(message) if isinstance(message, dict) else message)


def written(*bursts, most_items=3):
    """At 10 samples a second, with two idle ones. Also the rx_time tags, and the block."""
    top, block, sink = gr.top_block(), uwb_ranging.burst_to_stream(10, 2), blocks.vector_sink_c()
    top.connect(block, sink)
    post(block, *bursts)
    block._post(pmt.intern("system"), DONE)
    top.run(most_items)
    tags = [(tag.offset, sum(pmt.to_python(tag.value))) for tag in sink.tags()]
    return np.real(sink.data()).tolist(), tags, block


def burst(values, seconds=None):
    tx_time = None if seconds is None else (int(seconds), seconds % 1.0)
    return {"data": np.array(values, np.complex64), "tx_time": tx_time}


def test_timed_bursts_lie_at_their_times_and_add_up():
    samples, tags, _ = written(burst([1, 1, 1], 0.1), burst([2, 2], 0.3), burst([5], 0.9))
    assert (samples, tags) == ([0, 1, 1, 3, 2, 0, 0, 0, 0, 5, 0, 0], [])


def test_bursts_without_a_time_follow_each_other():
    assert written(burst([1]), burst([2, 2]))[0] == [0, 0, 1, 0, 0, 2, 2, 0, 0]


def test_the_stream_jumps_to_a_far_or_past_burst_and_says_so():
    samples, tags, _ = written(burst([1], 1.7e9), burst([2], 5.0))
    assert samples == [0, 0, 1, 0, 0, 0, 0, 2, 0, 0]
    assert tags == [(0, pytest.approx(1.7e9 - 0.2, abs=1e-6)), (5, pytest.approx(4.8))]


def test_what_is_no_burst_is_passed_over():
    samples, _, block = written(pmt.PMT_T, {"data": b"chips"}, {"status": "malformed"}, burst([1]))
    assert (samples, block.dropped()) == ([0, 0, 1, 0, 0], 2)


@pytest.mark.parametrize("does_end", [True, False])
def test_the_last_frame_passes_a_long_filter_and_keeps_its_delay(does_end):
    top, feeder = gr.top_block(), uwb_ranging.shr_framer()
    sender, stream = uwb_ranging.transmitter(MODE, RATE_HZ), uwb_ranging.burst_to_stream(RATE_HZ)
    receiver = uwb_ranging.receiver(MODE, RATE_HZ)
    top.msg_connect(feeder, "out", sender, "in")
    top.msg_connect(sender, "out", stream, "in")
    delay = blocks.delay(gr.sizeof_gr_complex, 100)
    top.connect(stream, delay, filters.fft_filter_ccc(1, [1] + [0] * 5000), receiver)
    store, sent_s = store_of(top, receiver), [200e-6, 500e-6]
    post(feeder, *({"data": b"air", "mode": MODE, "rmarker_time": (0, s)} for s in sent_s))

    def arrivals_s():
        return [sum(m["rmarker_time"]) for m in messages_in(store) if m["kind"] == "frame"]

    if does_end:
        feeder._post(pmt.intern("system"), DONE)
    top.start()
    while not does_end and len(arrivals_s()) < 2:
        time.sleep(0.02)
    if not does_end:
        top.stop()
    top.wait()
    assert arrivals_s() == pytest.approx([s + 100 / RATE_HZ for s in sent_s], abs=2e-11)
