"""What an anchor layout will give, predicted from link budgets and geometry with no waveform.

At each place the locator is run once on ranges without noise. That shows where it has too few
anchors, meets a mirror image or is misled by late arrivals. The error bound adds the noise.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..positioning.bound import bound_m2, radius_95_m
from ..positioning.corridor import Corridor, Leg
from ..positioning.fixes import find_fix
from ..positioning.measurements import NoiseLevel, Point, Range
from ..positioning.profile import STATED_ERROR, TUNNEL_ERROR
from ..positioning.spaces import space_for
from ..records import PlanSummary
from .channel.nodes import SimulatedNode
from .profile import DENSE_MULTIPATH_M, MULTIPATH_FACTOR, sensitivity_db
from .scenario.anchor_map import AnchorMap
from .scenario.model import Scenario
from .scenario.site import check_height, corridor_of
from .statistics import range_bound_m

_TUNNEL_SLICES = 250
_MIN_STATION_STEP_M = 1.0
_LANES = (-0.3, 0.0, 0.3)  # where tags are tried across a tunnel, in widths from its centre line
_ROOM_CELLS = 900
_DEFAULT_HEIGHT_M = 1.0


class Prospect(NamedTuple):
    """What to expect at one place. The errors are horizontal, and infinite without a fix."""

    anchors_heard: int
    status: str
    bound_m: float = math.inf  # root mean square
    error_95_m: float = math.inf

    def fault(self, accuracy_m: float) -> str | None:
        if self.status != "ok":
            return self.status
        return None if self.error_95_m <= accuracy_m else "inaccurate"


class TunnelSlice(NamedTuple):
    """A short piece of a tunnel, over its whole width."""

    leg: Leg
    from_m: float  # along the leg
    to_m: float
    prospect: Prospect


class Grid(NamedTuple):
    """A room in cells, with `prospects[row][column]` None outside its walls."""

    x_edges_m: np.ndarray
    y_edges_m: np.ndarray
    prospects: list[list[Prospect | None]]


class Planner:
    def __init__(self, scenario: Scenario) -> None:
        check_height(scenario)
        self.corridor = corridor_of(scenario)
        self._scenario, self._map = scenario, AnchorMap(scenario)
        self._space = space_for(scenario.height_m, self.corridor)
        self._sensitivity_db = sensitivity_db(
            scenario.mode, scenario.receiver, scenario.environment.model
        )
        self._errors = TUNNEL_ERROR if self.corridor else STATED_ERROR
        # The plan holds for the tag with the weakest radio.
        self._tag = min(
            scenario.tags or [SimulatedNode("tag", ((0, 0, _DEFAULT_HEIGHT_M),))],
            key=lambda tag: min(
                tag.radio.power_dbm_per_mhz, tag.radio.antenna_gain_db - tag.radio.noise_figure_db
            ),
        )
        height_m = scenario.height_m
        self._height_m = self._tag.position_m()[2] if height_m is None else height_m

    def prospect(self, places_m: Sequence[Sequence[float]]) -> Prospect:
        """Of a tag that is at any of these nearby places, with the links of the middle one."""
        points_m = [(float(x), float(y), self._height_m) for x, y in places_m]
        links = self._links(points_m[len(points_m) // 2])
        height_m, errors = self._scenario.height_m, self._errors
        bounds_m2, biases_m2 = [], []
        for point_m in points_m:
            ranges = [
                link._replace(distance_m=math.dist(link.anchor_m, point_m) + link.distance_m)
                for link in links
            ]
            fix = find_fix(ranges, 0.0, self._space, height_m, NoiseLevel(errors))
            if fix.status != "ok":
                return Prospect(len(links), fix.status)
            used = [r for r in ranges if r.anchor_id in fix.used]
            known = height_m is not None
            bounds_m2.append(
                bound_m2(used, point_m, errors.floor_m, height_known=known, corridor=self.corridor)
            )
            bias_m = fix.estimates[0].point_m[:2] - point_m[:2]
            biases_m2.append(np.outer(bias_m, bias_m))
        noise_m2, bias_m2 = np.mean(bounds_m2, axis=0), np.mean(biases_m2, axis=0)
        error_95_m = max(radius_95_m(noise_m2), math.sqrt(np.trace(bias_m2)))
        return Prospect(len(links), "ok", math.sqrt(np.trace(noise_m2)), error_95_m)

    def _links(self, point_m: Point) -> list[Range]:
        """The links that work. `distance_m` holds only the first path's detour."""
        scenario = self._scenario
        links: list[Range] = []
        for anchor in (scenario.anchors[index] for index in self._map.ranked(point_m)):
            if len(links) == scenario.schedule.anchors_per_round:
                break
            snr_db, is_clear, excess_m = scenario.link_budget(anchor, self._tag, point_m)
            if snr_db >= self._sensitivity_db:
                sigma_m = _range_sigma_m(scenario, snr_db)
                nlos = 0.0 if is_clear else 0.5
                links.append(Range(0.0, anchor.id, anchor.position_m(), excess_m, sigma_m, nlos))
        return links

    def survey_tunnel(self, corridor: Corridor) -> list[TunnelSlice]:
        length_m = sum(leg.length_m for leg in corridor.legs)
        step_m = max(length_m / _TUNNEL_SLICES, _MIN_STATION_STEP_M)
        slices = []
        for leg in corridor.legs:
            edges_m = np.linspace(0, leg.length_m, math.ceil(leg.length_m / step_m) + 1)
            for from_m, to_m in itertools.pairwise(edges_m.tolist()):
                places_m = leg.point_m((from_m + to_m) / 2, np.multiply(_LANES, leg.width_m))
                slices.append(TunnelSlice(leg, from_m, to_m, self.prospect(places_m.tolist())))
        return slices

    def survey_room(self) -> Grid:
        """Inside the outline or, without one, the box round the anchors and the tags' paths."""
        outline_m = self._scenario.outline_m
        nodes = self._scenario.nodes
        corners_m = np.array(outline_m or [point[:2] for node in nodes for point in node.path_m])
        margin_m = 0.0 if outline_m else max(np.ptp(corners_m, axis=0).max() / 20, 0.5)
        low_m, high_m = corners_m.min(0) - margin_m, corners_m.max(0) + margin_m
        sides_m = np.maximum(high_m - low_m, 0.01)
        step_m = max(math.sqrt(sides_m.prod() / _ROOM_CELLS), sides_m.max() / _ROOM_CELLS)
        edges_m = [
            low + np.linspace(0, side, math.ceil(side / step_m) + 1)
            for low, side in zip(low_m, sides_m, strict=True)
        ]
        xs_m, ys_m = ((each[1:] + each[:-1]) / 2 for each in edges_m)
        prospects = [
            [self.prospect([(x, y)]) if _encloses(outline_m, x, y) else None for x in xs_m]
            for y in ys_m
        ]
        return Grid(edges_m[0], edges_m[1], prospects)


def _range_sigma_m(scenario: Scenario, snr_db: float) -> float:
    """From the Cramér-Rao bound of a range that averages two arrivals."""
    bound_m = range_bound_m(scenario.mode, snr_db, "tw")
    if scenario.environment.model == "awgn":
        return bound_m
    dense_m = 0.0 if scenario.environment.tunnel else DENSE_MULTIPATH_M
    return math.hypot(MULTIPATH_FACTOR * bound_m, dense_m)


def _encloses(outline_m: Sequence[tuple[float, float]], x: float, y: float) -> bool:
    crossings = sum(
        (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in itertools.pairwise([*outline_m, *outline_m[:1]])
    )
    return not outline_m or crossings % 2 == 1


def prospects_of(survey: Sequence[TunnelSlice] | Grid) -> list[Prospect]:
    if isinstance(survey, Grid):
        return [each for row in survey.prospects for each in row if each]
    return [piece.prospect for piece in survey]


def _worst(prospects: Sequence[Prospect], accuracy_m: float) -> dict[str, Any]:
    return {
        "causes": sorted({fault for each in prospects if (fault := each.fault(accuracy_m))}),
        "worst_error_95_m": max(each.error_95_m for each in prospects),
        "fewest_anchors": min(each.anchors_heard for each in prospects),
    }


def poor_stretches(slices: Sequence[TunnelSlice], accuracy_m: float) -> list[dict[str, Any]]:
    """The runs of slices that miss the accuracy. Passage 0 is the main tunnel."""
    stretches = []
    for (passage, is_poor), group in itertools.groupby(
        slices, lambda each: (each.leg.passage, each.prospect.fault(accuracy_m) is not None)
    ):
        if is_poor:
            run = list(group)
            first, last = run[0], run[-1]
            stretch = {
                "passage": passage,
                "from_m": first.leg.chainage_m + first.from_m,
                "to_m": last.leg.chainage_m + last.to_m,
                "start_m": first.leg.point_m(first.from_m, 0).tolist(),
                "end_m": last.leg.point_m(last.to_m, 0).tolist(),
            }
            stretches.append(stretch | _worst([each.prospect for each in run], accuracy_m))
    return stretches


def poor_areas(grid: Grid, accuracy_m: float) -> list[dict[str, Any]]:
    """The connected patches of cells that miss the accuracy, each with the box round it."""
    from scipy import ndimage

    is_poor = [[bool(each and each.fault(accuracy_m)) for each in row] for row in grid.prospects]
    labels, _ = ndimage.label(is_poor)
    areas = []
    for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        area = {
            "start_m": [grid.x_edges_m[columns.start], grid.y_edges_m[rows.start]],
            "end_m": [grid.x_edges_m[columns.stop], grid.y_edges_m[rows.stop]],
        }
        cells = [grid.prospects[row][column] for row, column in np.argwhere(labels == label)]
        areas.append(area | _worst([cell for cell in cells if cell], accuracy_m))
    return areas


def summarise(survey: Sequence[TunnelSlice] | Grid, anchors: int, accuracy_m: float) -> PlanSummary:
    """The summary record. Shares are of the tunnel's length, or of the room's floor."""
    prospects = prospects_of(survey)
    if not prospects:
        raise InputError("outline_m encloses no floor")
    if isinstance(survey, Grid):
        sizes, poor = np.ones(len(prospects)), poor_areas(survey, accuracy_m)
    else:
        sizes = np.array([piece.to_m - piece.from_m for piece in survey])
        poor = poor_stretches(survey, accuracy_m)
    bounds_m = [each.bound_m for each in prospects if each.status == "ok"]
    return {
        "type": "summary",
        "anchors": anchors,
        "accuracy_m": accuracy_m,
        "places": len(prospects),
        "covered": float(np.average([each.status == "ok" for each in prospects], weights=sizes)),
        "accurate": float(np.average([not p.fault(accuracy_m) for p in prospects], weights=sizes)),
        "bound_median_m": float(np.median(bounds_m)) if bounds_m else None,
        "bound_worst_m": max(bounds_m, default=None),
        "poor_stretches": poor,
    }
