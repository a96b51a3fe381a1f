"""Tables of numbers alone, with or without a header."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import NumberStyle, is_missing, is_numeric, tidy
from .header import SEPARATORS, WHITESPACE, split
from .output import PathLike
from .table import MAX_LINES_BEFORE_HEADER, SUMMARY, is_remark
from .text import Warn, display_name, ignore, quoted, read_lines

_STYLE_CELLS = 5000


class Matrix(NamedTuple):
    titles: list[str]  # empty if there is no header
    values: NDArray[Any]  # rows by columns; complex if any cell is; NaN where one is missing


def _cells(line: str, separator: str) -> list[str]:
    return split(line.rstrip().removesuffix(separator), separator)


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(is_numeric, cells))
    return 2 * numbers > sum(not is_missing(cell) for cell in cells)


def _separator(line: str) -> str:
    if re.fullmatch(r"[-+\d,eE]+( +[-+\d][-+\d,eE]*)+", line.strip()) and ", " not in line:
        return WHITESPACE  # with decimal commas
    return next((s for s in SEPARATORS if len(_cells(line, s)) > 1), ";")


def _value(cell: str, style: NumberStyle) -> float | complex:
    if cell.rstrip(")").endswith(("i", "j")) and is_numeric(cell):
        try:
            return complex(tidy(cell).replace(" ", "").replace("i", "j").replace(",", "."))
        except ValueError:
            raise InputError(f"{quoted(cell)} is not a complex number") from None
    value = style.number(cell)
    return math.nan if value is None else value


def _values(cells: list[str], line: str, style: NumberStyle) -> Sequence[float | complex]:
    if not style.has_decimal_commas and "_" not in line:
        with contextlib.suppress(ValueError):
            return list(map(float, cells))  # the usual case, several times as fast
    return [_value(cell, style) for cell in cells]


def _head(lines: Iterator[tuple[int, str]], name: str) -> tuple[str, str, tuple[int, str]]:
    """The separator, the line above the data, and the first line of data."""
    above = ""
    for number, line in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
        separator = _separator(line)
        if not is_remark(line) and _is_data(_cells(line, separator)):
            return separator, above, (number, line)
        if any(character.isalpha() for character in line):
            above = line
    raise InputError(f"{name} has no rows of numbers")


def _is_text(cell: str) -> bool:
    return not is_numeric(cell) and not is_missing(cell)


def _number_columns(rows: list[list[str]], has_titles: bool) -> list[bool]:
    """Whether each column holds numbers. Under titles, one bad first cell makes no column of text;
    without them, the first row may itself be the titles, as in `id,label,0,1,2`."""
    first, *rest = (row for row in rows if len(row) == len(rows[0]))
    return [
        not _is_text(cell)
        or (has_titles and len(rest) > 1 and all(is_numeric(row[column]) for row in rest))
        for column, cell in enumerate(first)
    ]


def read_matrix(path: PathLike, *, max_cells: int = 1 << 22, warn: Warn = ignore) -> Matrix:
    """Reads 1.5, 1,5 and 1+2j alike. Title rows, blank rows and summary lines are passed over, and
    so are the columns that hold text."""
    name, lines = display_name(path), enumerate(read_lines(path), 1)
    separator, above, first = _head(lines, name)
    width = len(_cells(first[1], separator))
    titles = _cells(above.lstrip("#% "), separator)
    ahead = [first, *itertools.islice(lines, _STYLE_CELLS // width)]
    rows = [_cells(line, separator) for _, line in ahead]
    is_kept = _number_columns(rows, has_titles=len(titles) == width)
    style = NumberStyle(separator)
    style.learn(itertools.chain.from_iterable(rows))
    values: list[float | complex] = []
    for number, line in itertools.chain(ahead, lines):
        if is_remark(line):
            continue
        try:
            cells = _cells(line, separator)
            if _is_text(cells[0]) and (
                is_kept[0] or len(cells) != width or SUMMARY.fullmatch(cells[0])
            ):
                warn(f"{name}, line {number}: skipped {quoted(line.strip())}, no data")
            elif len(cells) != width:
                raise InputError(f"{len(cells)} cells, but line {first[0]} has {width}")
            else:
                values += _values(list(itertools.compress(cells, is_kept)), line, style)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
        if len(values) > max_cells:
            raise InputError(f"{name} is over the limit of {max_cells} numbers")
    titles = list(itertools.compress(titles, is_kept)) if len(titles) == width else []
    return Matrix(titles if any(titles) else [], np.array(values).reshape(-1, sum(is_kept)))
