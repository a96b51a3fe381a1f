"""A quick score for a layout of anchors, by which `plan --place` tries thousands of them.

It is `plan`'s error bound from the nearest anchors in sight, for many places and many mounts at
once. It knows nothing of fades, ways round corners or mirror images, so `plan` has the last word.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..positioning.bound import radius_95_of_m
from .channel.floor_plan import FloorPlan
from .link_errors import LinkErrors

_Array = NDArray[np.float64]
_Indices = NDArray[np.intp]


class Floor(NamedTuple):
    """Where tags are tried. A piece is a few places across a tunnel, or one in a room."""

    places_m: _Array  # (pieces, places, 3)
    sizes: _Array
    priors: _Array  # (3, pieces): the xx, xy and yy of what the walls alone tell of a place
    plan: FloorPlan | None


class LayoutRules(NamedTuple):
    accuracy_m: float
    per_round: int
    fewest: int  # anchors that give a fix
    is_tdoa: bool
    any_one_failed: bool
    reach_m: float
    floor_m: float  # the error that every range has, besides its link's


class LayoutScore:
    """Anchors are indices into `mounts_m`."""

    def __init__(
        self, floor: Floor, mounts_m: _Array, errors: LinkErrors, rules: LayoutRules
    ) -> None:
        self.floor, self.mounts_m, self.rules = floor, mounts_m, rules
        self._middles_m = floor.places_m[:, floor.places_m.shape[1] // 2]
        self._lengths_m = np.geomspace(1, rules.reach_m + 1, 64)
        self._weights = 1 / (errors.sigmas_m(self._lengths_m) ** 2 + rules.floor_m**2)
        self.pieces_of = functools.cache(self._pieces_of)

    def share(self, anchors: Sequence[int]) -> float:
        """Of the floor that meets the accuracy."""
        met = 0.0
        for pieces in np.array_split(
            np.arange(len(self._middles_m)), len(self._middles_m) // 200 + 1
        ):
            ratios = self._ratios(anchors, pieces, [None])[0]
            met += self.floor.sizes[pieces] @ (ratios <= 1)
        return float(met / self.floor.sizes.sum())

    def merits(
        self, anchors: Sequence[int], added: Sequence[int | None], pieces: _Indices
    ) -> _Array:
        """Of these pieces, with each of `added` in turn: the floor that meets the accuracy, made
        smooth so that a near miss and a wide margin both count."""
        ratios = np.minimum(self._ratios(anchors, pieces, added), 100.0) ** 2
        fourth = (ratios * ratios) * 1.2
        return (0.7 / (1 + fourth * fourth * fourth) + 0.3 / (1 + ratios)) @ self.floor.sizes[
            pieces
        ]

    def _pieces_of(self, mount: int) -> _Indices:
        """Those that a mount reaches."""
        offsets_m = self._middles_m - self.mounts_m[mount]
        near = np.flatnonzero(np.einsum("ij,ij->i", offsets_m, offsets_m) < self.rules.reach_m**2)
        if self.floor.plan is None:
            return near
        return near[self.floor.plan.sees(self.mounts_m[mount], self._middles_m[near])]

    def _ratios(
        self, anchors: Sequence[int], pieces: _Indices, added: Sequence[int | None]
    ) -> _Array:
        """The 95% error over the accuracy: (added, pieces)."""
        rules, middles_m = self.rules, self._middles_m[pieces]
        places_m = self.mounts_m[list(anchors)].reshape(-1, 3)
        is_near = (places_m > middles_m.min(0) - rules.reach_m) & (
            places_m < middles_m.max(0) + rules.reach_m
        )
        near = [anchors[i] for i in np.flatnonzero(is_near.all(axis=1))]
        kept = rules.per_round + rules.any_one_failed
        mounts: list[int | None] = [*near, *[None] * (kept - len(near))]
        distances_m = self._distances_m(mounts, pieces)
        order = np.argsort(distances_m, axis=0)[:kept]
        distances_m = np.take_along_axis(distances_m, order, axis=0)
        terms = self._terms(self._places_m(mounts)[order], distances_m, pieces)
        added_m = self._distances_m(added, pieces)
        added_terms = self._terms(self._places_m(added)[:, None], added_m, pieces)

        def with_added(rows: list[int]) -> _Array:
            """The added anchor takes the last place of a round, if it is the nearer."""
            is_nearer = (added_m < distances_m[rows[-1]])[:, None]
            last = np.where(is_nearer, added_terms, terms[:, rows[-1], None])
            return self._errors_m(terms[:, rows[:-1]].sum(axis=1, keepdims=True) + last, pieces)

        if not rules.any_one_failed:
            return with_added(list(range(kept))) / rules.accuracy_m
        worst_m = self._errors_m(terms[:, :-1].sum(axis=1, keepdims=True), pieces)
        for failed in range(kept - 1):
            worst_m = np.maximum(worst_m, with_added([r for r in range(kept) if r != failed]))
        return worst_m / rules.accuracy_m

    def _places_m(self, mounts: Sequence[int | None]) -> _Array:
        return self.mounts_m[[mount or 0 for mount in mounts]]

    def _distances_m(self, mounts: Sequence[int | None], pieces: _Indices) -> _Array:
        """(mounts, pieces), infinite out of reach. `pieces` ascend."""
        is_reached = np.zeros((len(mounts), len(pieces) + 1), bool)
        column = np.full(len(self._middles_m), len(pieces))
        column[pieces] = np.arange(len(pieces))
        for row, mount in enumerate(mounts):
            if mount is not None:
                is_reached[row, column[self.pieces_of(mount)]] = True
        offsets_m = self._places_m(mounts)[:, None] - self._middles_m[pieces]
        lengths_m = np.sqrt(np.einsum("ijk,ijk->ij", offsets_m, offsets_m))
        return np.where(is_reached[:, :-1], lengths_m, np.inf)

    def _terms(self, anchors_m: _Array, distances_m: _Array, pieces: _Indices) -> _Array:
        """What each anchor adds to the sums of `_errors_m`: (sums, anchors, places, pieces)."""
        places_m = self.floor.places_m[pieces].T
        x, y, z = (places_m[axis] - anchors_m[:, None, :, axis] for axis in range(3))
        inverse_m = (x * x + y * y + z * z + 1e-6) ** -0.5
        x, y = x * inverse_m, y * inverse_m
        is_reached = np.isfinite(distances_m)[:, None] + np.zeros(x.shape)
        weights = np.interp(distances_m, self._lengths_m, self._weights)[:, None] * is_reached
        weighted_x, weighted_y = weights * x, weights * y
        terms = [is_reached, weighted_x * x, weighted_x * y, weighted_y * y]
        return np.array(terms + ([weighted_x, weighted_y, weights] if self.rules.is_tdoa else []))

    def _errors_m(self, sums: _Array, pieces: _Indices) -> _Array:
        counts, xx, xy, yy = sums[:4]
        if self.rules.is_tdoa:  # the time of sending is one more unknown
            x, y, total = sums[4], sums[5], sums[6] + 1e-9
            xx, xy, yy = xx - x * x / total, xy - x * y / total, yy - y * y / total
        prior_xx, prior_xy, prior_yy = self.floor.priors[:, pieces]
        xx, xy, yy = xx + prior_xx + 1e-6, xy + prior_xy, yy + prior_yy + 1e-6
        inverse = 1 / (xx * yy - xy * xy)
        errors_m = radius_95_of_m(*((part * inverse).mean(axis=1) for part in (yy, -xy, xx)))
        return np.where(counts[:, 0] >= self.rules.fewest, errors_m, np.inf)
