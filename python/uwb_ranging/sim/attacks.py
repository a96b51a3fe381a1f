"""A simulation with an adversary between the two nodes, and the count of what it achieved."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._core import min_reaction_s
from ..errors import InputError
from ..protocols.node import Node
from ..protocols.settings import NodeSettings
from ..records import Record, SimulateSummary
from ..station import ChainSettings, Station
from ..timebase import Time
from .adversaries import ADVERSARIES, ListeningImpostor, Post
from .engine import run_engine
from .network import Driver, Taps
from .simulation import Extra, SimulationSettings, simulate

_SHORTENED_M = 0.1
_MAX_LEVEL_DB = 60.0
_KEPT_SAMPLES = 1 << 15


def simulate_attack(
    settings: SimulationSettings,
    on_record: Callable[[Record], None] = lambda record: None,
    taps: Taps | None = None,
    driver: Driver = run_engine,
    *,
    name: str,
    level_db: float,
) -> SimulateSummary:
    """As `simulate`, with an `adversary` entry in the summary.

    The adversary stands halfway, is heard `level_db` above the responder, and has tuned its crystal
    to the responder's. A range counts as shortened if it is over 10 cm too short.
    """
    _check(settings, name, level_db)
    (distance_m,) = settings.distances_m
    post = Post(distance_m / 2, settings.rate_hz)
    station = _adversary_station(settings.node, name, post)
    extra = Extra(f"the {name}", station, post.distance_m, level_db, settings.clocks_ppm[-1])
    shortened = 0

    def count(record: Record) -> None:
        nonlocal shortened
        if record["status"] == "ok":
            shortened += record["distance_m"] < record["true_distance_m"] - _SHORTENED_M
        on_record(record)

    attacked = dataclasses.replace(settings, extras=[*settings.extras, extra])
    summary = simulate(attacked, count, taps, driver)
    outcome = {"name": name, "level_db": level_db, "shortened": shortened, **post.tally}
    return {**summary, "adversary": outcome}


def _check(settings: SimulationSettings, name: str, level_db: float) -> None:
    if name not in ADVERSARIES:
        raise InputError(f"the adversary must be one of {', '.join(ADVERSARIES)}, not {name!r}")
    if not abs(level_db) <= _MAX_LEVEL_DB:
        raise InputError(f"the adversary's level must be within ±{_MAX_LEVEL_DB:g} dB")
    node = settings.node
    if len(settings.distances_m) != 1 or node.auto_preamble or node.dialect != "native":
        raise InputError(
            "an adversary needs one responder, a fixed preamble and the native dialect"
        )


def _adversary_station(victim: NodeSettings, name: str, post: Post) -> Station:
    public = NodeSettings(
        victim.mode,
        "responder",
        victim.protocol,
        address=0xBAD,  # which gives it random numbers of its own
        initiator_reply_s=victim.initiator_reply_s,
        responder_reply_s=victim.responder_reply_s,
        seed=victim.seed,
    )
    role = functools.partial(ADVERSARIES[name], post=post)
    node = Node(public, min_reaction_s(victim.mode), role)
    # Built for frames without an STS, the chain asks for no key. Each message names its own mode.
    chain = ChainSettings(victim.mode.replace(sp=0), post.sample_rate_hz)
    if ADVERSARIES[name] is not ListeningImpostor:
        return Station(node, chain)
    kept = np.zeros(_KEPT_SAMPLES, np.complex64)

    def keep(samples: NDArray[np.complex64], _: Time | None) -> None:
        nonlocal kept
        kept = np.concatenate([kept, samples])[-_KEPT_SAMPLES:]

    post.latest_samples = lambda count: kept[-count:]
    return Station(node, chain, on_samples=keep)
