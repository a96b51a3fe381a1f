"""A channel for one-way experiments: each burst goes in as a PDU, and comes out as it is heard."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._core import ClockWander, FrontEnd, PhyMode, Propagation, propagate
from ..block_parts.channel_setters import ChannelSetters, surroundings_of
from ..sim.channel.channel_file import ChannelSource
from ..sim.channel.environment import plain_environment
from ..sim.channel.impairments import Impairments
from ..sim.channel.links import Links, with_doppler_ppm
from ..sim.channel.nodes import TUNNEL_RUN_M, SimulatedNode, on_line
from ..timebase import Time, seconds_between
from .frame_stage import frame_stage

_MARGIN_CHIPS = 2048  # of noise after the last ray


class channel_model(frame_stage, ChannelSetters):
    """Takes the bursts of a `pulse_shaper`, and gives each a delay, a fresh draw of the channel,
    a clock error and noise of unit RMS. The settings are those of `medium`; a positive `clock_ppm`
    is a fast transmitter. Adds `true_delay_s`, the first path's delay.

    For `speed` and `wander`, time runs from the first burst. Bursts with no `tx_time` follow each
    other with no gap.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        distance_m: float = 10.0,
        snr_db: float | None = 10.0,
        clock_ppm: float = 0.0,
        model: str = "awgn",
        echoes: Iterable[Sequence[float]] = (),
        seed: int = 0,
        channel_file: ChannelSource = None,
        speed: float = 0.0,
        **impairments: Any,
    ) -> None:
        mode.check_sample_rate(sample_rate_hz)
        ends = [
            SimulatedNode("0", on_line(0), clock_ppm=clock_ppm),
            SimulatedNode("1", on_line(distance_m)),
        ]
        length_m = distance_m + (TUNNEL_RUN_M if speed > 0 else 0)
        self._surroundings = surroundings_of(model, echoes, length_m, channel_file)
        environment = plain_environment(**self._surroundings)
        super().__init__()
        self._links = Links(mode, ends, environment, snr_db=snr_db, seed=seed, doppler=True)
        self._mode, self._sample_rate_hz = mode, sample_rate_hz
        self._impairments = Impairments(**impairments)
        self._impair()
        self._noise_seeds = np.random.default_rng(seed)
        self._first_time: Time | None = None
        self._elapsed_s = 0.0
        self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        self._links.set_speed(speed, [1])
        self._speed_m_s = speed

    def set_distance_m(self, distance_m: float) -> None:
        far_end = SimulatedNode("1", on_line(distance_m))
        assert self._surroundings is not None
        if distance_m > self._surroundings["length_m"]:  # of a tunnel
            self._surround(length_m=distance_m + TUNNEL_RUN_M)
        self._links.nodes = [self._links.nodes[0], far_end]
        self.set_speed(self._speed_m_s)

    def set_clock_ppm(self, clock_ppm: float) -> None:
        sender, far_end = self._links.nodes
        self._links.nodes = [dataclasses.replace(sender, clock_ppm=clock_ppm), far_end]

    def set_model(self, model: str) -> None:
        self._surround(model=model)

    def _use_front_end(self, front_end: FrontEnd) -> None:
        self._front_end = front_end

    def process(self, frame: dict[str, Any]) -> None:
        mode, samples = frame.get("mode", self._mode), frame["data"]
        burst_s = len(samples) / self._sample_rate_hz
        if (time := frame.get("tx_time")) is not None:
            self._first_time = self._first_time or time
            self._elapsed_s = seconds_between(self._first_time, time)
        elapsed_s, self._elapsed_s = self._elapsed_s, self._elapsed_s + burst_s
        way = self._links.ways(0, (0, elapsed_s), {"mode": mode}).get(1)
        if way is None:
            frame.update(status="inaudible", data=samples[:0])
            return
        delay_s, rays = way
        clock_ppm = self._links.nodes[0].clock_ppm + self._wandered_ppm(elapsed_s)
        clock_ppm = with_doppler_ppm(clock_ppm, self._links.delay_rate(0, 1))
        tail_s = delay_s + rays.delays_s[-1] + _MARGIN_CHIPS / mode.chip_rate_hz
        frame["true_delay_s"] = float(delay_s + rays.delays_s[0])
        frame["data"] = propagate(
            samples,
            mode,
            self._sample_rate_hz,
            Propagation(0, delay_s, *rays.scaled(1 / math.sqrt(frame["pulse_energy"]))),
            length=math.ceil(len(samples) / (1 + clock_ppm * 1e-6) + tail_s * self._sample_rate_hz),
            clock_ppm=clock_ppm,
            front_end=self._front_end,
            seed=int(self._noise_seeds.integers(2**63)),
        )

    def _wandered_ppm(self, elapsed_s: float) -> float:
        """The sender's crystal against the receiver's, over the next millisecond."""
        walks = (ClockWander(self._impairments.wander, self._links.seed, node) for node in range(2))
        sender_s, receiver_s = (w.gained_s(elapsed_s + 1e-3) - w.gained_s(elapsed_s) for w in walks)
        return (sender_s - receiver_s) * 1e9
