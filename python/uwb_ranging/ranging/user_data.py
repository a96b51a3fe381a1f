"""Ordinary data frames beside the ranging: acknowledged, retried, and delivered once.

There is no carrier sense, so the nodes take turns. An initiator sends between its exchanges. A
responder that is being polled sets the frame-pending bit in a report, and the initiator then
leaves room for one frame; a responder that is not being polled sends at once.
"""

from collections import deque
from typing import NamedTuple

from ..mac.frames import BROADCAST, MAX_PSDU_OCTETS, Frame, FrameType
from .link import Link, acknowledgement, acknowledges
from .machine import Heard, Task, Wait
from .timing import ticks

MAX_QUEUED = 256
_REMEMBERED_FRAMES = 64
_QUIET_TURNS = 8  # without a poll, after which a responder takes the air to be free
_BACKOFF_TURNS = 4
_RETRY_TURNS = 8 * (_BACKOFF_TURNS + 2)  # the span of all the retries of one frame


class _Payload(NamedTuple):
    destination: int
    octets: bytes


class UserData:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._queue: deque[_Payload] = deque()
        self._delivered: deque[tuple[bytes, int]] = deque(maxlen=_REMEMBERED_FRAMES)
        self._busy_until = 0
        self._is_sending = False
        self._is_announced = False
        self.is_resting = True  # False while an initiator is in an exchange
        self.undelivered = 0

    def enqueue(self, octets: bytes, destination: int) -> None:
        """Raises `ValueError` if the payload is too long, or too many are waiting."""
        settings = self._link.settings
        Frame(FrameType.DATA, 0, settings.pan_id, destination, settings.address, octets).encode()
        if len(self._queue) >= MAX_QUEUED:
            raise ValueError(f"{MAX_QUEUED} payloads are waiting already")
        self._queue.append(_Payload(destination, octets))

    def wake(self) -> None:
        """Start on the queue if the air is free."""
        tasks = self._link.tasks
        if self._queue and self.is_resting and not tasks.is_running("data"):
            tasks.spawn("data", self._send_all())

    def receive(self, heard: Heard) -> bool:
        """Whether the frame was user data for this node."""
        link, frame = self._link, heard.frame
        if frame is None or not self._is_data(heard):
            return False
        if frame.ack_request and frame.destination != BROADCAST:
            psdu, wanted = (
                acknowledgement(frame.sequence).encode(),
                heard.rmarker + link.timing.reply,
            )
            labels = {"step": "ack", "destination": frame.source}
            link.tasks.spawn("data_ack", _run(link.send(psdu, wanted, link.usual_air, labels)))
        # Sequence numbers wrap, so only a recent twin is a retry.
        since = link.now - _RETRY_TURNS * max(link.timing.own_turn, link.timing.peer_turn)
        if not any(psdu == heard.psdu and time > since for psdu, time in self._delivered):
            self._delivered.append((heard.psdu, link.now))
            link.emit(
                "payload_out",
                {"data": frame.payload, "source": frame.source, "destination": frame.destination},
            )
        return True

    # ---- The initiator's side

    def rest_until(self, time: int) -> Task[None]:
        """Between exchanges. One payload goes out even if no time is left for it."""
        link = self._link
        if self._queue:
            yield from self._send(self._queue.popleft())
        self.is_resting = True
        if time > link.now:
            self.wake()
            yield Wait(time)
        self.is_resting = False
        while link.tasks.is_running("data"):
            yield Wait(link.now + link.timing.own_turn)

    def note_report(self, report: Heard) -> None:
        self._is_announced = report.frame is not None and report.frame.pending

    def receive_announced(self) -> Task[None]:
        if not self._is_announced:
            return
        self._is_announced = False
        link = self._link
        longest = ticks(link.usual_air.mode.tail_s(MAX_PSDU_OCTETS))
        deadline = max(link.now, link.last_sent.end) + link.timing.retry + longest
        if heard := (yield Wait(deadline, self._is_data)):
            self.receive(heard)
        while link.tasks.is_running("data_ack"):
            yield Wait(link.now + link.timing.own_turn)

    # ---- The responder's side

    def note_ranging(self) -> None:
        self._busy_until = self._link.now + _QUIET_TURNS * self._link.timing.retry

    def has_payload(self) -> bool:
        return bool(self._queue)

    def send_announced(self) -> None:
        if self._queue and not self._is_sending:
            self._link.tasks.spawn("data", self._send(self._queue.popleft()))

    # ---- Both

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

    def _send_all(self) -> Task[None]:
        while self._queue and self.is_resting:
            if self._link.now < self._busy_until:
                yield Wait(self._busy_until)
            else:
                yield from self._send(self._queue.popleft())

    def _send(self, payload: _Payload) -> Task[None]:
        link, timing = self._link, self._link.timing
        is_unicast = payload.destination != BROADCAST
        frame = link.frame(FrameType.DATA, *payload, ack_request=is_unicast)
        labels = {"step": "data", "destination": payload.destination}
        self._is_sending, backoff = True, 0
        for _ in range(1 + link.settings.retries):
            wanted = link.last_activity() + timing.reply + backoff
            sent = yield from link.send(frame.encode(), wanted, link.usual_air, labels)
            if not is_unicast:
                yield Wait(sent.end)
                break
            deadline = sent.end + timing.peer_turn
            if (yield Wait(deadline, lambda heard: acknowledges(heard, frame.sequence))):
                break
            backoff = link.random.randrange(_BACKOFF_TURNS * timing.own_turn)
        else:
            self.undelivered += 1
        self._is_sending = False


def _run(task: Task[object]) -> Task[None]:
    yield from task
