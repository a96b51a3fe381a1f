"""The node that starts exchanges, and that learns their ranges."""

from collections.abc import Sequence

from ...mac.frames import MalformedFrame
from ...records import Outcome, RangeRecord
from ...timebase import TICKS_PER_SECOND
from ..adaptation import HPRF_LADDER, LADDER, SHORT, Adaptation
from ..estimate import Intervals, blank_record, measure, quality_of
from ..mac_link import Failed, MacLink, acknowledgement, step_of
from ..messages import EXCHANGE_MODULUS, Report, Step, exchange_tag
from ..schedule import take_turns
from ..tasks import Heard, Task, Wait
from ..timing import Timing
from ..user_data import UserData
from .exchange import Exchange
from .inviter import Inviter
from .protection import Terms


class Initiator:
    def __init__(self, link: MacLink, data: UserData, poll: Step) -> None:
        self._link, self._data = link, data
        self._settings = settings = link.settings
        self._poll = poll
        self._inviter = Inviter(link, poll) if settings.is_protected else None
        # After a restart, a responder must not take new exchanges for repeats of the old ones.
        is_seeded = settings.seed is not None
        self._first_tag = 0 if is_seeded else link.random.randrange(EXCHANGE_MODULUS)
        self._planned: Timing | None = None
        self._lengths: list[int] = []
        self._adaptations: dict[int, Adaptation] = {}

    def run(self) -> Task[None]:
        yield from take_turns(self._link, self.take_turn, self._data.rest_until)
        self._data.release()

    def take_turn(self, first: int, peers: Sequence[int]) -> Task[None]:
        """An exchange with each peer now, numbered from `first`."""
        self._follow_settings()
        timing = self._link.timing_for(max(self._adaptation(peer).preamble for peer in peers))
        if self._lengths:
            self._link.expect_short_preambles(timing.mode.preamble <= SHORT)
        exchanges = yield from self._open(self._first_tag + first, peers, timing)
        for number, peer in enumerate(peers, first):
            record = self._blank_record(number, peer, timing)
            if peer in exchanges:
                yield from self._range(exchanges[peer], record)
            else:
                record["status"] = "no_acknowledgement"
                self._link.emit("ranges", dict(record))
            if self._lengths:
                self._adaptation(peer).update(record["fom"])

    def overhear(self, heard: Heard) -> None:
        """An initiator acts only on the frames that it waits for."""

    def _follow_settings(self) -> None:
        """Adaptation starts afresh when the mode or a reply time has changed."""
        link = self._link
        if link.timing != self._planned:
            self._planned, self._adaptations = link.timing, {}
            ladder = HPRF_LADDER if self._settings.mode.is_hprf else LADDER
            self._lengths = [n for n in ladder if self._settings.auto_preamble and link.allows(n)]

    def _open(self, number: int, peers: Sequence[int], timing: Timing) -> Task[dict[int, Exchange]]:
        if self._inviter:
            return (yield from self._inviter.invite(number, peers, timing))
        (peer,), tag = peers, exchange_tag(number)
        terms = Terms.unprotected(self._settings.address, peer, self._poll, tag, timing.mode)
        return {peer: Exchange(self._link, terms, timing, None)}

    def _adaptation(self, peer: int) -> Adaptation:
        if peer not in self._adaptations:
            self._adaptations[peer] = Adaptation(self._lengths, self._settings.mode)
        return self._adaptations[peer]

    def _blank_record(self, number: int, peer: int, timing: Timing) -> RangeRecord:
        record = blank_record(self._settings, number, self._settings.address, peer, self._link.now)
        record["preamble"] = timing.mode.preamble
        if self._settings.definition.hops_codes:
            record["dps_codes"] = None
        return record

    def _range(self, exchange: Exchange, record: RangeRecord) -> Task[None]:
        link, terms = self._link, exchange.terms
        if terms.codes:
            record["dps_codes"] = list(terms.codes)
        # The last exchange's acknowledgement may still be on its way out.
        began = max(link.now, link.last_sent.end)
        try:
            measured = yield from self._measure(exchange, record)
        except Failed as failure:
            measured = {"status": failure.args[0]}
        link.conclude(record, measured, began)
        exchange.listen_for(None)
        if "status" in measured:
            yield from self._let_responder_finish(exchange, measured["status"])
        yield from self._data.receive_announced()

    def _measure(self, exchange: Exchange, record: RangeRecord) -> Task[Outcome]:
        link, step, turn = self._link, self._poll, exchange.timing.peer_turn
        is_acknowledged = step != Step.DOUBLE_POLL
        request = exchange.timed_frame(step, ack_request=is_acknowledged)
        after = exchange.accepted_at or link.last_activity()
        poll = yield from exchange.send_timed("poll", request, after)
        record["time_s"] = poll.rmarker / TICKS_PER_SECOND
        expected = request.sequence if is_acknowledged else Step.RESPONSE
        response = yield from exchange.receive_timed(
            "response", expected, poll.end, poll.end + turn
        )
        final = None
        if step != Step.POLL:
            frame = exchange.timed_frame(Step.FINAL)
            final = yield from exchange.send_timed("final", frame, response.rmarker)
        report = yield from self._collect_report(exchange, (final or response).end)
        if (report.final is None) != (final is None):
            raise Failed("bad_report")

        intervals = Intervals(response.rmarker - poll.rmarker, report.stop - report.start)
        if final and report.final is not None:
            intervals = intervals._replace(
                round_b=report.final - report.stop, reply_a=final.rmarker - response.rmarker
            )
        at_a = quality_of([response], [poll.own_copy])
        return measure(self._settings, intervals, at_a, report.quality, response)

    def _collect_report(self, exchange: Exchange, after: int) -> Task[Report]:
        exchange.listen_for(None)
        if self._poll == Step.DOUBLE_POLL:
            answer = yield from self._ask_for_report(exchange, after)
        else:
            answer = yield from self._acknowledge_report(exchange, after)
        if answer is None:
            raise Failed("no_report")
        heard, body = answer
        if step_of(heard) == Step.NO_FINAL:
            raise Failed("no_final")
        self._data.note_report(heard)
        try:
            return Report.decode(body)
        except MalformedFrame:
            raise Failed("bad_report") from None

    def _ask_for_report(self, exchange: Exchange, after: int) -> Task[tuple[Heard, bytes] | None]:
        """Asking again for a lost report saves acknowledging all those that arrive."""
        for retries_left in range(self._settings.retries, -1, -1):
            deadline = after + exchange.timing.peer_turn
            answer = yield from exchange.receive_command((Step.REPORT, Step.NO_FINAL), deadline)
            if answer or not retries_left:
                break
            request = exchange.command(Step.REPORT_REQUEST)
            after = (yield from exchange.send("report_request", request, self._link.now)).end
        return answer

    def _acknowledge_report(
        self, exchange: Exchange, after: int
    ) -> Task[tuple[Heard, bytes] | None]:
        answer = yield from exchange.receive_command((Step.REPORT,), after + exchange.timing.report)
        if answer:
            heard = answer[0]
            assert heard.frame is not None
            after = exchange.timing.answer_from(heard)
            yield from exchange.send("ack", acknowledgement(heard.frame.sequence), after)
        return answer

    def _let_responder_finish(self, exchange: Exchange, status: str) -> Task[None]:
        """A responder whose answer was missed carries on, and would spoil the next exchange."""
        if status not in ("no_response", "sts_failed", "own_frame_not_heard"):
            return
        if self._poll == Step.POLL:
            yield from self._acknowledge_report(exchange, self._link.now)
        elif self._inviter:
            yield Wait(self._link.now + exchange.timing.own_turn)
