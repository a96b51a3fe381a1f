"""`uwb-ranging survey`: anchors' places from the ranges between them."""

import argparse
import sys

from ...errors import InputError, printable
from ...io import range_log
from ...io.header import Field
from ...io.table import Row
from ...io.text import display_name
from ...positioning.measurements import distance_of, quality_of
from ...positioning.surveying.files import read_known, save_anchors
from ...positioning.surveying.summary import summary_of
from ...positioning.surveying.survey import Surveyor
from ...ranging.calibration.corrector import RangeCorrector, calibration_of
from ..bad_rows import take_rows
from ..log_input import whole_log
from ..options.log_options import add_log_options
from ..output import PrintedColumn, Printer, warn
from ..output_files import check_output_files

_FIELDS = (
    range_log.TAG._replace(
        aliases=(*range_log.TAG.aliases, "anchor_a", "source"),
        required=True,
        title_in_errors="from or tag_id",
    ),
    range_log.ANCHOR._replace(
        aliases=(*range_log.ANCHOR.aliases, "anchor_b", "destination"),
        required=True,
        title_in_errors="to or anchor_id",
    ),
    *(range_log.DISTANCE, range_log.SIGMA, range_log.NLOS, range_log.STATUS, range_log.LEVEL),
    Field("calibration_m", is_extra=True),
)
_COLUMNS = (
    PrintedColumn("anchor_id", "anchor", 12),
    *(PrintedColumn(f"{axis}_m", f"{axis} (m)", 11, ".3f") for axis in "xyz"),
    PrintedColumn("sigma_m", "sigma (m)", 9, ".3f"),
    PrintedColumn("links", "links", 5),
    PrintedColumn("status", "status", 9),
)
_FEWEST_PLACED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a log of ranges between anchors: from, to and range_m")
    add(
        "--anchors",
        metavar="FILE",
        help="the coordinates that are known: anchor_id and any of x, y and z, which may be blank",
    )
    add("--calibration", metavar="FILE", help="take these biases off the ranges")
    add_log_options(parser)
    add("-o", "--output", metavar="FILE", help="write a table of anchors, for locate --anchors")
    add("--force", action="store_true", help="replace an existing output file")


def _read(args: argparse.Namespace) -> Surveyor:
    surveyor, calibration = Surveyor(), calibration_of(args.calibration)
    corrector = RangeCorrector(calibration, warn, ()) if calibration else None
    count = failed = 0

    def take(row: Row) -> None:
        nonlocal count, failed
        if distance_of(row) is None:
            failed += 1
            return
        if row["tag_id"] is None or row["anchor_id"] is None:
            raise InputError("a range must name both of its anchors, as from and to")
        range_m = (corrector(row) if corrector else row)["distance_m"]
        surveyor.add(str(row["tag_id"]), str(row["anchor_id"]), range_m, quality_of(row)[0])
        count += 1

    rows = range_log.read_ranges(
        args.file, _FIELDS, warn=warn, columns=args.columns, baud=args.baud
    )
    with whole_log(rows, args.file) as log:
        take_rows(log, display_name(args.file), take)
    if count and failed:
        warn(f"{display_name(args.file)}: {failed} of {count + failed} rows hold no range")
    return surveyor


def run(args: argparse.Namespace) -> int:
    if args.anchors == args.file == "-":
        raise InputError("the ranges and --anchors cannot both come from standard input")
    inputs = args.file, args.anchors, args.calibration
    check_output_files(args, ("output",), inputs, stdout_is_free=not args.json)
    known = read_known(args.anchors, warn) if args.anchors else {}
    survey = _read(args).solve(known)
    summary = summary_of(survey)
    if known and not any(each["links"] and each["anchor_id"] in known for each in survey.anchors):
        summary["warnings"].insert(0, "no anchor of --anchors is in the ranges: check their names")
    is_done = summary["placed"] >= min(_FEWEST_PLACED, summary["anchors"])
    lines = [
        f"Placed {summary['placed']} of {summary['anchors']} anchors from {survey.links} links,"
        f" with {survey.spare_links} to spare.",
        *summary["notes"],
    ]
    if args.output is not None and is_done:
        save_anchors(args.output, survey.anchors, force=args.force)
    if args.output == "-":
        print(*map(printable, lines), sep="\n", file=sys.stderr)
    else:
        printer = Printer(args.json, _COLUMNS)
        for anchor in survey.anchors:
            printer.row(anchor)
        kept = f"Written to {args.output}." if args.output else "Give -o FILE to keep it."
        printer.summary(summary, "\n".join(lines + [kept] * is_done))
    for warning in summary["warnings"]:
        warn(warning)
    return 0 if is_done else 1
