"""A session's keys, which all follow from its configuration and its session key.

Numbers are big-endian here, unlike those in frames.
"""

import functools
import struct
from typing import NamedTuple

STATIC_SESSION_KEY = b"StaticTSStaticTS"
# Qorvo's static STS IV, then its vendor ID.
DEFAULT_V_UPPER = bytes(range(1, 9))

# Round usage
SS_DEFERRED, DS_DEFERRED, SS_NON_DEFERRED, DS_NON_DEFERRED = 1, 2, 3, 4
# STS modes. One more than DYNAMIC or PROVISIONED is the same with a key for each responder.
STATIC, DYNAMIC, PROVISIONED = 0, 1, 3

INDEX_MODULUS = 1 << 32


class SessionParameters(NamedTuple):
    """What enters the keys, coded as FiRa codes it. The defaults are Qorvo's."""

    session_id: int = 42
    round_usage: int = DS_DEFERRED
    sts_config: int = STATIC
    multi_node: int = 0  # 1 is one-to-many
    channel: int = 9
    slot_us: int = 2000
    fcs_type: int = 0  # 1 is four octets
    rframe: int = 3  # the timed frames' SP
    code: int = 10
    sfd: int = 2
    data_rate: int = 0  # 6.8M, 7.8M, 27M, 31M
    preamble_duration: int = 1  # 0 is 32 symbols, 1 is 64

    @property
    def is_static(self) -> bool:
        return self.sts_config == STATIC

    @property
    def is_double_sided(self) -> bool:
        return self.round_usage in (DS_DEFERRED, DS_NON_DEFERRED)

    def configuration(self) -> bytes:
        return struct.pack(">4BH7BI", *self[1:], 3, self.session_id)


class DerivedKeys(NamedTuple):
    """The three values that a rotation renews."""

    authentication_iv: bytes
    authentication_key: bytes  # of the STS
    payload_key: bytes


class SessionKeys:
    def __init__(self, parameters: SessionParameters, session_key: bytes | None = None) -> None:
        """A static session's key is public, so it needs none."""
        self.parameters = parameters
        self._session_key = session_key or STATIC_SESSION_KEY
        self.digest = _cmac(bytes(16), parameters.configuration())

    @functools.cached_property
    def data_protection_key(self) -> bytes:
        return _kdf(self._session_key, b"DataPrtK", self.digest)

    @functools.cached_property
    def privacy_key(self) -> bytes:
        return _kdf(self._session_key, b"PrivacyK", self.digest)

    @functools.cached_property
    def first_index(self) -> int:
        """phyStsIndexInit: what a frame in the session's very first slot carries."""
        return _low_31_bits(_kdf(self.data_protection_key, b"StsIndIn", self.digest))

    def phy_index(self, slots_since_start: int) -> int:
        return (self.first_index + slots_since_start) % INDEX_MODULUS

    def slots_since_start(self, phy_index: int) -> int:
        return (phy_index - self.first_index) % INDEX_MODULUS

    def crypto_index(self, slots_since_start: int, slot: int) -> int:
        """What V and the nonce count. A static session starts again in every round."""
        return slot if self.parameters.is_static else self.phy_index(slots_since_start)

    def derived(self, rotated_at: int = 0) -> DerivedKeys:
        """`rotated_at` is the first slot, since the start, of the block of the last rotation."""
        index = 0 if self.parameters.is_static else self.phy_index(rotated_at)
        context = self.digest[4:] + index.to_bytes(4, "big")
        labels = b"DerAuthI", b"DerAuthK", b"DerPaylK"
        return DerivedKeys(*(_kdf(self.data_protection_key, each, context) for each in labels))

    def sts_v(
        self, derived: DerivedKeys, crypto_index: int, v_upper: bytes = DEFAULT_V_UPPER
    ) -> bytes:
        """V at the start of a slot. Only a static session uses `v_upper`."""
        iv = derived.authentication_iv
        upper = v_upper if self.parameters.is_static else iv[:8]
        return upper + struct.pack(">II", crypto_index, _low_31_bits(iv))


def encrypt_blocks(key: bytes, blocks: bytes) -> bytes:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(blocks)


def decrypt_blocks(key: bytes, blocks: bytes) -> bytes:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    return Cipher(algorithms.AES(key), modes.ECB()).decryptor().update(blocks)


def _cmac(key: bytes, data: bytes) -> bytes:
    from cryptography.hazmat.primitives.ciphers.algorithms import AES
    from cryptography.hazmat.primitives.cmac import CMAC

    code = CMAC(AES(key))
    code.update(data)
    return code.finalize()


def _kdf(key: bytes, label: bytes, context: bytes) -> bytes:
    """NIST SP 800-108 in counter mode, for one block of 128 bits."""
    return _cmac(key, b"\0\0\0\1" + label + context + b"\0\0\0\x80")


def _low_31_bits(block: bytes) -> int:
    return int.from_bytes(block, "big") & (1 << 31) - 1
