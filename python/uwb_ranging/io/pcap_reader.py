"""The 802.15.4 frames in a pcap or pcapng file, as sniffers and Wireshark write them."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from .._core import fcs
from ..errors import InputError
from .text import Warn

MAX_BLOCK_BYTES = 1 << 20
_WITH_FCS, _NO_FCS, _TAP = 195, 230, 283
_SECTION, _INTERFACE, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
_TIME_RESOLUTION_OPTION = 9


class Packet(NamedTuple):
    time_s: Fraction
    step_s: Fraction  # of the file's clock
    psdu: bytes  # with an FCS, which is made up where the file keeps none


class _Interface(NamedTuple):
    link_type: int
    step_s: Fraction


def _take(file: Any, count: int) -> bytes:
    if not 0 <= count <= MAX_BLOCK_BYTES:
        raise struct.error("a length is absurd")
    if len(data := bytes(file.read(count))) < count:
        raise struct.error("it ends inside a packet")
    return data


def _options(data: bytes, order: str) -> dict[int, bytes]:
    """Both pcapng and the TAP header list a type, a length, and a value padded to four octets."""
    options, at = {}, 0
    while at + 4 <= len(data):
        kind, length = struct.unpack_from(order + "HH", data, at)
        options[kind] = data[at + 4 : at + 4 + length]
        at += 4 + length + -length % 4
    return options


def _classic(file: Any) -> Iterator[tuple[_Interface, int, bytes]]:
    header = _take(file, 24)
    order = ">" if header[0] == 0xA1 else "<"
    magic, link_type = struct.unpack(order + "I16xI", header)
    steps = 10**6 if magic == 0xA1B2C3D4 else 10**9
    interface = _Interface(link_type & 0xFFFF, Fraction(1, steps))
    while file.peek(1):
        seconds, fraction, length = struct.unpack(order + "III4x", _take(file, 16))
        yield interface, seconds * steps + fraction, _take(file, length)


def _next_generation(file: Any) -> Iterator[tuple[_Interface, int, bytes]]:
    order, interfaces = "<", list[_Interface]()
    while file.peek(1):
        head = _take(file, 12)
        if int.from_bytes(head[:4]) == _SECTION:
            order, interfaces = ">" if head[8] == 0x1A else "<", []
        kind, length = struct.unpack_from(order + "II", head)
        body = (head[8:] + _take(file, length - 12))[:-4]
        if kind == _INTERFACE:
            (link_type,) = struct.unpack_from(order + "H", body)
            power = (_options(body[8:], order).get(_TIME_RESOLUTION_OPTION) or b"\x06")[0]
            steps = 2 ** (power & 0x7F) if power & 0x80 else 10**power
            interfaces.append(_Interface(link_type, Fraction(1, steps)))
        elif kind == _ENHANCED_PACKET:
            number, high, low, length = struct.unpack_from(order + "IIII", body)
            if number >= len(interfaces):
                raise struct.error("a packet has no interface")
            yield interfaces[number], high << 32 | low, body[20 : 20 + length]


def _psdu(link_type: int, data: bytes) -> bytes:
    if link_type == _TAP:
        (length,) = struct.unpack_from("<2xH", data)
        has_fcs = any(_options(data[4:length], "<").get(0, b""))
        link_type, data = _WITH_FCS if has_fcs else _NO_FCS, data[length:]
    return data if link_type == _WITH_FCS or not data else data + fcs(data)


def read_pcap(file: Any, name: str, warn: Warn) -> Iterator[Packet]:
    """From a buffered binary file, as its packets come. What lies before any damage is read."""
    is_classic, count, others = file.peek(1)[:1] != b"\n", 0, set()
    try:
        for (link_type, step_s), time, data in (_classic if is_classic else _next_generation)(file):
            if link_type in (_WITH_FCS, _NO_FCS, _TAP):
                yield Packet(time * step_s, step_s, _psdu(link_type, data))
                count += 1
            else:
                others.add(link_type)
    except struct.error as error:
        if not count:
            raise InputError(f"{name} is truncated or damaged: {error}") from None
        warn(f"{name} is truncated or damaged after packet {count}: {error}")
    if others and not count:
        raise InputError(f"{name} has link type {min(others)}, not 802.15.4 (195, 230 or 283)")
