"""A study's pictures: each figure with its intervals and what theory expects, and the CDFs."""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import special

from ..records import Record
from ..sweep.statistics import interval_keys
from ..sweep.study import Study
from . import cdf_plot
from .map_drawing import plain_text

_LABELS = {
    "rmse": "RMS error (m)",
    "std": "standard deviation (m)",
    "bias": "bias (m)",
    "median": "median absolute error (m)",
    "p90": "90th percentile of absolute error (m)",
    "success": "share of exchanges with a range",
    "snr_db": "Ep/N0 (dB)",
    "distance_m": "distance (m)",
    "preamble": "preamble (symbols)",
    "clock_offset_ppm": "clock offset (ppm)",
}
# Each figure of Gaussian errors at the Cramér-Rao bound, in units of the bound.
_AT_THE_BOUND = {"rmse": 1.0, "std": 1.0, "median": special.ndtri(0.75), "p90": special.ndtri(0.95)}
_THEORY: dict[str, Any] = {"linestyle": "--", "linewidth": 1, "zorder": 1}
_MARKERS = "osD^v<>"
_COLOURS = 10
_MAX_LEGEND_ENTRIES = 24
_MAX_CDF_PANELS, _CDF_COLUMNS = 12, 3


def study_figure(study: Study, records: Sequence[Record]) -> Figure:
    curves = _curves(study, records)
    panels = study.plot_panels
    legend_rows = 1 + min(len(curves), _MAX_LEGEND_ENTRIES) // 3
    figure = Figure(figsize=(max(4.6 * len(panels), 8), 3.8 + 0.22 * legend_rows))
    figure.set_layout_engine("constrained")
    figure.suptitle(plain_text(study.title))
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw_panel(axes, panel, study.plot_x, list(curves.values()))
    _draw_legend(figure, [name or "measured, with 95% interval" for name in curves], panels)
    return figure


def cdf_figure(
    study: Study, records: Sequence[Record], outcomes: Iterable[Record | None]
) -> Figure:
    """A panel for each value along x, with the study's curves. One curve shares one panel."""
    records = [
        record | {"line": cdf_plot.steps(outcome)}
        for record, outcome in zip(records, outcomes, strict=True)
        if outcome
    ]
    curves = _curves(study, records)
    first, x = next(iter(curves.values())), study.plot_x
    shown = np.unique(np.linspace(0, len(first) - 1, _MAX_CDF_PANELS).round()).astype(int)
    if len(curves) == 1:
        panels = {"": [first[place] for place in shown]}
        names = [_value_text(first[place], x) for place in shown]
    else:
        panels = {_value_text(first[at], x): [c[at] for c in curves.values()] for at in shown}
        names = list(curves)
    rows = math.ceil(len(panels) / _CDF_COLUMNS)
    columns = math.ceil(len(panels) / rows)
    legend_rows = 1 + min(len(names), _MAX_LEGEND_ENTRIES) // 3
    figure = Figure(figsize=(max(3.8 * columns, 8), max(2.5 * rows + 1, 4) + 0.22 * legend_rows))
    figure.set_layout_engine("constrained")
    part = f" ({len(shown)} of {len(first)} values of {x})" * (len(shown) < len(first))
    figure.suptitle(plain_text(study.title + part))
    limits_m = cdf_plot.limits_m([r["line"] for panel in panels.values() for r in panel])
    for place, (title, panel) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        for number, record in enumerate(panel):
            cdf_plot.draw_cdf(axes, record["line"], limits_m, **_style(number))
        axes.set_title(plain_text(title), fontsize="medium")
        axes.set_xlabel("absolute error (m)" * (place + columns >= len(panels)))
        axes.set_ylabel("share of all exchanges" * (place % columns == 0))
    _draw_legend(figure, names, ())
    return figure


def _curves(study: Study, records: Sequence[Record]) -> dict[str, list[Record]]:
    """The points, grouped and named by the varied settings other than the one along x."""
    curves = collections.defaultdict(list)
    others = [name for name in study.varied if name != study.plot_x]
    for record in records:
        curves[", ".join(_value_text(record, name) for name in others)].append(record)
    return curves


def _value_text(record: Record, name: str) -> str:
    value = record[name]
    # A name, such as cm1, speaks for itself. "8:3" does not.
    is_name = isinstance(value, str) and value[:1].isalpha() and value != "auto"
    return value if is_name or name in ("method", "protocol") else f"{name} {_text(value)}"


def _text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else format(value, ".12g")


def _style(number: int) -> dict[str, Any]:
    return {"color": f"C{number % _COLOURS}", "marker": _MARKERS[number % len(_MARKERS)], "ms": 4}


def _column(curve: Sequence[Record], key: str) -> np.ndarray:
    return np.array([record[key] for record in curve], float)


def _draw_panel(axes: Axes, panel: str, x: str, curves: Sequence[list[Record]]) -> None:
    values = [record[x] for record in curves[0]]
    is_named = any(type(value) not in (int, float) for value in values)
    if is_named:
        axes.set_xticks(range(len(values)), [plain_text(_text(value)) for value in values])
    elif x == "preamble":
        axes.set_xscale("log", base=2)
        axes.set_xticks(values, map(str, values))
    theories: dict[bytes, list[Line2D]] = {}
    for number, curve in enumerate(curves):
        curve = curve if is_named else sorted(curve, key=lambda record: record[x])
        side_step = 0.7 * ((number + 0.5) / len(curves) - 0.5)
        places = np.arange(len(curve)) + side_step if is_named else _column(curve, x)
        value, low, high = (_column(curve, key) for key in interval_keys(panel))
        is_joined = not is_named and panel != "bias"  # a line would hide the formula's
        style = _style(number)
        axes.plot(places, value, linestyle="-" if is_joined else "", linewidth=1.2, **style)
        axes.vlines(places, low, high, color=style["color"], linewidth=1)
        if (expected := _expected(panel, curve)) is not None:
            mark = "_" if len(curve) == 1 else ""
            lines = theories.setdefault(expected.tobytes(), [])
            lines += axes.plot(places, expected, color=style["color"], marker=mark, **_THEORY)
    for lines in theories.values():
        if len(lines) > 1:  # curves that share their theory get one line, in no curve's colour
            lines[0].set_color("0.2")
            for line in lines[1:]:
                line.remove()
    axes.set(xlabel=_LABELS.get(x, x.replace("_", " ")), ylabel=_LABELS[panel])
    axes.grid(alpha=0.25)
    if panel in _AT_THE_BOUND:
        axes.set_yscale("log")
    elif panel == "success":
        axes.set_ylim(-0.03, 1.03)


def _expected(panel: str, curve: Sequence[Record]) -> np.ndarray | None:
    if panel in _AT_THE_BOUND:
        return _AT_THE_BOUND[panel] * _column(curve, "crb_m")
    return _column(curve, "clock_bias_m") if panel == "bias" else None


def _draw_legend(figure: Figure, names: Sequence[str], panels: Sequence[str]) -> None:
    entries = {
        plain_text(name): Line2D([], [], **_style(number))
        for number, name in enumerate(names[:_MAX_LEGEND_ENTRIES])
    }
    theories = ["Cramér-Rao bound"] * any(panel in _AT_THE_BOUND for panel in panels)
    theories += ["formula"] * ("bias" in panels)
    if theories:
        entries[" or ".join(theories)] = Line2D([], [], color="0.2", **_THEORY)
    legend = figure.legend(
        list(entries.values()), list(entries), loc="lower center", ncols=3, frameon=False
    )
    # The layout engine makes no room for a figure's legend before Matplotlib 3.7.
    height = legend.get_window_extent().height / figure.bbox.height + 0.03
    figure.set_layout_engine("constrained", rect=(0, height, 1, 1 - height))
