"""Decides who hears each burst, when, and through which rays.

Every draw is seeded by what it is for (the pair of nodes and the exchange, or the burst's number),
so one link never changes another, and a seed fixes a run.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core import PhyMode, Propagation
from ...errors import InputError
from ...timebase import SPEED_OF_LIGHT_M_S, Time, seconds_between
from .budget import Radio, link_snr_db, pulses_per_bit
from .environment import Environment
from .nodes import MAX_DISTANCE_M, Point, SimulatedNode
from .rays import Rays
from .tunnel import straight_length_m

MAX_SNR_DB = 120.0
MAX_START_S = 4e9  # the year 2096, which a capture file can still date
# A frame with less energy over N0 than this, in a bit or in 256 symbols of SYNC, neither arrives
# nor disturbs. It is 4 dB or more under the sensitivity. Another cut would change seeded runs.
_AUDIBLE_BIT_DB, _AUDIBLE_SYNC_DB = -4.5, 13.0
_TUNNEL_STEP_M = 0.05  # a moving node's rays are traced anew after this far
_CHANNEL, _LOSS = range(2)  # keep the random streams apart
_OPEN_EXCHANGES = 256
_MOMENT_S = 1e-4  # over which a speed is taken


class _Exchange(NamedTuple):
    opener: int
    number: int  # among the opener's
    began_s: float


class Links:
    """The medium's `links` callback. `nodes` and `snr_db` may be replaced while it runs.

    With `snr_db`, every link has that Ep/N0, plus the amount by which its sender's power exceeds
    the limit. With None, each link has what its budget gives. With `doppler`, nodes move
    during a frame too, and not only from one to the next.
    """

    def __init__(
        self,
        mode: PhyMode,
        nodes: Sequence[SimulatedNode],
        environment: Environment,
        *,
        snr_db: float | None = None,
        loss: float = 0.0,
        seed: int = 0,
        start: Time = (0, 0.0),
        doppler: bool = False,
    ) -> None:
        self.set_loss(loss)
        self.nodes = list(nodes)
        self.snr_db = checked_snr_db(snr_db)
        self.start, self.seed = start, checked_seed(seed)
        self.elapsed_s = 0.0  # at the last burst
        self._doppler = doppler
        self._mode = mode
        self._bursts = [0] * len(nodes)
        self._exchanges: dict[tuple[object, object], _Exchange] = {}
        self._begun = [0] * len(nodes)
        self.set_environment(environment)

    def set_loss(self, loss: float) -> None:
        if not 0 <= loss <= 1:
            raise InputError(f"loss is a chance from 0 to 1, not {loss:g}")
        self._loss = loss

    def set_environment(self, environment: Environment) -> None:
        self._environment = environment
        self._draw = functools.lru_cache(maxsize=1024)(self._draw_uncached)

    def __call__(self, sender: int, time: Time, burst: Mapping[str, Any]) -> list[Propagation]:
        return [
            Propagation(receiver, delay_s, *rays, self.delay_rate(sender, receiver))
            for receiver, (delay_s, rays) in self.ways(sender, time, burst).items()
        ]

    def delay_rate(self, sender: int, receiver: int) -> float:
        """The speed at which two nodes part at the last burst, over that of light."""
        ends = self.nodes[sender], self.nodes[receiver]
        if not (self._doppler and (ends[0].speed_m_s or ends[1].speed_m_s)):
            return 0.0
        now_m, next_m = (
            math.dist(*(node.position_m(self.elapsed_s + later_s) for node in ends))
            for later_s in (0.0, _MOMENT_S)
        )
        return (next_m - now_m) / _MOMENT_S / SPEED_OF_LIGHT_M_S

    def set_speed(self, speed_m_s: float, movers: Iterable[int]) -> None:
        """From the last burst on, these nodes recede along the line, to the end of any tunnel."""
        nodes, tunnel = list(self.nodes), self._environment.tunnel
        end_m = MAX_DISTANCE_M if tunnel is None else straight_length_m(tunnel)
        for index in movers:
            nodes[index] = nodes[index].receding(speed_m_s, self.elapsed_s, end_m)
        self.nodes = nodes

    def ways(
        self, sender: int, time: Time, burst: Mapping[str, Any], among: Iterable[int] | None = None
    ) -> dict[int, tuple[float, Rays]]:
        """For each node (of those `among`) that hears the burst, the straight line's delay and
        the rays after it."""
        nodes = self.nodes
        self.elapsed_s = elapsed_s = seconds_between(self.start, time)
        exchange = self._exchange(sender, burst, elapsed_s)
        lost = self._lost(sender)
        mode = burst.get("mode", self._mode)
        least_db = audible_db(mode)
        source = nodes[sender]
        source_m = source.position_m(elapsed_s)
        ways = {}
        for receiver in range(len(nodes)) if among is None else sorted(among):
            sink = nodes[receiver]
            if receiver == sender or not sink.hears or lost[receiver]:
                continue
            rays, loss_db = self._channel(nodes, sorted((sender, receiver)), exchange)
            if self.snr_db is None:
                snr_db = min(link_snr_db(mode, source.radio, sink.radio, loss_db), MAX_SNR_DB)
            else:
                snr_db = self.snr_db + source.radio.power_dbm_per_mhz - Radio.power_dbm_per_mhz
            if math.isfinite(loss_db) and (self.snr_db is not None or snr_db > least_db):
                flight_s = math.dist(source_m, sink.position_m(elapsed_s)) / SPEED_OF_LIGHT_M_S
                delay_s = source.antenna_delay_s + flight_s + sink.antenna_delay_s
                ways[receiver] = delay_s, rays.scaled(10 ** (snr_db / 20))
        return ways

    def _exchange(self, sender: int, burst: Mapping[str, Any], elapsed_s: float) -> _Exchange:
        """The exchange that a burst belongs to. One that names none is an exchange of its own."""
        key = burst.get("initiator"), burst.get("exchange")
        if key in self._exchanges:
            return self._exchanges[key]
        self._begun[sender] += 1
        exchange = _Exchange(sender, self._begun[sender], elapsed_s)
        if key[1] is not None:
            self._exchanges[key] = exchange
            if len(self._exchanges) > _OPEN_EXCHANGES:
                del self._exchanges[next(iter(self._exchanges))]
        return exchange

    def _lost(self, sender: int) -> Sequence[bool]:
        self._bursts[sender] += 1
        if not self._loss:
            return [False] * len(self.nodes)
        rng = np.random.default_rng([self.seed, _LOSS, sender, self._bursts[sender]])
        return (rng.random(len(self.nodes)) < self._loss).tolist()

    def _channel(
        self, nodes: Sequence[SimulatedNode], pair: Sequence[int], exchange: _Exchange
    ) -> tuple[Rays, float]:
        """A pair's channel is the same both ways, for the whole of an exchange."""
        ends = [nodes[index] for index in pair]
        if self._environment.tunnel is not None:
            return self._draw(*(_last_step_m(node, exchange.began_s) for node in ends), ())
        draw = (*pair, exchange.opener, exchange.number) if self._environment.is_random else ()
        return self._draw(*(node.position_m(exchange.began_s) for node in ends), draw)

    def _draw_uncached(
        self, start_m: Point, end_m: Point, draw: tuple[int, ...]
    ) -> tuple[Rays, float]:
        rng = np.random.default_rng([self.seed, _CHANNEL, *draw])
        mode = self._mode
        return self._environment.draw(start_m, end_m, mode.frequency_hz, mode.pulse_s, rng)


def _last_step_m(node: SimulatedNode, elapsed_s: float) -> Point:
    return node.position_after_m(node.walked_m(elapsed_s) // _TUNNEL_STEP_M * _TUNNEL_STEP_M)


@functools.lru_cache(maxsize=64)
def audible_db(mode: PhyMode) -> float:
    return max(
        _AUDIBLE_BIT_DB - 10 * math.log10(pulses_per_bit(mode)),
        _AUDIBLE_SYNC_DB - 10 * math.log10(mode.pulses_per_symbol * min(mode.preamble, 256)),
    )


def with_doppler_ppm(clock_ppm: float, delay_rate: float) -> float:
    """The clock error that a sender seems to have while its delay grows."""
    return (clock_ppm - delay_rate * 1e6) / (1 + delay_rate)


def checked_seed(seed: int) -> int:
    if not 0 <= seed < 2**63:
        raise InputError(f"seed must be from 0 to 2**63 - 1, not {seed}")
    return seed


def checked_snr_db(snr_db: float | None) -> float | None:
    if snr_db is not None and not abs(snr_db) <= MAX_SNR_DB:
        raise InputError(f"the SNR must be within ±{MAX_SNR_DB:g} dB, not {snr_db:g}")
    return snr_db


def start_time(seconds: float) -> Time:
    """What every clock reads when a simulation starts."""
    if not 0 <= seconds <= MAX_START_S:
        raise InputError(f"the start time must be from 0 to {MAX_START_S:g} s, not {seconds:g}")
    return int(seconds), seconds % 1.0
