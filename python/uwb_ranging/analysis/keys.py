"""The user's own keys, in the forms that may have secured a frame."""

from typing import NamedTuple

from ..errors import InputError
from ..protocols.fira.session import SESSION_KEY_VARIABLE
from ..security.keys import LINK_KEY_VARIABLE, STS_KEY_VARIABLE, KeySource, derive_key, load_key


class OwnKeys(NamedTuple):
    native: tuple[bytes, ...] = ()
    session_key: bytes | None = None  # FiRa's
    session_id: int | None = None  # which such a session hides


def own_keys(
    key: KeySource, sts_key: KeySource, session_key: KeySource, session_id: int | None
) -> OwnKeys:
    if session_id is not None and not 0 <= session_id < 1 << 32:
        raise InputError(f"a session id is from 0 to {(1 << 32) - 1}, not {session_id}")
    link, sts = load_key(key, LINK_KEY_VARIABLE), load_key(sts_key, STS_KEY_VARIABLE)
    # A node with only an STS key derives its frames' key from that.
    native = tuple(filter(None, (link, sts and derive_key(sts, "frames"))))
    return OwnKeys(native, load_key(session_key, SESSION_KEY_VARIABLE), session_id)
