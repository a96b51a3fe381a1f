"""First-path detection in plain NumPy. To edit it, paste this file into a Python Block."""

from typing import Any

import numpy as np
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.io.learnt_pulse import LearntSource, load_learnt_pulse

METHODS = ("auto", "peak", "leading-edge", "search-back", "super-resolution")
FINE = 16  # points for each tap


def interpolated(taps: Any) -> Any:
    """The band-limited curve through a circular response."""
    spectrum = np.fft.fft(taps)
    zeros = np.zeros((FINE - 1) * len(taps))
    return FINE * np.fft.ifft(np.insert(spectrum, len(taps) // 2, zeros))


def equalised(taps: Any, learnt: Any, taps_per_pulse: float) -> Any:
    """Turns a learnt pulse into the standard's."""
    gain = learnt.equalising_gain(np.fft.fftfreq(len(taps), 1 / taps_per_pulse))
    return np.fft.ifft(np.fft.fft(taps) * gain)


def path_peaks(level: Any, threshold: float, pulse: int) -> list[int]:
    """The peaks up to the strongest that are neither noise nor a sidelobe of a later one."""
    middle = level[1 : level.argmax() + 1]
    is_peak = (middle > threshold) & (middle >= level[: len(middle)])
    is_peak &= middle >= level[2 : len(middle) + 2]
    sidelobes = np.minimum(0.3, 0.5 * pulse / np.arange(pulse, len(level) // 2))
    peaks = 1 + np.flatnonzero(is_peak)
    return [
        peak
        for peak in peaks
        if peak == peaks[-1]
        or level[peak] > threshold + max(level[peak + pulse :][: len(sidelobes)] * sidelobes)
    ]


def top(level: Any, peak: int) -> float:
    """The vertex of a parabola through three points."""
    left, middle, right = level[peak - 1 : peak + 2]
    return peak + (right - left) / (2 * (2 * middle - left - right))


def leading_edge(level: Any, peak: int, threshold: float, pulse: int) -> float:
    """The standard's pulse rises through a quarter of its height 0.76 durations before its top."""
    foot, i = level[peak] / 4, peak - 3 * pulse
    i += int(np.argmax(level[i:] >= max(foot, threshold)))
    while level[i - 1] > foot and i > peak - 4 * pulse:
        i -= 1
    return float(np.interp(foot, level[i - 1 : i + 1], [i - 1, i])) + 0.76 * pulse


def earlier_of_two(curve: Any, peak: int, noise_power: float, pulse: int) -> float | None:
    """Fits two overlapping paths by least squares. None if one explains the peak as well."""
    places = np.arange(peak - 2 * pulse, peak + 2 * pulse)
    early, late = (places[each] for each in np.triu_indices(len(places), pulse // 4))
    u = (late - early) / pulse
    overlap = np.pi / 4 * np.sinc(u) * (np.sinc(u / 2 - 0.5) + np.sinc(u / 2 + 0.5))
    extra = abs(curve[early] - overlap * curve[late]) ** 2 / (1 - overlap**2)
    best = np.argmax(abs(curve[late]) ** 2 + extra)
    gain = abs(curve[late[best]]) ** 2 + extra[best] - abs(curve[peak]) ** 2
    least = 12 * noise_power + 5e-3 * abs(curve[peak]) ** 2
    return (
        early[best] if min(gain, extra[best]) > least and early[best] < peak + pulse / 2 else None
    )


class py_first_path(uwb_ranging.frame_stage):
    """Finds the earliest path in `cir`, which is the direct one even where an echo is stronger.

    `auto` takes the first peak's top, or its leading edge if an echo has bent the peak.
    """

    def __init__(self, method: str = "auto", expect_pulse: LearntSource = "") -> None:
        super().__init__()
        self.set_method(method)
        self.set_expect_pulse(expect_pulse)

    def set_expect_pulse(self, expect_pulse: LearntSource) -> None:
        self._learnt = load_learnt_pulse(expect_pulse)

    def set_method(self, method: str) -> None:
        if method not in METHODS:
            raise ValueError(f"unknown first-path method {method!r}: choose {', '.join(METHODS)}")
        self.method = method

    def process(self, frame: dict[str, Any]) -> None:
        mode, cir, noise_power = frame["mode"], frame["cir"], frame["noise_power"]
        if not (np.isfinite(cir).all() and noise_power > 0):
            raise ValueError("'cir' must be finite, and 'noise_power' positive")
        if learnt := self._learnt:
            if frame.get("energy"):
                raise ValueError("a learnt pulse needs the coherent receiver")
            cir = equalised(cir, learnt, mode.pulse_s / frame["tap_s"])
        pulse = round(FINE * mode.pulse_s / frame["tap_s"])  # points in one pulse duration
        # The response is circular. Turn it so that 0.3 of it lies before the strongest path.
        turn = int(0.3 * len(cir)) - np.argmax(cir.real if frame.get("energy") else abs(cir))
        curve = interpolated(np.roll(cir, turn))
        if frame.get("energy"):  # powers, whose noise is Gaussian
            curve, noise_power = np.sqrt(np.maximum(curve.real, 0)), np.sqrt(noise_power) / 3
        level = abs(curve)

        # Noise passes 19 times its mean power once in 200 million taps.
        threshold = max(np.sqrt(19 * noise_power), level.max() / 63)
        peaks = [peak for peak in path_peaks(level, threshold, pulse) if peak > 4 * pulse]
        if not peaks:
            frame["status"] = "no_first_path"
            return
        first = peaks[0]
        summit, edge = top(level, first), leading_edge(level, first, threshold, pulse)
        bound_s = np.sqrt(noise_power / 2) / level[first] / (2 * np.pi * mode.rms_bandwidth_hz)
        point_s = frame["tap_s"] / FINE
        is_bent = abs(summit - edge) * point_s > 8 * bound_s + mode.pulse_s / 20

        found = edge if is_bent and not frame.get("energy") else summit
        if self.method == "peak":
            found = top(level, peaks[-1])
        elif self.method == "leading-edge":
            found = edge
        elif self.method == "search-back":  # from the strongest path, over gaps of limited length
            gaps = np.flatnonzero(np.diff(peaks) > 30 * pulse)
            found = top(level, peaks[gaps[-1] + 1] if len(gaps) else first)
        elif self.method == "super-resolution" and not frame.get("energy"):
            found = earlier_of_two(curve, first, noise_power, pulse) or summit
        frame["first_path_index"] = float(found / FINE - turn + 0.5) % len(cir) - 0.5
        # The Cramér-Rao bound, widened by as much as the estimates disagree.
        doubt = abs(found - summit) + is_bent * abs(found - edge)
        frame["sigma_s"] = np.hypot(bound_s, doubt * point_s)

        # An obstacle weakens the direct path against the echoes that go round it.
        power = level[first - 2 * pulse : first + 80 * pulse] ** 2
        power[power < 4 * noise_power] = 0
        share = power[: 3 * pulse].sum() / power.sum()
        frame["nlos_probability"] = 1 / (1 + ((share + 0.01) / 0.146) ** 1.7)
