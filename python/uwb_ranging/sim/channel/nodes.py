"""A simulated node: where it is, and what its radio is like."""

import bisect
import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...errors import InputError
from .budget import Radio

Point = tuple[float, float, float]

MAX_CLOCK_PPM = 1000.0
MAX_DISTANCE_M = 1e5
MAX_ANTENNA_DELAY_S = 1e-5
MAX_SPEED_M_S = 1e4
TUNNEL_RUN_M = 1000.0  # how far a tunnel runs on for a node that moves in it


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
    sets_off_s: float = 0.0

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
        return self.position_after_m(self.walked_m(elapsed_s))

    def walked_m(self, elapsed_s: float) -> float:
        return self.speed_m_s * (elapsed_s - self.sets_off_s)

    def receding(
        self, speed_m_s: float, elapsed_s: float = 0.0, end_m: float = MAX_DISTANCE_M
    ) -> "SimulatedNode":
        """From then on it moves along the line of `on_line`, until it reaches `end_m`. With a
        negative speed it approaches, until it reaches the first node."""
        here_m = self.position_m(elapsed_s)
        goal_m = max(end_m, here_m[0]) if checked_speed_m_s(speed_m_s) > 0 else 0.0
        path_m = (here_m, *on_line(goal_m)) if speed_m_s else (here_m,)
        return replace(self, path_m=path_m, speed_m_s=abs(speed_m_s), sets_off_s=elapsed_s)

    def position_after_m(self, walked_m: float) -> Point:
        if len(self.path_m) == 1:
            return self.path_m[0]
        milestones_m = self._milestones_m
        step = bisect.bisect_right(milestones_m, walked_m)
        if not 0 < step < len(milestones_m):
            return self.path_m[-1 if step else 0]
        share = (walked_m - milestones_m[step - 1]) / (milestones_m[step] - milestones_m[step - 1])
        (x, y, z), (to_x, to_y, to_z) = self.path_m[step - 1 : step + 1]
        return x + share * (to_x - x), y + share * (to_y - y), z + share * (to_z - z)

    def is_moving(self, elapsed_s: float) -> bool:
        return self.speed_m_s > 0 and self.walked_m(elapsed_s) < self._milestones_m[-1]

    @cached_property
    def _milestones_m(self) -> list[float]:
        steps_m = itertools.starmap(math.dist, itertools.pairwise(self.path_m))
        return list(itertools.accumulate(steps_m, initial=0.0))


def checked_speed_m_s(speed_m_s: float) -> float:
    if not abs(speed_m_s) <= MAX_SPEED_M_S:
        raise InputError(f"the speed must be within ±{MAX_SPEED_M_S:g} m/s, not {speed_m_s:g}")
    return speed_m_s


def on_line(distance_m: float) -> tuple[Point]:
    """The path of a node that stands this far from the first one, where no scenario places it.
    The line runs off the middle of `straight_tunnel`, so that no two reflections coincide."""
    if not 0 <= distance_m <= MAX_DISTANCE_M:
        raise InputError(f"a distance must be from 0 to {MAX_DISTANCE_M:g} m, not {distance_m:g}")
    return ((float(distance_m), 0.7, 1.2),)
