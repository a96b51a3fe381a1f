"""A responder's clock offset, from how far two logged counters slip between polls.

The middle of the initiator's round trip and the middle of the responder's reply are the same
instant at any distance. The slip is measured there, so motion does not disturb it.
"""

import itertools
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...timebase import TICKS_PER_SECOND

MAX_OFFSET_PPM = 200.0  # the standard allows 40 between two devices
_MAX_STEP_S = 300.0
# A counter that wraps less often than this is taken to wrap at most once between two polls.
_SLOW_WRAP_S = 10.0
_HOST_LAG_S = 1.0
# A step that is this many times the nearest one is a pause, in which the crystals may have drifted.
_PAUSE = 20
MAX_DOUBT = 0.25
_AGREEMENT_PPM = 1.0  # a chip's own estimate is good to a few tenths
# What turns a column's value into ppm, and what that shows.
_MISREADINGS = {
    -1.0: "The column has the opposite sign",
    1e6: "The column holds a ratio, and not ppm",
    **{sign * 1e6 / 2**26: "The column holds a register that counts 2^-26" for sign in (1, -1)},
}


class Poll(NamedTuple):
    """One exchange: its middle on each device's counter, and the width of each."""

    initiator_ticks: int
    responder_ticks: int
    initiator_bits: int
    responder_bits: int
    round_ticks: int
    host_time_s: float | None


class Offset(NamedTuple):
    ppm: float
    # How far the host's times disagreed with the counters, in wraps. At 0.5, the count is a guess.
    doubt: float
    # Of a median: its steps, how far they typically lie from it, and whether times counted wraps.
    steps: int = 1
    scatter_ppm: float = 0.0
    is_timed: bool = False


class _Step(NamedTuple):
    ticks: int
    offset: Offset


def whole_wraps(ticks: float, bits: int) -> int:
    """The multiple of a counter's period that is nearest to `ticks`."""
    return round(ticks / (1 << bits)) << bits


def _step(one: Poll, two: Poll, bits: tuple[int, int], interval_s: float | None) -> _Step | None:
    initiator = two.initiator_ticks - one.initiator_ticks
    responder = two.responder_ticks - one.responder_ticks
    slip = responder - initiator - whole_wraps(responder - initiator, min(bits))
    period = 1 << max(bits)
    ticks = (initiator if bits[0] >= bits[1] else responder) % period
    if interval_s is None and one.host_time_s is not None and two.host_time_s is not None:
        interval_s = two.host_time_s - one.host_time_s

    doubt, is_slow = 0.0, period > _SLOW_WRAP_S * TICKS_PER_SECOND
    is_timed = False
    if interval_s is not None and 0 < interval_s < _MAX_STEP_S:
        unseen = interval_s * TICKS_PER_SECOND - ticks
        wraps = whole_wraps(unseen, max(bits))
        if not is_slow or abs(unseen - wraps) < _HOST_LAG_S * TICKS_PER_SECOND:
            ticks, doubt, is_timed = ticks + wraps, abs(unseen - wraps) / period, True
    elif not is_slow:
        return None
    if ticks <= one.round_ticks or abs(slip) > MAX_OFFSET_PPM * 1e-6 * ticks:
        return None
    return _Step(ticks, Offset(slip / ticks * 1e6, doubt, is_timed=is_timed))


def _until_break(steps: Iterable[_Step | None], longest_ticks: float) -> Iterable[Offset]:
    for step in steps:
        if step is None or step.ticks > longest_ticks:
            return
        yield step.offset


def offset_at(polls: Sequence[Poll], at: int, interval_s: float | None = None) -> Offset | None:
    """The median offset of the steps around `polls[at]`, up to a pause or a restart on each side.

    `interval_s` takes the place of the host's times in counting the wraps between two polls.
    """
    bits = max(p.initiator_bits for p in polls), max(p.responder_bits for p in polls)
    steps = [_step(one, two, bits, interval_s) for one, two in itertools.pairwise(polls)]
    earlier, later = steps[:at][::-1], steps[at:]
    adjacent = [step.ticks for step in earlier[:1] + later[:1] if step is not None]
    if not adjacent:
        return None
    longest = _PAUSE * min(adjacent)
    offsets = [*_until_break(earlier, longest), *_until_break(later, longest)]
    ppm = statistics.median(offset.ppm for offset in offsets)
    return Offset(
        ppm,
        statistics.median(offset.doubt for offset in offsets),
        len(offsets),
        statistics.median(abs(offset.ppm - ppm) for offset in offsets),
        all(offset.is_timed for offset in offsets),
    )


def contradiction(logged_ppm: float, polls: Offset) -> str:
    """How a logged offset is wrong, if the polls are sure that it is."""
    allowed_ppm = _AGREEMENT_PPM + 5 * polls.scatter_ppm
    if abs(logged_ppm - polls.ppm) <= allowed_ppm or polls.doubt > MAX_DOUBT:
        return ""
    finding = (
        f"the clock offset column contradicts the polls: it has {logged_ppm:.4g}, "
        f"and they give {polls.ppm:.3f} ppm, which is used"
    )
    for scale, cause in _MISREADINGS.items():
        if abs(logged_ppm * scale - polls.ppm) <= 0.1 * abs(polls.ppm):
            return f"{finding}. {cause}"
    # Wraps that nobody counted would make the polls' offset too large, by a factor.
    may_have_wrapped = not polls.is_timed and logged_ppm != 0 and 1 < polls.ppm / logged_ppm < 100
    return "" if polls.steps < 2 or may_have_wrapped else finding
