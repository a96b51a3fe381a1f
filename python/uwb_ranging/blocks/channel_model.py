"""A channel for one-way experiments: each burst goes in as a PDU, and comes out as it is heard."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._core import PhyMode, Propagation, propagate
from ..sim.channel.environment import plain_environment
from ..sim.channel.impairments import Impairments
from ..sim.channel.links import Links, checked_snr_db
from ..sim.channel.nodes import SimulatedNode, on_line
from .frame_stage import frame_stage

_MARGIN_CHIPS = 2048  # of noise after the last ray


class channel_model(frame_stage):
    """Takes the bursts of a `pulse_shaper`, and gives each a delay, a fresh draw of the channel,
    a clock error and noise of unit RMS. The settings are those of `medium`; a positive `clock_ppm`
    is a fast transmitter. Adds `true_delay_s`, the first path's delay.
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
        **impairments: Any,
    ) -> None:
        mode.check_sample_rate(sample_rate_hz)
        ends = [
            SimulatedNode("0", on_line(0), clock_ppm=clock_ppm),
            SimulatedNode("1", on_line(distance_m)),
        ]
        environment = plain_environment(model, echoes, distance_m)
        super().__init__()
        self._links = Links(mode, ends, environment, snr_db=snr_db, seed=seed)
        self._mode, self._sample_rate_hz = mode, sample_rate_hz
        self._front_end = Impairments(**impairments).front_end(sample_rate_hz)
        self._noise_seeds = np.random.default_rng(seed)

    def set_snr_db(self, snr_db: float | None) -> None:
        self._links.snr_db = checked_snr_db(snr_db)

    def process(self, frame: dict[str, Any]) -> None:
        mode, samples = frame.get("mode", self._mode), frame["data"]
        way = self._links.ways(0, (0, 0.0), {"mode": mode}).get(1)
        if way is None:
            frame.update(status="inaudible", data=samples[:0])
            return
        delay_s, rays = way
        clock_ppm = self._links.nodes[0].clock_ppm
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
