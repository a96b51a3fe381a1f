"""A frame as it leaves each of the C++ stages."""

import numpy as np
from block_support import through
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging import _core

MODE = uwb_ranging.PhyMode(code=9, preamble=64, data_rate="6.8M")


def sent(mode=MODE, rate_hz=None, **keys):
    rate_hz = rate_hz or mode.default_sample_rate_hz
    frame, results = {"data": b"five stages", **keys}, {}
    if mode.sp:
        frame["sts"] = np.random.default_rng(0).choice(np.int8([-1, 1]), mode.sts_pulses)
    arguments = {"frame_encoder": [mode, True], "pulse_shaper": [rate_hz]}
    for name in ("frame_encoder", "shr_framer", "preamble_spreader", "pulse_shaper"):
        (frame,) = through([getattr(uwb_ranging, name)(*arguments.get(name, []))], [frame])
        results[name] = frame
    return results


def heard(mode=MODE, count=1, receiver="coherent", rate_hz=None, **channel):
    """Frames with the keys of every receiving stage, and `true_index`."""
    rate_hz = rate_hz or mode.default_sample_rate_hz
    stage = uwb_ranging.channel_model(mode, rate_hz, **channel)
    rmarker_s = _core.PulseShaper(mode, rate_hz).lead_samples / rate_hz + mode.shr_s
    frames = []
    for burst in through([stage], [sent(mode, rate_hz)["pulse_shaper"]] * count):
        (frame,) = _core.Receiver(mode, rate_hz, receiver=receiver).decode(burst["data"])
        true_s = rmarker_s + burst["true_delay_s"] - sum(frame["origin_time"])
        frames.append(frame | {"true_index": true_s / frame["tap_s"]})
    return frames


def without(frame, *keys):
    return {key: value for key, value in frame.items() if key not in keys}
