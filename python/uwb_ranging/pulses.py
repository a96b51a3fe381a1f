"""The pulse that is sent: one of the usual families by name, or the samples of a user's own.

A pulse's time zero is the peak of its magnitude, between samples if need be. That is where the
standard puts the RMARKER, so a pulse that leans to one side is not made early or late by it.
"""

import functools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import PulseShape
from .errors import InputError, located
from .io.pulse_file import MAX_SAMPLES, read_pulse
from .io.text import display_name, quoted

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

REFERENCE = "reference"
_NEGLIGIBLE = 1e-4  # of the peak
_PEAK_STEPS = 32  # between two samples
# The families are designed on this grid, in pulse durations.
_DESIGN_STEP, _DESIGN_SAMPLES = 1 / 32, 2048


@dataclass(frozen=True, eq=False)
class Pulse:
    """Complex baseband with a peak of 1. Make one with `sampled_pulse` or `load_pulse`."""

    samples: _Complex
    sample_s: float
    zero_index: float  # the fractional sample at which it peaks
    # The pulse duration that `sample_s` goes with: in a mode with another, the pulse stretches.
    # With None, it keeps its length in seconds.
    pulse_s: float | None = None

    @functools.cached_property
    def shape(self) -> PulseShape:
        samples = self.samples.astype(np.complex64)
        return PulseShape(samples, self.sample_s, self.zero_index, self.pulse_s or 0.0)


PulseSource = Pulse | str | os.PathLike[str] | ArrayLike | None


def load_pulse(source: PulseSource, sample_rate_hz: float) -> Pulse | None:
    """From a name, a file or samples. Those that carry no times are at `sample_rate_hz`.

    None stands for the reference, which the shaper computes from its formula.
    """
    if source is None or isinstance(source, Pulse):
        return source
    if not isinstance(source, str | os.PathLike):
        return sampled_pulse(source, 1 / sample_rate_hz)
    path = os.fspath(source)
    name = path.lower().replace("_", "-")
    if name in ("", REFERENCE):
        return None
    if name in _FAMILIES:
        return _named(name)
    if path != "-" and not os.path.exists(path):
        raise InputError(f"the pulse {quoted(path)} is no file, and none of {', '.join(NAMES)}")
    samples, sample_s, pulse_s = read_pulse(path)
    with located(display_name(path)):
        return sampled_pulse(samples, sample_s or 1 / sample_rate_hz, pulse_s)


def pulse_shape(source: PulseSource, sample_rate_hz: float) -> PulseShape | None:
    """What the shaper takes."""
    pulse = load_pulse(source, sample_rate_hz)
    return pulse.shape if pulse else None


def sampled_pulse(samples: ArrayLike, sample_s: float, pulse_s: float | None = None) -> Pulse:
    """The samples' scale, their phase and any silence round them do not matter."""
    given = np.asarray(samples)
    if given.ndim != 1 or given.dtype.kind not in "iufc" or not 0 < len(given) <= MAX_SAMPLES:
        raise InputError(f"a pulse must be a name, a file, or a row of 1 to {MAX_SAMPLES} samples")
    if not (np.isfinite(given).all() and given.any()):
        raise InputError("a pulse's samples must be finite, and not all zero")
    values = given.astype(complex)
    values /= np.abs(values).max()
    sounding = np.flatnonzero(np.abs(values) > _NEGLIGIBLE)
    values = values[sounding[0] : sounding[-1] + 1]
    zero_index, peak = _peak(values)
    return Pulse(values / peak, sample_s, zero_index, pulse_s)


def _peak(samples: _Complex) -> tuple[float, complex]:
    """Where the band-limited curve through the samples is largest, and its value there."""
    numbers = np.arange(len(samples))
    index = float(np.argmax(np.abs(samples)))
    for reach in (1, 1 / _PEAK_STEPS):
        near = np.clip(index + np.linspace(-reach, reach, 2 * _PEAK_STEPS + 1), 0, numbers[-1])
        curve = np.sinc(near[:, np.newaxis] - numbers) @ samples
        best = np.argmax(np.abs(curve))
        index = float(near[best])
    return index, complex(curve[best])


# Each family is its spectrum, over frequency times the pulse duration. Their widths meet the
# standard's mask, which asks for 10 dB at 0.65 and 18 dB at 0.8, with little to spare.


def _gaussian(f: _Real) -> _Real:
    sigma = 0.41
    return np.exp(-2 * (np.pi * sigma * f) ** 2)


def _all_pole(f: _Real, edge: float, ripple_db: float | None = None, order: int = 4) -> _Complex:
    """Butterworth's poles lie on a circle. Chebyshev's, with `ripple_db`, lie on an ellipse."""
    angles = np.pi * (np.arange(order) + 0.5) / order
    width = height = 1.0
    if ripple_db is not None:
        spread = math.asinh((10 ** (ripple_db / 10) - 1) ** -0.5) / order
        width, height = math.sinh(spread), math.cosh(spread)
    poles = edge * (-width * np.sin(angles) + 1j * height * np.cos(angles))
    spectrum: _Complex = 1 / np.prod(1j * f[:, np.newaxis] - poles, axis=1)
    return spectrum


def _minimum_phase(f: _Real) -> _Complex:
    """The reference's power spectrum, with all of its ringing moved behind the peak. No causal
    pulse has an empty band, so it keeps a skirt 40 dB down."""
    power = np.cos(np.pi * np.clip(np.abs(f) - 0.25, 0, 0.5)) ** 2 + 1e-4 / (1 + f**8)
    cepstrum = np.fft.ifft(np.log(power) / 2)
    causal = 1 + np.sign(np.fft.fftfreq(len(f), 1))
    return np.exp(np.fft.fft(cepstrum * causal))


_FAMILIES: dict[str, Callable[[_Real], _Real | _Complex]] = {
    "gaussian": _gaussian,
    "butterworth": functools.partial(_all_pole, edge=0.47),
    "chebyshev": functools.partial(_all_pole, edge=0.48, ripple_db=0.5),
    "minimum-phase": _minimum_phase,
}
NAMES = (REFERENCE, *_FAMILIES)


@functools.cache
def _named(name: str) -> Pulse:
    samples = np.fft.ifft(_FAMILIES[name](np.fft.fftfreq(_DESIGN_SAMPLES, _DESIGN_STEP))).real
    return sampled_pulse(np.roll(samples, _DESIGN_SAMPLES // 4), _DESIGN_STEP, pulse_s=1.0)
