"""Ranging between simulated radios: settings in, range records out."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._core import PhyMode
from ..decoding.settings import ReceiverSettings
from ..errors import InputError
from ..protocols.qorvo import RANGE_AT_RESPONDER
from ..protocols.settings import NodeSettings
from ..pulses import PulseSource, load_pulse
from ..records import Record, SimulateSummary
from ..station import ChainSettings, RangeCallback, Station, ranging_station
from ..timebase import seconds_between
from .bystander import Bystander
from .channel.budget import Radio
from .channel.channel_file import ChannelSource
from .channel.environment import plain_environment
from .channel.impairments import Impairments
from .channel.links import MAX_SNR_DB, Links, start_time
from .channel.nodes import TUNNEL_RUN_M, SimulatedNode, on_line
from .engine import run_engine
from .network import Driver, Network, Taps
from .statistics import RangeStatistics

MAX_NODES = 32
_INTERFERER_DISTANCE_M = 7.0
_INTERFERER_CLOCK_PPM = 11.0


class Interferer(NamedTuple):
    """Another user, whose frames are `level_db` above the ranging frames' pulses."""

    code: int
    level_db: float = 0.0
    duty: float = 0.5  # the share of the time that it sends


class Extra(NamedTuple):
    """One more node, such as an adversary."""

    name: str
    station: Station
    distance_m: float = 1.0  # from the initiator, on the line to the responders
    level_db: float = 0.0
    clock_ppm: float = 0.0


@dataclass(frozen=True)
class SimulationSettings:
    """An initiator, and a responder at each of `distances_m`.

    `clocks_ppm` and `antenna_delays_s` list the initiator and then the responders; the last entry
    serves for any that are left. An `snr_db` of None follows the link budget of `radio`.
    `ranging` holds what the nodes share, such as the protocol.
    """

    mode: PhyMode
    sample_rate_hz: float | None = None
    distances_m: Sequence[float] = (10.0,)
    count: int = 10  # exchanges, over all responders
    seed: int = 0
    snr_db: float | None = 10.0
    clocks_ppm: Sequence[float] = (0.0,)
    antenna_delays_s: Sequence[float] = (0.0,)
    channel_model: str = "awgn"
    echoes: Sequence[tuple[float, float]] = ()  # nanoseconds and dB, relative to the first path
    loss: float = 0.0
    start_time_s: float = 0.0
    period_s: float = 0.0  # of a round over all responders; 0 is back to back
    radio: Radio = field(default_factory=Radio)
    impairments: Impairments = field(default_factory=Impairments)
    interferers: Sequence[Interferer] = ()
    extras: Sequence[Extra] = ()
    search: ReceiverSettings = field(default_factory=ReceiverSettings)
    ranging: NodeSettings | None = None
    channel_file: ChannelSource = None
    speed_m_s: float = 0.0  # at which the responders recede
    pulse: PulseSource = None  # that the ranging nodes send

    @property
    def rate_hz(self) -> float:
        return self.sample_rate_hz or self.mode.default_sample_rate_hz

    @property
    def node(self) -> NodeSettings:
        shared = self.ranging or NodeSettings(self.mode)
        return dataclasses.replace(shared, mode=self.mode, seed=self.seed)


def simulate(
    settings: SimulationSettings,
    on_record: Callable[[Record], None] = lambda record: None,
    taps: Taps | None = None,
    driver: Driver = run_engine,
) -> SimulateSummary:
    """Call `on_record` in this thread with each exchange's record, and return the summary.

    The simulation waits for a slow callback. After Ctrl-C, the summary has `interrupted` true.
    """
    _check(settings)
    mode, rate_hz = settings.mode, settings.rate_hz
    length_m = max(settings.distances_m) + (TUNNEL_RUN_M if settings.speed_m_s > 0 else 0)
    links = Links(
        mode,
        _nodes(settings),
        plain_environment(settings.channel_model, settings.echoes, length_m, settings.channel_file),
        snr_db=settings.snr_db,
        loss=settings.loss,
        seed=settings.seed,
        start=start_time(settings.start_time_s),
        doppler=True,
    )
    links.set_speed(settings.speed_m_s, range(1, 1 + len(settings.distances_m)))
    network = Network(mode, rate_hz, links, settings.impairments, taps or Taps(), observed=0)
    statistics = RangeStatistics(mode, settings.snr_db)
    first_responder = settings.node.definition.addresses[1]
    responders = dict(enumerate(links.nodes[1 : 1 + len(settings.distances_m)], first_responder))

    def finish(record: Record) -> None:
        clock_s = seconds_between(links.start, (0, record["time_s"]))
        place_m = responders[record["anchor_id"]].position_m(
            clock_s / (1 + settings.clocks_ppm[0] * 1e-6)
        )
        record = record | {"true_distance_m": place_m[0]}
        statistics.add(record)
        on_record(record)

    _add_ranging_nodes(network, settings, tuple(responders), finish)
    _add_others(network, settings)
    is_whole = network.run(driver)
    return {**statistics.summary(rate_hz), "interrupted": not is_whole}


def _check(settings: SimulationSettings) -> None:
    responders = len(settings.distances_m)
    if not 1 <= settings.count <= 10**12:
        raise InputError(f"the count of exchanges must be from 1 to 10**12, not {settings.count}")
    if not responders or 1 + responders + len(settings.interferers) > MAX_NODES:
        raise InputError(
            f"a simulation takes at least one responder, and at most {MAX_NODES} nodes"
        )
    longest_m = settings.node.max_distance_m
    if max(settings.distances_m) > longest_m:
        raise InputError(
            f"a distance of {max(settings.distances_m):g} m is past the {longest_m:g} m that the "
            "nodes wait for: raise the maximum distance"
        )
    for what, values in (("clock", settings.clocks_ppm), ("delay", settings.antenna_delays_s)):
        if not 1 <= len(values) <= 1 + responders:
            raise InputError(f"{len(values)} {what} values do not fit {1 + responders} nodes")
    for interferer in settings.interferers:
        if not (abs(interferer.level_db) <= MAX_SNR_DB and 1e-6 <= interferer.duty <= 1):
            raise InputError(
                f"an interferer's level must be within ±{MAX_SNR_DB:g} dB, and its duty above 0 "
                f"and at most 1, not {interferer.level_db:g} and {interferer.duty:g}"
            )


def _nodes(settings: SimulationSettings) -> list[SimulatedNode]:
    """The initiator, the responders, the interferers and the extras."""

    def radio(level_db: float) -> Radio:
        power = settings.radio.power_dbm_per_mhz + level_db
        return dataclasses.replace(settings.radio, power_dbm_per_mhz=power)

    initiator = settings.node.definition.addresses[0]
    nodes = [
        SimulatedNode(
            f"node {initiator + index}",
            on_line(distance_m),
            clock_ppm=settings.clocks_ppm[: index + 1][-1],
            antenna_delay_s=settings.antenna_delays_s[: index + 1][-1],
            radio=settings.radio,
        )
        for index, distance_m in enumerate([0.0, *settings.distances_m])
    ]
    for code, level_db, _ in settings.interferers:
        name, place = f"the interferer on code {code}", on_line(_INTERFERER_DISTANCE_M)
        clock_ppm = _INTERFERER_CLOCK_PPM
        nodes.append(
            SimulatedNode(name, place, clock_ppm=clock_ppm, radio=radio(level_db), hears=False)
        )
    for name, _, distance_m, level_db, clock_ppm in settings.extras:
        nodes.append(
            SimulatedNode(name, on_line(distance_m), clock_ppm=clock_ppm, radio=radio(level_db))
        )
    return nodes


def _add_ranging_nodes(
    network: Network,
    settings: SimulationSettings,
    responders: tuple[int, ...],
    on_range: RangeCallback,
) -> None:
    node = dataclasses.replace(settings.node, period_s=settings.period_s)
    pulse = load_pulse(settings.pulse, settings.rate_hz)
    chain = ChainSettings.for_node(node, settings.rate_hz, settings.search, pulse)
    from_initiator, from_responder = _initiator_and_responder_callbacks(on_range)
    for index, address in enumerate(responders, 1):
        responder = dataclasses.replace(node, role="responder", address=address)
        network.attach(index, ranging_station(responder, chain, network.in_order(from_responder)))
    initiator = dataclasses.replace(node, peers=responders, count=settings.count)
    station = ranging_station(initiator, chain, network.in_order(from_initiator))
    network.attach(0, station, is_initiator=True)


def _initiator_and_responder_callbacks(
    on_range: RangeCallback,
) -> tuple[RangeCallback, RangeCallback]:
    """One record per simulated exchange, also where it is the responder that learns the range."""
    latest: dict[int, Record] = {}

    def from_initiator(record: Record) -> None:
        outcome = latest.pop(record["anchor_id"], {"status": "no_final"})
        if record["status"] == RANGE_AT_RESPONDER:
            identity = {key: record[key] for key in ("exchange", "time_s", "tag_id", "anchor_id")}
            record = record | outcome | identity
        on_range(record)

    return from_initiator, lambda record: latest.update({record["anchor_id"]: record})


def _add_others(network: Network, settings: SimulationSettings) -> None:
    first = 1 + len(settings.distances_m)
    for index, (code, _, duty) in enumerate(settings.interferers, first):
        try:
            mode = settings.mode.replace(code=code, sp=0)  # it has no key
        except ValueError as error:
            raise InputError(f"the interferer's mode is impossible: {error}") from None
        talker = Bystander(mode, duty, (settings.seed, index), network.is_over)
        network.attach(index, Station(talker, ChainSettings(mode, settings.rate_hz)))
    for index, extra in enumerate(settings.extras, first + len(settings.interferers)):
        network.attach(index, extra.station)
