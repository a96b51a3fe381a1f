"""IEEE 802.15.4 MAC frames of the 2003 and 2006 versions. All fields are little-endian.

An address is an integer: up to 0xFFFF it travels as a short address, above as an extended one.
"""

from enum import IntEnum
from typing import NamedTuple

from .._core import fcs
from ..errors import InputError

BROADCAST = 0xFFFF
MAX_PSDU_OCTETS = 127
FCS_OCTETS = 2
ACK_OCTETS = 5
ADDRESS_OCTETS = {0: 0, 2: 2, 3: 8}  # by addressing mode
KEY_ID_OCTETS = (0, 1, 5, 9)  # by key identifier mode

_UNASSIGNED = 0xFFFE  # the short address of a device that has none
_SECURED, _PENDING, _ACK_REQUEST, _ONE_PAN = 1 << 3, 1 << 4, 1 << 5, 1 << 6
_DESTINATION_SHIFT, _VERSION_SHIFT, _SOURCE_SHIFT = 10, 12, 14


class MalformedFrame(ValueError):
    """Octets that are no frame, or no message, that this MAC knows."""


class FrameType(IntEnum):
    BEACON = 0
    DATA = 1
    ACK = 2
    COMMAND = 3


class Security(NamedTuple):
    """The auxiliary security header."""

    level: int
    counter: int
    key_id: bytes = b""

    def encode(self) -> bytes:
        control = self.level | KEY_ID_OCTETS.index(len(self.key_id)) << 3
        return bytes([control]) + self.counter.to_bytes(4, "little") + self.key_id


class MacFrame(NamedTuple):
    type: FrameType
    sequence: int
    pan_id: int | None = None  # the destination's
    destination: int | None = None
    source: int | None = None
    payload: bytes = b""
    ack_request: bool = False
    pending: bool = False
    security: Security | None = None
    source_pan_id: int | None = None  # only where it is not the destination's

    def header(self) -> bytes:
        control = self.type | self.pending * _PENDING | self.ack_request * _ACK_REQUEST
        fields = b""
        if self.destination is not None:
            control |= _mode(self.destination) << _DESTINATION_SHIFT
            fields += _encode_pan(self.pan_id) + _encode_address(self.destination)
        if self.source is not None:
            control |= _mode(self.source) << _SOURCE_SHIFT
            if self.source_pan_id is None and self.destination is not None:
                control |= _ONE_PAN
            else:
                fields += _encode_pan(self.source_pan_id)
            fields += _encode_address(self.source)
        if self.security is not None:
            control |= _SECURED | 1 << _VERSION_SHIFT
            fields += self.security.encode()
        return control.to_bytes(2, "little") + bytes([self.sequence]) + fields

    def encode(self) -> bytes:
        """The PSDU, FCS included."""
        octets = self.header() + self.payload
        if len(octets) + FCS_OCTETS > MAX_PSDU_OCTETS:
            raise MalformedFrame(f"a frame holds at most {MAX_PSDU_OCTETS} octets")
        return octets + fcs(octets)


class Reader:
    """Takes fields off the front of some octets, and refuses to run past their end."""

    def __init__(self, octets: bytes) -> None:
        self._octets = octets
        self._position = 0

    def take(self, count: int) -> bytes:
        start, self._position = self._position, self._position + count
        if self._position > len(self._octets):
            raise MalformedFrame("the frame ends inside a field")
        return self._octets[start : self._position]

    def integer(self, count: int) -> int:
        return int.from_bytes(self.take(count), "little")

    def remaining(self) -> int:
        return len(self._octets) - self._position


def parse(psdu: bytes) -> MacFrame:
    """The frame in a PSDU that ends with its FCS. Raises `MalformedFrame`, and nothing else."""
    if not ACK_OCTETS <= len(psdu) <= MAX_PSDU_OCTETS:
        raise MalformedFrame(f"a frame has {ACK_OCTETS} to {MAX_PSDU_OCTETS} octets")
    body = psdu[:-FCS_OCTETS]
    if fcs(body) != psdu[-FCS_OCTETS:]:
        raise MalformedFrame("the FCS is wrong")
    return parse_body(body)


def parse_body(body: bytes) -> MacFrame:
    """The same, for a PSDU whose FCS has been checked and taken off."""
    if len(body) + FCS_OCTETS > MAX_PSDU_OCTETS:
        raise MalformedFrame(f"a frame holds at most {MAX_PSDU_OCTETS} octets")
    reader = Reader(body)
    control, sequence = reader.integer(2), reader.integer(1)
    version = control >> _VERSION_SHIFT & 3
    if control & 7 > FrameType.COMMAND or version > 1 or (control & _SECURED and version == 0):
        raise MalformedFrame("the frame's type or version is not supported")
    destination_octets = ADDRESS_OCTETS.get(control >> _DESTINATION_SHIFT & 3)
    source_octets = ADDRESS_OCTETS.get(control >> _SOURCE_SHIFT)
    if destination_octets is None or source_octets is None:
        raise MalformedFrame("the addressing mode is reserved")
    if control & _ONE_PAN and not (destination_octets and source_octets):
        raise MalformedFrame("a shared PAN identifier needs both addresses")

    pan_id = destination = source_pan_id = source = None
    if destination_octets:
        pan_id, destination = reader.integer(2), reader.integer(destination_octets)
    if source_octets:
        source_pan_id = None if control & _ONE_PAN else reader.integer(2)
        source = reader.integer(source_octets)
    security = _read_security(reader) if control & _SECURED else None
    return MacFrame(
        FrameType(control & 7),
        sequence,
        pan_id,
        destination,
        source,
        reader.take(reader.remaining()),
        bool(control & _ACK_REQUEST),
        bool(control & _PENDING),
        security,
        source_pan_id,
    )


def address_octets(address: int) -> int:
    return ADDRESS_OCTETS[_mode(address)]


def parse_address(value: int | str) -> int:
    """A node's own address, from a number, decimal or 0x text, or eight octets with colons."""
    text = str(value).strip().lower()
    try:
        if text.count(":") == 7:
            address = int.from_bytes(bytes(int(octet, 16) for octet in text.split(":")), "big")
        else:
            address = int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        raise InputError(
            f"{value!r} is no address: write it like 2, 0x1a2b or 02:00:00:00:00:00:1a:2b"
        ) from None
    if not 0 <= address < 1 << 64 or address in (BROADCAST, _UNASSIGNED):
        raise InputError(f"address {value} is reserved, negative or longer than 64 bits")
    return address


def _mode(address: int) -> int:
    return 2 if address <= BROADCAST else 3


def _encode_address(address: int) -> bytes:
    return address.to_bytes(address_octets(address), "little")


def _encode_pan(pan_id: int | None) -> bytes:
    return (BROADCAST if pan_id is None else pan_id).to_bytes(2, "little")


def _read_security(reader: Reader) -> Security:
    control, counter = reader.integer(1), reader.integer(4)
    return Security(control & 7, counter, reader.take(KEY_ID_OCTETS[control >> 3 & 3]))
