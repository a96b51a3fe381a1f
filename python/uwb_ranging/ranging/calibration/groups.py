"""Errors that fall into far-apart groups, as from an echo, a wrapped counter or two firmwares.

Their mean is a bias that no range has.
"""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...io.text import Warn

MIN_GAP_M = 0.3
_MIN_SHARE = 0.1  # a smaller group is a few outliers
_STRAY_SHARE = 0.02  # of the errors may lie in a gap, on each side of its middle
# A gap is this many times as wide as the errors next to it on both sides, or on one.
_BOTH_SIDES, _ONE_SIDE = 3, 15
_LONE_GAP_M = 1.0  # where a side has too few errors to show their scatter
_PLAUSIBLE_M = 2.0  # a board that is roughly set up is off by less
_IMPLAUSIBLE_RATIO = 3
_MAJORITY = 2 / 3


class FarApartGroups(InputError):
    """No group stands out as the right one."""


def _edges_m(errors_m: NDArray[np.float64], min_gap_m: float) -> list[float]:
    """The middle of each gap."""
    e, count = np.sort(errors_m), len(errors_m)
    strays, least = int(_STRAY_SHARE * count), max(int(np.ceil(_MIN_SHARE * count)), 1)
    above = np.arange(least, count - least + 1)
    low, high = above - 1 - strays, above + strays
    span = max(least // 2, 3)
    ends = np.maximum(low - span, 0), np.minimum(high + span, count - 1)
    widths = np.array([e[low] - e[ends[0]], e[ends[1]] - e[high]])
    is_shown = np.array([low - ends[0], ends[1] - high]) >= 3
    gaps_m = e[high] - e[low]
    is_gap = gaps_m > _BOTH_SIDES * widths.max(axis=0)
    is_gap |= gaps_m > _ONE_SIDE * np.where(is_shown, widths, np.inf).min(axis=0)
    is_gap &= gaps_m > np.where(is_shown.all(axis=0), min_gap_m, max(min_gap_m, _LONE_GAP_M))
    runs = np.split(above[is_gap], np.flatnonzero(np.diff(above[is_gap]) > max(strays, 0)) + 1)
    widest = (run[np.argmax(e[run] - e[run - 1])] for run in runs if len(run))
    return [float(e[at - 1] + e[at]) / 2 for at in widest]


def plausible_group(
    errors_m: NDArray[np.float64], whose: str, warn: Warn, min_gap_m: float = MIN_GAP_M
) -> NDArray[np.bool_]:
    """Which errors to use: all, or the one group near the truth, or one of two thirds of them."""
    if not (edges_m := _edges_m(errors_m, min_gap_m)):
        return np.ones(len(errors_m), bool)
    labels = np.searchsorted(edges_m, errors_m)
    groups = [labels == label for label in np.unique(labels)]
    biases_m = np.array([np.median(errors_m[group]) for group in groups])
    counts = np.array([group.sum() for group in groups])
    listed = ", ".join(f"{n} off by {m:+.2f} m" for n, m in zip(counts[:6], biases_m, strict=False))
    finding = f"the ranges of {whose} fall into far-apart groups: {listed}"
    nearest, second = np.argsort(np.abs(biases_m))[:2]
    near_m, far_m = abs(biases_m[nearest]), abs(biases_m[second])
    if near_m <= _PLAUSIBLE_M < far_m and far_m > _IMPLAUSIBLE_RATIO * near_m:
        chosen, why = nearest, "which alone is plausible"
    elif counts.max() >= _MAJORITY * len(errors_m):
        chosen, why = counts.argmax(), "which holds most of them"
    else:
        raise FarApartGroups(
            f"{finding}. None stands out as the right one: check the distance, the line of sight "
            "and the boards' settings, or delete the wrong rows"
        )
    warn(f"{finding}. Only the group at {biases_m[chosen]:+.2f} m is used, {why}")
    return groups[chosen]
