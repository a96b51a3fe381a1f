"""`uwb-ranging bench`."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from ...bench.cases import GROUPS, Benchmark
from ...errors import InputError
from ..output import PrintedColumn, Printer

_COLUMNS = (
    PrintedColumn("name", "case", 28),
    PrintedColumn("value", "measured", 10, ".5g"),
    PrintedColumn("unit", "unit", 11),
    PrintedColumn("baseline", "baseline", 9, ".4g"),
    PrintedColumn("ratio", "ratio", 7, ".2f"),
    PrintedColumn("note", "", 0),
)
_MSAMPLES = range(1, 1001)
_PASSES = range(1, 101)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Speeds are per CPU second. The files are made in the temporary folder.\n"
        "The baseline of two_cores is one core, both by the wall clock; of 10x, a tenth of the\n"
        "work; of cm3_cost, white noise."
    )
    add = parser.add_argument
    add("--only", action="append", choices=GROUPS, help="a group of cases; repeatable")
    add("--msamples", type=int, default=48, metavar="N", help="millions per file (default: 48)")
    add("--passes", type=int, default=3, metavar="N", help="to take the median of (default: 3)")


def _note(record: dict[str, Any]) -> str:
    notes = [f"{record['real_time']:.2f} of real time"] if "real_time" in record else []
    if "frames_sent" in record:
        notes.append(f"{record['frames_decoded']} of {record['frames_sent']} frames")
    if "frame_us" in record:
        return f"{record['frame_us']:.0f} us a frame"
    if "baseline_msamples" in record:
        return f"each as long as {record['baseline_msamples']:.2f} MS of the baseline"
    if "memory_growth_bytes" in record:
        return f"{record['memory_growth_bytes']} bytes more after {record['memory_growth_ranges']}"
    return ", ".join(notes)


def run(args: argparse.Namespace) -> int:
    for name, allowed in (("msamples", _MSAMPLES), ("passes", _PASSES)):
        if getattr(args, name) not in allowed:
            raise InputError(f"--{name} must be from {allowed[0]} to {allowed[-1]}")
    printer = Printer(args.json, _COLUMNS)
    with tempfile.TemporaryDirectory(prefix="uwb-bench-") as folder:
        benchmark = Benchmark(Path(folder), args.msamples * 10**6, args.passes)
        for group in ("baseline", *(args.only or GROUPS)):
            for record in getattr(benchmark, group)():
                printer.row(record if args.json else {**record, "note": _note(record)})
    return 0
