"""`uwb-ranging calibrate`: antenna delays from ranges at known distances."""

import argparse
import dataclasses
import math
import re

from ...errors import InputError, printable
from ...io import range_log
from ...io.header import Field
from ...io.learnt_pulse import load_learnt_pulse
from ...io.output import check_output
from ...io.table import Row
from ...io.text import display_name, quoted
from ...ranging.calibration.biases import OVER_DISTANCE, SETUP_KEYS, Bias, delays_of
from ...ranging.calibration.fit import Calibrator, Fit, describe
from ..bad_rows import take_rows
from ..log_input import whole_log
from ..options.log_options import add_log_options
from ..output import PrintedColumn, Printer, print_json, warn

_FIELDS = (
    *(range_log.ANCHOR, range_log.TAG, range_log.DISTANCE, range_log.SIGMA, range_log.STATUS),
    *(range_log.TRUE_DISTANCE, range_log.LEVEL),
    Field("pair", "text"),
    Field("calibration_m"),
    *(Field(key, "text" if kind is str else "number") for key, kind in SETUP_KEYS.items()),
)
_COLUMNS = (
    PrintedColumn("bias_m", "bias m", 10, ".4f"),
    PrintedColumn("sigma_m", "sigma m", 8, ".4f"),
    PrintedColumn("delay_ns", "delay ns", 10, ".3f"),
    PrintedColumn("antenna_delay_ticks", "ticks", 9, ".1f"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="range logs: JSON Lines, tables or what a board prints; - is stdin",
    )
    add(
        "--distance",
        type=float,
        action="append",
        metavar="M",
        help="the true distance, once or once for each file (default: the log's true_distance_m)",
    )
    add_log_options(parser)
    add("--expect-pulse", metavar="FILE", help="carry the learnt pulse that timed these ranges")
    add("-o", "--output", metavar="FILE", help="write the calibration, for --calibration")
    add("--force", action="store_true", help="replace an existing output file")


def _distances_m(args: argparse.Namespace) -> list[float | None]:
    distances = args.distance or [None]
    if len(distances) not in (1, len(args.files)):
        raise InputError(f"give --distance once, or once for each of the {len(args.files)} files")
    for distance_m in args.distance or ():
        if not 0 <= distance_m < math.inf:
            raise InputError(f"--distance must be finite and not negative, not {distance_m:g}")
    return distances * (len(args.files) // len(distances))


def _name_devices(row: Row) -> None:
    """From a `pair` such as AB or 12-14, in a table that names them in no other way."""
    if row["pair"] is None or row["tag_id"] is not None or row["anchor_id"] is not None:
        return
    names = list(row["pair"]) if len(row["pair"]) == 2 else re.findall(r"\w+", row["pair"])
    if len(names) != 2:
        raise InputError(f"the pair {quoted(row['pair'])} must name two devices, such as A-B")
    row["tag_id"], row["anchor_id"] = names


def _read(
    calibrator: Calibrator, path: str, distance_m: float | None, args: argparse.Namespace
) -> None:
    count = failed = 0

    def take(row: Row) -> None:
        nonlocal count, failed
        if not range_log.is_ok(row):
            failed += 1
            return
        true_distance_m = row["true_distance_m"] if distance_m is None else distance_m
        if true_distance_m is None:
            raise InputError("the true distance is unknown; give --distance")
        _name_devices(row)
        calibrator.add(row, true_distance_m)
        count += 1

    rows = range_log.read_ranges(
        path, _FIELDS, warn=warn, other=calibrator.note_setup, columns=args.columns, baud=args.baud
    )
    with whole_log(rows, path) as log:
        take_rows(log, display_name(path), take)
    if not count:
        warn(f"{display_name(path)} holds no successful range")
    elif failed:
        warn(f"{display_name(path)}: {failed} of {count + failed} rows hold no successful range")


def _print_table(fit: Fit) -> None:
    biases: dict[str, Bias] = dict(fit.calibration.devices)
    biases |= {f"sum of {describe(pair)}": bias for pair, bias in fit.calibration.pairs.items()}
    width = max(24, *map(len, biases))
    printer = Printer(False, (PrintedColumn("name", "device", width), *_COLUMNS))
    for name, bias in biases.items():
        delays = delays_of(bias)
        printer.row({"name": name, "delay_ns": delays["antenna_delay_s"] * 1e9, **delays})
    for pair, curves in fit.calibration.curves.items():
        for curve in curves:
            unit = "m" if curve.over == OVER_DISTANCE else "dBm"
            points = ", ".join(f"{bias_m:+.3f} m at {at:.4g} {unit}" for at, bias_m in curve.points)
            print(printable(f"Curve of {describe(pair)}: {points}"))


def run(args: argparse.Namespace) -> int:
    if args.output is not None:
        check_output(args.output, force=args.force)
    pulse, calibrator = load_learnt_pulse(args.expect_pulse), Calibrator()
    for path, distance_m in zip(args.files, _distances_m(args), strict=True):
        _read(calibrator, path, distance_m, args)
    fit = calibrator.fit()
    if not fit.pairs:
        return 1
    calibration = dataclasses.replace(fit.calibration, pulse=pulse)
    if args.output is not None and not (args.output == "-" and args.json):
        calibration.save(args.output, force=args.force)
    for warning in fit.warnings:
        warn(warning)
    ranges = sum(pair.ranges for pair in fit.pairs.values())
    outliers = sum(pair.outliers for pair in fit.pairs.values())
    if args.json:
        counts = {"ranges": ranges, "outliers": outliers, "warnings": fit.warnings}
        print_json({"type": "calibration", **calibration.as_record(), **counts})
    elif args.output != "-":
        _print_table(fit)
        saved = f"Written to {args.output}." if args.output else "Give -o FILE to keep it."
        print(f"From {ranges} ranges, with {outliers} outliers left out. {printable(saved)}")
    return 0
