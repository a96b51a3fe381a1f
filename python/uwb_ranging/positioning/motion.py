"""Allowing for a tag's motion between the ranges of one single fix."""

from collections.abc import Sequence
from typing import NamedTuple

from . import profile
from .measurements import Anchor, Range
from .spaces import Estimate

_MEMORY_S = 10.0


class _Seen(NamedTuple):
    time_s: float
    x_m: float
    y_m: float
    xx_m2: float
    xy_m2: float
    yy_m2: float


class Motion:
    """The velocity between a tag's last two fixes.

    A vehicle moves centimetres from one exchange to the next. Where anchors are nearly in line,
    that error would grow tenfold across the line.
    """

    def __init__(self) -> None:
        self._last: _Seen | None = None
        self._velocity_m_s = 0.0, 0.0

    def compensated(self, ranges: Sequence[Range], time_s: float) -> list[Range]:
        """The ranges as if all were measured at `time_s`: the anchors move, and not the tag."""
        if self._last is None or not 0 < time_s - self._last.time_s < _MEMORY_S:
            return list(ranges)
        moved = []
        for measured in ranges:
            step_s = time_s - measured.time_s
            dx, dy = self._velocity_m_s[0] * step_s, self._velocity_m_s[1] * step_s
            x, y, z = measured.anchor_m
            reference = measured.reference
            if reference is not None:
                u, v, w = reference.point_m
                reference = Anchor(reference.id, (u + dx, v + dy, w))
            moved.append(measured._replace(anchor_m=(x + dx, y + dy, z), reference=reference))
        return moved

    def observe(self, time_s: float, estimate: Estimate) -> None:
        x_m, y_m = estimate.point_m[:2].tolist()
        (xx_m2, xy_m2), (_, yy_m2) = estimate.covariance_m2[:2, :2].tolist()
        last, self._last = self._last, _Seen(time_s, x_m, y_m, xx_m2, xy_m2, yy_m2)
        self._velocity_m_s = 0.0, 0.0
        if last is not None and 0 < (step_s := time_s - last.time_s) < _MEMORY_S:
            # A step that the fixes' own errors could explain counts for little.
            likely_m2 = (profile.LIKELY_SPEED_M_S * step_s) ** 2
            a, b = xx_m2 + last.xx_m2 + likely_m2, xy_m2 + last.xy_m2
            c = yy_m2 + last.yy_m2 + likely_m2
            dx, dy, gain = x_m - last.x_m, y_m - last.y_m, likely_m2 / step_s / (a * c - b * b)
            self._velocity_m_s = gain * (c * dx - b * dy), gain * (a * dy - b * dx)
