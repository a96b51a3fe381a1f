"""The node that starts exchanges, and that learns their ranges."""

import math
from collections.abc import Sequence

from .._core import DPS_CODES
from ..errors import InputError
from ..mac.frames import BROADCAST, Frame, FrameType, MalformedFrame
from ..mac.security import OVERHEAD_OCTETS
from .adaptation import LADDER, Adaptation
from .estimate import Intervals, blank_record, measure, quality_of
from .exchange import Exchange
from .link import Failed, Link, acknowledgement, acknowledges, step_of
from .machine import Heard, Message, Task, Wait
from .messages import EXCHANGE_MODULUS, POLLS, Invitation, Report, Setup, Step, exchange_tag
from .protection import Protection, Terms
from .schedule import turns
from .timing import TICKS_PER_US, Timing, ticks
from .user_data import UserData

_TURNS_PER_EXCHANGE = 3  # of each end, retries aside


class Initiator:
    def __init__(self, link: Link, data: UserData) -> None:
        self._link, self._data = link, data
        self._settings = settings = link.settings
        self._poll = POLLS[settings.protocol]
        self._protection = Protection(settings) if settings.is_protected else None
        self._security = self._protection.security if self._protection else None
        # After a restart, a responder must not take new exchanges for repeats of the old ones.
        is_seeded = settings.seed is not None
        self._first_tag = 0 if is_seeded else link.random.randrange(EXCHANGE_MODULUS)
        self._lengths = [n for n in LADDER if settings.auto_preamble and link.allows(n)]
        self._adaptations: dict[int, Adaptation] = {}
        if settings.group:
            self._check_group()

    def run(self) -> Task[None]:
        for number, time, peers in turns(self._link):
            yield from self._data.rest_until(time)
            timing = self._link.timing_for(max(self._adaptation(peer).preamble for peer in peers))
            if self._protection:
                yield from self._range_protected(number, peers, timing)
            else:
                tag = exchange_tag(self._first_tag + number)
                terms = Terms.unprotected(
                    self._settings.address, peers[0], self._poll, tag, timing.mode
                )
                yield from self._range(number, Exchange(self._link, terms, timing, None))

    def overhear(self, heard: Heard) -> None:
        """An initiator acts only on the frames that it waits for."""

    def _adaptation(self, peer: int) -> Adaptation:
        if peer not in self._adaptations:
            self._adaptations[peer] = Adaptation(self._lengths, self._settings.mode.preamble)
        return self._adaptations[peer]

    def _record(self, number: int, peer: int, timing: Timing) -> Message:
        record = blank_record(self._settings, number, self._settings.address, peer, self._link.now)
        record["preamble"] = timing.mode.preamble
        if self._settings.protocol == "private":
            record["dps_codes"] = None
        return record

    def _publish(self, record: Message) -> None:
        if self._lengths:
            self._adaptation(record["anchor_id"]).update(record["fom"])
        self._link.emit("ranges", record)

    def _range(self, number: int, exchange: Exchange) -> Task[None]:
        link, terms = self._link, exchange.terms
        record = self._record(number, terms.responder, exchange.timing)
        if terms.codes:
            record["dps_codes"] = list(terms.codes)
        # The last exchange's acknowledgement may still be on its way out.
        began = max(link.now, link.last_sent.end)
        try:
            measured = yield from self._measure(exchange, record)
        except Failed as failure:
            measured = {"status": failure.args[0]}
        fault = link.fault_since(began)
        self._publish(record | ({"status": fault} if fault else measured))
        exchange.listen_for(None)
        if "status" in measured:
            yield from self._let_responder_finish(exchange, measured["status"])
        yield from self._data.receive_announced()

    def _measure(self, exchange: Exchange, record: Message) -> Task[Message]:
        link, step, turn = self._link, self._poll, exchange.timing.peer_turn
        is_acknowledged = step != Step.DOUBLE_POLL
        request = exchange.timed_frame(step, ack_request=is_acknowledged)
        poll = yield from exchange.send_timed("poll", request, link.last_activity())
        record["time_s"] = poll.rmarker / ticks(1)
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
        answer = yield from exchange.receive_command(
            (Step.REPORT,), after + self._report_wait(exchange.timing)
        )
        if answer:
            heard = answer[0]
            assert heard.frame is not None
            yield from exchange.send("ack", acknowledgement(heard.frame.sequence), heard.rmarker)
        return answer

    def _report_wait(self, timing: Timing) -> int:
        return timing.peer_turn + self._settings.retries * (timing.retry + timing.peer_turn)

    def _let_responder_finish(self, exchange: Exchange, status: str) -> Task[None]:
        """A responder whose answer was missed carries on, and would spoil the next exchange."""
        if status not in ("no_response", "sts_failed", "own_frame_not_heard"):
            return
        if self._poll == Step.POLL:
            yield from self._acknowledge_report(exchange, self._link.now)
        elif self._protection:
            yield Wait(self._link.now + exchange.timing.own_turn)

    def _range_protected(self, number: int, peers: Sequence[int], timing: Timing) -> Task[None]:
        ready: list[Exchange] = []
        for _ in range(1 + self._settings.retries):
            # A responder may have switched codes and lost its acknowledgement: each try is new.
            setup = self._draw_setup(number, peers, timing)
            ready = yield from self._offer(setup, timing)
            if ready:
                break
            hold_us = max(invitation.hold_us for invitation in setup.invitations)
            yield Wait(self._link.last_sent.end + round(hold_us * TICKS_PER_US))
        exchanges = {exchange.terms.responder: exchange for exchange in ready}
        for place, peer in enumerate(peers):
            if peer in exchanges:
                yield from self._range(number + place, exchanges[peer])
            else:
                record = self._record(number + place, peer, timing)
                self._publish(record | {"status": "no_acknowledgement"})

    def _draw_setup(self, number: int, peers: Sequence[int], timing: Timing) -> Setup:
        assert self._protection is not None
        turn_pair = timing.own_turn + timing.peer_turn
        longest_exchange = _TURNS_PER_EXCHANGE * turn_pair + self._report_wait(timing)
        first_poll = len(peers) * timing.peer_turn + timing.own_turn
        invitations = tuple(
            Invitation(peer, self._draw_codes(), _whole_us(first_poll + place * longest_exchange))
            for place, peer in enumerate(peers)
        )
        sts_frame = self._protection.reserve_sts_frames(self._poll, len(peers))
        exchange = self._first_tag + number
        return Setup(self._poll, exchange, sts_frame, _whole_us(timing.own_turn), invitations)

    def _draw_codes(self) -> tuple[int, int] | None:
        if self._settings.protocol != "private":
            return None
        out, back = self._link.random.sample(DPS_CODES, 2)
        return out, back

    def _setup_frame(self, setup: Setup) -> Frame:
        is_single = len(setup.invitations) == 1
        destination = setup.invitations[0].address if is_single else BROADCAST
        payload = bytes([Step.SETUP]) + setup.encode()
        return self._link.frame(FrameType.COMMAND, destination, payload, ack_request=is_single)

    def _offer(self, setup: Setup, timing: Timing) -> Task[list[Exchange]]:
        """Send a setup, and give the exchanges whose responders took it."""
        link, protection = self._link, self._protection
        assert protection is not None
        frame = protection.security.seal(self._setup_frame(setup))
        assert frame.security is not None
        exchanges = [
            Exchange(
                link,
                protection.terms(setup, frame.security.counter, link.settings.address, place, timing.mode),
                timing,
                self._security,
            )
            for place in range(len(setup.invitations))
        ]
        labels = exchanges[0].labels("setup") | {"destination": frame.destination}
        wanted = link.last_activity() + timing.reply
        sent = yield from link.send(frame.encode(), wanted, exchanges[0].terms.plain, labels)
        deadline = sent.end + len(exchanges) * timing.peer_turn
        if frame.ack_request:
            heard = yield Wait(deadline, lambda heard: acknowledges(heard, frame.sequence))
            return exchanges if heard else []
        waiting = {exchange.terms.responder: exchange for exchange in exchanges}
        while waiting and (heard := (yield Wait(deadline, self._is_ready))):
            assert heard.frame is not None
            exchange = waiting.get(heard.frame.source or 0)
            if exchange and exchange.body_of(heard) is not None:
                del waiting[exchange.terms.responder]
        return [exchange for exchange in exchanges if exchange.terms.responder not in waiting]

    def _is_ready(self, heard: Heard) -> bool:
        return step_of(heard) == Step.READY

    def _check_group(self) -> None:
        invitations = tuple(Invitation(peer, None, 0) for peer in self._settings.peers)
        frame = self._setup_frame(Setup(self._poll, 0, 0, 0, invitations))
        try:
            frame._replace(payload=frame.payload + bytes(OVERHEAD_OCTETS)).encode()
        except MalformedFrame:
            raise InputError(
                f"{len(invitations)} peers do not fit in one setup frame: "
                "a group holds 9 short addresses, or 5 extended ones"
            ) from None


def _whole_us(duration: int) -> int:
    return min(math.ceil(duration / TICKS_PER_US), 0xFFFFFFFF)
