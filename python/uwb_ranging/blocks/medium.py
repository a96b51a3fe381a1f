"""The simulated air between nodes, set up from plain values or from a scenario."""

import dataclasses
import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr  # noqa: F401  (registers the base class of the C++ blocks)

from .._blocks import lock_step_medium
from .._core import FrontEnd, PhyMode, Propagation
from ..block_parts.channel_setters import ChannelSetters, surroundings_of
from ..errors import InputError
from ..sim.channel.channel_file import ChannelSource
from ..sim.channel.environment import plain_environment
from ..sim.channel.impairments import Impairments
from ..sim.channel.links import Links, start_time
from ..sim.channel.nodes import TUNNEL_RUN_M, SimulatedNode, on_line
from ..timebase import Time, seconds_between

_SLIDER_ROOM_M = 1000.0  # how far a tunnel runs at least, for `set_distance_m`


class medium(lock_step_medium, ChannelSetters):
    """Node i receives on stream output i, and sends to the message inputs tx<i> and status<i>.

    There is a node for each entry of `clocks_ppm`. `distance_m` is from node 0 to the others: one
    number for all, or one each. `snr_db` is every link's Ep/N0, and None takes it from the link
    budget. `echoes` are pairs of nanoseconds and dB, relative to the first path.
    `channel_file` holds rays or impulse responses. The others recede at `speed`, in m/s.

    A `scenario` file gives the nodes (anchors, then tags), their places and clocks, the channel
    and the link budget instead. `real_time` keeps the simulation from outrunning the wall clock.
    The other keywords are the fields of `Impairments`, and apply to every node.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        distance_m: float | Sequence[float] = 10.0,
        snr_db: float | None = 10.0,
        clocks_ppm: Sequence[float] = (0.0, 0.0),
        channel_model: str = "awgn",
        echoes: Iterable[Sequence[float]] = (),
        loss: float = 0.0,
        seed: int = 0,
        start_time_s: float = 0.0,
        scenario: str | None = None,
        real_time: bool = False,
        channel_file: ChannelSource = None,
        speed: float = 0.0,
        **impairments: Any,
    ) -> None:
        surroundings = None
        if scenario:
            from ..sim.scenario.file import read_scenario  # needs pydantic

            site = read_scenario(scenario)
            nodes, environment, snr_db, loss = list(site.nodes), site.environment, None, site.loss
        else:
            nodes = [
                SimulatedNode(str(i), on_line(0), clock_ppm=ppm) for i, ppm in enumerate(clocks_ppm)
            ]
            nodes = _placed(nodes, distance_m)
            length_m = max(_SLIDER_ROOM_M, np.max(distance_m) + (TUNNEL_RUN_M if speed > 0 else 0))
            surroundings = surroundings_of(channel_model, echoes, length_m, channel_file)
            environment = plain_environment(**surroundings)
        start = start_time(start_time_s)
        links = Links(
            mode,
            nodes,
            environment,
            snr_db=snr_db,
            loss=loss,
            seed=seed,
            start=start,
            doppler=not scenario,
        )
        pacer = _Paced(links, real_time)
        super().__init__(
            mode,
            sample_rate_hz,
            [node.clock_ppm for node in nodes],
            [Impairments(**impairments).front_end(sample_rate_hz)] * len(nodes),
            pacer,
            seed,
            start,
        )
        self._links, self._has_scenario = links, bool(scenario)
        self._mode, self._sample_rate_hz, self._pacer = mode, sample_rate_hz, pacer
        self._surroundings, self._impairments = surroundings, Impairments(**impairments)
        self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        if not self._has_scenario:
            self._links.set_speed(speed, range(1, len(self._links.nodes)))
        self._speed_m_s = speed

    def set_distance_m(self, distance_m: float | Sequence[float]) -> None:
        self._links.nodes = _placed(self._links.nodes, distance_m)
        self.set_speed(self._speed_m_s)

    def set_channel_model(self, channel_model: str) -> None:
        self._surround(model=channel_model)

    def set_loss(self, loss: float) -> None:
        self._links.set_loss(loss)

    def set_real_time(self, real_time: bool) -> None:
        self._pacer.is_on = real_time

    def set_clocks_ppm(self, clocks_ppm: Sequence[float]) -> None:
        if len(clocks_ppm) != len(self._links.nodes):
            raise InputError(f"give a clock error for each of the {len(self._links.nodes)} nodes")
        for node, clock_ppm in zip(self._links.nodes, clocks_ppm, strict=True):
            dataclasses.replace(node, clock_ppm=clock_ppm)  # checks them all before any changes
        for index, clock_ppm in enumerate(clocks_ppm):
            self.set_clock_ppm(index, clock_ppm)

    def _use_front_end(self, front_end: FrontEnd) -> None:
        for node in range(len(self._links.nodes)):
            self.set_front_end(node, front_end)


def _placed(
    nodes: Sequence[SimulatedNode], distance_m: float | Sequence[float]
) -> list[SimulatedNode]:
    distances_m = np.atleast_1d(distance_m).tolist()
    if len(distances_m) == 1:
        distances_m *= len(nodes) - 1
    if len(nodes) < 2 or len(distances_m) != len(nodes) - 1:
        raise InputError(
            "give a clock error for each of two or more nodes, and one distance, or one for each "
            "node after the first"
        )
    return [
        dataclasses.replace(node, path_m=on_line(along_m))
        for node, along_m in zip(nodes, [0.0, *distances_m], strict=True)
    ]


class _Paced:
    """Holds each burst until the wall clock has advanced as far as the simulated one."""

    _LONGEST_WAIT_S = 1.0  # the flowgraph cannot stop during a wait

    def __init__(self, links: Links, is_on: bool) -> None:
        self._links, self.is_on = links, is_on
        self._last: tuple[Time, float] = (links.start, -math.inf)

    def __call__(self, sender: int, when: Time, burst: dict[str, Any]) -> list[Propagation]:
        last_time, last_wall_s = self._last
        due_s = last_wall_s + min(seconds_between(last_time, when), self._LONGEST_WAIT_S)
        if self.is_on:
            time.sleep(max(due_s - time.monotonic(), 0.0))
        self._last = when, time.monotonic()
        return self._links(sender, when, burst)
