"""Every ranging protocol, by its dialect and its name.

A protocol is a module with a tuple `PROTOCOLS` of `RangingProtocol`, and an entry in `_MODULES`.
The node, its settings' checks and the command line's choices follow from that.
"""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ..errors import InputError
from ..mac.frames import MAX_PSDU_OCTETS

if TYPE_CHECKING:
    from .estimate import Formula
    from .mac_link import MacLink
    from .settings import NodeSettings
    from .tasks import Heard, Task
    from .timing import Timing
    from .user_data import UserData

# Imported on first use, since these modules stand on the settings, which look protocols up.
_MODULES = (".native.protocols", ".qorvo")


class Role(Protocol):
    def run(self) -> Task[None]:
        """What the role does of its own accord, from the first event on."""

    def overhear(self, heard: Heard) -> None:
        """Takes a frame that no task waited for."""


@dataclass(frozen=True, kw_only=True)
class RangingProtocol:
    """All that the rest of the program knows of a protocol. A subclass may replace the methods."""

    dialect: str  # whose frames it uses
    name: str
    initiator: Callable[[MacLink, UserData], Role]
    responder: Callable[[MacLink, UserData], Role]
    formula: Formula
    timed_frames: int  # in one exchange
    acknowledges_report: bool = False  # so the initiator sends again after it has its range
    hops_codes: bool = False  # among those of dynamic preamble selection
    max_reply_s: float = math.inf  # that its timestamps can hold
    host_reply_s: float | None = None  # on a radio, if the usual default does not suit

    def timed_octets(self, settings: NodeSettings) -> int:
        """The longest timed frame, which sets the shortest reply."""
        return MAX_PSDU_OCTETS

    def longest_octets(self, settings: NodeSettings) -> int:
        """The longest frame that a node waits for, which sets the timeouts."""
        return MAX_PSDU_OCTETS

    def is_protected(self, settings: NodeSettings) -> bool:
        """Whether each exchange opens with a secured setup, and ends with a secured report."""
        return False

    def refusals(self, settings: NodeSettings) -> Iterator[str]:
        """A sentence for each setting that the protocol cannot work with."""
        yield from ()

    def duration(self, settings: NodeSettings, timing: Timing) -> int:
        """The most ticks that an exchange without losses takes, from its turn in the schedule."""
        # Timed frames follow each other by a reply time. After any other, a whole turn may pass.
        duration = (self.timed_frames - 1) * timing.reply + timing.peer_reply + timing.peer_turn
        if self.acknowledges_report:
            duration += timing.own_turn
        if self.is_protected(settings):
            duration += timing.own_turn + timing.peer_turn
        return duration


@functools.cache
def _table() -> Mapping[tuple[str, str], RangingProtocol]:
    modules = [importlib.import_module(name, __package__) for name in _MODULES]
    return {(each.dialect, each.name): each for module in modules for each in module.PROTOCOLS}


def dialects() -> tuple[str, ...]:
    return tuple(dict.fromkeys(dialect for dialect, _ in _table()))


def names(dialect: str | None = None) -> tuple[str, ...]:
    """Of one dialect's protocols, or of all."""
    return tuple(dict.fromkeys(name for own, name in _table() if dialect in (None, own)))


def is_double_sided(name: str) -> bool:
    """For a range record, which names no dialect."""
    return any(each.name == name and each.timed_frames > 2 for each in _table().values())


def find(name: str, dialect: str = "native") -> RangingProtocol:
    for what, value, choices in (("protocol", name, names()), ("dialect", dialect, dialects())):
        if value not in choices:
            raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
    if name not in names(dialect):
        offered = " and ".join(", ".join(names(dialect)).rsplit(", ", 1))
        raise InputError(f"the {dialect} dialect has only the protocols {offered}")
    return _table()[dialect, name]
