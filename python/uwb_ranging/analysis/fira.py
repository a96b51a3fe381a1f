"""FiRa's rounds. A timed frame mostly has no octets, so only its slot tells what it is."""

import contextlib
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..mac.check_sequence import with_fcs
from ..mac.frames import BROADCAST, MalformedFrame
from ..mac.general import GeneralFrame
from ..protocols.fira.frames import OUI, SealedFrame, clear_identity, messages_in, sealed_frame
from ..protocols.fira.keys import SessionParameters
from ..protocols.fira.messages import (
    TIMED,
    ControlMessage,
    FiraMessage,
    MeasurementReport,
    MessageId,
    ResultReport,
    SlotEntry,
    parse_message,
    step_name,
)
from ..protocols.fira.phy import coded_settings
from ..protocols.fira.recovery import OpenedFrame, SessionFinder
from ..protocols.fira.rounds import deferred_round
from ..timebase import METRES_PER_TICK, TICKS_PER_SECOND
from .exchange import Overheard, Pairing
from .ledger import IDLE_TICKS, MAX_PAIRINGS
from .observed import Reading

_TICKS_PER_RSTU = 416 * 128
_SLOT_TOLERANCE = 0.1  # of a slot. Devices keep within some 10 µs
_ROUND_TICKS = TICKS_PER_SECOND // 5  # how long a frame waits for one that explains it
_MOST_WAITING = 256


@dataclass
class _Round:
    parameters: SessionParameters
    number: int  # slots from the session's start to its own
    start: int  # the RMARKER of slot 0, in ticks
    schedule: dict[int, SlotEntry]
    readings: dict[int, Reading] = field(default_factory=dict)  # by slot
    messages: list[tuple[int, FiraMessage]] = field(default_factory=list)  # with their senders

    def senders(self, message_id: int) -> list[int]:
        return [each.address for each in self.schedule.values() if each.message_id == message_id]

    def claim(self, reading: Reading) -> bool:
        """Names a frame without octets, if it lies in one of this round's timed slots."""
        slots = (reading.frame.time - self.start) / _slot_ticks(self.parameters)
        entry = self.schedule.get(slot := round(slots))
        if entry is None or entry.message_id not in TIMED or slot in self.readings:
            return False
        is_on_code = reading.frame.phy.get("code") in (None, self.parameters.code)
        if abs(slots - slot) > _SLOT_TOLERANCE or not is_on_code:
            return False
        peers = self.senders(MessageId.RESPONSE if entry.by_initiator else MessageId.POLL)
        destination = peers[0] if len(peers) == 1 else BROADCAST
        reading.name("fira", step_name(entry.message_id), entry.address, destination)
        reading.session_id, reading.fields["slot"] = self.parameters.session_id, slot
        self.readings[slot] = reading
        return True

    def exchange_with(self, initiator: int, responder: int) -> Overheard:
        is_double = self.parameters.is_double_sided
        own = [each for each in self.schedule.values() if each.address in (initiator, responder)]
        exchange = Overheard(
            Pairing("fira", initiator, responder, self.parameters.session_id),
            dialect="fira",
            protocol="ds" if is_double else "tw",
            expected=("control", *dict.fromkeys(step_name(each.message_id) for each in own)),
        )
        for slot, reading in self.readings.items():
            if reading.step and (slot == 0 or reading.source in (initiator, responder)):
                exchange.readings[reading.step] = reading
        for sender, message in self.messages:
            if isinstance(message, ResultReport) and sender == responder:
                exchange.flight_ticks = message.tof_ticks
            elif isinstance(message, MeasurementReport) and sender == initiator:
                times = zip(
                    ("round_a", "reply_a"), message.intervals(responder) or (), strict=False
                )
                exchange.carried |= {name: ticks for name, ticks in times if ticks is not None}
            elif isinstance(message, MeasurementReport) and sender == responder and message.reply:
                exchange.carried["reply_b"] = message.reply
        return exchange


class FiraReader:
    def __init__(self, finder: SessionFinder, emit: Callable[[Overheard], None]) -> None:
        self._finder, self._emit = finder, emit
        self._rounds: dict[SessionParameters, _Round] = {}  # the open one of each session
        self._schedules: dict[SessionParameters, dict[int, SlotEntry]] = {}  # the last heard
        self._wordless: deque[Reading] = deque(maxlen=_MOST_WAITING)
        self._shut: deque[tuple[Reading, bytes, SealedFrame]] = deque(maxlen=_MOST_WAITING)
        self._is_clear_double_sided = True  # by the last control message that had no protection

    def read(self, reading: Reading, body: bytes, frame: GeneralFrame) -> bool:
        if not any(element.content.startswith(OUI) for element in frame.header_elements):
            return False
        reading.dialect = "fira"
        if frame.security is None:  # as in the pcap that `analyze` writes
            self._read_clear(reading, frame)
        elif sealed := sealed_frame(body):
            self._read_sealed(reading, body, sealed)
        return True

    def read_wordless(self, reading: Reading) -> bool:
        for each in list(self._rounds.values()):
            if each.claim(reading):
                self._settle(each)
                return True
        self._wordless.append(reading)
        reading.held_until = reading.frame.time + _ROUND_TICKS
        return False

    def expire(self, now: float) -> None:
        # A later round of its session ends a round sooner.
        while self._rounds:
            oldest = next(iter(self._rounds.values()))
            if now - oldest.start <= IDLE_TICKS and len(self._rounds) <= MAX_PAIRINGS:
                return
            self._close(oldest)

    def _read_clear(self, reading: Reading, frame: GeneralFrame) -> None:
        """Only the protection told the sender and the session's settings, so it joins no round."""
        identity = clear_identity(frame)
        reading.session_id = identity.session_id if identity else None
        with contextlib.suppress(MalformedFrame):
            for octets in filter(None, messages_in(frame.payload)):
                reading.step = reading.step or step_name(octets[0] & 15)
                message = parse_message(octets, self._is_clear_double_sided)
                reading.fields |= _fields_of(message)
                if isinstance(message, ControlMessage):
                    steps = {each.message_id for each in message.slots}
                    self._is_clear_double_sided = MessageId.FINAL in steps

    def _read_sealed(self, reading: Reading, body: bytes, sealed: SealedFrame) -> None:
        hints = _hints(reading.frame.phy) | {"fcs_type": len(reading.frame.psdu) - len(body) > 2}
        while self._shut and self._shut[0][0].frame.time < reading.frame.time - _ROUND_TICKS:
            self._shut.popleft()
        opened = self._finder.open(body, hints)
        for slot_us in [] if opened else self._measured_slots_us(reading, sealed):
            opened = opened or self._finder.open(body, hints | {"slot_us": slot_us})
        if opened is None:
            identity = sealed.identity()
            reading.session_id = identity.session_id if identity else None
            reading.warnings.append(
                "no likely parameters of a static session open it"
                if identity
                else "it needs its session's key and id"
            )
            reading.held_until = reading.frame.time + _ROUND_TICKS
            self._shut.append((reading, body, sealed))
            return
        if opened.keys.parameters not in self._schedules:  # a new session may explain those
            self._schedules[opened.keys.parameters] = {}
            for earlier, its_body, _ in self._shut:
                if earlier.step is None and (late := self._finder.open(its_body, hints)):
                    earlier.warnings.clear()
                    self._enter(earlier, its_body, late)
        self._enter(reading, body, opened)

    def _measured_slots_us(self, reading: Reading, sealed: SealedFrame) -> list[int]:
        """The slot's length enters the keys. Two frames' times and indexes give an unusual one."""
        later = sealed.identity()
        for earlier, _, other in reversed(self._shut):
            first, ticks = other.identity(), reading.frame.ticks_since(earlier.frame)
            if first and later and ticks and first.session_id == later.session_id:
                if not 0 < (slots := later.phy_index - first.phy_index) < _MOST_WAITING:
                    break
                rstu = ticks / slots / _TICKS_PER_RSTU
                guesses = (int(round(rstu, digits)) * 5 // 6 for digits in (-2, 0))
                return [slot_us for slot_us in dict.fromkeys(guesses) if 0 < slot_us < 1 << 16]
        return []

    def _enter(self, reading: Reading, body: bytes, opened: OpenedFrame) -> None:
        parameters, slot = opened.keys.parameters, opened.slot
        reading.source, reading.session_id = opened.source, parameters.session_id
        reading.decrypted = with_fcs(opened.clear_body, len(reading.frame.psdu) - len(body))
        reading.held_until = None
        reading.fields |= {"slot": slot, "slots_since_start": opened.slots_since_start}
        for message in opened.messages:
            reading.step = reading.step or step_name(message.id)
            reading.fields |= _fields_of(message)
            if isinstance(message, ControlMessage):
                reading.fields |= {"channel": parameters.channel, "slot_us": parameters.slot_us}
        if slot is None:
            return
        this = self._round_of(reading, opened, slot)
        this.readings[slot] = reading
        this.messages += [(opened.source, message) for message in opened.messages]
        if slot in this.schedule and this.schedule[slot].message_id in TIMED:
            reading.step = step_name(this.schedule[slot].message_id)
        for earlier in self._wordless:
            if earlier.dialect is None and earlier.frame.time > this.start:
                this.claim(earlier)
        self._settle(this)

    def _round_of(self, reading: Reading, opened: OpenedFrame, slot: int) -> _Round:
        parameters, number = opened.keys.parameters, opened.slots_since_start - slot
        this = self._rounds.get(parameters)
        if this and (this.number != number or slot in this.readings):
            self._close(this)
        if parameters not in self._rounds:
            start = reading.frame.time - slot * _slot_ticks(parameters)
            schedule = self._schedules.get(parameters, {})
            self._rounds[parameters] = _Round(parameters, number, start, schedule)
        this = self._rounds[parameters]
        for message in opened.messages:
            entries = None
            if isinstance(message, ControlMessage):
                entries = message.slots
            elif not this.schedule:
                entries = _usual_schedule(opened, message)
            if entries is not None:
                this.schedule = {each.slot: each for each in entries if not each.stop}
                self._schedules[parameters] = this.schedule
        if len(self._schedules) > MAX_PAIRINGS:
            del self._schedules[next(iter(self._schedules))]
        return this

    def _settle(self, this: _Round) -> None:
        if this.schedule and max(this.schedule) in this.readings:
            self._close(this)

    def _close(self, this: _Round) -> None:
        del self._rounds[this.parameters]
        for initiator in this.senders(MessageId.POLL)[:1]:
            for responder in dict.fromkeys(this.senders(MessageId.RESPONSE)):
                if (exchange := this.exchange_with(initiator, responder)).readings:
                    self._emit(exchange)


def _fields_of(message: FiraMessage) -> dict[str, Any]:
    if isinstance(message, ResultReport) and message.tof_ticks is not None:
        return message.fields() | {"distance_m": message.tof_ticks * METRES_PER_TICK}
    return message.fields()


def _slot_ticks(parameters: SessionParameters) -> int:
    return parameters.slot_us * TICKS_PER_SECOND // 10**6


def _usual_schedule(opened: OpenedFrame, message: FiraMessage) -> tuple[SlotEntry, ...] | None:
    """Where no control message was ever heard: the usual one, if this frame's slot agrees."""
    if isinstance(message, MeasurementReport):
        ends = opened.source, [address for address, _ in message.times]
    elif isinstance(message, ResultReport) and opened.destination is not None:
        ends = opened.destination, [opened.source]
    else:
        return None
    entries = deferred_round(*ends, opened.keys.parameters.is_double_sided)
    agrees = any((each.slot, each.message_id) == (opened.slot, message.id) for each in entries)
    return entries if agrees else None


def _hints(phy: Mapping[str, Any]) -> dict[str, int]:
    """A record may hold any number, and the keys have one octet for each."""
    return {name: value for name, value in coded_settings(phy).items() if value < 256}
