"""Two anchors' crystals, compared by the beacons that each hears of the other.

The difference of their readings is a line plus a random walk of the frequency. A beacon measures
it with its own noise, and with a delay that is the same both ways: the antennas', and that of a
path round a corner. That delay adds one way and subtracts the other, so it is estimated with the
rest, by generalised least squares over the last few beacons.
"""

import collections
from typing import NamedTuple

import numpy as np

from ..timebase import TICKS_PER_SECOND

_KEPT = 16
_NS = 1e-9 * TICKS_PER_SECOND
_DELAY_SIGMA_NS = 3.0  # what a link that is heard one way only may be off by
_LEAST_SIGMA_NS = 0.01
_UNKNOWN = 1e-24  # the information on the line before any beacon
_OUTLIER_SIGMAS = 3.0
_OUTLIER_NS = 100.0


class _Reading(NamedTuple):
    first: int  # the two clocks at one instant
    second: int
    sign: int  # with which the path's delay is in `second - first`
    sigma_ns: float


class ClockPair:
    """`wander` is each crystal's rated Allan deviation over a second."""

    def __init__(self, flight_s: float, wander: float) -> None:
        self._flight = flight_s * TICKS_PER_SECOND
        self._diffusion = 2 * 3 * (wander * 1e9) ** 2  # of the frequency, in (ns/s)² a second
        self._readings: collections.deque[_Reading] = collections.deque(maxlen=_KEPT)

    def add(self, sent: int, heard: int, sigma_s: float, *, by_first: bool) -> None:
        """A beacon that one of the two sent."""
        arrived, sigma_ns = sent + round(self._flight), max(sigma_s * 1e9, _LEAST_SIGMA_NS)
        self._readings.append(
            _Reading(arrived, heard, 1, sigma_ns)
            if by_first
            else _Reading(heard, arrived, -1, sigma_ns)
        )

    def convert(self, time: int, *, of_first: bool) -> tuple[int, float] | None:
        """What to add to one clock's reading to get the other's, in ticks, and its variance in
        square seconds. None until the beacons give the clocks' rates."""
        if len(self._readings) < 2:
            return None
        base = self._readings[-1].second - self._readings[-1].first
        times_s, gaps_ns, signs, sigmas_ns = np.array(
            [
                (
                    ((first if of_first else second) - time) / TICKS_PER_SECOND,
                    (second - first - base) / _NS,
                    sign,
                    sigma_ns,
                )
                for first, second, sign, sigma_ns in self._readings
            ]
        ).T
        # The walk sets off from the wanted instant, both ways, so the line's value there is all.
        sizes_s = np.abs(times_s)
        near_s, far_s = np.minimum.outer(sizes_s, sizes_s), np.maximum.outer(sizes_s, sizes_s)
        walk = (
            (np.outer(times_s, times_s) > 0)
            * near_s**2
            * (3 * far_s - near_s)
            * self._diffusion
            / 6
        )
        design = np.column_stack([np.ones(len(signs)), times_s, signs])
        prior = np.diag([0.0, 0.0, _DELAY_SIGMA_NS**-2]) + _UNKNOWN * np.eye(3)
        variances = sigmas_ns**2
        # Rounding would swamp the misses of a line this steep, so most of it is taken out first.
        slope = (gaps_ns[0] / (times_s[0] - times_s[-1] or 1.0)).item()
        gaps_ns = gaps_ns - slope * (times_s - times_s[-1])
        for _ in range(1 + len(signs) // 6):
            inverse = np.linalg.inv(walk + np.diag(variances))
            weighted = design.T @ inverse
            covariance = np.linalg.inv(weighted @ design + prior)
            line = covariance @ weighted @ gaps_ns
            if not (outliers := _outliers(inverse - weighted.T @ covariance @ weighted, gaps_ns)):
                break
            variances[outliers] = _OUTLIER_NS**2
        gap = base + round((line[0] - slope * times_s[-1]) * _NS)
        return gap if of_first else -gap, float(covariance[0, 0]) * 1e-18


def _outliers(unexplained: np.ndarray, gaps_ns: np.ndarray) -> list[int]:
    """The beacon or the two, if any, that were most plainly timed on a wrong path. Two that come
    together would hide each other, and put the blame on their neighbours."""
    misses, own = unexplained @ gaps_ns, unexplained.diagonal() + 1e-6
    gains = misses**2 / own  # in chi-squared, by leaving one out
    if gains.max() < _OUTLIER_SIGMAS**2:
        return []
    shares = unexplained / own[:, None]
    rest = np.maximum(own - shares * unexplained, 1e-6)
    pair_gains = gains[:, None] + (misses - shares * misses[:, None]) ** 2 / rest
    np.fill_diagonal(pair_gains, 0.0)
    if pair_gains.max() < gains.max() + _OUTLIER_SIGMAS**2:
        return [int(gains.argmax())]
    return list(divmod(int(pair_gains.argmax()), len(gains)))
