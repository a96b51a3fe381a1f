"""Learns a sender's pulse from its frames on a clear link.

Each impulse response is shifted until its peak lies on a tap, and divided by that peak. The pulse
is their mean. What varies by more than noise is kept as its spread, so that an echo which comes
and goes ahead of the peak is not taken for a path either.
"""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import LearntPulse
from ..errors import InputError

MAX_FRAMES = 1000  # later ones are left out
_REACH_PULSES, _LOBE_PULSES = 16, 1.5
# The standard allows sidelobes of 0.3 of the peak, to which a real link adds a little.
_LARGEST_ECHO = 0.45
_LARGEST_SPREAD = 0.1
_LARGEST_ERROR = 0.02
# In pulse durations: how far a causal pulse's peak lags its centroid, and the most that a filter
# is taken to add to that.
_OWN_LAG, _FILTER_LAG = 0.14, 0.2


def _centred(cir: NDArray[Any]) -> NDArray[np.complex128]:
    """The circular response, with the top of its band-limited curve at tap 0."""
    spectrum, turn = np.fft.fft(cir), 2j * np.pi * np.fft.fftfreq(len(cir), 1)
    place = float(np.abs(cir).argmax())
    for step in (1 / 2, 1 / 8, 1 / 64):
        places = place + step * np.array([-1, 0, 1])
        left, middle, right = np.abs(np.exp(np.outer(places, turn)) @ spectrum)
        if (bend := 2 * middle - left - right) > 0:
            place += float(np.clip(step * (right - left) / (2 * bend), -1, 1))
    return np.fft.ifft(spectrum * np.exp(turn * place))


def _without_filter_lag(taps: NDArray[np.complex128], taps_per_pulse: float) -> NDArray[Any]:
    """A band filter delays the band's edges, and with them the peak, but not the band's middle.
    The sent pulse's peak, which is the RMARKER, then lies ahead of the received one."""
    numbers = np.arange(len(taps)) - len(taps) // 2
    lobe = taps * np.exp(-0.5 * (numbers / taps_per_pulse / _LOBE_PULSES) ** 2)
    lag = -(lobe @ numbers / lobe.sum()).real / taps_per_pulse
    shift = np.clip(lag - _OWN_LAG, 0, _FILTER_LAG) * taps_per_pulse
    return np.asarray(np.sinc(numbers[:, np.newaxis] - shift - numbers) @ taps)


class PulseLearner:
    def __init__(self, sample_rate_hz: float | None) -> None:
        self._sample_rate_hz = sample_rate_hz
        self.frames = 0  # that were offered with a response
        self._pulses: list[NDArray[np.complex128]] = []
        self._noises: list[float] = []
        self._with_echoes = 0
        self._taps_per_pulse = math.nan
        self._lock = threading.Lock()

    def add(self, frame: Mapping[str, Any]) -> None:
        """Take a received frame, unless it is damaged. Any thread may call this."""
        if frame.get("cir") is None or len(self._pulses) >= MAX_FRAMES:
            return
        if frame.get("energy"):
            raise InputError("learning a pulse needs the coherent receiver")
        with self._lock:
            self.frames += 1
            is_damaged = len(frame.get("data", ())) > 2 and not frame.get("fcs_ok")
            if frame.get("status", "ok") == "ok" and not is_damaged and not frame.get("warnings"):
                self._take(
                    frame["cir"], frame["noise_power"], frame["mode"].pulse_s / frame["tap_s"]
                )

    def _take(self, cir: NDArray[Any], noise_power: float, taps_per_pulse: float) -> None:
        if self._pulses and not math.isclose(taps_per_pulse, self._taps_per_pulse, rel_tol=1e-3):
            return  # another channel's
        taps = _centred(cir)
        noise, taps = noise_power / abs(taps[0]) ** 2, taps / taps[0]
        lobe = math.ceil(_LOBE_PULSES * taps_per_pulse)
        if np.abs(taps[lobe : 1 - lobe]).max() > _LARGEST_ECHO + 3 * math.sqrt(noise):
            self._with_echoes += 1
            return
        if not self._pulses:
            self._taps_per_pulse = round(taps_per_pulse, 6)
        reach = round(_REACH_PULSES * self._taps_per_pulse)
        self._pulses.append(taps[np.arange(-reach, reach + 1)])
        self._noises.append(noise)

    def pulse(self) -> LearntPulse:
        """Raises InputError, with the cause, if the frames do not show one pulse."""
        with self._lock:
            pulses, noises = np.array(self._pulses), np.array(self._noises)
        if self._with_echoes > len(pulses):
            raise _unlearnt("strong echoes hide it; use a clear line of sight, away from walls")
        if not len(pulses):
            raise _unlearnt("no frame was heard with a good FCS and no warning")
        # Beyond 40 dB, what differs between frames is no longer noise.
        weights = 1 / (noises + 1e-4)
        weights /= weights.sum()
        mean, noise, share = weights @ pulses, weights @ noises, weights @ weights
        if noise * share > _LARGEST_ERROR**2:
            raise _unlearnt("the frames are too weak or too few; come closer, or take more")
        excess = weights @ np.abs(pulses - mean) ** 2 - noise
        excess[excess < 5 * noise * math.sqrt(share)] = 0
        if excess.max() > _LARGEST_SPREAD**2:
            raise _unlearnt("the frames differ; hear one sender, on a clear link that keeps still")
        # The mean is itself uncertain, and few frames scatter less round it than round the truth.
        spread = np.sqrt(excess * (1 + 3 * share) + noise * share)
        mean = _without_filter_lag(mean, self._taps_per_pulse)
        return LearntPulse(
            mean.tolist(), spread.tolist(), self._taps_per_pulse, self._sample_rate_hz
        )


def _unlearnt(cause: str) -> InputError:
    return InputError(f"no pulse was learnt: {cause}")
