"""A pulse's samples, measured against the standard's correlation rule and spectral mask."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .._core import PhyMode, pulse

LEAST_MAIN_LOBE, MOST_SIDELOBE = 0.8, 0.3
# From this offset on, in units of 1 / Tp, the spectrum must stay under this level in dB.
MASK = ((0.65, -10.0), (0.8, -18.0))
_POINTS_PER_PULSE = 200

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PulseCorrelation:
    times_s: _Floats  # from the best alignment with the reference pulse
    shape: _Floats  # the curve through the samples, with a peak of 1
    magnitude: _Floats  # of the normalised cross-correlation
    width_s: float  # for which the main lobe is high enough
    least_width_s: float
    sidelobe: float

    @property
    def passes(self) -> bool:
        return self.width_s >= self.least_width_s and self.sidelobe <= MOST_SIDELOBE


@dataclass(frozen=True)
class PulseSpectrum:
    offsets_hz: _Floats
    levels_db: _Floats  # under the peak
    margin_db: float | None  # under the mask; None if the sampled band ends before it begins


def correlate_pulse(
    mode: PhyMode, sample_rate_hz: float, samples: NDArray[np.complex64]
) -> PulseCorrelation:
    per_pulse = sample_rate_hz * mode.pulse_s
    padded, factor = np.pad(samples, int(8 * per_pulse)), math.ceil(_POINTS_PER_PULSE / per_pulse)
    curve, step_s = signal.resample(padded, factor * len(padded)), 1 / (factor * sample_rate_hz)
    reach = int(8 * factor * per_pulse)
    reference = pulse(np.arange(-reach, reach + 1) / (factor * per_pulse))
    magnitude = np.abs(signal.fftconvolve(curve, reference, "same"))
    magnitude /= np.linalg.norm(curve) * np.linalg.norm(reference)

    best = int(magnitude.argmax())
    low = np.flatnonzero(magnitude < LEAST_MAIN_LOBE)
    width = max(0, low[low >= best].min() - low[low <= best].max() - 1)
    others = [magnitude[peak] for peak in signal.find_peaks(magnitude)[0] if peak != best]
    # A slowed waveform keeps the standard's proportions.
    is_wide = mode.bandwidth_hz > 1.5 * mode.chip_rate_hz
    least_width_s = (0.2e-9 if is_wide else 0.5e-9) * PhyMode().chip_rate_hz / mode.chip_rate_hz
    return PulseCorrelation(
        (np.arange(len(curve)) - best) * step_s,
        (curve / curve[np.abs(curve).argmax()]).real,
        magnitude,
        float(width * step_s),
        least_width_s,
        float(max(others, default=0)),
    )


def mask_db(mode: PhyMode, offsets_hz: _Floats) -> _Floats:
    limits = np.zeros(len(offsets_hz))
    for edge, level_db in MASK:
        limits[np.abs(offsets_hz) * mode.pulse_s >= edge] = level_db
    return limits


def pulse_spectrum(
    mode: PhyMode, sample_rate_hz: float, samples: NDArray[np.complex64]
) -> PulseSpectrum:
    # Fine enough for the reference pulse's margin, at the mask's corner.
    size = max(len(samples), int(20_000 * sample_rate_hz * mode.pulse_s))
    power = np.abs(np.fft.fftshift(np.fft.fft(samples, size))) ** 2
    offsets_hz = np.fft.fftshift(np.fft.fftfreq(size, 1 / sample_rate_hz))
    levels_db = 10 * np.log10(np.maximum(power / power.max(), 1e-12))
    limits_db = mask_db(mode, offsets_hz)
    margins_db = (limits_db - levels_db)[limits_db < 0]
    return PulseSpectrum(
        offsets_hz, levels_db, float(margins_db.min()) if len(margins_db) else None
    )
