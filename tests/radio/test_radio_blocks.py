"""The parts of the radio blocks that need no driver."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import uhd_adapter
from gnuradio.uwb_ranging._blocks import to_dict, to_message
from gnuradio.uwb_ranging.radios.clock import StreamClock, from_ns
from gnuradio.uwb_ranging.ranging.range_gate import RangeGate

RATE_HZ = 1e6


def rx_time(offset, sample):
    """Dates the item at `offset` as the radio's sample number `sample`, from second 7 on."""
    value = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(sample / RATE_HZ))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value})


def adapt(length, tags, until, messages=(), timed=True, max_items=10**6):
    """Runs an adapter on samples that count from 0. Gives it, both its streams, and its faults."""
    top, adapter = gr.top_block(), uhd_adapter(RATE_HZ, timed)
    source = blocks.vector_source_c(np.arange(length), tags=tags)
    received, sent, faults = blocks.vector_sink_c(), blocks.vector_sink_c(), blocks.message_debug()
    top.connect(source, adapter, received)
    top.connect((adapter, 1), sent)
    top.msg_connect(adapter, "faults", faults, "store")
    for port, message in messages:
        adapter.guard.to_basic_block()._post(pmt.intern(port), message)
    top.start(max_items)
    deadline = time.monotonic() + 20
    while not until(received, sent, faults) and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    reports = [to_dict(faults.get_message(i)) for i in range(faults.num_messages())]
    return adapter, received, sent, reports


def tags_of(sink, key):
    return [(t.offset, pmt.to_python(t.value)) for t in sink.tags() if str(t.key) == key]


@pytest.mark.parametrize("max_items", [257, 10**6])
def test_only_samples_between_agreeing_tags_pass(max_items):
    tags = [rx_time(0, 0), rx_time(1000, 1000), rx_time(2000, 2001), rx_time(3000, 3001)]
    _, received, _, faults = adapt(
        4000,
        tags,
        lambda rx, _, f: len(rx.data()) >= 2000 and f.num_messages(),
        max_items=max_items,
    )
    assert np.real(received.data()).tolist() == [*range(1000), *range(2000, 3000)]
    assert tags_of(received, "rx_time") == [(0, (7, 0.0)), (1000, (7, pytest.approx(0.002001)))]
    assert [fault["status"] for fault in faults] == ["overflow"]


@pytest.mark.parametrize("timed", [True, False])
def test_bursts_leave_in_order_of_time_and_junk_is_counted(timed):
    def burst(value, time_s):
        return "tx", to_message({"data": np.full(9, value, np.complex64), "tx_time": (7, time_s)})

    junk = [pmt.PMT_T, to_message({"data": b"ab"}), to_message({"tx_time": "soon"})]
    messages = [burst(2, 0.6), burst(1, 0.5), burst(3, 0.99), *(("tx", m) for m in junk)]
    messages.append(("async_msgs", pmt.from_long(1)))
    length = 450_000 if timed else 650_000  # timed bursts are handed over ahead of their time
    adapter, _, sent, faults = adapt(
        length, [rx_time(0, 0)], lambda _, tx, f: len(tx.data()) >= 18, messages, timed
    )
    assert np.real(sent.data()).tolist() == [1] * 9 + [2] * 9
    assert tags_of(sent, "tx_time") == ([(0, (7, 0.5)), (9, (7, 0.6))] if timed else [])
    assert (adapter.dropped(), faults) == (4, [])


def test_a_burst_whose_time_has_passed_is_not_sent():
    late = to_message({"data": np.ones(9, np.complex64), "tx_time": (6, 0.5)})
    _, _, sent, faults = adapt(99, [rx_time(0, 0)], lambda *s: s[2].num_messages(), [("tx", late)])
    assert (sent.data(), [fault["status"] for fault in faults]) == ([], ["late_burst"])


def test_nanosecond_timestamps_return_to_the_sample_grid():
    rate_hz, sample = 61.44e6, 12_345_677
    clock = StreamClock(rate_hz)
    time = clock.restart(from_ns(1_700_000_000 * 10**9 + round(sample / rate_hz * 1e9)))
    assert time == (1_700_000_000, pytest.approx(sample / rate_hz, abs=1e-14))
    clock.advance(100)
    assert clock.missing_samples((time[0], (sample + 101) / rate_hz)) == 1
    off_grid = (3, 0.5 + 0.25 / rate_hz)
    assert clock.restart(off_grid) == off_grid


@pytest.mark.parametrize(
    ("distances_m", "believed"),
    [
        ([10, 7000, 12, -3000, 11], [True, False, True, False, True]),
        ([7000, 10, 11, 12], [True, False, True, True]),
        ([20_000, -0.2, 150], [False, True, True]),
    ],
)
def test_the_gate_fails_leaps_and_recovers(distances_m, believed):
    gate = RangeGate(max_distance_m=10_000)
    records = [
        gate.check({"status": "ok", "time_s": i / 2, "distance_m": d, "sigma_m": 0.1})
        for i, d in enumerate(distances_m)
    ]
    assert [record["status"] == "ok" for record in records] == believed
    assert [record["distance_m"] is not None for record in records] == believed
