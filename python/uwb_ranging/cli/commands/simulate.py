"""`uwb-ranging simulate`: range between simulated radios, or run a scenario."""

import argparse
import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from ..._core import PhyMode
from ...decoding.custom_method import load_method
from ...errors import InputError
from ...io.dated_writer import DatedWriter
from ...io.learnt_pulse import load_learnt_pulse
from ...io.pcap import open_pcap
from ...plots.plot_file import check_map_output
from ...records import Record, SimulateSummary
from ...sim.attacks import simulate_attack
from ...sim.engine import run_engine
from ...sim.network import Driver, Taps
from ...sim.simulation import simulate
from ..options import simulate_options as options
from ..options.fira_options import warn_of_static_sts
from ..options.method_options import check_method, saving_responses
from ..options.pulse_options import pulse
from ..options.ranging_options import RANGE_COLUMNS, describe_adversary
from ..output import PrintedColumn, Printer, warn
from ..output_files import check_output_files

_COLUMNS = (*RANGE_COLUMNS[:3], PrintedColumn("error_m", "error m", 8, "+.4f"), *RANGE_COLUMNS[3:])
_MAX_PLOTTED = 10_000
_SEARCHED_PPM = 40  # the most by which two of the standard's clocks differ


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="N", help="fixes the whole output (default: 0)")
    add("--scenario", metavar="FILE", help="anchors, tags and their channel, from a TOML file")
    add("--duration", type=float, metavar="S", help="of a scenario, in place of its own")
    add("--flowgraph", action="store_true", help="run through GNU Radio's blocks, which is slower")
    add("--fast", action="store_true", help="a scenario with a model in place of the waveforms")
    options.add_link_options(parser)
    options.add_common_options(parser)


def run(args: argparse.Namespace) -> int:
    _check_outputs(args)
    summary = _run_scenario(args) if args.scenario is not None else _run_link(args)
    if summary["interrupted"]:
        raise KeyboardInterrupt
    return 0 if summary["ranges"] else 1


def _run_link(args: argparse.Namespace) -> SimulateSummary:
    if args.duration is not None:
        raise InputError("--duration needs --scenario; without one, give --count")
    if args.fast:
        raise InputError("--fast needs --scenario")
    settings = options.settings(args, load_method(args.method))
    _warn_of_mismatches(settings.node.calibration, settings.mode, settings.rate_hz)
    warn_of_static_sts(settings.node)
    apart_ppm = max(abs(ppm - settings.clocks_ppm[0]) for ppm in settings.clocks_ppm)
    if apart_ppm > _SEARCHED_PPM:
        warn(f"the clocks are {apart_ppm:g} ppm apart, and receivers search {_SEARCHED_PPM} ppm")
    printer = Printer(args.json, _COLUMNS)
    plotted: list[Record] = []
    first_frame: list[Record] = []

    def show(record: Record) -> None:
        check_method(settings.search.method)
        if args.plot and len(plotted) < _MAX_PLOTTED:
            plotted.append(record)
        if not args.json and record["status"] == "ok":
            record = record | {"error_m": record["distance_m"] - record["true_distance_m"]}
        printer.row(record)

    with _taps(args, settings.mode, settings.rate_hz, first_frame if args.plot else None) as taps:
        summary = simulator(args)(settings, show, taps, _driver(args))
    printer.summary(summary, _describe(summary) + describe_adversary(summary))
    if args.plot:
        from ...plots.range_plot import plot_ranges

        frame = next(iter(first_frame), None)
        plot_ranges(args.plot, plotted, frame, _describe(summary), force=args.force)
    return summary


def simulator(args: argparse.Namespace) -> Callable[..., SimulateSummary]:
    return simulate if args.adversary is None else partial(simulate_attack, **args.adversary)


def _driver(args: argparse.Namespace) -> Driver:
    if args.flowgraph:
        from ...flowgraphs.network import run_flowgraph

        return run_flowgraph
    return run_engine


def _run_scenario(args: argparse.Namespace) -> SimulateSummary:
    from ...positioning import accuracy
    from ...sim.scenario.file import MAX_DURATION_S, read_scenario
    from ...sim.scenario.results import MAX_KEPT_POSITIONS
    from ...sim.scenario.run import run_scenario
    from ...sim.scenario.site import anchors_of, corridor_of
    from . import locate

    options.refuse_link_options(args)
    if args.fast:
        options.refuse_waveform_options(args)
    scenario = read_scenario(args.scenario)
    if args.seed is not None:
        scenario = dataclasses.replace(scenario, seed=args.seed)
    if args.duration is not None:
        if not 0 < args.duration <= MAX_DURATION_S:
            raise InputError(f"--duration must be above 0 and at most {MAX_DURATION_S:g} s")
        scenario = dataclasses.replace(scenario, duration_s=args.duration)
    chosen = load_method(args.method)
    calibration = None
    if args.calibration is not None:
        from ...ranging.calibration.file import load_calibration

        calibration = load_calibration(args.calibration)
    _warn_of_mismatches(calibration, scenario.mode, scenario.sample_rate_hz)
    columns = (
        *locate.COLUMNS[:6],
        PrintedColumn("error_m", "error (m)", 9, ".3f"),
        locate.COLUMNS[6],
    )
    printer = Printer(args.json, columns)
    plotted: list[Record] = []

    def show(record: Record) -> None:
        check_method(chosen)
        is_position = record["type"] == "position"
        if args.plot and is_position and len(plotted) < MAX_KEPT_POSITIONS:
            plotted.append(record)
        if args.json:
            printer.row(record)
        elif is_position:
            errors_m = accuracy.horizontal_errors([record]).distance_m
            printer.row(record | {"error_m": next(iter(errors_m), None)})

    if args.fast:
        from ...sim.scenario.fast import run_fast

        wander = args.wander or 0.0
        summary = run_fast(
            scenario, show, method=args.method, wander=wander, calibration=calibration
        )
    else:
        with _taps(args, scenario.mode, scenario.sample_rate_hz) as taps:
            summary = run_scenario(
                scenario,
                show,
                taps,
                _driver(args),
                method=chosen,
                impairments=options.impairments(args),
                calibration=calibration,
                expect_pulse=load_learnt_pulse(args.expect_pulse),
                pulse=pulse(args, scenario.mode, scenario.sample_rate_hz),
            )
    lines = [_describe(summary, is_tdoa=scenario.schedule.is_tdoa), accuracy.describe(summary)]
    if args.fast:
        lines.append("These arrivals are modelled: no waveform was simulated.")
    printer.summary(summary, "\n".join(lines))
    if args.plot:
        from ...plots.map_plot import save_map

        site = anchors_of(scenario), corridor_of(scenario), scenario.outline_m or None
        save_map(args.plot, plotted, *site, title=scenario.name, force=args.force)
    return summary


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = args.scenario, args.calibration, args.sts_key_file, args.channel_file, args.pulse
    check_output_files(
        args,
        ("record", "pcap", "plot", "save_cir", "save_pulse"),
        (*inputs, args.expect_pulse, args.session_key_file),
    )
    if args.plot is not None:
        check_map_output(args.plot, force=args.force)


def _warn_of_mismatches(calibration: Any, mode: PhyMode, rate_hz: float) -> None:
    setup = {"chip_rate_hz": mode.chip_rate_hz, "frequency_hz": mode.frequency_hz}
    for mismatch in (
        calibration.mismatches({"sample_rate_hz": rate_hz, **setup}) if calibration else ()
    ):
        warn(mismatch)


@contextlib.contextmanager
def _taps(
    args: argparse.Namespace, mode: PhyMode, rate_hz: float, first: list[Record] | None = None
) -> Iterator[Taps]:
    """Opens the files that the options ask for. The first response with a truth joins `first`."""
    from ...io.recording_writer import create_recording

    with contextlib.ExitStack() as files:
        responses = files.enter_context(saving_responses(args, rate_hz))
        on_sent = on_samples = None
        if args.pcap is not None:
            on_sent = files.enter_context(open_pcap(args.pcap, force=args.force)).write
        if args.record is not None:
            writer = files.enter_context(
                create_recording(args.record, mode, rate_hz, force=args.force)
            )
            on_samples = DatedWriter(writer, rate_hz).write
            if not writer.keeps_gaps:
                warn(f"{args.record} is raw, so its gaps are lost; a .sigmf-data file keeps them")

        def hear(frame: Record) -> None:
            if responses is not None:
                responses.add(frame, **{k: frame[k] for k in ("true_index", "true_distance_m")})
            if first == [] and frame["true_index"] is not None:
                first.append(frame)

        yield Taps(on_sent, None if responses is None and first is None else hear, on_samples)


def _length(metres: float) -> str:
    return f"{metres * 1e3:.2f} mm" if abs(metres) < 0.1 else f"{metres:.3f} m"


def _describe(summary: Mapping[str, Any], *, is_tdoa: bool = False) -> str:
    what = "pairs of arrivals gave a time difference" if is_tdoa else "exchanges gave a range"
    text = f"{summary['ranges']} of {summary['exchanges']} {what}"
    if summary["failed"]:
        text += f" ({', '.join(f'{n} {cause}' for cause, n in summary['failures'].items())})"
    if not summary["ranges"]:
        return f"{text}."
    bias, spread, rms, bound = (_length(summary[f"{k}_m"]) for k in ("bias", "std", "rmse", "crb"))
    return f"{text}. Error: bias {bias}, spread {spread}, RMS {rms}; Cramér-Rao bound {bound}."
