"""Exact times: a double of seconds since 1970 resolves only 240 ns, which is 71 m."""

from collections.abc import Mapping
from typing import Any

TICKS_PER_SECOND = 128 * 499_200_000
SPEED_OF_LIGHT_M_S = 299_702_547.0  # in air
METRES_PER_TICK = SPEED_OF_LIGHT_M_S / TICKS_PER_SECOND

# Whole seconds and a fraction in [0, 1), as in gr-uhd's rx_time and tx_time tags.
Time = tuple[int, float]


def to_ticks(time: Time) -> int:
    """The nearest tick of the ranging counter, with no wrap."""
    return time[0] * TICKS_PER_SECOND + round(time[1] * TICKS_PER_SECOND)


def from_ticks(ticks: int) -> Time:
    seconds, rest = divmod(ticks, TICKS_PER_SECOND)
    return seconds, rest / TICKS_PER_SECOND


def seconds_between(earlier: Time, later: Time) -> float:
    return (later[0] - earlier[0]) + (later[1] - earlier[1])


def rough_arrival(frame: Mapping[str, Any]) -> Time:
    """Good enough to sort, log or answer a frame by, even if the receiver withheld its time."""
    time: Time = frame["unverified_rmarker_time" if frame.get("untimed") else "rmarker_time"]
    return time
