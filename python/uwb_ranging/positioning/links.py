"""What a tag's positions teach about its link to each anchor: bias, noise and outliers.

Multipath stays the same while a tag stands, so a thousand fixes at one place say no more of a
lasting error than one good fix does. Residuals are therefore averaged over each place, and each
place counts once. Only noise, which changes from fix to fix, is learnt from every fix.
"""

import collections
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import profile
from .link_fit import Window, fit_links
from .measurements import Key, Miss, NoiseLevel, Range

_MIN_LINKS, _MAX_LINKS = 16, 64  # that are remembered: twice those of the latest place
_PLACES = 32  # that are remembered
_MIN_PLACES = 4  # to tell a faulty link from noisy ranges
_NOISE_MEMORY, _OUTLIER_MEMORY = 30, 4  # in fixes, and in places
_MIN_MULTIPATH_M = 0.05
_CLIP = 9.0  # of a squared residual, in variances
# A link that is worse than these is better rejected whenever it is wrong.
_MAX_BIAS_M, _MAX_MISFIT_M = 1.0, 0.3
_STANDS_OUT = 3.0  # as a variance over that of a typical link; less may be chance
_QUIET_PLACES, _MISFIT_M = 16, 0.12  # between two fits, while no range misses by more


class Residual(NamedTuple):
    """How one measurement agrees with a position."""

    measured: Range  # as corrected
    miss_m: float  # positive if it reads long
    gradient: list[float]  # of what it should read, by the position
    variance_m2: float
    is_kept: bool = True
    leverage: float = 0.0  # the share of its error that moved the position instead

    @property
    def miss(self) -> Miss:
        return Miss(self.measured, self.miss_m + self.measured.link_bias_m)


@dataclass(slots=True)
class _Link:
    bias_m: float = 0.0
    variance_m2: float = 0.0  # if it stands out from the others
    noise_m2: float = 0.0
    outlier_share: float = 0.0
    changes: int = 0
    last_miss_m: float | None = None


@dataclass(slots=True)
class _Stay:
    """A link at the present place."""

    latest: Residual
    count: int = 0
    kept: int = 0
    miss_m: float = 0.0  # the recent mean, with no bias taken off


class _Place(NamedTuple):
    keys: tuple[Key, ...]
    rows: np.ndarray  # for each: the miss, the stated variance and the gradient


_UNHEARD = _Link()


class TagLinks:
    """`corrected` gives the ranges to solve with, and `learn` takes the residuals of that fix.

    `common_m` is the sigma of the common bias before any fix, and 0 for time differences.
    """

    def __init__(self, noise: NoiseLevel, common_m: float) -> None:
        self._noise, self._prior_m = noise, common_m
        self.bias_m, self.bias_variance_m2 = 0.0, common_m**2  # common to all ranges
        self.sure_bias_m = 0.0  # as much of it as is taken off
        self._links: dict[Key, _Link] = {}
        self._places: collections.deque[_Place] = collections.deque(maxlen=_PLACES)
        self._stays: dict[Key, _Stay] = {}
        self._place_m: list[float] | None = None
        self._fixes = self._fixes_here = self._unfitted = 0
        self._has_misfit = False  # since the last fit

    def corrected(self, measured: Range, *, weigh: bool = True) -> Range:
        """Less its biases and, with `weigh`, with the noise of its link."""
        common_m = self.sure_bias_m if measured.reference is None else 0.0
        link = self._links.get(measured.key, _UNHEARD)
        excess_m2 = link.variance_m2 - self._noise.variance_m2 if weigh else 0.0
        if excess_m2 <= 0 and not (common_m or link.bias_m or link.outlier_share):
            return measured
        return measured._replace(
            distance_m=measured.distance_m - common_m - link.bias_m,
            common_bias_m=common_m,
            link_bias_m=link.bias_m,
            excess_m2=max(excess_m2, 0.0),
            outlier_share=max(link.outlier_share, measured.outlier_share),
        )

    def learn(self, residuals: Sequence[Residual], point_m: list[float], sigma_m: float) -> None:
        """`sigma_m` is the fix's own error, which must not pass for motion."""
        if self._place_m and math.dist(point_m, self._place_m) > max(profile.PLACE_M, 2 * sigma_m):
            self._leave_place()
        self._place_m = self._place_m or point_m
        for residual in residuals:
            self._note(residual)
        self._fixes, self._fixes_here = self._fixes + 1, self._fixes_here + 1
        if self._fixes_here == 1:
            is_due = self._unfitted >= (
                1 + len(self._places) // 12 if self._has_misfit else _QUIET_PLACES
            )
        else:
            is_due = self._fixes_here % _NOISE_MEMORY == 0
        if is_due or self._fixes in (2, 8):
            self._fit()

    def forget(self) -> None:
        """For when the latest positions turn out wrong. The common bias stays for now."""
        self._links, self._stays, self._place_m, self._fixes_here = {}, {}, None, 0
        self._places.clear()

    def _note(self, residual: Residual) -> None:
        measured, miss_m = residual.measured, residual.miss_m
        key = measured.key
        if key not in self._stays:
            if len(self._stays) == _MAX_LINKS:
                return
            self._stays[key] = _Stay(residual)
        stay, link = self._stays[key], self._links.setdefault(key, _Link())
        self._has_misfit |= abs(miss_m) > _MISFIT_M
        miss_m += measured.common_bias_m + measured.link_bias_m
        stay.latest, stay.count = residual, stay.count + 1
        stay.kept += residual.is_kept
        # A rare outlier must not spoil the mean, and a link that is always rejected needs one too.
        if residual.is_kept or not stay.kept:
            stay.miss_m += (miss_m - stay.miss_m) / min(stay.kept or stay.count, _NOISE_MEMORY)
        if link.last_miss_m is not None and residual.is_kept:
            change_m2 = (miss_m - link.last_miss_m) ** 2 / 2 / (1 - residual.leverage)
            change_m2 = min(change_m2, _CLIP * residual.variance_m2) - measured.own_variance_m2
            link.changes += 1
            link.noise_m2 += (change_m2 - link.noise_m2) / min(link.changes + 6, _NOISE_MEMORY)
        link.last_miss_m = miss_m if residual.is_kept else None

    def _present_place(self) -> _Place:
        rows = [
            [stay.miss_m, stay.latest.measured.own_variance_m2, *[*stay.latest.gradient, 0, 0][:4]]
            for stay in self._stays.values()
        ]
        return _Place(tuple(self._stays), np.array(rows, dtype=np.float32))

    def _leave_place(self) -> None:
        self._places.append(self._present_place())
        for key, stay in self._stays.items():
            link = self._links.pop(key)
            self._links[key] = link  # the longest unheard come first
            link.outlier_share += (
                1 - stay.kept / stay.count - link.outlier_share
            ) / _OUTLIER_MEMORY
        for key in list(self._links)[: -max(_MIN_LINKS, 2 * len(self._stays))]:
            del self._links[key]
        self._stays, self._place_m, self._fixes_here = {}, None, 0
        self._unfitted += 1

    def _window(self) -> tuple[list[Key], Window]:
        """Of the latest places, as many as have few enough links between them."""
        columns: dict[Key, int] = {}
        places = []
        for place in (self._present_place(), *reversed(self._places)):
            if len(columns) + sum(key not in columns for key in place.keys) > _MAX_LINKS:
                break
            places.append((place, [columns.setdefault(key, len(columns)) for key in place.keys]))
        table = np.zeros((len(places), len(columns), 6))
        table[..., 1] = np.inf
        table[
            [row for row, (_, own) in enumerate(places) for _ in own],
            [column for _, own in places for column in own],
        ] = np.concatenate([place.rows for place, _ in places])
        is_range = np.array([not isinstance(key, tuple) for key in columns], dtype=float)
        return list(columns), Window(table[..., 0], table[..., 1], table[..., 2:], is_range)

    def _fit(self) -> None:
        self._unfitted, self._has_misfit = 0, False
        keys, window = self._window()
        sound_m2 = max(0.7 * self._noise.model.start_m, _MIN_MULTIPATH_M) ** 2
        fit = fit_links(window, sound_m2, self._prior_m, self.sure_bias_m)
        self.bias_m, self.bias_variance_m2 = fit.common_m, fit.common_variance_m2
        self.sure_bias_m = self.bias_m * sure_common_share(self.bias_m)
        biases_m = np.where(np.abs(fit.biases_m) < _MAX_BIAS_M, fit.biases_m, 0.0)
        biases_m *= _sure_share(np.abs(biases_m).max(), profile.FALSE_LINK_BIAS_M)
        links = [self._links.get(key) or _Link() for key in keys]
        variances_m2 = np.maximum([link.noise_m2 for link in links], sound_m2)
        is_told = len(window.misses_m) >= _MIN_PLACES
        if is_told:
            variances_m2 = np.maximum(variances_m2, np.minimum(fit.variances_m2, _MAX_MISFIT_M**2))
        typical_m2 = np.sort(variances_m2)[(len(links) - 1) // 2]
        variances_m2[variances_m2 < _STANDS_OUT * typical_m2] = 0.0
        for link, bias_m, m2 in zip(links, biases_m.tolist(), variances_m2.tolist(), strict=True):
            link.bias_m, link.variance_m2 = bias_m, m2
        if is_told:  # or the tag's noise would grow until it hid a faulty link
            self._noise.limit(2 * float(typical_m2))


def sure_common_share(bias_m: float) -> float:
    """The fit leans to the short side, to be safe from blocked links."""
    false_m = profile.FALSE_LONG_BIAS_M if bias_m > 0 else profile.FALSE_SHORT_BIAS_M
    return _sure_share(bias_m, false_m)


def _sure_share(bias_m: float, false_m: float) -> float:
    """Errors that depend on an antenna's direction pass for small biases, and taking those off
    makes positions worse. So a bias counts as far as it exceeds such a false one."""
    return 1 - (false_m / bias_m) ** 4 if abs(bias_m) > false_m else 0.0
