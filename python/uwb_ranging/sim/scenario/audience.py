"""The nodes for which a scenario's frame is rendered. Any other would receive it only to drop it,
and rendering those would take most of a large site's time."""

import collections
import math

from ...records import Record
from ...timebase import Time, seconds_between
from .deployment import Deployment


class Audience:
    """A frame goes to those who listen for it, and to all in reach who are listening for another
    that it may overlap."""

    def __init__(self, site: Deployment) -> None:
        self._site, self._schedule = site, site.scenario.schedule
        self._addressed: collections.deque[tuple[float, set[int]]] = collections.deque()

    def __call__(self, sender: int, time: Time, burst: Record) -> set[int]:
        site, now_s = self._site, seconds_between((0, 0.0), time)
        busy_s = site.timetable.busy_s
        if burst["step"] == "beacon":
            wanted = self._listeners(sender, now_s)
        elif burst["step"] == "blink":
            wanted = set(site.anchors_near(sender, now_s))
        else:
            wanted = {burst["destination"] - 1}
        while self._addressed and now_s - self._addressed[0][0] > 2 * busy_s:
            self._addressed.popleft()
        near = {
            node for then_s, nodes in self._addressed if now_s - then_s <= busy_s for node in nodes
        }
        self._addressed.append((now_s, wanted))
        for tag, number, slot in site.timetable.turns_near(now_s):
            near |= self._in_turn(site.first_tag + tag, number, slot, now_s)
        place_m = site.nodes[sender].position_m(now_s)
        return wanted | {
            node
            for node in near
            if math.dist(place_m, site.nodes[node].position_m(now_s)) < site.map.reach_m
        }

    def _listeners(self, anchor: int, now_s: float) -> set[int]:
        site = self._site
        return site.neighbours[anchor] | {
            tag
            for tag, rounds in site.rounds.items()
            if rounds.listens(now_s) and anchor in site.anchors_near(tag, now_s)
        }

    def _in_turn(self, tag: int, number: int, slot: int, now_s: float) -> set[int]:
        rounds = self._site.rounds[tag]
        if rounds.round_s(number) is None:
            return set()
        if self._schedule.is_tdoa:
            return set() if slot else set(self._site.anchors_near(tag, now_s))
        return {tag, *(address - 1 for address in rounds.anchors_of(number)[slot : slot + 1])}
