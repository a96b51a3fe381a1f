"""One end of one exchange: sending its frames, and telling them from all others on the air."""

from ...mac.frames import FrameType, MacFrame
from ...security.frame_security import FrameSecurity
from ..mac_link import Failed, MacLink, Modulation, Sent, acknowledgement, step_of, sts_holds
from ..messages import Step
from ..tasks import Heard, Message, Task, Wait
from ..timing import Timing
from .protection import Terms

_TIMED = {"poll": 0, "response": 1, "final": 2}


class Overtaken(Failed):
    """The peer is already asking for the report of an exchange that is incomplete here."""


class Exchange:
    def __init__(
        self, link: MacLink, terms: Terms, timing: Timing, security: FrameSecurity | None
    ) -> None:
        self.link, self.terms, self.timing = link, terms, timing
        self._security = security
        self.accepted_at: int | None = None  # when the setup was acknowledged
        is_initiator = link.settings.address == terms.initiator
        self._peer = terms.responder if is_initiator else terms.initiator

    def labels(self, step: str) -> Message:
        return {
            "step": step,
            "destination": self._peer,
            "initiator": self.terms.initiator,
            "exchange": int.from_bytes(self.terms.tag, "little"),
        }

    def timed_frame(self, step: Step, *, ack_request: bool = False) -> MacFrame:
        payload = bytes([step]) + self.terms.tag
        return self.link.frame(FrameType.DATA, self._peer, payload, ack_request=ack_request)

    def command(
        self, step: Step, body: bytes = b"", *, ack_request: bool = False, pending: bool = False
    ) -> MacFrame:
        payload = bytes([step]) + self.terms.tag + self.terms.session + body
        return self.link.frame(
            FrameType.COMMAND, self._peer, payload, ack_request=ack_request, pending=pending
        )

    def send_timed(self, name: str, frame: MacFrame, after: int) -> Task[Sent]:
        """Send the poll, the response or the final frame, one reply time after `after`."""
        modulation = self.terms.timed[_TIMED[name]]
        psdu = b"" if modulation.mode.sp == 3 else frame.encode()
        return self.link.send_timed(psdu, after + self.timing.reply, modulation, self.labels(name))

    def send(self, name: str, frame: MacFrame, after: int) -> Task[Sent]:
        if self._security and frame.type == FrameType.COMMAND:
            frame = self._security.seal(frame)
        wanted = after + self.timing.reply
        return self.link.send(frame.encode(), wanted, self.terms.plain, self.labels(name))

    def listen_for(self, name: str | None) -> None:
        """Turn the receiver to a timed frame's code and STS, or with None back to the usual."""
        if self._security:
            self.link.listen(self.terms.timed[_TIMED[name]] if name else None)

    def receive_timed(
        self, name: str, expected: Step | int, after: int, deadline: int | None
    ) -> Task[Heard]:
        """Wait for a step, or for the acknowledgement of a sequence number, with a valid STS.

        A request for the report ends the wait too: it shows that the frame will not come.
        """
        modulation = self.terms.timed[_TIMED[name]]
        self.listen_for(name)
        cause = f"no_{name}"

        def accepts(heard: Heard) -> bool:
            nonlocal cause
            if self.is_from_peer(heard, (Step.REPORT_REQUEST,)):
                return self.body_of(heard) is not None
            if heard.rmarker <= after or not self._is_timed(heard, expected, modulation):
                return False
            cause = "sts_failed"
            return sts_holds(heard, modulation)

        heard = yield Wait(deadline, accepts)
        if heard is None:
            raise Failed(cause)
        if not heard.is_ranging:
            raise Overtaken(cause)
        return heard

    def receive_command(
        self, steps: tuple[Step, ...], deadline: int | None
    ) -> Task[tuple[Heard, bytes] | None]:
        """Wait for one of the peer's commands in this exchange, and give its body too."""
        while heard := (yield Wait(deadline, lambda heard: self.is_from_peer(heard, steps))):
            if (body := self.body_of(heard)) is not None:
                return heard, body
        return None

    def body_of(self, heard: Heard) -> bytes | None:
        """What a command carries, or None unless it is genuine and belongs to this exchange."""
        frame = self._security.open(heard.psdu) if self._security else heard.frame
        prefix = self.terms.tag + self.terms.session
        if frame is None or not frame.payload.startswith(prefix, 1):
            return None
        return frame.payload[1 + len(prefix) :]

    def is_from_peer(self, heard: Heard, steps: tuple[Step, ...]) -> bool:
        frame = heard.frame
        return (
            frame is not None
            and frame.source == self._peer
            and step_of(heard) in steps
            and self.link.is_for_us(frame)
        )

    def _is_timed(self, heard: Heard, expected: Step | int, modulation: Modulation) -> bool:
        if not heard.is_ranging:
            return False
        if self._security and heard.fields["mode"].code != modulation.mode.code:
            return False
        if heard.frame is None:
            return modulation.mode.sp == 3
        if not isinstance(expected, Step):
            return heard.frame == acknowledgement(expected)
        return self.is_from_peer(heard, (expected,)) and heard.frame.payload[1:] == self.terms.tag
