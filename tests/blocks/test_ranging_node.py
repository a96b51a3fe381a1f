"""The node and the STS stages as blocks: their ports, and what they do with bad messages."""

import numpy as np
import pmt
import pytest
from block_support import attach_node
from gnuradio import blocks, gr, pdu
from gnuradio.uwb_ranging import PhyMode, medium, ranging_node, sts_generator, sts_verifier
from gnuradio.uwb_ranging._blocks import to_dict, to_message
from gnuradio.uwb_ranging.ranging.calibration.biases import Bias, Calibration
from gnuradio.uwb_ranging.security.sts import StsSequence, advance

MODE = PhyMode(code=9, preamble=64, data_rate="6.8M")
RATE_HZ = 998.4e6
KEY, IV = bytes(range(16)), bytes(range(16, 32))


def post(block, port, *messages):
    for message in messages:
        message = to_message(message) if isinstance(message, dict) else message
        block.to_basic_block()._post(pmt.intern(port), message)


class Collector:
    def __init__(self, top, block, port):
        self._sink = blocks.message_debug()
        top.msg_connect(block, port, self._sink, "store")

    def messages(self):
        return [to_dict(self._sink.get_message(i)) for i in range(self._sink.num_messages())]


def through(block, port, *messages):
    """What `block` sends on `port` for these messages on `in`."""
    top, source = gr.top_block(), pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    top.connect(blocks.vector_source_b([]), source)
    top.msg_connect(source, "pdus", block, "in")
    collector = Collector(top, block, port)
    post(block, "in", *messages)
    top.run()
    return collector.messages()


def link(**initiator):
    top, air = gr.top_block(), medium(MODE, RATE_HZ)
    a = attach_node(top, air, 0, MODE, count=3, **initiator)
    b = attach_node(top, air, 1, MODE, role="responder")
    return top, a, b


def test_ranges_and_payloads_share_the_link():
    records = []
    top, a, b = link(on_range=records.append)
    ranges, at_a, at_b = (
        Collector(top, *end) for end in ((a, "ranges"), (a, "payload_out"), (b, "payload_out"))
    )
    post(a, "payload_in", {"data": b"ping"}, {"data": bytes(200)}, pmt.PMT_T)
    post(b, "payload_in", {"data": b"pong", "destination": 1})
    top.run()
    assert [r["distance_m"] for r in records] == [pytest.approx(10, abs=0.02)] * 3
    assert [r["distance_m"] for r in ranges.messages()] == [r["distance_m"] for r in records]
    assert [(bytes(m["data"]), m["source"]) for m in at_b.messages()] == [(b"ping", 1)]
    assert [(bytes(m["data"]), m["source"]) for m in at_a.messages()] == [(b"pong", 2)]
    assert (a.dropped(), a.finished(), a.undelivered(), b.served()) == (2, True, 0, 3)


def test_calibration_is_subtracted(tmp_path):
    Calibration({"1": Bias(0.2), "2": Bias(0.3)}).save(tmp_path / "delays.json", force=False)
    records = []
    top, *_ = link(on_range=records.append, calibration=tmp_path / "delays.json")
    top.run()
    assert [r["distance_m"] for r in records] == [pytest.approx(9.5, abs=0.02)] * 3


def test_a_flowgraph_refuses_a_calibrated_range_past_the_maximum():
    records, calibration = [], Calibration({"1": Bias(0.2), "2": Bias(0.3)})
    top, *_ = link(on_range=records.append, calibration=calibration, max_distance_m=9)
    top.run()
    assert [(r["status"], r["distance_m"]) for r in records] == [("implausible_range", None)] * 3


def test_failing_callback_ends_the_run_and_is_kept():
    top, a, _ = link(on_range=lambda record: 1 / 0)
    top.run()
    assert isinstance(a.error(), ZeroDivisionError)


def test_node_counts_malformed_messages_and_still_answers_marks():
    node = ranging_node(MODE)
    malformed = [
        pmt.PMT_NIL,
        pmt.from_long(3),
        {"kind": "other"},
        {"ready_time": (1, 0.0)},
        {"kind": "mark", "time": "noon", "round": 1},
    ]
    statuses = through(node, "status", *malformed, {"kind": "mark", "time": (1, 0.0), "round": 2})
    assert [(status["round"], status["bursts"]) for status in statuses] == [(0, 0), (1, 0), (2, 1)]
    assert (node.dropped(), node.error()) == (len(malformed), None)


def test_generator_counts_on_unless_a_frame_names_its_iv():
    frames = [
        {},
        {"sts_iv": KEY},
        {"mode": MODE},
        {"sts_iv": b"short"},
        {"mode": MODE.replace(sp=1)},
    ]
    generator = sts_generator(KEY, IV.hex())
    first, own, plain, bad, second = through(generator, "out", *frames)
    for frame, iv in ((first, IV), (own, KEY), (second, advance(IV, 1))):
        assert np.array_equal(frame["sts"], StsSequence(KEY).signs(iv))
    assert "sts" not in plain
    assert (bad["status"], generator.dropped()) == ("malformed", 1)


def test_verifier_never_passes_on_a_verdict_that_is_not_its_own():
    claimed = {"mode": MODE.replace(sp=1), "sts_ok": True}
    short = claimed | {"sts_samples": np.ones(9, np.complex64)}
    without_samples, broken = through(sts_verifier(KEY, IV), "out", claimed, short)
    assert without_samples["sts_ok"] is False
    assert broken["status"] == "malformed"
