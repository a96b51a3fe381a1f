"""Every ranging protocol, by its dialect and its name.

A protocol is a module with a tuple `PROTOCOLS` of `RangingProtocol`, and an entry in `_MODULES`.
The node, its settings' checks and the command line's choices follow from that.
"""

from __future__ import annotations

import functools
import importlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import InputError
from ..io.user_code import import_file
from ..mac.frames import MAX_PSDU_OCTETS

if TYPE_CHECKING:
    from .estimate import Formula
    from .mac_link import MacLink
    from .settings import NodeSettings
    from .tasks import Heard, Task
    from .timing import Timing
    from .user_data import UserData

# Imported on first use, since these modules stand on the settings, which look protocols up.
_MODULES = (".native.protocols", ".qorvo", ".fira.protocols")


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
    formula: Formula | None = None  # None if the initiator has its own
    timed_frames: int  # in one exchange
    acknowledges_report: bool = False  # so the initiator sends again after it has its range
    hops_codes: bool = False  # among those of dynamic preamble selection
    max_reply_s: float = math.inf  # that its timestamps can hold
    host_reply_s: float | None = None  # on a radio, if the usual default does not suit
    host_period_s: float = 0.0  # on a radio, for a peer that sleeps after an exchange
    peer_max_reply_s: float = math.inf  # that another maker's initiator computes rightly with
    peer_may_be_prompt: bool = False  # as a chip is, which answers long before its reply time
    plans_windows: bool = False  # by `link.windows`, so that the node need not guess them
    addresses: tuple[int, int] = (1, 2)  # the initiator's and the responder's, unless given
    # The command line's defaults, as settings of `PhyMode`.
    usual_mode: Mapping[str, Any] = field(default_factory=dict, hash=False)
    # Its roles parse `Heard.psdu` and bring each STS's key, and no user data go between its frames.
    has_own_frames: bool = False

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

    def check_timing(self, settings: NodeSettings, timing: Timing, reaction_s: float) -> None:
        """Raises `InputError` if the exchange does not fit its time."""

    def check_change(self, before: NodeSettings, after: NodeSettings) -> None:
        """Raises `InputError` if a running node cannot go from one to the other."""

    def duration(self, settings: NodeSettings, timing: Timing) -> int:
        """The most ticks that an exchange without losses takes, from its turn in the schedule."""
        # Timed frames follow each other by a reply time. After any other, a whole turn may pass.
        duration = (self.timed_frames - 1) * timing.reply + timing.peer_reply + timing.peer_turn
        if self.acknowledges_report:
            duration += timing.own_turn
        if self.is_protected(settings):
            duration += timing.own_turn + timing.peer_turn
        return duration


_added: dict[tuple[str, str], RangingProtocol] = {}
_importing = threading.RLock()


@functools.cache
def _built_in() -> Mapping[tuple[str, str], RangingProtocol]:
    modules = [importlib.import_module(name, __package__) for name in _MODULES]
    return {(each.dialect, each.name): each for module in modules for each in module.PROTOCOLS}


def _table() -> Mapping[tuple[str, str], RangingProtocol]:
    return {**_built_in(), **_added}


def register(protocol: RangingProtocol) -> None:
    """Add a protocol from outside the package, for this process. It replaces an earlier one."""
    if (protocol.dialect, protocol.name) in _built_in():
        raise InputError(f"the {protocol.dialect} dialect already has a protocol {protocol.name}")
    _added[protocol.dialect, protocol.name] = protocol


def dialects() -> tuple[str, ...]:
    return tuple(dict.fromkeys(dialect for dialect, _ in _table()))


def names(dialect: str | None = None) -> tuple[str, ...]:
    """Of one dialect's protocols, or of all."""
    return tuple(dict.fromkeys(name for own, name in _table() if dialect in (None, own)))


def is_double_sided(name: str) -> bool:
    """For a range record, which names no dialect."""
    if ":" in name:
        return find(name).timed_frames > 2
    return any(each.name == name and each.timed_frames > 2 for each in _table().values())


def find(name: str, dialect: str = "native") -> RangingProtocol:
    """`name` may be FILE.py:NAME, a protocol that this file registers."""
    if isinstance(name, str) and ":" in name:
        return _find_in_file(name, dialect)
    for what, value, choices in (("protocol", name, names()), ("dialect", dialect, dialects())):
        if value not in choices:
            raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
    if name not in names(dialect):
        offered = " and ".join(", ".join(names(dialect)).rsplit(", ", 1))
        raise InputError(f"the {dialect} dialect has only the protocols {offered}")
    return _table()[dialect, name]


def _find_in_file(text: str, dialect: str) -> RangingProtocol:
    file, _, name = text.rpartition(":")
    path = Path(file).expanduser().absolute()
    with _importing:
        found = _registered_by(path, path.read_bytes() if path.is_file() else None)
    if (dialect, name) not in found:
        offered = ", ".join(own for _, own in found) or "none"
        raise InputError(f"{file} registers no {dialect} protocol {name!r}; it has {offered}")
    return found[dialect, name]


@functools.lru_cache(maxsize=64)
def _registered_by(path: Path, content: bytes | None) -> Mapping[tuple[str, str], RangingProtocol]:
    """A file runs again only when its `content` has changed."""
    before = dict(_added)
    import_file(path, "protocol")
    return {key: each for key, each in _added.items() if before.get(key) is not each}
