"""Whose turn it is, and when."""

import itertools
from collections.abc import Callable
from functools import partial

from .mac_link import MacLink
from .tasks import Task, Wait
from .timing import ticks

_Take = Callable[[int, tuple[int, ...]], Task[None]]
_Rest = Callable[[int], Task[None]]


def take_turns(link: MacLink, take: _Take, rest_until: _Rest | None = None) -> Task[None]:
    """`take` gets each turn's first exchange's number, and its responders. Only a group has
    several. `rest_until` passes the time before a turn, for a node that has a use for it."""
    settings, start = link.settings, link.now
    rest_until = rest_until or partial(_wait_until, link)
    if settings.schedule is None:
        yield from _take_periodic_turns(link, start + ticks(settings.start_s), take, rest_until)
        return
    for number in range(settings.count) if settings.count else itertools.count():
        turn = settings.schedule(number)
        if turn is None:
            return
        yield from rest_until(start + ticks(turn[0]))
        yield from take(number, (turn[1],))


def steady_slot(link: MacLink) -> int:
    """The time that each exchange is given behind a windowed radio, whose peer must be able to
    foresee the polls. It follows from settings that both ends share."""
    if not link.windows.is_on:
        return 0
    protocol, timing = link.settings.definition, link.timing
    frames = protocol.timed_frames + 1 + protocol.acknowledges_report
    frames += 2 * link.settings.is_protected
    return round((frames + 0.5) * max(timing.reply, timing.peer_reply))


def _wait_until(link: MacLink, time: int) -> Task[None]:
    if time > link.now:
        yield Wait(time)


def _take_periodic_turns(link: MacLink, start: int, take: _Take, rest_until: _Rest) -> Task[None]:
    settings = link.settings
    number = 0
    while True:  # the settings may change from one round to the next
        groups = [settings.peers] if settings.group else [(peer,) for peer in settings.peers]
        slot = ticks(settings.slot_s) or steady_slot(link)
        for place, peers in enumerate(groups):
            if settings.count:
                peers = peers[: settings.count - number]
            if not peers:
                return
            was_early = start + place * slot > link.now
            yield from rest_until(start + place * slot)
            late = link.now - (start + place * slot)
            if was_early and late > 0 and link.windows.is_on:
                # The host has overslept. A poll out of step would miss the responder's window, or
                # teach it a wrong period. Only once, so that a host that's always late still polls.
                start += _whole_periods(link, len(groups), late)
                yield from rest_until(start + place * slot)
            yield from take(number, peers)
            number += len(peers)
        # A round that overruns skips the next, and does not push into other initiators' time.
        start += _whole_periods(link, len(groups), link.now - start)


def _whole_periods(link: MacLink, turns: int, span: int) -> int:
    """The span, rounded up to whole rounds of so many turns if the rounds have a period."""
    period = ticks(link.settings.period_s) or turns * steady_slot(link)
    return -(-max(span, 1) // period) * period if period else span
