"""Joined blocks take short cuts. Whatever can be seen of them must be as without."""

from itertools import pairwise
from unittest import mock

import numpy as np
import pmt
import pytest
from block_support import DONE, messages_in, store_of
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging._blocks import inlet_of, outlet_of, to_message
from gnuradio.uwb_ranging.flowgraphs.network import Network, Taps
from gnuradio.uwb_ranging.flowgraphs.simulation import Interferer, SimulationSettings, simulate
from gnuradio.uwb_ranging.sim.channel.impairments import Impairments
from reference import add_noise, random_psdu, reference_frame

SHORT = PhyMode(code=9, preamble=64)


@pytest.mark.parametrize("is_connected", [True, False])
def test_a_join_follows_the_connections_and_robs_no_other_receiver(is_connected):
    top, first, second = gr.top_block(), uwb_ranging.frame_encoder(SHORT), uwb_ranging.shr_framer()
    outlet_of(first).join(inlet_of(second))
    if is_connected:
        top.msg_connect(first, "out", second, "in")
    early, late = store_of(top, first), store_of(top, second)
    for number in range(40):
        first._post(pmt.intern("in"), to_message({"data": b"join", "number": number}))
    for block in (first,) if is_connected else (first, second):
        block._post(pmt.intern("system"), DONE)
    top.run()
    assert [(m["number"], "shr" in m) for m in messages_in(early)] == [
        (n, False) for n in range(40)
    ]
    expected = [(n, True) for n in range(40)] if is_connected else []
    assert [(m["number"], "shr" in m) for m in messages_in(late)] == expected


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


def test_a_stop_does_not_wait_for_the_end_of_a_round():
    """One round here is a frame of five million samples, for each of twelve responders."""
    mode, heard, top = PhyMode(preamble=4096, data_rate="110k"), [], []
    settings = SimulationSettings(mode, distances_m=[10.0] * 12)

    def attach(network, index, station, **options):
        top[:] = [network.top]
        station.node._take = lambda fields, take=station.node._take: watch(fields, take)
        plain_attach(network, index, station, **options)

    def watch(fields, take):
        if fields["kind"] == "frame":
            heard.append(fields)
            top[0].stop()
        take(fields)

    plain_attach = Network.attach
    with mock.patch.object(Network, "attach", attach):
        simulate(settings)
    assert len(heard) == 1


def run_and_record(settings):
    records, sink = [], blocks.vector_sink_c()
    simulate(settings, records.append, Taps(samples=sink))
    return records, np.array(sink.data())


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": SHORT.replace(data_rate="6.8M", preamble=1024), "count": 1},
        {"mode": SHORT.replace(code=3), "echoes": [(31.7, -3)], "loss": 0.15},
        {"mode": SHORT, "sample_rate_hz": 1e9, "channel_model": "cm1"},
        {"mode": SHORT, "ranging": {"protocol": "private"}, "interferers": [Interferer(11)]},
        {"mode": SHORT, "distances_m": [5, 9], "impairments": Impairments(dc_db=3)},
    ],
)
def test_a_simulation_is_the_same_through_streams_and_queues(settings, monkeypatch):
    settings = SimulationSettings(**{"count": 2, "clocks_ppm": (20, -20), **settings})
    joined_records, joined_air = run_and_record(settings)
    monkeypatch.setattr(Network, "_join", lambda *_: None)
    records, air = run_and_record(settings)
    assert np.allclose(joined_air, air, rtol=0, atol=1e-4)
    assert any(record["status"] == "ok" for record in records)
    for joined, record in zip(joined_records, records, strict=True):
        # Rounding may move a timestamp by a tick, which is 5 mm.
        for key, value in record.items():
            is_float = isinstance(value, float)
            assert joined[key] == (pytest.approx(value, 1e-3) if is_float else value), key
