"""A picture of what is sent: the frame, its pulse, and its spectrum."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import signal

from .._core import PhyMode, PulseShaper, pulse
from ..io.output import PathLike
from . import pulse_rules as rules
from .plot_file import save_figure

_LIMIT = {"color": "C3", "linewidth": 1.2}
_MOST_SYNC_SYMBOLS = 64  # a long SYNC would leave the other fields no room
_FIELD_COLOURS = {"SYNC": "C0", "SFD": "C1", "STS": "C4", "PHR and data": "C2"}


def plot_frame(
    path: PathLike,
    mode: PhyMode,
    sample_rate_hz: float,
    shaper: PulseShaper,
    chips: NDArray[np.int8],
    *,
    force: bool,
) -> None:
    """Everything is drawn from what `shaper` makes: of the frame's chips, and of a lone one."""
    samples, lone = shaper.shape(chips), shaper.shape(np.ones(1, np.int8))
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    figure.suptitle(
        f"Channel {mode.channel}, code {mode.code}, {mode.preamble} SYNC symbols, "
        f"{mode.data_rate[:-1]} {mode.data_rate[-1]}b/s, at {sample_rate_hz / 1e6:g} MS/s"
    )
    axes = figure.subplot_mosaic("FFZ;PCS")
    from_first_chip = samples[shaper.lead_samples :]
    _draw_fields(axes["F"], mode, sample_rate_hz, from_first_chip, len(chips))
    _draw_beginning(axes["Z"], mode, sample_rate_hz, samples, shaper.lead_samples, chips)
    correlation = rules.correlate_pulse(mode, sample_rate_hz, lone)
    _draw_pulse(axes["P"], mode, correlation)
    _draw_correlation(axes["C"], mode, correlation)
    _draw_spectrum(axes["S"], mode, sample_rate_hz, samples, lone)
    for each in axes.values():
        each.legend(loc="upper center", ncols=5, fontsize="small", frameon=False, columnspacing=1)
    save_figure(figure, path, force=force)


def _title(axes: Any, text: str, passes: bool = True) -> None:
    axes.set_title(text, loc="left", fontsize="medium", color="black" if passes else "C3")


def _fields(mode: PhyMode, total_s: float, start_s: float) -> list[tuple[str, float]]:
    """Each field's name and duration, in order, from a time within SYNC on."""
    sync_s = mode.preamble * mode.symbol_s
    sts_s = mode.tail_s(0) - (0 if mode.sp == 3 else mode.replace(sp=0).tail_s(0))
    tail = [("STS", sts_s), ("PHR and data", total_s - mode.shr_s - sts_s)]
    fields = [
        ("SYNC", sync_s - start_s),
        ("SFD", mode.shr_s - sync_s),
        *tail[:: -1 if mode.sp == 2 else 1],
    ]
    return [field for field in fields if field[1] > 1 / mode.chip_rate_hz]


def _draw_fields(axes: Any, mode: PhyMode, rate_hz: float, samples: Any, chips: int) -> None:
    hidden = max(0, mode.preamble - _MOST_SYNC_SYMBOLS)
    start_s, total_s = hidden * mode.symbol_s, chips / mode.chip_rate_hz
    step = max(1, int((total_s - start_s) * rate_hz / 1500))
    for name, duration_s in _fields(mode, total_s, start_s):
        # A frame has far more samples than the picture has columns, so each shows their extremes.
        field = samples.real[round(start_s * rate_hz) : round((start_s + duration_s) * rate_hz)]
        firsts = np.arange(0, len(field), step)
        extremes = np.minimum.reduceat(field, firsts), np.maximum.reduceat(field, firsts)
        times_us = 1e6 * (start_s + firsts / rate_hz)
        style = {"color": _FIELD_COLOURS[name], "linewidth": 0, "step": "post"}
        axes.fill_between(times_us, *extremes, label=name, **style)
        start_s += duration_s
    axes.axvline(1e6 * mode.shr_s, color="black", linewidth=1, ymax=0.88, label="RMARKER")
    peak = np.abs(samples.real).max()
    axes.set(xlabel="time (µs)", ylabel="amplitude", ylim=(-1.1 * peak, 1.45 * peak))
    axes.margins(x=0.01)
    note = f", shown without its first {hidden} SYNC symbols" if hidden else ""
    _title(axes, f"The frame: {1e6 * total_s:.1f} µs{note}")


def _draw_beginning(
    axes: Any, mode: PhyMode, rate_hz: float, samples: Any, lead: int, chips: Any
) -> None:
    spacing = round(mode.symbol_s * mode.chip_rate_hz) // len(mode.code_sequence)
    elements = np.arange(max(6, 48 // spacing)) * spacing
    shown = samples.real[: lead + int((elements[-1] + spacing / 2) * rate_hz / mode.chip_rate_hz)]
    peak = np.abs(shown).max() or 1
    times_ns = 1e9 * (np.arange(len(shown)) - lead) / rate_hz
    axes.plot(times_ns, shown, ".-", linewidth=0.8, markersize=3, label="samples")
    code = 1e9 * elements / mode.chip_rate_hz, peak * chips[elements]
    axes.plot(*code, "C1o", fillstyle="none", label="code")
    axes.set(xlabel="time (ns)", ylim=(-1.1 * peak, 1.45 * peak))
    axes.set_xlim(-2e9 / mode.chip_rate_hz, times_ns[-1])
    _title(axes, "Its first pulses")


def _around_pulse(axes: Any, mode: PhyMode, xlabel: str) -> None:
    axes.set(xlabel=xlabel, xlim=(-4e9 * mode.pulse_s, 4e9 * mode.pulse_s))


def _draw_pulse(axes: Any, mode: PhyMode, found: rules.PulseCorrelation) -> None:
    axes.plot(1e9 * found.times_s, found.shape, label="sent")
    reference = pulse(found.times_s / mode.pulse_s)
    axes.plot(1e9 * found.times_s, reference, "k--", linewidth=0.8, label="reference")
    axes.set(ylabel="amplitude over the peak", ylim=(min(-0.3, found.shape.min() - 0.05), 1.25))
    _around_pulse(axes, mode, "time (ns)")
    _title(axes, "One pulse")


def _draw_correlation(axes: Any, mode: PhyMode, found: rules.PulseCorrelation) -> None:
    half_ns = 0.5e9 * found.least_width_s
    axes.plot(1e9 * found.times_s, found.magnitude)
    axes.fill_between(
        [-half_ns, half_ns], rules.LEAST_MAIN_LOBE, color="C3", alpha=0.3, label="least main lobe"
    )
    axes.axhline(rules.MOST_SIDELOBE, linestyle="--", label="highest sidelobe", **_LIMIT)
    axes.set(ylabel="magnitude", ylim=(0, 1.2))
    _around_pulse(axes, mode, "lag (ns)")
    _title(
        axes,
        f"Correlation with the reference: {'passes' if found.passes else 'fails'}\n"
        f"over {rules.LEAST_MAIN_LOBE} for {1e9 * found.width_s:.3g} ns (needs {2 * half_ns:.3g}), "
        f"sidelobe {found.sidelobe:.2f}",
        found.passes,
    )


def _draw_spectrum(axes: Any, mode: PhyMode, rate_hz: float, samples: Any, lone: Any) -> None:
    found = rules.pulse_spectrum(mode, rate_hz, lone)
    # A resolution of a few times the symbol rate smooths the lines that SYNC makes.
    size = round(mode.symbol_s * rate_hz / 4)
    offsets_hz, density = map(
        np.fft.fftshift,
        signal.welch(samples, rate_hz, nperseg=size, detrend=False, return_onesided=False),
    )
    density *= np.mean(10 ** (found.levels_db / 10)) / density.mean()  # the pulse's total power
    axes.plot(offsets_hz / 1e6, 10 * np.log10(density + 1e-12), color="0.7", label="frame")
    axes.plot(found.offsets_hz / 1e6, found.levels_db, linewidth=1, label="pulse")
    span_hz = np.linspace(-1.2, 1.2, 2000) / mode.pulse_s
    axes.plot(span_hz / 1e6, rules.mask_db(mode, span_hz), label="mask", **_LIMIT)
    axes.set(xlabel="from the carrier (MHz)", ylabel="dB under the peak", ylim=(-50, 10))
    axes.set_xlim(span_hz[[0, -1]] / 1e6)
    if found.margin_db is None:
        _title(axes, "Spectrum: not judged\nthe sampled band ends before the mask begins")
    else:
        verdict, side = ("passes", "under") if found.margin_db >= 0 else ("fails", "over")
        _title(
            axes,
            f"Spectrum: {verdict}\nthe pulse is {abs(found.margin_db):.2f} dB {side} the mask",
            found.margin_db >= 0,
        )
