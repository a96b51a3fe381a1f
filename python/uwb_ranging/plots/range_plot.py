"""A picture of a simulation: each range's error, and how the errors are spread."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..io.output import PathLike
from .plot_file import save_figure


def plot_ranges(
    path: PathLike,
    records: Sequence[Mapping[str, Any]],
    frame: Mapping[str, Any] | None,
    title: str,
    *,
    force: bool,
) -> None:
    """Draw range records that carry their truth, and the response of one received frame."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle(title, fontsize="medium", wrap=True, parse_math=False)
    axes = figure.subplot_mosaic("EEH;RRR")
    good = [record for record in records if record["status"] == "ok"]
    numbers = [record["exchange"] for record in good]
    errors_cm = np.array([100 * (r["distance_m"] - r["true_distance_m"]) for r in good])
    sigmas_cm = np.array([100 * record["sigma_m"] for record in good])

    errors = axes["E"]
    errors.axhline(0, color="0.5", linewidth=0.8)
    errors.errorbar(numbers, errors_cm, 2 * sigmas_cm, fmt=".", ecolor="0.8", label="range ± 2σ")
    failed = [record["exchange"] for record in records if record["status"] != "ok"]
    if failed:
        at_the_foot = errors.get_xaxis_transform()
        errors.plot(failed, [0.03] * len(failed), "C3x", transform=at_the_foot, label="failed")
    errors.set(xlabel="exchange", ylabel="error (cm)")
    errors.xaxis.get_major_locator().set_params(integer=True)
    errors.legend(loc="upper right", fontsize="small")
    axes["H"].hist(errors_cm, bins=min(5 + math.isqrt(len(good)), 40))
    axes["H"].set(xlabel="error (cm)", ylabel="ranges")
    _draw_response(axes["R"], frame)
    save_figure(figure, path, force=force)


def _draw_response(axes: Any, frame: Mapping[str, Any] | None) -> None:
    axes.set(xlabel="delay after the true first path (ns)", ylabel="power over the noise (dB)")
    axes.set_title("The first response that the initiator heard", loc="left", fontsize="medium")
    if frame is None:
        return
    taps, tap_ns = frame["cir"], frame["tap_s"] * 1e9
    powers = np.abs(taps.real) if frame.get("energy") else np.abs(taps) ** 2
    noise = frame["noise_power"] ** (0.5 if frame.get("energy") else 1)
    levels_db = 10 * np.log10(np.maximum(powers / max(noise, 1e-12 * powers.max()), 0.1))
    axes.plot((np.arange(len(taps)) - frame["true_index"]) * tap_ns, levels_db, linewidth=1)
    if frame.get("first_path_index") is not None:
        found_ns = (frame["first_path_index"] - frame["true_index"]) * tap_ns
        axes.axvline(found_ns, color="C3", linewidth=1, label="first path found")
        axes.legend(loc="upper right", fontsize="small")
    axes.set_xlim(-30 * tap_ns, 150 * tap_ns)
