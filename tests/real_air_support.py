"""The receiver on the reference's real air, scene by scene and with no file between."""

import zlib
from typing import NamedTuple

import numpy as np
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.cli.frame_record import frame_record
from reference import real_air
from scipy import signal


class Result(NamedTuple):
    """Of the frames with a good FCS. Errors and sigmas are of those that have a time."""

    records: list
    errors_m: np.ndarray
    sigmas_m: np.ndarray

    @property
    def wrong(self):
        limits_m = np.maximum(real_air.WRONG_M, real_air.WRONG_SIGMAS * self.sigmas_m)
        return int(np.sum(np.abs(self.errors_m) > limits_m))

    def warned_of(self, word):
        return sum(any(word in warning for warning in r["warnings"]) for r in self.records)


def scenes(case, count, seed=0):
    """(samples, frames sent). `case` is a `Case`, or the name of one."""
    if isinstance(case, str):
        return real_air.scenes(case, count, seed)
    generators = (np.random.default_rng([seed, zlib.crc32(b"own"), k]) for k in range(count))
    return (real_air.scene(case, rng) for rng in generators)


def hear(case, count, seed=0, first_sender_only=False, **options):
    """`options` go to the receiver."""
    preamble = (real_air.CASES[case] if isinstance(case, str) else case).preamble
    receiver = _core.Receiver(PhyMode(code=9, preamble=preamble), real_air.FS, **options)
    heard = []
    for air, truth in scenes(case, count, seed):
        true_s = {sent.psdu: sent.rmarker_s for sent in truth[: 1 if first_sender_only else None]}
        records = map(frame_record, receiver.decode(air))
        heard += [(r, true_s[r["psdu"]]) for r in records if r["psdu"] in true_s]
    timed = [(r["rmarker_s"] - t, r["sigma_s"]) for r, t in heard if r["rmarker_s"] is not None]
    return Result([r for r, _ in heard], *np.reshape(timed, (-1, 2)).T * real_air.C)


# Faults of a receiver that the reference lacks. `over_db` is its largest input over the knee.


def low_pass(x, rng, taps, edge_hz, shift_hz=0):
    """A windowed sinc, as in a radio's digital filters."""
    turn = np.exp(2j * np.pi * shift_hz / real_air.FS * (np.arange(taps) - taps // 2))
    response = signal.firwin(taps, edge_hz, fs=real_air.FS) * turn
    return signal.oaconvolve(x, response.astype(np.complex64), "same")


def soft_clip(x, rng, over_db):
    parts = np.ascontiguousarray(x, np.complex64).view(np.float32)
    return np.tanh(parts * np.float32(10 ** (over_db / 20) / abs(parts).max())).view(np.complex64)


def envelope_limiter(x, rng, over_db):
    drive = abs(x) * (10 ** (over_db / 20) / abs(x).max())
    return x / (1 + drive**4) ** 0.25
