"""The parts of the radio blocks that need no driver."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import uhd_adapter
from gnuradio.uwb_ranging._blocks import to_dict, to_message
from gnuradio.uwb_ranging.ranging.range_gate import RangeGate

RATE_HZ = 1e6


def time_tag(offset, stamp):
    value = pmt.make_tuple(pmt.from_uint64(stamp[0]), pmt.from_double(stamp[1]))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value})


def rx_time(offset, sample):
    """Dates the item at `offset` as the radio's sample number `sample`, from second 7 on."""
    return time_tag(offset, (7, sample / RATE_HZ))


def adapt(length, tags, until, messages=(), timed=True, max_items=10**6, rate_hz=RATE_HZ):
    """Runs an adapter on samples that count from 0. Gives it, both its streams, and its faults."""
    top, adapter = gr.top_block(), uhd_adapter(rate_hz, timed)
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
    off_grid = (3, 0.5 + 0.25 / rate_hz)
    rounded = [(1_700_000_000, round(n / rate_hz, 9)) for n in (sample, sample + 100)]
    stamps = [*rounded, (rounded[1][0], (sample + 200) / rate_hz), off_grid]
    stamps += [(3, off_grid[1] + 100 / rate_hz)]
    tags = [time_tag(100 * i, stamp) for i, stamp in enumerate(stamps)]
    _, received, _, faults = adapt(
        500, tags, lambda rx, _, f: len(rx.data()) >= 300 and f.num_messages(), rate_hz=rate_hz
    )
    on_grid = (1_700_000_000, pytest.approx(sample / rate_hz, abs=1e-14))
    assert tags_of(received, "rx_time") == [(0, on_grid), (200, off_grid)]
    assert len(faults) == 1


def test_samples_wait_for_a_late_tag_beyond_the_inputs_buffer():
    tags = [rx_time(0, 0), rx_time(300_000, 300_000), rx_time(300_050, 300_050)]
    _, received, _, _ = adapt(300_100, tags, lambda rx, *_: rx.nitems_read(0) >= 300_050)
    assert np.array_equal(np.real(received.data()), np.arange(300_050))


def test_the_adapter_passes_sc16():
    top, adapter = gr.top_block(), uhd_adapter(RATE_HZ, transmit=False, sample_format="sc16")
    tags = [rx_time(0, 0), rx_time(900, 900)]
    sink = blocks.vector_sink_s(2)
    top.connect(blocks.vector_source_s(range(2000), vlen=2, tags=tags), adapter, sink)
    top.run()
    assert sink.data() == list(range(1800))


def test_each_burst_is_blamed_once_and_idling_never():
    def report(event, time_s):
        fields = {"event_code": pmt.list1(pmt.intern(event))}
        fields["time_spec"] = pmt.cons(pmt.from_long(7), pmt.from_double(time_s))
        notes = pmt.make_dict()
        for key, value in fields.items():
            notes = pmt.dict_add(notes, pmt.intern(key), value)
        return pmt.cons(pmt.intern("uhd_async_msg"), notes)

    reports = [report("time_error", time_s) for time_s in (0.1, 0.1005, 0.12, 0.2, 0.21)]
    reports += [report("underflow", time_s) for time_s in (0.05, 0.100999, 0.2005)]
    top, adapter, faults = gr.top_block(), uhd_adapter(RATE_HZ), blocks.message_debug()
    sent, guard = blocks.vector_sink_c(), adapter.guard.to_basic_block()
    source = blocks.vector_source_c(np.zeros(99), tags=[rx_time(0, 0)])
    top.connect(source, adapter, blocks.null_sink(8))
    top.connect((adapter, 1), sent)
    top.msg_connect(adapter, "faults", faults, "store")
    adapter.guard.received(range(7_000_000))  # so the bursts are due as soon as they come
    for time_s in (0.1, 0.2):
        burst = {"data": np.ones(1000, np.complex64), "tx_time": (7, time_s)}
        guard.post(pmt.intern("tx"), to_message(burst))
    for each in reports:
        guard._post(pmt.intern("async_msgs"), each)
    top.start()
    deadline = time.monotonic() + 20
    while faults.num_messages() < 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    blamed = [to_dict(faults.get_message(i)) for i in range(faults.num_messages())]
    assert [(fault["status"], fault["time"][1]) for fault in blamed] == [
        ("late_burst", 0.1),
        ("late_burst", 0.2),
        ("underflow", 0.2005),
    ]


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
