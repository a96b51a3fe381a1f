"""Recordings for the benchmark: noise, with or without frames in it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..sim.channel.models import draw_rays

PSDU_OCTETS = 20
BUSY_SHARE = 0.1
_NOISE_PIECE = 1 << 22
_SC16_PER_NOISE_RMS = 1000


class Air(NamedTuple):
    """What frames pass through. Each frame draws its own channel."""

    channel_model: str
    snr_db: float


# Under the noise, where no energy gate can find the frames.
CLEAR = Air("awgn", 0.0)
OFFICE = Air("cm3", 10.0)


def psdu(rng: np.random.Generator) -> bytes:
    body = rng.bytes(PSDU_OCTETS - 2)
    return body + _core.fcs(body)


def stretch_with_frame(
    mode: _core.PhyMode, sample_rate_hz: float, busy_share: float, air: Air, seed: int
) -> NDArray[np.complex64]:
    """Noise of which one frame fills `busy_share`, at a random place and clock offset."""
    rng = np.random.default_rng(seed)
    shaper = _core.PulseShaper(mode, sample_rate_hz)
    burst = shaper.shape(_core.frame_chips(mode, psdu(rng))[0])
    length = int(len(burst) / busy_share)
    delay_s = rng.uniform(0, 0.9) * (length - len(burst)) / sample_rate_hz
    clock_ppm = rng.uniform(-40, 40)
    rays = draw_rays(air.channel_model, rng, mode.pulse_s)
    rays = rays.scaled(10 ** (air.snr_db / 20) / shaper.pulse_energy**0.5)
    link = _core.Propagation(0, delay_s, rays.delays_s, rays.gains)
    return _core.propagate(
        burst, mode, sample_rate_hz, link, length=length, clock_ppm=clock_ppm, seed=seed
    )


def _stored(samples: NDArray[np.complex64], sample_format: str) -> NDArray[Any]:
    if sample_format == "cf32":
        return samples
    return np.rint(samples.view(np.float32) * _SC16_PER_NOISE_RMS).astype(np.int16)


def write_busy(
    path: Path,
    mode: _core.PhyMode,
    sample_rate_hz: float,
    samples: int,
    air: Air,
    sample_format: str = "cf32",
) -> int:
    """At least `samples` samples, a tenth of them frames. Returns the number of frames."""
    frames = written = 0
    with path.open("wb") as file:
        while written < samples:
            stretch = stretch_with_frame(mode, sample_rate_hz, BUSY_SHARE, air, frames)
            _stored(stretch, sample_format).tofile(file)
            frames, written = frames + 1, written + len(stretch)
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
            _stored(noise, sample_format).tofile(file)
