"""Text as people save it: any line end, with or without a BOM, in UTF-8, UTF-16 or Windows-1252."""

import codecs
import io
import math
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import InputError
from .kinds import PACKED, PCAP, SAMPLE_CONTAINERS, kind_of
from .output import PathLike
from .serial_port import DEFAULT_BAUD, is_device, is_port, open_device

Warn = Callable[[str], None]

MAX_CHARACTERS = 1 << 20
# A lone NUL is no sign of it: a board that starts may send one.
_WIDE_START = re.compile(rb"\xff\xfe|(\0\0)?\xfe\xff|\0{0,3}([^\0]\0(\0\0)?){2}")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# Joined files hold BOMs, copies of a terminal colour codes, and copies of a web page code fences.
_INVISIBLE = re.compile("[\0\ufeff\u200b]|\x1b\\[[0-9;]*m|```.*")
_FROM_FULL_WIDTH = {0xFF00 + n: 0x20 + n for n in range(1, 95)} | {0xA0: 0x20}


def _as_windows_1252(error: Any) -> tuple[str, int]:
    """A log's first accent may come long after its first bytes, so these cannot settle it."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("uwb_ranging.windows_1252", _as_windows_1252)


def ignore(message: str) -> None:
    """The `Warn` of a caller that has nobody to tell."""


def display_name(path: PathLike) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def quoted(value: object) -> str:
    """A user's value, short and harmless enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def identifier(value: object) -> str:
    """A device's name in one spelling, whether it was saved as 12, "12" or 12.0."""
    if (text := str(value)).isascii() and text.isalnum():
        return text
    text = unicodedata.normalize("NFC", text).translate(_FROM_FULL_WIDTH).strip()
    whole = re.fullmatch(r"(-?\d+)[.,]0+", text)
    return whole[1] if whole else text


def open_input(path: PathLike, baud: int = DEFAULT_BAUD) -> Any:
    """A buffered binary file. `-` is stdin, and `baud` is for a serial port."""
    if is_device(path):
        return open_device(path, baud)
    if os.fspath(path) == "-" and sys.stdin is None:
        raise InputError("standard input is closed")
    return sys.stdin.buffer if os.fspath(path) == "-" else open(path, "rb")


def decode_lines(file: Any, name: str, max_characters: int = MAX_CHARACTERS) -> Iterator[str]:
    """A buffered binary file's lines as they come. Each ends in a newline, but the last may not."""
    # What a serial port gives first may be noise from a board that is starting.
    head, match = b"" if is_port(file) else file.peek(4), None
    kind = kind_of(file) if head else None
    if kind in (PCAP, *SAMPLE_CONTAINERS):
        file.close()
        raise InputError(f"{name} is {kind}, and no text")
    if kind in PACKED:
        file.close()
        raise InputError(f"{name} is a workbook or packed: save the sheet as CSV, or unpack it")
    if _WIDE_START.match(head):
        from charset_normalizer import from_bytes

        # By default it takes a table of numbers for noise.
        match = from_bytes(head, cp_isolation=_ENCODINGS, threshold=math.inf).best()
    encoding = match.encoding if match else "utf_8"
    with io.TextIOWrapper(file, encoding, "uwb_ranging.windows_1252") as text:
        while line := text.readline(max_characters + 1):
            if len(line) > max_characters:
                raise InputError(f"{name} has a line over the limit of {max_characters} characters")
            yield _INVISIBLE.sub("", line)


def read_lines(path: PathLike, baud: int = DEFAULT_BAUD) -> Iterator[str]:
    return decode_lines(open_input(path, baud), display_name(path))


def decode_text(file: Any, name: str, max_characters: int = MAX_CHARACTERS) -> str:
    text = io.StringIO()
    for line in decode_lines(file, name, max_characters):
        if text.tell() + text.write(line) > max_characters:
            raise InputError(f"{name} is over the limit of {max_characters} characters")
    return text.getvalue()
