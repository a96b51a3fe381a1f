"""A whole ranging node as a pure state machine: the receiver's messages in, actions out."""

import dataclasses
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

from .._core import PhyMode, fcs
from ..errors import InputError
from ..mac.blink import blink_in
from ..mac.frames import BROADCAST, MalformedFrame, parse, parse_address
from ..ranging.range_gate import RangeGate
from ..timebase import Time, from_ticks, rough_arrival, to_ticks
from .loopback import Loopback
from .mac_link import MacLink
from .registry import Role
from .settings import NodeSettings
from .tasks import Action, Heard, Task
from .timing import plan, ticks
from .user_data import UserData
from .window_guesser import WindowGuesser

# The least and the most that each of the receiver's estimates can be.
_ESTIMATES = {
    "sigma_s": (0, 1),
    "nlos_probability": (0, 1),
    "clock_offset_ppm": (-1e4, 1e4),
    "clock_sigma_ppm": (0, math.inf),
    "snr_db": (-300, 300),
    "sync_symbols": (1, 1e6),
}
_REQUIRED_ESTIMATES = ("sigma_s", "nlos_probability")


class MalformedMessage(ValueError):
    """A message that the node cannot use. The node is as it was before."""


class Node:
    """`reaction_s` is the least time from an event to the start of a frame that it causes.

    `role` makes a behaviour to run in place of the one that the settings name.
    """

    def __init__(
        self,
        settings: NodeSettings,
        reaction_s: float,
        role: Callable[[MacLink], Role] | None = None,
    ) -> None:
        self._link = MacLink(settings, reaction_s)
        self._data = UserData(self._link)
        self._role = (role or self._make_role)(self._link)
        self._gate = _gate_for(settings)
        self._reaction_s = reaction_s
        self._wanted = self._adopted = settings
        self._changing = threading.Lock()
        self._has_started = False
        self._guesser: WindowGuesser | None = None
        self.is_finished = False  # whether a node that starts exchanges has done the last

    def change(self, **settings: Any) -> None:
        """From any thread. The node adopts the settings at its next event."""
        with self._changing:
            wanted = dataclasses.replace(self._wanted, **settings)
            if wanted.group and wanted.peers != self._wanted.peers:
                raise InputError("a group's peers cannot change while the flowgraph runs")
            wanted.definition.check_change(self._wanted, wanted)
            plan(wanted, self._reaction_s)
            self._wanted = wanted

    def handle(self, message: Mapping[str, Any]) -> list[Action]:
        """A frame, a mark, or a radio's report of a fault."""
        try:
            kind = message.get("kind", "frame")
            time = _checked_ticks(message["ready_time" if kind == "frame" else "time"])
            has_own_frames = self._link.settings.definition.has_own_frames
            heard = _heard(message, has_own_frames) if kind == "frame" else None
            fault = str(message["status"]) if kind == "fault" else None
            if kind not in ("frame", "mark", "fault"):
                raise ValueError(f"unknown kind {kind!r}")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise MalformedMessage(repr(error)) from error

        link = self._link
        if fault is not None:
            link.note_fault(time, fault)
            return []
        is_retuned = self._adopt(self._wanted)
        if message.get("windowed") and not link.windows.is_on:
            self._use_windows()
        link.tasks.advance(time)
        if is_retuned:
            link.listen()
        if not self._has_started:
            self._has_started = True
            link.listen()
            link.tasks.spawn("role", self._run_role())
        was_awaited = heard is not None and link.tasks.offer(heard)
        if heard and not was_awaited and not self._data.receive(heard):
            self._role.overhear(heard)
        self._data.wake()
        sent, link.newly_sent = link.newly_sent, []
        if self._guesser:
            self._guesser.follow(heard, was_awaited, sent)
        if link.windows.is_on:
            link.windows.wake_at(link.tasks.next_deadline())
        actions, link.actions = link.actions, []
        return [self._checked(action) for action in actions]

    def queue_payload(self, message: Mapping[str, Any]) -> None:
        """User data, for its `destination`, else an initiator's only peer, else everyone."""
        settings = self._link.settings
        has_one_peer = settings.role == "initiator" and len(settings.peers) == 1
        if settings.definition.has_own_frames:
            raise MalformedMessage(f"the {settings.dialect} dialect carries no user data")
        try:
            destination = message.get(
                "destination", settings.peers[0] if has_one_peer else BROADCAST
            )
            if destination != BROADCAST:
                destination = parse_address(destination)
            self._data.enqueue(_octets(message["data"]), destination)
        except (KeyError, TypeError, ValueError) as error:
            raise MalformedMessage(repr(error)) from error

    def next_timer(self) -> Time | None:
        """Before its first event the node does not know the time, and asks to be woken at once."""
        deadline = self._link.tasks.next_deadline() if self._has_started else 0
        return None if deadline is None else from_ticks(deadline)

    @property
    def served(self) -> int:
        return getattr(self._role, "served", 0)

    @property
    def undelivered(self) -> int:
        return self._data.undelivered

    def _use_windows(self) -> None:
        link = self._link
        link.windows.is_on = True
        # The mark for a timer comes a little late, and the polls must keep their period even so.
        link.tasks.max_lag = max(link.tasks.max_lag, link.timing.reply // 2)
        if link.settings.role == "loopback" or not link.settings.definition.plans_windows:
            self._guesser = WindowGuesser(link)

    def _adopt(self, wanted: NodeSettings) -> bool:
        """Whether that brings another mode."""
        if wanted is self._adopted:
            return False
        self._adopted, self._gate = wanted, _gate_for(wanted)
        return self._link.adopt(wanted)

    def _checked(self, action: Action) -> Action:
        """Whatever its protocol, a range is calibrated and then gated before it leaves."""
        if action.port != "ranges":
            return action
        calibration = self._link.settings.calibration
        record = calibration.apply(action.message) if calibration else action.message
        return Action("ranges", self._gate.check(record))

    def _run_role(self) -> Task[None]:
        yield from self._role.run()
        self.is_finished = self._link.settings.role != "responder"

    def _make_role(self, link: MacLink) -> Role:
        role, protocol = link.settings.role, link.settings.definition
        if role == "loopback":
            return Loopback(link)
        return (protocol.initiator if role == "initiator" else protocol.responder)(link, self._data)


def _gate_for(settings: NodeSettings) -> RangeGate:
    return RangeGate(settings.max_distance_m if settings.calibration else math.inf)


def _checked_ticks(time: Time) -> int:
    seconds, fraction = time
    if not (isinstance(seconds, int) and 0 <= seconds < 1 << 62 and 0 <= fraction <= 1):
        raise ValueError(f"{time!r} is no time")
    return to_ticks(time)


def _octets(data: Any) -> bytes:
    view = memoryview(data)
    if view.itemsize != 1:
        raise ValueError("the vector does not hold octets")
    return view.tobytes()


def _heard(message: Mapping[str, Any], is_left_unparsed: bool) -> Heard | None:
    """None for a frame that was damaged on the air, or that is not of this MAC."""
    if message.get("status", "ok") != "ok" or not message["fcs_ok"]:
        return None
    mode, psdu = message["mode"], _octets(message["data"])
    if message.get("fcs_octets") == 4:  # the MAC works with the short one
        psdu = psdu[:-4] + fcs(psdu[:-4])
    if not isinstance(mode, PhyMode):
        raise ValueError("the mode is no PhyMode")
    for name, (least, most) in _ESTIMATES.items():
        if (name in message or name in _REQUIRED_ESTIMATES) and not least <= message[name] <= most:
            raise ValueError(f"{name} is {message[name]}")
    warnings = message.get("warnings", [])
    if not isinstance(warnings, list) or not all(isinstance(each, str) for each in warnings):
        raise ValueError("the warnings are no list of sentences")
    if message.get("sts_iv") is not None:
        _octets(message["sts_iv"])
    try:
        frame = None if mode.sp == 3 or is_left_unparsed else parse(psdu)
    except MalformedFrame:
        if not blink_in(psdu):
            return None
        frame = None
    rmarker = _checked_ticks(rough_arrival(message))
    is_ranging = mode.sp == 3 or bool(message.get("ranging"))
    return Heard(rmarker, rmarker + ticks(mode.tail_s(len(psdu))), psdu, frame, is_ranging, message)
