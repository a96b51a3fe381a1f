"""What an anchor layout will give, predicted from link budgets and geometry with no waveform.

At each place the locator is run once on ranges without noise. That shows where it has too few
anchors, meets a mirror image or is misled by late arrivals. The error bound adds the noise.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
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
from .link_errors import LinkErrors
from .profile import sensitivity_db
from .scenario.anchor_map import AnchorMap
from .scenario.model import LinkBudget, Scenario
from .scenario.site import check_height, corridor_of

_TUNNEL_SLICES, _MOST_TUNNEL_SLICES = 250, 1500
_SHORTEST_SLICE_M, _LONGEST_SLICE_M = 1.0, 10.0
_MOST_FAILURES_TRIED = 4  # the nearest anchors, which a place would miss most
LANES = (-0.3, 0.0, 0.3)  # where tags are tried across a tunnel, in widths from its centre line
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
    """With `any_one_failed`, each place is judged without the anchor that it would miss most."""

    def __init__(self, scenario: Scenario, any_one_failed: bool = False) -> None:
        check_height(scenario)
        self.corridor = corridor_of(scenario)
        self._space = space_for(scenario.height_m, self.corridor)
        self._sensitivity_db = sensitivity_db(
            scenario.mode, scenario.receiver, scenario.environment.model
        )
        self._errors = TUNNEL_ERROR if self.corridor else STATED_ERROR
        self.floor_m = self._errors.floor_m
        # The plan holds for the tag with the weakest radio.
        usual = SimulatedNode("tag", ((0, 0, _DEFAULT_HEIGHT_M),), radio=scenario.radio)
        self._tag = min(scenario.tags or [usual], key=_strength_db)
        height_m = scenario.height_m
        self.height_m = self._tag.position_m()[2] if height_m is None else height_m
        typical = sorted(scenario.anchors, key=_strength_db)[len(scenario.anchors) // 2]
        self.errors = LinkErrors(scenario, typical.radio, self._tag.radio)
        self._spares = int(any_one_failed)
        self._site, self._budgets = scenario, dict[tuple[Point, Point], LinkBudget]()
        self.adopt(scenario)

    def adopt(self, scenario: Scenario) -> None:
        """The same site with other anchors. Links that are known are not traced again."""
        self.scenario = dataclasses.replace(scenario, environment=self._site.environment)
        self._map = AnchorMap(self.scenario)

    def survey(self) -> Sequence[TunnelSlice] | Grid:
        return self.survey_tunnel(self.corridor) if self.corridor else self.survey_room()

    def prospect(self, points_m: Sequence[Point]) -> Prospect:
        """Of a tag that is at any of these nearby places, with the links of the middle one."""
        count = self.scenario.schedule.anchors_per_round
        links = self._links(points_m[len(points_m) // 2], count + self._spares)
        worst = self._prospect(points_m, links[:count])
        for failed in range(min(len(links), count, _MOST_FAILURES_TRIED) * self._spares):
            if worst.status == "ok":
                without = self._prospect(points_m, links[:failed] + links[failed + 1 :])
                worst = max(worst, without, key=lambda each: each.error_95_m)
        return worst

    def _prospect(self, points_m: Sequence[Point], links: Sequence[Range]) -> Prospect:
        height_m, errors = self.scenario.height_m, self._errors
        is_tdoa = self.scenario.schedule.is_tdoa
        bounds_m2, biases_m2 = [], []
        for point_m in points_m:
            ranges = [
                link._replace(distance_m=math.dist(link.anchor_m, point_m) + link.distance_m)
                for link in links
            ]
            measured = _differences(ranges) if is_tdoa else ranges
            fix = find_fix(measured, 0.0, self._space, height_m, NoiseLevel(errors))
            if fix.status != "ok":
                return Prospect(len(links), fix.status)
            ids = {each for key in fix.used for each in (key if isinstance(key, tuple) else [key])}
            bounds_m2.append(
                bound_m2(
                    [r for r in ranges if r.anchor_id in ids],
                    point_m,
                    errors.floor_m,
                    height_known=height_m is not None,
                    corridor=self.corridor,
                    are_arrivals=is_tdoa,
                )
            )
            bias_m = fix.estimates[0].point_m[:2] - point_m[:2]
            biases_m2.append(np.outer(bias_m, bias_m))
        noise_m2, bias_m2 = np.mean(bounds_m2, axis=0), np.mean(biases_m2, axis=0)
        error_95_m = max(radius_95_m(noise_m2), math.sqrt(np.trace(bias_m2)))
        return Prospect(len(links), "ok", math.sqrt(np.trace(noise_m2)), error_95_m)

    def _links(self, point_m: Point, count: int) -> list[Range]:
        """The first that work, as a tag finds them. `distance_m` holds the first path's detour."""
        links: list[Range] = []
        for anchor in (self.scenario.anchors[index] for index in self._map.ranked(point_m)):
            if len(links) == count:
                break
            if (ends_m := (anchor.position_m(), point_m)) not in self._budgets:
                self._budgets[ends_m] = self.scenario.link_budget(anchor, self._tag, point_m)
            snr_db, is_clear, excess_m = self._budgets[ends_m]
            if snr_db >= self._sensitivity_db:
                sigma_m = self.errors.sigma_m(math.dist(*ends_m), snr_db)
                nlos = 0.0 if is_clear else 0.5
                links.append(Range(0.0, anchor.id, ends_m[0], excess_m, sigma_m, nlos))
        return links

    def lanes_m(self, leg: Leg, from_m: float, to_m: float) -> list[Point]:
        """Where a tag is tried in a piece of a tunnel."""
        places_m = leg.point_m((from_m + to_m) / 2, np.multiply(LANES, leg.width_m))
        z_m = float(leg.floor_at_m(places_m[0])) + self.height_m
        return [(x_m, y_m, z_m) for x_m, y_m in places_m.tolist()]

    def survey_tunnel(self, corridor: Corridor) -> list[TunnelSlice]:
        length_m = sum(leg.length_m for leg in corridor.legs)
        step_m = min(max(length_m / _TUNNEL_SLICES, _SHORTEST_SLICE_M), _LONGEST_SLICE_M)
        return [
            TunnelSlice(*piece, self.prospect(self.lanes_m(*piece)))
            for piece in tunnel_pieces(corridor, max(step_m, length_m / _MOST_TUNNEL_SLICES))
        ]

    def survey_room(self) -> Grid:
        outline_m, (xs_m, ys_m) = self.scenario.outline_m, self.room_middles_m(_ROOM_CELLS)
        prospects = [
            [
                self.prospect([(x, y, self.height_m)]) if encloses(outline_m, x, y) else None
                for x in xs_m
            ]
            for y in ys_m
        ]
        x_edges_m, y_edges_m = self._room_edges_m(_ROOM_CELLS)
        return Grid(x_edges_m, y_edges_m, prospects)

    def room_middles_m(self, cells: int) -> list[list[float]]:
        return [((each[1:] + each[:-1]) / 2).tolist() for each in self._room_edges_m(cells)]

    def _room_edges_m(self, cells: int) -> list[np.ndarray]:
        """Over the outline or, without one, the box round the anchors and the tags' paths."""
        outline_m, nodes = self.scenario.outline_m, self.scenario.nodes
        corners_m = np.array(outline_m or [point[:2] for node in nodes for point in node.path_m])
        margin_m = 0.0 if outline_m else max(np.ptp(corners_m, axis=0).max() / 20, 0.5)
        low_m, high_m = corners_m.min(0) - margin_m, corners_m.max(0) + margin_m
        sides_m = np.maximum(high_m - low_m, 0.01)
        step_m = max(math.sqrt(sides_m.prod() / cells), sides_m.max() / cells)
        return [
            low + np.linspace(0, side, math.ceil(side / step_m) + 1)
            for low, side in zip(low_m, sides_m, strict=True)
        ]


def tunnel_pieces(corridor: Corridor, step_m: float) -> Iterator[tuple[Leg, float, float]]:
    for leg in corridor.legs:
        edges_m = np.linspace(0, leg.length_m, math.ceil(leg.length_m / step_m) + 1)
        for from_m, to_m in itertools.pairwise(edges_m.tolist()):
            yield leg, from_m, to_m


def _strength_db(node: SimulatedNode) -> float:
    return min(
        node.radio.power_dbm_per_mhz, node.radio.antenna_gain_db - node.radio.noise_figure_db
    )


def _differences(arrivals: Sequence[Range]) -> list[Range]:
    """From the first."""
    return [
        each._replace(
            distance_m=each.distance_m - arrivals[0].distance_m,
            sigma_m=math.hypot(each.sigma_m or 0.0, arrivals[0].sigma_m or 0.0),
            reference=arrivals[0].anchors[0],
        )
        for each in arrivals[1:]
    ]


def encloses(outline_m: Sequence[tuple[float, float]], x: float, y: float) -> bool:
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
