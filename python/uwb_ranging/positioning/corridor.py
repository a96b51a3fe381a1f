"""A tunnel as the locator sees it: centre lines with a width. Lengths are in plan view."""

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


class CentreLine(NamedTuple):
    """A passage: its width, and the corners of its centre line as (x, y) or (x, y, floor's z)."""

    points_m: Sequence[Sequence[float]]
    width_m: float
    name: str | None = None


class Leg(NamedTuple):
    """A straight piece of a passage. `across` points to the left of `along`."""

    start_m: np.ndarray
    along: np.ndarray
    across: np.ndarray
    length_m: float
    width_m: float
    passage: int
    chainage_m: float  # of its start, along its passage
    floor_m: float = 0.0  # z at its start
    grade: float = 0.0  # the floor's rise for each metre along

    @property
    def across_variance_m2(self) -> float:
        """Of a tag that may be anywhere between the walls."""
        return self.width_m**2 / 12

    def point_m(self, along_m: ArrayLike, across_m: ArrayLike) -> np.ndarray:
        """(x, y) of places given in the leg's own coordinates, which broadcast."""
        ahead, aside = (
            np.multiply.outer(along_m, self.along),
            np.multiply.outer(across_m, self.across),
        )
        return self.start_m + ahead + aside

    def floor_at_m(self, points_m: ArrayLike) -> np.ndarray:
        """The floor's z under these points."""
        along_m = (np.asarray(points_m)[..., :2] - self.start_m) @ self.along
        return self.floor_m + self.grade * along_m

    def chainage_and_offset_m(self, point_m: ArrayLike) -> np.ndarray:
        """How far a point is along the passage, and to the left of its centre line."""
        offset_m = np.asarray(point_m)[:2] - self.start_m
        return np.array([self.chainage_m + offset_m @ self.along, offset_m @ self.across])


def _legs_of(passage: CentreLine, number: int) -> list[Leg]:
    points = np.array([(*point, 0.0)[:3] for point in passage.points_m], dtype=float)
    if not (np.isfinite(points).all() and 0 < passage.width_m < math.inf):
        raise InputError(f"passage {number} needs finite corners and a positive width")
    legs, chainage_m = [], 0.0
    for start, end in itertools.pairwise(points):
        length_m = math.dist(start[:2], end[:2])
        if length_m > 0:
            step = (end - start) / length_m
            axes = step[:2], np.array([-step[1], step[0]])
            floor = float(start[2]), float(step[2])
            legs.append(
                Leg(start[:2], *axes, length_m, passage.width_m, number, chainage_m, *floor)
            )
            chainage_m += length_m
    if not legs:
        raise InputError(f"passage {number} needs two different corners")
    return legs


class Corridor:
    """Where a tag can be: within half a width of some centre line, and `height_m` of its floor."""

    def __init__(self, passages: Sequence[CentreLine], height_m: float = math.inf) -> None:
        if not passages:
            raise InputError("a corridor needs at least one passage")
        self.names = [passage.name for passage in passages]
        self.height_m = height_m
        self._set_legs([leg for i, passage in enumerate(passages) for leg in _legs_of(passage, i)])

    def part(self, numbers: Iterable[int]) -> "Corridor":
        """Only these legs."""
        part = copy.copy(self)
        part._set_legs([self.legs[number] for number in numbers])
        return part

    def _set_legs(self, legs: list[Leg]) -> None:
        self.legs = legs
        self.is_flat = not any(leg.floor_m or leg.grade for leg in self.legs)
        self._floors_m = np.array([leg.floor_m for leg in self.legs])
        self._grades = np.array([leg.grade for leg in self.legs])
        axes = [(axis, leg.start_m) for leg in self.legs for axis in (leg.along, leg.across)]
        self._axes = np.array([axis for axis, _ in axes]).T
        self._origins_m = np.array([axis @ start_m for axis, start_m in axes])
        self._lengths_m = np.array([leg.length_m for leg in self.legs])
        self._half_widths_m = np.array([leg.width_m / 2 for leg in self.legs])

    def outside_m(self, points_m: ArrayLike) -> np.ndarray:
        """How far each point lies outside each leg's walls (last axis); negative inside."""
        along_m, across_m, nearest_m = self._coordinates_m(points_m)
        return np.hypot(along_m - nearest_m, across_m) - self._half_widths_m

    def _coordinates_m(self, points_m: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Along and across each leg, and along it to the nearest place between its ends."""
        both_m = np.asarray(points_m, dtype=float)[..., :2] @ self._axes - self._origins_m
        along_m, across_m = both_m[..., ::2], both_m[..., 1::2]
        return along_m, across_m, np.minimum(np.maximum(along_m, 0), self._lengths_m)

    def beyond_m(self, points_m: ArrayLike) -> np.ndarray:
        """As `outside_m`, but a point with a z may also lie under the floor or over the roof."""
        points_m = np.asarray(points_m, dtype=float)
        outside_m = self.outside_m(points_m)
        if self.is_flat or points_m.shape[-1] < 3:
            return outside_m
        above_m = points_m[..., None, 2] - self.floors_m(points_m)
        astray_m = np.maximum(-above_m, above_m - self.height_m)
        return np.where(astray_m > 0, np.hypot(np.maximum(outside_m, 0), astray_m), outside_m)

    def floors_m(self, points_m: ArrayLike) -> np.ndarray:
        """The z of each leg's floor (last axis) where it is nearest each point in plan."""
        return self._floors_m + self._grades * self._coordinates_m(points_m)[2]

    def leg_at(self, point_m: ArrayLike) -> Leg:
        """Where levels cross, only a point with a z tells them apart."""
        if len(self.legs) == 1:
            return self.legs[0]
        return self.legs[int(self.beyond_m(point_m).argmin())]
