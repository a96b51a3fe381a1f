"""The node that answers exchanges, from any initiator, and reports its timestamps."""

from collections import deque

from ...mac.frames import BROADCAST
from ..adaptation import may_go_short
from ..estimate import quality_of
from ..mac_link import Failed, MacLink, acknowledgement, acknowledges, step_of
from ..messages import EXCHANGE_OCTETS, POLLS, Report, Setup, Step
from ..tasks import Heard, Task, Wait
from ..timing import TICKS_PER_US, Timing, ticks
from ..user_data import UserData
from .exchange import Exchange, Overtaken
from .protection import Protection, Terms

_MAX_SESSIONS = 64
_REMEMBERED_POLLS = 256
_GOOD_LINK_S = 1.0
_GOOD_LINK_PAUSES = 4
_POLL_STEPS = frozenset(POLLS.values())


class Responder:
    """An unprotected exchange stays open until that initiator's next, however slow its reply."""

    def __init__(self, link: MacLink, data: UserData) -> None:
        self._link, self._data = link, data
        self._protection = Protection(link.settings) if link.settings.is_protected else None
        self._sessions: dict[int, None] = {}  # initiators, the most recent last
        self._polls: deque[bytes] = deque(maxlen=_REMEMBERED_POLLS)
        self._last_good: int | None = None
        self.served = 0

    def run(self) -> Task[None]:
        self._data.expect_polls()
        yield from ()

    def overhear(self, heard: Heard) -> None:
        """A frame that no open exchange waited for."""
        frame, step = heard.frame, step_of(heard)
        if frame is None or frame.source is None or frame.pan_id != self._link.settings.pan_id:
            return
        if step == Step.SETUP and frame.destination in (self._link.settings.address, BROADCAST):
            self._take_setup(heard)
        elif step in _POLL_STEPS and self._link.is_for_us(frame):
            self._take_poll(heard, step)
        elif step in (*_POLL_STEPS, Step.SETUP) and not self._protection:
            self._link.tasks.cancel(frame.source)  # It has moved on: a retry would be in its way.

    def _take_poll(self, poll: Heard, step: Step) -> None:
        frame, link = poll.frame, self._link
        assert frame is not None and frame.source is not None
        tag = frame.payload[1:]
        # A second copy of a poll would be timed here, but not at the initiator.
        if self._protection or len(tag) != EXCHANGE_OCTETS or poll.psdu in self._polls:
            return
        self._polls.append(poll.psdu)
        timing = self._timing(poll)
        terms = Terms.unprotected(frame.source, link.settings.address, step, tag, timing.mode)
        self._open(frame.source, self._serve(Exchange(link, terms, timing, None), poll, None))

    def _take_setup(self, heard: Heard) -> None:
        protection, address = self._protection, self._link.settings.address
        if protection is None or (frame := protection.security.open(heard.psdu)) is None:
            return
        timing = self._timing(heard)
        try:
            setup = Setup.decode(frame.payload[1:])
            place = [invitation.address for invitation in setup.invitations].index(address)
            terms = protection.terms(frame, setup, place, timing.mode)
        except ValueError:
            return  # It is malformed, or for other members.
        exchange = Exchange(self._link, terms, timing, protection.security)
        # The receiver follows one exchange's codes at a time.
        for initiator in self._sessions:
            self._link.tasks.cancel(initiator)
        self._open(terms.initiator, self._serve_protected(exchange, heard, setup, place))

    def _timing(self, heard: Heard) -> Timing:
        """With adaptation, the initiator chooses the preamble for both."""
        link, mode = self._link, heard.fields["mode"]
        if not link.settings.auto_preamble:
            return link.timing
        if may_go_short(mode, quality_of([heard]).fom):
            link.tasks.spawn("short_preambles", self._expect_short_preambles())
        return link.timing_for(mode.preamble) if link.allows(mode.preamble) else link.timing

    def _expect_short_preambles(self) -> Task[None]:
        """Until no good link has been heard for a while: a fading link needs the long SYNC."""
        link = self._link
        pause, self._last_good = link.now - (self._last_good or link.now), link.now
        link.expect_short_preambles(True)
        yield Wait(link.now + max(ticks(_GOOD_LINK_S), _GOOD_LINK_PAUSES * pause))
        link.expect_short_preambles(False)

    def _open(self, initiator: int, session: Task[None]) -> None:
        self._sessions.pop(initiator, None)
        self._sessions[initiator] = None
        if len(self._sessions) > _MAX_SESSIONS:
            oldest = next(iter(self._sessions))
            del self._sessions[oldest]
            self._link.tasks.cancel(oldest)
        self._data.expect_polls()
        self._link.tasks.spawn(initiator, session)

    def _serve_protected(
        self, exchange: Exchange, request: Heard, setup: Setup, place: int
    ) -> Task[None]:
        assert request.frame is not None
        if request.frame.ack_request:
            answer, name = acknowledgement(request.frame.sequence), "ack"
        else:
            answer, name = exchange.command(Step.READY), "ready"
        # The members of a group answer one after another.
        timing = exchange.timing
        after = request.end + place * timing.own_turn if place else timing.answer_from(request)
        sent = yield from exchange.send(name, answer, after)
        deadline = request.end + round(setup.invitations[place].hold_us * TICKS_PER_US)
        try:
            poll = yield from exchange.receive_timed("poll", setup.poll, sent.end, deadline)
        except Failed:
            exchange.listen_for(None)
            return
        yield from self._serve(exchange, poll, round(setup.turn_us * TICKS_PER_US))

    def _serve(self, exchange: Exchange, poll: Heard, turn: int | None) -> Task[None]:
        """`turn` is how long the initiator may take, if it has said so."""
        try:
            report = yield from self._take_timestamps(exchange, poll, turn)
        except Failed as failure:
            report = None
            if isinstance(failure, Overtaken):
                yield from exchange.send(
                    "no_final", exchange.command(Step.NO_FINAL), self._link.now
                )
        exchange.listen_for(None)
        if self._link.fault_since(poll.rmarker - ticks(exchange.timing.mode.shr_s)):
            return
        self.served += report is not None
        if exchange.terms.poll == Step.DOUBLE_POLL:
            yield from self._report_on_request(exchange, report)
        elif report:
            yield from self._report_until_acknowledged(exchange, report)

    def _take_timestamps(self, exchange: Exchange, poll: Heard, turn: int | None) -> Task[Report]:
        step = exchange.terms.poll
        if step == Step.DOUBLE_POLL or poll.frame is None:
            frame = exchange.timed_frame(Step.RESPONSE)
        else:
            frame = acknowledgement(poll.frame.sequence)
        response = yield from exchange.send_timed("response", frame, poll.rmarker)
        if step == Step.POLL:
            quality = quality_of([poll], [response.own_copy])
            return Report(poll.rmarker, response.rmarker, None, quality)
        deadline = None if turn is None else response.end + turn
        final = yield from exchange.receive_timed("final", Step.FINAL, response.end, deadline)
        quality = quality_of([poll, final], [response.own_copy])
        return Report(poll.rmarker, response.rmarker, final.rmarker, quality)

    def _report_on_request(self, exchange: Exchange, report: Report | None) -> Task[None]:
        if report and report.final is not None:
            is_pending = self._data.has_payload()
            frame = exchange.command(Step.REPORT, report.encode(), pending=is_pending)
            yield from exchange.send("report", frame, report.final)
            if is_pending:
                self._data.send_announced()
        while request := (yield from exchange.receive_command((Step.REPORT_REQUEST,), None)):
            if report:
                name, frame = "report", exchange.command(Step.REPORT, report.encode())
            else:
                name, frame = "no_final", exchange.command(Step.NO_FINAL)
            yield from exchange.send(name, frame, exchange.timing.answer_from(request[0]))

    def _report_until_acknowledged(self, exchange: Exchange, report: Report) -> Task[None]:
        is_pending = self._data.has_payload()
        frame = exchange.command(Step.REPORT, report.encode(), ack_request=True, pending=is_pending)
        after = report.final or report.stop
        for _ in range(1 + self._link.settings.retries):
            sent = yield from exchange.send("report", frame, after)
            deadline = sent.end + exchange.timing.retry
            if (yield Wait(deadline, lambda heard: acknowledges(heard, frame.sequence))):
                if is_pending:
                    self._data.send_announced()
                return
            after = self._link.now
