"""The ways in which a table of numbers can hold impulse responses."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .accumulators import SYMBOL_TAPS, as_signed
from .matrix import read_matrix
from .text import Warn

_Array = NDArray[Any]
_Numbered = tuple[_Array, float]  # a response, and the number that the table gives its first tap

_WIDE_COLUMNS = 32
ROLES = {
    "real": ("real", "re", "i", "inphase", "realpart"),
    "imag": ("imag", "im", "q", "quadrature", "imaginary", "imagpart", "imaginarypart"),
    "magnitude": ("", "magnitude", "mag", "amplitude", "abs", "value"),
    "tap": ("tap", "index", "idx", "sample", "n", "tapindex"),
    "response": ("response", "frame", "id", "row", "responseid", "frameid"),
}
_ROLE_OF = {word: role for role, words in ROLES.items() for word in words}


def table_responses(
    lines: Iterable[str], interleaved: bool | None, name: str, warn: Warn
) -> list[_Numbered]:
    """One response per row of a wide table. A narrow one has a tap per row."""
    given, values = read_matrix(lines, name, warn)
    titles = [title.lower() for title in given]
    height, width = values.shape
    has_series = len(_series(titles)) >= _WIDE_COLUMNS
    is_upright = height in SYMBOL_TAPS and width < min(SYMBOL_TAPS) and not has_series
    if (width >= _WIDE_COLUMNS or width > 2 * height) and not is_upright:
        responses = _from_rows(values, titles, interleaved, name, warn)
    else:
        responses = _from_columns(values, titles, interleaved, name, warn)
    return [(_without_padding(taps), first) for taps, first in responses]


def _role(title: str) -> str | None:
    """`CIR_real (V)` and `re12` are both "real"."""
    word = re.sub(r"[(\[].*|cir|[\W\d_]", "", title)
    return _ROLE_OF.get(word) if word or "cir" in title else None


def _series(titles: list[str]) -> list[int]:
    """The columns with numbered titles, such as cir0, cir1 ..., apart from any labels."""
    stems = [re.sub(r"\d+", "#", title) for title in titles]
    counts = Counter(stems)
    series = [i for i, stem in enumerate(stems) if "#" in stem and counts[stem] > len(stems) / 4]
    return sorted(series, key=lambda i: int(re.findall(r"\d{1,9}", titles[i])[-1]))


def _counts_up(column: _Array) -> bool:
    """Whether a column numbers its rows, starting afresh with each response."""
    steps = np.diff(column)
    restarts = column[1:] == column[0]
    return (
        bool(np.all((steps == 1) | restarts) and np.mean(steps == 1) > 0.8) if len(steps) else False
    )


def _titled_pairs(values: _Array, titles: list[str], name: str, warn: Warn) -> _Array | None:
    real, imag = ([i for i, t in enumerate(titles) if _role(t) == r] for r in ("real", "imag"))
    if real and imag and len(real) != len(imag):
        raise InputError(f"{name} has {len(real)} real columns, but {len(imag)} imaginary ones")
    return as_signed(values[:, real] + 1j * values[:, imag], name, warn) if real and imag else None


def _looks_interleaved(rows: _Array) -> bool:
    """Neighbouring taps are alike, so in I, Q pairs a number resembles the next but one."""
    rows = np.nan_to_num(rows / np.nanmax(np.abs(rows)))
    power, next_one, next_but_one = (
        np.sum(rows[:, lag:] * rows[:, : rows.shape[1] - lag]) for lag in range(3)
    )
    return bool(next_but_one / power > max(abs(next_one / power) ** 3, 0.2))


def _paired(rows: _Array, interleaved: bool | None, name: str, warn: Warn) -> _Array:
    """Rows of real numbers, as I, Q pairs if that is what they hold."""
    rows, is_even = as_signed(rows, name, warn), rows.shape[1] % 2 == 0
    if np.iscomplexobj(rows):
        return rows
    if interleaved is None and is_even and np.any(rows < 0):
        interleaved = rows.shape[1] // 2 in SYMBOL_TAPS or _looks_interleaved(rows)
        reading, other = ("I, Q pairs", "no-") if interleaved else ("real taps", "")
        warn(
            f"{name}: reading the numbers as {reading}; if they are not, give --{other}interleaved"
        )
    if interleaved and not is_even:
        raise InputError(f"{name}: {rows.shape[1]} numbers do not make I, Q pairs")
    return rows[:, 0::2] + 1j * rows[:, 1::2] if interleaved else rows


def _from_rows(
    values: _Array, titles: list[str], interleaved: bool | None, name: str, warn: Warn
) -> list[_Numbered]:
    first = 0
    if not titles and len(values) > 1 and _counts_up(values[0, 1:]):
        titles, values = [f"{tap.real:.0f}" for tap in values[0]], values[1:]
    if series := _series(titles):
        values, titles = values[:, series], [titles[i] for i in series]
        first = int(re.findall(r"\d{1,9}", titles[0])[-1])
    if (rows := _titled_pairs(values, titles, name, warn)) is None:
        rows = _paired(values, interleaved, name, warn)
        first //= (
            values.shape[1] // max(rows.shape[1], 1) or 1
        )  # the titles may count I and Q apart
    return [(taps, first) for taps in rows]


def _from_columns(
    values: _Array, titles: list[str], interleaved: bool | None, name: str, warn: Warn
) -> list[_Numbered]:
    roles = [_role(title) for title in titles] or [None] * values.shape[1]
    counters = [i for i, r in enumerate(roles) if r == "tap" or _counts_up(values[:, i])]
    labels = [i for i, role in enumerate(roles) if role == "response" and not _series(titles)]
    data = [i for i, role in enumerate(roles) if role == "magnitude"] or [
        i for i in range(len(roles)) if i not in counters + labels
    ]
    columns = _titled_pairs(
        values, [t if i not in counters else "" for i, t in enumerate(titles)], name, warn
    )
    if columns is None:
        # Two bare columns are I and Q far more often than two responses.
        columns = as_signed(values[:, data], name, warn)
        if interleaved is None and len(data) == 2 and not titles and np.any(columns < 0):
            interleaved = True
        columns = _paired(columns, interleaved or False, name, warn)
    starts = _starts(values[:, counters].real, values[:, labels].real, name)
    numbers = sorted(counters, key=lambda i: roles[i] != "tap")
    firsts = values[[0, *starts], numbers[0]].real.tolist() if numbers else [0] * (len(starts) + 1)
    parts = zip(np.split(columns, starts), firsts, strict=True)
    return [(taps, first) for part, first in parts for taps in part.T]


def _starts(counters: _Array, labels: _Array, name: str) -> _Array:
    """The rows at which a further response begins. A lost row would shift every later tap."""
    steps = np.diff(counters, axis=0)
    is_start = np.any(steps < 0, axis=1) | np.any(np.diff(labels, axis=0) != 0, axis=1)
    is_blank = ~np.isfinite(np.hstack([counters, labels])).all(axis=1)
    if is_blank.any():
        raise InputError(f"{name}: row {is_blank.argmax() + 1} has no tap or response number")
    is_gap = np.any(steps != 1, axis=1) & ~is_start
    if is_gap.any():
        raise InputError(f"{name}: the tap numbers jump after row {is_gap.argmax() + 1}")
    return np.flatnonzero(is_start) + 1


def _without_padding(taps: _Array) -> _Array:
    """Empty cells fill up the shorter responses of a table."""
    filled = np.flatnonzero(~np.isnan(taps))
    return taps[: filled[-1] + 1] if len(filled) else taps
