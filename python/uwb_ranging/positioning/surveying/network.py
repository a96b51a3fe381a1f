"""A network of anchors and links, and the robust fit of its coordinates from a start.

A link's error follows Student's t, with the heavier tail on the long side, where a blocked link's
lies. Points are rows of (x, y, z).
"""

from typing import NamedTuple

import numpy as np

SCALE_M = 0.1  # of a sound link's error, until the residuals say otherwise
_LONG_FREEDOM, _SHORT_FREEDOM = 2.0, 6.0
_HEIGHT_SPREAD_M = 2.0  # the prior of unknown heights, since nearly level links hardly tell them
_MAX_STEPS = 60


class Shape(NamedTuple):
    points_m: np.ndarray
    bias_m: float = 0.0  # common to all links


class Mesh(NamedTuple):
    ends: np.ndarray  # two anchors' numbers for each link
    ranges_m: np.ndarray
    stated_m2: np.ndarray  # the variance that a link's readings state or show
    known_m: np.ndarray  # NaN where unknown
    scale_m: float = SCALE_M
    bias_sigma_m: float = 0.08  # of calibrated anchors, with what blocked links add on average

    def part(self, members: np.ndarray) -> "Mesh":
        """Of the anchors that this mask marks."""
        kept, numbers = members[self.ends].all(1), members.cumsum() - 1
        return self._replace(
            ends=numbers[self.ends[kept]],
            ranges_m=self.ranges_m[kept],
            stated_m2=self.stated_m2[kept],
            known_m=self.known_m[members],
        )

    @property
    def is_free(self) -> np.ndarray:
        return np.isnan(self.known_m)

    @property
    def sigmas_m(self) -> np.ndarray:
        return np.sqrt(self.scale_m**2 + self.stated_m2)

    @property
    def usual_height_m(self) -> float:
        heights_m = self.known_m[~self.is_free[:, 2], 2]
        return float(heights_m.mean()) if len(heights_m) else 0.0

    def misses_m(self, layout: Shape) -> np.ndarray:
        """Positive where a link reads long."""
        spans_m = layout.points_m[self.ends[:, 0]] - layout.points_m[self.ends[:, 1]]
        return self.ranges_m - layout.bias_m - np.linalg.norm(spans_m, axis=1)

    def cost(self, layout: Shape) -> float:
        """Minus the log probability, less a constant."""
        costs = link_costs(self.misses_m(layout) / self.sigmas_m)
        rises_m = (layout.points_m[:, 2] - self.usual_height_m)[self.is_free[:, 2]]
        priors = rises_m @ rises_m / _HEIGHT_SPREAD_M**2 + (layout.bias_m / self.bias_sigma_m) ** 2
        return float(costs.sum() + priors / 2)

    def weights(self, layout: Shape) -> np.ndarray:
        sigmas = self.misses_m(layout) / self.sigmas_m
        freedom = _freedom(sigmas)
        return (freedom + 1) / (freedom + sigmas**2) / self.sigmas_m**2

    def gradients(self, points_m: np.ndarray) -> np.ndarray:
        """Of each link's reading, by each unknown coordinate and then by the bias."""
        spans_m = points_m[self.ends[:, 0]] - points_m[self.ends[:, 1]]
        directions = spans_m / (np.linalg.norm(spans_m, axis=1, keepdims=True) + 1e-9)
        table, rows = np.zeros((len(spans_m), *points_m.shape)), np.arange(len(spans_m))
        table[rows, self.ends[:, 0]], table[rows, self.ends[:, 1]] = directions, -directions
        return np.column_stack([table[:, self.is_free], np.ones(len(rows))])

    def priors(self) -> np.ndarray:
        """The weight that draws each height to the usual one, and the bias to zero."""
        is_height = np.nonzero(self.is_free)[1] == 2
        return np.r_[is_height / _HEIGHT_SPREAD_M**2, self.bias_sigma_m**-2]

    def moved(self, layout: Shape, step_m: np.ndarray) -> Shape:
        points_m = layout.points_m.copy()
        points_m[self.is_free] += step_m[:-1]
        return Shape(points_m, layout.bias_m + float(step_m[-1]))

    def pulls(self, layout: Shape) -> np.ndarray:
        """The force of the prior on each unknown."""
        rises_m = layout.points_m[self.is_free] - self.usual_height_m
        return -self.priors() * np.r_[rises_m, layout.bias_m]


def _freedom(sigmas: np.ndarray) -> np.ndarray:
    return np.where(sigmas > 0, _LONG_FREEDOM, _SHORT_FREEDOM)


def link_costs(sigmas: np.ndarray) -> np.ndarray:
    freedom = _freedom(sigmas)
    return (freedom + 1) / 2 * np.log1p(sigmas**2 / freedom)


def fit(network: Mesh, start: Shape, tolerance: float = 1e-3) -> Shape:
    """The nearest minimum of the cost, by reweighted and damped Gauss-Newton steps."""
    layout = start._replace(points_m=np.where(network.is_free, start.points_m, network.known_m))
    cost, damping = network.cost(layout), 1e-6
    for _ in range(_MAX_STEPS):
        gradients, weights = network.gradients(layout.points_m), network.weights(layout)
        strength = gradients.T * weights @ gradients
        slopes = (weights * network.misses_m(layout)) @ gradients + network.pulls(layout)
        while True:
            stiffness = np.diag(network.priors() + damping / network.scale_m**2)
            trial = network.moved(layout, np.linalg.solve(strength + stiffness, slopes))
            gain = cost - network.cost(trial)
            if gain >= 0:
                break
            if (damping := 20 * damping) > 1e3:
                return layout
        layout, cost, damping = trial, cost - gain, max(damping / 5, 1e-8)
        if gain < tolerance:
            break
    return layout


def eased_fit(network: Mesh, start: Shape) -> Shape:
    """From a rough start, at which every link would pass for an outlier, by a shrinking scale."""
    for factor in (10, 3):
        start = fit(network._replace(scale_m=factor * network.scale_m), start, 0.02)
    return fit(network, start)
