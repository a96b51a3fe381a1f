"""The map of a run: walls, anchors, true and estimated tracks, error ellipses and the error CDF."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from ..io.output import PathLike
from ..positioning.accuracy import ELLIPSE_95, horizontal_errors
from ..positioning.corridor import Corridor
from .map_drawing import FLOOR_COLOUR, WALL_COLOUR, Site, draw_anchors, draw_site, plain_text
from .plot_file import quiet_about_glyphs, save_figure

_MAX_ELLIPSES = 60  # for each tag
_MAX_TAGS_IN_LEGEND = 10  # a crowd of more shows each tag's last place, with its name beside it
_MAX_NAMES = 300
_NAME_OFFSETS_PT = sorted(
    ((x, y) for x in (0, 18, -18, 40, -40) for y in range(-76, 77, 8) if x or abs(y) > 8),
    key=lambda offset: math.hypot(*offset),
)
_TRAIL_COLOUR, _TAG_COLOUR, _LOST_COLOUR = "#9dc3e6", "#1f6fb4", "#d1261a"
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
    is_lost: bool = False


def _without_lost(records: Positions) -> Positions:
    return [record for record in records if record.get("type") != "lost"]


def _tracks_of(positions: Positions) -> list[_Track]:
    by_tag: dict[Any, list[Mapping[str, Any]]] = {}
    is_lost = {position.get("tag_id"): position.get("type") == "lost" for position in positions}
    for position in _without_lost(positions):
        by_tag.setdefault(position.get("tag_id"), []).append(position)
    return [
        _Track(
            "estimate" if tag is None else f"tag {plain_text(tag)}",
            np.array([(p.get("true_x_m"), p.get("true_y_m")) for p in own], dtype=float),
            np.array([(p["x_m"], p["y_m"]) for p in own], dtype=float),
            np.array([np.asarray(p["covariance_m2"] or np.eye(2))[:2, :2] for p in own]),
            is_lost[tag],
        )
        for tag, own in by_tag.items()
    ]


def _last_places(tracks: Sequence[_Track]) -> list[tuple[_Track, int]]:
    located = ((track, np.flatnonzero(np.isfinite(track.points_m[:, 0]))) for track in tracks)
    return [(track, int(indices[-1])) for track, indices in located if len(indices)]


def _rim_m(track: _Track, index: int) -> np.ndarray:
    root = np.linalg.cholesky(track.covariances_m2[index] * ELLIPSE_95)
    return track.points_m[index] + _CIRCLE @ root.T


def _draw_crowd(axes: Axes, tracks: Sequence[_Track]) -> None:
    points_m = np.concatenate([track.points_m for track in tracks])
    axes.plot(
        *points_m.T,
        ".",
        color=_TRAIL_COLOUR,
        ms=2,
        mew=0,
        label="earlier positions",
        zorder=2,
        rasterized=True,
    )
    last = _last_places(tracks)
    rims_m = [_rim_m(track, at) for track, at in last]
    axes.add_collection(LineCollection(rims_m, colors=_TAG_COLOUR, lw=0.5, alpha=0.5, zorder=3))
    last_m = np.reshape([track.points_m[at] for track, at in last], (-1, 2))
    axes.plot(*last_m.T, ".", color=_TAG_COLOUR, ms=6, label="last position", zorder=6)


def _name_crowd(axes: Axes, tracks: Sequence[_Track]) -> None:
    """Each name goes to the nearest free spot round its tag, on a leader line. The figure
    must have its layout already."""
    pixels = axes.figure.dpi / 72
    taken = [text.get_window_extent() for text in axes.texts]
    last = sorted(_last_places(tracks), key=lambda each: not each[0].is_lost)
    marks = axes.transData.transform(np.reshape([t.points_m[at] for t, at in last], (-1, 2)))
    taken += (Bbox([mark - 3 * pixels, mark + 3 * pixels]) for mark in marks[:_MAX_NAMES])
    for track, at in last[:_MAX_NAMES]:
        name, point_m = track.name.removeprefix("tag "), track.points_m[at]
        x, y = axes.transData.transform(point_m)
        width, height = (4.2 * len(name) + 2) * pixels, 8 * pixels
        size = np.array([width, 0.98 * height])
        for offset in _NAME_OFFSETS_PT:
            box = Bbox.from_bounds(*(np.add((x, y), np.multiply(offset, pixels)) - size / 2), *size)
            is_inside = axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1)
            if is_inside and not box.count_overlaps(taken):
                taken.append(box)
                leader = {"arrowstyle": "-", "lw": 0.3, "color": "0.7", "shrinkA": 0, "shrinkB": 2}
                colour = _LOST_COLOUR if track.is_lost else _TAG_COLOUR
                axes.annotate(
                    name,
                    point_m,
                    offset,
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    size=6,
                    color=colour,
                    arrowprops=leader,
                    zorder=7 - math.hypot(*offset) / 100,
                    bbox={"fc": "w", "ec": "none", "pad": 0},
                ).set_in_layout(False)
                break


def _draw_tracks(axes: Axes, tracks: Sequence[_Track]) -> None:
    if lost_m := [track.points_m[at] for track, at in _last_places(tracks) if track.is_lost]:
        axes.plot(*np.transpose(lost_m), "X", color=_LOST_COLOUR, ms=8, label="lost", zorder=8)
    if len(tracks) > _MAX_TAGS_IN_LEGEND:
        _draw_crowd(axes, tracks)
        return
    for number, track in enumerate(tracks):
        colour, located = f"C{number % 10}", np.isfinite(track.points_m[:, 0])
        size = 5 if len(located) < 500 else 1.5
        axes.plot(*track.points_m.T, ".", color=colour, ms=size, label=track.name, zorder=4)
        axes.plot(*track.truths_m.T, color="k", lw=0.7, zorder=3)
        if np.ptp(track.truths_m, axis=0).max() < 0.01:  # a line of no length would not show
            axes.plot(*track.truths_m[0], "k+", zorder=6)
        axes.plot(*track.truths_m[~located].T, "x", color=colour, ms=5, zorder=4)
        step = max(math.ceil(located.sum() / _MAX_ELLIPSES), 1)
        for index in np.flatnonzero(located)[::step]:
            axes.plot(*_rim_m(track, index).T, color=colour, lw=0.7, alpha=0.6, zorder=2)


def _draw_legend(axes: Axes, tracks: Sequence[_Track]) -> None:
    handles = [
        *axes.get_legend_handles_labels()[0],
        Line2D([], [], color="C7", label="95% ellipse"),
    ]
    if len(tracks) > _MAX_TAGS_IN_LEGEND:  # inside the map, it would cover some of the crowd
        axes.legend(handles=handles, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1), ncols=5)
        return
    known = [np.isfinite(track.truths_m[:, 0]) for track in tracks]
    if any(each.any() for each in known):
        handles.append(Line2D([], [], color="k", lw=0.7, label="truth"))
    if any(np.isnan(t.points_m[each]).any() for t, each in zip(tracks, known, strict=True)):
        handles.append(Line2D([], [], color="C7", marker="x", ls="", label="no position"))
    axes.legend(handles=handles, fontsize=8, loc="best")


def _straightened(track: _Track, corridor: Corridor) -> _Track:
    """The part of a track that lies in the main tunnel, as chainage and offset to the left."""
    blanks = (np.full_like(each, np.nan) for each in track[1:4])
    straight = _Track(track.name, next(blanks), next(blanks), next(blanks))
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


def draw_map(records: Positions, site: Site, title: str = "") -> Figure:
    tracks, positions = _tracks_of(records), _without_lost(records)
    is_crowd = len(tracks) > _MAX_TAGS_IN_LEGEND
    if is_crowd:  # its names need the whole width
        figure = Figure(figsize=(16, 10), layout="constrained")
        mosaic = [["map", "map"], ["strip" if site.corridor else "cdf", "cdf"]]
        panels = figure.subplot_mosaic(mosaic, width_ratios=(3, 1), height_ratios=(2.5, 1))
    else:
        mosaic = [["map", "cdf"], ["strip", "strip"]] if site.corridor else [["map", "cdf"]]
        figure = Figure(figsize=(12, 8 if site.corridor else 5.5), layout="constrained")
        panels = figure.subplot_mosaic(mosaic, width_ratios=(2, 1))
    draw_site(panels["map"], site)
    _draw_tracks(panels["map"], tracks)
    _draw_legend(panels["map"], tracks)
    located = sum(position["status"] == "ok" for position in positions)
    count = f"{located} of {len(positions)} positions"
    panels["map"].set_title(
        f"{plain_text(title)}: {count}" if title else count, loc="left" if is_crowd else "center"
    )
    _draw_cdf(panels["cdf"], positions, site.corridor)
    if site.corridor:
        _draw_strip(panels["strip"], site, site.corridor, tracks)
    if is_crowd:
        with quiet_about_glyphs():
            figure.draw_without_rendering()
            _name_crowd(panels["map"], tracks)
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
    """Draw position records, which may carry `true_x_m` and `true_y_m`, and lost records."""
    save_figure(draw_map(positions, Site(anchors, corridor, outline_m), title), path, force=force)
