"""Text as people save it: any line end, with or without a BOM, in UTF-8, UTF-16 or Windows-1252."""

import codecs
import contextlib
import io
import json
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..errors import InputError
from .output import PathLike

Warn = Callable[[str], None]

MAX_LINE_CHARACTERS = 1 << 20
_READ_BYTES = 1 << 16
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which begins it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it, or pipe it in with zcat",
    b"\x93NUMPY": "a NumPy array, not text",
}
# A BOM turns up in mid-file when files are joined, and colour codes when a terminal is copied.
_INVISIBLE = re.compile("[\0\ufeff\u200b]|\x1b\\[[0-9;]*m")
_FROM_FULL_WIDTH = {0xFF00 + n: 0x20 + n for n in range(1, 95)} | {0xA0: 0x20}
_JSON_STRING = r'("(?:[^"\\\n]|\\.)*+"?)'
_JSON_EXTRAS = re.compile(_JSON_STRING + r"|(?://|#|```).*|,(?=\s*+[]}])")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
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
    text = unicodedata.normalize("NFC", str(value)).translate(_FROM_FULL_WIDTH).strip()
    whole = re.fullmatch(r"(-?\d+)[.,]0+", text)
    return whole[1] if whole else text


@contextlib.contextmanager
def open_input(path: PathLike) -> Iterator[Any]:
    """A buffered binary file. `-` is stdin."""
    if os.fspath(path) != "-":
        with open(path, "rb") as file:
            yield file
    elif sys.stdin is None:
        raise InputError("standard input is closed")
    else:
        yield sys.stdin.buffer


def _decoder(head: bytes, name: str) -> codecs.IncrementalDecoder:
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {what}")
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    even, odd = head[0:256:2], head[1:256:2]
    if encoding is None and odd.count(0) > len(odd) / 2 > even.count(0):
        encoding = "utf-16-le"
    if encoding is None and even.count(0) > len(even) / 2 > odd.count(0):
        encoding = "utf-16-be"
    if encoding is not None:
        return codecs.getincrementaldecoder(encoding)("replace")
    return codecs.getincrementaldecoder("utf-8")("uwb_ranging.windows_1252")


def _pieces(file: Any, name: str) -> Iterator[str]:
    """Decoded text, as soon as it arrives, with every line end as a newline."""
    data = file.read(len(codecs.BOM_UTF32))
    data += file.read1(_READ_BYTES)
    decoder = io.IncrementalNewlineDecoder(_decoder(data, name), translate=True)
    while data:
        yield decoder.decode(data)
        data = file.read1(_READ_BYTES)
    yield decoder.decode(b"", final=True)


def read_lines(path: PathLike) -> Iterator[str]:
    """Lines as they come, in constant memory. Each ends in a newline, but the last may not."""
    name, rest = display_name(path), ""
    with open_input(path) as file:
        for piece in _pieces(file, name):
            ended, newline, rest = (rest + piece).rpartition("\n")
            if newline:
                yield from (line + "\n" for line in _INVISIBLE.sub("", ended).split("\n"))
            if len(rest) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{name} has a line over the limit of {MAX_LINE_CHARACTERS} characters; "
                    "is it text?"
                )
    if rest := _INVISIBLE.sub("", rest):
        yield rest


def decode_text(file: Any, name: str, *, max_characters: int) -> str:
    """The whole text of a buffered binary file."""
    pieces, count = [], 0
    for piece in _pieces(file, name):
        pieces.append(piece)
        count += len(piece)
        if count > max_characters:
            raise InputError(f"{name} is over the limit of {max_characters} characters")
    return _INVISIBLE.sub("", "".join(pieces))


def read_text(path: PathLike, *, max_characters: int = 1 << 20) -> str:
    with open_input(path) as file:
        return decode_text(file, display_name(path), max_characters=max_characters)


def retyped(text: str) -> str:
    """Undo what word processors and chat windows do to quotes, dashes and spaces."""
    return text.translate(str.maketrans("“”„‘’−–\xa0\u202f\u3000", '"""\'\'--   '))


def _readings(text: str) -> Iterable[str]:
    yield text
    if len(text) > MAX_LINE_CHARACTERS:
        return  # no hand wrote it
    # One pass finds comments, and the second the commas that they hid.
    yield (text := _JSON_EXTRAS.sub(lambda match: match[1] or "", text))
    yield _JSON_EXTRAS.sub(lambda match: match[1] or "", retyped(text))


def parse_json(text: str, name: str) -> Any:
    """JSON, also with the comments, trailing commas and curly quotes of a hand's edits."""
    cause = ""
    for reading in _readings(text):
        try:
            return json.loads(reading, strict=False)
        except RecursionError:
            raise InputError(f"{name} is nested too deeply") from None
        except ValueError as error:
            cause = cause or str(error)
    raise InputError(f"{name} is not valid JSON: {cause if text.strip() else 'it is empty'}")
