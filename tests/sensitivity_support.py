"""The receiver's sensitivity, measured on simulated air."""

import numpy as np
from gnuradio.uwb_ranging import _core, api

_PSDU_OCTETS = 30  # about the longest frame of an exchange
_STEP_DB = 0.08
_HOPELESS_DB = 40  # echoes that drown the data do so at any level


def measured_sensitivity_db(mode, receiver, channel_model, frames, seed):
    """The Ep/N0 at which nine frames in ten are decoded, by a staircase.

    The level falls a step after each good frame and rises nine after a lost one, so it settles
    where a tenth are lost. A bisection and larger steps bring it near first.
    """
    rng = np.random.default_rng(seed)
    kernels = _core.Receiver(mode, mode.default_sample_rate_hz, receiver=receiver)

    def is_decoded(snr_db):
        body = rng.bytes(_PSDU_OCTETS - 2)
        psdu = body + api.fcs(body)
        air = api.propagate(
            api.make_frame(psdu, mode),
            rng.uniform(10, 100),
            snr_db=snr_db,
            channel_model=channel_model,
            clock_offset_ppm=rng.uniform(-20, 20),
            seed=int(rng.integers(2**62)),
        )
        # The search reads only part of the air, so where a frame begins matters.
        lead = 2 * rng.integers(int(60 * mode.symbol_s * air.sample_rate_hz))
        noise = (rng.standard_normal(lead, np.float32) * np.float32(0.5**0.5)).view(np.complex64)
        found = kernels.decode(np.concatenate([noise, air.samples]))
        return any(bytes(frame["data"]) == psdu for frame in found)

    snr_db = 0.0
    for step_db in (16, 8, 4, 2, 1):
        snr_db += -step_db if is_decoded(snr_db) and is_decoded(snr_db) else step_db
    levels_db = []
    for frame in range(frames):
        step_db = _STEP_DB * (3 if frame < frames // 4 else 1)
        snr_db += -step_db if is_decoded(snr_db) else 9 * step_db
        if snr_db > _HOPELESS_DB:
            return np.inf
        levels_db.append(snr_db)
    return float(np.mean(levels_db[frames // 3 :]))
