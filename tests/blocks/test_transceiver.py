"""Two transceivers, with GNU Radio's own blocks as the air between them."""

import threading

import numpy as np
import pytest
from block_support import messages_in
from gnuradio import analog, blocks, channels, gr
from gnuradio import filter as filters
from gnuradio.uwb_ranging import PhyMode, transceiver
from gnuradio.uwb_ranging._blocks import drain_before_finishing
from gnuradio.uwb_ranging.block_parts import stream_node
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S

MODE, RATE_HZ = PhyMode(code=9, preamble=64, data_rate="6.8M"), 998.4e6
SAMPLE_M = SPEED_OF_LIGHT_M_S / RATE_HZ
ECHO = [1, *[0] * 20, 2j]
OFFSET = 2**-16  # 15 ppm. The Channel Model's epsilon is a float, which holds this exactly


def delay(samples=33):
    return blocks.delay(gr.sizeof_gr_complex, samples)


def noise(top, seed):
    adder = blocks.add_cc()
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.1, seed), (adder, 1))
    return adder


def offset_model(way):
    cycles = way * OFFSET * MODE.frequency_hz / RATE_HZ
    return channels.channel_model(0.1, cycles, 1 + way * OFFSET, [1], 2 + way)


# What stands behind a Delay of 33 samples, given the top block and the way (±1); its own delay.
AIRS = {
    "nothing": (lambda top, way: blocks.copy(gr.sizeof_gr_complex), 0),
    "fir": (lambda top, way: filters.fir_filter_ccc(1, ECHO), 0),
    "fft": (lambda top, way: filters.fft_filter_ccc(1, [0] * 700 + ECHO), 700),
    "noise": (lambda top, way: noise(top, 2 + way), 0),
    "channel_model": (lambda top, way: channels.channel_model(0.1, 0, 1, ECHO, 2 + way), -3),
    "offset": (lambda top, way: offset_model(way), -3),
    "fading": (lambda top, way: channels.fading_model(8, 100 / RATE_HZ, True, 4, 2 + way), 0),
    "phase_noise": (lambda top, way: channels.phase_noise_gen(0.5, 0.01), 0),
}


def link(air="nothing", mode=MODE, count=2, on_range=lambda record: None, **shared):
    top, records = gr.top_block(), []

    def keep(record):
        records.append(record)
        on_range(record)

    a = transceiver(mode, RATE_HZ, count=count, on_range=keep, **shared)
    b = transceiver(mode, RATE_HZ, "responder", on_range=keep, **shared)
    make = AIRS[air][0] if isinstance(air, str) else air
    top.kept = [[a, delay(), make(top, 1), b], [b, delay(), make(top, -1), a]]
    for chain in top.kept:
        top.connect(*chain)
    return top, a, b, records


def distances_m(records):
    return [record["distance_m"] for record in records if record["status"] == "ok"]


@pytest.mark.parametrize("air", AIRS)
def test_the_range_is_the_delay_between_them(air):
    top, _, _, records = link(air)
    top.run()
    assert distances_m(records) == pytest.approx([(33 + AIRS[air][1]) * SAMPLE_M] * 2, abs=0.03)
    if air == "offset":
        assert records[0]["clock_offset_ppm"] == pytest.approx(-OFFSET * 1e6, abs=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {"protocol": "tw"},
        {"protocol": "sds"},
        {"protocol": "private", "seed": 1},
        {"dialect": "qorvo"},
        {"mode": MODE.replace(sp=3), "sts_key": bytes(16)},
        {"method": lambda cir: abs(cir).argmax()},
    ],
)
def test_every_protocol_ranges_to_the_last_exchange(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    top, _, _, records = link(**settings)
    top.run()
    assert distances_m(records) == pytest.approx([33 * SAMPLE_M] * 2, abs=0.03)


def test_the_scheduler_changes_no_sample():
    def run(most_items):
        top, a, _, records = link("noise", count=1, protocol="private", seed=4)
        sink = blocks.vector_sink_c()
        top.connect(a, sink)
        top.run(most_items)
        return records, np.array(sink.data(), np.complex64).tobytes()

    first = run(100_000)
    assert distances_m(first[0])
    assert run(999) == first


def test_ranges_and_frames_leave_on_their_ports():
    top, a, _, records = link()
    stores = [blocks.message_debug(), blocks.message_debug()]
    for port, store in zip(("ranges", "frames"), stores, strict=True):
        drain_before_finishing(store)
        top.msg_connect(a, port, store, "store")
    top.run()
    ranges, frames = map(messages_in, stores)
    assert distances_m(ranges) == distances_m(records)
    assert [frame["fcs_ok"] and len(frame["cir"]) for frame in frames] == [1016] * 4


def test_the_output_ends_with_the_input():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    node = transceiver(MODE, RATE_HZ)
    top.connect(blocks.vector_source_c(np.zeros(400_000)), node, sink)
    top.run()
    assert len(sink.data()) > 400_000
    assert np.abs(sink.data()).max() > 0.4  # its poll


def test_a_block_that_holds_too_much_back_is_named(monkeypatch, caplog):
    monkeypatch.setattr(stream_node, "_PATIENCE_S", 0.5)
    top, a, b, records = link(lambda top, way: filters.fft_filter_ccc(1, [1] + [0] * 100_000))
    top.run()
    assert records == []
    assert isinstance(a.error() or b.error(), TimeoutError)
    assert "lead_samples" in caplog.text


def test_a_longer_lead_carries_that_block():
    long_filter = [1] + [0] * 100_000
    top, _, _, records = link(
        lambda *_: filters.fft_filter_ccc(1, long_filter), lead_samples=1 << 19
    )
    top.run()
    assert distances_m(records) == pytest.approx([33 * SAMPLE_M] * 2, abs=0.03)


def test_a_restart_ends_with_its_cause_and_no_wrong_range():
    has_ranged = threading.Event()
    top, a, _, records = link(count=0, on_range=lambda record: has_ranged.set())
    top.start()
    has_ranged.wait()
    top.stop()
    top.wait()
    count = len(records)
    top.run()
    assert "cannot be restarted" in str(a.error())
    assert len(records) == count


def test_a_failing_callback_ends_the_run():
    top, a, _, _ = link(count=0, on_range=lambda record: record["absent"])
    top.run()
    assert isinstance(a.error(), KeyError)


def test_it_sends_the_pulse_that_it_is_given():
    top, a, _, records = link(count=1, pulse="gaussian")
    top.connect(a, sink := blocks.vector_sink_c())
    top.run()
    assert distances_m(records) == pytest.approx([33 * SAMPLE_M], abs=0.03)
    sent = np.abs(sink.data())
    peak = np.argmax(sent > 0.3)
    # The reference would ring here, at a tenth of its peak.
    assert sent[peak - 12 : peak - 3].max() < 0.01 * sent.max()
