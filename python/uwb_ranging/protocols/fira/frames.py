"""The frame that carries a FiRa message: putting its protection on, and taking it off.

It names no sender. The nonce does, so only a receiver that knows who sent it can open it.
"""

import struct
from typing import NamedTuple

from ...mac import elements
from ...mac.elements import Element
from ...mac.frames import FrameType, MalformedFrame
from ...mac.general import GeneralFrame, SecurityHeader, parse_general
from .keys import SessionKeys, decrypt_blocks, encrypt_blocks

OUI = (0x5A18FF).to_bytes(3, "little")
SECURITY = SecurityHeader(level=6)
# With no message, and what a message adds besides its own octets. Neither counts the FCS.
EMPTY_OCTETS, MESSAGE_OVERHEAD_OCTETS = 34, 7

_IDENTITY = struct.Struct("<8sII")
_PADDING = bytes([8] * 8)


class FrameIdentity(NamedTuple):
    session_id: int
    phy_index: int


class SealedFrame(NamedTuple):
    """A FiRa frame as it is on the air."""

    frame: GeneralFrame
    header: bytes  # as it came: parsing drops reserved bits, which are authenticated too
    identity_block: bytes

    def identity(self, keys: SessionKeys | None = None) -> FrameIdentity | None:
        """None unless it is in the clear, as in a static session, or `keys` uncover it."""
        block = self.identity_block
        if keys is not None and not keys.parameters.is_static:
            block = decrypt_blocks(keys.privacy_key, block)
        padding, session_id, phy_index = _IDENTITY.unpack(block)
        return FrameIdentity(session_id, phy_index) if padding == _PADDING else None

    def open(self, payload_key: bytes, source: int, crypto_index: int) -> bytes | None:
        """The payload in the clear, or None if key, sender, index or any octet is another."""
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESCCM

        cipher = AESCCM(payload_key, SECURITY.mic_octets)
        try:
            return cipher.decrypt(nonce(source, crypto_index), self.frame.payload, self.header)
        except InvalidTag:
            return None


def sealed_frame(body: bytes) -> SealedFrame | None:
    """None for a frame of any other kind. `body` is the PSDU without its FCS."""
    try:
        frame = parse_general(body)
    except MalformedFrame:
        return None
    blocks = _vendor_contents(frame.header_elements, elements.HEADER_VENDOR)
    if frame.security != SECURITY or [len(each) for each in blocks] != [_IDENTITY.size]:
        return None
    return SealedFrame(frame, body[: -len(frame.payload)], blocks[0])


def clear_identity(frame: GeneralFrame) -> FrameIdentity | None:
    """Of a static session's frame, with or without its protection."""
    blocks = _vendor_contents(frame.header_elements, elements.HEADER_VENDOR)
    is_whole = [len(each) for each in blocks] == [_IDENTITY.size]
    return SealedFrame(frame, b"", blocks[0]).identity() if is_whole else None


def seal(
    keys: SessionKeys,
    payload_key: bytes,
    source: int,
    destination: int,
    slots_since_start: int,
    slot: int,
    message: bytes | None,
) -> bytes:
    """A frame without its FCS. A timed SP1 frame has no message."""
    from cryptography.hazmat.primitives.ciphers.aead import AESCCM

    block = _IDENTITY.pack(_PADDING, keys.parameters.session_id, keys.phy_index(slots_since_start))
    if not keys.parameters.is_static:
        block = encrypt_blocks(keys.privacy_key, block)
    in_header, payload = [Element(elements.HEADER_VENDOR, OUI + block)], b""
    if message is not None:
        in_header.append(Element(elements.BEFORE_PAYLOAD_ELEMENTS))
        payload = payload_with(message)
    header = GeneralFrame(
        FrameType.DATA, destination=destination, security=SECURITY, header_elements=(*in_header,)
    ).header()
    once = nonce(source, keys.crypto_index(slots_since_start, slot))
    return header + AESCCM(payload_key, SECURITY.mic_octets).encrypt(once, payload, header)


def nonce(source: int, crypto_index: int) -> bytes:
    return source.to_bytes(8, "big") + crypto_index.to_bytes(4, "big") + bytes([SECURITY.level])


def payload_with(message: bytes) -> bytes:
    return elements.encode_payload_elements([Element(elements.PAYLOAD_VENDOR, OUI + message)])


def messages_in(payload: bytes) -> list[bytes]:
    """Other vendors' elements, which hold user data, are passed over. Raises `MalformedFrame`."""
    return _vendor_contents(elements.parse_payload_elements(payload)[0], elements.PAYLOAD_VENDOR)


def _vendor_contents(found: tuple[Element, ...], vendor_id: int) -> list[bytes]:
    return [
        each.content.removeprefix(OUI)
        for each in found
        if each.id == vendor_id and each.content.startswith(OUI)
    ]
