"""The clock of a receive stream: counted samples, checked against the radio's timestamps."""

from fractions import Fraction

from ..timebase import TICKS_PER_SECOND, Time, from_ticks, to_ticks

NS_PER_SECOND = 10**9
_TICKS_PER_NS = TICKS_PER_SECOND / NS_PER_SECOND


def from_ns(time_ns: int) -> Time:
    seconds, rest_ns = divmod(time_ns, NS_PER_SECOND)
    return seconds, rest_ns / NS_PER_SECOND


def to_ns(time: Time) -> int:
    return time[0] * NS_PER_SECOND + round(time[1] * NS_PER_SECOND)


class StreamClock:
    def __init__(self, sample_rate_hz: float) -> None:
        self.started = False
        self.elapsed_s = 0.0  # the length of all samples so far, gaps aside
        self._rate_hz = sample_rate_hz
        self._origin_ticks = 0
        self._samples = 0

    @property
    def ticks(self) -> int:
        """The time of the next sample."""
        return self._origin_ticks + round(self._samples / self._rate_hz * TICKS_PER_SECOND)

    @property
    def time(self) -> Time:
        return from_ticks(self.ticks)

    def advance(self, samples: int) -> None:
        self._samples += samples
        self.elapsed_s += samples / self._rate_hz

    def missing_samples(self, stamp: Time) -> int:
        """How many samples were lost, if the radio dates the next one `stamp`."""
        ahead_ticks = to_ticks(stamp) - self.ticks
        if abs(ahead_ticks) <= _TICKS_PER_NS:
            return 0
        return round(ahead_ticks / TICKS_PER_SECOND * self._rate_hz)

    def restart(self, stamp: Time) -> Time:
        """Count on from a timestamp. Returns it as the `rx_time` tag should give it."""
        time = self._unrounded(stamp)
        self.started = True
        self._origin_ticks = to_ticks(time)
        self._samples = 0
        return time

    def _unrounded(self, stamp: Time) -> Time:
        """SoapySDR rounds times to whole nanoseconds, which is up to 15 cm: undo that.

        Other times stay as they are, since a decimator's phase can put samples off the grid.
        """
        if abs(stamp[1] * NS_PER_SECOND - round(stamp[1] * NS_PER_SECOND)) > 1e-3:
            return stamp
        rate_hz = Fraction(self._rate_hz)
        given_s = Fraction(to_ns(stamp), NS_PER_SECOND)
        on_grid_s = round(given_s * rate_hz) / rate_hz
        if abs(on_grid_s - given_s) * NS_PER_SECOND >= 1:
            return stamp
        return int(on_grid_s), float(on_grid_s % 1)
