"""The controlee, which is a responder: it follows a controller's rounds, and computes the range.

One that can react within a slot answers each control message. A slower host cannot, but its
response depends on the schedule alone. So it predicts each round from the last control message
that it heard, and hands its response to the radio before that round begins.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...records import Outcome
from ...security.keys import load_key
from ...timebase import METRES_PER_TICK
from ..estimate import (
    Intervals,
    blank_record,
    double_sided,
    measure,
    mirrored,
    quality_of,
    single_sided,
)
from ..mac_link import Failed, MacLink, Sent
from ..tasks import Heard, Task, Wait
from ..timing import ticks
from ..user_data import UserData
from .control_reader import ControlReader
from .messages import (
    TIME_BITS,
    MeasurementReport,
    MessageId,
    ResultReport,
    SlotEntry,
)
from .rounds import hopped_round
from .session import SESSION_KEY_VARIABLE, session_of
from .slots import Collected, Round, SlotLink, control_entry, longest_frame_octets, slots_to_answer

# A receiver queues 64 changes of its STS, and each round takes three.
MAX_ROUNDS_AHEAD = 16
_MISSED_ROUNDS = 6  # after which the controller counts as gone, and nothing more is sent unasked
_CRYSTALS_APART = 100e-6
_DRIFT = 5e-6  # of a prediction, once the carrier has given the clocks' offset
_MISSING = {MessageId.POLL: "no_poll", MessageId.FINAL: "no_final", MessageId.REPORT: "no_report"}


class _Part(NamedTuple):
    """A controlee's part in a round."""

    response: SlotEntry
    awaited: tuple[SlotEntry, ...]  # the poll, any final frame, and the report
    result: SlotEntry | None  # None unless it is asked for, and can be ready in time


class Controlee:
    served = 0

    def __init__(self, link: MacLink, data: UserData) -> None:
        self._link = link
        key = load_key(link.settings.session_key, SESSION_KEY_VARIABLE)
        self._session = session_of(link.settings, key is not None)
        self._slots = SlotLink(link, self._session)
        self._said: set[str] = set()
        self._reader = ControlReader(self._session, key, self._say)
        self._last: Round | None = None  # whose control message was heard
        self._stride = 0
        self._is_placed = False  # whether that round was where this node's layout has one
        self._hops = bool(link.settings.hopping)
        self._announced: dict[int, int] = {}  # the next block's round
        self._planned_until = 0
        self._owes_result = False

    def run(self) -> Task[None]:
        yield from ()

    def overhear(self, heard: Heard) -> None:
        link = self._link
        found = self._reader.read(heard, self._last if self._is_following() else None)
        if found is None:
            if link.windows.is_on and not self._is_following():
                self._look_for_control(heard)
            return
        round_, stride = found
        part = self._part_in(round_)
        self._is_placed = self._learn_hopping(round_)
        is_slow = self._is_slow(round_)
        if part and not is_slow:
            # Rounds that overlap are forged or another's, and would fill the receiver's queue.
            if not link.tasks.is_running("round"):
                link.tasks.spawn("round", self._take_part(round_, part))
        elif part and not self._is_placed:
            self._say(
                "the controller's blocks or rounds are of other lengths than this node's, so it "
                "cannot prepare its frames: check block_ms and slots_per_round"
            )
        self._last, self._stride = round_, stride
        if is_slow or link.windows.is_on:
            link.tasks.spawn("plan", self._plan())

    def _look_for_control(self, heard: Heard) -> None:
        """A search hears few frames, and any of the session's says when the next rounds begin."""
        age, session, layout = self._reader.age_of(heard), self._session, self._session.layout
        if age is None:
            return
        block, within = divmod(age, layout.slots_per_block)
        for later in (1, 2):
            for index in {0, self._hopped(block + later)}:
                slots = index * layout.slots_per_round - within
                ahead = later * session.block + slots * session.slot
                self._slots.guess(heard.rmarker + ahead, round(_CRYSTALS_APART * ahead))

    def _say(self, sentence: str) -> None:
        """Once. These concern no exchange, so no record could hold them."""
        if sentence not in self._said and len(self._said) < MAX_ROUNDS_AHEAD:
            self._said.add(sentence)
            logging.getLogger(__name__).warning("%s", sentence)

    def _period(self) -> int:
        return (self._stride + 1) * self._session.block

    def _is_following(self) -> bool:
        last = self._last
        return bool(last and self._link.now < last.origin + _MISSED_ROUNDS * self._period())

    def _slots_to_answer(self, round_: Round) -> int:
        """For any frame of the round."""
        timing = self._link.timing
        octets = longest_frame_octets(timing.mode, round_.entries)
        return slots_to_answer(self._session, timing, timing.reply, octets)

    def _is_slow(self, round_: Round) -> bool:
        return self._slots_to_answer(round_) > 1

    def _part_in(self, round_: Round) -> _Part | None:
        own = self._link.settings.address
        if any(each.stop and each.address == own for each in round_.entries):
            self._say("the controller has told this node to stop ranging")
            return None
        response, result = (
            round_.entry(MessageId.RESPONSE, own),
            round_.entry(MessageId.RESULT, own),
        )
        if response is None:
            listed = [e.address for e in round_.entries if e.message_id == MessageId.RESPONSE]
            self._say(
                f"the controller asks for responses from {', '.join(map(str, listed)) or 'nobody'}"
                f", and this node's address is {own}"
            )
            return None
        kinds = [MessageId.POLL, MessageId.FINAL, MessageId.REPORT]
        if not round_.keys.parameters.is_double_sided:
            kinds.remove(MessageId.FINAL)
        awaited = [entry for kind in kinds if (entry := round_.entry(kind))]
        order = [0, *(each.slot for each in (*awaited[:1], response, *awaited[1:], result) if each)]
        if len(awaited) < len(kinds) or any(a >= b for a, b in itertools.pairwise(order)):
            self._say("the controller's round is no deferred one in which the initiator reports")
            return None
        if result and result.slot - awaited[-1].slot < self._slots_to_answer(round_):
            self._say(
                "the result report is due sooner than this node's reply time allows, and is left "
                "out: the range is known only here"
            )
            result = None
        return _Part(response, tuple(awaited), result)

    def _learn_hopping(self, round_: Round) -> bool:
        """Returns whether the round is placed."""
        layout = self._session.layout
        block, index, slot = layout.locate(round_.age)
        is_announced = self._announced.get(block) == index
        if not is_announced and (index or self._hopped(block)):
            self._hops = index != 0
        return slot == 0 and (is_announced or index in (0, self._hopped(block)))

    def _hopped(self, block: int) -> int:
        session = self._session
        return hopped_round(session.parameters.session_id, block, session.layout.rounds_per_block)

    def _plan(self) -> Task[None]:
        """Hands over the coming rounds, until the controller is gone. Any news restarts it."""
        link = self._link
        while self._is_placed and self._last and self._is_following():
            link.windows.search(False)
            if self._owes_result:
                return  # a radio sends in the order given, so that frame must go first
            after = max(self._planned_until, link.now + link.timing.reply)
            round_ = next(each for each in self._predicted(self._last) if each.origin > after)
            due = round_.origin - min(self._slots.lead, MAX_ROUNDS_AHEAD * self._period())
            if due > link.now:
                yield Wait(due)
                continue
            doubt = self._doubt(round_)
            self._slots.expect(round_, [control_entry(round_.controller)], doubt, doubt)
            self._planned_until = round_.rmarker(max((e.slot for e in round_.entries), default=1))
            if self._is_slow(round_) and (part := self._part_in(round_)):
                self._owes_result = part.result is not None
                link.tasks.spawn(("round", round_.origin), self._take_part(round_, part))
        link.windows.search(True)

    def _predicted(self, last: Round) -> Iterator[Round]:
        session, layout = self._session, self._session.layout
        pace = last.slot / session.slot
        last_index = layout.locate(last.age)[1]
        for block in itertools.count(last.block + self._stride + 1, self._stride + 1):
            index = self._announced.get(block, self._hopped(block) if self._hops else 0)
            later = (block - last.block) * session.block
            later += (index - last_index) * layout.slots_per_round * session.slot
            yield last._replace(
                derived=last.keys.derived(layout.rotated_at(block)),
                block=block,
                age=layout.slots_before(block, index),
                origin=last.origin + round(later * pace),
            )

    def _doubt(self, round_: Round) -> int:
        """By how much a round's frames may be off their time."""
        return math.ceil(_DRIFT * abs(round_.origin - self._last.origin)) if self._last else 0

    def _take_part(self, round_: Round, part: _Part) -> Task[None]:
        link, slots, doubt = self._link, self._slots, self._doubt(round_)
        initiator = part.awaited[0].address
        slots.expect(round_, part.awaited, doubt, doubt)
        # One that has the time sends no response to a poll that it did not hear.
        is_ahead, found = self._is_slow(round_), {}
        if not is_ahead:
            found = dict((yield from slots.collect(round_, part.awaited[:1], doubt)))
        response = None
        if is_ahead or any(found.values()):
            response = yield from slots.send(round_, part.response, initiator)
            found |= yield from slots.collect(round_, part.awaited[len(found) :], doubt)

        report = found.get(part.awaited[-1])
        if report and isinstance(report.message, MeasurementReport):
            self._hops, index = report.message.hopping, report.message.next_round
            is_usable = index is not None and index < self._session.layout.rounds_per_block
            self._announced = {round_.block + self._stride + 1: index or 0} if is_usable else {}
        try:
            outcome = self._outcome(round_, part, response, found)
        except Failed as failure:
            outcome = {"status": failure.args[0]}
        began = round_.origin - ticks(link.settings.mode.shr_s)
        distance_m = outcome.get("distance_m")
        if part.result and distance_m is not None and not link.fault_since(began):
            result = ResultReport(round(distance_m / METRES_PER_TICK))
            yield from slots.send(round_, part.result, initiator, result)
        # Of a round that was predicted and not heard, it is not known that it took place.
        if found or (self._last and self._last.age == round_.age):
            self._record(round_, part, outcome, began)
        if is_ahead or link.windows.is_on:
            self._owes_result = self._owes_result and part.result is None
            link.tasks.spawn("plan", self._plan())

    def _outcome(
        self,
        round_: Round,
        part: _Part,
        response: Sent | None,
        found: Mapping[SlotEntry, Collected | None],
    ) -> Outcome:
        settings, last = self._link.settings, self._last
        if last and last.age == round_.age and part.response not in last.entries:
            raise Failed("schedule_changed")
        for entry in part.awaited:
            if not found.get(entry):
                raise Failed(
                    "sts_failed" if entry in found else _MISSING[MessageId(entry.message_id)]
                )
        *timed, report = (each for entry in part.awaited if (each := found[entry]))
        assert response is not None and isinstance(report.message, MeasurementReport)
        self.served += 1
        theirs = report.message.intervals(settings.address)
        if theirs is None:
            raise Failed("no_response")
        frames = [each.heard for each in timed]
        reply = response.rmarker - frames[0].rmarker
        intervals, formula = Intervals(_unwrapped(theirs[0], reply), reply), single_sided
        if theirs[1] is not None:
            round_trip = frames[1].rmarker - response.rmarker
            intervals = intervals._replace(
                round_b=round_trip, reply_a=_unwrapped(theirs[1], round_trip)
            )
            formula = double_sided
        quality = quality_of(frames)
        return measure(settings, intervals, mirrored(quality), quality, frames[-1], formula)

    def _record(self, round_: Round, part: _Part, outcome: Outcome, began: int) -> None:
        link, poll = self._link, part.awaited[0]
        responses = [each for each in round_.entries if each.message_id == MessageId.RESPONSE]
        number = round_.block * len(responses) + responses.index(part.response)
        addresses = poll.address, link.settings.address
        record = blank_record(link.settings, number, *addresses, round_.rmarker(poll.slot))
        record["protocol"] = "ds" if round_.keys.parameters.is_double_sided else "tw"
        link.conclude(record, outcome, began)


def _unwrapped(interval: int, near: int) -> int:
    """A report's times wrap after 67 ms, which long slots exceed."""
    half = 1 << TIME_BITS - 1
    return near + (interval - near + half) % (2 * half) - half
