"""A scenario without waveforms, for `simulate --fast`."""

import collections
import random
from collections.abc import Callable

import numpy as np

from ..._core import FIRST_PATH_METHODS
from ...errors import InputError
from ...interrupts import catching_signals
from ...mac.blink import BLINK_OCTETS
from ...protocols.beacons import BEACON_OCTETS, Beacon
from ...protocols.tdoa import Stamp
from ...ranging.calibration.biases import Calibration
from ...ranging.range_gate import RangeGate
from ...records import Record, SimulateSummary
from ..arrivals import ArrivalModel
from ..channel.impairments import Impairments
from ..channel.links import checked_seed
from .deployment import Deployment
from .model import Scenario
from .modelled_air import ModelledAir, Process, Transmission
from .modelled_exchange import ModelledExchanges
from .modelled_links import ModelledLinks
from .results import ScenarioResults


def run_fast(
    scenario: Scenario,
    on_record: Callable[[Record], None] = lambda record: None,
    *,
    method: str = FIRST_PATH_METHODS[0],
    wander: float = 0.0,
    calibration: Calibration | None = None,
) -> SimulateSummary:
    """As `run_scenario`. Every record has `modelled` true."""
    if scenario.receiver != "coherent":
        raise InputError(f"{scenario.name}: --fast has a model of the coherent receiver alone")
    if scenario.mode.sp:
        raise InputError(f"{scenario.name}: --fast has no model of exchanges with an STS")
    Impairments(wander=wander).front_end(scenario.sample_rate_hz)  # refuses a bad value
    rng = np.random.default_rng(checked_seed(scenario.seed))
    model = ArrivalModel(scenario.mode, rng, method)
    links = ModelledLinks(scenario, model, rng)
    site = Deployment(scenario, wander, calibration, links.level_db)
    air = ModelledAir(site, links, model, random.Random(scenario.seed))
    results = ScenarioResults(scenario, on_record, is_modelled=True)
    nodes = _ModelledNodes(site, air, links, results)
    for index in range(len(site.nodes)):
        air.spawn(nodes.anchor(index) if index < site.first_tag else nodes.tag(index))
    with catching_signals() as caught:
        air.run(lambda: caught)
    results.publish(site.unfinished())
    return results.finish(is_whole=not caught)


class _ModelledNodes:
    def __init__(
        self, site: Deployment, air: ModelledAir, links: ModelledLinks, results: ScenarioResults
    ) -> None:
        self._site, self._air, self._links, self._results = site, air, links, results
        self._schedule = site.scenario.schedule
        self._exchanges = ModelledExchanges(air, site.timetable.settings)
        self._lead_s = site.scenario.mode.shr_s + 4 * air.reaction_s
        self._listening: dict[int, set[int]] = collections.defaultdict(set)  # tags, by anchor

    def anchor(self, anchor: int) -> Process[None]:
        site, air = self._site, self._air
        for due in site.beacons(anchor):
            yield air.true_s(anchor, due.own_time) - self._lead_s
            frame = air.send(anchor, due.own_time, BEACON_OCTETS)
            beacon = Beacon(due.site_time + frame.rmarker - due.own_time, frame.rmarker)
            yield frame.end_s + air.reaction_s
            for other in sorted(site.neighbours[anchor]):
                self._stamp(frame, other, sent_time=frame.rmarker)
            for tag in sorted(self._listening[anchor]):
                if site.rounds[tag].listens(air.now_s):
                    way = self._links.between(anchor, tag, air.now_s)
                    if heard := air.receive(frame, tag, way, is_timed=False):
                        site.rounds[tag].hear(anchor + 1, beacon, heard.rmarker, heard.snr_db)

    def tag(self, tag: int) -> Process[None]:
        site, air, rounds = self._site, self._air, self._site.rounds[tag]
        gate, exchange = RangeGate(), 0
        while (round_s := rounds.round_s(rounds.number)) is not None:
            yield from self._rest(tag, round_s)
            anchors, sequence = rounds.anchors_of(rounds.number), rounds.number % 256
            rounds.number += 1
            if self._schedule.is_tdoa:
                yield from self._blink(tag, sequence)
                continue
            self._results.publish(site.begin_round(tag, round_s, len(anchors)))
            for slot, address in enumerate(anchors):
                yield self._true_s(tag, round_s + slot * self._schedule.slot_s)
                way = self._links.between(address - 1, tag, air.now_s)
                record = yield from self._exchanges.exchange(tag, address - 1, exchange, way)
                self._results.publish(site.add_range(tag, gate.check(record)))
                exchange += 1

    def _rest(self, tag: int, round_s: float) -> Process[None]:
        """Until a round, listening for beacons if need be."""
        rounds = self._site.rounds[tag]
        near: tuple[int, ...] = ()
        if rounds.needs_beacon():
            yield round_s - rounds.listening_s
            near = self._site.anchors_near(tag, self._air.now_s)
        for anchor in near:
            self._listening[anchor].add(tag)
        # A beacon may move the round, either way.
        while (left_s := self._true_s(tag, round_s) - self._air.now_s) > 1e-9:
            yield self._air.now_s + (0.9 * left_s if near and left_s > 0.01 else left_s)
        for anchor in near:
            self._listening[anchor].remove(tag)

    def _true_s(self, tag: int, site_s: float) -> float:
        return self._air.true_s(tag, self._site.rounds[tag].clock.own_time(site_s))

    def _blink(self, tag: int, sequence: int) -> Process[None]:
        site, air = self._site, self._air
        frame = air.send(tag, 0, BLINK_OCTETS)
        site.server.expect(tag + 1, sequence, frame.rmarker_s)
        yield frame.end_s + air.reaction_s
        for anchor in site.anchors_near(tag, air.now_s):
            self._stamp(frame, anchor, sequence=sequence)

    def _stamp(
        self, frame: Transmission, anchor: int, sent_time: int | None = None, sequence: int = 0
    ) -> None:
        server, way = self._site.server, self._links.between(anchor, frame.sender, frame.rmarker_s)
        for blink in server.due(frame.rmarker_s):
            self._results.publish(self._site.add_blink(blink))
        if heard := self._air.receive(frame, anchor, way):
            arrival = frame.rmarker_s, heard.rmarker, *heard.timing[1:], heard.snr_db
            server.add(Stamp(anchor + 1, frame.sender + 1, *arrival, sent_time, sequence))
