"""A state machine with its transmitter and receiver, whoever drives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ._core import PhyMode, PulseShaper, StreamReceiver, min_reaction_s
from .decoding.settings import ReceiverSettings
from .errors import InputError
from .protocols.node import Node
from .protocols.settings import NodeSettings
from .protocols.tasks import Action, Message
from .pulses import Pulse
from .security.sts import StsVerifier, load_sts_key, parse_iv
from .timebase import Time

RangeCallback = Callable[[Message], None]
# Takes a piece of the air, and the time of its first sample if a gap precedes that.
SampleCallback = Callable[[NDArray[np.complex64], Time | None], object]


class Machine(Protocol):
    """A ranging node, or anything else that answers a receiver's frames and marks."""

    is_finished: bool

    def handle(self, message: Mapping[str, Any]) -> list[Action]: ...

    def next_timer(self) -> Time | None: ...


@dataclass(frozen=True)
class ChainSettings:
    """The settings of a station's transmitter and receiver."""

    mode: PhyMode
    sample_rate_hz: float
    search: ReceiverSettings = field(default_factory=ReceiverSettings)
    sts_key: bytes | None = field(default=None, repr=False)
    sts_iv: bytes | None = None
    pulse: Pulse | None = None  # that is sent; None is the reference

    @classmethod
    def for_node(
        cls,
        node: NodeSettings,
        sample_rate_hz: float,
        search: ReceiverSettings,
        pulse: Pulse | None = None,
    ) -> "ChainSettings":
        if node.mode.sp and search.receiver != "coherent":
            raise InputError("the STS is in the pulses' signs: it needs the coherent receiver")
        key = iv = None
        if node.mode.sp and not node.definition.has_own_frames:
            key, iv = load_sts_key(node.sts_key), parse_iv(node.sts_iv)
        if pulse is not None:  # refuses one that does not suit the mode, before it is to be sent
            PulseShaper(node.mode, sample_rate_hz, shape=pulse.shape)
        search = search.or_expecting(node.calibration.pulse if node.calibration else None)
        return cls(node.mode, sample_rate_hz, search, key, iv, pulse)


class DirectReceiver:
    """What the `receiver` block does, by direct calls."""

    def __init__(self, chain: ChainSettings) -> None:
        self.kernels = StreamReceiver(chain.mode, chain.sample_rate_hz, **vars(chain.search))
        self._verifier = (
            StsVerifier(chain.sts_key, chain.sts_iv, needs_key=False) if chain.mode.sp else None
        )

    def listen(self, fields: Message) -> None:
        note = {key: value for key, value in fields.items() if value is not None}
        self.kernels.listen(note.pop("mode"), note.pop("time", None), note)

    def verify(self, message: Message) -> None:
        if self._verifier and "fcs_ok" in message:
            self._verifier.judge(message)


@dataclass(frozen=True)
class Station:
    machine: Machine
    chain: ChainSettings
    on_range: RangeCallback | None = None
    on_samples: SampleCallback | None = None  # sees the air before the receiver does


def ranging_station(
    settings: NodeSettings, chain: ChainSettings, on_range: RangeCallback | None = None
) -> Station:
    return Station(Node(settings, min_reaction_s(settings.mode)), chain, on_range)
