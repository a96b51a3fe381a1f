"""What plain statistics show of samples in which the receiver found nothing.

Frequencies are in cycles per sample, and periods in samples.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_Samples = NDArray[np.complex128]

LEAST_VALUES = 1 << 14  # of I and Q: fewer hold no frame, and too little for these statistics
_BLOCK, _LOUDEST_BLOCKS = 1024, 256
# No receiver gives floats outside these bounds. Integers that are read as floats lie all over.
_SMALLEST_FLOAT, _LARGEST_FLOAT = 1e-25, 1e15
_SHORTEST_PERIOD = 400  # a symbol has 496 chips or more, and a chip nearly a sample or more
_LONGEST_PERIOD = 16384
_REFINING_PERIODS = 12  # fewer than the shortest SYNC has


class Band(NamedTuple):
    frequency: float
    width: float
    over_rest_db: float


def absurd_share(values: NDArray[Any]) -> float:
    """Of floats, those that cannot be samples."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0].astype(float))
    return float(np.mean(~((sizes > _SMALLEST_FLOAT) & (sizes < _LARGEST_FLOAT))))


def loudest_part(values: NDArray[Any]) -> _Samples:
    """Some hundreds of symbols' worth, from I and Q in turn. Damaged samples become zeros."""
    with np.errstate(invalid="ignore"):
        floats = values[: len(values) // (2 * _BLOCK) * 2 * _BLOCK].astype(float)
    floats[~(np.abs(floats) < _LARGEST_FLOAT)] = 0
    powers = np.square(floats).reshape(-1, 2 * _BLOCK).sum(axis=1)
    count = min(_LOUDEST_BLOCKS, len(powers))
    first = int(np.convolve(powers, np.ones(count), "valid").argmax())
    return floats.view(complex)[first * _BLOCK : (first + count) * _BLOCK]


def clipped_share(samples: _Samples) -> float:
    """Of I and Q values, those at the rails. A converter's few lowest levels are not rails."""
    sizes = np.abs(samples.view(float))
    top = sizes.max()
    at_rails = np.mean(sizes >= 0.99 * top)
    return (
        float(at_rails)
        if at_rails > np.mean((sizes >= 0.5 * top) & (sizes < 0.99 * top)) / 4
        else 0.0
    )


def strongest_band(samples: _Samples) -> Band:
    """The bins that stand ten times over the median, and their power over all the others'."""
    spectra = np.fft.fft(samples.reshape(-1, _BLOCK) * np.hanning(_BLOCK))
    power = np.mean(np.abs(spectra) ** 2, axis=0) + np.finfo(float).tiny
    floor = float(np.median(power))
    ratio = max(power[power > 10 * floor].sum(), floor) / (floor * _BLOCK)
    top = power > power.max() / 10
    frequency = np.angle(np.exp(2j * np.pi * np.arange(_BLOCK) / _BLOCK)[top] @ power[top])
    return Band(float(frequency / (2 * np.pi)), float(top.mean()), float(10 * np.log10(ratio)))


def is_like_noise(samples: _Samples) -> bool:
    """Whether the power is steady, and spread over samples as that of Gaussian noise."""
    power = np.abs(samples - samples.mean()) ** 2
    blocks = power.reshape(-1, _BLOCK).mean(axis=1)
    is_steady = blocks.max() < 1.35 * np.median(blocks)
    return bool(is_steady and abs(np.mean(power**2) / np.mean(power) ** 2 - 2) < 0.15)


def carrier_offsets(samples: _Samples, count: int) -> list[float]:
    """The likeliest first. Squaring takes the pulses' signs off, and leaves lines at twice the
    offset, and at multiples of the pulse rate from there."""
    power = np.abs(np.fft.fft((samples - samples.mean()) ** 2)) ** 2
    least, frequencies = 30 * np.median(power), np.fft.fftfreq(len(power), 1.0)
    offsets: list[float] = []
    while len(offsets) < count and power[line := int(power.argmax())] > least:
        offsets.append(float(frequencies[line]) / 2)
        power[np.abs(frequencies - frequencies[line]) < 1e-4] = 0
    return offsets


def symbol_period(samples: _Samples) -> float | None:
    """The lag at which the samples repeat, as SYNC does."""
    power = np.abs(np.fft.fft(samples, 2 * len(samples))) ** 2
    # Tones repeat at every lag, so the spectrum is levelled first, in bands that SYNC's lines fill.
    bands = power.reshape(128, -1)
    bands /= np.maximum(bands.mean(axis=1, keepdims=True), np.median(bands.mean(axis=1)) + 1e-300)
    sizes = np.abs(np.fft.ifft(power))[: len(samples)]
    searched = sizes[_SHORTEST_PERIOD:_LONGEST_PERIOD]
    least = 5 * np.median(searched)
    period = float(_SHORTEST_PERIOD + np.argmax(searched > 0.6 * searched.max()))
    for multiple in (1, 3, _REFINING_PERIODS):
        first = round(multiple * period) - 4
        near = sizes[first : first + 9]
        if len(near) < 9 or not near.max() > least:
            return period if multiple == _REFINING_PERIODS else None
        period = (
            first / multiple
            + float(np.average(np.arange(9), weights=(near / near.max()) ** 4)) / multiple
        )
    return period
