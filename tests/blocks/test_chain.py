"""The transmitter's and the receiver's blocks, in flowgraphs."""

import time

import numpy as np
import pmt
import pytest
from block_support import DONE, messages_in, store_of
from gnuradio import blocks, gr, pdu, uwb_ranging
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging._blocks import to_dict, to_message
from gnuradio.uwb_ranging.timebase import seconds_between
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import add_noise, random_psdu, reference_frame

RATE_HZ = 998.4e6
MODE = PhyMode(code=9, preamble=64, data_rate="6.8M")


def collect(top, block, max_items=None):
    store = store_of(top, block)
    top.run(max_items or 10_000_000)
    return messages_in(store)


def post(block, port, messages):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)


def pass_through(stage, messages):
    post(stage, "in", [to_message(m) if isinstance(m, dict) else m for m in messages])
    post(stage, "system", [DONE])
    return collect(gr.top_block(), stage)


def transmit(mode, messages, rate_hz=RATE_HZ):
    top, first = gr.top_block(), uwb_ranging.frame_encoder(mode)
    stages = [uwb_ranging.shr_framer(), uwb_ranging.preamble_spreader()]
    stages.append(uwb_ranging.pulse_shaper(rate_hz))
    for upstream, downstream in zip([first, *stages], stages, strict=False):
        top.msg_connect(upstream, "out", downstream, "in")
    post(first, "in", map(to_message, messages))
    post(first, "system", [DONE])
    return collect(top, stages[-1])


def time_tag(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))


def receive(air, block=None, tags=(), max_items=None):
    top, block = gr.top_block(), block or uwb_ranging.receiver(MODE, RATE_HZ)
    top.connect(blocks.vector_source_c(air, tags=list(tags)), block)
    return collect(top, block, max_items)


def frames_of(messages):
    return [message for message in messages if message["kind"] == "frame"]


@pytest.fixture(scope="module")
def detected():
    """What reaches each stage of the receiver."""
    air = add_noise(reference_frame(MODE, b"stage", 1e-6)[0], 10, np.random.default_rng(0))
    (frame,) = frames_of(receive(air, uwb_ranging.frame_detector(MODE, RATE_HZ)))
    inputs = {}
    for name in ("matched_filter", "first_path", "demodulator"):
        inputs[name] = frame
        (frame,) = pass_through(getattr(uwb_ranging, name)(), [frame])
    assert bytes(frame["data"]) == b"stage"
    return inputs


@pytest.mark.parametrize("rate_hz", [RATE_HZ, 1e9, 737.28e6])
def test_a_burst_leaves_on_the_grid_with_its_rmarker_on_time(rate_hz):
    wanted = [(1_700_000_000, 0.25 + n * 0.37e-9) for n in range(3)]
    sent = [{"data": b"timed", "rmarker_time": time, "mine": [1, "two"]} for time in wanted]
    for burst, when in zip(transmit(MODE, sent, rate_hz), wanted, strict=True):
        assert burst["mine"] == [1, "two"]
        first_sample = burst["tx_time"][1] * rate_hz
        assert first_sample == pytest.approx(round(first_sample), abs=1e-6)
        (frame,) = _core.Receiver(MODE, rate_hz).decode(burst["data"])
        assert not frame["ranging"]
        flight_s = sum(frame["rmarker_time"]) - seconds_between(burst["tx_time"], when)
        assert abs(flight_s) < 1.5e-12


def test_every_sample_of_a_lone_burst_reaches_a_radios_sink():
    (burst,) = transmit(MODE, [{"data": b"lone", "rmarker_time": (5, 0.5)}])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    stream = pdu.pdu_to_stream_c(pdu.EARLY_BURST_APPEND, 64)
    top.connect(stream, sink)
    top.start()
    post(stream, "pdus", [to_message(burst)])
    for _ in range(1000):
        if sink.nitems_read(0) < len(burst["data"]):
            time.sleep(0.01)
    top.stop()
    top.wait()
    assert np.array_equal(sink.data(), burst["data"])
    assert {"tx_sob", "tx_time", "tx_eob"} <= {str(tag.key) for tag in sink.tags()}


@pytest.mark.parametrize("max_items", [None, 257])
def test_the_longest_preamble_and_psdu_fit_a_default_flowgraph(max_items):
    psdu = random_psdu(np.random.default_rng(0), 127)
    air, true_s = reference_frame(MODE.replace(preamble=4096), psdu, 0, 20)
    (frame,) = frames_of(receive(air, max_items=max_items))
    assert (bytes(frame["data"]), frame["fcs_ok"], frame["mode"].preamble) == (psdu, True, 4096)
    assert abs(sum(frame["rmarker_time"]) - true_s) < 5e-12


def test_the_scheduler_changes_nothing():
    rng = np.random.default_rng(1)
    clean = [reference_frame(MODE, rng.bytes(5), rng.uniform(0, 1e-4), -40)[0] for _ in range(6)]
    air = add_noise(np.concatenate(clean), 0, rng)
    direct = [sum(f["rmarker_time"]) for f in _core.Receiver(MODE, RATE_HZ).decode(air)]
    assert len(direct) == 6
    for max_items in (None, 257, 10_007):
        frames = frames_of(receive(air, max_items=max_items))
        assert [sum(f["rmarker_time"]) for f in frames] == pytest.approx(direct, abs=1e-15)


def test_a_gap_closes_a_frame_and_dates_the_next():
    air, true_s = reference_frame(MODE, bytes(40), 1e-6)
    cut = len(air) - 20_000
    tags = [
        time_tag(0, 100, 0.5),
        time_tag(50_000, 100, 0.5 + 50_000 / RATE_HZ),  # agrees with the count, so it is no gap
        time_tag(cut, 1_700_000_000, 0.25),
    ]
    lost, heard = frames_of(receive(np.concatenate([air[:cut], air]), tags=tags))
    assert lost["status"] == "truncated"
    assert abs(seconds_between((1_700_000_000, 0.25), heard["rmarker_time"]) - true_s) < 1e-12


def test_listening_changes_the_mode_at_its_time():
    modes = [MODE, MODE.replace(code=13), MODE.replace(code=13), MODE, MODE]
    pieces = [reference_frame(m, bytes([n]), 1e-5)[0] for n, m in enumerate(modes)]
    starts_s = np.cumsum([0, *map(len, pieces)]) / RATE_HZ
    detector = uwb_ranging.frame_detector(MODE, RATE_HZ)
    listens = [
        {"mode": MODE, "time": (0, starts_s[4]), "note": "back"},
        {"mode": modes[1], "time": (0, starts_s[2]), "note": "private"},
        {"time": (0, 0.0)},
    ]
    post(detector, "control", [*map(to_message, listens), pmt.PMT_T])
    frames = frames_of(receive(np.concatenate(pieces), detector))
    heard = [
        (int(np.searchsorted(starts_s, sum(f["origin_time"]))) - 1, f.get("note")) for f in frames
    ]
    assert heard == [(0, None), (2, "private"), (4, "back")]
    assert detector.dropped() == 2


def test_marks_follow_every_frame_that_is_ready():
    air = np.concatenate([reference_frame(MODE, b"", 9e-4)[0]] * 5)
    messages = receive(air)
    times = [m["time"] if m["kind"] == "mark" else m["ready_time"] for m in messages]
    assert len(frames_of(messages)) == 5
    assert len(messages) >= 5 + 3
    assert times == sorted(times)
    assert sum(times[-1]) == pytest.approx(len(air) / RATE_HZ)


class _paused_source(gr.sync_block):
    """Gives the samples up to `allowed`, and dates the one at `dated`."""

    def __init__(self, samples, dated):
        super().__init__("paused_source", None, [np.complex64])
        self._samples, self._dated, self.sent, self.allowed = samples, dated, 0, 0

    def work(self, _, outputs):
        if self.sent == len(self._samples):
            return -1
        piece = self._samples[self.sent : self.allowed][: len(outputs[0])]
        outputs[0][: len(piece)] = piece
        if 0 <= self._dated - self.sent < len(piece):
            offset = self.nitems_written(0) + self._dated - self.sent
            self.add_item_tag(0, time_tag(offset, 7, 0.0))
        self.sent += len(piece)
        return len(piece)


def test_locking_the_flowgraph_is_a_gap():
    air = reference_frame(MODE, b"locked", 1e-6)[0].astype(np.complex64)
    top, source = gr.top_block(), _paused_source(np.tile(air, 5), 2 * len(air))
    block = uwb_ranging.frame_detector(MODE, RATE_HZ)
    top.connect(source, block)
    store = store_of(top, block)
    source.allowed = 3 * len(air) // 2
    top.start()
    while block.nitems_read(0) < source.allowed - 1:
        time.sleep(0.01)
    top.lock()
    top.unlock()
    source.allowed = 5 * len(air)
    top.wait()
    frames = frames_of(messages_in(store))
    starts_s = [seconds_between(frames[0]["origin_time"], f["origin_time"]) for f in frames]
    expected_s = 7 + np.arange(3) * len(air) / RATE_HZ
    assert starts_s[-3:] == pytest.approx(expected_s, rel=0, abs=1e-11)


def test_a_flowgraph_can_run_again():
    air, true_s = reference_frame(MODE, b"again", 1e-6)
    top, source = gr.top_block(), blocks.vector_source_c(air)
    block = uwb_ranging.receiver(MODE, RATE_HZ)
    top.connect(source, block)
    store = store_of(top, block)
    for _ in range(3):
        source.rewind()
        top.run()
    frames = frames_of(messages_in(store))
    expected_s = true_s + np.arange(3) * len(air) / RATE_HZ
    assert [sum(f["rmarker_time"]) for f in frames] == pytest.approx(expected_s, rel=0, abs=1e-11)


def test_an_empty_stream_ends():
    assert frames_of(receive(np.zeros(0, np.complex64))) == []


class Doubler(uwb_ranging.frame_stage):
    def process(self, frame):
        frame["value"] *= 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: uwb_ranging.frame_encoder(MODE),
        lambda: uwb_ranging.pulse_shaper(RATE_HZ),
        uwb_ranging.shr_framer,
        uwb_ranging.preamble_spreader,
        uwb_ranging.matched_filter,
        uwb_ranging.first_path,
        uwb_ranging.demodulator,
        Doubler,
    ],
)
def test_malformed_messages_are_counted_and_nothing_waits_for_them(make):
    junk = [pmt.PMT_T, pmt.intern("text"), pmt.cons(pmt.PMT_T, pmt.PMT_F), pmt.make_u8vector(3, 0)]
    passing = [{"kind": "mark", "round": 3}, {"status": "lost"}]
    stage = make()
    results = pass_through(stage, [*junk, {"data": np.ones(3, np.float64), "id": 7}, *passing])
    assert stage.dropped() == len(junk) + 1
    assert (results[0]["status"], results[0]["id"], len(results[0]["data"])) == ("malformed", 7, 0)
    assert [{k: v for k, v in r.items() if k != "data"} for r in results[1:]] == passing


ODD_VALUES = st.sampled_from(
    [
        *(None, True, -1, 0, 2**63, 1e300, -1e-300, float("nan"), "code=3", "text", (2**39, 0.5)),
        *(b"", b"\xff" * 19, [], np.zeros(1016, np.complex64), np.full(1016, np.nan, np.complex64)),
        *(np.full(1016, 1e18, np.complex64), np.ones(7, np.complex64)),
    ]
)


@pytest.mark.parametrize("name", ["matched_filter", "first_path", "demodulator"])
@settings(max_examples=12)
@given(value=ODD_VALUES)
def test_any_one_odd_key_gives_one_answer(detected, name, value):
    frame = detected[name]
    messages = [{**frame, key: value} for key in frame if key != "mode"]
    messages.append({**frame, "mode": MODE.replace(channel=4, sp=2)})
    results = pass_through(getattr(uwb_ranging, name)(), [*messages, frame])
    assert "status" not in results[-1]
    assert len(results) == len(messages) + 1


def test_a_frame_that_lacks_a_sample_is_malformed(detected):
    frame = detected["demodulator"]
    (result,) = pass_through(uwb_ranging.demodulator(), [{**frame, "data": frame["data"][:-1]}])
    assert result["status"] == "malformed"


def test_values_survive_the_trip_to_pmt_and_back():
    fields = {
        "n": -3,
        "big": 2**64 - 1,
        "x": 0.5,
        "z": 1j,
        "flag": False,
        "text": "ü",
        "mode": MODE,
    }
    fields |= {"time": (1_700_000_000, 0.125), "nested": [[1.0, 2.0], []]}
    samples = np.arange(5).astype(np.complex64)
    back = to_dict(to_message({**fields, "data": samples[::-1], "unknown": None}))
    assert np.array_equal(back["data"], samples[::-1])
    assert not back["data"].flags.writeable
    assert np.shares_memory(to_dict(to_message(back))["data"], back.pop("data"))
    assert back == fields
