"""A multipath channel as a list of rays, which holds at any sample rate."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...timebase import SPEED_OF_LIGHT_M_S

MAX_DELAY_S = 5e-6  # of an echo, or of a user's own ray, after the first
_ROLL_OFF = 0.5  # of the standard's reference pulse
BINS_PER_PULSE = 32
_PULSE_TAIL = 8  # pulse durations after which two pulses no longer overlap


class Rays(NamedTuple):
    """Ascending delays, counted from the straight line's flight time, and baseband gains."""

    delays_s: NDArray[np.float64]
    gains: NDArray[np.complex128]

    def scaled(self, amplitude: float) -> "Rays":
        return Rays(self.delays_s, self.gains * amplitude)

    def excess_m(self) -> float:
        """By how much the first ray's way is longer than the straight line."""
        return float(self.delays_s.min(initial=np.inf)) * SPEED_OF_LIGHT_M_S

    def pulse_energy(self, pulse_s: float) -> float:
        """The energy that arrives from one reference pulse of unit energy.

        Rays closer than a pulse interfere, so this is not the sum of their powers. It is the
        power response weighted by the pulse's raised-cosine spectrum.
        """
        if len(self.gains) < 2:
            return float(np.sum(np.abs(self.gains) ** 2))
        spectrum = self.spectrum(pulse_s, self.delays_s[-1] - self.delays_s[0])
        weights = pulse_power(len(spectrum))
        return float(np.vdot(spectrum, spectrum * weights).real / weights.sum())

    def spectrum(self, pulse_s: float, span_s: float) -> NDArray[np.complex128]:
        """The FFT of the rays up to `span_s` after the first, which is at time zero."""
        place = (self.delays_s - self.delays_s[0]) * (BINS_PER_PULSE / pulse_s)
        last = int(span_s * (BINS_PER_PULSE / pulse_s))
        size = 1 << (last + _PULSE_TAIL * BINS_PER_PULSE).bit_length()
        count = place.searchsorted(last + 1)
        place, gains = place[:count], self.gains[:count]
        below = place.astype(int)
        bins = np.concatenate([below, below + 1])
        parts = np.concatenate([gains * (1 + below - place), gains * (place - below)])
        taps = np.empty(size, complex)
        taps.real, taps.imag = (np.bincount(bins, part, size) for part in (parts.real, parts.imag))
        return np.fft.fft(taps)

    def normalised(self, pulse_s: float) -> "Rays":
        """Scaled so that a pulse arrives with the energy that it left with, as Ep/N0 assumes."""
        return self.scaled(self.pulse_energy(pulse_s) ** -0.5)


@functools.lru_cache(maxsize=16)
def pulse_power(size: int) -> NDArray[np.float64]:
    """The reference pulse's raised-cosine power, in each bin of a `Rays.spectrum`."""
    frequency = np.abs(np.fft.fftfreq(size, 1 / BINS_PER_PULSE))
    into_edge = np.clip((frequency - (1 - _ROLL_OFF) / 2) / _ROLL_OFF, 0, 1)
    return (1 + np.cos(np.pi * into_edge)) / 2


def sorted_rays(delays_s: NDArray[np.float64], gains: NDArray[np.complex128]) -> Rays:
    order = delays_s.argsort(kind="stable")
    return Rays(delays_s[order], gains[order])


def direct_ray() -> Rays:
    return Rays(np.zeros(1), np.ones(1, complex))


def with_echoes(rays: Rays, echoes: Sequence[tuple[float, float]], frequency_hz: float) -> Rays:
    """`rays` and fixed echoes, each a (delay in seconds, level in dB) relative to the first ray."""
    if not echoes:
        return rays
    delays_s, levels_db = np.array(echoes, float).T
    gains = rays.gains[0] * 10 ** (levels_db / 20) * np.exp(-2j * np.pi * frequency_hz * delays_s)
    return sorted_rays(
        np.concatenate([rays.delays_s, rays.delays_s[0] + delays_s]),
        np.concatenate([rays.gains, gains]),
    )
