"""The blink: a multipurpose frame by which a tag gives its address, and asks for nothing."""

from typing import NamedTuple

from .check_sequence import with_fcs, without_fcs
from .frames import MalformedFrame
from .general import MULTIPURPOSE, GeneralFrame, parse_general

BLINK_OCTETS = 12  # with no payload


class Blink(NamedTuple):
    sequence: int
    source: int  # always sent as eight octets
    payload: bytes = b""

    def encode(self, fcs_octets: int = 2) -> bytes:
        """The PSDU. The sequence number wraps."""
        frame = GeneralFrame(
            MULTIPURPOSE,
            version=0,
            sequence=self.sequence % 256,
            source=self.source,
            source_is_extended=True,
            payload=self.payload,
        )
        return with_fcs(frame.body(), fcs_octets)


def blink_of(frame: GeneralFrame) -> Blink | None:
    is_plain = frame.security is None and not frame.header_elements
    if frame.type != MULTIPURPOSE or frame.destination is not None or not is_plain:
        return None
    if frame.source is None or frame.sequence is None:
        return None
    return Blink(frame.sequence, frame.source, frame.payload)


def blink_in(psdu: bytes) -> Blink | None:
    try:
        return blink_of(parse_general(without_fcs(psdu)))
    except MalformedFrame:
        return None
