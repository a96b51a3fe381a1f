"""The STS's share in a frame's arrival.

SYNC and the STS give two responses of one channel, with independent noise. The slope of each at the
first path says how far its noise has moved that path. The arrival moves from SYNC's towards the
STS's, by their variances. Whatever both responses share cancels, such as the pulse's shape and the
echoes beside it, so this suits every first-path method.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .sts_path import StsPath, sts_parts

_FILTER_SPAN = 8  # pulse durations each way, as in the matched filter that makes `cir`
_STEP_TAPS = 0.01
_MOST_SIGMAS = 5  # a greater difference is no noise, so neither time is the better for it
_MODEL_ERROR = 1e-3  # of the strongest path: what the two correlators do differently


def sharpen_arrival(
    frame: dict[str, Any], path: StsPath, signs: NDArray[np.int8], undo: NDArray[np.complex128]
) -> None:
    """For a first path that carries these signs. `undo` has a phasor for each part of the STS."""
    margin = int(_FILTER_SPAN * path.pulse_taps)
    if "rmarker_time" not in frame or not frame.get("noise_power") or not path.covers(margin):
        return
    mode, tap_s, cir = frame["mode"], frame["tap_s"], frame["cir"]
    pulse = _core.pulse(np.arange(-margin, margin + 1) / path.pulse_taps)
    from_sts = np.convolve(undo @ path.despread_taps(signs, margin), pulse, "valid")
    level = path.weights_at(path.index)
    after, before = (path.weights_at(path.index + step) for step in (_STEP_TAPS, -_STEP_TAPS))
    slope = (after - before) / (2 * _STEP_TAPS)
    curvature = (2 * math.pi * mode.rms_bandwidth_hz * tap_s) ** 2
    in_sts, in_sync = from_sts @ level, path.in_sync
    late = from_sts @ slope / in_sts - cir.take(path.taps, mode="wrap") @ slope / in_sync
    late_s = late.real / curvature * tap_s

    per_noise_s2 = tap_s**2 / (2 * curvature)  # a path's variance, if its noise is as strong
    sync_s2 = per_noise_s2 * frame["noise_power"] / abs(in_sync) ** 2
    # `chance` holds the path's own pulses too, which are no noise to it.
    sts_noise = max((path.chance / abs(in_sts)) ** 2 - 1 / len(signs), 0.0)
    # Receiver noise is the same in both, whatever that small difference of large numbers says.
    sync_pulses = frame["sync_symbols"] * mode.pulses_per_symbol
    sts_s2 = max(per_noise_s2 * sts_noise, sync_s2 * sync_pulses / len(signs))
    sts_s2 += per_noise_s2 * (_MODEL_ERROR * np.abs(cir).max() / abs(in_sync)) ** 2
    sts_s2 += (frame.get("clock_sigma_ppm", 0.0) * 1e-6 * _middle_s(mode, len(frame["data"]))) ** 2
    if not abs(late_s) <= _MOST_SIGMAS * math.sqrt(sync_s2 + sts_s2):
        return

    # On a leading edge, the slope is noisier than the method itself.
    variance_s2 = frame.get("sigma_s", math.nan) ** 2
    shared_s2 = variance_s2 if variance_s2 < sync_s2 else sync_s2
    weight = shared_s2 / (sync_s2 + sts_s2)
    frame["rmarker_time"] = _core.add_seconds(frame["rmarker_time"], weight * late_s)
    frame["first_path_index"] += weight * late_s / tap_s
    if variance_s2 > 0:
        frame["sigma_s"] = math.sqrt(variance_s2 - weight * shared_s2)
        frame["fom"] = _core.figure_of_merit(
            frame["sigma_s"], frame.get("nlos_probability", math.nan)
        )


def _middle_s(mode: _core.PhyMode, psdu_octets: int) -> float:
    """From the middle of SYNC to that of the STS, over which the sender's clock must be known."""
    firsts, pulses = sts_parts(mode)
    chips = mode.first_sts_chip(psdu_octets) + firsts.mean() + pulses * mode.sts_spacing_chips / 2
    return float(chips / mode.chip_rate_hz + mode.shr_s - mode.preamble * mode.symbol_s / 2)
