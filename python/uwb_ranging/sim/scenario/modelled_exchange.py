"""One two-way exchange on the modelled air: the native dialect's frames, waits and retries.

Both ends are one process here, which is several times quicker than their two state machines.
tests/sim/test_fast.py holds it to their frames.
"""

import math

from ...mac.frames import ACK_OCTETS
from ...protocols import timing
from ...protocols.estimate import Intervals, blank_record, measure
from ...protocols.mac_link import Failed
from ...protocols.messages import Quality, Report
from ...protocols.settings import NodeSettings
from ...protocols.tasks import Heard
from ...records import Outcome, Record
from ...timebase import TICKS_PER_SECOND
from .modelled_air import ModelledAir, Process, Reception, Transmission, Way


class ModelledExchanges:
    def __init__(self, air: ModelledAir, settings: NodeSettings) -> None:
        self._air, self._settings, self._mode = air, settings, settings.mode
        self._at_anchor = timing.plan(settings, air.reaction_s)
        self._octets = settings.definition.timed_octets(settings)
        self._has_final = settings.definition.timed_frames > 2
        self._is_acknowledged = settings.definition.acknowledges_report
        span = self._at_anchor.reply + self._has_final * self._at_anchor.peer_reply
        quality = Quality(1e-9, 0.0, 0, 0.0, 1.0)
        report = Report(0, self._at_anchor.reply, span if self._has_final else None, quality)
        self._report_octets = self._octets + len(report.encode())

    def exchange(self, tag: int, anchor: int, number: int, way: Way) -> Process[Record]:
        air, pace = self._air, self._at_anchor
        poll = air.send(tag, air.own_time(tag) + pace.peer_reply, self._octets)
        record = dict(blank_record(self._settings, number, tag + 1, anchor + 1, poll.rmarker))
        try:
            record |= yield from self._measure(poll, anchor, way)
        except Failed as failure:
            record["status"] = failure.args[0]
        return record

    def _measure(self, poll: Transmission, anchor: int, way: Way) -> Process[Outcome]:
        air, pace, tag = self._air, self._at_anchor, poll.sender
        deadline_s = poll.end_s + pace.own_turn / TICKS_PER_SECOND
        yield poll.end_s + air.reaction_s
        answer = None
        if polled := air.receive(poll, anchor, way):
            octets = ACK_OCTETS if self._is_acknowledged else self._octets
            response = air.send(anchor, polled.rmarker + pace.reply, octets)
            yield response.end_s + air.reaction_s
            answer = air.receive(response, tag, way) if response.end_s < deadline_s else None
        if not (polled and answer):
            if polled and not self._has_final:
                yield from self._repeat_report(anchor, tag, response.rmarker, way)
            yield deadline_s
            raise Failed("no_response")

        intervals = Intervals(answer.rmarker - poll.rmarker, response.rmarker - polled.rmarker)
        arrivals, last, after = [polled], response, response.rmarker
        if self._has_final:
            last = air.send(tag, answer.rmarker + pace.peer_reply, self._octets)
            yield last.end_s + air.reaction_s
            if ended := air.receive(last, anchor, way):
                arrivals, after = [polled, ended], ended.rmarker
                intervals = Intervals(
                    *intervals[:2], after - response.rmarker, last.rmarker - answer.rmarker
                )
        has_report = len(arrivals) == 1 + self._has_final
        if not self._is_acknowledged:
            yield from self._ask_for_report(last, anchor, after if has_report else None, way)
        elif not (has_report and (yield from self._repeat_report(anchor, tag, after, way))):
            yield (
                last.end_s
                + (pace.own_turn + self._settings.retries * (pace.retry + pace.own_turn))
                / TICKS_PER_SECOND
            )
            raise Failed("no_report")
        sample = Heard(0, 0, b"", None, True, {"mode": self._mode, "snr_db": answer.snr_db})
        qualities = self._quality(anchor, tag, [answer]), self._quality(tag, anchor, arrivals)
        return measure(self._settings, intervals, *qualities, sample)

    def _ask_for_report(
        self, final: Transmission, anchor: int, after: int | None, way: Way
    ) -> Process[None]:
        """`after` is when the final frame came, if it did."""
        air, pace, tag = self._air, self._at_anchor, final.sender
        has_report, last = after is not None, final
        for retries_left in range(self._settings.retries, -1, -1):
            deadline_s = last.end_s + pace.own_turn / TICKS_PER_SECOND
            if after is not None:
                octets = self._report_octets if has_report else self._octets
                report = air.send(anchor, after + pace.reply, octets)
                yield report.end_s + air.reaction_s
                if air.receive(report, tag, way, is_timed=False):
                    if has_report:
                        return
                    raise Failed("no_final")
            yield deadline_s
            if retries_left:
                last = air.send(tag, air.own_time(tag) + pace.peer_reply, self._octets)
                yield last.end_s + air.reaction_s
                asked = air.receive(last, anchor, way, is_timed=False)
                after = asked.rmarker if asked else None
        raise Failed("no_report")

    def _repeat_report(self, anchor: int, tag: int, after: int, way: Way) -> Process[bool]:
        """Whether the tag gets it. It acknowledges once, and then goes its way."""
        air, pace = self._air, self._at_anchor
        for retries_left in range(self._settings.retries, -1, -1):
            report = air.send(anchor, after + pace.reply, self._report_octets)
            retry_s = report.end_s + pace.retry / TICKS_PER_SECOND
            yield report.end_s + air.reaction_s
            if heard := air.receive(report, tag, way, is_timed=False):
                after = max(
                    heard.rmarker, heard.rmarker + report.end - report.rmarker - pace.timed_tail
                )
                ack = air.send(tag, after + pace.peer_reply, ACK_OCTETS)
                air.spawn(self._repeat_in_vain(ack, anchor, way, retry_s, retries_left))
                return True
            yield retry_s
            after = air.own_time(anchor)
        return False

    def _repeat_in_vain(
        self, ack: Transmission, anchor: int, way: Way, retry_s: float, retries: int
    ) -> Process[None]:
        air, pace = self._air, self._at_anchor
        yield ack.end_s + air.reaction_s
        for _ in range(0 if air.receive(ack, anchor, way, is_timed=False) else retries):
            yield retry_s
            report = air.send(anchor, air.own_time(anchor) + pace.reply, self._report_octets)
            retry_s = report.end_s + pace.retry / TICKS_PER_SECOND

    def _quality(self, sender: int, node: int, arrivals: list[Reception]) -> Quality:
        count = len(arrivals)
        sigma_s = math.sqrt(sum(each.timing.sigma_s**2 for each in arrivals) / count)
        nlos = sum(each.timing.nlos_probability for each in arrivals) / count
        together_db = arrivals[0].snr_db + 10 * math.log10(count)
        return Quality(sigma_s, nlos, 0, *self._air.clock_offset_ppm(sender, node, together_db))
