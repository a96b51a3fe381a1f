"""Preamble adaptation: the shortest SYNC with which a link's figure of merit stays good."""

import math
from collections.abc import Sequence

from .._core import PhyMode, figure_of_merit_claim

SHORT = 64
# The PHR can also name 16 symbols, which would save little air time and cost much sensitivity.
LADDER, HPRF_LADDER = (SHORT, 1024, 4096), (SHORT, 256)
_SURE = 0.75
# The widths of the figure's interval, for the standard's 2 ns pulse.
_PULSE_S = 2e-9
_SHORTEN_WIDTH_S = 55e-12
_MAY_SHORTEN_WIDTH_S = 105e-12  # for one arrival, which is less exact than a range
_LENGTHEN_WIDTH_S = 650e-12
_FAILURES_TO_LENGTHEN = 2
_MAX_PATIENCE = 256


def may_go_short(mode: PhyMode, fom: int) -> bool:
    """Whether a responder that has heard such a frame must be ready for a short preamble next."""
    return mode.preamble <= SHORT or _width_s(fom, mode) <= _MAY_SHORTEN_WIDTH_S


def _width_s(fom: int, mode: PhyMode) -> float:
    confidence, width_s = figure_of_merit_claim(fom) or (0.0, 0.0)
    return width_s / max(mode.pulse_s / _PULSE_S, 1) if confidence >= _SURE else math.inf


class Adaptation:
    """One link's preamble length, which starts at the mode's."""

    def __init__(self, lengths: Sequence[int], mode: PhyMode) -> None:
        self._lengths = sorted({*lengths, mode.preamble})
        self._rung = self._lengths.index(mode.preamble)
        self._mode = mode
        self._good = self._failures = 0
        self._patience = 1

    @property
    def preamble(self) -> int:
        return self._lengths[self._rung]

    def update(self, fom: int | None) -> None:
        """After each exchange, with the range's figure of merit, or None if it failed."""
        self._failures = self._failures + 1 if fom is None else 0
        width_s = _width_s(fom or 0, self._mode)
        self._good = self._good + 1 if width_s <= _SHORTEN_WIDTH_S else 0
        is_poor = fom is not None and width_s > _LENGTHEN_WIDTH_S
        if is_poor or self._failures >= _FAILURES_TO_LENGTHEN:
            # Each retreat makes the next try at a shorter preamble wait longer.
            self._patience = min(4 * self._patience, _MAX_PATIENCE)
            self._move(+1)
        elif self._good >= self._patience:
            self._move(-1)

    def _move(self, rungs: int) -> None:
        self._rung = min(max(self._rung + rungs, 0), len(self._lengths) - 1)
        self._good = self._failures = 0
