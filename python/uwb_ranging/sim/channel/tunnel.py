"""Rays in a tunnel of rectangular section, fixed by the two positions alone.

Seen from above, a wave goes straight or bends round corners (knife-edge diffraction), bounces once
off any wall, or zigzags between the two walls of a straight leg. Each such way also zigzags between
floor and roof, by the method of images. Roughness weakens every bounce (Ament's factor), and what
it takes comes back from scatterers that are fixed in the rock. Antennas are isotropic and vertical.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...timebase import SPEED_OF_LIGHT_M_S
from .floor_plan import FloorPlan, Passage, left_of, unit
from .rays import Rays, sorted_rays

_Array = NDArray[np.float64]
_Paths = tuple[_Array, NDArray[np.complex128]]  # lengths, and amplitudes relative to 1 m of air

_WALL_ORDERS = np.array([order for order in range(-40, 41) if abs(order) >= 2])
_FLOOR_ORDERS = np.arange(-24, 25)
_ROOM_M = 100.0
_PATCH_M2 = 3.0  # of rock for each scatterer
_LONGEST_DETOUR_M = 90.0
_WEAKEST_RAY = 3e-3  # of the strongest one's amplitude


@dataclass(frozen=True)
class Tunnel:
    """The floor is at z = 0. `roughness_m` is the RMS height of the rock's surface."""

    main: Passage
    height_m: float
    roughness_m: float = 0.1
    permittivity: float = 6.0
    drifts: tuple[Passage, ...] = ()

    @cached_property
    def plan(self) -> FloorPlan:
        return FloorPlan([self.main, *self.drifts])

    def holds(self, path_m: ArrayLike) -> bool:
        """Whether a point, or a walk through several, stays between walls, floor and roof."""
        points = np.reshape(path_m, (-1, 3))
        clear = self.plan.sees(points[:, :2], np.vstack([points[1:], points[-1:]])[:, :2])
        return bool(np.all(clear & (points[:, 2] > 0) & (points[:, 2] < self.height_m)))

    def rays(self, start_m: ArrayLike, end_m: ArrayLike, frequency_hz: float) -> Rays:
        """Gains hold the whole path loss. There are no rays if rock parts the two points."""
        start, end = np.asarray(start_m, float), np.asarray(end_m, float)
        way = self.plan.shortest_way(start[:2], end[:2])
        if way is None:
            return Rays(np.zeros(0), np.zeros(0, complex))
        wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        longest_m = np.linalg.norm(np.diff(way, axis=0), axis=1).sum() + _LONGEST_DETOUR_M
        mirrored = self._mirrored(way, start[2], end[2], wavelength_m)
        scattered = self._scattered(start, end, longest_m, wavelength_m)
        lengths_m, amplitudes = map(np.concatenate, zip(mirrored, scattered, strict=True))

        keep = np.abs(amplitudes) > _WEAKEST_RAY * np.abs(amplitudes).max()
        keep &= lengths_m < lengths_m.min() + _LONGEST_DETOUR_M
        detours_m = np.maximum(lengths_m[keep] - np.linalg.norm(end - start), 0.0)
        gains = amplitudes[keep] * np.exp(-2j * np.pi * detours_m / wavelength_m)
        return sorted_rays(detours_m / SPEED_OF_LIGHT_M_S, gains * wavelength_m / (4 * np.pi))

    def _mirrored(self, way: _Array, start_z: float, end_z: float, wavelength_m: float) -> _Paths:
        # Rows: the length seen from above, the part of it across the walls, and the bounces.
        straight = [[np.linalg.norm(np.diff(way, axis=0), axis=1).sum()], [0.0], [0.0]]
        flat = np.hstack([straight, self._one_bounce(*way[[0, -1]]), self._zigzags(*way[[0, -1]])])
        flat_m, across_m, bounces = flat[..., None]
        rise_m = _images(end_z, self.height_m, _FLOOR_ORDERS) - start_z
        lengths_m = np.maximum(np.hypot(flat_m, rise_m), wavelength_m)
        walls = self._reflection(across_m / lengths_m, 1.0, wavelength_m)
        floors = self._reflection(np.abs(rise_m) / lengths_m, self.permittivity, wavelength_m)
        amplitudes = walls**bounces * floors ** np.abs(_FLOOR_ORDERS) / lengths_m
        amplitudes[0] *= _diffraction(way, wavelength_m)
        return lengths_m.ravel(), amplitudes.ravel().astype(complex)

    def _one_bounce(self, start: _Array, end: _Array) -> _Array:
        origins, steps = self.plan.walls[:, 0], np.diff(self.plan.walls, axis=1)[:, 0]
        along = unit(steps)
        start_off, end_off = (np.sum((p - origins) * left_of(along), axis=1) for p in (start, end))
        start_at, end_at = (np.sum((p - origins) * along, axis=1) for p in (start, end))
        across_m = np.maximum(start_off + end_off, 1e-9)
        hit_at = start_at + (end_at - start_at) * start_off / across_m
        hits = origins + hit_at[:, None] * along
        real = (start_off > 0) & (end_off > 0)
        real &= (hit_at >= 0) & (hit_at < np.linalg.norm(steps, axis=1))
        real &= self.plan.sees(start, hits) & self.plan.sees(end, hits)
        return np.array([np.hypot(end_at - start_at, across_m), across_m, real])[:, real]

    def _zigzags(self, start: _Array, end: _Array) -> _Array:
        """Two bounces or more, if one leg holds both ends. They ignore the mouths of drifts."""
        clearances_m = self.plan.clearances_m([start, end])
        shared = np.flatnonzero(clearances_m.min(axis=(0, 2)) >= 0)
        if not len(shared):
            return np.zeros((3, 0))
        (start_off, _, start_rest, _), (end_off, *_) = clearances_m[:, shared[0]]
        across_m = np.abs(_images(end_off, start_off + start_rest, _WALL_ORDERS) - start_off)
        along_m2 = max(np.sum((end - start) ** 2) - (end_off - start_off) ** 2, 0.0)
        return np.array([np.sqrt(along_m2 + across_m**2), across_m, np.abs(_WALL_ORDERS)])

    def _reflection(self, sine: _Array, weight: float, wavelength_m: float) -> _Array:
        """Fresnel's coefficient for the sine of a grazing angle, on rough rock. `weight` is 1 for
        a field along the surface, and the permittivity for one in the plane of incidence."""
        root = np.sqrt(self.permittivity - 1 + sine**2)
        return (weight * sine - root) / (weight * sine + root) * self._smooth(sine, wavelength_m)

    def _smooth(self, sine: _Array | float, wavelength_m: float) -> _Array:
        return np.exp(-8 * (np.pi * self.roughness_m * sine / wavelength_m) ** 2)

    def _scattered(
        self, start: _Array, end: _Array, longest_m: float, wavelength_m: float
    ) -> _Paths:
        places, strengths = self._scatterers
        out_m, back_m = (np.linalg.norm(places - point, axis=1) for point in (start, end))
        lit = np.flatnonzero(out_m + back_m < longest_m)
        for point in (start, end):
            lit = lit[self.plan.sees(point[:2], places[lit, :2])]
        index = np.sqrt(self.permittivity)
        reflected = ((index - 1) / (index + 1)) ** 2
        cross_section_m2 = _PATCH_M2 * reflected * (1 - self._smooth(1.0, wavelength_m) ** 2)
        # The radar equation, held finite where an antenna is as near as the patch is wide.
        spreading = (out_m[lit] ** 2 + _PATCH_M2 / 4) * (back_m[lit] ** 2 + _PATCH_M2 / 4)
        amplitudes = strengths[lit] * np.sqrt(cross_section_m2 / (4 * np.pi * spreading))
        return out_m[lit] + back_m[lit], amplitudes

    @cached_property
    def _scatterers(self) -> tuple[_Array, NDArray[np.complex128]]:
        """Places and Rayleigh amplitudes. The rock is the same whatever a simulation's seed."""
        rng = np.random.default_rng(0)
        patches = []
        for start, end in self.plan.walls:
            count = round(float(np.linalg.norm(end - start)) * self.height_m / _PATCH_M2)
            along, up = rng.random((2, count, 1))
            patches.append(np.hstack([start + along * (end - start), up * self.height_m]))
        for right_start, right_end, left_end, left_start in self.plan.legs:
            run = (right_end - right_start + left_end - left_start) / 2
            area_m2 = float(left_of(run) @ (left_start - right_start))
            along, across, up = rng.random((3, round(2 * area_m2 / _PATCH_M2), 1))
            right = right_start + along * (right_end - right_start)
            left = left_start + along * (left_end - left_start)
            patches.append(np.hstack([right + across * (left - right), up.round() * self.height_m]))
        places = np.vstack(patches)
        return places, rng.normal(size=(len(places), 2)) @ np.array([1, 1j]) / np.sqrt(2)


def straight_tunnel(length_m: float) -> Tunnel:
    """A rough drift 4 m wide and 3 m high along the x axis, with room beyond both ends."""
    return Tunnel(Passage(((-_ROOM_M, 0.0), (length_m + _ROOM_M, 0.0)), 4.0), 3.0)


def straight_length_m(tunnel: Tunnel) -> float:
    """What `straight_tunnel` was given."""
    return max(float(end[0]) for wall in tunnel.plan.walls for end in wall) - _ROOM_M


def _images(place_m: float, gap_m: float, orders: NDArray[np.int_]) -> _Array:
    """The images of a point between mirrors at 0 and `gap_m`, after abs(order) reflections."""
    return orders * gap_m + np.where(orders % 2, gap_m - place_m, place_m)


def _diffraction(way: _Array, wavelength_m: float) -> float:
    """The amplitude left after each corner of the way has acted as a knife edge."""
    steps = np.diff(way, axis=0)
    if len(steps) < 2:
        return 1.0
    lengths_m = np.linalg.norm(steps, axis=1)
    turns = np.arccos(np.clip(np.sum(unit(steps[:-1]) * unit(steps[1:]), axis=1), -1, 1))
    reach_m = lengths_m[:-1] * lengths_m[1:] / (lengths_m[:-1] + lengths_m[1:])
    shadow = turns * np.sqrt(2 * reach_m / wavelength_m) - 0.1
    return float(np.prod(10 ** (-6.9 / 20) / (np.sqrt(shadow**2 + 1) + shadow)))
