"""`uwb-ranging twr`: ranges from a device's logged timestamps."""

import argparse
import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import InputError
from ...io import range_log
from ...io.header import Field
from ...io.table import Row, Table
from ...io.terminal import TerminalLog
from ...io.text import display_name, identifier, read_lines
from ...ranging.logs import decaranging
from ...ranging.logs.timestamps import FINAL, SINGLE_SIDED, LoggedRanges
from ...records import TwrSummary
from ..options.log_options import add_log_options
from ..output import PrintedColumn, Printer, warn

_COUNTER_BITS = range(16, 65)
_MAX_POLL_INTERVAL_S = 300
_COLUMNS = (
    PrintedColumn("line", "line", 7),
    PrintedColumn("anchor_id", "anchor", 18),
    PrintedColumn("status", "status", 12),
    PrintedColumn("distance_m", "distance m", 10, ".3f"),
    PrintedColumn("clock_offset_ppm", "offset ppm", 10, ".3f"),
    PrintedColumn("warnings", "", 0),
)


def _timestamp(name: str, number: int) -> Field:
    """`poll_tx` is also `poll_tx_ts`, `t1` and so on."""
    stems = {name, name.replace("resp", "response")}
    aliases = [stem + end for stem in sorted(stems) for end in ("", "_ts", "_time", "_timestamp")]
    return Field(name, "integer", (*aliases, f"t{number}"), name in SINGLE_SIDED, "ticks")


_FIELDS = (
    *map(_timestamp, (*SINGLE_SIDED, *FINAL), itertools.count(1)),
    Field("clock_offset_ppm", aliases=("offset_ppm",)),
    Field("host_time_s", aliases=("time_s", "timestamp_s")),
    range_log.ANCHOR,
    range_log.TAG,
    range_log.LEVEL,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a table of ticks, or a DecaRanging log; - is stdin")
    add_log_options(parser)
    add("--calibration", metavar="FILE", help="subtract the antenna delays that calibrate found")
    add("--tag-id", metavar="NAME", help="the initiator, if the log does not name it")
    add("--anchor-id", metavar="NAME", help="the responder, if the log does not name it")
    add("--counter-bits", type=int, metavar="N", help="default: 32, 40 or 64, from the values")
    add(
        "--poll-interval",
        type=float,
        metavar="S",
        help="the time between polls of one anchor, to count wraps (default: from host_time_s)",
    )
    add("--no-drift-correction", action="store_true", help="leave single-sided ranges uncorrected")


def _rows(args: argparse.Namespace) -> Iterable[Row]:
    name, rest = display_name(args.file), read_lines(args.file, args.baud)
    head = list(itertools.islice(rest, 1))
    lines = itertools.chain(head, rest)
    if head and decaranging.is_first_line(head[0]):
        return decaranging.read_exchanges(lines, name)
    terminal = TerminalLog(lines, lambda _: False)
    table = Table(
        terminal,
        name,
        _FIELDS,
        warn=warn,
        read_ahead=os.path.isfile(args.file),
        titles=args.columns,
        is_log=True,
    )
    if len(absent := set(FINAL) - table.columns) == 1:
        raise InputError(f"{name} has no column named {absent.pop()}, but the other of {FINAL}")
    return table if "host_time_s" in table.columns else _stamped(table, terminal)


def _stamped(rows: Iterable[Row], terminal: TerminalLog) -> Iterable[Row]:
    for row in rows:
        if stamp := terminal.time_of(row.line):
            row["host_time_s"] = stamp.time_s
        yield row


def _named(rows: Iterable[Row], args: argparse.Namespace) -> Iterable[Row]:
    given = {key: identifier(name) for key in ("tag_id", "anchor_id") if (name := vars(args)[key])}
    for row in rows:
        row |= {key: name for key, name in given.items() if row.get(key) is None}
        yield row


def _ranger(args: argparse.Namespace) -> LoggedRanges:
    if args.counter_bits is not None and args.counter_bits not in _COUNTER_BITS:
        raise InputError(f"--counter-bits must be from 16 to 64, not {args.counter_bits}")
    if args.poll_interval is not None and not 0 < args.poll_interval < _MAX_POLL_INTERVAL_S:
        raise InputError(f"--poll-interval must be between 0 and {_MAX_POLL_INTERVAL_S} seconds")
    return LoggedRanges(
        counter_bits=args.counter_bits,
        poll_interval_s=args.poll_interval,
        drift_correction=not args.no_drift_correction,
        warn=warn,
    )


def run(args: argparse.Namespace) -> int:
    ranger = _ranger(args)
    calibration = None
    if args.calibration is not None:
        from ...ranging.calibration.file import load_calibration

        calibration = load_calibration(args.calibration)
    printer = Printer(args.json, _COLUMNS)
    rows = ranges = 0
    unreadable = ""
    for measured in ranger.ranges(_named(_rows(args), args)):
        record: Mapping[str, Any] = measured if calibration is None else calibration.apply(measured)
        if record["status"] == "ok" and record["distance_m"] < 0:
            # Kept as it is: clamping would bias a calibration.
            record["warnings"].append("negative: the antenna delays may be set too long")
        if record["status"] == "bad_value" and not unreadable:
            unreadable = (
                f"{display_name(args.file)}, line {record['line']}: {record['warnings'][0]}"
            )
        printer.row(record)
        rows += 1
        ranges += record["status"] == "ok"
    if unreadable and not ranges:
        raise InputError(unreadable)
    if unreadable:
        warn(unreadable)
    if not rows:
        warn(f"{display_name(args.file)} has no rows of timestamps")
    counts = TwrSummary(type="summary", exchanges=rows, ranges=ranges, failed=rows - ranges)
    printer.summary(counts, f"Exchanges: {rows}. Ranges: {ranges}.")
    return 0 if ranges else 1
