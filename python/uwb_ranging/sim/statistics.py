"""Errors of simulated ranges beside the Cramér-Rao bound, in constant memory."""

import collections
import functools
import math
from collections.abc import Mapping
from typing import Any

from .._core import PhyMode
from ..protocols import registry
from ..records import RangeErrors
from ..timebase import SPEED_OF_LIGHT_M_S

# A range weighs its arrival times by 1/2 and 1/2, or by 1/4, 1/2 and 1/4 when double-sided.
_SINGLE_SIDED, _DOUBLE_SIDED = math.sqrt(1 / 2), math.sqrt(3 / 8)
_DIFFERENCE = math.sqrt(2)


def range_bound_m(mode: PhyMode, snr_db: float, protocol: str = "ds") -> float:
    """The least standard deviation of a range from SYNC, in white noise with known clocks."""
    return _bound_at_0_db_m(mode, protocol) * 10 ** (-snr_db / 20)


@functools.lru_cache(maxsize=64)
def _bound_at_0_db_m(mode: PhyMode, protocol: str) -> float:
    energy = mode.preamble * mode.pulses_per_symbol
    arrival_s = 1 / (2 * math.pi * mode.rms_bandwidth_hz * math.sqrt(2 * energy))
    weight = _DOUBLE_SIDED if registry.is_double_sided(protocol) else _SINGLE_SIDED
    return (_DIFFERENCE if protocol == "tdoa" else weight) * arrival_s * SPEED_OF_LIGHT_M_S


class RangeStatistics:
    """Takes records with `true_distance_m`. With no `snr_db`, the bound uses each record's."""

    def __init__(self, mode: PhyMode, snr_db: float | None = None) -> None:
        self._mode, self._snr_db = mode, snr_db
        self._failures: collections.Counter[str] = collections.Counter()
        self._ranges = 0
        self._mean_m = self._scatter_m2 = self._bounds_m2 = 0.0

    def add(self, record: Mapping[str, Any]) -> None:
        if record["status"] != "ok":
            self._failures[record["status"]] += 1
            return
        # Welford's update: a large bias does not swamp a small spread.
        error_m = record["distance_m"] - record["true_distance_m"]
        self._ranges += 1
        step_m = error_m - self._mean_m
        self._mean_m += step_m / self._ranges
        self._scatter_m2 += step_m * (error_m - self._mean_m)
        self._bounds_m2 += self._bound_m(record) ** 2

    def summary(self, sample_rate_hz: float) -> RangeErrors:
        count, failed = self._ranges, self._failures.total()
        return {
            "type": "summary",
            "exchanges": count + failed,
            "ranges": count,
            "failed": failed,
            "failures": dict(sorted(self._failures.items())),
            "bias_m": self._mean_m if count else None,
            "std_m": math.sqrt(self._scatter_m2 / count) if count else None,
            "rmse_m": math.sqrt(self._scatter_m2 / count + self._mean_m**2) if count else None,
            "crb_m": math.sqrt(self._bounds_m2 / count) if count else None,
            "sample_rate_hz": sample_rate_hz,
            "chip_rate_hz": self._mode.chip_rate_hz,
            "frequency_hz": self._mode.frequency_hz,
        }

    def _bound_m(self, record: Mapping[str, Any]) -> float:
        snr_db = record["snr_db"] if self._snr_db is None else self._snr_db
        mode = self._mode
        if record.get("dps_codes"):
            mode = mode.replace(code=record["dps_codes"][0])
        bound_m = range_bound_m(mode, snr_db, record["protocol"])
        return bound_m * math.sqrt(mode.preamble / record["preamble"])
