"""Allowing for a tag's motion between the ranges of one single fix."""

from collections.abc import Sequence

import numpy as np

from . import profile
from .measurements import Anchor, Range
from .spaces import Estimate

_MEMORY_S = 10.0


class Motion:
    """The velocity between a tag's last two fixes.

    A vehicle moves centimetres from one exchange to the next. Where anchors are nearly in line,
    that error would grow tenfold across the line.
    """

    def __init__(self) -> None:
        self._last: tuple[float, Estimate] | None = None
        self._velocity_m_s = np.zeros(2)

    def compensated(self, ranges: Sequence[Range], time_s: float) -> list[Range]:
        """The ranges as if all were measured at `time_s`: the anchors move, and not the tag."""
        if self._last is None or not 0 < time_s - self._last[0] < _MEMORY_S:
            return list(ranges)
        moved = []
        for measured in ranges:
            dx, dy = (self._velocity_m_s * (time_s - measured.time_s)).tolist()
            x, y, z = measured.anchor_m
            reference = measured.reference
            if reference is not None:
                u, v, w = reference.point_m
                reference = Anchor(reference.id, (u + dx, v + dy, w))
            moved.append(measured._replace(anchor_m=(x + dx, y + dy, z), reference=reference))
        return moved

    def observe(self, time_s: float, estimate: Estimate) -> None:
        self._velocity_m_s = np.zeros(2)
        if self._last is not None and 0 < (step_s := time_s - self._last[0]) < _MEMORY_S:
            before = self._last[1]
            # A step that the fixes' own errors could explain counts for little.
            likely_m2 = (profile.LIKELY_SPEED_M_S * step_s) ** 2
            errors_m2 = (estimate.covariance_m2 + before.covariance_m2)[:2, :2]
            step_m = (estimate.point_m - before.point_m)[:2]
            share = np.linalg.solve(errors_m2 + likely_m2 * np.eye(2), step_m)
            self._velocity_m_s = likely_m2 * share / step_s
        self._last = time_s, estimate
