"""One pair's bias: a constant or, where that does not fit, a curve over distance or level.

A curve joins the mean errors at the distances or levels measured. Echoes also differ from place to
place, so with enough places a curve must predict each from the others better than a constant does.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...io.text import Warn
from .biases import MAX_CURVE_POINTS, OVER_DISTANCE, OVER_LEVEL, Bias, BiasCurve
from .groups import FarApartGroups, plausible_group

_Values = NDArray[np.float64]

_OUTLIER_SIGMAS = 5
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
# Ranges come in steps of a tick or more, so most of them can be equal.
_MIN_SCATTER_M = 0.005
_MISFIT_M = 0.025  # a constant that misses no place by more, beyond its noise, is good enough
_MIN_SPANS = {OVER_DISTANCE: 0.3, OVER_LEVEL: 6.0}  # in metres and decibels
_STEPS = {OVER_DISTANCE: 0.05, OVER_LEVEL: 1.5}  # values that are closer are one place
_MIN_RANGES_IN_PLACE = 5
_PLACES_TO_PREDICT = 6
# No chip's bias jumps by more than this, and this share of the distances covered.
_MAX_JUMP_M, _MAX_SLOPE = 1.0, 0.05
_LEVEL_ADVANTAGE = 0.8
_MAX_READ_AS_ZERO_M = 0.5  # further off, a zero is how the board logs a dropout


class PairError(NamedTuple):
    """By how much one pair's ranges read long. The best of `curves` is the first."""

    bias: Bias
    ranges: int
    outliers: int
    curves: tuple[BiasCurve, ...] = ()


class _Places(NamedTuple):
    at: _Values
    biases_m: _Values
    sigmas_m: _Values
    counts: _Values
    scatter_m: float  # of the ranges round their place's bias
    notes: list[str]


def _without_outliers(errors_m: _Values) -> _Values:
    errors = np.sort(errors_m)
    deviations = np.abs(errors - np.median(errors))
    scatter_m = max(_SIGMA_PER_MEDIAN_DEVIATION * float(np.median(deviations)), _MIN_SCATTER_M)
    return errors[deviations <= _OUTLIER_SIGMAS * scatter_m]


def _parted(values: _Values, step: float) -> list[NDArray[np.intp]]:
    """The indices of each place. A walk, which has no places, is cut into equal shares."""
    order = np.argsort(values, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(values[order]) >= step) + 1)
    share = max(len(values) // 12, 4 * _MIN_RANGES_IN_PLACE)
    if len(places) > MAX_CURVE_POINTS // 2:
        places = [order]
    return [
        part
        for place in places
        for part in np.array_split(
            place, max(min(len(place) // share, int(np.ptp(values[place]) / (2 * step))), 1)
        )
    ]


def _places(over: str, values: _Values, errors_m: _Values, whose: str) -> _Places:
    parts = _parted(values, _STEPS[over])
    # A few stray levels make no place, where the others have many ranges.
    least = _MIN_RANGES_IN_PLACE if max(map(len, parts)) > 2 * _MIN_RANGES_IN_PLACE else 1
    parts = [part for part in parts if over == OVER_DISTANCE or len(part) >= least]
    at, kept, notes = np.array([values[part].mean() for part in parts]), [], list[str]()
    for value, part in zip(at, parts, strict=True):
        where = f" at {value:.3g} {'m' if over == OVER_DISTANCE else 'dBm'}" * (len(parts) > 1)
        own_m = errors_m[part]
        kept.append(_without_outliers(own_m[plausible_group(own_m, whose + where, notes.append)]))
    counts = np.array([len(each) for each in kept], float)
    freedom = counts.sum() - len(kept)
    scatter_m = math.sqrt(sum(len(each) * each.var() for each in kept) / max(freedom, 1))
    biases_m = np.array([each.mean() for each in kept])
    # With one range a place the noise is unknown, and taken as a typical board's.
    sigmas_m = (scatter_m if freedom else 0.02) / np.sqrt(counts)
    return _Places(at, biases_m, sigmas_m, counts, scatter_m, notes)


def _curve(over: str, places: _Places) -> BiasCurve | None:
    at, biases_m, count = places.at, places.biases_m, len(places.at)
    misfits_m = biases_m - np.average(biases_m, weights=places.counts)
    if np.ptp(at) < _MIN_SPANS[over] or all(abs(misfits_m) < _MISFIT_M + 3 * places.sigmas_m):
        return None
    sigma_m = math.sqrt(np.mean(places.sigmas_m**2))
    if count >= _PLACES_TO_PREDICT:
        misses_m = [
            biases_m[n] - np.interp(at[n], np.delete(at, n), np.delete(biases_m, n))
            for n in range(count)
        ]
        if np.linalg.norm(misses_m) > np.linalg.norm(misfits_m) * count / (count - 1):
            return None
        sigma_m = max(sigma_m, float(np.median(np.abs(misses_m))))
    return BiasCurve(over, tuple(zip(at.tolist(), biases_m.tolist(), strict=True)), sigma_m)


def _spread_m(curve: BiasCurve, values: _Values, errors_m: _Values) -> float:
    return float(np.percentile(abs(errors_m - np.interp(values, *np.transpose(curve.points))), 80))


def fit_pair(
    errors_m: _Values,
    distances_m: _Values,
    levels_dbm: _Values,
    lone_sigma_m: float,
    whose: str,
    warn: Warn,
) -> PairError:
    """A level that is unknown is NaN. Raises `FarApartGroups` if no bias can be chosen."""
    total = len(errors_m)
    if (kept := (errors_m != -distances_m) | (distances_m < _MAX_READ_AS_ZERO_M)).any():
        errors_m, distances_m, levels_dbm = errors_m[kept], distances_m[kept], levels_dbm[kept]
    if np.ptp(distances_m) >= _STEPS[OVER_DISTANCE] or np.isfinite(levels_dbm).any():
        jump_m = _MAX_JUMP_M + _MAX_SLOPE * float(np.ptp(distances_m))
        kept = plausible_group(errors_m, whose, warn, jump_m)
        errors_m, distances_m, levels_dbm = errors_m[kept], distances_m[kept], levels_dbm[kept]
    has_level = np.isfinite(levels_dbm)
    columns = {OVER_DISTANCE: (distances_m, errors_m)}
    if has_level.mean() > 0.9 and np.ptp(levels_dbm[has_level]) >= _MIN_SPANS[OVER_LEVEL]:
        columns[OVER_LEVEL] = levels_dbm[has_level], errors_m[has_level]
    places, curves, refusals = {}, {}, {}
    for over, column in columns.items():
        try:
            places[over] = _places(over, *column, whose)
        except FarApartGroups as refusal:
            refusals[over] = refusal
            continue
        if curve := _curve(over, places[over]):
            curves[over] = curve
    # Distance serves every log, so it wins unless the level explains clearly more.
    spreads_m = {over: _spread_m(curve, *columns[over]) for over, curve in curves.items()}
    plain_m = np.percentile(abs(errors_m - np.median(errors_m)), 80)
    if spreads_m.get(OVER_LEVEL, math.inf) > _LEVEL_ADVANTAGE * spreads_m.get(
        OVER_DISTANCE, plain_m
    ):
        curves.pop(OVER_LEVEL, None)
    best = OVER_LEVEL if OVER_LEVEL in curves else OVER_DISTANCE
    if best in refusals:
        raise refusals[best]
    chosen = places[best]
    for note in chosen.notes:
        warn(note)
    if not curves and len(chosen.at) > 1 and not chosen.notes:
        kept_m = _without_outliers(errors_m[plausible_group(errors_m, whose, warn)])
        count, bias_m, scatter_m = len(kept_m), kept_m.mean(), kept_m.std(ddof=len(kept_m) > 1)
    else:
        count, bias_m = int(chosen.counts.sum()), np.average(chosen.biases_m, weights=chosen.counts)
        scatter_m = chosen.scatter_m
    sigma_m = scatter_m / math.sqrt(count) if count > 1 else lone_sigma_m
    if curves:
        sigma_m = chosen.biases_m.std()  # what the constant costs, for a range that needs it
    ordered = tuple(curves[over] for over in (OVER_LEVEL, OVER_DISTANCE) if over in curves)
    return PairError(Bias(float(bias_m), float(sigma_m)), count, total - count, ordered)
