"""GNU Radio's own blocks between the medium and the receivers. Nothing may hang."""

import numpy as np
import pytest
from block_support import attach_node
from gnuradio import analog, blocks, channels, gr
from gnuradio import filter as filters
from gnuradio.uwb_ranging import PhyMode, medium, recorder
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S

MODE, RATE_HZ = PhyMode(code=9, preamble=64, data_rate="6.8M"), 998.4e6
SAMPLE_M = SPEED_OF_LIGHT_M_S / RATE_HZ
ECHO = [1, *[0] * 20, 2j]


def noise(top):
    adder = blocks.add_cc()
    top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.5, 7), (adder, 1))
    return [adder]


def quantizers(top):
    """The block takes floats, so I and Q part and meet again. It has a full scale of one."""
    split, join = blocks.complex_to_float(), blocks.float_to_complex()
    top.kept += (pair := [channels.quantizer(8), channels.quantizer(8)])
    scale = blocks.multiply_const_cc(0.02)
    top.connect(scale, split)
    for port, quantizer in enumerate(pair):
        top.connect((split, port), quantizer, (join, port))
    return [scale, None, join]


def model2(top):
    model = channels.channel_model2(0.1, 1.0, [1], 1)
    for port, value in ((1, 0.0), (2, 1.0)):
        top.connect(blocks.vector_source_f([value] * 1000, True), (model, port))
    return [model]


def tagless(top):
    block = blocks.copy(gr.sizeof_gr_complex)
    block.set_tag_propagation_policy(gr.TPP_DONT)
    return [block]


SLOW = 10 / RATE_HZ
# Each has the samples by which it delays the air.
RANGING = {
    "add": (noise, 0),
    "fir": (lambda top: [filters.fir_filter_ccc(1, ECHO)], 0),
    "fft": (lambda top: [filters.fft_filter_ccc(1, [0] * 700 + ECHO)], 700),
    "channel_model": (lambda top: [channels.channel_model(0.1, 0, 1, ECHO, 1)], -3),
    "channel_model2": (model2, -3),
    "amp_bal": (lambda top: [channels.amp_bal(1e-4)], 0),
    "phase_bal": (lambda top: [channels.phase_bal(1e-6)], 0),
    "cfo_model": (lambda top: [channels.cfo_model(RATE_HZ, 0.01, 1e3, 1)], 0),
    "distortion_2_gen": (lambda top: [channels.distortion_2_gen(1e-3)], 0),
    "distortion_3_gen": (lambda top: [channels.distortion_3_gen(1e-4)], 0),
    "fading_model": (lambda top: [channels.fading_model(8, SLOW, True, 8, 1)], 0),
    "iqbal_gen": (lambda top: [channels.iqbal_gen(0.5, 2)], 0),
    "phase_noise_gen": (lambda top: [channels.phase_noise_gen(0.5, 0.01)], 0),
    "impairments": (lambda top: [channels.impairments(-40, 0.1, 1, 0, 0, 0, 0, 0)], 0),
    "quantizer": (quantizers, 0),
    "sro_model": (lambda top: [channels.sro_model(RATE_HZ, 1e-3, 1, 1)], -3),
    "selective_fading_model": (
        lambda top: [channels.selective_fading_model(8, SLOW, True, 8, 1, [2], [1], 8)],
        2,
    ),
    "selective_fading_model2": (
        lambda top: [channels.selective_fading_model2(8, SLOW, True, 8, 1, [2], [0], [0], [1], 8)],
        2,
    ),
    "dynamic_channel_model": (
        lambda top: [
            channels.dynamic_channel_model(
                RATE_HZ, 1e-3, 1, 0.01, 1e3, 8, 10, True, 8, [2], [1], 8, 0.1, 1
            )
        ],
        2 - 3,
    ),
}
# Each has words of the message that it earns.
OTHERS = {
    "delay": (lambda top: [blocks.delay(gr.sizeof_gr_complex, 33)], "such as a Delay"),
    "long delay": (lambda top: [blocks.delay(gr.sizeof_gr_complex, 50_000)], "such as a Delay"),
    "long filter": (lambda top: [filters.fft_filter_ccc(1, [1] + [0] * 50_000)], "holds back"),
    "resampler": (lambda top: [channels.channel_model(0, 0, 1.00002, [1], 1)], "or a resampler"),
    "conj_fs_iqcorr": (lambda top: [channels.conj_fs_iqcorr(2, [0, 0, 0.01])], "such as a Delay"),
    "no tags": (tagless, "drops stream tags"),
}


def run(make, nodes=({"count": 2}, {"role": "responder"}), air=None, sink=None):
    top, records = gr.top_block(), []
    top.kept, air = [], air or medium(MODE, RATE_HZ, snr_db=15)
    for index, settings in enumerate(nodes):
        between = make(top)
        top.kept.append(between)
        attach_node(top, air, index, MODE, between, on_range=records.append, seed=1, **settings)
    if sink is not None:
        top.connect((air, 0), sink)
    top.run()
    return [record["distance_m"] for record in records]


def test_every_block_of_gr_channels_is_tried():
    theirs = {name for name, thing in vars(channels).items() if isinstance(thing, type)}
    assert len(theirs) > 10
    assert theirs <= {*RANGING, *OTHERS}


@pytest.mark.parametrize("name", RANGING)
def test_a_block_ranges_with_its_own_delay(name, capfd):
    make, samples = RANGING[name]
    assert run(make) == pytest.approx([10 + samples * SAMPLE_M] * 2, abs=0.03)
    assert "".join(capfd.readouterr()) == ""


@pytest.mark.parametrize("name", OTHERS)
def test_a_block_that_cannot_work_ends_with_advice(name, capfd):
    make, words = OTHERS[name]
    run(make)
    printed = "".join(capfd.readouterr())
    assert words in printed
    assert "transceiver" in printed


def test_padding_shows_neither_in_ranges_nor_in_a_recording(tmp_path):
    """The third node's timers end its rounds in the middle of the others' frames."""
    nodes = {"count": 3}, {"role": "responder"}, {"address": 3, "count": 3, "start_s": 150e-6}

    def outcome(name, make):
        air = medium(MODE, RATE_HZ, clocks_ppm=(5, -5, 9))
        sink = recorder(tmp_path / name, MODE, RATE_HZ)
        ranges = sorted(run(make, nodes, air, sink), key=str)
        return ranges, np.fromfile(tmp_path / name, np.complex64).tobytes()

    plain = outcome("plain", lambda top: [])
    assert any(plain[0])
    assert outcome("padded", lambda top: [blocks.copy(gr.sizeof_gr_complex)]) == plain


def test_a_node_without_its_status_is_named(capfd):
    top, air = gr.top_block(), medium(MODE, RATE_HZ)
    attach_node(top, air, 0, MODE, count=1)
    top.msg_disconnect(attach_node(top, air, 1, MODE, role="responder"), "status", air, "status1")
    top.run()
    assert "node 1 has sent no status" in air.error()
    assert air.error() in "".join(capfd.readouterr())
