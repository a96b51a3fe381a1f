"""A chip's accumulator as firmware dumps it: unsigned, or as the octets of its memory.

Most taps of any response are noise, which is small. That tells how the numbers are to be read.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .table import COMMENT
from .text import Warn

MAX_DUMP_OCTETS = 1 << 20  # of one response, or of several with nothing between them
SYMBOL_TAPS = (992, 1016)  # a chip's whole accumulator
_WIDTHS = (16, 18, 24, 32)  # the DW3000 keeps 18 bits in three octets
_MIN_SHARE = 0.15  # of the values lie just under the wrap, and as many just over zero
_MIN_OCTETS_ALONE = 256  # a line or a paragraph so long is a response by itself
_MAX_BITS_USED = 0.75  # of a value's, on average: more is no accumulator in this layout
_MIN_OCTETS_TO_JUDGE, _MIN_SIGN_SHARE = 150, 0.08

_DECIMAL_LINE = re.compile(r'[0-9\s,;"\[\]{}]*')
_WORD = re.compile(r"(?<![\w.])(?:0x)?[0-9a-f]+(?![\w.])", re.I)
_LETTERED = re.compile(r"0x\w+|(?!\d+(?:e\d\d?)?$)\w{2,}", re.I)
_ADDRESS = re.compile(r"\s*(?:0x)?[0-9a-f]{3,8}(?:: |  (?=[0-9a-f]{2} ))", re.I)
_LABEL = re.compile(r"\s*[^:=]{0,40}[g-wyz][^:=]{0,20}[:=]", re.I)
_DUMP_LINE = re.compile(r"(?:[\s,;:\[\]{}]*+(?:0x)?[0-9a-f]++)++[\s,;\[\]{}]*+", re.I)


def _wrapping_bits(values: NDArray[Any]) -> int:
    """The width of the counter at whose two ends the values gather, or 0."""
    if not values.size or values.min() < 0 or np.any(values % 1):
        return 0
    bits = next((bits for bits in _WIDTHS if values.max() < 1 << bits), 0)
    near_ends = np.mean(values < 2**bits / 16), np.mean(values > 2**bits * 15 / 16)
    return bits if min(near_ends) >= _MIN_SHARE and sum(near_ends) >= 0.6 else 0


def as_signed(values: NDArray[Any], name: str, warn: Warn) -> NDArray[Any]:
    """Two's complement that was printed unsigned, as 65525 for -11. Other values stay."""
    parts = np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values
    known = parts[np.isfinite(parts)]
    if not (bits := _wrapping_bits(known)):
        has_point = known % 1 != 0
        is_mixed = _MIN_SHARE < has_point.mean() < 1 - _MIN_SHARE if known.size else False
        if is_mixed and _wrapping_bits(np.where(has_point, np.round(known * 1000, 3), known)):
            raise InputError(
                f"{name}: 65.525 seems to mean 65525; save it with no thousands separators"
            )
        return values
    wrap = float(1 << bits)
    warn(f"{name}: reading the numbers as {bits}-bit two's complement that was printed unsigned")
    parts = np.where(parts >= wrap / 2, parts - wrap, parts)
    return parts[0] + 1j * parts[1] if np.iscomplexobj(values) else parts


def _dump_words(line: str) -> list[str]:
    """The hex of a line, without a label or an address before it, or the letters behind it."""
    if address := _ADDRESS.match(line):
        line = re.sub(
            r"  +(\|.*\||\S.{0,15})\s*$", lambda m: m[0] * _is_hex(m[0]), line[address.end() :]
        )
    elif label := _LABEL.match(line):
        line = line[label.end() :]
    words = _WORD.findall(line) if _is_hex(line) else []
    return [word.lower().removeprefix("0x") for word in words]


def _is_hex(text: str) -> bool:
    return _DUMP_LINE.fullmatch(text) is not None


def _decimal_octets(line: str) -> list[str]:
    """As `_dump_words`, for a line of octets that were printed in decimal."""
    if label := _LABEL.match(line):
        line = line[label.end() :]
    numbers = [int(word[:4]) for word in re.findall(r"\d+", line)]
    is_octets = _DECIMAL_LINE.fullmatch(line) and max(numbers, default=0) < 256
    return [f"{number:02x}" for number in numbers] if is_octets else []


def are_octets(values: Sequence[int]) -> bool:
    """Whether these are a chip's memory. The high octets of its noise are 0 and 255."""
    counts = values.count(0), values.count(255)
    return len(values) >= _MIN_OCTETS_TO_JUDGE and min(counts) >= _MIN_SIGN_SHARE * len(values)


def is_decimal_dump(head: Sequence[str]) -> bool:
    lines = [line[:8192].rstrip("0123456789") for line in head]
    octets = [int(word, 16) for line in lines for word in _decimal_octets(line)]
    in_all = sum(len(re.findall(r"\d+", line)) for line in lines)
    return len(octets) > 0.8 * in_all and are_octets(octets)


def hex_style(head: Sequence[str]) -> Literal["dump", "table", ""]:
    """Whether a file's first lines are octets of memory, a table of numbers in hex, or neither."""
    lines = [line[:4096].rstrip("xX") for line in head if not COMMENT.match(line)]
    rows = [(line, words) for line in lines if (words := _dump_words(line))]
    words = [word for _, own in rows for word in own]
    lettered = sum(len(word) for word in words if _LETTERED.fullmatch(word))
    is_marked = any("0x" in line.lower() for line, _ in rows[-2:])
    in_all = sum(len(word) for line in lines for word in re.findall(r"\d+", line))
    if sum(map(len, words)) < max(32, in_all / 2) or not (is_marked or lettered > in_all / 10):
        return ""
    is_octets = all(len(word) <= 2 for word in words) or np.median(list(map(len, words))) > 8
    is_packed = all(len(own) == 1 and len(own[0]) == 8 for _, own in rows[1:-1])
    return "dump" if is_octets or is_packed or _ADDRESS.match(rows[-1][0]) else "table"


def in_decimal(lines: Iterable[str], head: Sequence[str]) -> Iterator[str]:
    """A table with its hex as decimal numbers. A column of decimal tap numbers stays as it is."""
    rows = [words for line in head if _is_hex(line) and (words := _WORD.findall(line))]
    firsts = [words[0] for words in rows if len(words) > 1]
    is_numbered = len(firsts) > 10 and all(map(str.isdecimal, firsts))
    for line in lines:
        if label := _LABEL.match(line):
            line = line[label.end() :]
        if _is_hex(line):
            words = _WORD.findall(line)
            numbers = (
                int(w[:18], 10 if n < is_numbered and w.isdecimal() else 16)
                for n, w in enumerate(words)
            )
            line = ",".join(map(str, numbers)) + "\n"
        yield line


def dumps_in(lines: Iterable[str], name: str, is_decimal: bool) -> Iterator[bytes]:
    held = bytearray()
    for line in itertools.chain(lines, [""]):
        words = _decimal_octets(line) if is_decimal else _dump_words(line)
        text = "".join(word.zfill(2) for word in words)
        octets = bytes.fromhex(text[: len(text) // 2 * 2])
        is_break = len(octets) >= _MIN_OCTETS_ALONE or not words
        if is_break and (len(held) >= _MIN_OCTETS_ALONE or (held and not line)):
            yield bytes(held)
            held.clear()
        elif is_break and line.strip():
            held.clear()  # a word or a number of the banner
        held += octets
        if len(held) > MAX_DUMP_OCTETS:
            raise InputError(f"{name}: a dump is over the limit of {MAX_DUMP_OCTETS} octets")


def _values(dump: bytes, octets: int, order: str, skip: int) -> NDArray[np.int64]:
    count = (len(dump) - skip) // (2 * octets) * 2
    table = np.frombuffer(dump, np.uint8, count * octets, skip).reshape(count, octets)
    weights = 256 ** np.arange(octets, dtype=np.int64)
    values = table @ (weights if order == "low" else weights[::-1])
    bits = 18 if octets == 3 and values.max() < 1 << 18 else 8 * octets
    return np.where(values >> (bits - 1), values - (1 << bits), values)


def dump_responses(dumps: Iterable[bytes], name: str, warn: Warn) -> Iterator[NDArray[Any]]:
    """Each tap is a real and an imaginary part of two, three or four octets. A read of the
    chip's memory begins with a dummy octet, which the firmware may have kept."""
    layouts = list(itertools.product((2, 3, 4), ("low", "high"), (0, 1)))
    told = set[str]()
    for number, dump in enumerate(dumps):
        if len(dump) < 16:
            continue
        used = [np.log2(1 + abs(_values(dump, *each))).mean() / (8 * each[0]) for each in layouts]
        octets, order, skip = layouts[int(np.argmin(used))]
        if min(used) > _MAX_BITS_USED:
            raise InputError(
                f"{name}: dump {number} is no accumulator of 16, 24 or 32 bits a value"
            )
        notes = [f"reading the octets as {8 * octets}-bit values, {order} octet first"]
        notes += [f"dump {number} ends inside a tap"] * bool((len(dump) - skip) % (2 * octets))
        count = (len(dump) - skip) // (2 * octets)
        if 0.9 * min(SYMBOL_TAPS) < count < max(SYMBOL_TAPS) and count not in SYMBOL_TAPS:
            notes.append(
                f"a dump has {count} taps, where a chip keeps 992 or 1016: "
                "a lost or damaged line would make its first path too early"
            )
        for note in notes:
            if note not in told:
                told.add(note)
                warn(f"{name}: {note}")
        values = _values(dump, octets, order, skip)
        taps = values[0::2] + 1j * values[1::2]
        whole = next((size for size in SYMBOL_TAPS if len(taps) % size == 0), len(taps))
        yield from taps.reshape(-1, whole)
