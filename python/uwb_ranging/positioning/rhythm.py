"""How long a tag's silence may last before its track ends, going by the tag's own rate."""

import math

SILENCE_S = 1.25  # longer is a pause, after which a vehicle may be on the far side of an anchor
MAX_SILENCE_S = 30.0  # a prediction over longer is worth nothing
_LATE_S = 0.5  # time that steps further back than this is a new recording
_PAUSES = 3.5  # so that a track outlasts two lost rounds
_ONE_BY_ONE_PAUSES = 8  # that the ranges of one fix may span, if each comes alone


class Rhythm:
    """A tag that has ranged for less time than it last paused works in rounds that far apart."""

    def __init__(self) -> None:
        self._last_s = self._resumed_s = -math.inf
        self._pause_s = 0.0
        self._count = 0  # of ranges since the pause
        self.is_one_by_one = False  # whether the last round was a single range

    def resumes(self, time_s: float, count: int) -> bool:
        """Note the ranges of one time, and say whether they end a pause."""
        gap_s, self._last_s = time_s - self._last_s, time_s
        if -_LATE_S <= gap_s <= SILENCE_S:
            self._count += count
            return False
        self._pause_s = gap_s if 0 < gap_s <= MAX_SILENCE_S else 0.0
        self._resumed_s, self.is_one_by_one, self._count = time_s, self._count == 1, count
        return True

    @property
    def is_resuming(self) -> bool:
        """Whether the latest range is of the first round after a pause."""
        return self._last_s - self._resumed_s < SILENCE_S / 2

    @property
    def _period_s(self) -> float:
        return self._pause_s if self._last_s - self._resumed_s < self._pause_s else 0.0

    @property
    def window_s(self) -> float:
        return _ONE_BY_ONE_PAUSES * self._period_s if self.is_one_by_one else 0.0

    def is_beyond(self, silence_s: float) -> bool:
        return silence_s > SILENCE_S and silence_s > min(_PAUSES * self._period_s, MAX_SILENCE_S)

    def is_paused(self, time_s: float) -> bool:
        return time_s - self._last_s > SILENCE_S

    def has_lapsed(self, time_s: float) -> bool:
        return time_s < self._last_s - _LATE_S or self.is_beyond(time_s - self._last_s)
