"""The one way in for every table that people save.

Rows stream in constant memory, and from a pipe as they come. A row has every field, with None for
a blank, NaN or absent one.
"""

import collections
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from ..errors import InputError, located
from .cells import UNITS, NumberStyle, is_cut_short, is_hex, is_missing, is_numeric, is_text, tidy
from .header import Column, Field, Names
from .terminal import TerminalTime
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
_SHORT_LINE = 1 << 16  # no cell of it can be over the csv module's limit
_MAX_WARNINGS = 3
_ROWS_TO_SHOW_A_CUT = 8
_Lines = Iterator[tuple[int, str]]


class Row(dict[str, Any]):
    """Values by field name. `problem` says why the row cannot be read, if it cannot."""

    has_time = True  # False in a log without times, as against a row whose time is blank
    terminal_time: TerminalTime | None = None
    ends_round: bool | None = None  # None unless the log marks its rounds

    def __init__(
        self, line: int, fields: Iterable[Field] = (), others: Any = (), problem: str = ""
    ) -> None:
        super().__init__(others)
        for field in fields:
            self[field.name] = None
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
                if not field.is_extra:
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
    if separator in line and '"' not in line and "\r" not in line and len(line) < _SHORT_LINE:
        return list(map(str.strip, line.split(separator)))  # as below, in a third of the time
    rows = csv.reader(
        itertools.chain([line], following), delimiter=separator, skipinitialspace=True
    )
    try:
        return [cell.strip() for cell in next(rows)]
    except csv.Error as error:
        raise InputError(f"{quoted(line)} is no row of a table: {error}") from None


class Table:
    """Iterate once, for the rows. `columns` holds the names of the fields that the header has.

    `titles` take the place of a header. A log (`is_log`) may have been cut off in its last line.
    """

    def __init__(
        self,
        lines: Iterable[str],
        name: str,
        fields: Sequence[Field] | Names,
        *,
        warn: Warn = ignore,
        read_ahead: bool = False,
        titles: Sequence[str] = (),
        is_log: bool = False,
    ) -> None:
        self.name, self._names = name, fields if isinstance(fields, Names) else Names(fields)
        self._warn, self._read_ahead, self._is_log = warn, read_ahead, is_log
        self._skipped, self._has_doubted = 0, False
        self._put_back: collections.deque[tuple[int, str]] = collections.deque()
        self.has_rows = False  # whether a good row has shown that the header is one
        numbered = enumerate(lines, 1)
        self._lines = self._find_rows(numbered, titles) if titles else self._find_header(numbered)

    def __iter__(self) -> Iterator[Row]:
        style = NumberStyle(self._separator)
        rows = ((n, line, self._cells(line)) for n, line in self._rest() if not is_blank(line))
        ahead = list(itertools.islice(rows, _STYLE_LINES if self._read_ahead else 1))
        for _, line, cells in ahead:
            if cells and (not COMMENT.match(line) or 0 in self._text):
                style.learn(cell for at, cell in enumerate(cells) if at not in self._text)
                style.learn_ticks(cells[at] for at in self._ticks if at < len(cells))
        endings: collections.deque[str] = collections.deque(maxlen=_ROWS_TO_SHOW_A_CUT)
        blank = Row(0, self._names.fields)
        for number, line, cells in itertools.chain(ahead, rows):
            if cells is None:
                yield Row(number, others=blank, problem="a quote is never closed")
                continue
            if not self._is_data(line, cells):
                self._pass_over(number, line, cells)
                continue
            if self._separator != "," and "," in line and not self._read_ahead:
                style.learn(cell for at, cell in enumerate(cells) if at not in self._text)
            if self._ticks:
                style.learn_ticks(cells[at] for at in self._ticks if at < len(cells))
            if self._is_log and not line.endswith("\n") and self._is_cut(cells, endings):
                self._warn(f"{self.name}, line {number}: skipped {quoted(line)}, cut short")
                continue
            endings.append(cells[-1])
            row, width = Row(number, others=blank), len(self._titles)
            if any(cells[width:]) or (self._separator == " " and len(cells) != width):
                hint = " (decimal commas need another separator)" if self._separator == "," else ""
                row.problem = f"{len(cells)} cells, but the header has {width}{hint}"
            else:
                is_cut = len(cells) < width and not line.endswith("\n")  # perhaps inside a cell
                row.fill(cells[: len(cells) - is_cut] + [""] * width, self._columns, style)
            if not (row.problem and COMMENT.match(line)):
                if not cells[0][:1].isdigit():
                    self._doubt(number, line, cells[0])
                yield row

    def _doubt(self, number: int, line: str, label: str) -> None:
        if not self._has_doubted and (COMMENT.match(line) or SUMMARY.fullmatch(label)):
            self._has_doubted = True
            self._warn(
                f"{self.name}, line {number}: {quoted(line.strip())} counts as data, as every full "
                "row does. Delete such rows if they are comments or summaries"
            )

    def _rest(self) -> _Lines:
        while line := self._put_back.popleft() if self._put_back else next(self._lines, None):
            yield line

    def _cells(self, line: str) -> list[str] | None:
        """None if a quote is never closed. The lines that it would have swallowed are kept."""
        if '"' not in line:
            return split(line, self._separator)
        taken: list[tuple[int, str]] = []

        def following() -> Iterator[str]:
            for number, more in itertools.islice(self._rest(), _MAX_LINES_IN_CELL):
                taken.append((number, more))
                cells = split(more, self._separator)
                closes = re.match(rf'(?:[^"]|"")*+"(?:{re.escape(self._separator)}|$)', more)
                if not closes and len(cells) >= len(self._titles) and self._has_numbers(cells):
                    break
                yield more
            raise EOFError

        try:
            return split(line, self._separator, () if COMMENT.match(line) else following())
        except EOFError:
            self._put_back.extendleft(reversed(taken))
            return None

    def _is_cut(self, cells: list[str], endings: Sequence[str]) -> bool:
        """Whether the last row stops in the middle: before its range, or inside its last number."""
        if len(cells) < len(self._titles):
            ranges = (c for c in self._columns if c.field.name.startswith("distance_m"))
            return any(column.position >= len(cells) - 1 for column in ranges)
        is_read = len(cells) - 1 in self._numeric and len(endings) == _ROWS_TO_SHOW_A_CUT
        return is_read and all(is_cut_short(cells[-1], whole) for whole in endings)

    def _adopt(self, number: int, separator: str, titles: list[str]) -> None:
        with located(f"{self.name}, line {number}" if number else "--columns"):
            self._columns = self._names.columns(titles)
        self.columns = {column.field.name for column in self._columns}
        self._separator, self._titles = separator, titles
        self._text = {c.position for c in self._columns if c.field.kind == "text"}
        self._numeric = {c.position for c in self._columns if not c.field.is_extra} - self._text
        self._ticks = {c.position for c in self._columns if c.unit == "ticks"}

    def _find_rows(self, lines: _Lines, titles: Sequence[str]) -> _Lines:
        """The lines from the first that has a cell for each title. It settles the separator."""
        titles = ["" if title == "-" else title for title in titles]
        if absent := self._absent(self._names.found_in(titles)):
            raise InputError(f"--columns names no {absent}")
        self._adopt(0, ",", titles)
        seen = "it has no rows"
        for number, line in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
            for separator in SEPARATORS:
                self._separator = separator
                cells = split(line, separator)
                fits = len(cells) >= len(titles) and not any(cells[len(titles) :])
                if fits and self._has_numbers(cells) and self._is_data(line, cells):
                    self.has_rows = True
                    return itertools.chain([(number, line)], lines)
            if line.endswith("\n") and any(map(str.isdigit, line)):
                width = max(len(split(line.strip(), each)) for each in SEPARATORS)
                seen = f"line {number} is {quoted(line.strip())}"
                if width != len(titles):
                    seen += f", with {width} cells" + "; - skips one" * (width > len(titles))
        raise InputError(f"no row of {self.name} fits the {len(titles)} --columns: {seen}")

    def _absent(self, found: set[str]) -> str:
        absent = (f for f in self._names.fields if f.required and f.name not in found)
        return ", ".join(field.title_in_errors or field.name for field in absent)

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
                    row = Row(number).fill(cells, self._columns, NumberStyle(self._separator))
                    self.has_rows = not (row.problem or any(cells[len(self._titles) :]))
                    break
            elif len(found) > len(best) or not closest:
                best, closest = found, line.strip()
        if below is not None:
            return itertools.chain(below, lines)
        if not closest:
            raise InputError(f"{self.name} is empty")
        names, seen = self._absent(best), quoted(closest)
        raise InputError(f"{self.name} has no column named {names}; the closest line is {seen}")

    def _has_numbers(self, cells: list[str]) -> bool:
        return any(
            at < len(cells) and (is_numeric(cells[at]) or (at in self._ticks and is_hex(cells[at])))
            for at in self._numeric
        )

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
