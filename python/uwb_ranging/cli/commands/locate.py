"""`uwb-ranging locate`: positions from a table or a stream of ranges."""

import argparse
import collections
import contextlib
import itertools
import os
from collections.abc import Iterable
from typing import Any

from ...errors import InputError, LimitError
from ...interrupts import catching_signals
from ...io.feed import Feed
from ...io.mqtt import DEFAULT_TOPIC
from ...io.outlets import Outlets
from ...io.range_log import is_ok
from ...io.table import Row
from ...io.text import display_name, quoted
from ...positioning import accuracy, inputs
from ...positioning.epochs import DEFAULT_EPOCH_S
from ...positioning.locator import Locator
from ...positioning.log_rounds import DEFAULT_INTERVAL_S
from ...positioning.measurements import Point, is_difference
from ...positioning.watch import TICK_S, SiteWatch, value_of
from ...ranging.calibration.corrector import RangeCorrector, calibration_of
from ...records import LocateSummary, Record
from ..bad_rows import take_rows
from ..options.log_options import add_log_options
from ..output import PrintedColumn, Printer, warn
from ..output_files import check_output_files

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
_MAX_KEPT_POSITIONS = 500_000
_HINTS = {
    "ambiguous": "Anchors in one plane or line leave a mirror image: give --height, or move one.",
    "too_few_anchors": "A fix needs four anchors, or three with --height, within one --epoch."
    " A track needs them anew after an unusually long pause.",
    "inconsistent": "No place fits the ranges: check the anchors' coordinates and the units."
    " A table is in metres unless its titles say otherwise, as range_mm or A1 (cm) do.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a table, JSON Lines, or what a board prints; a serial port; - is standard input",
    )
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
    add("--calibration", metavar="FILE", help="subtract the biases that calibrate found")
    add_log_options(parser)
    add(
        "--interval",
        type=float,
        metavar="S",
        help=f"between the rounds of a log without times (default {DEFAULT_INTERVAL_S})",
    )
    add("--lost-after", type=float, metavar="S", help="report a tag that is silent for so long")
    add("--live", action="store_true", help="show the tags on a map, as their positions come")
    add("--mqtt", metavar="HOST:PORT", help="publish the records to this broker")
    add(
        "--mqtt-topic",
        default=DEFAULT_TOPIC,
        metavar="TOPIC",
        help=f"each record goes to TOPIC/TYPE/TAG (default {DEFAULT_TOPIC})",
    )
    add("-o", "--output", metavar="FILE", help="write the positions as CSV, as they come")
    add("--truth", action="store_true", help="report errors against the columns true_x and true_y")
    add("--plot", metavar="FILE", help="draw a map (.png, .svg or .pdf)")
    add("--force", action="store_true", help="replace existing output files")


def _remark(position: Record) -> str:
    places = ("({:.2f}, {:.2f}, {:.2f})".format(*place) for place in position["candidates_m"])
    rejected = ", ".join(map(str, position["rejected"]))
    remarks = _passage(position), " or ".join(places), rejected and f"rejected {rejected}"
    return "; ".join(filter(None, remarks))


def _passage(record: Record) -> str:
    return f"{record['passage']} {record['chainage_m']:.1f} m" if record.get("passage") else ""


def _for_people(record: Record) -> Record:
    if record["type"] == "position":
        return record | {"remark": _remark(record)}
    remarks = _passage(record), f"last heard at {record['last_heard_s']:.3f} s"
    return record | {"status": "lost", "remark": "; ".join(filter(None, remarks))}


def _doubt(failed: Row) -> str | None:
    """Why a row counts as failed, unless its status and its lack of a range both say so."""
    if failed["status"] is None or is_ok(failed):
        return "blank, zero and impossible ranges count as failed"
    if failed["distance_m"] is not None or failed["tdoa_m"] is not None:
        return f"a range with the status {quoted(failed['status'])}, and not ok, counts as failed"
    return None


class _Run:
    """Feeds the locator, and prints and counts its records."""

    def __init__(self, args: argparse.Namespace, settings: dict[str, Any]) -> None:
        self.printer = Printer(args.json, COLUMNS)
        self.statuses: collections.Counter[str] = collections.Counter()
        self.ranges = self.failed = self.rejected = self.lost = 0
        self.positions: list[Record] = []  # kept for --plot and --truth
        self.lost_now: dict[Any, Record] = {}
        self.anchors: dict[str, Point] = dict(settings["anchors"])
        self.outlets: Outlets | None = None
        self.window: Any = None
        self._args, self._settings = args, settings
        self._keep = args.truth or bool(args.plot)
        self._has_warned = False
        self._truths: dict[tuple[Any, float], Record] = {}
        biases = calibration_of(args.calibration)
        self._correct = RangeCorrector(biases, warn, self.anchors) if biases else None
        # Until the first range, which may state the height. Bad settings are refused here.
        self._is_height_open = settings["height_m"] is None
        self.watch = self._new_watch(0.0 if self._is_height_open else settings["height_m"])

    def take(self, row: Row, now_s: float | None = None) -> None:
        if self._is_height_open:
            self._settle_height(row)
        is_range = value_of(row) is not None
        records = self.watch.push(row, now_s)
        self.ranges += 1
        self.failed += not is_range
        if not is_range and (doubt := _doubt(row)) and not self._has_warned:
            self._has_warned = True
            warn(f"line {row.line}: {doubt}")
        if is_range and (self._keep or self.window):
            self._note_anchors(row)
        if self._keep and row["true_x_m"] is not None and row["true_y_m"] is not None:
            truth = {key: row[key] for key in ("true_x_m", "true_y_m", "true_z_m")}
            self._truths[row["tag_id"], row["time_s"]] = truth
        self.show(records)

    def show(self, records: Iterable[Record]) -> None:
        for record in records:
            if record["type"] == "lost":
                self.lost += 1
                self.lost_now[record["tag_id"]] = record
            else:
                self._count(record)
                self.lost_now.pop(record["tag_id"], None)
            self.printer.row(record if self._args.json else _for_people(record))
            self.send(record)
            if self.window:
                with contextlib.suppress(ValueError):  # a place far off any map
                    self.window.map.roster.take(record)
        if max(len(self.positions), len(self._truths)) > _MAX_KEPT_POSITIONS:
            raise LimitError(f"--plot and --truth have a limit of {_MAX_KEPT_POSITIONS} positions")

    def send(self, record: Any) -> None:
        if self.outlets:
            self.outlets.write(record)

    def _count(self, position: Record) -> None:
        self.statuses[position["status"]] += 1
        self.rejected += len(position["rejected"])
        if self._keep:
            position |= self._truths.pop((position["tag_id"], position["time_s"]), {})
            self.positions.append(position)

    def _new_watch(self, height_m: float | None) -> SiteWatch:
        settings: dict[str, Any] = self._settings | {"height_m": height_m}
        locator = Locator(track=self._args.track, **settings)
        return SiteWatch(
            locator,
            self._settings["anchors"],
            lost_after_s=self._args.lost_after,
            correct=self._correct,
        )

    def _settle_height(self, first: Row) -> None:
        if first["tag_above_floor_m"] is not None:
            warn("these ranges are from a mine with ramps or levels: give its file as --scenario")
        try:
            self.watch = self._new_watch(_implied_height_m(self._settings["anchors"], first))
        except InputError as error:  # no further row could mend it
            raise LimitError(str(error)) from None
        self._is_height_open = False

    def _note_anchors(self, row: Row) -> None:
        named = self.watch.named(row)
        for key in ("anchor_a", "anchor_b") if is_difference(row) else ("anchor_id",):
            self.anchors[named[key]] = self.watch.locator.anchor_of(named, key)


def _settings(args: argparse.Namespace) -> tuple[dict[str, Any], Any]:
    """The locator's keyword arguments, and a room's outline. Options override the scenario."""
    settings: dict[str, Any] = {"anchors": {}, "height_m": None}
    outline_m = None
    if args.scenario:
        from ...sim.scenario.site import read_site

        settings, outline_m = read_site(args.scenario)
    if [args.file, args.anchors, args.calibration].count("-") > 1:
        raise InputError(
            "only one of the ranges, --anchors and --calibration can come from standard input"
        )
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
    prefix = "anchor_a" if is_difference(first) else "anchor"
    return 0.0 if first[f"{prefix}_x"] is not None and first[f"{prefix}_z"] is None else None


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
        "lost": work.lost,
        **locator.findings(),
    }
    counts = (
        f" Of {work.ranges} ranges, {work.failed} had failed and {work.rejected} were rejected."
    )
    counts += (
        f" A tag was lost {work.lost} times."
        if work.lost > 1
        else " A tag was lost once." * work.lost
    )
    work.send(summary)
    findings = "".join(f"\n{sentence}" for sentence in summary["findings"])
    work.printer.summary(summary, accuracy.describe(summary) + counts + findings)
    for status, count in work.statuses.items():
        if status in _HINTS and count > work.statuses["ok"]:
            warn(f"most positions failed. {_HINTS[status]}")


def _follow(work: _Run, rows: Iterable[Row], name: str, is_live: bool) -> int:
    """Takes the rows while the wall clock and the window run. Returns the signal that ended it."""

    def on_tick(now_s: float) -> None:
        if is_live:
            work.show(work.watch.tick(now_s))
        if work.window and not work.window.serve():
            feed.stop()

    feed = Feed(rows, TICK_S, on_tick)
    with catching_signals(feed.stop) as caught:
        take_rows(feed, name, lambda row: work.take(row, feed.now_s if is_live else None))
    return caught[0] if caught else 0


def run(args: argparse.Namespace) -> int:
    if args.plot:
        from ...plots import map_plot, plot_file

        plot_file.check_map_output(args.plot, force=args.force)
    read = args.file, args.anchors, args.scenario, args.calibration
    check_output_files(args, ("output", "plot"), read)
    settings, outline_m = _settings(args)
    work, name, is_live = _Run(args, settings), display_name(args.file), inputs.is_live(args.file)
    rows = inputs.read_ranges(
        args.file,
        truth=args.truth or bool(args.plot),
        warn=warn,
        columns=args.columns,
        anchors=settings["anchors"],
        baud=args.baud,
        interval_s=args.interval,
    )
    if not is_live:  # a file that cannot be read must not cost an earlier output
        rows = itertools.chain(list(itertools.islice(rows, 1)), rows)
    if args.live:
        from ..map_window import MapWindow

        work.window = MapWindow(os.path.basename(name), settings, outline_m, not is_live)
        work.window.map.anchors = work.anchors
    work.outlets = Outlets(args.output, args.force, args.mqtt, args.mqtt_topic, warn)
    with contextlib.closing(work.outlets):
        signal = 0
        try:
            if is_live or args.live:
                signal = _follow(work, rows, name, is_live)
            else:
                take_rows(rows, name, work.take)
        finally:
            if is_live:  # the last places matter, however the input ends
                work.show(work.watch.flush())
        work.show(work.watch.flush())
        locator = work.watch.locator
        _summarise(work, locator)
        work.outlets.finish()
    if args.truth and not any("true_x_m" in position for position in work.positions):
        warn("--truth found no true_x and true_y in the input")
    if args.plot:
        site = work.anchors, locator.corridor, outline_m
        records = [*work.positions, *work.lost_now.values()]
        map_plot.save_map(args.plot, records, *site, os.path.basename(name), args.force)
    if work.window and not signal:
        work.window.linger()
    return 128 + signal if signal else 0 if work.statuses["ok"] else 1
