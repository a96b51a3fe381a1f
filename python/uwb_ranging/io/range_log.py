"""Range logs: the JSON Lines that the commands print, or a table with one range a row."""

import contextlib
import csv
import functools
import io
import itertools
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..errors import InputError
from .cells import NumberStyle
from .documents import parse_document
from .header import Field, Names
from .output import PathLike, check_output, is_stream
from .table import COMMENT, MAX_LINES_BEFORE_HEADER, Row, Table, escape_formula, is_blank
from .text import MAX_CHARACTERS, Warn, display_name, identifier, ignore, quoted, read_lines

VERSION = 1

TIME = Field("time_s", aliases=("timestamp_s", "host_time_s", "t_s"))
ANCHOR = Field("anchor_id", "text", ("anchor", "responder", "responder_id", "device_b", "b", "to"))
TAG = Field("tag_id", "text", ("tag", "initiator", "initiator_id", "device_a", "a", "from"))
DISTANCE = Field(
    "distance_m",
    aliases=("range_m", "dist_m", "measured_m", "measured_range_m", "measured_distance_m"),
    required=True,
    title_in_errors="range_m or distance_m",
)
SIGMA = Field("sigma_m", aliases=("std_m",))
NLOS = Field("nlos_probability")
TRUE_DISTANCE = Field("true_distance_m", aliases=("true_range_m", "known_distance_m"))
STATUS = Field("status", "text")
FIELDS = (TIME, ANCHOR, TAG, DISTANCE, SIGMA, NLOS, STATUS)

_CSV_KEYS = (
    *("time_s", "tag_id", "anchor_id", "status", "distance_m", "sigma_m", "fom"),
    *("nlos_probability", "clock_offset_ppm", "preamble", "calibration_m", "warnings"),
)
_OK = ("ok", "success", "good", "valid")
_LOG_VERSION = Field("log_version", "integer")


def _keyword(value: object) -> str:
    return identifier(value).rstrip(".").lower()


def is_ok(row: Mapping[str, Any]) -> bool:
    """Whether a row is a range, and not a failed exchange."""
    status = str(row.get("status") or "ok")
    return row.get("distance_m") is not None and (status == "ok" or _keyword(status) in _OK)


def _json_rows(
    lines: Iterator[str], name: str, fields: Sequence[Field], warn: Warn
) -> Iterator[Row]:
    """Records of any type: one a line, or indented as by jq, or in an array."""
    numbered, style = enumerate(lines, 1), NumberStyle()
    columns_of = functools.lru_cache(maxsize=64)(Names(fields).columns)
    for number, line in numbered:
        text = line.strip()
        if text == "{":
            closing = line[: line.index("{")] + "}"
            for _, line in numbered:
                text += line
                if line.startswith(closing) or len(text) > MAX_CHARACTERS:
                    break
        if not text.strip("[], ") or COMMENT.match(text):
            continue
        try:
            document = parse_document(text.rstrip().removesuffix(","), quoted(text))
            for record in document if isinstance(document, list) else [document]:
                if not isinstance(record, dict):
                    raise InputError(f"{quoted(record)} is not a record")
                cells = ["" if value is None else str(value) for value in record.values()]
                yield Row(number, fields, record).fill(cells, columns_of(tuple(record)), style)
        except InputError as error:
            if line.endswith("\n") and text.startswith(("{", "[{")):
                yield Row(number, fields, problem=str(error))
            else:
                warn(f"{name}, line {number}: skipped {quoted(text)}, cut short or not JSON")


def read_ranges(
    path: PathLike,
    fields: Sequence[Field] = FIELDS,
    *,
    warn: Warn = ignore,
    other: Callable[[Row], None] = lambda _: None,
) -> Iterator[Row]:
    """Every range of a log, failed ones too, as its lines come. `-` is stdin.

    Rows from JSON keep their other keys too, and `required` is not enforced, since a failed range
    has no distance. `other` gets the records that are no ranges.
    """
    name, rest, head = display_name(path), read_lines(path), []
    for line in itertools.islice(rest, MAX_LINES_BEFORE_HEADER):
        head.append(line)  # stderr may be mixed in
        if not is_blank(line) and not COMMENT.match(line) and not line.startswith("uwb-ranging:"):
            break
    lines, fields = itertools.chain(head, rest), (*fields, _LOG_VERSION)
    rows: Iterator[Row] | Table
    if head and re.match(r"\s*(\{|\[\s*(\{|$))", head[-1]):
        rows = _json_rows(lines, name, fields, warn)
    else:
        rows = Table(lines, name, fields, warn=warn, read_ahead=os.path.isfile(path))
    for row in rows:
        if (version := row.pop(_LOG_VERSION.name)) not in (None, *range(1, VERSION + 1)):
            raise InputError(f"{name} has version {version}; this release reads up to {VERSION}")
        if _keyword(row.get("type") or "range") == "range":
            yield row
        else:
            other(row)


def plain(value: Any) -> Any:
    """A value as JSON can hold it: with no NaN, infinity or NumPy type."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else value


class RangeLog:
    """Writes each record at once, so that a log can be followed, and survives a crash.

    A name that ends in .csv gives a table of the ranges; any other gives JSON Lines of all records.
    A write that fails, as on a full disk, leaves no part of its line behind.
    """

    def __init__(self, path: PathLike, *, force: bool) -> None:
        check_output(path, force=force)
        self._path = os.fspath(path)
        self._is_table = self._path.lower().endswith(".csv")
        self._is_stream = is_stream(path)
        if self._path == "-":
            self._file = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
        else:
            self._file = io.FileIO(path, "w" if force or self._is_stream else "x")
        self._table = csv.writer(SimpleNamespace(write=self._append))
        if self._is_table:
            self._table.writerow((*_CSV_KEYS, _LOG_VERSION.name))
        else:
            self.write({"type": "log", _LOG_VERSION.name: VERSION})

    def write(self, record: Mapping[str, Any]) -> None:
        """One record, which is a range unless it has another `type`."""
        record = plain({"type": "range", **record})
        if not self._is_table:
            self._append(json.dumps(record, default=str) + "\n")
        elif record["type"] == "range":
            self._table.writerow([*(escape_formula(record.get(key)) for key in _CSV_KEYS), VERSION])

    def close(self) -> None:
        self._file.close()

    def _append(self, line: str) -> None:
        rest = data = line.encode(errors="backslashreplace")
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            if not self._is_stream:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._file.seek(len(rest) - len(data), os.SEEK_CUR))
            error.filename = self._path
            raise
