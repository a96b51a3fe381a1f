"""The map of a run: walls, anchors, true and estimated tracks, error ellipses and the error CDF."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..io.output import PathLike
from ..positioning.accuracy import ELLIPSE_95, horizontal_errors
from ..positioning.corridor import Corridor
from .map_drawing import FLOOR_COLOUR, WALL_COLOUR, Site, draw_anchors, draw_site, plain_text
from .plot_file import save_figure

_MAX_ELLIPSES = 60  # for each tag
_MAX_TAGS_IN_LEGEND = 10
_CDF_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "0.7", "lw": 4},  # in a tunnel, the curve across lies on top of this one
    {"color": "k", "ls": "--"},
    {"color": "k", "ls": "-", "lw": 1},
)
_ANGLES = np.linspace(0, 2 * math.pi, 49)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])

Positions = Sequence[Mapping[str, Any]]


class _Track(NamedTuple):
    """One tag's points. NaN marks a failed position or an unknown truth."""

    name: str
    truths_m: np.ndarray
    points_m: np.ndarray
    covariances_m2: np.ndarray


def _tracks_of(positions: Positions) -> list[_Track]:
    by_tag: dict[Any, list[Mapping[str, Any]]] = {}
    for position in positions:
        by_tag.setdefault(position.get("tag_id"), []).append(position)
    return [
        _Track(
            "estimate" if tag is None else f"tag {plain_text(tag)}",
            np.array([(p.get("true_x_m"), p.get("true_y_m")) for p in own], dtype=float),
            np.array([(p["x_m"], p["y_m"]) for p in own], dtype=float),
            np.array([np.asarray(p["covariance_m2"] or np.eye(2))[:2, :2] for p in own]),
        )
        for tag, own in by_tag.items()
    ]


def _draw_tracks(axes: Axes, tracks: Sequence[_Track]) -> None:
    for number, track in enumerate(tracks):
        colour, located = f"C{number % 10}", np.isfinite(track.points_m[:, 0])
        label = track.name if number < _MAX_TAGS_IN_LEGEND else None
        size = 5 if len(located) < 500 else 1.5
        axes.plot(*track.points_m.T, ".", color=colour, ms=size, label=label, zorder=4)
        axes.plot(*track.truths_m.T, color="k", lw=0.7, zorder=3)
        if np.ptp(track.truths_m, axis=0).max() < 0.01:  # a line of no length would not show
            axes.plot(*track.truths_m[0], "k+", zorder=6)
        axes.plot(*track.truths_m[~located].T, "x", color=colour, ms=5, zorder=4)
        step = max(math.ceil(located.sum() / _MAX_ELLIPSES), 1)
        for index in np.flatnonzero(located)[::step]:
            root = np.linalg.cholesky(track.covariances_m2[index] * ELLIPSE_95)
            rim_m = track.points_m[index] + _CIRCLE @ root.T
            axes.plot(*rim_m.T, color=colour, lw=0.7, alpha=0.6, zorder=2)


def _draw_legend(axes: Axes, tracks: Sequence[_Track]) -> None:
    handles = [
        *axes.get_legend_handles_labels()[0],
        Line2D([], [], color="C7", label="95% ellipse"),
    ]
    known = [np.isfinite(track.truths_m[:, 0]) for track in tracks]
    if any(each.any() for each in known):
        handles.append(Line2D([], [], color="k", lw=0.7, label="truth"))
    if any(np.isnan(t.points_m[each]).any() for t, each in zip(tracks, known, strict=True)):
        handles.append(Line2D([], [], color="C7", marker="x", ls="", label="no position"))
    axes.legend(handles=handles, fontsize=8, loc="best")


def _straightened(track: _Track, corridor: Corridor) -> _Track:
    """The part of a track that lies in the main tunnel, as chainage and offset to the left."""
    straight = _Track(track.name, *(np.full_like(each, np.nan) for each in track[1:]))
    places_m = np.where(np.isfinite(track.truths_m), track.truths_m, track.points_m)
    for index in np.flatnonzero(np.isfinite(places_m[:, 0])):
        leg = corridor.leg_at(places_m[index])
        if leg.passage == 0:
            turn = np.array([leg.along, leg.across])
            straight.truths_m[index] = leg.chainage_and_offset_m(track.truths_m[index])
            straight.points_m[index] = leg.chainage_and_offset_m(track.points_m[index])
            straight.covariances_m2[index] = turn @ track.covariances_m2[index] @ turn.T
    return straight


def _draw_strip(axes: Axes, site: Site, corridor: Corridor, tracks: Sequence[_Track]) -> None:
    """At the scale of a whole tunnel its width, and every ellipse, is thinner than a line."""
    main = [leg for leg in corridor.legs if leg.passage == 0]
    half_m = main[0].width_m / 2
    axes.axhspan(-half_m, half_m, facecolor=FLOOR_COLOUR, edgecolor=WALL_COLOUR, lw=2, zorder=0)
    for leg in main[1:]:
        axes.axvline(leg.chainage_m, color=WALL_COLOUR, lw=0.7, ls=":")
    legs = {name: corridor.leg_at(point_m) for name, point_m in site.anchors.items()}
    names = [name for name, leg in legs.items() if leg.passage == 0]
    points_m = [legs[name].chainage_and_offset_m(site.anchors[name]) for name in names]
    draw_anchors(axes, np.array(points_m), [plain_text(name) for name in names])
    _draw_tracks(axes, [_straightened(track, corridor) for track in tracks])
    axes.set(
        title="Main tunnel straightened, width magnified (dotted: bends)",
        xlabel="along (m)",
        ylabel="left of the centre line (m)",
        xlim=(0, main[-1].chainage_m + main[-1].length_m),
        ylim=(-1.3 * half_m, 1.3 * half_m),
    )


def _draw_cdf(axes: Axes, positions: Positions, corridor: Corridor | None) -> None:
    errors = horizontal_errors(positions, corridor)
    if errors.distance_m.size:
        curves = {
            "horizontal": errors.distance_m,
            "along": errors.along_m,
            "across": errors.across_m,
        }
        title = f"Error: {errors.inside_ellipse.mean():.0%} inside their 95% ellipse"
    else:
        curves = {"sigma": np.array([p["sigma_m"] for p in positions if p["status"] == "ok"])}
        title = "Stated uncertainty (no truth given)"
    for (name, values_m), style in zip(curves.items(), _CDF_STYLES, strict=False):
        if values_m.size:
            sorted_m = np.sort(np.abs(np.append(values_m, 0)))
            shares = np.linspace(0, 100, len(sorted_m))
            label = f"{name}: 95% within {np.percentile(np.abs(values_m), 95):.2f} m"
            axes.step(sorted_m, shares, where="post", label=label, **style)
            axes.legend(fontsize=8, loc="lower right")
    axes.set(title=title, xlabel="metres", ylabel="positions (%)", xlim=0, ylim=(0, 101))
    axes.grid(alpha=0.3)


def draw_map(positions: Positions, site: Site, title: str = "") -> Figure:
    mosaic = [["map", "cdf"], ["strip", "strip"]] if site.corridor else [["map", "cdf"]]
    figure = Figure(figsize=(12, 8 if site.corridor else 5.5), layout="constrained")
    panels = figure.subplot_mosaic(mosaic, width_ratios=(2, 1))
    tracks = _tracks_of(positions)
    draw_site(panels["map"], site)
    _draw_tracks(panels["map"], tracks)
    _draw_legend(panels["map"], tracks)
    located = sum(position["status"] == "ok" for position in positions)
    count = f"{located} of {len(positions)} positions"
    panels["map"].set_title(f"{plain_text(title)}: {count}" if title else count)
    _draw_cdf(panels["cdf"], positions, site.corridor)
    if site.corridor:
        _draw_strip(panels["strip"], site, site.corridor, tracks)
    return figure


def save_map(
    path: PathLike,
    positions: Positions,
    anchors: Mapping[Any, Sequence[float]],
    corridor: Corridor | None = None,
    outline_m: Sequence[Sequence[float]] | None = None,
    title: str = "",
    force: bool = False,
) -> None:
    """Draw position records, which may carry `true_x_m` and `true_y_m`."""
    save_figure(draw_map(positions, Site(anchors, corridor, outline_m), title), path, force=force)
