"""The frames and exchanges of Qorvo's single- and double-sided ranging examples.

Nothing in these frames names an exchange, so only their timing pairs them. Timestamps are the
counter's low 32 bits, and a frame carries its own send time. In the double-sided example it is
the responder that learns the range.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..mac.frames import FrameType, MacFrame
from ..ranging.formulas import elapsed
from ..records import Outcome
from .estimate import (
    Intervals,
    blank_record,
    check_fit_to_pass_on,
    double_sided,
    measure,
    mirrored,
    quality_of,
    single_sided,
)
from .mac_link import Failed, MacLink, Sent
from .registry import RangingProtocol
from .schedule import take_turns
from .settings import INITIATOR_ADDRESS, NodeSettings
from .tasks import Heard, Message, Task, Wait
from .timing import ticks
from .user_data import UserData

RANGE_AT_RESPONDER = "range_at_responder"
_PAN_ID = 0xDECA
_WA, _VE = (int.from_bytes(letters, "little") for letters in (b"WA", b"VE"))
_COUNTER_BITS = 32
_MAX_REPLY_S = 0.065  # the counters wrap after 67.2 ms
_SIGNED_REPLY_S = 0.0335  # the single-sided initiator holds its intervals in an int32
_HOST_REPLY_S = 0.03
# After an exchange the DWM1001's single-sided responder sleeps for 80 ms, and the DW3000's
# double-sided one for 990 ms. These periods leave that, with the longest replies.
_HOST_PERIODS_S = {"tw": 0.15, "ds": 1.15}
_TIMED_OCTETS = 15
_AWAITED_OCTETS = 56  # more than any of its frames has


class Layout(NamedTuple):
    step: str
    destination: int
    source: int
    prefix: bytes
    timestamps: int

    def encode(self, sequence: int, *times: int) -> bytes:
        counters = struct.pack(f"<{self.timestamps}I", *(t % (1 << _COUNTER_BITS) for t in times))
        addresses = _PAN_ID, self.destination, self.source
        return MacFrame(FrameType.DATA, sequence % 256, *addresses, self.prefix + counters).encode()

    def matches(self, heard: Heard) -> bool:
        frame = heard.frame
        return (
            heard.is_ranging
            and frame is not None
            and frame.type == FrameType.DATA
            and (frame.pan_id, frame.destination, frame.source)
            == (_PAN_ID, self.destination, self.source)
            and frame.payload.startswith(self.prefix)
            and len(frame.payload) == len(self.prefix) + 4 * self.timestamps
        )

    def times(self, heard: Heard) -> tuple[int, ...]:
        assert heard.frame is not None
        return struct.unpack_from(f"<{self.timestamps}I", heard.frame.payload, len(self.prefix))


SS_POLL = Layout("poll", _WA, _VE, b"\xe0", 0)
SS_RESPONSE = Layout("response", _VE, _WA, b"\xe1", 2)
DS_POLL = Layout("poll", _WA, _VE, b"\x21", 0)
DS_RESPONSE = Layout("response", _VE, _WA, b"\x10\x02\x00\x00", 0)
DS_FINAL = Layout("final", _WA, _VE, b"\x23", 3)


class _End:
    def __init__(self, link: MacLink, data: UserData) -> None:
        self._link = link
        self._sequence = 0

    def _reply_time(self, after: int) -> int:
        return self._link.send_time(
            after + self._link.timing.reply, self._link.usual_modulation.mode
        )

    def _send(self, layout: Layout, rmarker: int, labels: Message, *times: int) -> Task[Sent]:
        psdu = layout.encode(self._sequence, *times)
        self._sequence += 1
        labels = {"step": layout.step, **labels}
        return self._link.send_timed(psdu, rmarker, self._link.usual_modulation, labels)


class QorvoInitiator(_End):
    def run(self) -> Task[None]:
        return take_turns(self._link, self._take_turn)

    def _take_turn(self, number: int, peers: tuple[int, ...]) -> Task[None]:
        link, (peer,) = self._link, peers
        poll_time = self._reply_time(link.last_activity())
        record = blank_record(link.settings, number, link.settings.address, peer, poll_time)
        labels = {"destination": peer, "initiator": link.settings.address, "exchange": number}
        began = link.now
        try:
            measured = yield from self._measure(poll_time, labels)
        except Failed as failure:
            measured = {"status": failure.args[0]}
        link.conclude(record, measured, began)

    def overhear(self, heard: Heard) -> None:
        """An initiator acts only on the frames that it waits for."""

    def _measure(self, poll_time: int, labels: Message) -> Task[Outcome]:
        link = self._link
        is_single = link.settings.definition.timed_frames == 2
        poll = yield from self._send(SS_POLL if is_single else DS_POLL, poll_time, labels)
        response = yield Wait(
            poll.end + link.timing.peer_turn, (SS_RESPONSE if is_single else DS_RESPONSE).matches
        )
        if response is None:
            raise Failed("no_response")
        if is_single:
            poll_heard, response_sent = SS_RESPONSE.times(response)
            reply = elapsed(poll_heard, response_sent, _COUNTER_BITS)
            quality = quality_of([response])
            intervals = Intervals(response.rmarker - poll.rmarker, reply)
            return measure(link.settings, intervals, quality, mirrored(quality), response)
        check_fit_to_pass_on(response)
        final_time = self._reply_time(response.rmarker)
        times = poll.rmarker, response.rmarker, final_time
        final = yield from self._send(DS_FINAL, final_time, labels, *times)
        # Long enough for a simulated responder to have given its record first.
        yield Wait(final.end + 4 * link.reaction)
        return {"status": RANGE_AT_RESPONDER}


class QorvoResponder(_End):
    served = 0

    def run(self) -> Task[None]:
        yield from ()

    def overhear(self, heard: Heard) -> None:
        if SS_POLL.matches(heard):
            self._link.tasks.spawn("session", self._serve_single(heard))
        elif DS_POLL.matches(heard):
            self._link.tasks.spawn("session", self._serve_double(heard))

    def _serve_single(self, poll: Heard) -> Task[None]:
        try:
            check_fit_to_pass_on(poll)
        except Failed:
            return
        time = self._reply_time(poll.rmarker)
        labels = {"destination": INITIATOR_ADDRESS}
        yield from self._send(SS_RESPONSE, time, labels, poll.rmarker, time)
        self.served += 1

    def _serve_double(self, poll: Heard) -> Task[None]:
        link, labels = self._link, {"destination": INITIATOR_ADDRESS}
        response = yield from self._send(DS_RESPONSE, self._reply_time(poll.rmarker), labels)
        final = yield Wait(poll.rmarker + (2 << _COUNTER_BITS), DS_FINAL.matches)
        if final is None:
            return
        poll_sent, response_heard, final_sent = DS_FINAL.times(final)
        intervals = Intervals(
            elapsed(poll_sent, response_heard, _COUNTER_BITS),
            response.rmarker - poll.rmarker,
            final.rmarker - response.rmarker,
            elapsed(response_heard, final_sent, _COUNTER_BITS),
        )
        quality = quality_of([poll, final])
        try:
            # A responder serves both examples, whichever its own settings name.
            at_a = mirrored(quality)
            measured = measure(link.settings, intervals, at_a, quality, final, double_sided)
        except Failed as failure:
            measured = {"status": failure.args[0]}
        addresses = INITIATOR_ADDRESS, link.settings.address
        record = blank_record(link.settings, self.served, *addresses, poll.rmarker)
        link.conclude(record, measured, poll.rmarker - ticks(link.settings.mode.shr_s))
        self.served += 1


class _Qorvo(RangingProtocol):
    def timed_octets(self, settings: NodeSettings) -> int:
        return _TIMED_OCTETS

    def longest_octets(self, settings: NodeSettings) -> int:
        return _AWAITED_OCTETS

    def refusals(self, settings: NodeSettings) -> Iterator[str]:
        if settings.timestamps == "self":
            yield "the qorvo dialect puts a frame's send time inside it: it needs timed sends"
        if settings.mode.sp:
            yield "the qorvo dialect has no STS"
        if settings.auto_preamble:
            yield "the qorvo dialect has a fixed preamble"
        if settings.role == "initiator" and len(settings.peers) > 1:
            yield "the qorvo dialect has only one responder"


PROTOCOLS = tuple(
    _Qorvo(
        dialect="qorvo",
        name=name,
        initiator=QorvoInitiator,
        responder=QorvoResponder,
        formula=formula,
        timed_frames=timed_frames,
        max_reply_s=_MAX_REPLY_S,
        peer_may_be_prompt=True,
        host_reply_s=_HOST_REPLY_S,
        host_period_s=_HOST_PERIODS_S[name],
        peer_max_reply_s=_SIGNED_REPLY_S if name == "tw" else math.inf,
    )
    for name, formula, timed_frames in (("tw", single_sided, 2), ("ds", double_sided, 3))
)
