"""Tables of numbers alone, with or without a header."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, located
from .cells import NumberStyle, is_numeric, is_text, tidy
from .table import COMMENT, MAX_LINES_BEFORE_HEADER, SEPARATORS, SUMMARY, is_blank, split
from .text import Warn, quoted

MAX_CELLS = 1 << 22
_STYLE_CELLS = 5000
_NUMBERED = re.compile(r"#\d+[,;|\t]")  # a label, and no comment


def _cells(line: str, separator: str) -> list[str]:
    return split(line.rstrip().removesuffix(separator), separator)


def _separator(line: str) -> str:
    if re.fullmatch(r"[-+\d,eE]+( +[-+\d][-+\d,eE]*)+", line.strip()) and ", " not in line:
        return " "  # with decimal commas
    return next((s for s in SEPARATORS if len(_cells(line, s)) > 1), ";")


def _is_comment(line: str) -> bool:
    return bool(COMMENT.match(line)) and not _NUMBERED.match(line)


def _value(cell: str, style: NumberStyle) -> float | complex:
    if cell.rstrip(")").endswith(("i", "j")):
        with contextlib.suppress(ValueError):
            return complex(tidy(cell).replace(" ", "").replace("i", "j").replace(",", "."))
    value = style.number(cell)
    return math.nan if value is None else value


def read_matrix(text: Iterable[str], name: str, warn: Warn) -> tuple[Sequence[str], NDArray[Any]]:
    """The titles, if any, and the values: rows by columns, with NaN where one is missing. Reads
    1.5, 1,5 and 1+2j alike. Titles, summaries and the columns that hold text are passed over."""
    lines = ((number, line) for number, line in enumerate(text, 1) if not is_blank(line))
    above = ""
    for first in itertools.islice(lines, MAX_LINES_BEFORE_HEADER):
        cells = _cells(line := first[1], separator := _separator(line))
        if sum(map(is_numeric, cells)) > sum(map(is_text, cells)) and not _is_comment(line):
            break
        # Right under full titles, a row with a damaged cell is a row: passing it over would shift
        # every later one.
        titles = _cells(above, separator)
        is_under_titles = len(titles) == len(cells) > 1 and all(map(is_text, titles))
        if is_under_titles and any(map(is_numeric, cells)) and not _is_comment(line):
            break
        if any(map(str.isalpha, line)):
            above = line
    else:
        raise InputError(f"{name} has no rows of numbers")
    width, titles = len(cells), _cells(above.lstrip("#% "), separator)
    ahead = [first, *itertools.islice(lines, _STYLE_CELLS // width)]
    rows = [row for _, line in ahead if len(row := _cells(line, separator)) == width]
    # Under titles, one bad cell makes no column of text. Without, the first row may be the titles.
    is_kept = [
        not is_text(top) or (len(titles) == width and len(rest) > 1 and all(map(is_numeric, rest)))
        for top, *rest in zip(*rows, strict=True)
    ]
    style, values = NumberStyle(separator), list[float | complex]()
    style.learn(itertools.chain.from_iterable(rows))
    for number, line in itertools.chain(ahead, lines):
        with located(f"{name}, line {number}"):
            cells = _cells(line, separator)
            is_summary = not all(cells) and SUMMARY.fullmatch(cells[0])
            if is_text(cells[0]) and (is_kept[0] or len(cells) != width or is_summary):
                if not _is_comment(line):
                    warn(f"{name}, line {number}: skipped {quoted(line.strip())}, no data")
            elif len(cells) != width:
                raise InputError(f"{len(cells)} cells, but line {first[0]} has {width}")
            else:
                values += (_value(cell, style) for cell in itertools.compress(cells, is_kept))
            if len(values) > MAX_CELLS:
                raise InputError(f"over the limit of {MAX_CELLS} numbers")
    titles = list(itertools.compress(titles, is_kept)) if len(titles) == width else []
    return titles if any(titles) else [], np.array(values).reshape(-1, sum(is_kept))
