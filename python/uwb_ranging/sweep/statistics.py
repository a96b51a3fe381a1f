"""A point's trials become a `point` record. Each figure has a 95% confidence interval."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..records import Record

_UPPER_TAIL = 0.975
_Values = NDArray[np.float64]


class Interval(NamedTuple):
    """A figure or a limit is None where the trials are too few to give it."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def interval_keys(figure: str) -> tuple[str, str, str]:
    """The record's keys for a figure and its limits."""
    unit = "" if figure == "success" else "_m"
    return f"{figure}{unit}", f"{figure}_low{unit}", f"{figure}_high{unit}"


def share(hits: int, trials: int) -> Interval:
    """Wilson's interval, which stays honest when all trials agree."""
    z = float(special.ndtri(_UPPER_TAIL))
    centre = (hits + z**2 / 2) / (trials + z**2)
    reach = z * math.sqrt(hits * (trials - hits) / trials + z**2 / 4) / (trials + z**2)
    low, high = centre - reach if hits else 0.0, centre + reach if hits < trials else 1.0
    return Interval(hits / trials, low, high)


def mean(values: _Values) -> Interval:
    """Student's interval."""
    count = len(values)
    if count < 2:
        return Interval(*values.tolist())
    centre = float(values.mean())
    reach = float(special.stdtrit(count - 1, _UPPER_TAIL) * values.std(ddof=1) / math.sqrt(count))
    return Interval(centre, centre - reach, centre + reach)


def root_mean_square(values: _Values) -> Interval:
    """Student's interval of the mean square, after Hall's cubic transformation for skewness.
    Chi-squared limits would assume Gaussian errors, and multipath's are far from that."""
    squares, count = values**2, len(values)
    if not count:
        return Interval()
    centre = float(squares.mean())
    if not np.ptp(squares):
        return Interval(math.sqrt(centre))
    skewness = np.mean(((squares - centre) / squares.std()) ** 3)
    reach = special.stdtrit(count - 1, _UPPER_TAIL) / math.sqrt(count)
    shifted = np.array([reach, -reach]) - skewness / (6 * count)
    root = np.cbrt(1 + skewness * shifted)
    limits = centre - squares.std(ddof=1) * 3 * shifted / (root**2 + root + 1)
    return Interval(math.sqrt(centre), *np.sqrt(np.maximum(limits, 0)).tolist())


def quantile(values: _Values, level: float) -> Interval:
    """Limits from order statistics, which hold for any distribution."""
    count = len(values)
    if not count:
        return Interval()
    # at_most[k] is the chance that the value of rank k, counted from 0, lies above the quantile.
    at_most = special.bdtr(np.arange(count), count, level)
    ordered = np.sort(values)
    below, above = ordered[at_most <= 1 - _UPPER_TAIL].tolist(), ordered[at_most >= _UPPER_TAIL]
    low, high = max(below, default=None), min(above.tolist(), default=None)
    return Interval(float(np.quantile(values, level)), low, high)


def point_record(known: Record, outcome: Mapping[str, Any]) -> Record:
    """`known` has the settings, and what theory expects."""
    errors_m = np.array(outcome["errors_m"], float)
    ranges, failed = len(errors_m), sum(outcome["failures"].values())
    figures = {
        "success": share(ranges, ranges + failed),
        "bias": mean(errors_m),
        "std": root_mean_square(errors_m - errors_m.mean()) if ranges > 1 else Interval(),
        "rmse": root_mean_square(errors_m),
        "median": quantile(np.abs(errors_m), 0.5),
        "p90": quantile(np.abs(errors_m), 0.9),
    }
    record = {"type": "point", **known}
    expected = {key: record.pop(key) for key in ("crb_m", "clock_bias_m")}
    record |= {"trials": ranges + failed, "ranges": ranges, "failed": failed}
    record["failures"] = dict(sorted(outcome["failures"].items()))
    for figure, interval in figures.items():
        record |= zip(interval_keys(figure), interval, strict=True)
    is_covered = np.abs(errors_m) <= 2 * np.array(outcome["sigmas_m"], float)
    record["within_2_sigma"] = float(is_covered.mean()) if ranges else None
    if bounds_m := outcome.get("bounds_m"):
        expected["crb_m"] = root_mean_square(np.array(bounds_m)).value
    return record | expected
