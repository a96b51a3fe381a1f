"""Recordings for the benchmark: noise, with or without frames in it."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import _core

PSDU_OCTETS = 20
BUSY_SHARE = 0.1
# Under the noise, where no energy gate can find the frames.
SNR_DB = 0.0
_NOISE_PIECE = 1 << 22
_SC16_PER_NOISE_RMS = 1000


def psdu(rng: np.random.Generator) -> bytes:
    body = rng.bytes(PSDU_OCTETS - 2)
    return body + _core.fcs(body)


def stretch_with_frame(
    mode: _core.PhyMode, sample_rate_hz: float, busy_share: float, seed: int
) -> NDArray[np.complex64]:
    """Noise of which one frame fills `busy_share`, at a random place and clock offset."""
    rng = np.random.default_rng(seed)
    shaper = _core.PulseShaper(mode, sample_rate_hz)
    burst = shaper.shape(_core.frame_chips(mode, psdu(rng))[0])
    length = int(len(burst) / busy_share)
    delay_s = rng.uniform(0, 0.9) * (length - len(burst)) / sample_rate_hz
    link = _core.Propagation(0, delay_s, [0.0], [10 ** (SNR_DB / 20) / shaper.pulse_energy**0.5])
    clock_ppm = rng.uniform(-40, 40)
    return _core.propagate(
        burst, mode, sample_rate_hz, link, length=length, clock_ppm=clock_ppm, seed=seed
    )


def write_busy(path: Path, mode: _core.PhyMode, sample_rate_hz: float, samples: int) -> int:
    """At least `samples` samples, a tenth of them frames. Returns the number of frames."""
    frames = 0
    with path.open("wb") as file:
        while file.tell() < samples * np.dtype(np.complex64).itemsize:
            stretch_with_frame(mode, sample_rate_hz, BUSY_SHARE, frames).tofile(file)
            frames += 1
    return frames


def write_idle(path: Path, samples: int, sample_format: str = "cf32") -> None:
    mode, silence = _core.PhyMode(), _core.Propagation(0, 0, [], [])
    with path.open("wb") as file:
        for first in range(0, samples, _NOISE_PIECE):
            noise = _core.propagate(
                np.zeros(0, np.complex64),
                mode,
                mode.default_sample_rate_hz,
                silence,
                length=min(_NOISE_PIECE, samples - first),
                seed=first,
            )
            if sample_format == "sc16":
                (noise.view(np.float32) * _SC16_PER_NOISE_RMS).astype(np.int16).tofile(file)
            else:
                noise.tofile(file)
