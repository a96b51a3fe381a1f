"""A scenario through the waveform: every anchor and tag is a station on one medium."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..._core import FIRST_PATH_METHODS, LearntPulse, min_reaction_s
from ...decoding.custom_method import CustomMethod
from ...decoding.settings import ReceiverSettings
from ...errors import LimitError
from ...protocols.beacons import BeaconingAnchor, SlotClock
from ...protocols.mac_link import MacLink
from ...protocols.node import Node
from ...protocols.registry import Role
from ...protocols.tag_rounds import RangingTag
from ...protocols.tdoa import BlinkingTag, Stamp, StampingAnchor
from ...protocols.user_data import UserData
from ...pulses import Pulse
from ...ranging.calibration.biases import Calibration
from ...records import Record, SimulateSummary
from ...station import ChainSettings, Station
from ..channel.impairments import Impairments
from ..channel.links import Links
from ..engine import run_engine
from ..network import Driver, Network, Taps
from .audience import Audience
from .deployment import Deployment
from .model import Scenario
from .results import ScenarioResults

MAX_STATIONS = 2000
_FEW_NODES = 64


def run_scenario(
    scenario: Scenario,
    on_record: Callable[[Record], None] = lambda record: None,
    taps: Taps | None = None,
    driver: Driver = run_engine,
    *,
    method: str | CustomMethod = FIRST_PATH_METHODS[0],
    impairments: Impairments | None = None,
    calibration: Calibration | None = None,
    pulse: Pulse | None = None,
    expect_pulse: LearntPulse | None = None,
) -> SimulateSummary:
    """Call `on_record` in this thread with each measurement and position; return the summary."""
    scenario, impairments = _with_tags_that_start(scenario), impairments or Impairments()
    if len(scenario.nodes) > MAX_STATIONS:
        raise LimitError(
            f"{scenario.name}: {len(scenario.nodes)} nodes would be on the air, over the limit of "
            f"{MAX_STATIONS} for the waveform; give --fast, or a shorter --duration"
        )
    mode, rate_hz = scenario.mode, scenario.sample_rate_hz
    impairments.front_end(rate_hz)  # refuses bad values before anything is built on them
    links = Links(
        mode, scenario.nodes, scenario.environment, loss=scenario.loss, seed=scenario.seed
    )
    site = Deployment(scenario, impairments.wander, calibration)
    network = Network(
        mode, rate_hz, links, impairments, taps or Taps(), site.first_tag, Audience(site)
    )
    results = ScenarioResults(scenario, on_record, is_modelled=False)
    search = ReceiverSettings(scenario.receiver, method, expect_pulse=expect_pulse)
    search = search.or_expecting(calibration.pulse if calibration else None)
    chain = ChainSettings.for_node(site.timetable.settings, rate_hz, search, pulse)
    for index in range(len(site.nodes)):
        parts = _StationParts(site, results, network, index)
        is_tag = index >= site.first_tag
        settings = dataclasses.replace(site.timetable.settings, address=index + 1)
        if is_tag:
            settings = dataclasses.replace(settings, role="initiator", peers=(1,))
        node = Node(settings, min_reaction_s(mode), parts.tag if is_tag else parts.anchor)
        network.attach(index, Station(node, chain, parts.on_range), is_initiator=is_tag)
    is_whole = network.run(driver)
    results.publish(site.unfinished())
    return results.finish(is_whole)


def _with_tags_that_start(scenario: Scenario) -> Scenario:
    """Each station costs memory, so a short run of a large site leaves out the silent ones."""
    if len(scenario.nodes) <= _FEW_NODES:
        return scenario
    starts_s = scenario.schedule.starts_s
    kept = [tag for tag, start_s in enumerate(starts_s) if not tag or start_s < scenario.duration_s]
    schedule = dataclasses.replace(scenario.schedule, starts_s=tuple(starts_s[i] for i in kept))
    return dataclasses.replace(
        scenario, tags=tuple(scenario.tags[i] for i in kept), schedule=schedule
    )


class _StationParts:
    """One node's role, and where its reports go. A tag needs its fix before its next round, so it
    is located in its own thread. All else waits for the caller's."""

    def __init__(
        self, site: Deployment, results: ScenarioResults, network: Network, index: int
    ) -> None:
        self._site, self._results, self._index = site, results, index
        self._later: Callable[[Any], None] = network.in_order(lambda call: call())

    def anchor(self, link: MacLink) -> Role:
        clock = SlotClock()
        if self._site.scenario.schedule.is_tdoa:
            role: Role = StampingAnchor(link, clock, lambda s: self._later(lambda: self._report(s)))
        else:
            role = link.settings.definition.responder(link, UserData(link))
        return BeaconingAnchor(link, role, self._site.beacons(self._index), clock)

    def tag(self, link: MacLink) -> Role:
        rounds, schedule = self._site.rounds[self._index], self._site.scenario.schedule
        if schedule.is_tdoa:
            return BlinkingTag(link, rounds, self._on_blink)
        return RangingTag(link, rounds, schedule.slot_s, self._on_round)

    def on_range(self, record: Record) -> None:
        self._publish(self._site.add_range(self._index, record))

    def _on_round(self, site_s: float, exchanges: int) -> None:
        self._publish(self._site.begin_round(self._index, site_s, exchanges))

    def _on_blink(self, sequence: int, site_s: float) -> None:
        self._later(lambda: self._site.server.expect(self._index + 1, sequence, site_s))

    def _publish(self, records: list[Record]) -> None:
        self._later(lambda: self._results.publish(records))

    def _report(self, stamp: Stamp) -> None:
        for blink in self._site.server.due(stamp.site_s):
            self._results.publish(self._site.add_blink(blink))
        self._site.server.add(stamp)
