"""Which ranges of one tag belong to one single fix."""

from ..errors import LimitError
from .measurements import Key, Range

DEFAULT_EPOCH_S = 0.5
MAX_RANGES = 256
_PAUSE_RATIO = 10  # a pause is this much longer than any gap within the epoch...
_MIN_PAUSE_S = 0.02  # ...and longer than a logger's jitter


class Epoch:
    """One round of exchanges, failed ones included.

    Ranges of the same time always belong together. Otherwise a round ends when an anchor comes up
    again, at a pause, or after `longest_s`. Where the log's reader has numbered the rounds, the
    number takes the place of all but `longest_s`: a terminal's times come in bursts.
    """

    def __init__(self, time_s: float, longest_s: float, log_round: object = None) -> None:
        self.is_reported = False  # its fix has gone out, and nothing has come since
        self._log_round = log_round
        self.ranges: list[Range] = []
        self.tried: set[Key] = set()
        self._first_s = self._last_s = time_s
        self._longest_s = longest_s
        self._widest_gap_s = 0.0

    def admits(self, time_s: float, anchor_id: Key, log_round: object = None) -> bool:
        gap_s = abs(time_s - self._last_s)
        if log_round is not None:
            return log_round == self._log_round and abs(time_s - self._first_s) <= self._longest_s
        if gap_s == 0:
            return True
        if anchor_id in self.tried or abs(time_s - self._first_s) > self._longest_s:
            return False
        return len(self.tried) < 2 or gap_s <= max(_PAUSE_RATIO * self._widest_gap_s, _MIN_PAUSE_S)

    def add(self, time_s: float, anchor_id: Key, measured: Range | None) -> None:
        if max(len(self.ranges), len(self.tried)) == MAX_RANGES:
            raise LimitError(f"one tag has more than {MAX_RANGES} ranges at time_s {time_s:g}")
        self._widest_gap_s = max(self._widest_gap_s, abs(time_s - self._last_s))
        self._last_s, self.is_reported = time_s, False
        self.tried.add(anchor_id)
        if measured is not None:
            self.ranges.append(measured)

    @property
    def time_s(self) -> float:
        """The time of the middle range, from which the tag has moved least in the others."""
        return self.ranges[len(self.ranges) // 2].time_s if self.ranges else self._last_s
