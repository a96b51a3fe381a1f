"""Information elements (IEs) of 802.15.4-2015: a two-octet descriptor, then the content."""

from collections.abc import Iterable
from typing import NamedTuple

from .frames import MalformedFrame, Reader

HEADER_VENDOR = 0x00
BEFORE_PAYLOAD_ELEMENTS = 0x7E  # ends the header IEs
BEFORE_PLAIN_PAYLOAD = 0x7F  # so does this
PAYLOAD_VENDOR = 0x2
END_OF_PAYLOAD_ELEMENTS = 0xF

_HEADER_LENGTH_BITS, _PAYLOAD_LENGTH_BITS = 7, 11
_IS_PAYLOAD = 1 << 15


class Element(NamedTuple):
    id: int  # a header IE's element ID, or a payload IE's group
    content: bytes = b""


def encode_header_elements(elements: Iterable[Element]) -> bytes:
    return _encode(elements, _HEADER_LENGTH_BITS, 0)


def encode_payload_elements(elements: Iterable[Element]) -> bytes:
    return _encode(elements, _PAYLOAD_LENGTH_BITS, _IS_PAYLOAD)


def read_header_elements(reader: Reader, trailer_octets: int) -> tuple[Element, ...]:
    """Up to a termination IE, which is included, or up to the frame's integrity code."""
    ends = BEFORE_PAYLOAD_ELEMENTS, BEFORE_PLAIN_PAYLOAD
    return _read(reader, _HEADER_LENGTH_BITS, 0, ends, trailer_octets)


def parse_payload_elements(payload: bytes) -> tuple[tuple[Element, ...], bytes]:
    """The IEs of a payload in the clear, and the plain payload behind them."""
    reader = Reader(payload)
    elements = _read(reader, _PAYLOAD_LENGTH_BITS, _IS_PAYLOAD, (END_OF_PAYLOAD_ELEMENTS,), 0)
    return elements, reader.take(reader.remaining())


def _encode(elements: Iterable[Element], length_bits: int, kind: int) -> bytes:
    octets = b""
    for element in elements:
        if len(element.content) >> length_bits or element.id >> 15 - length_bits:
            raise MalformedFrame("an information element's ID or length does not fit its field")
        descriptor = kind | element.id << length_bits | len(element.content)
        octets += descriptor.to_bytes(2, "little") + element.content
    return octets


def _read(
    reader: Reader, length_bits: int, kind: int, ends: tuple[int, ...], trailer_octets: int
) -> tuple[Element, ...]:
    elements: list[Element] = []
    while reader.remaining() > trailer_octets and not (elements and elements[-1].id in ends):
        descriptor = reader.integer(2)
        if descriptor & _IS_PAYLOAD != kind:
            raise MalformedFrame("header and payload information elements are mixed")
        number, length = divmod(descriptor & ~_IS_PAYLOAD, 1 << length_bits)
        elements.append(Element(number, reader.take(length)))
    return tuple(elements)
