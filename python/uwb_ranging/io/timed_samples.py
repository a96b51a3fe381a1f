"""Tables that give a complex value at each of some times: rays, or the samples of a curve."""

import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, LimitError, located
from .cir_sets import Response, responses_in
from .cir_table import ROLES
from .header import Field, Names
from .output import PathLike
from .table import MAX_HEADER_CHARACTERS, MAX_LINES_BEFORE_HEADER, SEPARATORS, Table, split
from .text import Warn, decode_lines, display_name, open_input

MAX_ROWS = 1 << 18
_TIME = Field("time", aliases=("t",), required=True, unit="s")
_MAX_BYTES = 1 << 28
_REAL = Field(
    "real", aliases=(*ROLES["real"], "gain_real", "gain", "amplitude", "value", "voltage")
)
_IMAG = Field("imag", aliases=(*ROLES["imag"], "gain_imag"))
_PHASE = Field("phase", aliases=("phase_deg", "phase_rad", "angle"))
_GROUP = Field("response", "text", aliases=("channel", "realisation", "realization", "snapshot"))
_UNEVEN = 0.1  # of a step: more than rounding explains


class Series(NamedTuple):
    times_s: NDArray[np.float64]
    values: NDArray[np.complex128]

    def step_s(self, name: str) -> float:
        """The time between samples, which must be the same throughout."""
        first_s, last_s = self.times_s[[0, -1]]
        even_s, step_s = np.linspace(first_s, last_s, len(self.times_s), retstep=True)
        if not (step_s > 0 and np.abs(self.times_s - even_s).max() <= _UNEVEN * step_s):
            raise InputError(f"{name}: the times must rise in equal steps")
        return float(step_s)


class Content:
    """A file in memory, so that even a pipe can be looked into before its reader is chosen."""

    def __init__(self, path: PathLike) -> None:
        self.name = display_name(path)
        with open_input(path) as file:
            self.data: bytes = file.read(_MAX_BYTES + 1)
        if len(self.data) > _MAX_BYTES:
            raise LimitError(f"{self.name} is over the limit of {_MAX_BYTES >> 20} MiB")
        self.is_numpy = self.data.startswith((b"PK", b"\x93NUMPY"))

    def open(self) -> Any:
        return io.BufferedReader(io.BytesIO(self.data))

    def lines(self) -> Iterable[str]:
        return decode_lines(self.open(), self.name)

    def has_column(self, field: Field) -> bool:
        """Beside a column of values, as a title or a remark would not have it."""
        names = Names([field, _REAL])
        lines = () if self.is_numpy else itertools.islice(self.lines(), MAX_LINES_BEFORE_HEADER)
        for line in lines:
            with located(self.name):
                rows = [split(line[:MAX_HEADER_CHARACTERS].lstrip("#% "), s) for s in SEPARATORS]
            if any(len(names.found_in(titles)) == 2 for titles in rows):
                return True
        return False

    def curves(self, titles: str, least_taps: int, warn: Warn) -> Iterator[Response]:
        """Evenly spaced samples: under a column of times, or as `firstpath` reads them.
        `titles` are those to advise for a table that needs some."""
        curves: Iterable[Response]
        if self.has_column(_TIME):
            series = self.series(_TIME, warn)
            curves = ({"cir": each.values, "tap_s": each.step_s(self.name)} for each in series)
        else:
            curves = responses_in(self.open(), self.name, warn=warn, least_taps=1)
        for curve in curves:
            steps = np.diff(curve["cir"].real)
            is_times = len(steps) > 1 and (steps >= 0).all() and steps.any()
            if is_times or len(curve["cir"]) < least_taps:
                cause = "seems to begin with times" if is_times else f"has under {least_taps} taps"
                raise InputError(f"{self.name} {cause}: give it a header of {titles}")
            yield curve

    def series(self, time: Field, warn: Warn) -> Sequence[Series]:
        """One for each name in the column `response`, if there is one."""
        fields = time, _REAL._replace(required=True), _IMAG, _PHASE, _GROUP
        table = Table(self.lines(), self.name, fields, warn=warn, read_ahead=True)
        if "phase" in table.columns and "imag" not in table.columns:
            raise InputError(f"{self.name} has phases: give the columns real and imag instead")
        if "imag" not in table.columns:
            warn(f"{self.name} has no column imag, so its values are taken as real")
        needed = [key for key in (time.name, "real", "imag") if key in table.columns]
        groups: dict[str | None, list[tuple[float, complex]]] = {}
        for count, row in enumerate(table, 1):
            absent = (f"{key} is missing" for key in needed if row[key] is None)
            if problem := row.problem or next(absent, ""):
                raise InputError(f"{self.name}, line {row.line}: {problem}")
            if count > MAX_ROWS:
                raise LimitError(f"{self.name} is over the limit of {MAX_ROWS} rows")
            value = complex(row["real"], row["imag"] or 0)
            groups.setdefault(row["response"], []).append((row[time.name], value))
        if not groups:
            raise InputError(f"{self.name} has no rows under its header")
        return [Series(*map(np.array, zip(*rows, strict=True))) for rows in groups.values()]
