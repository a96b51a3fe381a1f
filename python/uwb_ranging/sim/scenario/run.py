"""A scenario through the waveform: every anchor and tag is a station on one medium."""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable

from ..._core import FIRST_PATH_METHODS, LearntPulse, min_reaction_s
from ...decoding.custom_method import CustomMethod
from ...decoding.settings import ReceiverSettings
from ...errors import InputError
from ...positioning import accuracy
from ...positioning.locator import Locator
from ...protocols import timing
from ...protocols.settings import MAX_DISTANCE_M, NodeSettings
from ...pulses import Pulse
from ...ranging.calibration.biases import Calibration
from ...records import Record, SimulateSummary
from ...station import ChainSettings, ranging_station
from ...timebase import Time, seconds_between
from ..channel.impairments import Impairments
from ..channel.links import Links
from ..channel.nodes import SimulatedNode
from ..engine import run_engine
from ..network import Driver, Network, Taps
from ..statistics import RangeStatistics
from .model import Scenario
from .site import check_height, corridor_of, settings_of

MAX_KEPT_POSITIONS = 20_000  # for the summary's percentiles, and for a map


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
    """Call `on_record` in this thread with each range and position, and return the summary."""
    if not scenario.tags:
        raise InputError(f"{scenario.name}: tag is missing: a simulation needs a [[tag]] table")
    check_height(scenario)
    mode, rate_hz, first_tag = scenario.mode, scenario.sample_rate_hz, len(scenario.anchors)
    links = Links(
        mode, scenario.nodes, scenario.environment, loss=scenario.loss, seed=scenario.seed
    )
    node, exchange_s = _node_settings(scenario)
    audience = _Audience(scenario, exchange_s)
    network = Network(
        mode, rate_hz, links, impairments or Impairments(), taps or Taps(), first_tag, audience
    )
    results = _Results(scenario, on_record, calibration)
    search = ReceiverSettings(scenario.receiver, method, expect_pulse=expect_pulse)
    search = search.or_expecting(calibration.pulse if calibration else None)
    chain = ChainSettings.for_node(node, rate_hz, search, pulse)
    for index in range(first_tag):
        anchor = dataclasses.replace(node, address=_address(index))
        network.attach(index, ranging_station(anchor, chain))
    for index in range(first_tag, len(scenario.nodes)):
        turns = functools.partial(_turn, scenario, index - first_tag)
        tag = dataclasses.replace(node, role="initiator", address=_address(index), schedule=turns)
        station = ranging_station(tag, chain, network.in_order(results.add_range))
        network.attach(index, station, is_initiator=True)
    return results.finish(is_whole=network.run(driver))


def _address(index: int) -> int:
    return index + 1


def _turn(scenario: Scenario, tag_index: int, exchange: int) -> tuple[float, int] | None:
    turn = scenario.turn(tag_index, exchange)
    return turn and (turn[0], _address(turn[1]))


def _node_settings(scenario: Scenario) -> tuple[NodeSettings, float]:
    """What the nodes share, and how long one exchange takes at most."""
    schedule = scenario.schedule
    tag_reply_s, anchor_reply_s = schedule.reply_s or (0.0, 0.0)
    farthest_m = max(
        math.dist(anchor.position_m(), place_m)
        for anchor in scenario.anchors
        for tag in scenario.tags
        for place_m in tag.path_m
    )
    try:
        node = NodeSettings(
            scenario.mode,
            "responder",
            schedule.protocol,
            initiator_reply_s=tag_reply_s,
            responder_reply_s=anchor_reply_s,
            max_distance_m=max(MAX_DISTANCE_M, 2 * farthest_m),
            seed=scenario.seed,
        )
        needed_s = timing.exchange_s(node, min_reaction_s(scenario.mode))
    except InputError as error:
        raise InputError(f"{scenario.name}: schedule.reply_us is impossible: {error}") from None
    if schedule.slot_s < needed_s:
        raise InputError(
            f"{scenario.name}: schedule.slot_s is {schedule.slot_s:g}, but an exchange takes "
            f"up to {math.ceil(needed_s * 1e4) / 1e4:g} s"
        )
    return node, needed_s


class _Audience:
    """The nodes that are in an exchange, or about to be. Any other would receive a frame only to
    drop it for its address, and rendering those would take most of a large scenario's time."""

    def __init__(self, scenario: Scenario, exchange_s: float) -> None:
        self._scenario, self._exchange_s = scenario, exchange_s
        self._addressed_s = {_address(i): -math.inf for i in range(len(scenario.nodes))}

    def __call__(self, time: Time, burst: Record) -> set[int]:
        now_s = seconds_between((0, 0.0), time)
        self._addressed_s[burst["destination"]] = now_s
        recent = (now_s - then_s <= self._exchange_s for then_s in self._addressed_s.values())
        busy = {index for index, is_recent in enumerate(recent) if is_recent}
        return busy | self._scenario.due(now_s, self._exchange_s)


class _Results:
    """Names the nodes of each range, locates the tags, and only then sets the truth beside both."""

    def __init__(
        self,
        scenario: Scenario,
        on_record: Callable[[Record], None],
        calibration: Calibration | None,
    ) -> None:
        self._scenario, self._on_record, self._calibration = scenario, on_record, calibration
        self._by_address = {_address(index): node for index, node in enumerate(scenario.nodes)}
        self._tags = {tag.id: tag for tag in scenario.tags}
        self._locator = Locator(track=scenario.track, **settings_of(scenario))
        self._statistics = RangeStatistics(scenario.mode)
        self._positions: collections.deque[Record] = collections.deque(maxlen=MAX_KEPT_POSITIONS)
        self._statuses: collections.Counter[str] = collections.Counter()

    def add_range(self, record: Record) -> None:
        tag, anchor = (self._by_address[record[key]] for key in ("tag_id", "anchor_id"))
        height_m = self._scenario.height_m  # for a locator at the other end of a pipe
        record = record | {"tag_id": tag.id, "anchor_id": anchor.id, "tag_height_m": height_m}
        record |= zip(("anchor_x", "anchor_y", "anchor_z"), anchor.position_m(), strict=True)
        if self._calibration is not None:
            record = self._calibration.apply(record)
        positions = self._locator.push(record)
        truth = _truth(tag, record["time_s"])
        true_distance_m = math.dist(list(truth.values()), anchor.position_m())
        record = record | truth | {"true_distance_m": true_distance_m}
        self._statistics.add(record)
        self._on_record(record)
        self._add_positions(positions)

    def finish(self, is_whole: bool) -> SimulateSummary:
        self._add_positions(self._locator.flush())
        return {
            **self._statistics.summary(self._scenario.sample_rate_hz),
            **accuracy.summarise(self._positions, corridor_of(self._scenario)),
            "positions": self._statuses.total(),
            "located": self._statuses["ok"],
            "interrupted": not is_whole,
        }

    def _add_positions(self, positions: list[Record]) -> None:
        for position in positions:
            position |= _truth(self._tags[position["tag_id"]], position["time_s"])
            self._positions.append(position)
            self._statuses[position["status"]] += 1
            self._on_record(position)


def _truth(tag: SimulatedNode, clock_s: float) -> dict[str, float]:
    """Where a tag is when its own clock reads `clock_s`."""
    place_m = tag.position_m(clock_s / (1 + tag.clock_ppm * 1e-6))
    return dict(zip(("true_x_m", "true_y_m", "true_z_m"), place_m, strict=True))
