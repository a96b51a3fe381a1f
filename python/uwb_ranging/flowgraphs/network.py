"""Stations on one simulated medium, and the ways to watch them."""

import collections
import dataclasses
import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .._blocks import air
from .._core import PhyMode, Propagation, add_seconds
from ..block_parts.chain import Chain
from ..blocks.ranging_node import ranging_node
from ..sim.channel.impairments import Impairments
from ..sim.channel.links import Links
from ..sim.channel.rays import Rays, direct_ray
from ..timebase import SPEED_OF_LIGHT_M_S, Time, seconds_between
from .bystander import add_bystander
from .runner import Runner, Watchdog
from .station import Station

Record = dict[str, Any]
Ways = dict[int, tuple[float, Rays]]

_OWN_FRAMES_DB = 20.0  # the Ep/N0 of a node's own frames in its recording
_RECORD_PAUSE_S = 0.025  # waking for each record would cost a twentieth of a short exchange


@dataclass(frozen=True)
class Taps:
    """What to watch, beside the ranges. The callbacks run in the thread that runs the network."""

    on_sent: Callable[[bytes, Time], None] | None = None  # every ranging node's PSDUs, in order
    on_heard: Callable[[Record], None] | None = None  # the first initiator's frames, with the truth
    samples: Any = None  # a block that takes the air at the first initiator
    # Changes who hears a burst, and how: (sender, burst, ways) -> ways.
    tamper: Callable[[int, Record, Ways], Ways] | None = None


class Network:
    """Attach a station for each of `links.nodes`, then run. Taps watch the node `observed`.

    `audience(time, burst)` may name the only nodes to which a burst can matter.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        links: Links,
        impairments: Impairments,
        taps: Taps,
        observed: int,
        audience: Callable[[Time, Record], set[int]] | None = None,
    ) -> None:
        self.top = gr.top_block("simulation")
        self._runner = Runner(self.top, _RECORD_PAUSE_S)
        self._links, self._taps, self._observed = links, taps, observed
        self._audience = audience
        self._stations: dict[int, Station] = {}
        self._initiators: list[Station] = []
        self._is_over = False
        self._held: list[tuple[collections.deque[Record], Callable[[Record], None]]] = []
        self._arrivals: collections.deque[tuple[Time, float]] = collections.deque(maxlen=4096)

        # A recording comes from a silent twin of the observed node, which hears that node's own
        # frames too. Were they fed back to the node, recording would change the run.
        self._nodes = list(links.nodes)
        self._twin = len(self._nodes) if taps.samples is not None else None
        if self._twin is not None:
            self._nodes.append(dataclasses.replace(self._nodes[observed], id="the recorder"))
        clocks_ppm = [node.clock_ppm for node in self._nodes]
        front_ends = [impairments.front_end(sample_rate_hz)] * len(self._nodes)
        # Python's collector cannot see a reference that C++ holds, so this one must be weak.
        carry = functools.partial(Network._carry, weakref.proxy(self))
        self._air = air(
            mode, sample_rate_hz, clocks_ppm, front_ends, carry, links.seed, links.start
        )
        self._failure: Exception | None = None
        if self._twin is not None:
            self.attach(self._twin, add_bystander(self.top, mode.replace(sp=0), sample_rate_hz))
            self.top.connect((self._air, self._twin), taps.samples)

    def attach(self, index: int, station: Station, *, is_initiator: bool = False) -> None:
        self._stations[index] = station
        if is_initiator:
            self._initiators.append(station)
        self._join(index, station)
        self.top.connect((self._air, index), station.receiver)
        self.top.msg_connect(station.transmitter, "out", self._air, f"tx{index}")
        self.top.msg_connect(station.node, "status", self._air, f"status{index}")
        if index == self._observed and self._taps.on_heard is not None:
            self._runner.subscribe(station.receiver, "out", self._hear)

    def _join(self, index: int, station: Station) -> None:
        """In lock step no two blocks work at once, so all may share the medium's thread."""
        station.transmitter._join_to(self._air._inlet(index))
        if isinstance(station.node, ranging_node) and isinstance(station.receiver, Chain):
            station.node._join(station.receiver, station.transmitter)
            self._air._join(index, station.receiver._stages[0])

    def in_order(self, callback: Callable[[Record], None]) -> Callable[[Record], None]:
        """An `on_range` for one node. Nodes run side by side, so their records are held until all
        of them stand still, and then passed on in the order of these calls."""
        records: collections.deque[Record] = collections.deque()
        self._held.append((records, callback))
        return records.append

    def is_over(self) -> bool:
        """Whether every initiator has finished. It changes only between the medium's rounds."""
        return self._is_over

    def run(self) -> bool:
        """False if Ctrl-C cut the run short."""
        try:
            is_whole = self._runner.run(Watchdog(self._air.rounds, self._silent_nodes))
        finally:
            # Free the buffers now: a study makes many runs between two garbage collections.
            air_error, stations = self._air.error(), list(self._stations.values())
            del self.top, self._air, self._runner, self._stations, self._initiators
            for station in stations:
                for block in (station.transmitter, station.receiver):
                    if isinstance(block, Chain):
                        block.release()
        for error in (self._failure, *(station.node.error() for station in stations)):
            if error is not None:
                raise error
        if air_error:
            raise ValueError(f"the medium stopped: {air_error}")
        for records, callback in self._held:
            while records:
                callback(records.popleft())
        return is_whole

    def _carry(self, sender: int, time: Time, burst: Record) -> list[Propagation]:
        """The medium calls this for each burst, while every node waits for it."""
        try:
            self._release_records()
            ways = self._ways(sender, time, burst)
        except Exception as error:
            self._failure = error  # the medium would keep only its text
            raise
        return [Propagation(receiver, delay_s, *rays) for receiver, (delay_s, rays) in ways.items()]

    def _release_records(self) -> None:
        for records, callback in self._held:
            while records:
                self._runner.deferred(callback)(records.popleft())
        self._is_over = all(s.node.finished() or s.node.error() for s in self._initiators)
        self._runner.throttle()

    def _ways(self, sender: int, time: Time, burst: Record) -> Ways:
        among = None if self._audience is None else self._audience(time, burst)
        if among is not None and self._twin is not None:
            among.add(self._observed)
        taps, ways = self._taps, self._links.ways(sender, time, burst, among)
        if taps.tamper is not None:
            ways = taps.tamper(sender, burst, ways)
        if taps.on_sent is not None and len(burst.get("psdu", ())):
            self._runner.deferred(taps.on_sent)(bytes(burst["psdu"]), time)
        if self._observed in ways:
            if taps.on_heard is not None and self._nodes[sender].hears:
                self._note_arrival(sender, time, *ways[self._observed])
            if self._twin is not None:
                ways[self._twin] = ways[self._observed]
        elif sender == self._observed and self._twin is not None:
            ways[self._twin] = 0.0, direct_ray().scaled(10 ** (_OWN_FRAMES_DB / 20))
        return ways

    def _note_arrival(self, sender: int, time: Time, delay_s: float, rays: Rays) -> None:
        """When the first ray arrives by the observed node's clock, and from how far."""
        source, sink, start = self._nodes[sender], self._nodes[self._observed], self._links.start
        arrival = add_seconds(time, delay_s + rays.delays_s[0])
        gained_s = seconds_between(start, arrival) * sink.clock_ppm * 1e-6
        flight_s = delay_s - source.antenna_delay_s - sink.antenna_delay_s
        truth = add_seconds(arrival, gained_s), flight_s * SPEED_OF_LIGHT_M_S
        self._runner.deferred(self._arrivals.append)(truth)

    def _hear(self, frame: Record) -> None:
        if frame.get("cir") is None or self._taps.on_heard is None:
            return
        frame |= {"true_index": None, "true_distance_m": None}
        for time, distance_m in reversed(self._arrivals):
            index = seconds_between(frame["origin_time"], time) / frame["tap_s"]
            if abs(index) < len(frame["cir"]):
                frame |= {"true_index": index, "true_distance_m": distance_m}
                break
        self._taps.on_heard(frame)

    def _silent_nodes(self) -> str:
        names = ", ".join(self._nodes[index].id for index in self._air.waiting_for())
        return f"the simulation has stalled: no answer from {names or 'the medium'}"
