"""Rays in a tunnel of rectangular section, fixed by the two positions alone.

Seen from above, a wave goes straight or bends round corners (knife-edge diffraction), bounces once
off any wall, or zigzags between the two walls of a straight leg. Each such way also zigzags between
floor and roof, by the method of images. Roughness weakens every bounce (Ament's factor), and what
it takes comes back from scatterers that are fixed in the rock. Antennas are isotropic and vertical.
Where the floor's slope changes, its crest and the roof's dip are knife edges too, and the bounces
are those of the same tunnel laid out flat.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...timebase import SPEED_OF_LIGHT_M_S
from .floor_plan import FloorPlan, Passage, distances_m, left_of, unit
from .rays import Rays, sorted_rays

_Array = NDArray[np.float64]
_Paths = tuple[_Array, NDArray[np.complex128]]  # lengths, and amplitudes relative to 1 m of air

_WALL_ORDERS = np.array([order for order in range(-40, 41) if abs(order) >= 2])
_FLOOR_ORDERS = np.arange(-24, 25)
_ROOM_M = 100.0
_PATCH_M2 = 3.0  # of rock for each scatterer
_LONGEST_DETOUR_M = 90.0
_WEAKEST_RAY = 3e-3  # of the strongest one's amplitude
_CLEAR_M = 1e-4  # of the floor and the roof, where an antenna's own image would cancel it
_CLUMP = 128  # scatterers, or steps of walks, that are sifted together
_CLUMP_CELL_M = 32.0


class _Scatterers(NamedTuple):
    """In clumps, each with a sphere round it."""

    places_m: _Array
    strengths: NDArray[np.complex128]
    centres_m: _Array
    radii_m: _Array


@dataclass(frozen=True)
class Tunnel:
    """`height_m` is from floor to roof. `roughness_m` is the RMS height of the rock's surface."""

    main: Passage
    height_m: float
    roughness_m: float = 0.1
    permittivity: float = 6.0
    drifts: tuple[Passage, ...] = ()

    @property
    def passages(self) -> tuple[Passage, ...]:
        return self.main, *self.drifts

    @cached_property
    def plan(self) -> FloorPlan:
        return FloorPlan(self.passages, self.height_m)

    def holds(self, paths_m: Sequence[Sequence[Sequence[float]]]) -> NDArray[np.bool_]:
        """Whether each walk, of one point or more, stays between walls, floor and roof."""
        walks = [list(itertools.pairwise(path)) or [(path[0], path[0])] for path in paths_m]
        steps = np.array([step for walk in walks for step in walk], float).reshape(-1, 2, 3)
        owners = np.repeat(np.arange(len(walks)), [len(walk) for walk in walks])
        order, is_inside = _by_place(steps[:, 0]), np.ones(len(walks), bool)
        for first, lift_m in itertools.product(range(0, len(order), _CLUMP), (-_CLEAR_M, _CLEAR_M)):
            clump = order[first : first + _CLUMP]
            starts, ends = (steps[clump] + (0, 0, lift_m)).swapaxes(0, 1)
            is_inside[owners[clump][~self.plan.prisms.sees(starts, ends)]] = False
        return is_inside

    def way(self, start_m: ArrayLike, end_m: ArrayLike) -> _Array | None:
        """The shortest way through the open. In a flat plan its points have no z."""
        size = 2 if self.plan.is_flat else 3
        return self.plan.shortest_way(*(np.asarray(p, float)[:size] for p in (start_m, end_m)))

    def rays(self, start_m: ArrayLike, end_m: ArrayLike, frequency_hz: float) -> Rays:
        """Gains hold the whole path loss. There are no rays if rock parts the two points."""
        start, end = np.asarray(start_m, float), np.asarray(end_m, float)
        way = self.way(start, end)
        if way is None:
            return Rays(np.zeros(0), np.zeros(0, complex))
        wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        mirrored = self._mirrored(way, start, end, wavelength_m)
        faintest = _WEAKEST_RAY * np.abs(mirrored[1]).max()
        longest_m = length_m(way) + _LONGEST_DETOUR_M
        scattered = self._scattered(start, end, longest_m, faintest, wavelength_m)
        lengths_m, amplitudes = map(np.concatenate, zip(mirrored, scattered, strict=True))

        levels = np.abs(amplitudes)
        keep = levels > _WEAKEST_RAY * levels.max()
        keep &= lengths_m < lengths_m.min() + _LONGEST_DETOUR_M
        detours_m = np.maximum(lengths_m[keep] - math.dist(start, end), 0.0)
        gains = amplitudes[keep] * np.exp(-2j * np.pi * detours_m / wavelength_m)
        return sorted_rays(detours_m / SPEED_OF_LIGHT_M_S, gains * wavelength_m / (4 * np.pi))

    def _mirrored(self, way: _Array, start: _Array, end: _Array, wavelength_m: float) -> _Paths:
        start_legs, end_legs = self.plan.legs_at(start), self.plan.legs_at(end)
        start_up, end_up = (
            point[2] - (self.plan.floor_m(legs[0], point) if len(legs) else 0.0)
            for point, legs in ((start, start_legs), (end, end_legs))
        )
        # Rows: the squared length along the floor, the part across the walls, and the bounces.
        level_m2 = (end_up - start_up) ** 2
        straight = [[length_m(way) ** 2 - (0.0 if self.plan.is_flat else level_m2)], [0.0], [0.0]]
        shared = [leg for leg in start_legs if leg in end_legs]
        once, zigzags = self._one_bounce(start, end), self._zigzags(start, end, shared)
        bounced = np.concatenate([once, zigzags], 1)
        bounced[0] += (end[2] - start[2]) ** 2 - level_m2
        flat_m2, across_m, bounces = np.concatenate([straight, bounced], 1)
        rises_m = _images(end_up, self.height_m, _FLOOR_ORDERS) - start_up
        lengths_m2 = np.maximum(flat_m2[:, None] + rises_m**2, wavelength_m**2)

        # Roughness alone rules out most images, before the costly part.
        edges = math.prod(diffraction(way, wavelength_m))
        tilts_m2 = (bounces * across_m**2)[:, None] + np.abs(_FLOOR_ORDERS) * rises_m**2
        roughness = 8 * (np.pi * self.roughness_m / wavelength_m) ** 2
        row, column = (roughness * tilts_m2 < -np.log(_WEAKEST_RAY * edges) * lengths_m2).nonzero()
        lengths_m = np.sqrt(lengths_m2[row, column])
        walls = self._reflection(across_m[row] / lengths_m, 1.0, wavelength_m)
        sines = np.abs(rises_m[column]) / lengths_m
        floors = self._reflection(sines, self.permittivity, wavelength_m)
        amplitudes = walls ** bounces[row] * floors ** np.abs(_FLOOR_ORDERS[column]) / lengths_m
        amplitudes[row == 0] *= edges
        return lengths_m, amplitudes.astype(complex)

    def _one_bounce(self, start: _Array, end: _Array) -> _Array:
        origins, along, widths_m = self._wall_axes
        x_m, y_m = (np.array([start, end])[:, None, :2] - origins).transpose(2, 0, 1)
        start_at, end_at = x_m * along[:, 0] + y_m * along[:, 1]
        start_off, end_off = y_m * along[:, 0] - x_m * along[:, 1]
        across_m = np.maximum(start_off + end_off, 1e-9)
        shares = start_off / across_m
        hit_at = start_at + (end_at - start_at) * shares
        flat_m2 = (end_at - start_at) ** 2 + across_m**2
        longest_m = math.dist(start, end) + 2 * _LONGEST_DETOUR_M
        is_hit = (start_off > 0) & (end_off > 0) & (hit_at >= 0) & (hit_at < widths_m)
        (real,) = (is_hit & (flat_m2 < longest_m**2)).nonzero()
        hits = np.empty((len(real), 3))
        hits[:, :2] = origins[real] + hit_at[real, None] * along[real]
        hits[:, 2] = start[2] + (end[2] - start[2]) * shares[real]
        # A wall of another level may lie right over this one's, or over its open space.
        up_m = hits[:, 2] - self.plan.floor_m(self.plan.wall_legs[real], hits)
        is_seen = (up_m > 0) & (up_m < self.height_m)
        real = real[is_seen & self.plan.both_see(start, end, hits).all(0)]
        return np.array([flat_m2[real], across_m[real], np.ones(len(real))])

    @cached_property
    def _wall_axes(self) -> tuple[_Array, _Array, _Array]:
        steps = np.diff(self.plan.walls, axis=1)[:, 0]
        return self.plan.walls[:, 0], unit(steps), np.linalg.norm(steps, axis=1)

    def _zigzags(self, start: _Array, end: _Array, legs: Sequence[int]) -> _Array:
        """Two bounces or more, if one leg holds both ends. They ignore the mouths of drifts."""
        if not legs:
            return np.zeros((3, 0))
        ends, prisms = np.array([start, end]), self.plan.prisms
        clearances_m = ends @ prisms.inward[legs[0]].T - prisms.offsets_m[legs[0]]
        (start_off, _, start_rest, *_), (end_off, *_) = clearances_m
        across_m = np.abs(_images(end_off, start_off + start_rest, _WALL_ORDERS) - start_off)
        along_m2 = max(math.dist(start[:2], end[:2]) ** 2 - (end_off - start_off) ** 2, 0.0)
        return np.array([along_m2 + across_m**2, across_m, np.abs(_WALL_ORDERS)])

    def _reflection(self, sine: _Array, weight: float, wavelength_m: float) -> _Array:
        """Fresnel's coefficient for the sine of a grazing angle, on rough rock. `weight` is 1 for
        a field along the surface, and the permittivity for one in the plane of incidence."""
        root = np.sqrt(self.permittivity - 1 + sine**2)
        return (weight * sine - root) / (weight * sine + root) * self._smooth(sine, wavelength_m)

    def _smooth(self, sine: _Array | float, wavelength_m: float) -> _Array:
        return np.exp(-8 * (np.pi * self.roughness_m * sine / wavelength_m) ** 2)

    def _scattered(
        self, start: _Array, end: _Array, longest_m: float, faintest: float, wavelength_m: float
    ) -> _Paths:
        rock = self._scatterers
        via_m = distances_m(rock.centres_m, start) + distances_m(rock.centres_m, end)
        (clumps,) = (via_m < longest_m + 2 * rock.radii_m).nonzero()
        places = rock.places_m[clumps].reshape(-1, 3)
        out_m, back_m = distances_m(places, start), distances_m(places, end)
        index = np.sqrt(self.permittivity)
        reflected = ((index - 1) / (index + 1)) ** 2
        cross_section_m2 = _PATCH_M2 * reflected * (1 - self._smooth(1.0, wavelength_m) ** 2)
        # The radar equation, held finite where an antenna is as near as the patch is wide.
        spreading = (out_m**2 + _PATCH_M2 / 4) * (back_m**2 + _PATCH_M2 / 4)
        amplitudes = rock.strengths[clumps].ravel() * np.sqrt(
            cross_section_m2 / (4 * np.pi * spreading)
        )
        lit = np.flatnonzero((out_m + back_m < longest_m) & (np.abs(amplitudes) > faintest))
        for point in (start, end):
            lit = lit[self.plan.sees(point, places[lit])]
        return out_m[lit] + back_m[lit], amplitudes[lit]

    @cached_property
    def _scatterers(self) -> _Scatterers:
        """Places and Rayleigh amplitudes. The rock is the same whatever a simulation's seed."""
        rng, plan = np.random.default_rng(0), self.plan
        patches = []
        for leg, (start, end) in zip(plan.wall_legs, plan.walls, strict=True):
            count = round(float(np.linalg.norm(end - start)) * self.height_m / _PATCH_M2)
            along, up = rng.random((2, count, 1))
            patches.append(
                plan.lifted(leg, start + along * (end - start), up[:, 0] * self.height_m)
            )
        for leg, (right_start, right_end, left_end, left_start) in enumerate(plan.legs):
            run = (right_end - right_start + left_end - left_start) / 2
            area_m2 = float(left_of(run) @ (left_start - right_start))
            along, across, up = rng.random((3, round(2 * area_m2 / _PATCH_M2), 1))
            right = right_start + along * (right_end - right_start)
            left = left_start + along * (left_end - left_start)
            up_m = up[:, 0].round() * self.height_m
            patches.append(plan.lifted(leg, right + across * (left - right), up_m))
        places = np.vstack(patches)
        strengths = rng.normal(size=(len(places), 2)) @ np.array([1, 1j]) / np.sqrt(2)
        order = _by_place(places)
        spare = -len(order) % _CLUMP
        places = places[np.append(order, order[-1:].repeat(spare))].reshape(-1, _CLUMP, 3)
        strengths = np.append(strengths[order], np.zeros(spare)).reshape(-1, _CLUMP)
        centres = places.mean(axis=1)
        radii_m = np.linalg.norm(places - centres[:, None], axis=2).max(axis=1, initial=0.0)
        return _Scatterers(places, strengths, centres, radii_m)


def _by_place(points: _Array) -> NDArray[np.intp]:
    """An order that keeps neighbours together."""
    return np.lexsort(np.floor(points / _CLUMP_CELL_M).T)


def length_m(way: _Array) -> float:
    return sum(itertools.starmap(math.dist, itertools.pairwise(way.tolist())))


def straight_tunnel(length_m: float) -> Tunnel:
    """A rough drift 4 m wide and 3 m high along the x axis, with room beyond both ends."""
    return Tunnel(Passage(((-_ROOM_M, 0.0), (length_m + _ROOM_M, 0.0)), 4.0), 3.0)


def straight_length_m(tunnel: Tunnel) -> float:
    """What `straight_tunnel` was given."""
    return max(float(end[0]) for wall in tunnel.plan.walls for end in wall) - _ROOM_M


def _images(place_m: float, gap_m: float, orders: NDArray[np.int_]) -> _Array:
    """The images of a point between mirrors at 0 and `gap_m`, after abs(order) reflections."""
    return orders * gap_m + np.where(orders % 2, gap_m - place_m, place_m)


def diffraction(way: _Array, wavelength_m: float) -> list[float]:
    """The share of the amplitude that each corner of the way leaves, as a knife edge."""
    shares = []
    for before, after in itertools.pairwise((way[1:] - way[:-1]).tolist()):
        before_m, after_m = math.hypot(*before), math.hypot(*after)
        cosine = sum(map(operator.mul, before, after)) / (before_m * after_m)
        reach_m = before_m * after_m / (before_m + after_m)
        shadow = math.acos(min(max(cosine, -1), 1)) * math.sqrt(2 * reach_m / wavelength_m) - 0.1
        shares.append(10 ** (-6.9 / 20) / (math.hypot(shadow, 1) + shadow))
    return shares
