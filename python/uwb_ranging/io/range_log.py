"""Range logs: the JSON Lines that the commands print, a table, or what a board prints."""

import collections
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
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..errors import InputError
from . import boards
from .anchor_columns import RangeNames, one_range_a_row
from .cells import NumberStyle
from .documents import parse_document
from .header import Field, Names
from .output import PathLike, check_output, is_stream
from .serial_port import DEFAULT_BAUD
from .table import (
    COMMENT,
    MAX_LINES_BEFORE_HEADER,
    SEPARATORS,
    Row,
    Table,
    escape_formula,
    is_blank,
    split,
)
from .terminal import TerminalLog
from .text import MAX_CHARACTERS, Warn, display_name, identifier, ignore, quoted, read_lines

VERSION = 1

TIME = Field("time_s", aliases=("timestamp_s", "host_time_s", "t_s", "millis"))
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
LEVEL = Field("rx_power_dbm", aliases=("rssi_dbm", "rx_level_dbm", "level_dbm"), is_extra=True)
FIELDS = (TIME, ANCHOR, TAG, DISTANCE, SIGMA, NLOS, STATUS)

_OK = ("ok", "success", "good", "valid")
_LOG_VERSION = Field("log_version", "integer")
_STRICT_JSON = json.JSONEncoder(allow_nan=False)
_MAX_BANNER_LINES = 2000
# A table's title may look like a board's line, as "Distance: 5 m" does. A file can be read on until
# that is clear, but on a pipe a tag's only round must not wait.
_LINES_TO_KNOW_A_BOARD = 8
_JSON_START = re.compile(
    r'\s*(\{(?!"(Block|links)"|session_)|\[\s*(\{|$))'
)  # a board's may hold no range
_JSON_RANGE = re.compile(r'\s*\{.*"(dist|range|tdoa)\w*" ?:', re.I)
_TWO_TITLES = re.compile(r"[^\W\d][\w ()]*,[\w ()]+\s*")


def _keyword(value: object) -> str:
    return identifier(value).rstrip(".").lower()


def is_ok(row: Mapping[str, Any]) -> bool:
    """Whether a row is a range, and not a failed exchange."""
    status = str(row.get("status") or "ok")
    return row.get("distance_m") is not None and (status == "ok" or _keyword(status) in _OK)


def json_rows(
    lines: Iterator[str], name: str, fields: Sequence[Field], warn: Warn
) -> Iterator[Row]:
    """Records of any type: one a line, or indented as by jq, or in an array."""
    numbered, style = enumerate(lines, 1), NumberStyle()
    columns_of = functools.lru_cache(maxsize=64)(Names(fields).columns)
    has_time = False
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
                row = Row(number, fields, record).fill(cells, columns_of(tuple(record)), style)
                row.has_time = has_time = has_time or row.get(TIME.name) is not None
                yield row
        except InputError as error:
            if line.endswith("\n") and text.startswith(("{", "[{")):
                yield Row(number, fields, problem=str(error))
            else:
                warn(f"{name}, line {number}: skipped {quoted(text)}, cut short or not JSON")


class _NoTable(Exception):
    pass


class _LogReader:
    """Finds out what kind of log the lines are, from no more of them than it takes."""

    def __init__(self, lines: Iterable[str], name: str, names: RangeNames, warn: Warn) -> None:
        self._name, self._names, self._warn = name, names, warn
        self.terminal = TerminalLog(lines, self._is_no_row)
        self._rest = iter(self.terminal)
        self._head: list[str] = []
        self._board_ranges, self._is_json = 0, False
        # Two bare columns are an anchor and its range only where those two are needed.
        self._bare_too = ANCHOR.name in names.required

    def rows(self, titles: Sequence[str], read_ahead: bool) -> Iterator[Row]:
        table, fault = None, None
        lines = self._rest if titles else self._table_lines(read_ahead)
        self.terminal.is_settled = bool(titles)
        try:
            table = Table(
                lines,
                self._name,
                self._names,
                warn=self._warn,
                read_ahead=read_ahead,
                titles=titles,
                is_log=True,
            )
        except _NoTable:
            pass
        except InputError as error:
            fault = error
            if (
                len(self._head) >= MAX_LINES_BEFORE_HEADER
            ):  # a board's banner may be longer than a table's
                with contextlib.suppress(_NoTable):
                    collections.deque(itertools.islice(lines, _MAX_BANNER_LINES), maxlen=0)
        if table and (table.has_rows or not self._board_ranges):
            self.terminal.is_settled = table.has_rows
            with contextlib.suppress(_NoTable):  # its header was a sentence of a banner
                yield from one_range_a_row(self._table_rows(table))
                if self.terminal.is_settled or not self._board_ranges:
                    return
        lines, fields = itertools.chain(self._head, self._rest), self._names.fields
        if self._is_json:
            yield from json_rows(lines, self._name, fields, self._warn)
        elif self._board_ranges:
            yield from boards.board_rows(lines, self._name, fields, self._warn, self._bare_too)
        else:
            raise InputError(f"{fault}{self._advice()}")

    def _table_rows(self, table: Table) -> Iterator[Row]:
        for row in table:
            row.has_time = TIME.name in table.columns
            self.terminal.is_settled |= not row.problem and row.get(DISTANCE.name) is not None
            yield row

    def _table_lines(self, read_ahead: bool) -> Iterator[str]:
        """Raises `_NoTable` once the lines show themselves to be something else."""
        is_first, board_lines, header = True, 0, None
        for line in self._rest:
            self.terminal.is_settled |= len(self._head) > _MAX_BANNER_LINES
            if self.terminal.is_settled:
                yield line
                continue
            self._head.append(line)
            self._bare_too &= not _TWO_TITLES.fullmatch(line)
            is_row = header and len(split(line[:1000], header[0])) == header[1]
            found = None if is_row else boards.recognise(line, self._bare_too)
            board, readings = found or (None, [])
            header = header if board else self._header_in(line) or header
            if not (board and board.is_json) and not self._board_ranges:
                self._is_json = bool((_JSON_START if is_first else _JSON_RANGE).match(line))
            if self._is_json:
                self._head[:-1] = ["\n"] * (len(self._head) - 1)
                raise _NoTable
            self._board_ranges += len(readings)
            board_lines += bool(board)
            is_enough = board and (self._board_ranges > 1 or board.round_is == "line")
            if board_lines >= _LINES_TO_KNOW_A_BOARD or (is_enough and not read_ahead):
                raise _NoTable
            # stderr may be mixed in
            is_first &= bool(
                is_blank(line) or COMMENT.match(line) or line.startswith("uwb-ranging:")
            )
            yield "\n" if board else line

    def _is_no_row(self, text: str) -> bool:
        """Whether the rest of a line, behind a time, shows that the time is no table's cell."""
        is_boards = boards.recognise(text) or _JSON_RANGE.match(text) or "SESSION_INFO_NTF" in text
        return bool(is_boards or self._header_in(text)) and not any(
            map(self._header_in, self._head)
        )

    def _header_in(self, line: str) -> tuple[str, int] | None:
        """The separator and the width of a header that no sentence could be taken for."""
        for separator in SEPARATORS.strip(" "):
            titles = split(line[:1000], separator)
            if len(titles) > 1 and self._names.found_in(titles) >= self._names.required:
                return separator, len(titles)
        return None

    def _advice(self) -> str:
        if any(line.startswith("POS,") for line in self._head):
            return ". The DWM1001's lep prints no ranges: use lec or les"
        if (
            sum(not line.strip().replace("\t", "").isprintable() for line in self._head)
            > len(self._head) / 2
        ):
            return ". It is mostly noise: if it comes from a serial port, check the baud rate"
        if any("anchor_a" in line or "tdoa" in line for line in self._head):
            return ". Time differences need anchor_a, anchor_b and tdoa_m"
        if any(re.match(r"[-\d.]+([\s,;]+[-\d.]+)+\s*$", line[:200]) for line in self._head[:1]):
            return ". If it has no header, name its columns with --columns"
        return ""


def read_ranges(
    path: PathLike,
    fields: Sequence[Field] = FIELDS,
    *,
    warn: Warn = ignore,
    other: Callable[[Row], None] = lambda _: None,
    columns: Sequence[str] = (),
    anchors: Iterable[object] = (),
    baud: int = DEFAULT_BAUD,
) -> Iterator[Row]:
    """Every range of a log, failed ones too, as its lines come. `-` is stdin.

    Rows from JSON keep their other keys too, and `required` is not enforced, since a failed range
    has no distance. `other` gets the records that are no ranges. `columns` names those of a table
    with no header, and `anchors` may each have a column. In a log without times, a row's
    `terminal_time` is the one that a terminal put before its line, if any.
    """
    name, names = display_name(path), RangeNames((*fields, _LOG_VERSION), anchors)
    reader = _LogReader(read_lines(path, baud), name, names, warn)
    for row in reader.rows(columns, read_ahead=os.path.isfile(path)):
        if (version := row.pop(_LOG_VERSION.name)) not in (None, *range(1, VERSION + 1)):
            raise InputError(f"{name} has version {version}; this release reads up to {VERSION}")
        row.terminal_time = reader.terminal.time_of(row.line)
        if not row.get("type") or _keyword(row["type"]) in ("range", "tdoa"):
            yield row
        else:
            other(row)


def plain(value: Any) -> Any:
    """A value as JSON can hold it: with no NaN, infinity or NumPy type."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, (list, tuple)):
        return list(map(plain, value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def json_line(record: Mapping[str, Any]) -> str:
    try:  # most records are plain already, and making them so costs more than writing them
        return _STRICT_JSON.encode(record)
    except (TypeError, ValueError):
        return json.dumps(plain(record))


class RangeLog:
    """Writes each record at once, so that a log can be followed, and survives a crash.

    A name that ends in .csv gives a table of the ranges; any other gives JSON Lines of all records.
    A write that fails, as on a full disk, leaves no part of its line behind.
    """

    _TYPES: tuple[str, ...] = ("range",)
    _KEYS: tuple[str, ...] = (
        *("time_s", "tag_id", "anchor_id", "status", "distance_m", "sigma_m", "fom"),
        *("nlos_probability", "clock_offset_ppm", "preamble", "calibration_m", "warnings"),
    )

    def __init__(self, path: PathLike, *, force: bool) -> None:
        check_output(path, force=force)
        self._path = os.fspath(path)
        self._is_table = self._names_a_table()
        self._is_stream = is_stream(path)
        if self._path == "-":
            self._file = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
        else:
            self._file = io.FileIO(path, "w" if force or self._is_stream else "x")
        self._table = csv.writer(SimpleNamespace(write=self._append))
        if self._is_table:
            self._table.writerow((*self._KEYS, _LOG_VERSION.name))
        else:
            self.write({"type": "log", _LOG_VERSION.name: VERSION})

    def write(self, record: Mapping[str, Any]) -> None:
        """One record, which is a range unless it has another `type`."""
        record = plain({"type": "range", **record})
        if not self._is_table:
            self._append(json.dumps(record, default=str) + "\n")
        elif record["type"] in self._TYPES:
            self._table.writerow(
                [*(escape_formula(record.get(key)) for key in self._KEYS), VERSION]
            )

    def close(self) -> None:
        self._file.close()

    def _names_a_table(self) -> bool:
        return self._path.lower().endswith(".csv")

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
