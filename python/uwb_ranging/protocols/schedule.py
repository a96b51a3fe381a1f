"""Whose turn it is, and when."""

import itertools
from collections.abc import Iterator

from .mac_link import MacLink
from .timing import ticks


def turns(link: MacLink) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    """(first exchange's number, time, responders) for each turn. Only a group has several."""
    settings, start = link.settings, link.now
    if settings.schedule is None:
        yield from _periodic_turns(link, start + ticks(settings.start_s))
        return
    for number in range(settings.count) if settings.count else itertools.count():
        turn = settings.schedule(number)
        if turn is None:
            return
        yield number, start + ticks(turn[0]), (turn[1],)


def steady_slot(link: MacLink) -> int:
    """The time that each exchange is given behind a windowed radio, whose peer must be able to
    foresee the polls. It follows from settings that both ends share."""
    if not link.windows.is_on:
        return 0
    protocol, timing = link.settings.definition, link.timing
    frames = protocol.timed_frames + 1 + protocol.acknowledges_report
    frames += 2 * link.settings.is_protected
    return round((frames + 0.5) * max(timing.reply, timing.peer_reply))


def _periodic_turns(link: MacLink, start: int) -> Iterator[tuple[int, int, tuple[int, ...]]]:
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
            yield number, start + place * slot, peers
            number += len(peers)
        # A round that overruns skips the next, and does not push into other initiators' time.
        late = max(link.now - start, 1)
        period = ticks(settings.period_s) or len(groups) * steady_slot(link)
        start = start - (-late // period) * period if period else link.now
