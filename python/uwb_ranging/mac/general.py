"""Frames as 802.15.4-2015 allows them: any version, and multipurpose frames.

A node's own dialect needs only the subset in `frames`. This is for what other devices send.
Here a frame is its `body`, the PSDU without the FCS, since captures often lack that.
"""

from typing import NamedTuple

from .check_sequence import MAX_LONG_PSDU_OCTETS
from .elements import (
    BEFORE_PAYLOAD_ELEMENTS,
    Element,
    encode_header_elements,
    read_header_elements,
)
from .frames import ADDRESS_OCTETS, BROADCAST, KEY_ID_OCTETS, FrameType, MalformedFrame, Reader

MULTIPURPOSE = 5
TYPE_NAMES = {**{each.value: each.name.lower() for each in FrameType}, MULTIPURPOSE: "multipurpose"}

_VERSION_2015 = 2
_SHORT, _EXTENDED = 2, 3
_MIC_OCTETS = (0, 4, 8, 16)  # by the security level's low two bits
_NO_COUNTER, _ASN_IN_NONCE = 1 << 5, 1 << 6
_LONG_CONTROL = 1 << 3


class _ControlBits(NamedTuple):
    """Where frame control keeps each field."""

    secured: int
    pending: int
    ack_request: int
    pan: int  # PAN ID compression; in a multipurpose frame, PAN ID present
    no_sequence: int
    elements: int
    destination: int
    version: int
    source: int


_USUAL_BITS = _ControlBits(3, 4, 5, 6, 8, 9, 10, 12, 14)
_MULTIPURPOSE_BITS = _ControlBits(9, 11, 14, 8, 10, 15, 4, 12, 6)


class SecurityHeader(NamedTuple):
    level: int
    counter: int | None = None  # None if it is suppressed
    key_id: bytes = b""
    asn_in_nonce: bool = False

    @property
    def mic_octets(self) -> int:
        return _MIC_OCTETS[self.level & 3]

    def encode(self) -> bytes:
        control = self.level | KEY_ID_OCTETS.index(len(self.key_id)) << 3
        control |= (self.counter is None) * _NO_COUNTER | self.asn_in_nonce * _ASN_IN_NONCE
        return bytes([control]) + _optional(self.counter, 4) + self.key_id


class GeneralFrame(NamedTuple):
    """A field that the frame does not carry is None."""

    type: int
    version: int = _VERSION_2015
    sequence: int | None = None
    pan_id: int | None = None  # the destination's
    destination: int | None = None
    source_pan_id: int | None = None
    source: int | None = None
    security: SecurityHeader | None = None
    header_elements: tuple[Element, ...] = ()  # with their termination, if there is one
    payload: bytes = b""  # all that follows them, the integrity code included
    ack_request: bool = False
    pending: bool = False
    # An address above 0xFFFF is extended anyway.
    destination_is_extended: bool = False
    source_is_extended: bool = False

    @property
    def has_payload_elements(self) -> bool:
        return any(each.id == BEFORE_PAYLOAD_ELEMENTS for each in self.header_elements)

    def header(self) -> bytes:
        to = _address_mode(self.destination, self.destination_is_extended)
        by = _address_mode(self.source, self.source_is_extended)
        pans = self.pan_id is not None, self.source_pan_id is not None
        pan_bit = next(
            (bit for bit in (0, 1) if _pans_present(self.type, self.version, to, by, bit) == pans),
            None,
        )
        if pan_bit is None:
            raise MalformedFrame("no addressing mode has these PAN identifiers and addresses")
        values = _ControlBits(
            self.security is not None,
            self.pending,
            self.ack_request,
            pan_bit,
            self.sequence is None,
            bool(self.header_elements),
            to,
            self.version,
            by,
        )
        _check_version(self.type, values)
        places = _MULTIPURPOSE_BITS if self.type == MULTIPURPOSE else _USUAL_BITS
        control = self.type | sum(v << place for v, place in zip(values, places, strict=True))
        is_short = self.type == MULTIPURPOSE and control < 256
        if self.type == MULTIPURPOSE and not is_short:
            control |= _LONG_CONTROL
        return (
            control.to_bytes(1 if is_short else 2, "little")
            + _optional(self.sequence, 1)
            + _optional(self.pan_id, 2)
            + _optional(self.destination, ADDRESS_OCTETS[to])
            + _optional(self.source_pan_id, 2)
            + _optional(self.source, ADDRESS_OCTETS[by])
            + (self.security.encode() if self.security else b"")
            + encode_header_elements(self.header_elements)
        )

    def body(self) -> bytes:
        return self.header() + self.payload


def parse_general(body: bytes) -> GeneralFrame:
    """Raises `MalformedFrame`, and nothing else."""
    if len(body) > MAX_LONG_PSDU_OCTETS:
        raise MalformedFrame(f"a frame has at most {MAX_LONG_PSDU_OCTETS} octets")
    reader = Reader(body)
    control = reader.integer(1)
    kind = control & 7
    if kind != MULTIPURPOSE or control & _LONG_CONTROL:
        control |= reader.integer(1) << 8
    places = _MULTIPURPOSE_BITS if kind == MULTIPURPOSE else _USUAL_BITS
    wide = places.destination, places.version, places.source
    bits = _ControlBits(*(control >> place & (3 if place in wide else 1) for place in places))
    if kind != MULTIPURPOSE and bits.version < _VERSION_2015:
        bits = bits._replace(no_sequence=0, elements=0)  # reserved then, so ignored
    _check_version(kind, bits)
    if bits.destination not in ADDRESS_OCTETS or bits.source not in ADDRESS_OCTETS:
        raise MalformedFrame("the addressing mode is reserved")
    pans = _pans_present(kind, bits.version, bits.destination, bits.source, bits.pan)
    if pans is None:
        raise MalformedFrame("a shared PAN identifier needs both addresses")

    sizes = (
        1 - bits.no_sequence,
        2 * pans[0],
        ADDRESS_OCTETS[bits.destination],
        2 * pans[1],
        ADDRESS_OCTETS[bits.source],
    )
    sequence, pan_id, destination, source_pan_id, source = (
        reader.integer(size) if size else None for size in sizes
    )
    security = _read_security(reader) if bits.secured else None
    mic_octets = security.mic_octets if security else 0
    elements = read_header_elements(reader, mic_octets) if bits.elements else ()
    if reader.remaining() < mic_octets:
        raise MalformedFrame("the frame ends inside its integrity code")
    return GeneralFrame(
        kind,
        bits.version,
        sequence,
        pan_id,
        destination,
        source_pan_id,
        source,
        security,
        elements,
        reader.take(reader.remaining()),
        bool(bits.ack_request),
        bool(bits.pending),
        bits.destination == _EXTENDED,
        bits.source == _EXTENDED,
    )


def _check_version(kind: int, bits: _ControlBits) -> None:
    if kind not in TYPE_NAMES or bits.version > (0 if kind == MULTIPURPOSE else _VERSION_2015):
        raise MalformedFrame("the frame's type or version is not supported")
    if kind == MULTIPURPOSE or bits.version == _VERSION_2015:
        return
    if bits.no_sequence or bits.elements:
        raise MalformedFrame("only version 2 has information elements, or no sequence number")
    if bits.secured and bits.version == 0:
        raise MalformedFrame("the security of 802.15.4-2003 is not supported")


def _pans_present(kind: int, version: int, to: int, by: int, bit: int) -> tuple[bool, bool] | None:
    """The destination's and the source's, by the addressing modes and frame control's PAN bit."""
    if kind == MULTIPURPOSE:
        return bool(bit), False
    if version < _VERSION_2015:
        return None if bit and not (to and by) else (bool(to), bool(by) and not bit)
    if not to:
        return (False, not bit) if by else (bool(bit), False)
    if not by or to == by == _EXTENDED:
        return not bit, False
    return True, not bit


def _address_mode(address: int | None, is_extended: bool) -> int:
    if address is None:
        return 0
    return _EXTENDED if is_extended or address > BROADCAST else _SHORT


def _optional(value: int | None, octets: int) -> bytes:
    return b"" if value is None else value.to_bytes(octets, "little")


def _read_security(reader: Reader) -> SecurityHeader:
    control = reader.integer(1)
    counter = None if control & _NO_COUNTER else reader.integer(4)
    key_id = reader.take(KEY_ID_OCTETS[control >> 3 & 3])
    return SecurityHeader(control & 7, counter, key_id, bool(control & _ASN_IN_NONCE))
