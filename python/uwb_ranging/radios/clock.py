"""The clock of a receive stream: counted samples, checked against the radio's timestamps."""

from fractions import Fraction

from ..timebase import TICKS_PER_SECOND, Time, from_ticks, to_ticks

NS_PER_SECOND = 10**9
_TICKS_PER_NS = TICKS_PER_SECOND / NS_PER_SECOND
# So small an error of the rate is far below a crystal's, and not worth the receiver's resampling.
_NEGLIGIBLE = 1e-8
_BASELINE_NS = 10**8  # long enough to measure a sample's period by rounded timestamps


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


class DriverTime:
    """Converts between a SoapySDR driver's nanoseconds and the stream's time.

    A LimeSDR reads back its synthesiser's true rate, but converts its timestamps at the rate that
    was asked for. Other drivers convert at the true rate. So where the two rates differ, a
    timestamp only serves to count the samples since the one before.
    """

    def __init__(self, true_hz: float, asked_hz: float) -> None:
        self._is_exact = true_hz == asked_hz
        is_close = abs(true_hz - asked_hz) < _NEGLIGIBLE * asked_hz
        self.sample_rate_hz = asked_hz if is_close else true_hz  # of the stream's time
        self._rate_hz = Fraction(self.sample_rate_hz)
        self._first: tuple[int, int] | None = None  # a sample's number, and its timestamp
        self._latest = (0, 0)

    def follow(self, time_ns: int) -> Time:
        """Takes the timestamp of the newest samples, and gives their time."""
        if not self._is_exact:
            self._latest = self._sample_at(time_ns), time_ns
            self._first = self._first or self._latest
        return self.from_ns(time_ns)

    def from_ns(self, time_ns: int) -> Time:
        if self._is_exact:
            return from_ns(time_ns)
        time_s = max(0, self._sample_at(time_ns)) / self._rate_hz
        return int(time_s), float(time_s % 1)

    def to_ns(self, time: Time) -> int:
        if self._first is None:
            return to_ns(time)
        sample, time_ns = self._latest
        period_ns = NS_PER_SECOND / self._rate_hz
        if time_ns - self._first[1] > _BASELINE_NS:
            period_ns = Fraction(time_ns - self._first[1], sample - self._first[0])
        ahead = round((time[0] + Fraction(time[1])) * self._rate_hz) - sample
        return time_ns + round(ahead * period_ns)

    def _sample_at(self, time_ns: int) -> int:
        sample, latest_ns = self._latest
        return sample + round((time_ns - latest_ns) * self._rate_hz / NS_PER_SECOND)
