"""The loudest part of a stream, kept in bounded memory to explain a run that decoded nothing."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Kept before and after the loudest piece, in I and Q values: 1 ms and 2 ms of full-rate air.
_VALUES_BEFORE, _VALUES_AFTER = 1 << 21, 1 << 22
# Loudness is judged from the start of each block, which is shorter than any preamble.
_BLOCK_VALUES, _JUDGED_VALUES = 16384, 512
_CLEARLY_LOUDER = 1.2


def _loudness(values: NDArray[Any]) -> float:
    blocks = max(1, len(values) // _BLOCK_VALUES)
    judged = values[: blocks * _BLOCK_VALUES].reshape(blocks, -1)[:, :_JUDGED_VALUES]
    with np.errstate(all="ignore"):  # floats that were stored as something else
        return float(np.nan_to_num(np.square(judged, dtype=float).mean(axis=1), posinf=0).max())


class LoudestExcerpt:
    """Takes pieces of complex64, or of integers with I and Q in turn. It does not copy them."""

    def __init__(self) -> None:
        self._recent: deque[NDArray[Any]] = deque()
        self._recent_values = 0
        self._kept: list[NDArray[Any]] = []
        self._loudness = -1.0
        self._values_to_follow = 0

    def take(self, piece: NDArray[Any]) -> None:
        if not len(piece):
            return
        values = piece.view(np.float32) if piece.dtype.kind == "c" else piece
        if (loudness := _loudness(values)) > _CLEARLY_LOUDER * self._loudness:
            # A frame's data can seem louder than its preamble, which must not be dropped for that.
            if self._values_to_follow <= 0 or sum(map(len, self._kept)) > 2 * _VALUES_AFTER:
                self._kept = list(self._recent)
            self._loudness, self._values_to_follow = loudness, _VALUES_AFTER + len(values)
        if self._values_to_follow > 0:
            self._kept.append(values)
            self._values_to_follow -= len(values)
        self._recent.append(values)
        self._recent_values += len(values)
        while self._recent_values - len(self._recent[0]) >= _VALUES_BEFORE:
            self._recent_values -= len(self._recent.popleft())

    def values(self) -> NDArray[Any]:
        """I and Q in turn, as they were stored."""
        return np.concatenate(self._kept or [np.zeros(0, np.float32)])
