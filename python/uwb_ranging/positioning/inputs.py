"""The files that the locator reads: anchors' places, and ranges in order of time."""

import itertools
import os
from collections.abc import Iterator

from ..errors import InputError
from ..io import range_log
from ..io.header import Field
from ..io.output import PathLike
from ..io.table import Row, Table
from ..io.text import Warn, display_name, ignore, quoted, read_lines
from .tracker import WINDOW_S

MAX_ANCHORS = 10_000
MAX_SORTED_ROWS = 1_000_000
_ROWS_TO_JUDGE_ORDER = 20_000
_MIN_SESSION_ROWS = 20

_KEYS = (range_log.TIME._replace(required=True), range_log.ANCHOR._replace(required=True))
_RANGE_FIELDS = (
    *_KEYS,
    *(field for field in range_log.FIELDS if field not in (range_log.TIME, range_log.ANCHOR)),
    *(Field(f"anchor_{axis}", unit="m") for axis in "xyz"),
    Field("tag_height_m"),
)
_TRUTH_FIELDS = tuple(Field(f"true_{axis}_m") for axis in "xyz")
_ANCHOR_FIELDS = (
    Field("anchor_id", "text", ("anchor", "id", "name"), required=True),
    *(Field(f"anchor_{a}", aliases=(f"{a}_m",), unit="m", required=a != "z") for a in "xyz"),
)


def read_anchors(path: PathLike, warn: Warn = ignore) -> dict[str, tuple[float, ...]]:
    """Each anchor's (x, y, z), or (x, y) if the table has no z."""
    anchors: dict[str, tuple[float, ...]] = {}
    table = Table(read_lines(path), display_name(path), _ANCHOR_FIELDS, warn=warn, read_ahead=True)
    keys: list[str] = []
    for row in table:
        where = f"{table.name}, line {row.line}"
        if row.problem:
            raise InputError(f"{where}: {row.problem}")
        if not anchors:
            keys = [f.name for f in _ANCHOR_FIELDS if f.required or row[f.name] is not None]
        if blank := [key for key in keys if row[key] is None]:
            raise InputError(f"{where}: {blank[0]} is blank, or no finite number")
        if row["anchor_z"] is not None and "anchor_z" not in keys:
            raise InputError(f"{where}: anchor_z is given here, but blank for the first anchor")
        name, *point = (row[key] for key in keys)
        if anchors.setdefault(name, tuple(point)) != tuple(point):
            raise InputError(f"{where}: anchor {quoted(name)} is given two different places")
        if len(anchors) > MAX_ANCHORS:
            raise InputError(f"{where}: over the limit of {MAX_ANCHORS} anchors")
    if not anchors:
        raise InputError(f"{table.name} lists no anchors")
    return anchors


def _needs_sorting(path: PathLike) -> bool:
    """Whether a file's first rows are out of order, as after a sort by another column.

    Logs that were joined are not: there the same anchors start again, seldom, at an earlier time.
    """
    latest_s: dict[object, float] = {}
    rows = steps_back = restarts = 0
    for row in itertools.islice(
        range_log.read_ranges(path, (*_KEYS, range_log.TAG)), _ROWS_TO_JUDGE_ORDER
    ):
        if (time_s := row["time_s"]) is None:
            continue
        tag, link = row["tag_id"], (row["tag_id"], row["anchor_id"])
        if time_s < latest_s.get(link, time_s) - WINDOW_S:
            restarts += 1
            latest_s.clear()
        steps_back += time_s < latest_s.get(tag, time_s)
        latest_s[tag] = latest_s[link] = time_s
        rows += 1
    return steps_back > 0 or restarts > max(rows // _MIN_SESSION_ROWS, 1)


def read_ranges(path: PathLike, *, truth: bool = False, warn: Warn = ignore) -> Iterator[Row]:
    """Range records from a table or from JSON Lines. They stream, unless a file must be sorted."""
    fields = _RANGE_FIELDS + (_TRUTH_FIELDS if truth else ())
    rows = range_log.read_ranges(path, fields, warn=warn)
    first = list(itertools.islice(rows, 1))  # a faulty header is reported against all the fields
    rows = itertools.chain(first, rows)
    if os.fspath(path) == "-" or not os.path.isfile(path) or not _needs_sorting(path):
        return rows
    held = list(itertools.islice(rows, MAX_SORTED_ROWS + 1))
    if len(held) > MAX_SORTED_ROWS:
        raise InputError(
            f"{display_name(path)} is not in order of time_s, and is over the limit of"
            f" {MAX_SORTED_ROWS} rows that can be sorted here; sort it first"
        )
    return iter(sorted(held, key=lambda row: row["time_s"] or 0.0))
