"""The rays that a measured impulse response stands for.

A receiver's response is the rays, smeared by a pulse and its matched filter, plus noise. Used as a
filter's taps, it would be smeared twice, and its noise would become paths ahead of the first. So
one ray is put at the first path, and orthogonal matching pursuit adds later ones, each where most
is left unexplained, until only noise is left.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core import find_first_path
from .rays import MAX_DELAY_S, Rays, sorted_rays

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

_TAP_S, _PULSE_S = 1 / 998.4e6, 2e-9  # unless the file says otherwise, as for `firstpath`
_SYMBOL_TAPS = (992, 1016)  # a chip's whole accumulator, which wraps round
_OVER_NOISE = 10.0  # in power: noise alone passes it in one tap of 20,000
_UNDER_PEAK = 1e-4
_MAX_RAYS = 400
# In pulse durations.
_TAIL, _STEP, _CLOSEST = 4.0, 1 / 64, 0.25
_BAND_EDGE = 0.75


class Measured(NamedTuple):
    taps: _Complex
    first_index: float
    tap_s: float
    pulse_s: float | None  # None if each tap is a ray

    def rays(self) -> Rays:
        delays_s = (np.arange(len(self.taps)) - self.first_index) * self.tap_s
        if self.pulse_s is None:
            is_ray = (self.taps != 0) & (delays_s <= MAX_DELAY_S)
            return Rays(delays_s[is_ray], self.taps[is_ray].astype(complex))
        times, power = delays_s / self.pulse_s, np.abs(self.taps) ** 2
        ahead = power[times < -_TAIL]
        noise = np.median(ahead) / math.log(2) if len(ahead) else 0.0
        floor = max(_OVER_NOISE * float(noise), _UNDER_PEAK * power.max())
        last = times[(power > floor) & (delays_s <= MAX_DELAY_S)].max(initial=0)
        kept = (times > -_TAIL) & (times < last + _TAIL)
        delays, gains = _pursue(times[kept], self.taps[kept], floor, MAX_DELAY_S / self.pulse_s)
        return sorted_rays(delays * self.pulse_s, gains)


def measured(response: Mapping[str, Any]) -> Measured | None:
    """A response with its first path: the file's `true_index`, or else the one that `firstpath`
    finds. None if there is none."""
    taps, tap_s = response["cir"], response.get("tap_s", _TAP_S)
    pulse_s = response.get("pulse_s", _PULSE_S)
    if not (np.isfinite(taps).all() and taps.any()):
        return None
    taps = taps / np.abs(taps).max()
    first_index, noise_power = response.get("true_index"), response.get("noise_power")
    beyond = _share_beyond_band(taps, tap_s / pulse_s)
    if beyond > 0.02 and 2 * np.count_nonzero(taps) < len(taps):  # computed: no pulse, no noise
        return Measured(taps, float(np.flatnonzero(taps)[0]), tap_s, None)
    if beyond > 0.1:  # from a sounder with a wider band: this is what our pulse would show
        reach = min(math.ceil(_TAIL * pulse_s / tap_s), len(taps))
        taps = np.convolve(taps, _matched_pulse(np.arange(-reach, reach + 1) * tap_s / pulse_s))
        first_index = None if first_index is None else first_index + reach
        noise_power = None
    if first_index is None or not 0 <= first_index < len(taps):
        noise_power = noise_power and noise_power / float(np.abs(response["cir"]).max()) ** 2
        path = find_first_path(taps, noise_power=noise_power, tap_s=tap_s, pulse_s=pulse_s)
        if path is None:
            return None
        first_index = path[0]
    if len(taps) in _SYMBOL_TAPS:
        shift = len(taps) // 4 - int(first_index)
        taps, first_index = np.roll(taps, shift), first_index + shift
    return Measured(taps, first_index, tap_s, pulse_s)


def _matched_pulse(u: _Real) -> _Real:
    """The raised cosine with a roll-off of a half, in a form with no singular points."""
    shape: _Real = np.sinc(u) * (np.sinc((u + 1) / 2) + np.sinc((u - 1) / 2)) * (np.pi / 4)
    return shape


def _share_beyond_band(taps: _Complex, tap: float) -> float:
    """Of the energy round the strongest tap, what lies where no pulse of ours has any."""
    reach = min(math.ceil(2 * _TAIL / tap), len(taps))
    near = np.pad(taps, reach)[np.abs(taps).argmax() :][: 2 * reach + 1]
    power = np.abs(np.fft.fft(near * np.hanning(len(near)))) ** 2
    return float(power[np.abs(np.fft.fftfreq(len(near), tap)) > _BAND_EDGE].sum() / power.sum())


def _pursue(times: _Real, taps: _Complex, floor: float, latest: float) -> tuple[_Real, _Complex]:
    """Delays and gains. Times are in pulse durations from the first path."""
    delays: list[float] = []
    basis = np.empty((_MAX_RAYS, len(times)))  # orthonormal, and spans the rays so far
    left, is_open = taps.astype(complex), times >= 0
    delay: float | None = 0.0
    while len(delays) < _MAX_RAYS:
        if delay is not None:
            pulse, known = _matched_pulse(times - delay), basis[: len(delays)]
            pulse -= known.T @ (known @ pulse)
            basis[len(delays)] = pulse = pulse / max(math.sqrt(pulse @ pulse), 1e-9)
            left -= pulse * (pulse @ left)
            delays.append(delay)
        power = np.abs(left) ** 2 * is_open
        at = power.argmax()
        if power[at] <= floor:
            break
        is_open[at] = False
        tried = times[at] + np.arange(-0.5, 0.5, _STEP)
        is_apart = np.abs(tried[:, np.newaxis] - delays).min(axis=1) >= _CLOSEST
        tried = tried[is_apart & (tried > 0) & (tried <= latest)]
        near = np.abs(times - times[at]) < _TAIL
        fits = np.abs(_matched_pulse(times[near] - tried[:, np.newaxis]) @ left[near])
        delay = float(tried[fits.argmax()]) if len(tried) else None
    pulses = _matched_pulse(times - np.array(delays)[:, np.newaxis])
    # Where rays crowd, many sets of gains fit alike. The ridge takes the smallest.
    gram = pulses @ pulses.T + _UNDER_PEAK * np.eye(len(delays))
    return np.array(delays), np.linalg.solve(gram, pulses @ taps).astype(complex)
