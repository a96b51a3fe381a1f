"""Frame security at level 6: CCM* encryption with a 64-bit integrity code."""

from ..errors import InputError
from ..mac.frames import BROADCAST, FCS_OCTETS, FrameType, MacFrame, MalformedFrame, Security, parse
from .counters import Counters

LEVEL = 6
_MIC_OCTETS = 8
OVERHEAD_OCTETS = 5 + _MIC_OCTETS
_LAST_COUNTER = 0xFFFFFFFE  # the standard reserves the next
_LOCALLY_ADMINISTERED = 0x02 << 56


def extended_address(address: int, pan_id: int) -> int:
    """The nonce needs an extended address. A short one stands for 02:00:00:00:PAN:address."""
    return address if address > BROADCAST else _LOCALLY_ADMINISTERED | pan_id << 16 | address


class FrameSecurity:
    """Seals one node's frames, and opens those of its peers, under a key that they share."""

    def __init__(self, key: bytes, counters: Counters) -> None:
        from cryptography.hazmat.primitives.ciphers.aead import AESCCM

        self._cipher = AESCCM(key, _MIC_OCTETS)
        self._counters = counters

    def seal(self, frame: MacFrame) -> MacFrame:
        counter = self._counters.take("frame")
        if counter > _LAST_COUNTER:
            raise InputError("this key's frame counter is used up: change the key")
        frame = frame._replace(security=Security(LEVEL, counter))
        clear, secret = _split(frame)
        sealed = self._cipher.encrypt(_nonce(frame), secret, frame.header() + clear)
        return frame._replace(payload=clear + sealed)

    def open(self, psdu: bytes) -> MacFrame | None:
        """The frame with its payload decrypted, or None unless it is genuine and fresh."""
        from cryptography.exceptions import InvalidTag

        try:
            frame = parse(psdu)
        except MalformedFrame:
            return None
        if frame.security is None or frame.security.level != LEVEL or frame.source is None:
            return None
        clear, sealed = _split(frame)
        # The octets as they came: parsing drops reserved bits, which must not change either.
        authenticated = psdu[: -len(sealed) - FCS_OCTETS]
        try:
            secret = self._cipher.decrypt(_nonce(frame), sealed, authenticated)
        except InvalidTag:
            return None
        if not self._counters.accept(_sender(frame), frame.security.counter):
            return None
        return frame._replace(payload=clear + secret)


def _split(frame: MacFrame) -> tuple[bytes, bytes]:
    """A command's identifier is authenticated, but stays readable."""
    clear_octets = int(frame.type == FrameType.COMMAND)
    return frame.payload[:clear_octets], frame.payload[clear_octets:]


def _sender(frame: MacFrame) -> int:
    assert frame.source is not None
    pan_id = frame.pan_id if frame.source_pan_id is None else frame.source_pan_id
    return extended_address(frame.source, pan_id or 0)


def _nonce(frame: MacFrame) -> bytes:
    assert frame.security is not None
    counter = frame.security.counter.to_bytes(4, "big")
    return _sender(frame).to_bytes(8, "big") + counter + bytes([frame.security.level])
