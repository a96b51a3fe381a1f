"""The one way in for every table that people save.

    FIELDS = (Field("range_m", aliases=("distance_m",), required=True), Field("anchor_id", "text"))
    for row in read_table(path, FIELDS, warn=warn):
        row["range_m"], row["anchor_id"], row.line

Rows stream in constant memory, and from a pipe as they come. A row has every field, with None for
a blank, NaN or absent one. What cannot be read safely raises `InputError` with its line.
"""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..errors import InputError
from .cells import UNITS, NumberStyle, is_missing, is_numeric, tidy
from .header import SEPARATORS, WHITESPACE, Column, Field, Names, split, with_unit
from .output import PathLike
from .text import Warn, display_name, identifier, ignore, quoted, read_lines

__all__ = ["Field", "Row", "Table", "read_table"]

MAX_LINES_BEFORE_HEADER = 200
MAX_COLUMNS = 4096
# A spreadsheet runs text that begins so, unless an apostrophe comes first.
_FORMULA_STARTS = tuple("=+-@\t\r")
_MAX_HEAD_CHARACTERS = 1 << 18
_STYLE_LINES = 500  # of a file, read ahead to learn its decimal mark
_MAX_LINES_IN_CELL = 20
_MAX_WARNINGS = 3
SUMMARY = re.compile(
    r"\b((sub)?totals?|sum|mean|average|avg|median|std|stdev|deviation|count|rmse?"
    r"|(?P<also_a_name>min|max)|minimum|maximum|summe|gesamt|mittelwert|somme|moyenne|итого|合计)\b",
    re.I,
)
_Lines = Iterator[tuple[int, str]]


class Row(dict[str, Any]):
    """Values by field name. `problem` is set only by a lenient table."""

    line = 0
    problem = ""


def is_remark(line: str) -> bool:
    """Blank, a comment, a code fence or a rule. A spreadsheet's #N/A is a cell, not a comment."""
    text = line.strip()
    if text.startswith("#"):
        return not re.match(r"#(N/A|[A-Z/0]+[!?])", text)
    return text.startswith(("//", "%", "```")) or not text.strip('-=+|:;," \t')


def _whole_rows(lines: _Lines, separator: str) -> _Lines:
    """Joins the lines of a quoted cell."""
    opens_cell = re.compile(rf'(?:^|{re.escape(separator)}) *+"(?:[^"]|"")*+\Z')
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and opens_cell.search(line) and line[0] != "#":
            for _, more in itertools.islice(lines, _MAX_LINES_IN_CELL):
                line += more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise InputError(f"line {number}: a quote is never closed")
        yield number, line


class Table:
    """Iterate once, for the rows. `columns` holds the names of the fields that the header has.

    With `lenient`, a row that cannot be read comes with its cause in `problem`, and raises nothing.
    """

    def __init__(
        self,
        lines: Iterable[str],
        name: str,
        fields: Sequence[Field],
        *,
        warn: Warn = ignore,
        lenient: bool = False,
        read_ahead: bool = False,
    ) -> None:
        self.name = name
        self._names = Names(fields)
        self._blank = dict.fromkeys(field.name for field in fields)
        self._warn, self._lenient, self._read_ahead = warn, lenient, read_ahead
        self._skipped = 0
        self._led_by_number = False  # the last row of data
        self._lines = self._find_header(enumerate(lines, 1))
        self._style = NumberStyle(self._separator)

    @property
    def columns(self) -> set[str]:
        return {column.field.name for column in self._columns}

    def __iter__(self) -> Iterator[Row]:
        lines = _whole_rows(self._lines, self._separator)
        ahead = _take(lines, _STYLE_LINES if self._read_ahead else 1)
        for number, line in ahead:
            if not is_remark(line):
                self._learn_style(self._split(number, line))
        for number, line in itertools.chain(ahead, lines):
            if not is_remark(line) and (row := self._row(number, line)) is not None:
                yield row

    def _error(self, number: int, cause: object) -> InputError:
        return InputError(f"{self.name}, line {number}: {cause}")

    def _split(self, number: int, line: str, separator: str = "") -> list[str]:
        try:
            return split(line, separator or self._separator)
        except InputError as error:
            raise self._error(number, error) from None

    def _best_split(self, number: int, line: str) -> tuple[set[str], str, list[str]]:
        """A line as a header: the fields found, the separator that finds most, and the titles."""
        readings = []
        for separator in SEPARATORS:
            titles = self._split(number, line, separator)
            if len(titles) == 1:
                separator = ";"  # in a table of one column, a comma is a decimal mark
            if len(titles) <= MAX_COLUMNS:
                readings.append((self._names.found_in(titles), separator, titles))
        return max(readings, key=lambda reading: len(reading[0]), default=(set(), ",", []))

    def _adopt(self, number: int, separator: str, titles: list[str]) -> None:
        self._separator, self._width = separator, len(titles)
        try:
            self._columns = self._names.columns(titles)
        except InputError as error:
            raise self._error(number, error) from None
        self._numeric = [c.position for c in self._columns if c.field.kind != "text"]
        self._text = {c.position for c in self._columns if c.field.kind == "text"}

    def _find_header(self, lines: _Lines) -> _Lines:
        """Adopts the best header above the first full row, as a title can look like a header too.
        Returns the lines below it."""
        below: list[tuple[int, str]] | None = None
        best: tuple[set[str], list[str]] = set(), []
        characters = 0
        for number, line in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
            if (characters := characters + len(line)) > _MAX_HEAD_CHARACTERS:
                raise self._error(number, f"over the limit of {_MAX_HEAD_CHARACTERS} characters")
            found, separator, titles = self._best_split(number, line)
            is_header = bool(found) and not self._names.missing_from(found)
            if is_header and (below is None or len(found) > len(best[0])):
                self._adopt(number, separator, titles)
                below, best = [], (found, titles)
            elif below is not None:
                below.append((number, line))
                cells = [] if is_remark(line) else self._split(number, line)
                if len(cells) >= self._width and self._has_numbers(cells):
                    break
            elif len(found) > len(best[0]) or not any(best[1]):
                best = found, titles
        if below is None:
            raise self._no_header(*best)
        return itertools.chain(below, lines)

    def _no_header(self, found: set[str], titles: list[str]) -> InputError:
        if not any(titles):
            return InputError(f"{self.name} is empty")
        wanted = self._names.missing_from(found) or self._blank
        missing = ", ".join(field.title for field in self._names.fields if field.name in wanted)
        seen = quoted(", ".join(titles))
        return InputError(f"{self.name} has no column named {missing}; the closest line is {seen}")

    def _has_numbers(self, cells: list[str]) -> bool:
        return any(at < len(cells) and is_numeric(cells[at]) for at in self._numeric)

    def _learn_style(self, cells: list[str]) -> None:
        self._style.learn(cell for at, cell in enumerate(cells) if at not in self._text)

    def _row(self, number: int, line: str) -> Row | None:
        cells = self._split(number, line)
        led_by_number = bool(cells) and cells[0][:1].isdigit()
        if not led_by_number and not self._is_data(number, line, cells):
            return None
        self._led_by_number = led_by_number
        if self._separator != "," and "," in line and not self._read_ahead:
            self._learn_style(cells)
        row = Row(self._blank)
        row.line = number
        try:
            self._fill(row, self._aligned(cells, line))
        except InputError as error:
            if not self._has_numbers(cells) and len(cells) < self._width:
                self._skip(number, line)
                return None
            if not self._lenient:
                raise self._error(number, error) from None
            row.problem = str(error)
        return row

    def _aligned(self, cells: list[str], line: str) -> list[str]:
        """The cells, as many as the header has."""
        if len(cells) == self._width:
            return cells
        if any(cells[self._width :]) or self._separator == WHITESPACE:
            hint = " (decimal commas need another separator)" if self._separator == "," else ""
            hint = hint if len(cells) > self._width else ""
            raise InputError(f"{len(cells)} cells, but the header has {self._width}{hint}")
        if len(cells) < self._width and not line.endswith("\n"):
            cells = cells[:-1]  # the file was cut short, perhaps inside this cell
        return cells + [""] * (self._width - len(cells))

    def _fill(self, row: Row, cells: list[str]) -> None:
        for column in self._columns:
            row[column.field.name] = read_cell(cells[column.position], column, self._style)

    def _is_data(self, number: int, line: str, cells: list[str]) -> bool:
        """Deals with the rows that are not data: units, headers, summaries and notes."""
        at, label = next(((at, cell) for at, cell in enumerate(cells) if cell), (0, ""))
        if self._has_numbers(cells):
            if not self._is_summary(at, label, is_short=len(cells) < self._width):
                return True
        elif (found := self._names.found_in(cells)) and not self._names.missing_from(found):
            self._adopt(number, self._separator, cells)  # files were joined
            return False
        elif self._take_units(number, cells):
            return False
        elif not self._numeric or (len(cells) >= self._width and self._is_blank_row(cells)):
            return True
        if not SUMMARY.search(label):
            self._skip(number, line)
        return False

    def _is_summary(self, at: int, label: str, is_short: bool) -> bool:
        """For a row with numbers, by its first cell, which may also be a device called Max."""
        word = SUMMARY.search(label)
        if at in self._numeric or (at == 0 and at not in self._text and self._led_by_number):
            return bool(word) or (is_short and not is_numeric(label) and not is_missing(label))
        return word is not None and (is_short or (word[0] == label and not word["also_a_name"]))

    def _is_blank_row(self, cells: list[str]) -> bool:
        """A row whose measurements are missing, as against a note in its first cell."""
        return all(is_missing(cells[at]) for at in self._numeric) and sum(map(bool, cells)) > 1

    def _take_units(self, number: int, cells: list[str]) -> bool:
        words = (tidy(cell).strip("()[] ").casefold() for cell in cells)
        units = {at: word for at, word in enumerate(words) if word in UNITS}
        if not units.keys() & set(self._numeric) or any(map(is_numeric, cells)):
            return False
        try:
            self._columns = [
                with_unit(column, units.get(column.position, "") if column.unit else "")
                for column in self._columns
            ]
        except InputError as error:
            raise self._error(number, error) from None
        return True

    def _skip(self, number: int, line: str) -> None:
        self._skipped += 1
        if self._skipped <= _MAX_WARNINGS:
            more = "; further ones go unreported" if self._skipped == _MAX_WARNINGS else ""
            self._warn(f"{self.name}, line {number}: skipped {quoted(line.strip())}, no data{more}")


def _take(lines: _Lines, count: int) -> list[tuple[int, str]]:
    taken, characters = [], 0
    for item in itertools.islice(lines, count):
        taken.append(item)
        if (characters := characters + len(item[1])) > _MAX_HEAD_CHARACTERS:
            break
    return taken


def read_cell(cell: str, column: Column, style: NumberStyle) -> float | int | str | None:
    try:
        if column.field.kind == "number":
            return style.number(cell, column.unit, column.size)
        if column.field.kind == "integer":
            return style.integer(cell, column.unit)
    except InputError as error:
        raise InputError(f"{column.field.name}: {error}") from None
    is_escaped = cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS)
    return identifier(cell[is_escaped:]) or None


def escape_formula(value: Any) -> Any:
    """A cell to write: an apostrophe keeps text from becoming a spreadsheet's formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def read_table(
    path: PathLike, fields: Sequence[Field], *, warn: Warn = ignore, lenient: bool = False
) -> Table:
    """The table in a file, or on stdin for `-`. `warn` hears of lines that were skipped."""
    lines, name = read_lines(path), display_name(path)
    return Table(lines, name, fields, warn=warn, lenient=lenient, read_ahead=os.path.isfile(path))
