"""Pictures of impulse responses, each with its threshold and the path that was chosen."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import FIRST_PATH_METHODS, find_first_path
from .plot_file import save_figure

MAX_PANELS = 6
_PULSES_BEFORE, _PULSES_AFTER = 12, 25
_OVERSAMPLING = 8


def plot_responses(
    path: str | os.PathLike[str],
    frames: Sequence[Mapping[str, Any]],
    *,
    method: object = FIRST_PATH_METHODS[0],
    force: bool,
) -> None:
    """Draw the first MAX_PANELS of the frames that have a `cir`, as the receiver gives them.

    A frame's `title` and `true_index` are shown too. A custom method's own threshold is unknown,
    so its panels show the default's.
    """
    from matplotlib.figure import Figure

    shown = [frame for frame in frames if frame.get("cir") is not None][:MAX_PANELS]
    rows = max(len(shown), 1)
    figure = Figure(figsize=(11, 0.4 + 2.4 * rows), layout="constrained")
    panels = figure.subplots(rows, 2, squeeze=False, width_ratios=(1, 2))
    name = method if isinstance(method, str) else FIRST_PATH_METHODS[0]
    for number, (frame, (whole, detail)) in enumerate(zip(shown, panels, strict=False)):
        whole.set_title(frame.get("title", f"frame {number}"), loc="left", parse_math=False)
        _draw(whole, detail, frame, name)
    if not shown:
        figure.suptitle("No impulse response")
    for axes in panels[-1]:
        axes.set_xlabel("tap")
    save_figure(figure, path, force=force)


def _amplitude(taps: NDArray[Any], energy: bool) -> NDArray[Any]:
    return np.sqrt(np.maximum(taps.real, 0)) if energy else np.abs(taps)


def _between_taps(taps: NDArray[Any]) -> NDArray[Any]:
    """The band-limited curve through the taps."""
    spectrum = np.fft.fft(taps)
    zeros = np.zeros(len(taps) * (_OVERSAMPLING - 1))
    return np.fft.ifft(np.insert(spectrum, (len(taps) + 1) // 2, zeros)) * _OVERSAMPLING


def _draw(whole: Any, detail: Any, frame: Mapping[str, Any], method: str) -> None:
    taps = np.nan_to_num(frame["cir"], posinf=0, neginf=0)
    energy, tap_s = bool(frame.get("energy")), frame["tap_s"]
    pulse_s = frame["mode"].pulse_s if "mode" in frame else frame["pulse_s"]
    amplitude = _amplitude(taps, energy)
    whole.plot(amplitude, linewidth=0.6)
    whole.set_ylabel("amplitude")

    index = frame.get("first_path_index")
    strongest = int(amplitude.argmax())
    reach = pulse_s / tap_s
    marks = [strongest] if index is None else [strongest, index]
    start = max(0, math.floor(min(marks) - _PULSES_BEFORE * reach))
    stop = min(len(taps), math.ceil(max(marks) + _PULSES_AFTER * reach))
    fine = np.arange(start * _OVERSAMPLING, (stop - 1) * _OVERSAMPLING + 1)
    detail.plot(fine / _OVERSAMPLING, _amplitude(_between_taps(taps)[fine], energy), linewidth=1)
    detail.plot(range(start, stop), amplitude[start:stop], "C0.", markersize=4, label="response")
    whole.axvspan(start, stop, color="0.9", zorder=0)

    found = find_first_path(
        taps,
        method=method,
        noise_power=frame.get("noise_power"),
        tap_s=tap_s,
        pulse_s=pulse_s,
        energy=energy,
    )
    for axes in (whole, detail):
        axes.set_ylim(bottom=0)
        if found:
            axes.axhline(found[3], color="C1", linestyle="--", linewidth=1, label="threshold")
        if index is not None:
            axes.axvline(index, color="C3", linewidth=1, label="first path")
    if frame.get("true_index") is not None:
        detail.axvline(frame["true_index"], color="C2", linestyle=":", label="truth")
    detail.set_title(_verdict(frame), loc="left")
    detail.legend(loc="upper right", fontsize="small")


def _verdict(frame: Mapping[str, Any]) -> str:
    if frame.get("first_path_index") is None:
        return "no path"
    return (
        f"tap {frame['first_path_index']:.2f} ± {frame['sigma_s'] / frame['tap_s']:.2g}, "
        f"NLOS probability {frame['nlos_probability']:.2f}"
    )
