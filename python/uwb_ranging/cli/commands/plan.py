"""`uwb-ranging plan`: where an anchor layout will, and will not, give the required accuracy."""

import argparse
import dataclasses
import math
from typing import Any

from ...errors import InputError
from ...io.text import identifier, quoted
from ...positioning.measurements import checked_number
from ...records import PlanSummary
from ...sim.planning import Planner, summarise
from ...sim.scenario.file import read_scenario
from ...sim.scenario.model import Scenario
from ...sim.scenario.site import anchors_of
from ..output import Printer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE.toml", help="a scenario")
    add(
        "--accuracy",
        type=float,
        metavar="M",
        help="what 95%% of horizontal errors must be within (default: the scenario's)",
    )
    add(
        "--without",
        action="append",
        default=[],
        metavar="ID",
        help="take this anchor away, as if it had failed (repeatable)",
    )
    add("--plot", metavar="FILE", help="draw the map (.png, .svg or .pdf)")
    add("--force", action="store_true", help="replace an existing map")


def _without(scenario: Scenario, names: list[str]) -> Scenario:
    gone = {identifier(name) for name in names}
    if unknown := gone - {anchor.id for anchor in scenario.anchors}:
        raise InputError(f"--without: the scenario has no anchor {quoted(min(unknown))}")
    anchors = tuple(anchor for anchor in scenario.anchors if anchor.id not in gone)
    if not anchors:
        raise InputError("--without leaves no anchor")
    return dataclasses.replace(scenario, anchors=anchors)


def _describe_stretch(stretch: dict[str, Any]) -> str:
    where = "({:.1f}, {:.1f}) to ({:.1f}, {:.1f})".format(*stretch["start_m"], *stretch["end_m"])
    if "passage" in stretch:
        passage = f"drift {stretch['passage']}" if stretch["passage"] else "main tunnel"
        where = f"{passage}, {stretch['from_m']:.0f} to {stretch['to_m']:.0f} m, {where}"
    causes = ", ".join(stretch["causes"]).replace("_", " ")
    worst_m = stretch["worst_error_95_m"]
    return f"  {where}: {causes}" + (f", up to {worst_m:.2f} m" if math.isfinite(worst_m) else "")


def _describe(summary: PlanSummary) -> str:
    lines = [
        "{covered:.0%} of the site has a fix, and {accurate:.0%} has 95% of its errors within"
        " {accuracy_m:g} m.".format_map(summary)
    ]
    if summary["covered"]:
        lines.append(
            "The RMS error bound is {bound_median_m:.2f} m in the median, and at worst"
            " {bound_worst_m:.2f} m.".format_map(summary)
        )
    if summary["poor_stretches"]:
        lines += ["It misses that accuracy at:", *map(_describe_stretch, summary["poor_stretches"])]
    return "\n".join(lines)


def run(args: argparse.Namespace) -> int:
    if args.plot:
        from ...plots import map_drawing, planning_plot, plot_file

        plot_file.check_map_output(args.plot, force=args.force)
    scenario = _without(read_scenario(args.file), args.without)
    accuracy_m = scenario.accuracy_m
    if args.accuracy is not None:
        accuracy_m = checked_number("--accuracy", args.accuracy, 0.001, 1000)
    planner = Planner(scenario)
    corridor = planner.corridor
    survey = planner.survey_tunnel(corridor) if corridor else planner.survey_room()
    summary = summarise(survey, len(scenario.anchors), accuracy_m)
    if args.plot:
        site = map_drawing.Site(anchors_of(scenario), corridor, scenario.outline_m)
        figure = planning_plot.draw_plan(survey, site, accuracy_m, scenario.name)
        plot_file.save_figure(figure, args.plot, force=args.force)
    Printer(args.json, ()).summary(summary, _describe(summary))
    return 0 if summary["covered"] else 1
