"""An extended Kalman filter that takes one range, or one time difference, at a time.

The state is the position, the velocity, a bias common to all ranges and, for each anchor heard
lately, two biases of its own. One is fixed, as an antenna delay is. The other is multipath, which
changes only as the tag moves: so a still tag's covariance stops shrinking, as its error does.
"""

import copy
import math
import operator
import statistics
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import profile
from .corridor import Leg
from .links import Residual
from .measurements import Id, Key, NoiseLevel, Point, Range
from .spaces import Estimate

_MAX_LINKS = 24
_MAX_SCATTERS = 128
_OFFSET_M = 3.0  # far more than the typical arrival of a blink can miss by
_MAX_SAG_M = 0.5
_SIDE_SIGMAS = 4.0  # an anchor that is nearer than this may have been passed
_SCATTER_MEMORY, _SCATTER_SIGMAS = 25, 3.0  # in ranges; and the most that one counts for

Verdict = Literal["used", "rejected", "lost"]


@dataclass(slots=True)
class _Link:
    index: int  # of the anchor's fixed bias in the state; its multipath comes next
    renewed_at_m: list[float]  # where the tag was when its multipath last changed


@dataclass(slots=True)
class _Scatter:
    """Of the innovations of one anchor, or of one pair."""

    last_m: float = 0.0
    variance_m2: float = 0.0


class RangeFilter:
    """One hypothesis of a tag's motion. `cost` sums minus the log likelihood of its ranges.

    On a `leg` of a tunnel, `height_m` is over that leg's floor.
    """

    def __init__(
        self, start: Estimate, time_s: float, height_m: float | None, model: profile.TrackModel
    ) -> None:
        self.time_s = time_s
        self.cost = 0.0
        self.leg: Leg | None = None
        self._height_m, self._model = height_m, model
        self._size = size = len(start.point_m)
        self._bias, common_m = 2 * size, model.false_bias_m or profile.COMMON_BIAS_M
        self._state = np.concatenate([start.point_m, np.zeros(size + 1)])
        self._covariance = np.diag(
            [0.0] * size + [profile.START_SPEED_M_S**2] * size + [common_m**2]
        )
        self._covariance[:size, :size] = start.covariance_m2
        self._links: dict[Id, _Link] = {}  # the longest unheard first
        self._scatters: dict[Key, _Scatter] = {}

    def copy(self) -> "RangeFilter":
        twin = copy.copy(self)
        twin._state, twin._covariance = self._state.copy(), self._covariance.copy()
        twin._links = {key: _Link(k.index, k.renewed_at_m) for key, k in self._links.items()}
        twin._scatters = {k: _Scatter(s.last_m, s.variance_m2) for k, s in self._scatters.items()}
        return twin

    def inherit(self, earlier: "RangeFilter") -> None:
        """Start with what a lost track had learnt of the anchors' own biases."""
        size, twin = self._bias + 1, earlier.copy()
        twin._covariance[:size] = twin._covariance[:, :size] = 0
        twin._state[:size], twin._covariance[:size, :size] = self._state, self._covariance
        self._state, self._covariance, self._links = twin._state, twin._covariance, twin._links

    @property
    def point_m(self) -> np.ndarray:
        return self._state[: self._size].copy()

    def estimate(self) -> Estimate:
        size = self._size
        return Estimate(self.point_m, self._covariance[:size, :size].copy())

    def shift_by_bias(self) -> np.ndarray:
        """How far the position moves for each metre that the common bias does."""
        column = self._covariance[self._bias]
        return column[: self._size] / column[self._bias]

    @property
    def bias_m(self) -> float:
        return float(self._state[self._bias])

    def take_off_bias(self, bias_m: float) -> None:
        """For when the ranges to come will have this much more taken off."""
        self._state[self._bias] -= bias_m

    @property
    def velocity_m_s(self) -> list[float]:
        return list(self._state[self._size : self._bias].tolist())

    def predict(self, time_s: float) -> None:
        step_s = time_s - self.time_s
        if step_s <= 0:
            return
        self.time_s = time_s
        size, covariance = self._size, self._covariance
        # So few numbers are quicker one by one than through NumPy's own calls.
        state: Any = self._state.data
        cells: Any = covariance.data
        velocity_m_s, rows = self.velocity_m_s, covariance[:size]
        rows += step_s * covariance[size : 2 * size]
        covariance[size:, :size] = rows[:, size:].T
        for row in range(size):
            for column in range(size):
                cells[row, column] += step_s * cells[row, column + size]
        density = (
            self._model.acceleration_m2_s3 + profile.AGILITY_PER_S * math.hypot(*velocity_m_s) ** 2
        )
        for axis in range(size):
            state[axis] += step_s * velocity_m_s[axis]
            gain = density * step_s * (profile.CLIMB_SHARE if axis == 2 else 1)
            cells[axis, axis] += gain * step_s**2 / 3
            cells[axis, axis + size] += gain * step_s / 2
            cells[axis + size, axis] += gain * step_s / 2
            cells[axis + size, axis + size] += gain
        cells[self._bias, self._bias] += profile.COMMON_DRIFT_M2_S * step_s

    def _sight(self, point_m: list[float], anchor_m: Point) -> tuple[float, list[float]]:
        """The distance from an anchor, and its gradient."""
        dx, dy = point_m[0] - anchor_m[0], point_m[1] - anchor_m[1]
        if self._height_m is None:
            dz = point_m[2] - anchor_m[2]
            distance_m = math.hypot(dx, dy, dz) + 1e-9
            return distance_m, [dx / distance_m, dy / distance_m, dz / distance_m]
        leg, dz = self.leg, self._height_m - anchor_m[2]
        if leg is not None:
            dz += float(leg.floor_at_m(point_m)) if leg.grade else leg.floor_m
        distance_m = math.hypot(dx, dy, dz) + 1e-9
        if leg is not None and leg.grade:
            dx, dy = ((dx, dy) + dz * leg.grade * leg.along).tolist()
        return distance_m, [dx / distance_m, dy / distance_m]

    def _expect(self, measured: Range, point_m: list[float]) -> tuple[float, list[float]]:
        """What a range or a difference should read at a point, and the gradient of that."""
        expected_m, gradient = self._sight(point_m, measured.anchor_m)
        if measured.reference is None:
            return expected_m, gradient
        distance_m, other = self._sight(point_m, measured.reference.point_m)
        return expected_m - distance_m, [u - v for u, v in zip(gradient, other, strict=True)]

    def residuals(self, ranges: list[tuple[Range, bool]], level_m2: float) -> list[Residual]:
        """Of recent ranges, each with whether it was used, against where the tag then was."""
        size, found = self._size, []
        state = (self._state[: self._bias]).tolist()
        for measured, is_used in ranges:
            age_s = self.time_s - measured.time_s
            point_m = [state[axis] - age_s * state[axis + size] for axis in range(size)]
            expected_m, gradient = self._expect(measured, point_m)
            variance_m2 = measured.own_variance_m2 + level_m2
            miss_m = measured.distance_m - expected_m
            found.append(Residual(measured, miss_m, gradient, variance_m2, is_used))
        return found

    def update(
        self, measured: Range, noise: NoiseLevel, *, hold_bias: bool = False, wary: bool = False
    ) -> Verdict:
        """Take in a range. "lost" means that the position is too vague to linearise about or, if
        `wary`, to tell which side of the anchor it is on.

        With `hold_bias` the common bias keeps its value and its uncertainty (a Schmidt update).
        """
        size, own = self._size, (1, measured.anchor_id, measured.anchor_m)
        ends = (own,) if measured.reference is None else ((-1, *measured.reference), own)
        point_m = self._state[:size].tolist()
        spread_m2 = self._covariance[:size, :size].tolist()
        trace_m2 = sum(map(operator.getitem, spread_m2, range(size)))
        innovation_m, sag_m, slopes = measured.distance_m, 0.0, [0.0] * size
        for sign, _, anchor_m in ends:
            distance_m, direction = self._sight(point_m, anchor_m)
            # A sphere sags below its tangent plane. Over the position's spread, that is a range
            # error which a first-order filter would mistake for information.
            radial_m2 = 0.0
            for axis, row in enumerate(spread_m2):
                slopes[axis] += sign * direction[axis]
                radial_m2 += direction[axis] * sum(map(operator.mul, direction, row))
            sag_m = max(sag_m, (trace_m2 - radial_m2) / (2 * max(distance_m, 1.0)))
            if sag_m > _MAX_SAG_M or (wary and distance_m**2 < _SIDE_SIGMAS**2 * trace_m2):
                return "lost"
            innovation_m -= sign * distance_m

        links = [(sign, self._link(anchor_id, point_m, trace_m2)) for sign, anchor_id, _ in ends]
        state, bias = self._state, self._bias
        gradient = np.zeros(len(state))
        gradient[:size] = slopes
        for sign, link in links:
            gradient[link.index] = gradient[link.index + 1] = sign
        gradient[bias] = measured.reference is None  # it cancels in a difference
        innovation_m -= float(gradient[bias:].dot(state[bias:]))
        noise_m2 = level_m2 = measured.variance_at_m2(self.time_s) + noise.variance_m2
        leverage = self._covariance.dot(gradient)
        variance_m2 = float(gradient.dot(leverage)) + noise_m2 + 2 * sag_m**2

        # An anchor that scatters more than the others loses weight. A range's gate stays theirs.
        # Differences are too seldom right for that, as when a drone stands on the floor.
        scatter = self._scatter(measured.key)
        excess_m2 = max(profile.SCATTER_SHARE * scatter.variance_m2 - noise_m2, 0.0)
        if measured.reference is not None:
            variance_m2, noise_m2, excess_m2 = variance_m2 + excess_m2, noise_m2 + excess_m2, 0.0
        sigmas = abs(innovation_m) / math.sqrt(variance_m2)
        self.cost += 2.5 * math.log1p(min(sigmas, profile.GATE_SIGMAS) ** 2 / 4)  # Student's t
        seen_m2 = min(sigmas, _SCATTER_SIGMAS) ** 2 * noise_m2
        scatter.variance_m2 += (seen_m2 - scatter.variance_m2) / _SCATTER_MEMORY
        if sigmas > profile.GATE_SIGMAS:
            return "rejected"
        # An error that persists is a blocked link or a wrong track. Were it all taken for noise,
        # the gate would open until it hid either.
        fresh_m2 = (innovation_m - scatter.last_m) ** 2 / 2 + profile.PERSISTENT_NOISE_M**2
        variance_m2 += excess_m2
        noise.learn(min(innovation_m**2, fresh_m2) / variance_m2, 1, level_m2)
        scatter.last_m = innovation_m
        is_late = innovation_m > 0 or measured.reference is not None
        knee = profile.LONG_SIGMAS if is_late else profile.SHORT_SIGMAS
        beyond = max(1.0, abs(innovation_m) / math.sqrt(variance_m2) / knee)
        held = hold_bias and (state[bias], self._covariance[bias, bias])
        self._correct(leverage, innovation_m, variance_m2 * beyond)
        if held:
            state[bias], self._covariance[bias, bias] = held
        return "used"

    def update_blink(self, arrivals: list[Range], noise: NoiseLevel, wary: bool) -> list[Verdict]:
        """Take in ranges that share an unknown offset, for which the common bias stands in.

        The first of them sets the offset, and cannot be checked. So the most typical goes first.
        """
        point_m = self._state[: self._size].tolist()
        misses_m = [each.distance_m - self._sight(point_m, each.anchor_m)[0] for each in arrivals]
        offset_m = statistics.median_low(misses_m)
        spread_m2 = self._covariance[: self._size, : self._size].trace()
        self._forget(self._bias, 0.0, _OFFSET_M + 10 * math.sqrt(spread_m2))
        self._state[self._bias] = offset_m
        verdicts: list[Verdict] = ["used"] * len(arrivals)
        for index in sorted(range(len(arrivals)), key=lambda i: abs(misses_m[i] - offset_m)):
            verdicts[index] = self.update(arrivals[index], noise, wary=wary)
        return verdicts

    def move_to(self, fix: Estimate) -> float:
        """Take in a whole position, and say by how many sigmas, squared, it was unexpected."""
        size = self._size
        offset_m, leverage = fix.point_m - self._state[:size], self._covariance[:size]
        weights = np.linalg.inv(leverage[:, :size] + fix.covariance_m2)
        gains = leverage.T @ weights
        self._state += gains @ offset_m
        covariance = self._covariance - gains @ leverage
        self._covariance = (covariance + covariance.T) / 2
        return float(offset_m @ weights @ offset_m)

    def _correct(self, leverage: np.ndarray, innovation_m: float, variance_m2: float) -> None:
        self._state += leverage * (innovation_m / variance_m2)
        root = leverage[None] / math.sqrt(variance_m2)  # keeps the covariance exactly symmetric
        self._covariance -= root.T.dot(root)

    def _scatter(self, key: Key) -> _Scatter:
        scatter = self._scatters.pop(key, None) or _Scatter()
        if len(self._scatters) == (_MAX_SCATTERS if isinstance(key, tuple) else _MAX_LINKS):
            del self._scatters[next(iter(self._scatters))]
        self._scatters[key] = scatter
        return scatter

    def _link(self, anchor_id: Id, point_m: list[float], trace_m2: float) -> _Link:
        """An anchor's link, with its multipath brought up to date."""
        link = self._links.pop(anchor_id) if anchor_id in self._links else self._new_link(point_m)
        moved_m = math.dist(point_m, link.renewed_at_m)
        # An estimate that only wanders within its own error is no sign of motion.
        if moved_m**2 > 9 * trace_m2:
            memory = math.exp(-moved_m / self._model.multipath_length_m)
            self._forget(link.index + 1, memory, self._model.multipath_m)
            link.renewed_at_m = point_m
        self._links[anchor_id] = link
        return link

    def _new_link(self, point_m: list[float]) -> _Link:
        if len(self._links) == _MAX_LINKS:
            index = self._links.pop(next(iter(self._links))).index
        else:
            index = len(self._state)
            self._state = np.append(self._state, (0, 0))
            self._covariance, covariance = np.zeros((index + 2, index + 2)), self._covariance
            self._covariance[:index, :index] = covariance
        self._forget(index, 0.0, self._model.anchor_bias_m)
        self._forget(index + 1, 0.0, self._model.multipath_m)
        return _Link(index, point_m)

    def _forget(self, index: int, memory: float, sigma_m: float) -> None:
        """One step of a Gauss-Markov process."""
        self._state[index] *= memory
        row, column = self._covariance[index], self._covariance[:, index]
        row *= memory
        column *= memory
        row[index] += (1 - memory**2) * sigma_m**2

    def confine(self, leg: Leg) -> None:
        """Keep the tag between the walls, and no vaguer than anywhere between them.

        The walls are the same fact at every step. Taken each time as a measurement, they would
        shrink the covariance to nothing.
        """
        self.leg = leg
        leverage = self._covariance[:, :2] @ leg.across
        variance_m2 = float(leverage[:2] @ leg.across)
        across_m = float((self._state[:2] - leg.start_m) @ leg.across)
        surplus = 1 - leg.across_variance_m2 / variance_m2
        if surplus > 0:
            self._correct(leverage, -across_m, variance_m2 / surplus)
        elif abs(across_m) > leg.width_m / 2:
            beyond_m = across_m - math.copysign(leg.width_m / 2, across_m)
            self._state -= leverage * (beyond_m / variance_m2)

    def mirrored(self, normal: np.ndarray, offset_m: float) -> "RangeFilter":
        """The mirror image in the plane `normal . point = offset_m`."""
        size, twin = self._size, self.copy()
        mirror = np.eye(len(self._state))
        for block in (slice(size), slice(size, 2 * size)):
            mirror[block, block] -= 2 * np.outer(normal, normal)
        twin._state = mirror @ self._state
        twin._state[:size] += 2 * offset_m * normal
        twin._covariance = mirror @ self._covariance @ mirror.T
        return twin
