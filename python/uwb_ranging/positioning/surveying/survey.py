"""Readings between anchors in; places, their uncertainties and what is doubtful out."""

import collections
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, LimitError
from ...records import AnchorRecord
from .frame import free_motions, is_conventional, placed
from .network import SCALE_M, Mesh, Shape, fit
from .rigidity import rigid_part
from .search import moved_m, search
from .spread import spread_of

MAX_ANCHORS = 300
MAX_LINKS = 5000
_MAX_READINGS = 500  # the latest of each link
_PRIOR_LINKS = 3.0  # that the usual scale counts for
_MEDIAN_FACTOR = 2.0  # the scale is at most this many median misses
_MIN_SCALE_M = 0.02
_REJECTED_SIGMAS, _MIN_REJECTED_M = 4.0, 0.25
_MIN_SPARE_LINKS = 3  # to believe a common bias, or heights that nobody gave
_BIAS_COST, _HEIGHTS_COST = 2.0, 8.0  # by which they must fit better
_MIN_BIAS_M, _ANY_BIAS_M = 0.15, 100.0
_MIRROR_M = 0.3  # known coordinates tell a mirror image only if they miss it by more
_RIVAL_SIGMAS = 3.0

Known = Mapping[str, Sequence[float | None]]


class Rejected(NamedTuple):
    ends: tuple[str, str]
    miss_m: float


class Survey(NamedTuple):
    anchors: list[AnchorRecord]
    links: int
    spare_links: int  # beyond those that the shape needs
    rejected: list[Rejected]
    residual_m: float | None  # the median miss of the links
    bias_m: float | None  # common to all links, if they show one
    is_level: bool  # no height was known, and none was found
    is_upright: bool  # some height was known
    is_anchored: bool  # the known coordinates say where the shape stands
    is_handed: bool  # and that it is not mirrored


class _Solution(NamedTuple):
    network: Mesh
    layout: Shape
    rivals: list[Shape]
    spare_links: float

    @property
    def evidence_cost(self) -> float:
        """Comparable between models with other scales and more unknowns."""
        network = self.network
        unknowns = len(network.ends) - self.spare_links
        scales = float(np.log(network.sigmas_m).sum()) - unknowns * math.log(network.scale_m)
        return network.cost(self.layout) + scales + unknowns


def _rescaled(network: Mesh, layout: Shape) -> _Solution:
    """With the scale of errors that the residuals show."""
    for _ in range(4):
        spare = spread_of(network, layout).spare_links
        misses_m = network.misses_m(layout)
        seen_m2 = network.scale_m**2 * float(network.weights(layout) @ misses_m**2)
        # The links of one wrongly given anchor can be too many for the mean to ignore.
        seen_m2 = min(
            seen_m2, len(misses_m) * (_MEDIAN_FACTOR * float(np.median(abs(misses_m)))) ** 2
        )
        scale_m = math.sqrt((seen_m2 + _PRIOR_LINKS * SCALE_M**2) / (spare + _PRIOR_LINKS))
        network = network._replace(scale_m=max(scale_m, _MIN_SCALE_M))
        layout = fit(network, layout)
    return _Solution(network, layout, [], spare)


def _solve(network: Mesh) -> _Solution:
    best, *rivals = search(network)
    solution = _rescaled(network, best)
    if not 0.5 < solution.network.scale_m / network.scale_m < 1.5:  # other layouts may now win
        network = solution.network
        other, *rivals = search(network)
        solution = _rescaled(network, min(other, solution.layout, key=network.cost))
    return solution._replace(rivals=rivals)


def _is_better(richer: _Solution, plain: _Solution, cost: float) -> bool:
    is_checked = richer.spare_links > _MIN_SPARE_LINKS - 0.5
    return is_checked and richer.evidence_cost < plain.evidence_cost - cost


def _best_model(network: Mesh) -> _Solution:
    """Level anchors and little common bias, unless the links clearly show otherwise."""
    has_heights = not network.is_free[:, 2].all()
    level = network._replace(known_m=np.where(np.arange(3) == 2, 0, network.known_m))
    best = _solve(network if has_heights else level)
    if best.spare_links < _MIN_SPARE_LINKS:
        return best
    biased = best.network._replace(bias_sigma_m=_ANY_BIAS_M)
    richer = _rescaled(biased, fit(biased, best.layout))
    if abs(richer.layout.bias_m) > _MIN_BIAS_M and _is_better(richer, best, _BIAS_COST):
        searched = _solve(biased._replace(scale_m=SCALE_M))
        best = min(searched, richer, key=lambda each: round(each.evidence_cost))
    if not has_heights and best.spare_links >= len(network.known_m) - 3 + _MIN_SPARE_LINKS - 0.5:
        richer = _solve(network._replace(bias_sigma_m=best.network.bias_sigma_m))
        best = richer if _is_better(richer, best, _HEIGHTS_COST) else best
    return best


class Surveyor:
    """`add` each reading, then `solve`."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._readings: dict[tuple[int, int], collections.deque[tuple[float, float]]] = {}

    def add(self, one: str, other: str, range_m: float, sigma_m: float | None = None) -> None:
        if one == other:
            raise InputError(f"a range joins anchor {one!r:.40} to itself")
        low, high = sorted(map(self._number, (one, other)))
        if (low, high) not in self._readings:
            if len(self._readings) == MAX_LINKS:
                raise LimitError(f"a survey has a limit of {MAX_LINKS} links")
            self._readings[low, high] = collections.deque(maxlen=_MAX_READINGS)
        self._readings[low, high].append((range_m, sigma_m or 0.0))

    def _number(self, name: str) -> int:
        if name not in self._numbers and len(self._numbers) == MAX_ANCHORS:
            raise LimitError(f"a survey has a limit of {MAX_ANCHORS} anchors: do it in parts")
        return self._numbers.setdefault(name, len(self._numbers))

    def _network(self, known: Known) -> Mesh:
        ranges_m, stated_m2 = [], []
        for readings in self._readings.values():
            values_m, sigmas_m = zip(*readings, strict=True)
            # Of two readings that disagree, the longer has likelier gone round something.
            low_m, middle_m = statistics.median_low(values_m), statistics.median(values_m)
            range_m = min(middle_m, low_m + SCALE_M)
            scatter_m = 1.5 * statistics.median_low(abs(each - range_m) for each in values_m)
            ranges_m.append(range_m)
            stated_m2.append(max(scatter_m, statistics.median(sigmas_m)) ** 2 / len(values_m))
        known_m = np.array([known.get(name, [None] * 3) for name in self._numbers], dtype=float)
        return Mesh(
            np.array(list(self._readings)), np.array(ranges_m), np.array(stated_m2), known_m
        )

    def solve(self, known: Known) -> Survey:
        """`known` has (x, y, z) for any anchors, with None for what is not known."""
        if not self._readings:
            raise InputError("there is no successful range between two anchors")
        whole = self._network(known)
        members = rigid_part(whole)
        names = [name for name, number in self._numbers.items() if members[number]]
        # Near the origin, so that a map grid's large numbers cost no precision.
        part = whole.part(members)
        origin_m = np.array([next(iter(axis[~np.isnan(axis)]), 0.0) for axis in part.known_m.T])
        origin_m[2] = 0
        survey = _surveyed(part._replace(known_m=part.known_m - origin_m), names, origin_m)
        records = {record["anchor_id"]: record for record in survey.anchors}
        counts = np.bincount(whole.ends.ravel()).tolist()
        for name in (*self._numbers, *known):
            record = records.setdefault(
                name, _unsurveyed(name, known.get(name, [None] * 3), survey)
            )
            record["links"] = counts[self._numbers[name]] if name in self._numbers else 0
        ordered = [records[name] for name in dict.fromkeys((*self._numbers, *known))]
        return survey._replace(anchors=ordered, links=len(whole.ends))


def _unsurveyed(name: str, known_m: Sequence[float | None], survey: Survey) -> AnchorRecord:
    x_m, y_m, z_m = known_m
    z_m = 0.0 if z_m is None and survey.is_level else z_m
    if x_m is None or y_m is None or z_m is None or not survey.is_anchored:
        return _record(name, "loose", [None] * 3, None)
    return _record(name, "known", [x_m, y_m, z_m], 0.0)


def _record(
    name: str, status: str, point_m: Sequence[float | None], sigma_m: float | None
) -> AnchorRecord:
    x_m, y_m, z_m = point_m
    return {
        "type": "anchor",
        "anchor_id": name,
        "status": status,
        "x_m": x_m,
        "y_m": y_m,
        "z_m": z_m,
        "sigma_m": sigma_m,
        "links": 0,
    }


def _surveyed(given: Mesh, names: list[str], origin_m: np.ndarray) -> Survey:
    """Of a rigid network."""
    is_upright = not given.is_free[:, 2].all()
    if not len(given.ends):  # only known anchors hold together
        return Survey([], 0, 0, [], None, None, not is_upright, is_upright, True, True)
    network, layout, rivals, spare_links = _best_model(given)
    images = [placed(layout.points_m, network.known_m, mirrored=each) for each in (False, True)]
    is_handed = images[1].misfit_m > _MIRROR_M
    if not (is_handed or is_conventional(images[0].points_m, network.known_m)):
        layout = fit(network, layout._replace(points_m=images[1].points_m))
    sigmas_m = spread_of(network, layout).sigmas_m
    moves_m = np.max([np.zeros(len(names)), *(moved_m(layout, each) for each in rivals)], axis=0)
    moves_m *= network.is_free.any(1)
    is_anchored = not free_motions(layout.points_m, network.is_free & (np.arange(3) < 2)).shape[1]
    points_m = layout.points_m if is_anchored else placed(layout.points_m, network.known_m).points_m
    points_m = np.where(network.is_free, points_m, network.known_m) + origin_m
    anchors = []
    for number, name in enumerate(names):
        status = "ok" if given.is_free[number, : 2 + is_upright].any() else "known"
        if moves_m[number] > _RIVAL_SIGMAS * sigmas_m[number]:
            status = "ambiguous"
        sigma_m = math.hypot(sigmas_m[number], moves_m[number] / 2)
        anchors.append(_record(name, status, (points_m[number].round(6) + 0.0).tolist(), sigma_m))
    misses_m = network.misses_m(layout)
    is_rejected = abs(misses_m) > np.maximum(_REJECTED_SIGMAS * network.sigmas_m, _MIN_REJECTED_M)
    rejected = [
        Rejected((names[a], names[b]), float(miss_m))
        for (a, b), miss_m in zip(network.ends[is_rejected], misses_m[is_rejected], strict=True)
    ]
    return Survey(
        anchors,
        len(network.ends),
        round(spare_links),
        sorted(rejected, key=lambda link: -abs(link.miss_m)),
        float(np.median(abs(misses_m))),
        layout.bias_m if abs(layout.bias_m) > _MIN_BIAS_M else None,
        not is_upright and not network.is_free[:, 2].any(),
        is_upright,
        is_anchored,
        is_handed,
    )
