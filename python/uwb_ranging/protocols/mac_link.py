"""What all of a node's tasks share: its address, its one transmitter and its one receiver."""

import random
from collections import deque
from typing import NamedTuple

from .._core import PhyMode, fcs
from ..mac.frames import FrameType, MacFrame
from ..records import Outcome, RangeRecord
from ..timebase import from_ticks
from .adaptation import SHORT
from .messages import UNTIMED_CAUSES, Step
from .settings import NodeSettings
from .tasks import Action, Heard, Message, Scheduler, Task, Wait
from .timing import HOST_LATENCY_S, Timing, plan, ticks
from .windows import Windows

_REMEMBERED_FAULTS = 16


class Modulation(NamedTuple):
    """How a frame is modulated."""

    mode: PhyMode
    sts_iv: bytes | None = None
    sts_key: bytes | None = None  # in place of the transmitter's and the receiver's own
    sts_repeats: bool = False  # by design, so a verifier must accept it again

    def fields(self) -> Message:
        """For a frame to send, or a listen message."""
        fields: Message = {"mode": self.mode, "sts_iv": self.sts_iv}
        if self.sts_key is not None:
            fields |= {"sts_key": self.sts_key, "sts_repeats": self.sts_repeats}
        return fields


class Sent(NamedTuple):
    rmarker: int
    end: int
    own_copy: Heard | None = None  # with self timestamps, where the times came from


class Failed(Exception):
    """Ends an exchange. Its argument is the status of the range record."""


class MacLink:
    def __init__(self, settings: NodeSettings, reaction_s: float) -> None:
        self.settings = settings
        self.reaction = ticks(reaction_s)
        self.tasks = Scheduler(max_lag=2 * self.reaction)
        self.actions: list[Action] = []
        self.windows = Windows(self.emit, is_searching=settings.role == "responder")
        self.newly_sent: list[Sent] = []  # since the last event
        self.random = (
            random.SystemRandom()
            if settings.seed is None
            else random.Random(f"{settings.seed} {settings.address}")
        )
        self.timing = plan(settings, reaction_s)
        self.last_sent = Sent(0, 0)
        self._reaction_s = reaction_s
        self._timings = {settings.mode.preamble: self.timing}
        self._sequence = self.random.randrange(256)
        self._listening = Modulation(settings.mode)
        self._faults: deque[tuple[int, str]] = deque(maxlen=_REMEMBERED_FAULTS)
        self.usual_modulation = self._usual_listen = _without_sts(settings.mode)

    def adopt(self, settings: NodeSettings) -> bool:
        """In place, since the tasks hold the settings too. Returns whether the mode is another."""
        is_retuned = settings.mode != self.settings.mode
        vars(self.settings).update(vars(settings))
        self.timing = plan(settings, self._reaction_s)
        self._timings = {settings.mode.preamble: self.timing}
        if is_retuned:
            self.usual_modulation = self._usual_listen = _without_sts(settings.mode)
        return is_retuned

    @property
    def now(self) -> int:
        return self.tasks.now

    def timing_for(self, preamble: int) -> Timing:
        """Raises `ValueError` if the mode or the replies do not allow this length."""
        if preamble not in self._timings:
            mode = self.settings.mode.replace(preamble=preamble)
            self._timings[preamble] = plan(self.settings, self._reaction_s, mode)
        return self._timings[preamble]

    def allows(self, preamble: int) -> bool:
        try:
            self.timing_for(preamble)
        except ValueError:
            return False
        return True

    def last_activity(self) -> int:
        """What a frame that answers nothing is timed from."""
        return max(self.now, self.last_sent.rmarker)

    def emit(self, port: str, message: Message) -> None:
        self.actions.append(Action(port, message))

    def frame(
        self,
        kind: FrameType,
        destination: int,
        payload: bytes,
        *,
        ack_request: bool = False,
        pending: bool = False,
    ) -> MacFrame:
        """The next frame from this node."""
        self._sequence = (self._sequence + 1) % 256
        own = self.settings
        return MacFrame(
            kind,
            self._sequence,
            own.pan_id,
            destination,
            own.address,
            payload,
            ack_request=ack_request,
            pending=pending,
        )

    def is_for_us(self, frame: MacFrame) -> bool:
        return frame.destination == self.settings.address and frame.pan_id == self.settings.pan_id

    def listen(self, modulation: Modulation | None = None, at: int | None = None) -> None:
        """Turn the receiver to other settings, or back to the usual ones: at once, or `at` a time
        no earlier than that of the last call."""
        modulation = modulation or self._usual_listen
        if modulation != self._listening:
            self._listening = modulation
            time = from_ticks(self.now + self.reaction if at is None else at)
            self.emit("listen", {**modulation.fields(), "time": time})

    def expect_short_preambles(self, is_short: bool) -> None:
        """A receiver that waits for a long SYNC is more sensitive, but slow to hear a short one."""
        was_usual = self._listening == self._usual_listen
        mode = self.usual_modulation.mode
        short = min(SHORT, mode.preamble) if mode.is_hprf else SHORT
        self._usual_listen = Modulation(mode.replace(preamble=short) if is_short else mode)
        if was_usual:
            self.listen()

    def send_time(self, wanted: int, mode: PhyMode) -> int:
        """When a frame's RMARKER really leaves: on the radio's grid, and once the radio is free."""
        grid = self.settings.send_grid_ticks
        ready = max(self.now, self.last_sent.end + self.reaction) + self.reaction
        return max(wanted, ready + ticks(mode.shr_s) + grid - 1) // grid * grid

    def send(self, psdu: bytes, wanted: int, modulation: Modulation, labels: Message) -> Task[Sent]:
        """Send a frame whose time does not matter. `labels` go into its message."""
        rmarker = yield from self._hold(wanted, modulation.mode)
        return self._transmit(psdu, rmarker, modulation, labels)

    def send_timed(
        self, psdu: bytes, wanted: int, modulation: Modulation, labels: Message
    ) -> Task[Sent]:
        """Send a ranging frame, and give the time at which it really left."""
        rmarker = yield from self._hold(wanted, modulation.mode)
        sent = self._transmit(psdu, rmarker, modulation, {**labels, "ranging": True})
        if self.settings.timestamps == "timed":
            return sent
        self.listen(modulation)
        heard = yield Wait(
            sent.end + self.reaction + ticks(HOST_LATENCY_S),
            lambda heard: heard.is_ranging and heard.psdu == psdu and sts_holds(heard, modulation),
        )
        if heard is None:
            raise Failed("own_frame_not_heard")
        self.last_sent = Sent(heard.rmarker, heard.end, heard)
        return self.last_sent

    def note_fault(self, time: int, status: str) -> None:
        self._faults.append((time, status))

    def fault_since(self, start: int) -> str | None:
        """What the radio has reported that may have spoilt the timestamps from `start` on."""
        return next((status for time, status in self._faults if start <= time <= self.now), None)

    def conclude(self, record: RangeRecord, outcome: Outcome, began: int) -> None:
        """Fill in an exchange's blank record and emit it. A fault since `began` overrules."""
        fault = self.fault_since(began)
        record |= Outcome(status=fault) if fault else outcome
        if record["status"] in UNTIMED_CAUSES:
            record["warnings"] = [f"{record['status']}: one of the frames could not be timed"]
        self.emit("ranges", dict(record))

    def _hold(self, wanted: int, mode: PhyMode) -> Task[int]:
        """A radio that ignores send times sends at once, so it gets each frame only when due."""
        if self.settings.timestamps == "self":
            due = self.send_time(wanted, mode) - ticks(mode.shr_s) - self.reaction
            if due > self.now:
                yield Wait(due)
        return self.send_time(wanted, mode)

    def _transmit(self, psdu: bytes, rmarker: int, modulation: Modulation, labels: Message) -> Sent:
        if psdu and modulation.mode.fcs_octets == 4:  # the MAC works with the short one
            psdu = psdu[:-2] + fcs(psdu[:-2], 4)
        self.last_sent = Sent(rmarker, rmarker + ticks(modulation.mode.tail_s(len(psdu))))
        self.newly_sent.append(self.last_sent)
        self.emit(
            "tx",
            {
                "data": psdu,
                "psdu": psdu,  # `data` turns into chips and samples on the way
                **modulation.fields(),
                "rmarker_time": from_ticks(rmarker),
                **labels,
            },
        )
        return self.last_sent


def _without_sts(mode: PhyMode) -> Modulation:
    return Modulation(mode.replace(sp=0) if mode.sp else mode)


def sts_holds(heard: Heard, modulation: Modulation) -> bool:
    """Whether the frame's STS, if one is due, is the right one and was validated."""
    if modulation.sts_iv is None:
        return True
    iv = heard.fields.get("sts_iv")
    return heard.fields.get("sts_ok") is True and iv is not None and bytes(iv) == modulation.sts_iv


def acknowledgement(sequence: int) -> MacFrame:
    return MacFrame(FrameType.ACK, sequence)


def acknowledges(heard: Heard, sequence: int) -> bool:
    """For the acknowledgement of a frame that is not timed."""
    return not heard.is_ranging and heard.frame == acknowledgement(sequence)


def step_of(heard: Heard) -> Step | None:
    """The part that a frame plays in an exchange, if any."""
    frame = heard.frame
    if frame is None or not frame.payload or frame.source is None:
        return None
    step = _STEPS.get(frame.payload[0])
    if step is None:
        return None
    is_timed = step <= Step.FINAL
    kind = FrameType.DATA if is_timed else FrameType.COMMAND
    return step if frame.type == kind and heard.is_ranging == is_timed else None


_STEPS = {step.value: step for step in Step}
