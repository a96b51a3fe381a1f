"""Ordinary data frames beside the ranging: acknowledged, retried, and delivered once.

There is no carrier sense, so the nodes take turns. An initiator sends between its exchanges. A
responder sets the frame-pending bit in a report, and the initiator then leaves room for one frame.
Only a responder that has not been polled for a while sends of its own accord.
"""

from collections import deque
from typing import NamedTuple

from ..mac.frames import BROADCAST, MAX_PSDU_OCTETS, FrameType, MacFrame
from .mac_link import MacLink, acknowledgement, acknowledges
from .tasks import Heard, Task, Wait
from .timing import ticks

MAX_QUEUED = 256
_REMEMBERED_FRAMES = 64
_QUIET_S = 1.0
_QUIET_TURNS = 16
_BACKOFF_TURNS = 4
_RETRY_TURNS = 8 * (_BACKOFF_TURNS + 2)  # the span of all the retries of one frame


class _Payload(NamedTuple):
    destination: int
    octets: bytes


class UserData:
    def __init__(self, link: MacLink) -> None:
        self._link = link
        self._queue: deque[_Payload] = deque()
        self._delivered: deque[tuple[bytes, int]] = deque(maxlen=_REMEMBERED_FRAMES)
        self._free_from: int | None = 0  # None while an initiator is in an exchange
        self._is_sending = self._is_announced = False
        self.undelivered = 0

    def enqueue(self, octets: bytes, destination: int) -> None:
        """Raises `ValueError` if the payload is too long, or too many are waiting."""
        settings = self._link.settings
        MacFrame(FrameType.DATA, 0, settings.pan_id, destination, settings.address, octets).encode()
        if len(self._queue) >= MAX_QUEUED:
            raise ValueError(f"{MAX_QUEUED} payloads are waiting already")
        self._queue.append(_Payload(destination, octets))

    def wake(self) -> None:
        """Start on the queue, unless that is under way."""
        if self._queue and not self._link.tasks.is_running("data"):
            self._link.tasks.spawn("data", self._drain())

    def receive(self, heard: Heard) -> bool:
        """Whether the frame was user data for this node."""
        link, frame = self._link, heard.frame
        if frame is None or not self._is_data(heard):
            return False
        if frame.ack_request and frame.destination != BROADCAST:
            link.tasks.spawn("data_ack", self._acknowledge(frame, link.timing.answer_from(heard)))
        # Sequence numbers wrap, so only a recent twin is a retry.
        since = link.now - _RETRY_TURNS * max(link.timing.own_turn, link.timing.peer_turn)
        if not any(psdu == heard.psdu and time > since for psdu, time in self._delivered):
            self._delivered.append((heard.psdu, link.now))
            addresses = {"source": frame.source, "destination": frame.destination}
            link.emit("payload_out", {"data": frame.payload, **addresses})
        return True

    # The initiator's side

    def rest_until(self, time: int) -> Task[None]:
        """The time before an exchange. One payload goes out even if none is left for it."""
        self.release()
        if time > self._link.now:
            yield Wait(time)
        self._free_from = None
        yield from self._until_done("data")

    def release(self) -> None:
        """The air is free from now on."""
        self._free_from = 0
        self.wake()

    def note_report(self, report: Heard) -> None:
        self._is_announced = report.frame is not None and report.frame.pending

    def receive_announced(self) -> Task[None]:
        if not self._is_announced:
            return
        self._is_announced = False
        link = self._link
        longest = ticks(link.usual_modulation.mode.tail_s(MAX_PSDU_OCTETS))
        deadline = max(link.now, link.last_sent.end) + link.timing.retry + longest
        if heard := (yield Wait(deadline, self._is_data)):
            self.receive(heard)
        yield from self._until_done("data_ack")

    # The responder's side

    def expect_polls(self) -> None:
        quiet = max(ticks(_QUIET_S), _QUIET_TURNS * self._link.timing.own_turn)
        self._free_from = self._link.now + quiet

    def has_payload(self) -> bool:
        return bool(self._queue) and not self._is_sending

    def send_announced(self) -> None:
        if self.has_payload():
            self._link.tasks.spawn("data", self._drain(has_turn=True))

    # Both

    def _is_data(self, heard: Heard) -> bool:
        frame, settings = heard.frame, self._link.settings
        return (
            frame is not None
            and frame.type == FrameType.DATA
            and not heard.is_ranging
            and frame.security is None
            and frame.source != settings.address
            and frame.destination in (settings.address, BROADCAST)
            and frame.pan_id in (settings.pan_id, BROADCAST)
        )

    def _until_done(self, task: str) -> Task[None]:
        while self._link.tasks.is_running(task):
            yield Wait(self._link.now + self._link.timing.own_turn)

    def _acknowledge(self, frame: MacFrame, after: int) -> Task[None]:
        link, labels = self._link, {"step": "ack", "destination": frame.source}
        psdu = acknowledgement(frame.sequence).encode()
        yield from link.send(psdu, after + link.timing.reply, link.usual_modulation, labels)

    def _drain(self, has_turn: bool = False) -> Task[None]:
        while self._queue and self._free_from is not None:
            if has_turn or self._link.now >= self._free_from:
                has_turn, self._is_sending = False, True
                is_delivered = yield from self._send(self._queue.popleft())
                self.undelivered += not is_delivered
                self._is_sending = False
            else:
                yield Wait(self._free_from)

    def _send(self, payload: _Payload) -> Task[bool]:
        link, timing = self._link, self._link.timing
        frame = link.frame(FrameType.DATA, *payload, ack_request=payload.destination != BROADCAST)
        labels = {"step": "data", "destination": payload.destination}
        backoff = 0
        for _ in range(1 + link.settings.retries):
            wanted = link.last_activity() + timing.reply + backoff
            sent = yield from link.send(frame.encode(), wanted, link.usual_modulation, labels)
            if not frame.ack_request:
                yield Wait(sent.end)
                return True
            deadline = sent.end + timing.peer_turn
            if (yield Wait(deadline, lambda heard: acknowledges(heard, frame.sequence))):
                return True
            backoff = link.random.randrange(_BACKOFF_TURNS * timing.own_turn)
        return False
