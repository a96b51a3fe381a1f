"""The map of a plan: anchors in reach, the error to expect, and what misses the accuracy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..sim.planning import Grid, Prospect, TunnelSlice, poor_stretches, prospects_of
from .map_drawing import Site, draw_site, plain_text

_POOR = "tab:red"


def _paint(
    axes: Axes,
    survey: Sequence[TunnelSlice] | Grid,
    field: str,
    limits: tuple[float, float],
    colours: Any,
) -> Any:
    """Colour the site by one field of its prospects. Values past the upper limit are `over`."""

    def value(prospect: Prospect | None) -> float:
        return min(getattr(prospect, field), 2 * limits[1]) if prospect else np.nan

    style = {"cmap": colours, "norm": Normalize(*limits), "zorder": 2}
    if isinstance(survey, Grid):
        values = [[value(each) for each in row] for row in survey.prospects]
        return axes.pcolormesh(survey.x_edges_m, survey.y_edges_m, values, **style)
    pieces_m = [each.leg.point_m([each.from_m, each.to_m], 0) for each in survey]
    lines = LineCollection(pieces_m, linewidths=7, antialiaseds=False, **style)
    lines.set_array([value(each.prospect) for each in survey])
    return axes.add_collection(lines)


def _draw_profile(axes: Axes, site: Site, slices: Sequence[TunnelSlice], accuracy_m: float) -> None:
    main = [each for each in slices if each.leg.passage == 0]
    edges_m = [0, *(each.leg.chainage_m + each.to_m for each in main)]
    middles_m = np.convolve(edges_m, [0.5, 0.5], "valid")
    axes.plot(middles_m, [each.prospect.error_95_m for each in main], label="95% of errors")
    axes.plot(middles_m, [each.prospect.bound_m for each in main], "--", label="RMS bound")
    axes.axhline(accuracy_m, color=_POOR, lw=1, label="required")
    for stretch in poor_stretches(main, accuracy_m):
        axes.axvspan(stretch["from_m"], stretch["to_m"], color=_POOR, alpha=0.2, lw=0)
    for name, point_m in site.anchors.items():
        if site.corridor and (leg := site.corridor.leg_at(point_m)).passage == 0:
            along_m = leg.chainage_and_offset_m(point_m)[0]
            axes.plot(along_m, 0, "k^", clip_on=False)
            axes.annotate(
                plain_text(name), (along_m, 0), (4, 5), textcoords="offset points", size=7
            )
    missed = Patch(color=_POOR, alpha=0.2, label="misses it")
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], missed], fontsize=8, ncols=4)
    axes.set(xlabel="along the main tunnel (m)", ylabel="horizontal error (m)")
    axes.set(xlim=(0, edges_m[-1]), ylim=(0, 3 * accuracy_m))
    axes.grid(alpha=0.3)


def draw_plan(
    survey: Sequence[TunnelSlice] | Grid, site: Site, accuracy_m: float, title: str = ""
) -> Figure:
    mosaic = [["heard", "error"]] + ([] if isinstance(survey, Grid) else [["profile", "profile"]])
    figure = Figure(figsize=(13, 1 + 4 * len(mosaic)), layout="constrained")
    figure.suptitle(plain_text(title))
    panels = figure.subplot_mosaic(mosaic)
    most = max(each.anchors_heard for each in prospects_of(survey))
    counts = colormaps["viridis"].resampled(most + 1)
    heard = _paint(panels["heard"], survey, "anchors_heard", (-0.5, most + 0.5), counts)
    figure.colorbar(heard, label="anchors", ticks=MaxNLocator(integer=True))
    colours = colormaps["YlGnBu"].with_extremes(over=_POOR)
    error = _paint(panels["error"], survey, "error_95_m", (0, accuracy_m), colours)
    figure.colorbar(error, label="metres", extend="max")
    panels["heard"].set_title("Anchors that answer in a round")
    panels["error"].set_title(f"95% of errors (red: over {accuracy_m:g} m, or no fix)")
    for name in ("heard", "error"):
        draw_site(panels[name], site)
    if not isinstance(survey, Grid):
        _draw_profile(panels["profile"], site, survey, accuracy_m)
    return figure
