"""Where to hang anchors so that few of them meet a scenario's accuracy.

The search starts from the widest even spacing that will do. It slides each anchor along the walls
to where it helps most, takes away the one that is missed least, and so on until the accuracy is
lost. `plan` then judges the layouts on the way, from the fewest anchors up.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, LimitError
from ..records import PlanSummary
from .channel.floor_plan import left_of, unit
from .channel.nodes import Point
from .layout_score import Floor, LayoutRules, LayoutScore
from .planning import LANES, Grid, Planner, TunnelSlice, encloses, summarise, tunnel_pieces
from .scenario.file import MAX_ANCHORS
from .scenario.model import Scenario

_Array = NDArray[np.float64]

MAX_PLACED_LENGTH_M = 100_000.0
_OFF_WALL_M = 0.2
_ROOM_ANCHOR_M, _TUNNEL_ANCHOR_SHARE = 2.5, 0.75  # usual heights, the second of the tunnel's
_PIECES, _SHORTEST_PIECE_M, _LONGEST_PIECE_M = 200, 1.0, 8.0
_ROOM_MOUNTS = 120
_MOST_PER_ROUND = 6  # further anchors add little, and slow the search
_SURE_SHARE, _LONGEST_LINK_M = 0.93, 256.0
_MOVES = 28  # mounts that are tried for one anchor at a time
_SWEEPS = 4
_PATTERNS = [(1, -1), (1,), (-1, 1), (1, 1, -1, -1)]
_INSETS = (0.1, 0.5)
_SMALL_LAYOUT = 30
_HOPEFUL = 0.03  # by which the quick score may miss a share that `plan` then finds met
_TIGHTENINGS = (1.0, 0.75, 0.5)


class Placement(NamedTuple):
    added_m: list[Point]
    scenario: Scenario
    survey: Sequence[TunnelSlice] | Grid
    summary: PlanSummary


def place_anchors(
    scenario: Scenario,
    with_anchors: Callable[[Sequence[Point]], Scenario],
    accuracy_m: float,
    *,
    any_one_failed: bool = False,
) -> Placement:
    """`with_anchors` gives the scenario with more anchors. If no layout meets the accuracy over
    the scenario's share of the site, this is the best that was found."""
    if scenario.height_m is None:
        raise InputError(
            f"{scenario.name}: locator.height_m is missing: anchors at one height cannot tell it"
        )
    walls = _Walls(scenario)
    planner = Planner(with_anchors(walls.points_m(range(_MOST_PER_ROUND))), any_one_failed)

    def judged(added_m: list[Point]) -> Placement:
        planner.adopt(site := with_anchors(added_m))
        survey = planner.survey()
        return Placement(added_m, site, survey, summarise(survey, len(site.anchors), accuracy_m))

    rules = walls.rules(planner, accuracy_m, any_one_failed)
    best = judged([]) if scenario.anchors else None
    if best and best.summary["accurate"] >= scenario.share:
        return best
    given_m = np.array([anchor.position_m() for anchor in scenario.anchors]).reshape(-1, 3)
    mounts_m, floor = np.vstack([walls.mounts_m, given_m]), walls.floor(planner)
    for tightening in _TIGHTENINGS:
        tight = rules._replace(accuracy_m=accuracy_m * tightening)
        search = _LayoutSearch(LayoutScore(floor, mounts_m, planner.errors, tight), walls)
        for layout in search.layouts(scenario.share):
            if best and len(layout) <= len(best.added_m) and tightening < 1:
                continue
            placement = judged(walls.points_m(layout))
            if placement.summary["accurate"] >= scenario.share:
                return placement
            if best is None or placement.summary["accurate"] > best.summary["accurate"]:
                best = placement
        if search.is_hopeless:
            break
    assert best is not None
    return best


class _Walls:
    """The places where an anchor can hang, and even layouts on them."""

    def __init__(self, scenario: Scenario) -> None:
        from scipy.spatial import KDTree

        self._scenario, self._tunnel = scenario, scenario.environment.tunnel
        if tunnel := self._tunnel:
            self._lines = [(passage.points_m, passage.width_m / 2) for passage in tunnel.passages]
            usual_m = round(_TUNNEL_ANCHOR_SHARE * tunnel.height_m, 1)
        elif scenario.outline_m:
            corners_m = np.array([(*c, 0.0) for c in (*scenario.outline_m, scenario.outline_m[0])])
            self._lines, usual_m = [(corners_m, 0.0)], _ROOM_ANCHOR_M
        else:
            raise InputError(f"{scenario.name}: anchors need walls: give outline_m, or a [tunnel]")
        self._height_m = usual_m if scenario.anchor_height_m is None else scenario.anchor_height_m
        self.length_m = sum(_chainages_m(line)[-1] for line, _ in self._lines)
        if self.length_m > MAX_PLACED_LENGTH_M:
            raise LimitError(f"--place takes up to {MAX_PLACED_LENGTH_M:g} m of passages or walls")
        if tunnel:
            self.step_m = min(max(self.length_m / _PIECES, _SHORTEST_PIECE_M), _LONGEST_PIECE_M)
        else:
            self.step_m = self.length_m / _ROOM_MOUNTS
        self.mounts_m = self._mounts_m()
        if len(self.mounts_m) < _MOST_PER_ROUND:
            raise InputError(f"{scenario.name}: the walls have no room for anchors")
        self.tree = KDTree(self.mounts_m)

    def points_m(self, mounts: Sequence[int]) -> list[Point]:
        return [(x, y, z) for x, y, z in self.mounts_m[list(mounts)].tolist()]

    def even(self, spacing_m: float, pattern: Sequence[int], inset: float = 0.5) -> list[int]:
        """`pattern` repeats, with 1 for the left wall. `inset` is in spacings, from each end."""
        targets_m = []
        for line, half_m in self._lines:
            chainages_m = _chainages_m(line)
            count = max(round(chainages_m[-1] / spacing_m), 1)
            spans = max(count - 1 + 2 * inset, 1) if half_m else count
            at_m = (np.arange(count) + inset) * chainages_m[-1] / spans
            legs = np.clip(np.searchsorted(chainages_m, at_m) - 1, 0, len(line) - 2)
            sides = np.resize(pattern, count)
            points_m = np.array([np.interp(at_m, chainages_m, axis) for axis in line.T]).T
            if half_m:
                lefts = left_of(unit(np.diff(line[:, :2], axis=0)))[legs]
                points_m[:, :2] += lefts * (sides * half_m)[:, None]
            targets_m.append(points_m + np.array([0, 0, self._height_m]))
        return list(dict.fromkeys(self.tree.query(np.vstack(targets_m))[1].tolist()))

    def rules(self, planner: Planner, accuracy_m: float, any_one_failed: bool) -> LayoutRules:
        schedule = planner.scenario.schedule
        fewest = (2 if self._tunnel else 3) + schedule.is_tdoa
        if schedule.anchors_per_round < fewest:
            raise InputError(f"schedule.anchors_per_round is under the {fewest} that a fix needs")
        reach_m = planner.errors.reach_m(_SURE_SHARE, min(self.length_m, _LONGEST_LINK_M))
        per_round = min(schedule.anchors_per_round, _MOST_PER_ROUND)
        return LayoutRules(
            accuracy_m,
            per_round,
            fewest,
            schedule.is_tdoa,
            any_one_failed,
            reach_m,
            planner.floor_m,
        )

    def floor(self, planner: Planner) -> Floor:
        if self._tunnel is None or planner.corridor is None:
            cells = itertools.product(*planner.room_middles_m(2 * _PIECES))
            places_m = [
                [(*c, planner.height_m)] for c in cells if encloses(self._scenario.outline_m, *c)
            ]
            return Floor(
                np.array(places_m), np.ones(len(places_m)), np.zeros((3, len(places_m))), None
            )
        pieces = list(tunnel_pieces(planner.corridor, self.step_m))
        across = np.array([leg.across / math.sqrt(leg.across_variance_m2) for leg, *_ in pieces]).T
        return Floor(
            np.array([planner.lanes_m(*piece) for piece in pieces]).reshape(-1, len(LANES), 3),
            np.array([to_m - from_m for _, from_m, to_m in pieces]),
            np.array([across[0] ** 2, across[0] * across[1], across[1] ** 2]),
            self._tunnel.plan,
        )

    def _mounts_m(self) -> _Array:
        tunnel, outline_m = self._tunnel, self._scenario.outline_m
        if tunnel:
            walls = tunnel.plan.walls
        else:
            line = self._lines[0][0][:, :2]
            walls = np.array(
                [pair for pair in itertools.pairwise(line) if np.any(pair[0] != pair[1])]
            )
        mounts = []
        for number, (start_m, end_m) in enumerate(walls):
            length_m, along = math.dist(start_m, end_m), unit(end_m - start_m)
            inset_m = min(_OFF_WALL_M, length_m / 2)
            at_m = np.linspace(inset_m, length_m - inset_m, math.ceil(length_m / self.step_m) + 1)
            # A room's corners may be listed either way round.
            for side in (1,) if tunnel else (1, -1):
                points_m = start_m + np.outer(at_m, along) + side * _OFF_WALL_M * left_of(along)
                if tunnel:
                    leg = tunnel.plan.wall_legs[number]
                    mounts += tunnel.plan.lifted(leg, points_m, self._height_m).tolist()
                else:
                    mounts += [(*p, self._height_m) for p in points_m if encloses(outline_m, *p)]
        mounts_m = np.array(list(dict.fromkeys(map(tuple, np.round(mounts, 2).tolist()))))
        return mounts_m[tunnel.holds(mounts_m[:, None].tolist())] if tunnel else mounts_m


def _chainages_m(line: _Array) -> _Array:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(line[:, :2], axis=0), axis=1)))


class _LayoutSearch:
    def __init__(self, score: LayoutScore, walls: _Walls) -> None:
        self._score, self._walls = score, walls
        self._given = list(range(len(walls.mounts_m), len(score.mounts_m)))
        self.is_hopeless = True

    def layouts(self, share: float) -> Iterator[list[int]]:
        """Those that may meet the share, from the smallest up."""
        hopeful, patterns = share - _HOPEFUL, _PATTERNS if self._score.floor.plan else [(1,)]
        starts = [self._start(share, pattern) for pattern in patterns[:2]]
        found = [each for start in starts for each in self._thinned(start, hopeful)]
        best, evens = max(met for met, _ in found), []
        fewest = min(len(layout) for met, layout in found if met >= min(share, best))
        # Sliding seldom changes which wall an anchor is on, so a small site tries more starts.
        for size in range(fewest, 1, -1) if fewest <= _SMALL_LAYOUT else ():
            for pattern, inset in itertools.product(patterns, _INSETS):
                layout = self._walls.even(self._walls.length_m / size, pattern, inset)
                evens.append((self._score.share(layout + self._given), list(layout)))
                self._relax(layout, set(layout))
                found.append((self._score.share(layout + self._given), layout))
            if max(met for met, _ in found[-len(patterns) * len(_INSETS) :]) < share:
                break
        best = max(met for met, _ in found)
        self.is_hopeless, least = best < hopeful, 0.0
        for size in sorted({len(layout) for _, layout in found + evens}):
            # The score may flatter what was tuned to it, so the best even layout is judged too.
            for group in (found, evens) if size >= least else ():
                met, layout = max((each for each in group if len(each[1]) == size), default=(0, []))
                if layout and met >= min(hopeful, best - 0.01):
                    yield self._in_order(layout)
                    if self.is_hopeless:
                        return
                    least = size * 1.04

    def _start(self, share: float, pattern: Sequence[int]) -> list[int]:
        """The widest even spacing that does, or else the one that comes nearest."""
        spacing_m, best = min(2 * self._score.rules.reach_m, self._walls.length_m), (-1.0, [0])
        while spacing_m > 1.5 * self._walls.step_m and best[0] < min(share + _HOPEFUL, 1.0):
            layout = self._walls.even(spacing_m, pattern)
            if len(layout) + len(self._given) > MAX_ANCHORS:
                break
            if (met := self._score.share(layout + self._given)) > best[0] + 0.002:
                best = met, layout
            spacing_m *= 0.87
        return best[1]

    def _thinned(self, layout: list[int], least: float) -> Iterator[tuple[float, list[int]]]:
        unsettled, losses = set(layout), dict[int, float]()
        while True:
            changed = self._relax(layout, unsettled)
            yield (met := self._score.share(layout + self._given)), list(layout)
            if met < least or len(layout) == 1:
                return
            unsettled = set()
            # A large site loses several at once, each far from the others.
            for _ in range(1 + len(layout) // 30):
                stale = self._near(layout, changed)
                losses = {
                    m: self._loss(layout, m) if m in stale or m not in losses else losses[m]
                    for m in layout
                }
                free = [mount for mount in layout if mount not in unsettled] or layout
                layout.remove(weakest := min(free, key=losses.__getitem__))
                unsettled |= self._near(layout, changed := {weakest})

    def _relax(self, layout: list[int], unsettled: set[int]) -> set[int]:
        """Moves anchors, in place, while that helps. Gives the mounts round which it may have."""
        touched = set(unsettled)
        for sweep in range(_SWEEPS):
            moved = set()
            for place, mount in enumerate(layout):
                if (
                    mount in unsettled
                    and (better := self._best_move(layout, mount, sweep)) != mount
                ):
                    layout[place] = better
                    moved.add(better)
            touched |= moved
            unsettled = self._near(layout, moved) | (
                unsettled & set(layout) if sweep == 0 else set()
            )
        return touched

    def _best_move(self, layout: list[int], mount: int, sweep: int) -> int:
        """Among the nearest mounts and some further off, which differ from sweep to sweep."""
        score, tree = self._score, self._walls.tree
        near = tree.query(score.mounts_m[mount], min(4 * _MOVES, tree.n))[1].tolist()
        further = near[_MOVES // 2 + sweep :: 7]
        others = [other for other in layout if other != mount]
        tried = [mount, *(m for m in near[1 : _MOVES // 2] + further if m not in layout)]
        pieces = np.unique(np.concatenate([score.pieces_of(each) for each in tried]))
        if not len(pieces):
            return mount
        merits = score.merits(others + self._given, tried, pieces)
        return tried[int(merits.argmax())] if merits.max() > merits[0] + 1e-6 else mount

    def _loss(self, layout: list[int], mount: int) -> float:
        if not len(pieces := self._score.pieces_of(mount)):
            return 0.0
        others = [other for other in layout if other != mount] + self._given
        return float(np.subtract(*self._score.merits(others, [mount, None], pieces)))

    def _near(self, layout: list[int], mounts: set[int]) -> set[int]:
        """The anchors next to any of these mounts."""
        places_m, count = self._score.mounts_m[layout], 2 * self._score.rules.fewest + 1
        distances_m = (np.linalg.norm(places_m - self._score.mounts_m[m], axis=1) for m in mounts)
        return {layout[i] for each in distances_m for i in np.argsort(each)[:count]}

    def _in_order(self, layout: list[int]) -> list[int]:
        """Along the passages, as a person would number them."""
        places_m = self._score.floor.places_m[:, 0]
        if self._score.floor.plan is None:
            return sorted(layout)
        mounts_m = self._score.mounts_m
        return sorted(layout, key=lambda m: np.linalg.norm(places_m - mounts_m[m], axis=1).argmin())
