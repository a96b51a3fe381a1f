"""Setters refuse bad values, and lose or double no frame."""

import math

import numpy as np
import pytest
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging import api
from gnuradio.uwb_ranging._core import StreamReceiver
from slider_support import MODE, RATE_HZ

MAKERS = {
    "first_path": (),
    "frame_encoder": (MODE,),
    "ranging_node": (MODE,),
    "pulse_shaper": (RATE_HZ,),
    "locator": (),
}


@pytest.mark.parametrize(
    ("names", "parameter", "value", "cause"),
    [
        ("pulse_shaper transmitter transceiver", "amplitude", math.nan, "amplitude"),
        ("first_path receiver transceiver", "method", "best", "best"),
        ("frame_detector receiver transceiver", "false_alarm_rate_hz", 0, "false-alarm rate"),
        ("frame_detector receiver transceiver", "max_clock_offset_ppm", 201, "0 to 200 ppm"),
        (
            "frame_detector receiver transmitter transceiver",
            "mode",
            MODE.replace(channel=7, code=17),
            "sample rate",
        ),
        (
            "receiver transmitter ranging_node transceiver medium",
            "mode",
            MODE.replace(sp=1),
            "sp cannot",
        ),
        (
            "receiver ranging_node medium",
            "mode",
            api.PhyMode(code=3, prf=4),
            "start the flowgraph with",
        ),
        ("receiver transmitter ranging_node", "mode", "code=9", "must be a PhyMode"),
        ("ranging_node transceiver", "responder_reply_s", 1e-6, "shortest reply"),
        ("ranging_node transceiver", "peers", [1], "both this node's"),
        ("medium channel_model", "echoes", [(-1, 0)], "echo -1"),
        ("medium channel_model", "distance_m", -1, "distance"),
        ("medium channel_model", "clip_db", math.inf, "clipping"),
        ("medium", "clocks_ppm", [0, 1e4], "clock error"),
        ("medium", "loss", 2, "chance"),
        ("locator", "epoch_s", -1, "epoch"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(names, parameter, value, cause):
    for name in names.split():
        block = getattr(uwb_ranging, name)(*MAKERS.get(name, (MODE, RATE_HZ)))
        with pytest.raises(ValueError, match=cause):
            getattr(block, f"set_{parameter}")(value)


def test_a_refused_value_does_not_spoil_the_next_change():
    medium, receiver = uwb_ranging.medium(MODE, RATE_HZ), uwb_ranging.receiver(MODE, RATE_HZ)
    for refuse, accept in (
        (medium.set_clip_db, medium.set_dc_db),
        (receiver.set_max_clock_offset_ppm, receiver.set_false_alarm_rate_hz),
    ):
        with pytest.raises(ValueError):
            refuse(1e9)
        accept(3)


def test_a_threshold_that_moves_during_sync_doubles_no_frame():
    psdu, mode = b"x" + api.fcs(b"x"), MODE.replace(preamble=1024)
    samples = api.propagate(api.make_frame(psdu, mode), 10).samples
    receiver = StreamReceiver(mode, RATE_HZ, "coherent", "auto", False, 40)
    frames = []
    for piece in np.array_split(np.pad(samples, (0, 10_000)), 8):
        frames += receiver.feed(piece, False)
        receiver.set_thresholds(40, 30)
    assert [bytes(frame["data"]) for frame in frames] == [psdu]
