"""What SYNC and the STS's pulses show of one path."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .. import _core

_PULSE_SPAN = 4  # pulse durations to each side that the matched filter covers
# HPRF's SYNC can be too short, and its STS too long, for the carrier of one to hold in the other.
# So that STS is summed in parts, and the turn from part to part is searched for.
_PART_UNITS, _TURNS_PER_PART = 16, 4


@functools.lru_cache(maxsize=64)
def sts_parts(mode: _core.PhyMode) -> tuple[NDArray[np.int64], int]:
    """The chip on which each part begins, from the STS's first pulse, and the pulses in one."""
    units = _PART_UNITS if mode.is_hprf else mode.sts_length
    segments = np.arange(mode.sts_segments)[:, None] * (mode.sts_length + 1)
    firsts = (segments + np.arange(0, mode.sts_length, units)).ravel() * _core.STS_GAP_CHIPS
    return firsts, mode.sts_pulses // len(firsts)


@functools.lru_cache(maxsize=64)
def _turns(mode: _core.PhyMode) -> NDArray[np.complex128]:
    """A row for each carrier offset to try, with the phasor that undoes it in each part."""
    firsts, _ = sts_parts(mode)
    if len(firsts) == 1:
        return np.ones((1, 1), complex)
    cycles_per_part = np.fft.fftfreq(_TURNS_PER_PART * len(firsts), 1.0)
    parts = firsts / (_PART_UNITS * _core.STS_GAP_CHIPS)
    return np.exp(-2j * np.pi * np.outer(cycles_per_part, parts))


class StsPath:
    """At one fractional tap. One whose STS the samples do not cover cannot be despread."""

    def __init__(self, frame: Mapping[str, Any], index: float) -> None:
        mode, tap_s = frame["mode"], frame["tap_s"]
        self.index, self.turns = index, _turns(mode)
        self.pulse_taps = mode.pulse_s / tap_s
        reach = math.ceil(_PULSE_SPAN * self.pulse_taps)
        self.taps = round(index) + np.arange(-reach, reach + 1)
        self._filter = _core.pulse((self.taps - index) / self.pulse_taps).astype(np.complex64)
        self.in_sync = complex(frame["cir"].take(self.taps, mode="wrap") @ self.weights_at(index))

        chip_taps = round(1 / (mode.chip_rate_hz * tap_s))
        firsts, self._part_pulses = sts_parts(mode)
        self._firsts, self._stride = firsts * chip_taps, mode.sts_spacing_chips * chip_taps
        self._span = (self._part_pulses - 1) * self._stride
        self._samples = np.asarray(frame["sts_samples"], np.complex64)
        self.is_covered = self.covers(0)

    def weights_at(self, index: float) -> NDArray[np.float64]:
        """Those that interpolate a response's `taps`."""
        window = np.cos(np.pi * (self.taps - index) / (len(self.taps) + 1)) ** 2
        return np.sinc(self.taps - index) * window

    def covers(self, margin: int) -> bool:
        stop = self.taps[-1] + 1 + margin + self._firsts[-1] + self._span
        return bool(self.taps[0] >= margin and stop <= len(self._samples))

    @functools.cached_property
    def chance(self) -> float:
        """The RMS of the sum of `despread`, with random signs."""
        windows = (sliding_window_view(part, len(self.taps)) for part in self._parts(0))
        return math.hypot(
            *(np.linalg.norm(each[:: self._stride] @ self._filter) for each in windows)
        )

    def despread_taps(self, signs: NDArray[np.int8], margin: int = 0) -> NDArray[np.complex64]:
        """A row for each part: the samples under `taps`, and `margin` more on both sides."""
        count = len(self.taps) + 2 * margin
        parts = zip(self._parts(margin), signs.reshape(-1, self._part_pulses), strict=True)
        return np.array([_core.despread(part, own, self._stride, count) for part, own in parts])

    def despread(self, signs: NDArray[np.int8]) -> NDArray[np.complex64]:
        """The matched filter's output, summed over each part."""
        return self.despread_taps(signs) @ self._filter

    def _parts(self, margin: int) -> list[NDArray[np.complex64]]:
        first, stop = self.taps[0] - margin, self.taps[-1] + 1 + margin + self._span
        return [self._samples[start + first : start + stop] for start in self._firsts]
