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

# Beside the words: Visual C's 1.#INF, and a spreadsheet's errors in its various languages.
_MISSING = re.compile(
    r"-*|—|\?|n/?a|n\.a\.|null|none|nil|[-+]?(nan|inf|infinity|∞|\d+\.#\w+)|#(#*|./.|nv|\S+[!?])",
    re.I,
)
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d_]{1,12})")
# A number by its decimal mark. The other mark may group its digits.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=.?\d)([1-9]\d?\d?([{other} '’]\d\d\d)+|\d*)([{mark}]\d*)?(e[-+]?\d\d?\d?)?", re.I
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_HEX = re.compile(r"[0-9a-f]{1,16}", re.I)
_HEX_OCTETS = re.compile(
    r"[0-9a-f]{1,2}(?::[0-9a-f]{1,2}){3,7}|[0-9a-f]{2}(?: [0-9a-f]{2}){3,7}", re.I
)
_MAX_CHARACTERS = 100
# Spreadsheets and printf("%g") round a long number to this many digits.
_ROUNDED_DIGITS = 6


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip()


def is_missing(cell: str) -> bool:
    """Blank, or one of the ways in which programs write "no value"."""
    return _MISSING.fullmatch(tidy(cell)) is not None


def is_numeric(cell: str) -> bool:
    """Whether a cell begins as a number does, whatever it then turns out to be."""
    return re.match(r"\(?[-+]?[.,]?\d", tidy(cell)) is not None


def is_text(cell: str) -> bool:
    return not is_numeric(cell) and not is_missing(cell)


def is_hex(cell: str) -> bool:
    """Whether a cell can only be a counter in hex, without 0x: it is no number and no word."""
    if _HEX_OCTETS.fullmatch(cell):
        return True
    return (
        bool(_HEX.fullmatch(cell))
        and len(cell) > 4
        and not re.fullmatch(r"\d+(e\d\d?)?", cell, re.I)
    )


def is_cut_short(number: str, whole: str) -> bool:
    """Whether a number is written as only the start of the way in which `whole` is."""
    short, long = (re.sub(r"\d", "0", text.lstrip("-")) for text in (number, whole))
    if "." in long:
        short, long = short.lstrip("0"), long.lstrip("0")
    return short != long and long.startswith(short)


def unit_size(spelling: str, base: str) -> float:
    found_base, size = UNITS.get(spelling.casefold(), (None, 0.0))
    if found_base != base:
        raise InputError(f"the unit {quoted(spelling)} cannot be converted to {base or 'a number'}")
    return size


def _seconds_of_date(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number, nor an ISO 8601 time") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _readings(text: str) -> dict[str, str]:
    """A number as Python spells it, for each decimal mark that it may have."""
    return {
        mark: re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")
        for mark, form in _FORMS.items()
        if len(text) <= _MAX_CHARACTERS and form.fullmatch(text)
    }


class NumberStyle:
    """How one file writes numbers. 1,234 alone could be either; the other cells settle it."""

    def __init__(self, separator: str = ",") -> None:
        self._separator = separator
        self._marks: set[str] = set()
        self._ticks_are_hex = False

    def learn_ticks(self, row: Iterable[str]) -> None:
        """Hex shows in most cells, though not in each. One such cell alone is a damaged number."""
        self._ticks_are_hex = self._ticks_are_hex or sum(map(is_hex, row)) > 1

    def learn(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if len(readings := _readings(tidy(cell))) == 1:
                self._marks.update(readings)

    def number(self, cell: str, unit: str = "", size: float = 1.0) -> float | None:
        """The value in `unit`, where a bare number counts `size` of them. None if it is missing."""
        try:
            if "_" in cell or ("." in cell and "," in self._marks):
                raise ValueError
            value = float(cell) * size
        except ValueError:
            if is_missing(cell):
                return None
            if unit == "s" and re.match(r"\d+[-/:]\d", tidy(cell)):
                return _seconds_of_date(tidy(cell))
            digits, size = self._split(cell, unit, size)
            value = float(digits) * size
        return value if math.isfinite(value) else None

    def integer(self, cell: str, unit: str = "") -> int | None:
        """An exact whole number, also when it is written as a float or as 0x1F."""
        if unit == "ticks" and _HEX_OCTETS.fullmatch(cell):
            return int.from_bytes(int(octet, 16) for octet in re.split("[: ]", cell))
        if unit == "ticks" and self._ticks_are_hex and _HEX.fullmatch(cell):
            return int(cell, 16)
        if exact := re.fullmatch(r"\d{1,40}|(0x)[0-9a-f]{1,32}", cell, re.I):
            return int(cell, 16 if exact[1] else 10)
        if is_missing(cell):
            return None
        value = Decimal(self._split(cell, unit, 1.0)[0])
        if value != value.to_integral_value():
            raise InputError(f"{quoted(cell)} is not a whole number")
        if len(value.as_tuple().digits) <= _ROUNDED_DIGITS and abs(value) >= 10**9:
            raise InputError(f"{quoted(cell)} has lost its last digits; export it in full")
        return int(value)

    def _split(self, cell: str, unit: str, size: float) -> tuple[str, float]:
        """The cell's number as Python spells it, and the size of its unit."""
        text = tidy(cell)
        if (match := _WITH_UNIT.fullmatch(text)) and match[2].casefold() in UNITS:
            text, size = match[1], unit_size(match[2], unit)
        if not (readings := _readings(text)):
            raise InputError(f"{quoted(cell)} is not a number")
        if len(readings) == 2 and len(self._marks) == 1:
            return readings[min(self._marks)], size
        if len(set(readings.values())) == 1:
            return min(readings.values()), size
        if "." in text and (self._separator == "," or not self._marks):
            return readings["."], size
        if self._separator == ";" and not self._marks:
            return readings[","], size  # spreadsheets choose semicolons as the comma is taken
        raise InputError(
            f"{quoted(text)} could be {readings[',']} or {readings['.']}; "
            "save the file with decimal points and no thousands separators"
        )
