"""A simulation with an adversary between the two nodes, and the count of what it achieved."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._blocks import min_reaction_s
from ..blocks.ranging_node import ranging_node
from ..blocks.receiver import receiver
from ..blocks.transmitter import transmitter
from ..errors import InputError
from ..protocols import settings as node_settings
from ..protocols.node import Node
from ..sim.adversaries import ADVERSARIES, ListeningImpostor, Post
from .network import Record, Taps
from .simulation import Extra, SimulationSettings, simulate
from .station import Station, wire

_PUBLIC_SETTINGS = ("protocol", "initiator_reply_s", "responder_reply_s")
_SHORTENED_M = 0.1
_MAX_LEVEL_DB = 60.0
_KEPT_SAMPLES = 1 << 15


def simulate_attack(
    settings: SimulationSettings,
    on_record: Callable[[Record], None] = lambda record: None,
    taps: Taps | None = None,
    *,
    name: str,
    level_db: float,
) -> Record:
    """As `simulate`, with an `adversary` entry in the summary.

    The adversary stands halfway, is heard `level_db` above the responder, and has tuned its crystal
    to the responder's. A range counts as shortened if it is over 10 cm too short.
    """
    _check(settings, name, level_db)
    (distance_m,) = settings.distances_m
    rate_hz = settings.sample_rate_hz or settings.mode.default_sample_rate_hz
    post = Post(distance_m / 2, rate_hz)
    build = functools.partial(_add_adversary, settings, name, post)
    extra = Extra(f"the {name}", build, post.distance_m, level_db, settings.clocks_ppm[-1])
    shortened = 0

    def count(record: Record) -> None:
        nonlocal shortened
        if record["status"] == "ok":
            shortened += record["distance_m"] < distance_m - _SHORTENED_M
        on_record(record)

    summary = simulate(dataclasses.replace(settings, extras=[*settings.extras, extra]), count, taps)
    outcome = {"name": name, "level_db": level_db, "shortened": shortened, **post.tally}
    return summary | {"adversary": outcome}


def _check(settings: SimulationSettings, name: str, level_db: float) -> None:
    if name not in ADVERSARIES:
        raise InputError(f"the adversary must be one of {', '.join(ADVERSARIES)}, not {name!r}")
    if not abs(level_db) <= _MAX_LEVEL_DB:
        raise InputError(f"the adversary's level must be within ±{_MAX_LEVEL_DB:g} dB")
    ranging = settings.ranging
    is_qorvo = ranging.get("dialect") == "qorvo"
    if len(settings.distances_m) != 1 or ranging.get("auto_preamble") or is_qorvo:
        raise InputError(
            "an adversary needs one responder, a fixed preamble and the native dialect"
        )


def _add_adversary(
    settings: SimulationSettings, name: str, post: Post, top: gr.top_block
) -> Station:
    # Built for frames without an STS, the chain asks for no key. Each message names its own mode.
    keyless = settings.mode.replace(sp=0)
    ears = receiver(keyless, post.sample_rate_hz)
    if ADVERSARIES[name] is ListeningImpostor:
        ears = _tapped_receiver(ears)
        post.latest_samples = ears.tap.latest
    public = {key: settings.ranging[key] for key in _PUBLIC_SETTINGS if key in settings.ranging}
    node = _adversary_node(name, post, settings.mode, seed=settings.seed, **public)
    station = Station(node, transmitter(keyless, post.sample_rate_hz), ears)
    wire(top, station)
    return station


class _adversary_node(ranging_node):
    def __init__(self, name: str, post: Post, mode: Any, **settings: Any) -> None:
        self._role = functools.partial(ADVERSARIES[name], post=post)
        # An address of its own gives it random numbers of its own.
        super().__init__(mode, "responder", address=0xBAD, **settings)

    def _make_node(self, settings: node_settings.NodeSettings) -> Node:
        return Node(settings, min_reaction_s(settings.mode), self._role)


class _sample_tap(gr.sync_block):
    """Passes samples on, and keeps the last. What has reached the receiver is therefore here."""

    def __init__(self) -> None:
        super().__init__("sample_tap", [np.complex64], [np.complex64])
        self._kept = np.zeros(_KEPT_SAMPLES, np.complex64)

    def latest(self, count: int) -> NDArray[np.complex64]:
        return self._kept[-count:]

    def work(self, input_items: Any, output_items: Any) -> int:
        samples = output_items[0][:] = input_items[0]
        self._kept = np.concatenate([self._kept, samples[-_KEPT_SAMPLES:]])[-_KEPT_SAMPLES:]
        return len(samples)


class _tapped_receiver(gr.hier_block2):
    def __init__(self, inner: receiver) -> None:
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("tapped_receiver", stream, gr.io_signature(0, 0, 0))
        self.tap, self._inner = _sample_tap(), inner
        self.message_port_register_hier_in("control")
        self.message_port_register_hier_out("out")
        self.connect(self, self.tap, inner)
        self.msg_connect(self, "control", inner, "control")
        self.msg_connect(inner, "out", self, "out")
