"""Biases from ranges at known distances.

Each pair of devices gives one equation: its mean error is the sum of two biases. Those fix every
bias in a group of devices whose pairs close an odd loop, such as a triangle, or one radio looped
back to itself. Elsewhere only the sums are known.
"""

import math
from array import array
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, LimitError
from ...io.text import quoted
from .biases import (
    MAX_BIAS_M,
    OVER_DISTANCE,
    OVER_LEVEL,
    SETUP_KEYS,
    UNNAMED,
    Bias,
    Calibration,
    Pair,
    pair_of,
)
from .pair_fit import PairError, fit_pair

MAX_PAIRS = 1000
# Pairs that miss the fit by more than this, beyond their noise, show echoes or a wrong distance.
_MISFIT_M = 0.05
_MAX_LEVEL_DBM = 200  # boards log an unknown level as zero, or as an absurd one


class Fit(NamedTuple):
    calibration: Calibration
    pairs: dict[Pair, PairError]
    warnings: list[str]


def describe(pair: Pair) -> str:
    if pair == (UNNAMED, UNNAMED):
        return "the two devices"
    return " and ".join(name or "an unnamed device" for name in pair)


def _groups(pairs: Collection[Pair]) -> Iterator[list[Pair]]:
    """The pairs, parted into groups that share no device. Unnamed devices share nothing."""
    yield from ([pair] for pair in pairs if UNNAMED in pair)
    left = [pair for pair in pairs if UNNAMED not in pair]
    while left:
        names, group = set(left[0]), []
        while joined := [pair for pair in left if names.intersection(pair)]:
            left = [pair for pair in left if not names.intersection(pair)]
            names.update(*joined)
            group += joined
        yield group


def _solve(sums: Mapping[Pair, Bias]) -> dict[str, Bias]:
    """One group's biases by least squares, or none if its sums do not fix them.

    Pairs weigh alike, since echoes and the tape measure outweigh the noise of a mean.
    """
    names = sorted({name for pair in sums for name in pair})
    design = np.array([[pair.count(name) for name in names] for pair in sums], float)
    if UNNAMED in names or np.linalg.matrix_rank(design) < len(names):
        return {}
    means_m, sigmas_m = np.array(list(sums.values())).T
    inverse = np.linalg.pinv(design)
    biases_m, spare = inverse @ means_m, len(sums) - len(names)
    if spare:
        misfit_m = np.linalg.norm(design @ biases_m - means_m) / math.sqrt(spare)
        sigmas_m = np.maximum(sigmas_m, misfit_m)
    errors_m = np.linalg.norm(inverse * sigmas_m, axis=1)
    return dict(zip(names, map(Bias, biases_m.tolist(), errors_m.tolist()), strict=True))


class Calibrator:
    """Collects `range` records with their true distances."""

    def __init__(self) -> None:
        self._samples: dict[Pair, array[float]] = {}  # each an error, a distance and a level
        self._sigmas_m: dict[Pair, float] = {}
        self._setup: dict[str, float | str] = {}
        self._varied: set[str] = set()

    def add(self, record: Mapping[str, Any], true_distance_m: float) -> None:
        """An earlier calibration's correction, in `calibration_m`, is undone."""
        pair = pair_of(record.get("tag_id"), record.get("anchor_id"))
        error_m = record["distance_m"] + (record.get("calibration_m") or 0.0) - true_distance_m
        if not abs(error_m) <= MAX_BIAS_M:
            raise InputError(f"a range is off by {error_m:g} m, over the limit of {MAX_BIAS_M:g} m")
        if pair not in self._samples and len(self._samples) == MAX_PAIRS:
            raise LimitError(f"the ranges are over the limit of {MAX_PAIRS} pairs of devices")
        level_dbm = record.get(OVER_LEVEL)
        level_dbm = level_dbm if level_dbm and abs(level_dbm) < _MAX_LEVEL_DBM else math.nan
        self._samples.setdefault(pair, array("d")).extend((error_m, true_distance_m, level_dbm))
        self._sigmas_m[pair] = min(abs(record.get("sigma_m") or 0.0), MAX_BIAS_M)
        self.note_setup(record)

    def note_setup(self, record: Mapping[str, Any]) -> None:
        """Keep the radio's settings, from a record of any type."""
        for key, kind in SETUP_KEYS.items():
            try:
                value = kind(record[key]) if record.get(key) is not None else math.nan
            except (TypeError, ValueError, OverflowError):
                continue
            is_setting = isinstance(value, str) or math.isfinite(value)
            if is_setting and self._setup.setdefault(key, value) != value:
                self._varied.add(key)

    def fit(self) -> Fit:
        """Raises `InputError` if a pair's ranges fall into groups of which none stands out."""
        pairs, notes = {}, list[str]()
        for pair, samples in sorted(self._samples.items()):
            errors_m, distances_m, levels_dbm = np.reshape(samples, (-1, 3)).T
            pairs[pair] = fit_pair(
                errors_m,
                distances_m,
                levels_dbm,
                self._sigmas_m[pair],
                describe(pair),
                notes.append,
            )
        devices: dict[str, Bias] = {}
        for group in _groups(pairs):
            devices |= _solve({pair: pairs[pair].bias for pair in group})
        sums = {pair: error.bias for pair, error in pairs.items() if pair[0] not in devices}
        curves = {pair: error.curves for pair, error in pairs.items() if error.curves}
        calibration = Calibration(devices, sums, self._setup, curves=curves)
        return Fit(calibration, pairs, [*notes, *self._warnings(calibration, pairs)])

    def _warnings(self, calibration: Calibration, pairs: dict[Pair, PairError]) -> Iterator[str]:
        for pair, error in pairs.items():
            misfit_m = error.bias.bias_m - calibration.bias(*pair)[0].bias_m
            if error.curves:
                over = "distance" if error.curves[0].over == OVER_DISTANCE else "level"
                biases_m = [bias_m for _, bias_m in error.curves[0].points]
                yield (
                    f"the bias of {describe(pair)} varies with {over}, from {min(biases_m):+.3f} "
                    f"to {max(biases_m):+.3f} m, so a curve takes the place of one constant"
                )
            if pair in calibration.pairs:
                yield (
                    f"only the sum of the biases of {describe(pair)} is known; "
                    "ranges among three devices tell them apart"
                )
            elif abs(misfit_m) > _MISFIT_M + 3 * error.bias.sigma_m:
                yield (
                    f"{describe(pair)} miss the fit by {misfit_m:+.3f} m; "
                    "check their distance and their line of sight"
                )
        for key in sorted(self._varied):
            yield f"{key} varies in the log; the first, {quoted(self._setup[key])}, is recorded"
