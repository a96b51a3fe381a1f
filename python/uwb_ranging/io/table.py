"""The one way in for every table that people save.

Rows stream in constant memory, and from a pipe as they come. A row has every field, with None for
a blank, NaN or absent one.
"""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from ..errors import InputError, located
from .cells import UNITS, NumberStyle, is_missing, is_numeric, is_text, tidy
from .header import Column, Field, Names
from .text import Warn, identifier, ignore, quoted

SEPARATORS = "\t;,| "
MAX_LINES_BEFORE_HEADER = 200
MAX_HEADER_CHARACTERS = 1 << 16
COMMENT = re.compile(r"\s*(//|%|#(?!N/A|[A-Z/0]+[!?]))")  # a spreadsheet's error is a cell
SUMMARY = re.compile(
    r"\b((sub)?totals?|sum|mean|average|avg|median|std|stdev|deviation|count|rmse?"
    r"|(?P<also_a_name>min|max)|minimum|maximum|summe|gesamt|mittelwert|somme|moyenne|итого|合计)\b",
    re.I,
)
# A spreadsheet runs text that begins so, unless an apostrophe comes first.
_FORMULA_STARTS = tuple("=+-@\t\r")
_STYLE_LINES = 500  # of a file, read ahead to learn its decimal mark
_MAX_LINES_IN_CELL = 20
_MAX_WARNINGS = 3
_Lines = Iterator[tuple[int, str]]


class Row(dict[str, Any]):
    """Values by field name. `problem` says why the row cannot be read, if it cannot."""

    def __init__(
        self, line: int, fields: Iterable[Field] = (), others: Any = (), problem: str = ""
    ) -> None:
        super().__init__(others, **{field.name: None for field in fields})
        self.line, self.problem = line, problem

    def fill(self, cells: Sequence[str], columns: Sequence[Column], style: NumberStyle) -> Self:
        for field, at, unit, size in columns:
            try:
                if field.kind == "number":
                    self[field.name] = style.number(cells[at], unit, size)
                elif field.kind == "integer":
                    self[field.name] = style.integer(cells[at], unit)
                else:
                    is_escaped = cells[at][:1] == "'" and cells[at].startswith(_FORMULA_STARTS, 1)
                    self[field.name] = identifier(cells[at][is_escaped:]) or None
            except InputError as error:
                self.problem = self.problem or f"{field.name}: {error}"
        return self


def escape_formula(value: Any) -> Any:
    """A cell to write: an apostrophe keeps text from becoming a spreadsheet's formula."""
    value = "; ".join(map(str, value)) if isinstance(value, list) else value
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def is_blank(line: str) -> bool:
    """Empty cells, or a rule."""
    return not line.strip('-=+|:;," \t\n')


def split(line: str, separator: str, following: Iterable[str] = ()) -> list[str]:
    """A row's cells. A quoted one may go on into the `following` lines."""
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        cells = re.findall(r'"[^"]*+"|\S++(?: [(\[][^\W\d]{1,12}[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    rows = csv.reader(
        itertools.chain([line], following), delimiter=separator, skipinitialspace=True
    )
    try:
        return [cell.strip() for cell in next(rows)]
    except csv.Error as error:
        raise InputError(f"{quoted(line)} is no row of a table: {error}") from None


class Table:
    """Iterate once, for the rows. `columns` holds the names of the fields that the header has."""

    def __init__(
        self,
        lines: Iterable[str],
        name: str,
        fields: Sequence[Field],
        *,
        warn: Warn = ignore,
        read_ahead: bool = False,
    ) -> None:
        self.name, self._names = name, Names(fields)
        self._warn, self._read_ahead = warn, read_ahead
        self._skipped, self._has_doubted = 0, False
        self._lines = self._find_header(enumerate(lines, 1))

    def __iter__(self) -> Iterator[Row]:
        style = NumberStyle(self._separator)
        rows = ((n, line, self._cells(n, line)) for n, line in self._lines if not is_blank(line))
        ahead = list(itertools.islice(rows, _STYLE_LINES if self._read_ahead else 1))
        for _, line, cells in ahead:
            if not COMMENT.match(line) or 0 in self._text:
                style.learn(cell for at, cell in enumerate(cells) if at not in self._text)
        for number, line, cells in itertools.chain(ahead, rows):
            if not self._is_data(line, cells):
                self._pass_over(number, line, cells)
                continue
            if self._separator != "," and "," in line and not self._read_ahead:
                style.learn(cell for at, cell in enumerate(cells) if at not in self._text)
            row, width = Row(number, self._names.fields), len(self._titles)
            if any(cells[width:]) or (self._separator == " " and len(cells) != width):
                hint = " (decimal commas need another separator)" if self._separator == "," else ""
                row.problem = f"{len(cells)} cells, but the header has {width}{hint}"
            else:
                is_cut = len(cells) < width and not line.endswith("\n")  # perhaps inside a cell
                row.fill(cells[: len(cells) - is_cut] + [""] * width, self._columns, style)
            if not (row.problem and COMMENT.match(line)):
                self._doubt(number, line, cells[0])
                yield row

    def _doubt(self, number: int, line: str, label: str) -> None:
        if not self._has_doubted and (COMMENT.match(line) or SUMMARY.fullmatch(label)):
            self._has_doubted = True
            self._warn(
                f"{self.name}, line {number}: {quoted(line.strip())} counts as data, as every full "
                "row does. Delete such rows if they are comments or summaries"
            )

    def _cells(self, number: int, line: str) -> list[str]:
        def following() -> Iterator[str]:
            yield from (more for _, more in itertools.islice(self._lines, _MAX_LINES_IN_CELL))
            raise InputError(f"{self.name}, line {number}: a quote is never closed")

        return split(line, self._separator, () if COMMENT.match(line) else following())

    def _adopt(self, number: int, separator: str, titles: list[str]) -> None:
        with located(f"{self.name}, line {number}"):
            self._columns = self._names.columns(titles)
        self.columns = {column.field.name for column in self._columns}
        self._separator, self._titles = separator, titles
        self._text = {c.position for c in self._columns if c.field.kind == "text"}
        self._numeric = {c.position for c in self._columns} - self._text

    def _find_header(self, lines: _Lines) -> _Lines:
        """Adopts the best header above the first full row, as a title can look like a header too.
        Returns the lines below it."""
        below: list[tuple[int, str]] | None = None
        best, closest = set[str](), ""
        for number, line in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
            text = line[:MAX_HEADER_CHARACTERS].lstrip("#% ")
            separator = max(SEPARATORS, key=lambda s: len(self._names.found_in(split(text, s))))
            found = self._names.found_in(titles := split(text, separator))
            if found >= self._names.required and (below is None or len(found) > len(best)):
                # In a table of one column, a comma is a decimal mark.
                self._adopt(number, separator if len(titles) > 1 else ";", titles)
                below, best = [], found
            elif below is not None:
                below.append((number, line))
                cells = split(line, self._separator)
                is_wide = len(cells) >= len(self._titles)
                if is_wide and self._has_numbers(cells) and self._is_data(line, cells):
                    break
            elif len(found) > len(best) or not closest:
                best, closest = found, line.strip()
        if below is not None:
            return itertools.chain(below, lines)
        if not closest:
            raise InputError(f"{self.name} is empty")
        absent = (f for f in self._names.fields if f.required and f.name not in best)
        names = ", ".join(field.title_in_errors or field.name for field in absent)
        seen = quoted(closest)
        raise InputError(f"{self.name} has no column named {names}; the closest line is {seen}")

    def _has_numbers(self, cells: list[str]) -> bool:
        return any(at < len(cells) and is_numeric(cells[at]) for at in self._numeric)

    def _is_data(self, line: str, cells: list[str]) -> bool:
        is_short = len(cells) < len(self._titles)
        if cells[0][:1].isdigit() and not is_short:
            return True
        is_full = not is_short and all(itertools.compress(cells, self._titles))
        if COMMENT.match(line):
            return self._has_numbers(cells) and (is_full or (0 in self._text and not is_short))
        if not self._has_numbers(cells):  # an exchange that failed, or a note in one cell
            is_note = is_short or sum(map(bool, cells)) < 2
            return not is_note and all(is_missing(cells[at]) for at in self._numeric)
        at, label = next((at, cell) for at, cell in enumerate(cells) if cell)
        if is_full or not (word := SUMMARY.search(label)):
            return not (is_short and at in self._numeric and is_text(label))
        # A device may be called Max or Mean Street, and a note may speak of a maximum.
        if at in self._text:
            return not is_short and (word[0] != label or bool(word["also_a_name"]))
        is_note = not is_short and at not in self._numeric and word[0] != label
        return is_note and all(cells[column.position] for column in self._columns)

    def _pass_over(self, number: int, line: str, cells: list[str]) -> None:
        """Deals with a row that is no data: a comment, a header, units, a summary or a note."""
        if COMMENT.match(line):
            return
        words = (tidy(cell).strip("()[] ").casefold() for cell in cells)
        units = {at: word for at, word in enumerate(words) if word in UNITS}
        at, label = next(((at, cell) for at, cell in enumerate(cells) if cell), (0, ""))
        if self._names.found_in(cells) >= self._names.required:
            self._adopt(number, self._separator, cells)  # files were joined
        elif units.keys() & self._numeric and not any(map(is_numeric, cells)):
            with located(f"{self.name}, line {number}"):
                self._columns = [
                    column.in_unit(units.get(column.position, "")) if column.unit else column
                    for column in self._columns
                ]
        # In a column of names, a summary's label may have been a device's.
        elif (at in self._text or not SUMMARY.search(label)) and self._skipped < _MAX_WARNINGS:
            self._skipped += 1
            more = "; further ones go unreported" if self._skipped == _MAX_WARNINGS else ""
            why = "a summary, unless you fill every cell" if SUMMARY.search(label) else "no data"
            self._warn(f"{self.name}, line {number}: skipped {quoted(line.strip())}, {why}{more}")
