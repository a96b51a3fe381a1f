"""A user's own protocol: two generator functions that send and receive timed payloads.

Addresses, reply times, timeouts, the schedule and the range record are looked after here.
"""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

from ..errors import InputError
from ..io.user_code import describe_fault
from ..io.user_prints import prints_to_stderr
from ..mac.frames import FrameType
from ..records import Outcome, RangeRecord
from ..timebase import SPEED_OF_LIGHT_M_S, TICKS_PER_SECOND
from . import estimate
from .mac_link import Failed, MacLink
from .messages import exchange_tag
from .registry import RangingProtocol
from .schedule import take_turns
from .settings import NodeSettings
from .tasks import Heard, Task, Wait
from .user_data import UserData

# Beside the native steps, so that native nodes pass these frames by.
_OPENING, _FOLLOWING = b"\x3e", b"\x3f"
_HEADER_OCTETS = len(_OPENING + exchange_tag(0))
MAX_PAYLOAD_OCTETS = 100  # fits a frame with extended addresses
_MAX_FRAMES = 1000


class Arrival(NamedTuple):
    payload: bytes
    time_s: float
    clock_offset_ppm: float  # positive if the sender's clock is fast; 0 if that is unknown


class Dialogue:
    """One end of one exchange. Times are on this end's clock, from the start of the exchange."""

    def __init__(self, link: MacLink, peer: int, tag: bytes, poll: Heard | None = None) -> None:
        self._link, self._peer, self._tag = link, peer, tag
        self._origin = self._last = poll.rmarker if poll else link.last_activity()
        self._end = link.now
        self._heard = [poll] if poll else []
        self._is_opening = poll is None
        self._labels = {
            "step": "response" if poll else "poll",
            "initiator": peer if poll else link.settings.address,
            "destination": peer,
            "exchange": int.from_bytes(tag, "little"),
        }

    @property
    def next_send_s(self) -> float:
        """When a frame that is sent now will leave, so that it can carry its own send time."""
        return self._seconds(self._next_send())

    def send(self, payload: bytes = b"") -> Task[float]:
        """Sends one reply time after the last frame, and returns the time at which that is."""
        if len(payload) > MAX_PAYLOAD_OCTETS:
            raise ValueError(f"a payload holds {MAX_PAYLOAD_OCTETS} octets, not {len(payload)}")
        link, header = self._link, (_OPENING if self._is_opening else _FOLLOWING) + self._tag
        self._is_opening = False
        psdu = link.frame(FrameType.DATA, self._peer, header + payload).encode()
        sent = yield from link.send_timed(
            psdu, self._next_send(), link.usual_modulation, self._labels
        )
        self._last, self._end = sent.rmarker, sent.end
        return self._seconds(sent.rmarker)

    def receive(self) -> Task[Arrival]:
        """The peer's next frame. If that does not come, the exchange fails with `no_response`."""
        heard = yield Wait(self._end + self._link.timing.peer_turn, self._is_next)
        if heard is None:
            raise Failed("no_response")
        self._heard.append(heard)
        self._last, self._end = heard.rmarker, heard.end
        return self._arrival(heard)

    def _next_send(self) -> int:
        link = self._link
        return link.send_time(self._last + link.timing.reply, link.usual_modulation.mode)

    def _seconds(self, time: int) -> float:
        return (time - self._origin) / TICKS_PER_SECOND

    def _is_next(self, heard: Heard) -> bool:
        return _sender(self._link, heard, _FOLLOWING + self._tag) == self._peer

    def _arrival(self, heard: Heard) -> Arrival:
        assert heard.frame is not None
        if self._labels["initiator"] == self._peer:
            estimate.check_fit_to_pass_on(heard)
        else:
            estimate.check_timed(estimate.quality_of([heard]))
        offset_ppm = heard.fields.get("clock_offset_ppm", 0.0)
        return Arrival(
            heard.frame.payload[_HEADER_OCTETS:], self._seconds(heard.rmarker), offset_ppm
        )


def _sender(link: MacLink, heard: Heard, header: bytes) -> int | None:
    frame = heard.frame
    is_ours = frame and heard.is_ranging and link.is_for_us(frame)
    return frame.source if frame and is_ours and frame.payload.startswith(header) else None


def _run(link: MacLink, function: Callable[..., Any], *arguments: Any) -> Task[Any]:
    """The user's generator, with its prints kept from the records and its faults named."""
    what, heard, script = f"protocol {link.settings.protocol}", None, None
    while True:
        try:
            with prints_to_stderr():
                script = script or function(*arguments)
                wait = script.send(heard)
        except StopIteration as end:
            return end.value
        except Failed:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{what} raised {describe_fault(error)}") from error
        if not isinstance(wait, Wait):
            raise InputError(f"{what}: write `yield from` before send() and receive()")
        heard = yield wait


class _Asker:
    def __init__(self, function: Callable[..., Any], link: MacLink, data: UserData) -> None:
        self._function, self._link, self._data = function, link, data

    def run(self) -> Task[None]:
        yield from take_turns(self._link, self._take_turn, self._data.rest_until)
        self._data.release()

    def _take_turn(self, number: int, peers: tuple[int, ...]) -> Task[None]:
        link, (peer,) = self._link, peers
        began = link.now
        record = estimate.blank_record(link.settings, number, link.settings.address, peer, began)
        try:
            outcome = yield from self._measure(Dialogue(link, peer, exchange_tag(number)), record)
        except Failed as failure:
            outcome = {"status": failure.args[0]}
        link.conclude(record, outcome, began)

    def overhear(self, heard: Heard) -> None:
        """An initiator acts only on the frames that it waits for."""

    def _measure(self, dialogue: Dialogue, record: RangeRecord) -> Task[Outcome]:
        settings = self._link.settings
        record["time_s"] = dialogue._next_send() / TICKS_PER_SECOND
        flight_s = yield from _run(self._link, self._function, dialogue)
        if not (isinstance(flight_s, Real) and dialogue._heard):
            raise InputError(
                f"protocol {settings.protocol}: the initiator must receive a frame, and return "
                f"the time of flight in seconds; it returned {reprlib.repr(flight_s)}"
            )
        quality = estimate.quality_of(dialogue._heard)
        distance_m = float(flight_s) * SPEED_OF_LIGHT_M_S
        estimate.check_plausible(settings, distance_m, quality.sigma_s)
        has_offset = quality.clock_sigma_ppm < math.inf
        return {
            "distance_m": distance_m,
            "sigma_m": quality.sigma_s * SPEED_OF_LIGHT_M_S,
            "fom": quality.fom,
            "nlos_probability": quality.nlos_probability,
            "clock_offset_ppm": quality.clock_offset_ppm if has_offset else None,
            "snr_db": dialogue._heard[0].fields.get("snr_db"),
            "warnings": list(quality.warnings),
        }


class _Answerer:
    def __init__(self, function: Callable[..., Any], link: MacLink, data: UserData) -> None:
        self._function, self._link, self._data = function, link, data
        self.served = 0

    def run(self) -> Task[None]:
        self._data.expect_polls()
        yield from ()

    def overhear(self, heard: Heard) -> None:
        if heard.frame and (peer := _sender(self._link, heard, _OPENING)) is not None:
            tag = heard.frame.payload[len(_OPENING) : _HEADER_OCTETS]
            self._data.expect_polls()
            self._link.tasks.spawn(peer, self._serve(Dialogue(self._link, peer, tag, heard), heard))

    def _serve(self, dialogue: Dialogue, poll: Heard) -> Task[None]:
        try:
            yield from _run(self._link, self._function, dialogue, dialogue._arrival(poll))
        except Failed:
            return
        self.served += 1


@dataclass(frozen=True, kw_only=True)
class _UsersProtocol(RangingProtocol):
    def refusals(self, settings: NodeSettings) -> Iterator[str]:
        if settings.mode.sp or settings.auto_preamble or settings.timestamps != "timed":
            yield f"protocol {self.name} needs timed sends, a fixed preamble and no STS"


def protocol_of(
    name: str, initiator: Callable[..., Any], responder: Callable[..., Any], frames: int
) -> RangingProtocol:
    if not (isinstance(name, str) and name and name.isprintable() and ":" not in name):
        raise InputError(f"a protocol's name must be text without a colon, not {name!r}")
    for role, function in (("initiator", initiator), ("responder", responder)):
        if not inspect.isgeneratorfunction(function):
            raise InputError(f"the {role} must be a function that uses `yield from link.send()`")
    if frames not in range(2, _MAX_FRAMES + 1):
        raise InputError(f"an exchange has 2 to {_MAX_FRAMES} frames, not {frames!r}")
    return _UsersProtocol(
        dialect="native",
        name=name,
        initiator=partial(_Asker, initiator),
        responder=partial(_Answerer, responder),
        timed_frames=frames,
    )
