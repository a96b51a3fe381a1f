"""`receiver` and `transmitter` are one block each. They give what their stages give."""

from itertools import pairwise

import numpy as np
import pmt
import pytest
from block_support import DONE, messages_in, store_of
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging._blocks import to_message
from real_air_support import scenes
from reference import add_noise, random_psdu, reference_frame

SHORT = PhyMode(code=9, preamble=64)


def test_the_transmitter_block_gives_what_its_stages_give():
    top, whole, idle = gr.top_block(), uwb_ranging.transmitter(SHORT, 1e9), uwb_ranging.shr_framer()
    stages = [uwb_ranging.frame_encoder(SHORT), uwb_ranging.shr_framer()]
    stages += [uwb_ranging.preamble_spreader(), uwb_ranging.pulse_shaper(1e9)]
    top.msg_connect(idle, "out", whole, "in")
    for upstream, downstream in pairwise([idle, *stages]):
        top.msg_connect(upstream, "out", downstream, "in")
    stores = [store_of(top, whole), store_of(top, stages[-1])]
    for frame in ({"data": b"timed", "rmarker_time": (7, 0.123456789)}, {"data": bytes(200)}):
        idle._post(pmt.intern("in"), to_message(frame | {"mode": SHORT}))
    idle._post(pmt.intern("system"), DONE)
    top.run()
    ours, theirs = map(messages_in, stores)
    assert [frame.get("status") for frame in ours] == [None, "malformed"]
    np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize(
    ("mode", "rate_hz", "receiver"),
    [
        (SHORT, 998.4e6, "coherent"),
        (SHORT.replace(data_rate="6.8M"), 1e9, "coherent"),
        (SHORT.replace(data_rate="27M"), 998.4e6, "coherent"),
        (SHORT.replace(code=3, data_rate="110k"), 1.25e9, "coherent"),
        (SHORT.replace(code=3, prf=4), 998.4e6, "coherent"),
        (SHORT.replace(channel=7, code=17), 2995.2e6, "coherent"),
        (SHORT.replace(code=3), 998.4e6, "noncoherent"),
    ],
)
@pytest.mark.parametrize("echoes", [0, 12])
def test_the_receiver_block_gives_what_its_stages_give(mode, rate_hz, receiver, echoes):
    """It despreads as the samples come, and resamples no more of them than that takes."""
    rng, pieces = np.random.default_rng(echoes), []
    for octets in (2, 30, 11):
        clean = reference_frame(mode, random_psdu(rng, octets), 3e-6, 17, rate_hz)[0]
        clean = np.append(clean, np.zeros(20_000))
        heard = clean + sum(0.3j * np.roll(clean, rng.integers(5, 300)) for _ in range(echoes))
        pieces.append(add_noise(heard, 8, rng, rate_hz, mode.channel))
    top, source = gr.top_block(), blocks.vector_source_c(np.concatenate(pieces))
    whole = uwb_ranging.receiver(mode, rate_hz, receiver)
    stages = [uwb_ranging.frame_detector(mode, rate_hz, receiver), uwb_ranging.matched_filter()]
    stages += [uwb_ranging.first_path(), uwb_ranging.demodulator()]
    top.connect(source, whole)
    top.connect(source, stages[0])
    for upstream, downstream in pairwise(stages):
        top.msg_connect(upstream, "out", downstream, "in")
    stores = [store_of(top, whole), store_of(top, stages[-1])]
    top.run()
    ours, theirs = ([m for m in messages_in(s) if m["kind"] == "frame"] for s in stores)
    assert sum(frame.get("fcs_ok", False) for frame in ours) == 3
    np.testing.assert_equal(ours, theirs)


def test_a_frame_that_fails_in_the_receiver_block_keeps_its_samples():
    air = add_noise(reference_frame(SHORT, b"kept", 1e-6)[0], 10, np.random.default_rng(0))
    top, source = gr.top_block(), blocks.vector_source_c(air)
    whole = uwb_ranging.receiver(SHORT, 998.4e6, method=lambda cir: None)
    detector = uwb_ranging.frame_detector(SHORT, 998.4e6)
    top.connect(source, whole)
    top.connect(source, detector)
    stores = [store_of(top, whole), store_of(top, detector)]
    top.run()
    failed, detected = (messages_in(store)[0] for store in stores)
    assert failed["status"] == "no_first_path"
    assert np.array_equal(failed["data"], detected["data"])


@pytest.mark.parametrize("block", [uwb_ranging.receiver, uwb_ranging.frame_detector])
def test_the_blocks_receive_off_centre(block):
    air = add_noise(reference_frame(SHORT, bytes(5), 3e-6, 17)[0], 8, np.random.default_rng(0))
    top = gr.top_block()
    source = blocks.vector_source_c(air * np.exp(2j * np.pi * np.arange(len(air)) / 99.84))
    tuned = block(SHORT, 998.4e6, tuned_frequency_hz=SHORT.frequency_hz - 10e6)
    top.connect(source, tuned)
    store = store_of(top, tuned)
    top.run()
    (frame,) = (message for message in messages_in(store) if message["kind"] == "frame")
    assert (frame["psdu_octets"], round(frame["clock_offset_ppm"], 1)) == (5, 17)


def default_method(cir, noise_power, tap_s):
    found = api.find_first_path(cir, noise_power=noise_power, tap_s=tap_s)
    return found.index, found.sigma_s, found.nlos_probability


@pytest.mark.parametrize(
    ("case", "key"),
    [
        ("echo +6 dB at 350 ns", "rake_taps"),
        ("echo -20 dB at 800 ns", "rake_taps"),
        ("same code -6 dB, within 2 ppm", "rake_taps"),
        ("clip 20 dB over, 30 dB", "untimed"),
    ],
)
def test_separate_stages_with_a_users_method_confirm_and_warn_alike(case, key):
    air = np.concatenate([samples for samples, _ in scenes(case, 3)])
    top, source = gr.top_block(), blocks.vector_source_c(air)
    receivers = [uwb_ranging.receiver(SHORT, 998.4e6, method=m) for m in ("auto", default_method)]
    for receiver in receivers:
        top.connect(source, receiver)
    stores = [store_of(top, receiver) for receiver in receivers]
    top.run()
    ours, theirs = ([m for m in messages_in(s) if "fcs_ok" in m] for s in stores)
    direct = _core.Receiver(SHORT, 998.4e6).decode(air)
    assert any(key in frame for frame in ours)
    np.testing.assert_equal(ours, theirs)
    np.testing.assert_equal(ours, direct)
