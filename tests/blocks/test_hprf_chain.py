"""HPRF, and frames of any STS packet configuration, through the blocks."""

import numpy as np
import pytest
from block_support import through
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging._blocks import to_dict

RATE_HZ, KEY = 998.4e6, bytes(range(16))
MODE = PhyMode(phy_set="hprf_17", fcs_octets=4)


class Inlet(uwb_ranging.frame_stage):
    """A hierarchical block has no queue to post to."""

    def process(self, frame):
        pass


def received(samples, *stages):
    top, source, sink = gr.top_block(), blocks.vector_source_c(samples), blocks.message_debug()
    top.connect(source, stages[0])
    for stage, after in zip(stages, (*stages[1:], sink), strict=True):
        top.msg_connect(stage, "out", after, "store" if after is sink else "in")
    top.run()
    messages = (to_dict(sink.get_message(i)) for i in range(sink.num_messages()))
    return [message for message in messages if message["kind"] == "frame"]


@pytest.fixture(scope="module")
def air():
    """A plain PDU, and then frames that name other modes."""
    frames = [{"data": bytes(200)}, {"data": b"", "mode": MODE.replace(sp=3, sts_length=16)}]
    frames.append({"data": b"last", "mode": MODE.replace(sp=0, data_rate="7.8M")})
    sender = uwb_ranging.transmitter(MODE, RATE_HZ, sts_key=KEY, add_fcs=True)
    bursts = through([Inlet(), sender], frames)
    return np.concatenate([np.pad(burst["data"], (0, 30_000)) for burst in bursts])


@pytest.mark.parametrize(("key", "verdict"), [(KEY, True), (None, None)], ids=["key", "none"])
def test_one_receiver_hears_every_configuration(air, key, verdict):
    frames = received(air, uwb_ranging.receiver(MODE, RATE_HZ, sts_key=key, any_sp=True))
    assert [(f["mode"].sp, f["fcs_octets"], f["fcs_ok"], f.get("sts_ok")) for f in frames] == [
        (1, 4, True, verdict),
        (3, 0, True, verdict),
        (0, 4, True, None),
    ]


def test_the_numpy_stages_time_as_the_others_do(air):
    def arrivals(*middle):
        detector = uwb_ranging.frame_detector(MODE, RATE_HZ, any_sp=True)
        frames = received(air, detector, *middle, uwb_ranging.demodulator())
        assert bytes(frames[2]["data"]) == b"last" + _core.fcs(b"last", 4)
        return [sum(frame["rmarker_time"]) for frame in frames]

    ours = arrivals(uwb_ranging.py_matched_filter(), uwb_ranging.py_first_path())
    theirs = arrivals(uwb_ranging.matched_filter(), uwb_ranging.first_path())
    assert ours == pytest.approx(theirs, abs=2e-11)
