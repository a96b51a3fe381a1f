"""What the position map and the planning map share: the site, and its layout on the page."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon

from ..positioning.corridor import Corridor

_MAX_LABELS = 40
WALL_COLOUR, FLOOR_COLOUR = "0.35", "0.94"


class Site(NamedTuple):
    anchors: Mapping[Any, Sequence[float]]
    corridor: Corridor | None = None
    outline_m: Sequence[Sequence[float]] | None = None


def plain_text(text: object) -> str:
    """A user's words as a label, which Matplotlib must not take for mathematics."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text)[:80])
    return printable.replace("$", r"\$")


def _draw_tunnel(axes: Axes, corridor: Corridor) -> None:
    # Floors drawn over the outlines leave only the walls that face rock.
    for style in ({"color": WALL_COLOUR, "lw": 2, "zorder": 0}, {"color": FLOOR_COLOUR, "lw": 0}):
        for leg in corridor.legs:
            half_m = leg.width_m / 2
            along_m = [0, leg.length_m, leg.length_m, 0]
            axes.add_patch(Polygon(leg.point_m(along_m, [-half_m] * 2 + [half_m] * 2), **style))
            if leg.chainage_m > 0:
                axes.add_patch(Circle(tuple(leg.start_m), half_m, **style))


def draw_anchors(axes: Axes, points_m: np.ndarray, names: Sequence[str]) -> None:
    axes.plot(*points_m.reshape(-1, 2).T, "k^", ms=6, label="anchor", zorder=5)
    if len(names) <= _MAX_LABELS:
        for name, point_m in zip(names, points_m, strict=True):
            axes.annotate(name, point_m, (0, 7), textcoords="offset points", ha="center", size=8)


def draw_site(axes: Axes, site: Site) -> None:
    """Walls and anchors in plan view, to scale."""
    if site.corridor:
        _draw_tunnel(axes, site.corridor)
    if site.outline_m:
        corners_m = np.array(site.outline_m)[:, :2]
        axes.add_patch(Polygon(corners_m, fill=False, color=WALL_COLOUR, lw=2, zorder=3))
    # Anchors that the map's scale cannot separate share one label.
    points_m = np.array([point[:2] for point in site.anchors.values()], float).reshape(-1, 2)
    apart_m = np.ptp(points_m, axis=0).max() / 40 if len(points_m) else 0
    names = [""] * len(points_m)
    for name, point_m in zip(site.anchors, points_m, strict=True):
        first = int(np.argmax(np.hypot(*(points_m - point_m).T) <= apart_m))
        names[first] += (", " if names[first] else "") + plain_text(name)
    draw_anchors(axes, points_m, names)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
