"""Stations on one simulated medium, and the ways to watch them."""

import collections
import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._core import ClockWander, PhyMode, Propagation, add_seconds
from ..records import Record
from ..station import ChainSettings, SampleCallback, Station
from ..timebase import SPEED_OF_LIGHT_M_S, Time, seconds_between
from .bystander import Bystander
from .channel.impairments import Impairments
from .channel.links import Links
from .channel.rays import Rays, direct_ray

Ways = dict[int, tuple[float, Rays]]

_OWN_FRAMES_DB = 20.0  # the Ep/N0 of a node's own frames in its recording


@dataclass(frozen=True)
class Taps:
    """What to watch, beside the ranges. The callbacks run in the thread that runs the network."""

    on_sent: Callable[[bytes, Time], None] | None = None  # every ranging node's PSDUs, in order
    on_heard: Callable[[Record], None] | None = None  # the first initiator's frames, with the truth
    on_samples: SampleCallback | None = None  # the air at the first initiator
    # Changes who hears a burst, and how: (sender, burst, ways) -> ways.
    tamper: Callable[[int, Record, Ways], Ways] | None = None


class Network:
    """Attach a station for each of `links.nodes`, then give the network to a driver.

    Taps watch the node `observed`. `audience(sender, time, burst)` may name the only nodes to
    which a burst can matter.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        links: Links,
        impairments: Impairments,
        taps: Taps,
        observed: int,
        audience: Callable[[int, Time, Record], set[int]] | None = None,
    ) -> None:
        self.links, self.taps, self.observed = links, taps, observed
        self.stations: dict[int, Station] = {}
        # Calls a user's callback. A driver with threads has it made in the user's own.
        self.deliver: Callable[..., object] = lambda callback, *values: callback(*values)
        self._audience = audience
        self._initiators: list[Station] = []
        self._is_over = False
        self._held: list[tuple[collections.deque[Record], Callable[[Record], None]]] = []
        self._arrivals: collections.deque[tuple[Time, float]] = collections.deque(maxlen=4096)

        # A recording comes from a silent twin of the observed node, which hears that node's own
        # frames too. Were they fed back to the node, recording would change the run.
        self.nodes = list(links.nodes)
        self._twin = None
        if (on_samples := taps.on_samples) is not None:
            self._twin, keyless = len(self.nodes), mode.replace(sp=0)
            self.nodes.append(dataclasses.replace(self.nodes[observed], id="the recorder"))
            self.stations[self._twin] = Station(
                Bystander(keyless),
                ChainSettings(keyless, sample_rate_hz),
                on_samples=lambda *piece: self.deliver(on_samples, *piece),
            )
        self.delivered_s = [-math.inf] * len(self.nodes)  # the last burst that reached each
        clocks_ppm = [node.clock_ppm for node in self.nodes]
        front_ends = [impairments.front_end(sample_rate_hz)] * len(links.nodes)
        if self._twin is not None:
            front_ends.append(impairments.front_end(sample_rate_hz, crystal_of=observed))
        self._wander = ClockWander(impairments.wander, links.seed, observed)
        self.medium_settings = mode, sample_rate_hz, clocks_ppm, front_ends

    def attach(self, index: int, station: Station, *, is_initiator: bool = False) -> None:
        self.stations[index] = station
        if is_initiator:
            self._initiators.append(station)

    def in_order(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """An `on_range` for one node. Nodes may run side by side, so their records are held until
        all of them stand still, and then passed on in the order of these calls."""
        records: collections.deque[Record] = collections.deque()
        self._held.append((records, callback))
        return records.append

    def is_over(self) -> bool:
        """Whether every initiator has finished. It changes only between the medium's rounds."""
        return self._is_over

    def run(self, driver: "Driver") -> bool:
        """False if Ctrl-C cut the run short."""
        is_whole = driver(self)
        for records, callback in self._held:
            while records:
                callback(records.popleft())
        return is_whole

    def carry(self, sender: int, time: Time, burst: Record) -> list[Propagation]:
        """The medium calls this for each burst, while every node waits for it."""
        for records, callback in self._held:
            while records:
                self.deliver(callback, records.popleft())
        self._is_over = all(station.machine.is_finished for station in self._initiators)
        ways = self._ways(sender, time, burst)
        for node in ways:
            self.delivered_s[node] = max(self.delivered_s[node], self.links.elapsed_s)
        rate, twin, observed = self.links.delay_rate, self._twin, self.observed
        return [
            Propagation(node, delay_s, *rays, rate(sender, observed if node == twin else node))
            for node, (delay_s, rays) in ways.items()
        ]

    def observe(self, frame: Record) -> None:
        """Takes each message of the observed node's receiver."""
        if frame.get("cir") is None or self.taps.on_heard is None:
            return
        frame = frame | {"true_index": None, "true_distance_m": None}
        for time, distance_m in reversed(self._arrivals):
            index = seconds_between(frame["origin_time"], time) / frame["tap_s"]
            if abs(index) < len(frame["cir"]):
                frame |= {"true_index": index, "true_distance_m": distance_m}
                break
        self.taps.on_heard(frame)

    def _ways(self, sender: int, time: Time, burst: Record) -> Ways:
        among = None if self._audience is None else self._audience(sender, time, burst)
        if among is not None and self._twin is not None:
            among.add(self.observed)
        taps, ways = self.taps, self.links.ways(sender, time, burst, among)
        if taps.tamper is not None:
            ways = taps.tamper(sender, burst, ways)
        if taps.on_sent is not None and len(burst.get("psdu", ())):
            self.deliver(taps.on_sent, bytes(burst["psdu"]), time)
        if self.observed in ways:
            if taps.on_heard is not None and self.nodes[sender].hears:
                self._note_arrival(sender, time, *ways[self.observed])
            if self._twin is not None:
                ways[self._twin] = ways[self.observed]
        elif sender == self.observed and self._twin is not None:
            ways[self._twin] = 0.0, direct_ray().scaled(10 ** (_OWN_FRAMES_DB / 20))
        return ways

    def _note_arrival(self, sender: int, time: Time, delay_s: float, rays: Rays) -> None:
        """When the first ray arrives by the observed node's clock, and from how far."""
        source, sink, start = self.nodes[sender], self.nodes[self.observed], self.links.start
        arrival = add_seconds(time, delay_s + rays.delays_s[0])
        elapsed_s = seconds_between(start, arrival)
        gained_s = elapsed_s * sink.clock_ppm * 1e-6 + self._wander.gained_s(elapsed_s)
        flight_s = delay_s - source.antenna_delay_s - sink.antenna_delay_s
        truth = add_seconds(arrival, gained_s), flight_s * SPEED_OF_LIGHT_M_S
        self.deliver(self._arrivals.append, truth)


Driver = Callable[[Network], bool]
