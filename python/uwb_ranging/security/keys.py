"""128-bit keys from a file or the environment. No error quotes a key, nor what may be one."""

import hmac
import os
import re

from ..errors import InputError
from ..io.text import decode_text

KEY_OCTETS = 16
LINK_KEY_VARIABLE = "UWB_RANGING_KEY"
STS_KEY_VARIABLE = "UWB_RANGING_STS_KEY"
_MAX_FILE_CHARACTERS = 4096

# The key itself, or the name of its file.
KeySource = bytes | str | os.PathLike[str] | None


def from_hex(text: str) -> bytes | None:
    """16 octets, however their digits are grouped; None if the text is something else."""
    digits = re.sub(r"0x|[\s:,\-\"']", "", text.lower())
    return bytes.fromhex(digits) if re.fullmatch("[0-9a-f]{32}", digits) else None


def load_key(source: KeySource, variable: str) -> bytes | None:
    """The key from `source`, else from the environment `variable`, else None."""
    if isinstance(source, bytes):
        if len(source) != KEY_OCTETS:
            raise InputError(f"a key has {KEY_OCTETS} octets, not {len(source)}")
        return source
    if source:
        text, origin = _read(os.fspath(source)), f"the key file {source}"
    elif os.environ.get(variable):
        text, origin = os.environ[variable], variable
    else:
        return None
    key = from_hex(re.sub("#.*", "", text))
    if key is None:
        raise InputError(f"{origin} must hold exactly 32 hex digits")
    return key


def derive_key(key: bytes, purpose: str) -> bytes:
    """A key for another purpose, from which the first cannot be worked out."""
    return hmac.digest(key, f"uwb-ranging {purpose}".encode(), "sha256")[:KEY_OCTETS]


def _read(path: str) -> str:
    if from_hex(path) and not os.path.exists(path):
        raise InputError("a key was given where the name of its file belongs: put it in a file")
    try:
        with open(path, "rb") as file:
            return decode_text(file, f"the key file {path}", _MAX_FILE_CHARACTERS)
    except OSError as error:
        raise InputError(f"cannot read the key file {path}: {error.strerror}") from None
