"""Finds a frame's sender and slot, which are in its nonce alone, given the payload key.

A payload's first octets are known, so one AES block tests a guess. All 65535 take a millisecond.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...mac.frames import BROADCAST
from .frames import OUI, SECURITY, SealedFrame, nonce
from .keys import encrypt_blocks

EVERY_ADDRESS = range(BROADCAST)


def likely_nonces(
    sealed: SealedFrame, payload_key: bytes, sources: Sequence[int], indexes: Sequence[int]
) -> Iterable[tuple[int, int]]:
    """The (source, index) pairs that may open the frame."""
    secret = sealed.frame.payload[: -SECURITY.mic_octets]
    if len(secret) < 2 + len(OUI):
        is_few = len(sources) < len(EVERY_ADDRESS)
        return ((s, i) for i in indexes for s in sources) if is_few else ()
    # CCM's first counter block: its flags, the nonce, and the number 1.
    layout = np.dtype([("flags", "u1"), ("source", ">u8"), ("index", ">u4"), ("rest", "u1", 3)])
    blocks = np.frombuffer(
        bytearray(b"\1" + nonce(0, 0) + b"\0\1") * (len(indexes) * len(sources)), layout
    ).reshape(len(indexes), -1)
    blocks["source"] = (
        np.arange(len(sources)) if isinstance(sources, range) else np.array(sources, np.uint64)
    )
    blocks["index"] = np.array(indexes)[:, None]
    stream = np.frombuffer(encrypt_blocks(payload_key, blocks.tobytes()), "<u8")
    start = stream[::2] ^ np.uint64(int.from_bytes(secret[:8], "little"))
    # The OUI follows the descriptor. Else that is of user data, which fill the whole payload.
    has_oui = start >> np.uint64(16) & np.uint64(0xFFFFFF) == int.from_bytes(OUI, "little")
    is_whole = start & np.uint64(0xFFFF) == 0x9000 + len(secret) - 2
    rows, columns = np.divmod(np.flatnonzero(has_oui | is_whole), len(sources))
    return [(sources[column], indexes[row]) for row, column in zip(rows, columns, strict=True)]
