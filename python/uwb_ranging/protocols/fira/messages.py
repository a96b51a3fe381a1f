"""FiRa's messages. Fields are little-endian, and times are in ticks of 15.65 ps.

Octets after the last known field are ignored, as Qorvo's driver ignores them.
"""

import struct
from enum import IntEnum
from typing import Any, NamedTuple

from ...mac.frames import MalformedFrame, Reader

TIME_BITS = 32

_FULL_ANGLE = 32767
_AZIMUTH_DEG, _ELEVATION_DEG = 180, 90  # at _FULL_ANGLE
_TOF, _AZIMUTH, _ELEVATION, _MERITS, _NEGATIVE = (1 << bit for bit in range(5))
_ONE_WAY_KINDS = ("blink", "synchronisation", "poll", "response", "final", "angle")


class MessageId(IntEnum):
    """In lower case, these are the steps' names. FiRa calls the poll the initiation."""

    POLL = 0
    RESPONSE = 1
    FINAL = 2
    CONTROL = 3
    REPORT = 4
    RESULT = 5
    CONTROL_UPDATE = 6
    ONE_WAY = 7
    DATA = 8


TIMED = (MessageId.POLL, MessageId.RESPONSE, MessageId.FINAL)


def step_name(message_id: int) -> str:
    return MessageId(message_id).name.lower() if message_id <= MessageId.DATA else "unknown"


class SlotEntry(NamedTuple):
    """Who sends what in one slot of a round."""

    by_initiator: bool
    slot: int
    address: int
    message_id: int
    stop: bool = False  # the address must stop ranging; the other fields then mean nothing

    def encode(self) -> bytes:
        word = self.by_initiator | self.slot << 1 | self.address << 9 | self.message_id << 25
        return struct.pack("<I", word | self.stop << 29)


class ControlMessage(NamedTuple):
    """Type 1: the schedule of the slots after its own."""

    slots: tuple[SlotEntry, ...]
    stride: int = 0  # blocks that are left out before the next round

    @property
    def id(self) -> int:
        return MessageId.CONTROL

    def encode(self) -> bytes:
        entries = b"".join(each.encode() for each in self.slots)
        return bytes([self.id, len(self.slots), 0, self.stride]) + entries

    def fields(self) -> dict[str, Any]:
        slots = [
            {"address": each.address, "stop": True}
            if each.stop
            else {"slot": each.slot, "address": each.address, "step": step_name(each.message_id)}
            for each in self.slots
        ]
        return {"stride": self.stride, "slots": slots}


class MeasurementReport(NamedTuple):
    """The initiator's intervals. It is of type 1, for DS-TWR, if it has a first round trip.

    `times` has (address, ticks) for each responder that was heard: in type 1 from its response
    to the final frame, and in type 2 its round trip.
    """

    times: tuple[tuple[int, int], ...]
    first_round_trip: int | None = None
    hopping: bool = False
    next_round: int | None = None
    reply: int | None = None  # the sender's own, in type 2

    @property
    def id(self) -> int:
        return MessageId.REPORT

    def intervals(self, responder: int) -> tuple[int, int | None] | None:
        """The initiator's round trip and, in DS-TWR, its reply. None if it heard no response."""
        time = next((time for address, time in self.times if address == responder), None)
        if time is None:
            return None
        if self.first_round_trip is None:
            return time, None
        return (self.first_round_trip + self.times[0][1] - time) % (1 << TIME_BITS), time

    def encode(self) -> bytes:
        has_round = self.next_round is not None
        octets = bytes([self.id, self.hopping | has_round << 1 | len(self.times) << 2])
        if self.first_round_trip is None:
            octets += bytes([self.reply is not None])
        if has_round:
            octets += struct.pack("<H", self.next_round)
        own = self.reply if self.first_round_trip is None else self.first_round_trip
        if own is not None:
            octets += struct.pack("<I", own)
        return octets + b"".join(struct.pack("<HI", *each) for each in self.times)

    def fields(self) -> dict[str, Any]:
        responders = []
        for address, _ in self.times:
            round_trip, reply = self.intervals(address) or (None, None)
            responders.append(_given(address=address, round_ticks=round_trip, reply_ticks=reply))
        return _given(
            hopping=self.hopping,
            next_round=self.next_round,
            reply_ticks=self.reply,
            responders=responders,
        )


class ResultReport(NamedTuple):
    """What a responder computed."""

    tof_ticks: int | None = None
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    merits: tuple[int, ...] = ()  # none, or one for each angle

    @property
    def id(self) -> int:
        return MessageId.RESULT

    def encode(self) -> bytes:
        flags, octets = _MERITS if self.merits else 0, b""
        if self.tof_ticks is not None:
            flags, octets = flags | _TOF, struct.pack("<I", max(self.tof_ticks, 0))
        for flag, angle_deg, full_deg in (
            (_AZIMUTH, self.azimuth_deg, _AZIMUTH_DEG),
            (_ELEVATION, self.elevation_deg, _ELEVATION_DEG),
        ):
            if angle_deg is not None:
                flags |= flag
                octets += struct.pack("<h", round(angle_deg / full_deg * _FULL_ANGLE))
        octets += bytes(self.merits)
        if self.tof_ticks is not None and self.tof_ticks < 0:
            # Four octets, of which a reader that expects one finds the lowest first.
            flags, octets = flags | _NEGATIVE, octets + struct.pack("<I", -self.tof_ticks)
        return bytes([self.id, flags]) + octets

    def fields(self) -> dict[str, Any]:
        return _given(**{**self._asdict(), "merits": list(self.merits) or None})


class ControlUpdate(NamedTuple):
    hopping: bool
    next_round: int

    @property
    def id(self) -> int:
        return MessageId.CONTROL_UPDATE

    def encode(self) -> bytes:
        return struct.pack("<BH", self.id | self.hopping << 4, self.next_round)

    def fields(self) -> dict[str, Any]:
        return self._asdict()


class OpaqueMessage(NamedTuple):
    """A message whose layout no source shows, so only its kind is read."""

    octets: bytes

    @property
    def id(self) -> int:
        return self.octets[0] & 15

    def encode(self) -> bytes:
        return self.octets

    def fields(self) -> dict[str, Any]:
        kind = self.octets[0] >> 4
        is_known = self.id == MessageId.ONE_WAY and kind < len(_ONE_WAY_KINDS)
        return _given(kind=_ONE_WAY_KINDS[kind] if is_known else None, hex=self.octets.hex())


FiraMessage = ControlMessage | MeasurementReport | ResultReport | ControlUpdate | OpaqueMessage


def parse_message(octets: bytes, is_double_sided: bool) -> FiraMessage:
    """A report's type is not sent: it follows from the session. Raises only `MalformedFrame`."""
    reader = Reader(octets)
    first = reader.integer(1)
    match first & 15:
        case MessageId.CONTROL:
            count, _, stride = reader.take(3)
            return ControlMessage(tuple(_entry(reader.integer(4)) for _ in range(count)), stride)
        case MessageId.REPORT:
            return _read_report(reader, is_double_sided)
        case MessageId.RESULT:
            return _read_result(reader)
        case MessageId.CONTROL_UPDATE:
            return ControlUpdate(bool(first & 16), reader.integer(2))
    return OpaqueMessage(octets)


def _entry(word: int) -> SlotEntry:
    return SlotEntry(
        bool(word & 1), word >> 1 & 0xFF, word >> 9 & 0xFFFF, word >> 25 & 15, bool(word >> 29 & 1)
    )


def _read_report(reader: Reader, is_double_sided: bool) -> MeasurementReport:
    flags = reader.integer(1)
    has_reply = not is_double_sided and reader.integer(1) & 1
    next_round = reader.integer(2) if flags & 2 else None
    first_round_trip = reader.integer(4) if is_double_sided else None
    reply = reader.integer(4) if has_reply else None
    times = tuple((reader.integer(2), reader.integer(4)) for _ in range(flags >> 2))
    return MeasurementReport(times, first_round_trip, bool(flags & 1), next_round, reply)


def _read_result(reader: Reader) -> ResultReport:
    flags = reader.integer(1)
    tof = reader.integer(4) if flags & _TOF else None
    angles = [
        struct.unpack("<h", reader.take(2))[0] / _FULL_ANGLE * full_deg if flags & flag else None
        for flag, full_deg in ((_AZIMUTH, _AZIMUTH_DEG), (_ELEVATION, _ELEVATION_DEG))
    ]
    merits = reader.take(len(angles) - angles.count(None)) if flags & _MERITS else b""
    if flags & _NEGATIVE:
        if tof != 0:
            raise MalformedFrame("a negative time of flight needs a zero in the first field")
        # Qorvo's Linux driver gives it four octets, and its SDK one.
        tof = -reader.integer(4 if reader.remaining() >= 4 else 1)
    return ResultReport(tof, angles[0], angles[1], tuple(merits))


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
