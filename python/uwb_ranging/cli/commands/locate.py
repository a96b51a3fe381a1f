"""`uwb-ranging locate`: positions from a table or a stream of ranges."""

import argparse
import collections
import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...errors import InputError, LimitError
from ...io.range_log import is_ok
from ...io.table import Row
from ...io.text import display_name, quoted
from ...positioning import accuracy, inputs
from ...positioning.epochs import DEFAULT_EPOCH_S
from ...positioning.locator import Locator
from ...positioning.measurements import Point, distance_of
from ...positioning.tracker import SILENCE_S
from ...records import LocateSummary, Record
from ..bad_rows import take_rows
from ..output import PrintedColumn, Printer, warn

COLUMNS = (
    PrintedColumn("time_s", "time (s)", 10, ".3f"),
    PrintedColumn("tag_id", "tag", 8),
    PrintedColumn("x_m", "x (m)", 9, ".3f"),
    PrintedColumn("y_m", "y (m)", 9, ".3f"),
    PrintedColumn("z_m", "z (m)", 7, ".3f"),
    PrintedColumn("sigma_m", "sigma (m)", 9, ".3f"),
    PrintedColumn("status", "status", 15),
    PrintedColumn("remark", "", 0),
)
_PAUSE_S = 0.25
_ROWS_TO_FIND_HEIGHT = 100
_MAX_KEPT_POSITIONS = 500_000
_HINTS = {
    "ambiguous": "Anchors in one plane or line leave a mirror image: give --height, or move one.",
    "too_few_anchors": "A fix needs four anchors, or three with --height, within one --epoch."
    f" A track needs them anew after each pause of over {SILENCE_S:g} s.",
    "inconsistent": "No place fits the ranges: check the anchors' coordinates and the units.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a table of ranges or JSON Lines; - is standard input")
    add("--anchors", metavar="FILE", help="a table of anchor_id, anchor_x, anchor_y and anchor_z")
    add("--scenario", metavar="FILE", help="take anchors, tunnel and height from a scenario")
    add("--height", type=float, metavar="M", help="the tags' z, if it is known")
    add("--track", action="store_true", help="follow each tag, instead of fixing each epoch alone")
    add(
        "--epoch",
        type=float,
        metavar="S",
        help=f"the longest round of ranges that makes one fix (default {DEFAULT_EPOCH_S})",
    )
    add("--truth", action="store_true", help="report errors against the columns true_x and true_y")
    add("--plot", metavar="FILE", help="draw a map (.png, .svg or .pdf)")
    add("--force", action="store_true", help="replace an existing map")


def _remark(position: Record) -> str:
    places = ("({:.2f}, {:.2f}, {:.2f})".format(*place) for place in position["candidates_m"])
    rejected = ", ".join(map(str, position["rejected"]))
    return "; ".join(filter(None, [" or ".join(places), rejected and f"rejected {rejected}"]))


def _doubt(failed: Row) -> str | None:
    """Why a row counts as failed, unless its status and its lack of a range both say so."""
    if failed["status"] is None or is_ok(failed):
        return "blank, zero and impossible ranges count as failed"
    if failed["distance_m"] is not None:
        return f"a range with the status {quoted(failed['status'])}, and not ok, counts as failed"
    return None


class _Run:
    """Feeds the locator, and prints and counts its positions. `keep` holds them for the end."""

    def __init__(self, locator: Locator, as_json: bool, keep: bool) -> None:
        self.printer = Printer(as_json, COLUMNS)
        self.statuses: collections.Counter[str] = collections.Counter()
        self.ranges = self.failed = self.rejected = 0
        self.positions: list[Record] = []
        self.anchors: dict[str, Point] = {}
        self._locator, self._as_json, self._keep = locator, as_json, keep
        self._has_warned = False
        self._truths: dict[tuple[Any, float], Record] = {}

    def take(self, row: Row) -> None:
        is_range = distance_of(row) is not None
        positions = self._locator.push(row)
        self.ranges += 1
        self.failed += not is_range
        if not is_range and (doubt := _doubt(row)) and not self._has_warned:
            self._has_warned = True
            warn(f"line {row.line}: {doubt}")
        if self._keep and is_range:
            self.anchors[row["anchor_id"]] = self._locator.anchor_of(row)
        if self._keep and row["true_x_m"] is not None and row["true_y_m"] is not None:
            truth = {key: row[key] for key in ("true_x_m", "true_y_m", "true_z_m")}
            self._truths[row["tag_id"], row["time_s"]] = truth
        self.show(positions)

    def show(self, positions: Iterable[Record]) -> None:
        for position in positions:
            self.statuses[position["status"]] += 1
            self.rejected += len(position["rejected"])
            if self._keep:
                position |= self._truths.pop((position["tag_id"], position["time_s"]), {})
                self.positions.append(position)
            self.printer.row(
                position if self._as_json else position | {"remark": _remark(position)}
            )
        if max(len(self.positions), len(self._truths)) > _MAX_KEPT_POSITIONS:
            raise LimitError(f"--plot and --truth have a limit of {_MAX_KEPT_POSITIONS} positions")


def _with_pauses(rows: Iterable[Row], on_pause: Callable[[], None]) -> Iterator[Row]:
    """The rows of a pipe. While the next one is slow to come, another thread calls `on_pause`."""
    turn, ended = threading.Lock(), threading.Event()
    count = 0

    def watch() -> None:
        seen = -1
        while not ended.wait(_PAUSE_S):
            # If the output has closed, the main thread finds out at its next write.
            with turn, contextlib.suppress(OSError, InputError):
                if seen == count and not ended.is_set():
                    on_pause()
                seen = count

    threading.Thread(target=watch, daemon=True).start()
    try:
        for row in rows:
            with turn:
                count += 1
                yield row
    finally:
        with turn:
            ended.set()


def _settings(args: argparse.Namespace) -> tuple[dict[str, Any], Any]:
    """The locator's keyword arguments, and a room's outline. Options override the scenario."""
    settings: dict[str, Any] = {"anchors": {}, "height_m": None}
    outline_m = None
    if args.scenario:
        from ...sim.scenario.file import read_scenario
        from ...sim.scenario.site import settings_of

        scenario = read_scenario(args.scenario)
        settings, outline_m = settings_of(scenario), scenario.outline_m
    if args.anchors == args.file == "-":
        raise InputError("the ranges and --anchors cannot both come from standard input")
    if args.epoch is not None and args.track:
        raise InputError("--epoch has no meaning with --track, which takes ranges one at a time")
    anchors = inputs.read_anchors(args.anchors, warn) if args.anchors else None
    given = {"anchors": anchors, "height_m": args.height, "epoch_s": args.epoch}
    return settings | {key: value for key, value in given.items() if value is not None}, outline_m


def _implied_height_m(anchors: dict[str, Any], first: Row) -> float | None:
    """The height that the ranges state; or zero if the anchors have no z, and all is flat."""
    if first["tag_height_m"] is not None:
        return float(first["tag_height_m"])
    if anchors:
        return 0.0 if all(len(point) == 2 for point in anchors.values()) else None
    return 0.0 if first["anchor_x"] is not None and first["anchor_z"] is None else None


def _summarise(work: _Run, locator: Locator) -> None:
    summary: LocateSummary = {
        "type": "summary",
        **accuracy.summarise(work.positions, locator.corridor),
        "positions": work.statuses.total(),
        "located": work.statuses["ok"],
        "ambiguous": work.statuses["ambiguous"],
        "too_few_anchors": work.statuses["too_few_anchors"],
        "inconsistent": work.statuses["inconsistent"],
        "ranges": work.ranges,
        "failed_ranges": work.failed,
        "rejected_ranges": work.rejected,
    }
    counts = (
        f" Of {work.ranges} ranges, {work.failed} had failed and {work.rejected} were rejected."
    )
    work.printer.summary(summary, accuracy.describe(summary) + counts)
    for status, count in work.statuses.items():
        if status in _HINTS and count > work.statuses["ok"]:
            warn(f"most positions failed. {_HINTS[status]}")


def run(args: argparse.Namespace) -> int:
    if args.plot:
        from ...plots import map_plot, plot_file

        plot_file.check_map_output(args.plot, force=args.force)
    settings, outline_m = _settings(args)
    keep = args.truth or bool(args.plot)
    rows = inputs.read_ranges(args.file, truth=keep, warn=warn)
    first = []
    for row in itertools.islice(rows, _ROWS_TO_FIND_HEIGHT):
        first.append(row)
        if not row.problem:
            break
    if settings["height_m"] is None and first:
        settings["height_m"] = _implied_height_m(settings["anchors"], first[-1])
    locator = Locator(track=args.track, **settings)
    work, rows = _Run(locator, args.json, keep), itertools.chain(first, rows)
    if args.file == "-" or not os.path.isfile(args.file):
        rows = _with_pauses(rows, lambda: work.show(locator.drain()))
    take_rows(rows, display_name(args.file), work.take)
    work.show(locator.flush())
    _summarise(work, locator)
    if args.truth and not any("true_x_m" in position for position in work.positions):
        warn("--truth found no true_x and true_y in the input")
    if args.plot:
        anchors, title = (
            settings["anchors"] | work.anchors,
            os.path.basename(display_name(args.file)),
        )
        map_plot.save_map(
            args.plot, work.positions, anchors, locator.corridor, outline_m, title, args.force
        )
    return 0 if work.statuses["ok"] else 1
