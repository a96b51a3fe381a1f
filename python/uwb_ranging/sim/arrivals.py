"""What the receiver would make of a frame, without the frame's waveform.

Whether a frame is decoded, alone or under another, follows curves that are fitted to the receiver.
Its time comes from the receiver's own first-path method, on the impulse response that the rays
give with the noise that SYNC would leave. So a link has the bias that its multipath gives it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import FIRST_PATH_METHODS, PhyMode, find_first_path
from . import profile
from .channel.budget import pulses_per_bit
from .channel.rays import BINS_PER_PULSE, Rays, pulse_power

_TAPS_PER_PULSE = 2
_NARROWING = BINS_PER_PULSE // _TAPS_PER_PULSE
_FIRST_PATH_SHARE = 0.3  # of the response lies before the first path, as in the receiver's
_MOST_TAPS = 1024
_PRECURSOR_TAPS = 8
_NOISE_TAPS = 1 << 15


class ChannelResponse(NamedTuple):
    """A channel behind the matched filter, where a lone path peaks at 1."""

    taps: NDArray[np.complex64]
    zero_tap: float  # where the straight line would arrive
    peak_loss_db: float  # by which the strongest tap is under 1


class ArrivalTiming(NamedTuple):
    late_s: float  # after the straight line
    sigma_s: float  # as the receiver states it
    nlos_probability: float


class ArrivalModel:
    def __init__(
        self,
        mode: PhyMode,
        rng: np.random.Generator,
        method: str = FIRST_PATH_METHODS[0],
        fit: Mapping[str, float] = profile.ARRIVALS,
    ) -> None:
        self._mode, self._rng, self._method, self._fit = mode, rng, method, fit
        self._pulse_s, self._tap_s = mode.pulse_s, mode.pulse_s / _TAPS_PER_PULSE
        self._size = min(round(mode.symbol_s / self._tap_s), _MOST_TAPS)
        self._lead = int(_FIRST_PATH_SHARE * self._size)
        self._sync_db = 10 * math.log10(mode.preamble * mode.pulses_per_symbol)
        self._bit_db = 10 * math.log10(pulses_per_bit(mode))
        self._needs_db = profile.coherent_needs_db(mode)
        self._shr_s, self._turns_per_ppm = mode.shr_s, 1e-6 * mode.frequency_hz * mode.shr_s
        # The phase of a carrier over so long and at such an energy gives its frequency this well.
        self._clock_ppm = 1e6 * math.sqrt(6) / (2 * math.pi * mode.frequency_hz * mode.shr_s)
        white = rng.normal(size=(_NOISE_TAPS, 2)) @ (1, 1j)
        noise = np.fft.ifft(white * np.sqrt(_band(pulse_power(_NOISE_TAPS * _NARROWING))))
        self._noise = (noise / noise.std()).astype(np.complex64)

    def response(self, rays: Rays) -> ChannelResponse:
        """`rays` keep a pulse's energy."""
        room = self._size - self._lead
        span_s = min(rays.delays_s[-1] - rays.delays_s[0], room * self._tap_s)
        spectrum = rays.spectrum(self._pulse_s, span_s)
        shape = _band(pulse_power(len(spectrum)))
        first_tap = _PRECURSOR_TAPS + self._rng.random()
        delay = np.exp(-2j * np.pi * first_tap * np.fft.fftfreq(len(shape), 1.0))
        taps = np.fft.ifft(_band(spectrum) * shape * delay) / shape.mean()
        powers = taps.real**2 + taps.imag**2
        used = min(int(span_s / self._tap_s) + 2 * _PRECURSOR_TAPS, room)
        return ChannelResponse(
            taps[:used].astype(np.complex64),
            first_tap - float(rays.delays_s[0]) / self._tap_s,
            -10 * math.log10(powers.max()),
        )

    def timing(self, response: ChannelResponse, snr_db: float) -> ArrivalTiming | None:
        """One frame's, with noise of its own. None if the method finds no path."""
        noise_power = 10 ** ((self._fit["response_loss_db"] - snr_db - self._sync_db) / 10)
        start = int(self._rng.random() * (_NOISE_TAPS - self._size))
        cir = self._noise[start : start + self._size] * np.float32(math.sqrt(noise_power))
        # Each frame falls differently between the taps, which moves the error in dense multipath.
        count, shift = len(response.taps), self._rng.random()
        frequencies = np.fft.fftfreq(1 << count.bit_length(), 1.0)
        spectrum = np.fft.fft(response.taps, len(frequencies))
        shifted = np.fft.ifft(spectrum * np.exp(-2j * np.pi * shift * frequencies))
        cir[self._lead : self._lead + count] += shifted[:count]
        found = find_first_path(
            cir,
            method=self._method,
            noise_power=noise_power,
            tap_s=self._tap_s,
            pulse_s=self._pulse_s,
        )
        if found is None:
            return None
        late_taps = found[0] - self._lead - shift - response.zero_tap
        return ArrivalTiming(late_taps * self._tap_s, *found[1:3])

    def chance(self, response: ChannelResponse, snr_db: float) -> float:
        """That a frame alone on the air is decoded."""
        fit, (bit_db, search_db, sync_db) = self._fit, self._needs_db
        loss_db = max(response.peak_loss_db, 0.0)
        need_db = profile.joint_need_db(
            bit_db + fit["bit_loss_share"] * loss_db,
            search_db + fit["search_loss_share"] * loss_db,
            sync_db + fit["sync_loss_share"] * loss_db,
        )
        return _logistic((snr_db - need_db + fit["half_db"]) / fit["width_db"])

    def clock_sigma_ppm(self, snr_db: float) -> float:
        return self._fit["clock_factor"] * self._clock_ppm * 10 ** (-(snr_db + self._sync_db) / 20)

    def survival(self, lag_s: float, ratio_db: float, apart_ppm: float) -> float:
        """The chance that a frame is still decoded and timed, when another that is `ratio_db`
        weaker starts `lag_s` later and overlaps it. Carriers that part by a turn or more during
        SYNC average each other out."""
        fit, kind = self._fit, overlap_kind(lag_s, self._shr_s)
        turns = apart_ppm * self._turns_per_ppm / fit.get(f"{kind}_turns", 1.0)
        margin_db = ratio_db + fit[f"{kind}_bit_share"] * self._bit_db - fit[f"{kind}_db"]
        margin_db -= fit.get(f"{kind}_carrier_db", 0.0) / (1 + turns**2)
        margin_db -= fit.get(f"{kind}_overlap_db", 0.0) * (1 - abs(lag_s) / self._shr_s)
        return _logistic(margin_db / fit[f"{kind}_width_db"])


def overlap_kind(lag_s: float, shr_s: float) -> str:
    """Where another frame starts: only two whose preambles meet share an impulse response."""
    if lag_s < 0:
        return "just_before" if lag_s > -shr_s else "before"
    return "in_sync" if lag_s < shr_s else "in_data"


def _band(spectrum: np.ndarray) -> np.ndarray:
    """The bins of a `Rays.spectrum` that the taps can hold."""
    half = len(spectrum) // _NARROWING // 2
    return np.concatenate([spectrum[:half], spectrum[-half:]])


def _logistic(value: float) -> float:
    return (1 + math.tanh(value / 2)) / 2
