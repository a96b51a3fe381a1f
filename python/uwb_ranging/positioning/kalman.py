"""An extended Kalman filter that takes one range at a time.

The state is the position, the velocity, a bias common to all ranges and, for each anchor heard
lately, two biases of its own. One is fixed, as an antenna delay is. The other is multipath, which
changes only as the tag moves: so a still tag's covariance stops shrinking, as its error does.
"""

import copy
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from . import profile
from .corridor import Leg
from .measurements import Id, NoiseLevel, Range
from .spaces import Estimate

_MAX_LINKS = 24
_MAX_SAG_M = 0.5

Verdict = Literal["used", "rejected", "lost"]


@dataclass
class _Link:
    index: int  # of the anchor's fixed bias in the state; its multipath comes next
    renewed_at_m: list[float]  # where the tag was when its multipath last changed
    innovation_m: float = 0.0


class RangeFilter:
    """One hypothesis of a tag's motion. `cost` sums minus the log likelihood of its ranges."""

    def __init__(self, start: Estimate, time_s: float, height_m: float | None) -> None:
        self.time_s = time_s
        self.cost = 0.0
        self._given_m = [] if height_m is None else [height_m]
        self._size = size = len(start.point_m)
        self._bias = 2 * size
        self._state = np.concatenate([start.point_m, np.zeros(size + 1)])
        self._covariance = np.diag(
            [0.0] * size + [profile.START_SPEED_M_S**2] * size + [profile.COMMON_BIAS_M**2]
        )
        self._covariance[:size, :size] = start.covariance_m2
        self._links: dict[Id, _Link] = {}  # the longest unheard first

    def estimate(self) -> Estimate:
        size = self._size
        return Estimate(self._state[:size].copy(), self._covariance[:size, :size].copy())

    @property
    def bias_m(self) -> float:
        return float(self._state[self._bias])

    @property
    def velocity_m_s(self) -> list[float]:
        return list(self._state[self._size : self._bias].tolist())

    def predict(self, time_s: float) -> None:
        step_s = time_s - self.time_s
        if step_s <= 0:
            return
        self.time_s = time_s
        size, state, covariance = self._size, self._state, self._covariance
        speed = slice(size, 2 * size)
        state[:size] += step_s * state[speed]
        covariance[:size] += step_s * covariance[speed]
        covariance[:, :size] += step_s * covariance[:, speed]
        density = (
            profile.ACCELERATION_M2_S3 + profile.AGILITY_PER_S * math.hypot(*self.velocity_m_s) ** 2
        )
        for axis in range(size):
            gain = density * step_s * (profile.CLIMB_SHARE if axis == 2 else 1)
            covariance[axis, axis] += gain * step_s**2 / 3
            covariance[axis, axis + size] += gain * step_s / 2
            covariance[axis + size, axis] += gain * step_s / 2
            covariance[axis + size, axis + size] += gain
        covariance[self._bias, self._bias] += profile.COMMON_DRIFT_M2_S * step_s

    def update(self, measured: Range, noise: NoiseLevel, *, hold_bias: bool = False) -> Verdict:
        """Take in a range. "lost" means that the position is too vague to linearise about.

        With `hold_bias` the common bias keeps its value and its uncertainty (a Schmidt update).
        """
        size = self._size
        point_m = self._state[:size].tolist()
        spread_m2 = self._covariance[:size, :size].tolist()
        trace_m2 = sum(spread_m2[axis][axis] for axis in range(size))
        links = [self._link(anchor.id, point_m, trace_m2) for anchor in measured.anchors]
        gradient = np.zeros(len(self._state))
        innovation_m, sag_m = measured.distance_m, 0.0
        signs = (-1, 1)[-len(links) :]
        for sign, link, (_, anchor_m) in zip(signs, links, measured.anchors, strict=True):
            distance_m = max(math.dist(point_m + self._given_m, anchor_m), 1e-6)
            direction = [(p - a) / distance_m for p, a in zip(point_m, anchor_m, strict=False)]
            # A sphere sags below its tangent plane. Over the position's spread, that is a range
            # error which a first-order filter would mistake for information.
            radial_m2 = sum(
                u * v * cell
                for u, row in zip(direction, spread_m2, strict=True)
                for v, cell in zip(direction, row, strict=True)
            )
            sag_m = max(sag_m, (trace_m2 - radial_m2) / (2 * max(distance_m, 1.0)))
            gradient[:size] += [sign * each for each in direction]
            gradient[link.index : link.index + 2] = sign
            innovation_m -= sign * distance_m
        if sag_m > _MAX_SAG_M:
            return "lost"

        gradient[self._bias] = sum(signs)
        innovation_m -= float(gradient[self._bias :] @ self._state[self._bias :])
        noise_m2 = measured.variance_at_m2(self.time_s) + noise.variance_m2
        leverage = self._covariance @ gradient
        variance_m2 = float(gradient @ leverage) + noise_m2 + 2 * sag_m**2

        sigmas = abs(innovation_m) / math.sqrt(variance_m2)
        self.cost += 2.5 * math.log1p(min(sigmas, profile.GATE_SIGMAS) ** 2 / 4)  # Student's t
        if sigmas > profile.GATE_SIGMAS:
            return "rejected"
        # An error that persists is a blocked link or a wrong track. Were it all taken for noise,
        # the gate would open until it hid either.
        fresh_m2 = (innovation_m - link.innovation_m) ** 2 / 2 + profile.PERSISTENT_NOISE_M**2
        noise.learn(min(innovation_m**2, fresh_m2) / variance_m2, 1, noise_m2)
        link.innovation_m = innovation_m
        is_late = innovation_m > 0 or measured.reference is not None
        knee = profile.LONG_SIGMAS if is_late else profile.SHORT_SIGMAS
        bias = self._bias
        held = self._state[bias], self._covariance[bias, bias]
        self._correct(leverage, innovation_m, variance_m2 * max(1.0, sigmas / knee))
        if hold_bias:
            self._state[bias], self._covariance[bias, bias] = held
        return "used"

    def _correct(self, leverage: np.ndarray, innovation_m: float, variance_m2: float) -> None:
        self._state += leverage * (innovation_m / variance_m2)
        root = leverage / math.sqrt(variance_m2)  # keeps the covariance exactly symmetric
        self._covariance -= root[:, None] * root

    def _link(self, anchor_id: Id, point_m: list[float], trace_m2: float) -> _Link:
        """An anchor's link, with its multipath brought up to date."""
        link = self._links.pop(anchor_id) if anchor_id in self._links else self._new_link(point_m)
        moved_m = math.dist(point_m, link.renewed_at_m)
        # An estimate that only wanders within its own error is no sign of motion.
        if moved_m**2 > 9 * trace_m2:
            self._forget(
                link.index + 1, math.exp(-moved_m / profile.MULTIPATH_LENGTH_M), profile.MULTIPATH_M
            )
            link.renewed_at_m = point_m
        self._links[anchor_id] = link
        return link

    def _new_link(self, point_m: list[float]) -> _Link:
        if len(self._links) == _MAX_LINKS:
            index = self._links.pop(next(iter(self._links))).index
        else:
            index = len(self._state)
            self._state = np.pad(self._state, (0, 2))
            self._covariance = np.pad(self._covariance, (0, 2))
        self._forget(index, 0.0, profile.ANCHOR_BIAS_M)
        self._forget(index + 1, 0.0, profile.MULTIPATH_M)
        return _Link(index, point_m)

    def _forget(self, index: int, memory: float, sigma_m: float) -> None:
        """One step of a Gauss-Markov process."""
        self._state[index] *= memory
        self._covariance[index] *= memory
        self._covariance[:, index] *= memory
        self._covariance[index, index] += (1 - memory**2) * sigma_m**2

    def confine(self, leg: Leg) -> None:
        """Keep the tag between the walls, and no vaguer than anywhere between them.

        The walls are the same fact at every step. Taken each time as a measurement, they would
        shrink the covariance to nothing.
        """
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
        size, twin = self._size, copy.deepcopy(self)
        mirror = np.eye(len(self._state))
        for block in (slice(size), slice(size, 2 * size)):
            mirror[block, block] -= 2 * np.outer(normal, normal)
        twin._state = mirror @ self._state
        twin._state[:size] += 2 * offset_m * normal
        twin._covariance = mirror @ self._covariance @ mirror.T
        return twin
