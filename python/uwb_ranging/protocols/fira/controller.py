"""The controller, which is also the initiator: it announces each round, polls, and reports.

Only its report depends on what it hears, so it prepares all else ahead. Where a node needs longer
than a slot to answer, the round leaves slots empty, which the control message can express.
"""

import itertools
import math
from collections.abc import Mapping

from ...errors import InputError
from ...mac.frames import BROADCAST
from ...records import Outcome
from ...security.counters import Counters, StoredCounters, counter_file
from ...security.keys import load_key
from ...timebase import METRES_PER_TICK
from ..estimate import (
    Intervals,
    blank_record,
    check_fit_to_pass_on,
    measure,
    mirrored,
    quality_of,
)
from ..mac_link import Failed, MacLink, Sent
from ..qorvo import RANGE_AT_RESPONDER
from ..settings import NodeSettings
from ..tasks import Heard, Task, Wait
from ..timing import TICKS_PER_US, Timing, ticks
from ..user_data import UserData
from .keys import SessionKeys
from .messages import (
    TIME_BITS,
    ControlMessage,
    MeasurementReport,
    MessageId,
    ResultReport,
    SlotEntry,
)
from .rounds import deferred_round, hopped_round
from .session import MAX_SLOT_INDEX, SESSION_KEY_VARIABLE, FiraSession, session_of
from .slots import Collected, Round, SlotLink, control_entry, longest_frame_octets, slots_to_answer

_ROUNDING_M = METRES_PER_TICK / math.sqrt(12)  # of a result report
_RESERVED_BLOCKS = 256
_MAX_AGE_SLOTS = 1 << 31  # past this the index may wrap, which Qorvo's controlees refuse


def round_entries(
    settings: NodeSettings, session: FiraSession, timing: Timing
) -> tuple[SlotEntry, ...]:
    """Raises `InputError` if the round does not fit."""
    mode, peers = settings.mode, settings.peers
    usual = deferred_round(
        settings.address, peers, session.parameters.is_double_sided, settings.result_report
    )
    octets = longest_frame_octets(mode, usual)
    if octets > mode.max_psdu_octets:
        raise InputError(
            f"a round with {len(peers)} controlees needs frames of {octets} octets, and one of "
            f"this mode holds {mode.max_psdu_octets}"
        )
    last_response = 1 + len(peers)
    (report,) = (each.slot for each in usual if each.message_id == MessageId.REPORT)
    before_report = max(0, last_response + slots_to_answer(session, timing, timing.reply) - report)
    before_results = slots_to_answer(session, timing, timing.peer_reply, octets) - 1
    empty = {MessageId.REPORT: before_report, MessageId.RESULT: before_report + before_results}
    entries = tuple(
        each._replace(slot=each.slot + empty.get(MessageId(each.message_id), 0)) for each in usual
    )

    layout, needed = session.layout, entries[-1].slot + 1
    # With no hopping, nothing depends on a round's length, so one that was not given may grow.
    is_fixed = settings.hopping or settings.slots_per_round
    room = layout.slots_per_round if is_fixed else min(layout.slots_per_block, MAX_SLOT_INDEX)
    if needed > room:
        cause = f"the round needs {needed} slots, and "
        cause += _shortage(session, needed, room, bool(is_fixed))
        if entries != usual:
            replies_us = (
                f"{timing.reply / TICKS_PER_US:.0f} and {timing.peer_reply / TICKS_PER_US:.0f}"
            )
            cause += f". It leaves slots empty for replies of {replies_us} us, so you may instead "
            cause += "shorten those, or switch the result report off"
        raise InputError(cause)
    return entries


def _shortage(session: FiraSession, needed: int, room: int, is_fixed: bool) -> str:
    """What limits the round, and the settings that would hold it."""
    if needed > MAX_SLOT_INDEX:
        return f"none can have over {MAX_SLOT_INDEX}: raise slot_rstu at both ends"
    remedies = [f"slots_per_round to {needed}"] if is_fixed else []
    if needed > session.layout.slots_per_block:
        remedies.append(f"block_ms to {math.floor(needed * session.slot / TICKS_PER_US / 1e3) + 1}")
    limit = f"slots_per_round is {room}" if is_fixed else f"the block has room for {room}"
    return f"{limit}: raise {' and '.join(remedies)} at both ends"


class Controller:
    def __init__(self, link: MacLink, data: UserData) -> None:
        self._link, settings = link, link.settings
        key = load_key(settings.session_key, SESSION_KEY_VARIABLE)
        self._session = session_of(settings, key is not None)
        self._keys = SessionKeys(self._session.parameters, key)
        self._slots = SlotLink(link, self._session)
        # To start at block 0 again would repeat a secret key's nonces, and its STS.
        self._counters = (
            StoredCounters(counter_file(self._keys.data_protection_key, 0))
            if key and settings.seed is None
            else Counters()
        )
        self._reserved_slots = _RESERVED_BLOCKS * self._session.layout.slots_per_block
        unused = self._counters.take("slot", self._reserved_slots)
        self._reserved_until = unused + self._reserved_slots
        self._first_block = -(-unused // self._session.layout.slots_per_block)

    def run(self) -> Task[None]:
        link, session, settings = self._link, self._session, self._link.settings
        start = link.now + ticks(settings.start_s) + link.timing.reply
        number = 0
        for block in itertools.count(self._first_block):
            round_index = self._round_index(block)
            origin = start + (block - self._first_block) * session.block
            origin += round_index * session.layout.slots_per_round * session.slot
            if origin - self._slots.lead > link.now:
                yield Wait(origin - self._slots.lead)
            if origin < link.now + link.timing.reply // 2:
                continue  # after a gap in the samples
            round_ = self._round(block, round_index, origin)
            # The last round is as whole as any other, since controlees may have prepared for it.
            counted = settings.peers[: settings.count - number if settings.count else None]
            results = yield from self._range(round_, dict(enumerate(counted, number)))
            number += len(counted)
            if number == settings.count:
                yield from results
                return
            link.tasks.spawn(("results", block), results)

    def overhear(self, heard: Heard) -> None:
        """A controller acts only on the frames that it waits for."""

    def _round_index(self, block: int) -> int:
        if not self._link.settings.hopping:
            return 0
        session = self._session
        return hopped_round(session.parameters.session_id, block, session.layout.rounds_per_block)

    def _round(self, block: int, round_index: int, origin: int) -> Round:
        link, session, keys = self._link, self._session, self._keys
        end = session.layout.slots_before(block + 1, 0)
        if end > _MAX_AGE_SLOTS and not keys.parameters.is_static:
            raise InputError("this session's slots are used up: change its key or its ID")
        while self._reserved_until < end:
            first = self._counters.take("slot", self._reserved_slots)
            self._reserved_until = first + self._reserved_slots
        return Round(
            keys,
            keys.derived(session.layout.rotated_at(block)),
            link.settings.address,
            block,
            session.layout.slots_before(block, round_index),
            origin,
            session.slot,
            round_entries(link.settings, session, link.timing),
        )

    def _range(self, round_: Round, counted: Mapping[int, int]) -> Task[Task[None]]:
        """Until the report is sent. It returns the task that does the rest, and only listens."""
        link, slots, entries = self._link, self._slots, round_.entries
        to = BROADCAST if round_.keys.parameters.multi_node else link.settings.peers[0]
        late = round(2 * link.settings.reach_m / METRES_PER_TICK)
        yield from slots.send(round_, control_entry(round_.controller), to, ControlMessage(entries))
        own = [each for each in entries if each.message_id in (MessageId.POLL, MessageId.FINAL)]
        # One that has the time sends no final frame when nobody has answered.
        is_prompt = slots_to_answer(self._session, link.timing, link.timing.reply + late) == 1
        sent = []
        for entry in own[: 1 if is_prompt else None]:
            sent.append((yield from slots.send(round_, entry, to)))
        slots.expect(round_, [each for each in entries if not each.by_initiator], 0, late)

        awaited = [each for each in entries if each.message_id == MessageId.RESPONSE]
        found = yield from slots.collect(round_, awaited, late)
        responses = {each.address: _response(found, each) for each in awaited}
        heard = {peer: each for peer, each in responses.items() if isinstance(each, Heard)}
        report = round_.entry(MessageId.REPORT)
        assert report is not None
        if heard:
            for entry in own[len(sent) :]:
                sent.append((yield from slots.send(round_, entry, to)))
            yield from slots.send(round_, report, to, self._report(round_, heard, *sent))
        return self._conclude(round_, counted, responses, sent[0], late)

    def _report(
        self, round_: Round, responses: Mapping[int, Heard], poll: Sent, final: Sent | None = None
    ) -> MeasurementReport:
        def between(earlier: Heard | Sent, later: Heard | Sent) -> int:
            return (later.rmarker - earlier.rmarker) % (1 << TIME_BITS)

        times = tuple(
            (peer, between(each, final) if final else between(poll, each))
            for peer, each in responses.items()
        )
        first = between(poll, next(iter(responses.values()))) if final else None
        hops = bool(self._link.settings.hopping)
        return MeasurementReport(times, first, hops, self._round_index(round_.block + 1))

    def _conclude(
        self,
        round_: Round,
        counted: Mapping[int, int],
        responses: Mapping[int, Heard | str],
        poll: Sent,
        late: int,
    ) -> Task[None]:
        link = self._link
        awaited = [each for each in round_.entries if each.message_id == MessageId.RESULT]
        results = {}
        if awaited:
            found = yield from self._slots.collect(round_, awaited, late)
            results = {entry.address: each.message for entry, each in found.items() if each}
        else:
            # Long enough for simulated controlees to have given their records first.
            yield Wait(max(link.last_sent.end, link.now) + late + 4 * link.reaction)
        for number, peer in counted.items():
            response, result = responses[peer], results.get(peer)
            outcome: Outcome = {"status": "no_result" if awaited else RANGE_AT_RESPONDER}
            try:
                if isinstance(response, str):
                    raise Failed(response)
                if isinstance(result, ResultReport) and result.tof_ticks is not None:
                    outcome = self._measured(poll, response, result.tof_ticks)
            except Failed as failure:
                outcome = {"status": failure.args[0]}
            record = blank_record(link.settings, number, round_.controller, peer, poll.rmarker)
            link.conclude(record, outcome, round_.origin - ticks(link.settings.mode.shr_s))

    def _measured(self, poll: Sent, response: Heard, tof_ticks: int) -> Outcome:
        """The controlee's figure, with the quality that its response had here."""
        round_trip, quality = response.rmarker - poll.rmarker, quality_of([response])
        reply = round_trip - 2 * tof_ticks
        lever = 0 if self._keys.parameters.is_double_sided else reply / 2
        outcome = measure(
            self._link.settings,
            Intervals(round_trip, reply),
            quality,
            mirrored(quality),
            response,
            lambda *_: (tof_ticks, lever),
        )
        return outcome | {"sigma_m": math.hypot(outcome["sigma_m"] or 0, _ROUNDING_M)}


def _response(found: Mapping[SlotEntry, Collected | None], entry: SlotEntry) -> Heard | str:
    """The frame, or the status of the exchange that has none to use."""
    collected = found.get(entry)
    if collected is None:
        return "sts_failed" if entry in found else "no_response"
    try:
        check_fit_to_pass_on(collected.heard)
    except Failed as failure:
        return str(failure.args[0])
    return collected.heard
