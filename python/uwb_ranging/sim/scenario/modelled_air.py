"""Frames without waveforms: who is sending when, and what each receiver makes of it.

Behaviour is written as generators that yield the true time at which they go on. That time is a
double, which only orders events. Timestamps are whole ticks of each node's own crystal.
"""

import collections
import heapq
import itertools
import math
import random
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from ..._core import min_reaction_s
from ...protocols.timing import ticks
from ...timebase import SPEED_OF_LIGHT_M_S, TICKS_PER_SECOND
from ..arrivals import ArrivalModel, ArrivalTiming
from ..channel.links import audible_db
from .deployment import Deployment
from .modelled_links import ModelledChannel, ModelledLinks

_Result = TypeVar("_Result")
Process = Generator[float, None, _Result]
Way = tuple[ModelledChannel | None, float]  # and its loss

_RATE_SPAN_S = 1e-3


class Transmission(NamedTuple):
    sender: int
    rmarker: int  # on its sender's clock, as is `end`
    end: int
    rmarker_s: float  # true, as are the others
    start_s: float
    end_s: float


class Reception(NamedTuple):
    rmarker: int  # on the receiver's clock
    timing: ArrivalTiming
    snr_db: float


class ModelledAir:
    def __init__(
        self, site: Deployment, links: ModelledLinks, model: ArrivalModel, chance: random.Random
    ) -> None:
        self.now_s = 0.0
        self._site, self._links, self._model, self._chance = site, links, model, chance
        self._mode = mode = site.scenario.mode
        self._loss, self._audible_db = site.scenario.loss, audible_db(mode)
        self._shr_s, self.reaction_s = mode.shr_s, min_reaction_s(mode)
        self._shr, self._reaction = ticks(self._shr_s), ticks(self.reaction_s)
        self._tails_s = [mode.tail_s(octets) for octets in range(128)]
        self._last_end = [0] * len(site.nodes)
        self._on_air: collections.deque[Transmission] = collections.deque()
        self._queue: list[tuple[float, int, Process[None]]] = []
        self._order = itertools.count()

    def spawn(self, process: Process[None]) -> None:
        heapq.heappush(self._queue, (self.now_s, next(self._order), process))

    def run(self, is_stopped: Callable[[], object]) -> None:
        queue = self._queue
        while queue and not is_stopped():
            time_s, _, process = heapq.heappop(queue)
            self.now_s = max(time_s, self.now_s)
            if (until_s := next(process, None)) is not None:
                heapq.heappush(queue, (until_s, next(self._order), process))

    def own_time(self, node: int) -> int:
        return self._site.crystals[node].own_time(self.now_s)

    def true_s(self, node: int, own_time: int) -> float:
        return self._site.crystals[node].true_s(own_time / TICKS_PER_SECOND)

    def send(self, node: int, wanted: int, octets: int) -> Transmission:
        """As a `MacLink` does: no sooner than the node can react, and its radio is free."""
        ready = max(self.own_time(node), self._last_end[node] + self._reaction) + self._reaction
        rmarker, tail_s = max(wanted, ready + self._shr), self._tails_s[octets]
        end = self._last_end[node] = rmarker + ticks(tail_s)
        true_s = self.true_s(node, rmarker)
        frame = Transmission(node, rmarker, end, true_s, true_s - self._shr_s, true_s + tail_s)
        forgotten_s = self.now_s - 2 * (self._shr_s + self._tails_s[-1])
        while self._on_air and self._on_air[0].end_s < forgotten_s:
            self._on_air.popleft()
        self._on_air.append(frame)
        return frame

    def receive(
        self, frame: Transmission, node: int, way: Way, *, is_timed: bool = True
    ) -> Reception | None:
        """Call it once the frame is over. A frame that is not timed gets the straight line's."""
        channel, loss_db = way
        snr_db = self._links.snr_db(frame.sender, node, loss_db)
        if channel is None or snr_db <= self._audible_db:
            return None
        chance = (1 - self._loss) * self._model.chance(channel.response, snr_db)
        for other in self._on_air:
            if other.start_s < frame.end_s and other.end_s > frame.start_s and other is not frame:
                chance *= self._survival(frame, other, node, snr_db) if chance > 1e-3 else 0.0
        if self._chance.random() >= chance:
            return None
        timing = (
            channel.timing(snr_db, self._model, self._chance)
            if is_timed
            else ArrivalTiming(0, 0, 0)
        )
        if timing is None:
            return None
        nodes, crystals, time_s = self._site.nodes, self._site.crystals, frame.rmarker_s
        source, sink = nodes[frame.sender], nodes[node]
        flight_s = (
            math.dist(source.position_m(time_s), sink.position_m(time_s)) / SPEED_OF_LIGHT_M_S
        )
        delay_s = source.antenna_delay_s + flight_s + sink.antenna_delay_s + timing.late_s
        ahead = crystals[node].gained(time_s + delay_s) - crystals[frame.sender].gained(time_s)
        return Reception(frame.rmarker + round(delay_s * TICKS_PER_SECOND + ahead), timing, snr_db)

    def clock_offset_ppm(self, sender: int, node: int, snr_db: float) -> tuple[float, float]:
        """The sender's clock against the node's, as the carrier shows it, and its sigma."""
        theirs, ours = (
            (crystal.gained(self.now_s + _RATE_SPAN_S) - crystal.gained(self.now_s))
            / (_RATE_SPAN_S * TICKS_PER_SECOND)
            for crystal in (self._site.crystals[sender], self._site.crystals[node])
        )
        sigma_ppm = self._model.clock_sigma_ppm(snr_db)
        return self._chance.gauss((theirs - ours) / (1 + ours) * 1e6, sigma_ppm), sigma_ppm

    def _survival(
        self, frame: Transmission, other: Transmission, node: int, snr_db: float
    ) -> float:
        if other.sender == node:
            return 0.0  # a radio is deaf while it sends
        places_m = (self._site.nodes[each].position_m(self.now_s) for each in (other.sender, node))
        if math.dist(*places_m) > self._site.map.reach_m or self._chance.random() < self._loss:
            return 1.0
        _, loss_db = self._links.between(other.sender, node, self.now_s, is_timed=False)
        other_db = self._links.snr_db(other.sender, node, loss_db)
        if other_db <= self._audible_db:
            return 1.0
        nodes = self._site.nodes
        apart_ppm = nodes[other.sender].clock_ppm - nodes[frame.sender].clock_ppm
        return self._model.survival(other.start_s - frame.start_s, snr_db - other_db, apart_ppm)
