"""`uwb-ranging sweep`: run a Monte Carlo study, and resume it after an interrupt."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...io.documents import read_toml
from ...io.output import check_output
from ...records import Record, SweepSummary
from ..output import PrintedColumn, Printer, warn

if TYPE_CHECKING:
    from ...sweep.folder import ResultsFolder
    from ...sweep.study import Study


MAX_WORKERS = 256
_FIGURE_COLUMNS = (
    PrintedColumn("ranged", "ranged %", 17),
    PrintedColumn("bias", "bias mm", 25),
    PrintedColumn("rmse", "RMSE mm", 22),
    PrintedColumn("bound", "bound mm", 8),
    PrintedColumn("median", "median mm", 9),
    PrintedColumn("p90", "90% mm", 8),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE.toml", help="the study")
    add("-o", "--output", metavar="DIR", required=True, help="for the results; a run resumes there")
    add("--force", action="store_true", help="discard the results in DIR, and start afresh")
    add(
        "--format",
        type=str.lower,
        choices=("png", "pdf", "svg"),
        action="append",
        default=["png"],
        help="write the plots in this format too; repeatable",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, as tcp://HOST:PORT")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")


def run(args: argparse.Namespace) -> int:
    if args.workers is not None and not 1 <= args.workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {args.workers}")
    if args.output in ("", "-"):
        raise InputError("-o must name a folder")
    if os.path.exists(args.output) and not os.path.isdir(args.output):
        raise InputError(f"{args.output} is not a folder")
    from ...sweep.study import kind_of, parse_study

    top = read_toml(args.file)
    if (kind := kind_of(top, args.file)) == "ranging":
        from ..options.study_options import options, prepare

        study = parse_study(top, args.file, Path(args.file).parent, options(), prepare)
        return _run_ranging(args, study)
    return _run_sequences(args, kind, top)


def _run_sequences(args: argparse.Namespace, kind: str, top: Record) -> int:
    from ...plots.plot_file import save_figure
    from ...sweep.folder import write_table
    from ...sweep.sequences import run_sequence_study

    records, figure = run_sequence_study(top, args.file)
    table, plot = (Path(args.output, kind + suffix) for suffix in (".csv", ".png"))
    table.parent.mkdir(parents=True, exist_ok=True)
    plots = _in_formats(plot, args.format)
    for path in plots:
        check_output(path, force=args.force)
    write_table(table, records, force=args.force)
    for path in plots:
        save_figure(figure, path, force=args.force)
    columns = [_column(key, [record[key] for record in records], ".2f") for key in records[0]]
    printer = Printer(args.json, columns)
    for record in records:
        printer.row({"type": "point", **record})
    summary = SweepSummary(type="summary", points=len(records))
    printer.summary(summary, f"The table is {table}, and the plot {plot}.")
    return 0


def _run_ranging(args: argparse.Namespace, study: "Study") -> int:
    from ...sweep.folder import ResultsFolder

    folder = ResultsFolder(Path(args.output), study, force=args.force)
    try:
        records = _run_and_print(args, study, folder)
    except KeyboardInterrupt:
        warn("interrupted; the same command, without --force, resumes from the finished points")
        raise
    _write_results(study, folder, records, args.format)
    trials, ranges = (sum(record[key] for record in records) for key in ("trials", "ranges"))
    points, failed = len(records), trials - ranges
    Printer(args.json, ()).summary(
        SweepSummary(type="summary", points=points, exchanges=trials, ranges=ranges, failed=failed),
        f"{ranges} of {trials} exchanges gave a range. Brackets hold 95% confidence intervals.\n"
        f"The whole table is {folder.table}, and the plots {folder.plot} and {folder.cdf}.",
    )
    return 0 if ranges else 1


def _run_and_print(
    args: argparse.Namespace, study: "Study", folder: "ResultsFolder"
) -> list[Record]:
    from ...sweep.runner import run_study

    settings = [_column(name, study.settings[name], ".12g") for name in study.varied]
    printer = Printer(args.json, (*settings, *_FIGURE_COLUMNS))
    records = []
    with _progress_bar(study.trials * len(study.points)) as advance:
        points = run_study(
            study,
            folder,
            scheduler=args.scheduler,
            workers=args.workers or len(os.sched_getaffinity(0)),
            advance=advance,
            warn=warn,
        )
        with contextlib.closing(points):
            for record in points:
                records.append(record)
                printer.row(record if args.json else record | _figure_cells(record))
    return records


def _write_results(
    study: "Study", folder: "ResultsFolder", records: list[Record], formats: Sequence[str]
) -> None:
    """A finished study's table and plots stay as they are: the user may have worked on them."""
    from ...sweep.folder import write_table

    if not folder.table.exists():
        write_table(folder.table, records, force=False)
    plots, cdfs = (
        [path for path in _in_formats(plot, formats) if not path.exists()]
        for plot in (folder.plot, folder.cdf)
    )
    if plots or cdfs:
        from ...plots import sweep_plot
        from ...plots.plot_file import save_figure

        for path in plots:
            save_figure(sweep_plot.study_figure(study, records), path, force=False)
        for path in cdfs:
            outcomes = map(folder.load, range(len(records)))
            save_figure(sweep_plot.cdf_figure(study, records, outcomes), path, force=False)


def _in_formats(plot: Path, formats: Sequence[str]) -> list[Path]:
    return [plot.with_suffix(f".{kind}") for kind in dict.fromkeys(formats)]


@contextlib.contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal. A log gets a line for each tenth of the work instead."""
    from rich import console, progress

    is_terminal = sys.stderr.isatty()
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "trials",
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True, soft_wrap=True),
        redirect_stdout=sys.stdout.isatty(),  # rows then scroll by above the bar
        transient=True,
        disable=not is_terminal,
    )
    task = bar.add_task("", total=total)

    def advance(trials: int) -> None:
        bar.advance(task, trials)
        done = int(bar.tasks[0].completed)
        if not is_terminal and 10 * done // total > 10 * (done - trials) // total:
            print(f"uwb-ranging: {done}/{total} trials ({done / total:.0%})", file=sys.stderr)

    with bar if is_terminal else contextlib.nullcontext():
        yield advance


def _column(key: str, values: Sequence[Any], float_style: str) -> PrintedColumn:
    values = [value for value in values if value is not None]
    style = float_style if all(isinstance(value, float) for value in values) else ""
    widths = [len(format(value, style)) for value in values]
    return PrintedColumn(key, key, max([len(key), *widths]), style)


def _figure_cells(record: Record) -> dict[str, str]:
    def text(key: str, scale: float = 1e3) -> str:
        if record[key] is None:
            return "-"
        value = record[key] * scale
        return f"{value:.{2 if abs(value) < 10 else 1 if abs(value) < 99.95 else 0}f}"

    def interval(figure: str, unit: str = "_m", scale: float = 1e3) -> str:
        value, low, high = (text(f"{figure}{end}{unit}", scale) for end in ("", "_low", "_high"))
        return value if low == "-" else f"{value} [{low}, {high}]"

    return {
        "ranged": interval("success", "", 100),
        "bias": interval("bias"),
        "rmse": interval("rmse"),
        "bound": text("crb_m"),
        "median": text("median_m"),
        "p90": text("p90_m"),
    }
