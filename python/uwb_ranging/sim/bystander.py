"""A simulated node outside the ranging: another user's transmitter, or a silent observer."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._core import PhyMode, min_reaction_s
from ..protocols.tasks import Action
from ..protocols.timing import ticks
from ..timebase import Time, from_ticks, to_ticks

_PSDU_OCTETS = 20


class Bystander:
    """On the air at random for the share `duty` of the time, deaf to others, until `is_over()`."""

    def __init__(
        self,
        mode: PhyMode,
        duty: float = 0.0,
        seed: tuple[int, ...] = (0,),
        is_over: Callable[[], bool] = lambda: True,
    ) -> None:
        self._duty, self._rng, self._is_over = duty, np.random.default_rng(seed), is_over
        self._lead = ticks(min_reaction_s(mode) + mode.shr_s)
        self._frame_s = mode.shr_s + mode.tail_s(_PSDU_OCTETS)
        self._due: int | None = None
        self.is_finished = not duty

    def handle(self, message: Mapping[str, Any]) -> list[Action]:
        self.is_finished = self.is_finished or self._is_over()
        if self.is_finished or message["kind"] != "mark":
            return []
        now, frames = to_ticks(message["time"]), []
        if self._due is None:
            self._due = now + self._pause()
        while self._due <= now:
            psdu, rmarker = self._rng.bytes(_PSDU_OCTETS), from_ticks(self._due + self._lead)
            frames.append(Action("tx", {"data": psdu, "rmarker_time": rmarker}))
            self._due += ticks(self._frame_s) + self._pause()
        return frames

    def next_timer(self) -> Time | None:
        return None if self.is_finished else from_ticks(self._due or 0)

    def _pause(self) -> int:
        return ticks(self._rng.exponential(self._frame_s * (1 / self._duty - 1)))
