"""Windows for a protocol that plans none of its own, in which each frame answers the one before.

An answer is due one reply time after a frame. Only a poll comes unannounced. A responder searches
for the first, and then expects each a period after the last. Two polls that it has heard may be
several periods apart, so it also looks at the whole fractions of each new interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..timebase import METRES_PER_TICK
from .mac_link import MacLink, Sent
from .schedule import steady_slot
from .tasks import Heard, Task, Wait
from .timing import ticks

_LEAD_SYMBOLS = 48  # in which the receiver settles
_DRIFT = 200e-6  # the most that two crystals may differ by
_PROMPT_REPLY = ticks(2.5e-3)  # within which a chip's unchanged firmware answers
_LEARNT_SLACK = ticks(50e-6)
# Firmware that sleeps between its polls wakes on a millisecond's tick.
_LEAST_JITTER, _USUAL_JITTER, _MOST_JITTER = ticks(0.1e-3), ticks(1.5e-3), ticks(4e-3)
_JITTER_DECAY, _JITTER_MARGIN = 0.8, 3
_FRACTIONS_AT_ONCE = 16
_MISSES_TO_SEARCH, _MISSES_TO_FORGET = 2, 200
_MOST_INITIATORS = 8
_NOTICE_SHARE = 0.75  # of a reply time, which is how long before an answer its window is asked for


@dataclass
class _Polls:
    """Of one initiator."""

    latest: int
    period: int
    jitter: int = _USUAL_JITTER
    next_fraction: int | None = None  # to try; None while the period is only the usual one
    misses: int = 0

    def slack(self, periods: int) -> int:
        return self.jitter if periods == 1 else min(periods * _USUAL_JITTER, _MOST_JITTER)

    def hear(self, time: int) -> None:
        interval, self.latest, self.misses = time - self.latest, time, 0
        periods = max(1, round(interval / self.period))
        error = abs(interval - periods * self.period)
        if error > max(self.slack(periods), _USUAL_JITTER) + _DRIFT * interval:
            self.period, self.jitter, self.next_fraction = max(interval, 1), _USUAL_JITTER, 2
            return
        self.period, self.next_fraction = interval // periods, self.next_fraction or 2
        wanted = max(_LEAST_JITTER, _JITTER_MARGIN * error, round(_JITTER_DECAY * self.jitter))
        self.jitter = min(wanted, _MOST_JITTER)


class WindowGuesser:
    def __init__(self, link: MacLink) -> None:
        self._link = link
        self._initiators: dict[int | None, _Polls] = {}
        self._unanswered: Sent | None = None
        self._learnt_reply: int | None = None

    def follow(self, heard: Heard | None, was_awaited: bool, sent: Sequence[Sent]) -> None:
        """After each event: the frame that it brought, and those that the node has sent on it."""
        link = self._link
        if heard and was_awaited and self._unanswered:
            self._learnt_reply, self._unanswered = heard.rmarker - self._unanswered.rmarker, None
        if heard and sent and not was_awaited and link.settings.role == "responder":
            self._take_poll(heard)
        if not link.tasks.awaits_frame():
            return
        for frame in sent:
            self._expect_answer(frame)
        if heard and was_awaited and not sent:  # such as the report that follows a response
            self._expect_after(heard.rmarker, heard.end, link.timing.peer_reply)

    def _expect_answer(self, frame: Sent) -> None:
        link = self._link
        if link.settings.role == "loopback":
            self._expect_after(frame.rmarker, frame.rmarker, 0)
            return
        if link.settings.definition.peer_may_be_prompt:
            if self._unanswered:
                self._learnt_reply = None
            self._unanswered = frame
            if self._learnt_reply is not None:
                due = frame.rmarker + self._learnt_reply
                self._expect(due - _LEARNT_SLACK, due + _LEARNT_SLACK)
                return
            link.windows.expect(frame.end, frame.end + _PROMPT_REPLY)
        self._expect_after(frame.rmarker, frame.end, link.timing.peer_reply)

    def _expect_after(self, rmarker: int, end: int, reply: int) -> None:
        """A reply counts from a frame's RMARKER, or from as late as its end."""
        drift, flight = round(_DRIFT * reply), 2 * self._link.settings.reach_m / METRES_PER_TICK
        self._expect(rmarker + reply - drift, end + reply + drift + round(flight))

    def _expect(self, first: int, last: int, is_due: bool = True, notice: int = 0) -> int:
        """For a frame whose RMARKER lies between these. No earlier one will be expected with less
        than that `notice`. Returns the window's end."""
        settings = self._link.settings
        mode, octets = settings.mode, settings.definition.longest_octets(settings)
        tail_s = max(each.tail_s(octets) for each in (mode, self._link.usual_modulation.mode))
        start = first - ticks(mode.shr_s + _LEAD_SYMBOLS * mode.symbol_s)
        end = last + ticks(tail_s) + self._link.reaction
        self._link.windows.expect(start, end, is_due, lead=notice - (first - start))
        return end

    def _take_poll(self, poll: Heard) -> None:
        link, source = self._link, poll.frame and poll.frame.source
        if source in self._initiators:
            self._initiators[source].hear(poll.rmarker)
        elif len(self._initiators) < _MOST_INITIATORS:
            period = ticks(link.settings.period_s) or steady_slot(link)
            self._initiators[source] = _Polls(poll.rmarker, period)
        else:
            return
        link.tasks.spawn("exchange_first", self._pause_search(poll.rmarker + steady_slot(link)))
        link.tasks.spawn(("polls", source), self._expect_polls(source))

    def _expect_polls(self, source: int | None) -> Task[None]:
        """Until the next is heard, which starts this task anew."""
        polls = self._initiators[source]
        if polls.next_fraction:
            for fraction in self._fractions(polls)[:_FRACTIONS_AT_ONCE]:
                due = polls.latest + polls.period // fraction
                self._expect(due - _USUAL_JITTER, due + _USUAL_JITTER, is_due=False)
            polls.next_fraction += _FRACTIONS_AT_ONCE
        while polls.misses < _MISSES_TO_FORGET:
            timing = self._link.timing
            periods = (self._link.now - polls.latest) // polls.period + 1
            due, slack = polls.latest + periods * polls.period, polls.slack(periods)
            notice = round(_NOTICE_SHARE * min(timing.reply, timing.peer_reply))
            yield Wait(self._expect(due - slack, due + slack, is_due=False, notice=notice))
            polls.misses += 1
            self._search_if_lost()
        del self._initiators[source]

    def _fractions(self, polls: _Polls) -> range:
        """Those yet to be tried. No initiator polls again before it could have had an answer."""
        return range(polls.next_fraction or 2, polls.period // self._link.timing.reply + 1)

    def _pause_search(self, until: int) -> Task[None]:
        """A long window would keep the receiver from the exchange's frames."""
        self._link.windows.search(False)
        yield Wait(until)
        self._search_if_lost()

    def _search_if_lost(self) -> None:
        is_following = any(
            polls.next_fraction and not self._fractions(polls) and polls.misses < _MISSES_TO_SEARCH
            for polls in self._initiators.values()
        )
        if not self._link.tasks.is_running("exchange_first"):
            self._link.windows.search(not is_following)
