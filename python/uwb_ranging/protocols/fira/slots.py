"""What controller and controlee both do in a round's slots: listen, send and collect."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._core import PhyMode
from ...mac.check_sequence import with_fcs
from ...mac.frames import FCS_OCTETS, MAX_PSDU_OCTETS, MalformedFrame
from ..mac_link import MacLink, Modulation, Sent, sts_holds
from ..tasks import Heard, Task, Wait
from ..timing import Timing, ticks
from .frames import EMPTY_OCTETS, MESSAGE_OVERHEAD_OCTETS, messages_in, seal, sealed_frame
from .keys import DerivedKeys, SessionKeys
from .messages import TIMED, FiraMessage, MessageId, SlotEntry, parse_message, step_name
from .session import FiraSession

# Beyond its reply time, a host plans so much earlier, since its timers are coarse.
_HOST_LEAD_S = 0.2
# A window opens this much early, for a receiver to settle and for the sender's jitter.
_WINDOW_MARGIN_SYMBOLS = 64
_CONTROL_OCTETS, _REPORT_OCTETS = 4, 8  # before their entries


class Round(NamedTuple):
    """One round, on this node's clock."""

    keys: SessionKeys
    derived: DerivedKeys
    controller: int
    block: int
    age: int  # the slots from the session's start to its slot 0
    origin: int  # the control message's RMARKER
    slot: float  # in ticks
    entries: tuple[SlotEntry, ...]

    def rmarker(self, slot: int) -> int:
        """All frames have the same preamble, so their RMARKERs are whole slots apart."""
        return self.origin + round(slot * self.slot)

    def entry(self, message_id: int, address: int | None = None) -> SlotEntry | None:
        """The first of that kind, from `address` or else from the initiator."""
        for each in self.entries:
            is_from = each.by_initiator if address is None else each.address == address
            if each.message_id == message_id and is_from and not each.stop:
                return each
        return None


class Collected(NamedTuple):
    heard: Heard
    message: FiraMessage | None  # None in a timed frame


def longest_frame_octets(mode: PhyMode, entries: Sequence[SlotEntry]) -> int:
    """The control message's or, in a large round with no result reports, the report's."""
    responses = sum(each.message_id == MessageId.RESPONSE for each in entries)
    message = max(_CONTROL_OCTETS + 4 * len(entries), _REPORT_OCTETS + 6 * responses)
    return EMPTY_OCTETS + MESSAGE_OVERHEAD_OCTETS + message + mode.fcs_octets


def slots_to_answer(session: FiraSession, timing: Timing, reply: int, octets: int = 0) -> int:
    """From a frame to the first slot that a node with this reply time can answer it in.

    A frame with `octets` is not timed, and may end later than a timed one.
    """
    tail = ticks(timing.mode.replace(sp=0).tail_s(octets)) if octets else 0
    return math.ceil((reply + max(0, tail - timing.timed_tail)) / session.slot)


class SlotLink:
    def __init__(self, link: MacLink, session: FiraSession) -> None:
        self._link, self._session = link, session
        mode = link.settings.mode
        self._shr = ticks(mode.shr_s)
        self._margin = ticks(_WINDOW_MARGIN_SYMBOLS * mode.symbol_s)
        # A frame can be late, by its flight and the radios' delays, but hardly early.
        self._guard = max(0, session.slot - self._shr - link.timing.timed_tail) // 4

    @property
    def lead(self) -> int:
        """How long before a round its frames are prepared."""
        reply, slot = self._link.timing.reply, self._session.slot
        return reply + (ticks(_HOST_LEAD_S) if reply > slot or self._link.windows.is_on else slot)

    def expect(self, round_: Round, entries: Sequence[SlotEntry], early: int, late: int) -> None:
        """Have the receiver ready for each entry's frame, which may be so early or so late."""
        link = self._link
        for entry in entries:
            start = round_.rmarker(entry.slot) - self._shr
            at = max(start - self._guard, link.now + link.reaction)
            link.listen(self._modulation(round_, entry), at)
            link.windows.expect(start - self._margin - early, self._end(round_, entry, late))

    def guess(self, rmarker: int, doubt: int) -> None:
        """Have a windowed radio listen where a control message may come."""
        link, doubt = self._link, doubt + self._margin
        tail = ticks(link.usual_modulation.mode.tail_s(MAX_PSDU_OCTETS))
        link.windows.expect(rmarker - self._shr - doubt, rmarker + tail + doubt, is_due=False)

    def send(
        self, round_: Round, entry: SlotEntry, destination: int, message: FiraMessage | None = None
    ) -> Task[Sent]:
        link, modulation = self._link, self._modulation(round_, entry)
        psdu = b""
        if modulation.mode.sp != 3:
            place = round_.age + entry.slot, entry.slot
            key, octets = round_.derived.payload_key, message.encode() if message else None
            body = seal(round_.keys, key, entry.address, destination, *place, octets)
            psdu = with_fcs(body)
        labels = {
            "step": step_name(entry.message_id),
            "destination": destination,
            "initiator": round_.controller,
            "exchange": round_.block,
        }
        send = link.send_timed if entry.message_id in TIMED else link.send
        return send(psdu, round_.rmarker(entry.slot), modulation, labels)

    def collect(
        self, round_: Round, entries: Sequence[SlotEntry], late: int
    ) -> Task[Mapping[SlotEntry, Collected | None]]:
        """Until the last entry's slot. An entry whose frame failed its STS has None."""
        found: dict[SlotEntry, Collected | None] = {}
        by_slot = {entry.slot: entry for entry in entries}

        def take(heard: Heard) -> bool:
            slot = math.floor((heard.rmarker - round_.origin + self._guard) / round_.slot)
            entry = by_slot.get(slot)
            if entry is None or found.get(entry):
                return False
            if not sts_holds(heard, self._modulation(round_, entry)):
                found[entry] = None
            elif collected := self._read(round_, entry, heard):
                found[entry] = collected
            return bool(found.get(entry))

        deadline = self._end(round_, entries[-1], late) + self._link.reaction
        while not found.get(entries[-1]) and (yield Wait(deadline, take)):
            pass
        return found

    def _end(self, round_: Round, entry: SlotEntry, late: int) -> int:
        link = self._link
        tail = link.timing.timed_tail
        if entry.message_id not in TIMED:
            octets = max(MAX_PSDU_OCTETS, longest_frame_octets(link.settings.mode, round_.entries))
            tail = ticks(link.usual_modulation.mode.tail_s(octets))
        elif link.settings.mode.sp != 3:  # it may carry user data
            tail = ticks(link.settings.mode.tail_s(MAX_PSDU_OCTETS))
        latest = min(late + self._margin, self._session.slot - self._guard)
        return round_.rmarker(entry.slot) + tail + latest

    def _modulation(self, round_: Round, entry: SlotEntry) -> Modulation:
        mode, keys = self._link.settings.mode, round_.keys
        if entry.message_id not in TIMED or not mode.sp:
            return self._link.usual_modulation
        index = keys.crypto_index(round_.age + entry.slot, entry.slot)
        v = keys.sts_v(round_.derived, index, self._session.v_upper)
        return Modulation(mode, v, round_.derived.authentication_key, keys.parameters.is_static)

    def _read(self, round_: Round, entry: SlotEntry, heard: Heard) -> Collected | None:
        if entry.message_id in TIMED and self._link.settings.mode.sp == 3:
            return Collected(heard, None)
        keys, age = round_.keys, round_.age + entry.slot
        sealed = sealed_frame(body_of(heard))
        # In a static session, only this index tells one round's frames from another's.
        if not sealed or sealed.identity(keys) != (keys.parameters.session_id, keys.phy_index(age)):
            return None
        index = keys.crypto_index(age, entry.slot)
        payload = sealed.open(round_.derived.payload_key, entry.address, index)
        if payload is None:
            return None
        if entry.message_id in TIMED:
            return Collected(heard, None)
        message = message_of(payload, keys, entry.message_id)
        return message and Collected(heard, message)


def body_of(heard: Heard) -> bytes:
    return heard.psdu[:-FCS_OCTETS]


def message_of(payload: bytes, keys: SessionKeys, message_id: int) -> FiraMessage | None:
    try:
        found = [
            parse_message(each, keys.parameters.is_double_sided) for each in messages_in(payload)
        ]
    except MalformedFrame:
        return None
    return next((each for each in found if each.id == message_id), None)


def control_entry(controller: int) -> SlotEntry:
    return SlotEntry(True, 0, controller, MessageId.CONTROL)
