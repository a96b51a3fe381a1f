"""One cell of a table as a number: decimal marks, digit groups, signs, units and dates."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal

from ..errors import InputError
from .text import quoted

_SPELLINGS = {
    "m": {
        1.0: "m meter meters metre metres",
        1e3: "km",
        1e-1: "dm",
        1e-2: "cm",
        1e-3: "mm",
        0.3048: "ft feet foot",
        0.0254: "in inch inches",
    },
    "s": {
        1.0: "s sec secs second seconds",
        3600.0: "h hours",
        60.0: "min minutes",
        1e-3: "ms msec millis milliseconds",
        1e-6: "us μs usec microseconds",
        1e-9: "ns nsec nanoseconds",
        1e-12: "ps",
    },
    "hz": {1.0: "hz", 1e3: "khz", 1e6: "mhz", 1e9: "ghz"},
    "ppm": {1.0: "ppm", 1e-3: "ppb"},
    "db": {1.0: "db"},
    "dbm": {1.0: "dbm"},
    "ticks": {1.0: "ticks tick dtu counts"},
}
# A unit's spelling in lower case -> its base unit, and its size in that.
UNITS = {
    spelling: (base, size)
    for base, sizes in _SPELLINGS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split()
}

_MISSING = re.compile(
    r"|-+|—|\?|n/?a|n\.a\.|null|none|nil|[-+]?(nan|inf|infinity|∞)|#.*|[-+]?\d+\.#[a-z]+\d*", re.I
)
_WITH_UNIT = re.compile(r"(.*[\d.)-]) ?([^\W\d_]{1,12})")
_PLAIN = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e[-+]?\d{1,3})?", re.I)
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_ONE_MARK = re.compile(r"[-+]?\d*+([.,])\d++(e[-+]?\d+)?", re.I)
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_MAX_CHARACTERS = 100
# Spreadsheets and printf("%g") round a long number to this many digits.
_ROUNDED_DIGITS = 6


def tidy(cell: str) -> str:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    return cell.replace("−", "-").replace("–", "-").strip()


def is_missing(cell: str) -> bool:
    """Blank, or one of the ways in which programs write "no value"."""
    return _MISSING.fullmatch(tidy(cell)) is not None


def is_numeric(cell: str) -> bool:
    """Whether a cell begins as a number does, whatever it then turns out to be."""
    return re.match(r"\(?[-+]?[.,]?\d", tidy(cell)) is not None


def unit_size(spelling: str, base: str) -> float:
    found_base, size = UNITS.get(spelling.casefold(), (None, 0.0))
    if found_base != base:
        raise InputError(f"the unit {quoted(spelling)} cannot be converted to {base or 'a number'}")
    return size


def _seconds_of_date(text: str) -> float | None:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d", text):
        return None
    try:
        moment = datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


class NumberStyle:
    """How one file writes numbers. 1,234 alone could be either; the other cells settle it."""

    def __init__(self, separator: str = ",") -> None:
        self._separator = separator
        self._decimal_marks: set[str] = set()

    @property
    def has_decimal_commas(self) -> bool:
        return "," in self._decimal_marks

    def learn(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if ("." not in cell and "," not in cell) or len(cell) > _MAX_CHARACTERS:
                continue
            text = tidy(cell)
            if _EITHER_MARK.fullmatch(text):
                continue
            if single := _ONE_MARK.fullmatch(text):
                self._decimal_marks.add(single[1])
            elif (grouped := _GROUPED.fullmatch(text)) and grouped[2] in ".,":
                self._decimal_marks.add("," if grouped[2] == "." else ".")

    def number(self, cell: str, unit: str = "", size: float = 1.0) -> float | None:
        """The value in `unit`, where a bare number counts `size` of them. None if it is missing."""
        try:
            if "_" in cell or ("." in cell and self.has_decimal_commas):
                raise ValueError
            value = float(cell) * size
        except ValueError:
            if is_missing(cell):
                return None
            if unit == "s" and (seconds := _seconds_of_date(tidy(cell))) is not None:
                return seconds
            digits, size = self._split(cell, unit, size)
            value = float(digits) * size
        return value if math.isfinite(value) else None

    def integer(self, cell: str, unit: str = "") -> int | None:
        """An exact whole number, also when it is written as a float or as 0x1F."""
        if len(cell) < _MAX_CHARACTERS and cell.isdecimal():
            return int(cell)
        if is_missing(cell):
            return None
        if re.fullmatch(r"0x[0-9a-f]{1,32}", tidy(cell), re.I):
            return int(tidy(cell), 16)
        value = Decimal(self._split(cell, unit, 1.0)[0])
        if value != value.to_integral_value():
            raise InputError(f"{quoted(cell)} is not a whole number")
        if len(value.as_tuple().digits) <= _ROUNDED_DIGITS and abs(value) >= 10**9:
            raise InputError(f"{quoted(cell)} has lost its last digits; export it in full")
        return int(value)

    def _split(self, cell: str, unit: str, size: float) -> tuple[str, float]:
        """The cell's number as Python spells it, and the size of its unit."""
        text = tidy(cell)
        if len(text) > _MAX_CHARACTERS:
            raise InputError(f"{quoted(cell)} is not a number")
        if (match := _WITH_UNIT.fullmatch(text)) and match[2].casefold() in UNITS:
            text, size = match[1], unit_size(match[2], unit)
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1]
        elif text.endswith("-"):
            text = "-" + text[:-1]
        grouped = _GROUPED.fullmatch(text)
        if grouped and not self._has_decimal_mark(text):
            text = grouped[1].replace(grouped[2], "") + "." + (grouped[3] or "")
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text):
            raise InputError(f"{quoted(cell)} is not a number")
        return text, size

    def _has_decimal_mark(self, text: str) -> bool:
        """For a number that could be digit groups: whether its one mark is a decimal one."""
        either = _EITHER_MARK.fullmatch(text)
        if either is None:
            return False
        mark = either[1]
        if len(self._decimal_marks) == 1:
            return mark in self._decimal_marks
        if mark == "." and (self._separator == "," or not self._decimal_marks):
            return True
        if self._separator == ";" and not self._decimal_marks:
            return True  # spreadsheets choose semicolons because the comma is taken
        raise InputError(
            f"{quoted(text)} could be {text.replace(mark, '.')} or {text.replace(mark, '')}; "
            "save the file with decimal points and no thousands separators"
        )
