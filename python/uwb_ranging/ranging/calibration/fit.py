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
from .biases import MAX_BIAS_M, SETUP_KEYS, UNNAMED, Bias, Calibration, Pair, pair_of

MAX_PAIRS = 1000
_OUTLIER_SIGMAS = 5
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
# Ranges come in steps of a tick or more, so most of them can be equal.
_MIN_SCATTER_M = 0.005
# Pairs that miss the fit by more than this, beyond their noise, show echoes or a wrong distance.
_MISFIT_M = 0.05


class PairError(NamedTuple):
    """By how much one pair's ranges read long."""

    bias: Bias
    ranges: int
    outliers: int


class Fit(NamedTuple):
    calibration: Calibration
    pairs: dict[Pair, PairError]
    warnings: list[str]


def describe(pair: Pair) -> str:
    if pair == (UNNAMED, UNNAMED):
        return "the two devices"
    return " and ".join(name or "an unnamed device" for name in pair)


def _robust_mean(errors_m: Collection[float], lone_sigma_m: float) -> PairError:
    errors = np.sort(np.asarray(errors_m))
    deviations = np.abs(errors - np.median(errors))
    scatter_m = max(_SIGMA_PER_MEDIAN_DEVIATION * float(np.median(deviations)), _MIN_SCATTER_M)
    kept = errors[deviations <= _OUTLIER_SIGMAS * scatter_m]
    sigma_m = float(kept.std(ddof=1)) / math.sqrt(len(kept)) if len(kept) > 1 else lone_sigma_m
    return PairError(Bias(float(kept.mean()), sigma_m), len(kept), len(errors) - len(kept))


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
        self._errors_m: dict[Pair, array[float]] = {}
        self._sigmas_m: dict[Pair, float] = {}
        self._setup: dict[str, float | str] = {}
        self._varied: set[str] = set()

    def add(self, record: Mapping[str, Any], true_distance_m: float) -> None:
        """An earlier calibration's correction, in `calibration_m`, is undone."""
        pair = pair_of(record.get("tag_id"), record.get("anchor_id"))
        error_m = record["distance_m"] + (record.get("calibration_m") or 0.0) - true_distance_m
        if not abs(error_m) <= MAX_BIAS_M:
            raise InputError(f"a range is off by {error_m:g} m, over the limit of {MAX_BIAS_M:g} m")
        if pair not in self._errors_m and len(self._errors_m) == MAX_PAIRS:
            raise LimitError(f"the ranges are over the limit of {MAX_PAIRS} pairs of devices")
        self._errors_m.setdefault(pair, array("d")).append(error_m)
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
        pairs = {
            pair: _robust_mean(errors_m, self._sigmas_m[pair])
            for pair, errors_m in sorted(self._errors_m.items())
        }
        devices: dict[str, Bias] = {}
        for group in _groups(pairs):
            devices |= _solve({pair: pairs[pair].bias for pair in group})
        sums = {pair: error.bias for pair, error in pairs.items() if pair[0] not in devices}
        calibration = Calibration(devices, sums, self._setup)
        return Fit(calibration, pairs, list(self._warnings(calibration, pairs)))

    def _warnings(self, calibration: Calibration, pairs: dict[Pair, PairError]) -> Iterator[str]:
        for pair, error in pairs.items():
            misfit_m = error.bias.bias_m - calibration.bias(*pair)[0].bias_m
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
