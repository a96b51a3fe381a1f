import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import PhyMode, receiver, recording_source
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_dict
from gnuradio.uwb_ranging.decoding.frames import Decoder
from gnuradio.uwb_ranging.io.recording import open_recording
from gnuradio.uwb_ranging.io.recording_writer import create_recording
from gnuradio.uwb_ranging.timebase import seconds_between

RATE_HZ = 998.4e6


def integer_source(recording, sample_format):
    """The samples as they are stored, which `recording_source` would turn into floats."""
    pieces, tags = [], []
    for stretch in recording.stretches:
        seconds, samples = divmod(stretch.start, RATE_HZ)
        time = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(samples / RATE_HZ))
        offset = sum(map(len, pieces)) // 2
        tags.append(gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), time)))
        pieces += [piece.copy() for piece in recording.pieces(stretch)]
    values = np.concatenate(pieces)
    if sample_format == "sc16":
        return blocks.vector_source_s(values.tolist(), vlen=2, tags=tags)
    return blocks.vector_source_b(values.view(np.uint8).tolist(), vlen=2, tags=tags)


def replay(source, mode, sample_format):
    top, store = gr.top_block(), blocks.message_debug()
    listener = receiver(mode, RATE_HZ, sample_format=sample_format)
    top.connect(source, listener)
    top.msg_connect(listener, "out", store, "store")
    drain_before_finishing(store)
    top.run()
    messages = (to_dict(store.get_message(n)) for n in range(store.num_messages()))
    return [message for message in messages if message.get("kind") != "mark"]


@pytest.mark.parametrize("sample_format", ["cf32", "sc16", "sc8"])
def test_the_blocks_and_the_kernels_give_the_same_frames(refphy, tmp_path, sample_format):
    mode, path = PhyMode(code=9, preamble=64), tmp_path / "air.sigmf"
    rng = np.random.default_rng(3)
    psdus = [bytes([n] * 5) + refphy.fcs(bytes([n] * 5)) for n in range(4)]
    with create_recording(path, mode, RATE_HZ, force=False, sample_format=sample_format) as writer:
        for n, psdu in enumerate(psdus):
            frame = refphy.waveform(refphy.chips(psdu)[0], RATE_HZ, rng.uniform(0, 2e-5), 10 * n)
            writer.write(0.2 * frame + 0.05 * rng.standard_normal(2 * len(frame)).view(complex))
            if n == 1:
                writer.skip_to(1_700_000_000 * 998_400_000 + 12345)

    with open_recording(path) as recording:
        direct = list(Decoder([mode], RATE_HZ).frames(recording))
        if sample_format == "cf32":
            source = recording_source(path, mode, RATE_HZ)
        else:
            source = integer_source(recording, sample_format)
    through_blocks = replay(source, mode, sample_format)

    assert [bytes(frame["data"]) for frame in direct] == psdus
    assert direct[-1]["rmarker_time"][0] == 1_700_000_000
    for one, other in zip(direct, through_blocks, strict=True):
        assert (bytes(one["data"]), one["mode"]) == (bytes(other["data"]), other["mode"])
        assert abs(seconds_between(one["rmarker_time"], other["rmarker_time"])) < 1e-13
        assert one["sigma_s"] == pytest.approx(other["sigma_s"], rel=1e-3)
