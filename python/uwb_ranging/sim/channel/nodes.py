"""A simulated node: where it is, and what its radio is like."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .budget import Radio

Point = tuple[float, float, float]

MAX_CLOCK_PPM = 1000.0
MAX_DISTANCE_M = 1e5
MAX_ANTENNA_DELAY_S = 1e-5


@dataclass(frozen=True)
class SimulatedNode:
    """It walks `path_m` once at `speed_m_s`, and stays at the end. One point is a fixed node."""

    id: str
    path_m: tuple[Point, ...]
    speed_m_s: float = 0.0
    clock_ppm: float = 0.0
    antenna_delay_s: float = 0.0  # each way: it adds this much flight time to every link
    radio: Radio = field(default_factory=Radio)
    hears: bool = True

    def __post_init__(self) -> None:
        if not abs(self.clock_ppm) <= MAX_CLOCK_PPM:
            raise InputError(
                f"a clock error must be within ±{MAX_CLOCK_PPM:g} ppm, not {self.clock_ppm:g}"
            )
        if not 0 <= self.antenna_delay_s <= MAX_ANTENNA_DELAY_S:
            raise InputError(
                f"an antenna delay must be from 0 to {MAX_ANTENNA_DELAY_S * 1e9:g} ns, "
                f"not {self.antenna_delay_s * 1e9:g}"
            )

    def position_m(self, elapsed_s: float = 0.0) -> Point:
        return self.position_after_m(self.speed_m_s * elapsed_s)

    def position_after_m(self, walked_m: float) -> Point:
        if len(self.path_m) == 1:
            return self.path_m[0]
        x, y, z = (
            float(np.interp(walked_m, self._milestones_m, axis))
            for axis in zip(*self.path_m, strict=True)
        )
        return x, y, z

    @cached_property
    def _milestones_m(self) -> NDArray[np.float64]:
        return np.cumsum([0.0, *np.linalg.norm(np.diff(self.path_m, axis=0), axis=1)])


def on_line(distance_m: float) -> tuple[Point]:
    """The path of a node that stands this far from the first one, where no scenario places it.
    The line runs off the middle of `straight_tunnel`, so that no two reflections coincide."""
    if not 0 <= distance_m <= MAX_DISTANCE_M:
        raise InputError(f"a distance must be from 0 to {MAX_DISTANCE_M:g} m, not {distance_m:g}")
    return ((float(distance_m), 0.7, 1.2),)
