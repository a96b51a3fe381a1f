"""The files that the locator reads: anchors' places, and ranges in order of time."""

import functools
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..errors import InputError
from ..io import range_log
from ..io.anchor_columns import DIFFERENCE_KEYS
from ..io.header import Field
from ..io.output import PathLike
from ..io.serial_port import DEFAULT_BAUD, is_device
from ..io.table import Row, Table
from ..io.text import Warn, display_name, ignore, quoted, read_lines
from .log_rounds import DEFAULT_INTERVAL_S, with_rounds
from .measurements import checked_number
from .tracker import WINDOW_S

MAX_ANCHORS = 10_000
MAX_SORTED_ROWS = 1_000_000
_ROWS_TO_JUDGE_ORDER = 20_000
_MIN_SESSION_ROWS = 20
_MOST_NAMED = 10

_RANGE_FIELDS = (
    *(
        field._replace(required=True) if field is range_log.ANCHOR else field
        for field in range_log.FIELDS
    ),
    *(Field(f"anchor_{end}{axis}", unit="m") for end in ("", "a_", "b_") for axis in "xyz"),
    *(Field(f"anchor_{end}", "text", (f"anchor_{end}_id", f"id_{end}")) for end in "ab"),
    Field("tdoa_m", aliases=("range_difference_m", "distance_difference_m")),
    Field("tag_height_m"),
    Field("tag_above_floor_m", is_extra=True),
    Field("calibration_m", is_extra=True),
    range_log.LEVEL,
)
_ORDER_FIELDS = tuple(
    field
    for field in _RANGE_FIELDS
    if field.name in ("time_s", "tag_id", "anchor_id", "distance_m", *DIFFERENCE_KEYS)
)
_TRUTH_FIELDS = tuple(Field(f"true_{axis}_m") for axis in "xyz")
ANCHOR_FIELDS = (
    Field("anchor_id", "text", ("anchor", "id", "name"), required=True),
    *(Field(f"anchor_{a}", aliases=(f"{a}_m",), unit="m", required=a != "z") for a in "xyz"),
)


def read_anchors(path: PathLike, warn: Warn = ignore) -> dict[str, tuple[float, ...]]:
    """Each anchor's (x, y, z), or (x, y) if the table has no z."""
    anchors: dict[str, tuple[float, ...]] = {}
    fields = (*ANCHOR_FIELDS, Field("status", "text", is_extra=True))
    table = Table(read_lines(path), display_name(path), fields, warn=warn, read_ahead=True)
    ambiguous: list[str] = []
    keys: list[str] = []
    for row in table:
        where = f"{table.name}, line {row.line}"
        if row.problem:
            raise InputError(f"{where}: {row.problem}")
        if not anchors:
            keys = [f.name for f in ANCHOR_FIELDS if f.required or row[f.name] is not None]
        if blank := [key for key in keys if row[key] is None]:
            raise InputError(f"{where}: {blank[0]} is blank, or no finite number")
        if row["anchor_z"] is not None and "anchor_z" not in keys:
            raise InputError(f"{where}: anchor_z is given here, but blank for the first anchor")
        name, *point = (row[key] for key in keys)
        if anchors.setdefault(name, tuple(point)) != tuple(point):
            raise InputError(f"{where}: anchor {quoted(name)} is given two different places")
        if row["status"] == "ambiguous":
            ambiguous.append(name)
        if len(anchors) > MAX_ANCHORS:
            raise InputError(f"{where}: over the limit of {MAX_ANCHORS} anchors")
    if not anchors:
        raise InputError(f"{table.name} lists no anchors")
    if ambiguous:
        more = len(ambiguous) - _MOST_NAMED
        warn(
            f"{table.name}: the survey found more than one place for"
            f" {', '.join(map(quoted, ambiguous[:_MOST_NAMED]))}{f' and {more} more' * (more > 0)},"
            " so positions may be wrong. Check the place, then clear the row's status"
        )
    return anchors


def _needs_sorting(log: Iterable[Row]) -> bool:
    """Whether a file's first rows are out of order, as after a sort by another column.

    Logs that were joined are not: there the same anchors start again, seldom, at an earlier time.
    """
    latest_s: dict[object, float] = {}
    rows = steps_back = restarts = 0
    for row in itertools.islice(log, _ROWS_TO_JUDGE_ORDER):
        if (time_s := row["time_s"]) is None:
            continue
        tag = row["tag_id"]
        link = tag, row["anchor_id"], row["anchor_a"], row["anchor_b"]
        if time_s < latest_s.get(link, time_s) - WINDOW_S:
            restarts += 1
            latest_s.clear()
        steps_back += time_s < latest_s.get(tag, time_s)
        latest_s[tag] = latest_s[link] = time_s
        rows += 1
    return steps_back > 0 or restarts > max(rows // _MIN_SESSION_ROWS, 1)


def is_live(path: PathLike) -> bool:
    """Whether the ranges come from a pipe or a port, and not from a file."""
    return os.fspath(path) == "-" or not os.path.isfile(path)


def _in_order(
    path: PathLike, fields: Sequence[Field], read: Callable[..., Iterator[Row]], warn: Warn
) -> Iterator[Row]:
    rows = read(fields, warn=warn)
    first = list(itertools.islice(rows, 1))
    rows = itertools.chain(first, rows)
    if (
        is_live(path)
        or not (first and first[0].has_time)
        or not _needs_sorting(read(_ORDER_FIELDS))
    ):
        yield from rows
        return
    held = list(itertools.islice(rows, MAX_SORTED_ROWS + 1))
    if len(held) > MAX_SORTED_ROWS:
        raise InputError(
            f"{display_name(path)} is not in order of time_s, and is over the limit of"
            f" {MAX_SORTED_ROWS} rows that can be sorted here; sort it first"
        )
    yield from sorted(held, key=lambda row: row["time_s"] or 0.0)


def read_ranges(
    path: PathLike,
    *,
    truth: bool = False,
    warn: Warn = ignore,
    columns: Sequence[str] = (),
    anchors: Iterable[object] = (),
    baud: int = DEFAULT_BAUD,
    interval_s: float | None = None,
) -> Iterator[Row]:
    """The ranges or time differences of any log. They stream, unless a file must be sorted.

    In a log without times, rounds are `interval_s` apart. If that is not given, a serial port's
    get the time at which they came.
    """
    fields = _RANGE_FIELDS + (_TRUTH_FIELDS if truth else ())
    read = functools.partial(
        range_log.read_ranges, path, columns=columns, anchors=tuple(anchors), baud=baud
    )

    @functools.cache
    def on_counting() -> None:
        if interval_s is None:
            warn(
                f"{display_name(path)} has no time_s, so its rounds are taken to be "
                f"{DEFAULT_INTERVAL_S:g} s apart; --interval changes that"
            )

    step_s = DEFAULT_INTERVAL_S if interval_s is None else interval_s
    step_s = checked_number("the interval", step_s, 1e-6, 86400)
    arrival_s = time.time if is_device(path) and interval_s is None else None
    rows = _in_order(path, fields, read, warn)
    return with_rounds(rows, step_s, arrival_s, on_counting, is_file=not is_live(path))
