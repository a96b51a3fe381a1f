"""Pulse shaping in plain NumPy. To edit it, paste this file into a Python Block."""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.pulses import load_pulse


def falling(x: Any, begins: float, ends: float) -> Any:
    """From 1 to 0, along a quarter of a cosine."""
    return np.cos(np.pi / 2 * np.clip((x - begins) / (ends - begins), 0, 1))


@functools.cache
def pulse_table(samples_per_pulse: float) -> tuple[Any, Any]:
    """Times in samples, and the standard's pulse at each: a root-raised cosine, roll-off 0.5."""
    frequencies = (np.arange(300) + 0.5) / 400  # times the pulse's duration
    spectrum = falling(frequencies, 0.25, 0.75)
    spectrum /= spectrum.sum()  # for a peak of 1
    times, window = np.linspace(-8, 8, 4001), np.ones(4001)  # in pulse durations
    if 0.4 * samples_per_pulse < 0.75:  # cut what would alias, which makes the pulse ring longer
        spectrum *= falling(frequencies / samples_per_pulse, 0.40, 0.46) ** 2
        times, window = np.linspace(-20, 20, 4001), np.kaiser(4001, 3)
    pulse = np.cos(2 * np.pi * np.outer(times, frequencies)) @ spectrum
    return times * samples_per_pulse, pulse * window


@functools.lru_cache(8)
def other_table(pulse: Any, rate_hz: float, pulse_s: float) -> tuple[Any, Any]:
    """The same for a pulse that is given as samples: its spectrum is cut, and transformed back."""
    step = rate_hz * pulse.sample_s * pulse_s / (pulse.pulse_s or pulse_s)
    given, wider = (np.arange(len(pulse.samples)) - pulse.zero_index) * step, max(step, 1)
    times = np.linspace(given[0] - 20 * wider, given[-1] + step + 20 * wider, 4001)
    spacing = 0.5 / np.ptp(times)
    frequencies = np.arange(-0.5, 0.5, spacing)
    spectrum = np.exp(-2j * np.pi * np.outer(frequencies, given)) @ pulse.samples * step
    spectrum *= falling(np.abs(frequencies) * wider, 0.40, 0.46) ** 2 * spacing
    return times, np.exp(2j * np.pi * np.outer(times, frequencies)) @ spectrum


class py_pulse_shaper(uwb_ranging.frame_stage):
    """Puts a pulse at each chip that is not 0. A chip need not fall on a sample, so the RMARKER
    can leave at `rmarker_time` exactly, although a radio starts a burst only on a sample."""

    def __init__(
        self, sample_rate_hz: float = 998.4e6, amplitude: float = 0.5, pulse: Any = "reference"
    ) -> None:
        super().__init__()
        if not 0 < sample_rate_hz < math.inf:
            raise ValueError("the sample rate must be positive")
        self.sample_rate_hz = sample_rate_hz
        self.set_amplitude(amplitude)
        self.set_pulse(pulse)

    def set_pulse(self, pulse: Any) -> None:
        self._other = load_pulse(pulse, self.sample_rate_hz)  # None is the reference

    def set_amplitude(self, amplitude: float) -> None:
        if not 0 < amplitude < math.inf:
            raise ValueError("the amplitude must be positive and finite")
        self.amplitude = amplitude

    def process(self, frame: dict[str, Any]) -> None:
        mode, chips, rate_hz = frame["mode"], frame["data"], self.sample_rate_hz
        mode.check_sample_rate(rate_hz)
        if chips.dtype != np.int8:
            raise ValueError("'data' is not chips: a preamble spreader must come first")
        samples_per_chip = rate_hz / mode.chip_rate_hz
        times, pulse = pulse_table(rate_hz * mode.pulse_s)
        if other := self._other:
            times, pulse = other_table(other, rate_hz, mode.pulse_s)
        pulse = self.amplitude * pulse
        lead, tail = int(-times[0]) + 1, int(times[-1]) + 1  # samples before and after its peak

        fraction = 0.0
        if "rmarker_time" in frame:  # Fractions, because a float of seconds is too coarse
            rmarker = sum(map(Fraction, frame["rmarker_time"])) * Fraction(rate_hz)
            first, rest = divmod(rmarker - Fraction(frame["rmarker_chip"] * samples_per_chip), 1)
            seconds, part = divmod((first - lead) / Fraction(rate_hz), 1)
            frame["tx_time"], fraction = (seconds, float(part)), float(rest)

        (sounding,) = np.nonzero(chips)
        peaks = (lead + fraction + sounding * samples_per_chip)[:, None]
        places = peaks.astype(int) + np.arange(-lead, tail + 1)  # a row of samples for each pulse
        values = chips[sounding, None] * np.interp(places - peaks, times, pulse, 0, 0)
        padding = 8 * ((lead + tail) // 8 + 3)  # as much as `pulse_shaper` has
        size = math.ceil(len(chips) * samples_per_chip) + padding
        i, q = (np.bincount(places.ravel(), v.ravel(), size) for v in (values.real, values.imag))
        frame["data"] = (i + 1j * q).astype(np.complex64)
        frame["pulse_energy"] = np.sum(np.abs(pulse) ** 2) * (times[1] - times[0])
