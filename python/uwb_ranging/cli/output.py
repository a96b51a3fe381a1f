"""Records on stdout: JSON Lines for programs, or a table that grows row by row for people."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import printable
from ..io.range_log import json_line, plain
from ..records import SummaryRecord


class PrintedColumn(NamedTuple):
    key: str
    title: str
    width: int
    style: str = ""  # a format specification, such as ".3f"
    only_with: str = ""  # a key that must be true for the cell to be filled


def print_json(record: Mapping[str, Any]) -> None:
    print(json_line(record), flush=True)


def warn(message: str) -> None:
    print(f"uwb-ranging: warning: {printable(message)}", file=sys.stderr)


def _shown(record: Mapping[str, Any], column: PrintedColumn) -> Any:
    return record.get(column.key) if record.get(column.only_with, True) else None


def _cell(value: Any, style: str) -> str:
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list) else format(value, style)
    return printable(text)


class Printer:
    """Prints each record as it comes, so that a pipe or a person sees it at once."""

    def __init__(self, as_json: bool, columns: Sequence[PrintedColumn]) -> None:
        self._as_json = as_json
        self._columns = columns
        self._has_header = False

    def row(self, record: Mapping[str, Any]) -> None:
        if self._as_json:
            print_json(record)
            return
        if not self._has_header:
            self._has_header = True
            self._line([column.title for column in self._columns])
        self._line([_cell(_shown(record, column), column.style) for column in self._columns])

    def summary(self, record: SummaryRecord, sentence: str) -> None:
        if self._as_json:
            print_json(record)
        else:
            print(*map(printable, sentence.split("\n")), sep="\n", flush=True)

    def _line(self, cells: Sequence[str]) -> None:
        padded = (cell.rjust(col.width) for cell, col in zip(cells, self._columns, strict=True))
        print("  ".join(padded).rstrip(), flush=True)
