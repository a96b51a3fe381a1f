"""`uwb-ranging plan`: where an anchor layout will, and will not, give the required accuracy."""

import argparse
import dataclasses
import math
from typing import Any

from ...errors import InputError
from ...io.output import open_output
from ...io.text import identifier, quoted
from ...positioning.measurements import checked_number
from ...records import AirTime, PlanSummary
from ...sim.air_time import air_times
from ...sim.placement import Placement, place_anchors
from ...sim.planning import Planner, summarise
from ...sim.scenario.file import read_scenario
from ...sim.scenario.model import Scenario
from ...sim.scenario.more_anchors import ScenarioDraft
from ...sim.scenario.site import anchors_of, corridor_of
from ..output import Printer, warn
from ..output_files import check_output_files

_AMPLE_PER_ROUND = 4  # anchors: a fix at a known height, and one to check it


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
    add("--any-one-failed", action="store_true", help="judge each place without its best anchor")
    add("--place", metavar="FILE", help="write the scenario again, with anchors for its accuracy")
    add("--plot", metavar="FILE", help="draw the map (.png, .svg or .pdf)")
    add("--force", action="store_true", help="replace existing files")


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
        passage = stretch["name"] or passage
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


def _describe_air(air_times: list[AirTime], scenario: Scenario) -> str:
    schedule, tags = scenario.schedule, max(len(scenario.tags), 1)
    lines = ["Air time, in the shortest slots, for tags that are all in earshot of each other:"]
    for each in air_times:
        often = each["shortest_interval_s"]
        lines.append(
            f"  {each['protocol']:4} {each['round_s'] * 1e3:7.2f} ms a round:"
            f" {each['most_tags']} tags every {schedule.interval_s:g} s"
            + (f", or {tags} every {often:.3g} s" if often else "")
        )
    lines.append(
        f"A two-way round has slots for {schedule.anchors_per_round} anchors."
        + " With a smaller schedule.anchors_per_round, more tags fit."
        * (schedule.anchors_per_round > _AMPLE_PER_ROUND)
    )
    if (share := len(scenario.tags) * schedule.round_s / schedule.interval_s) > 1:
        lines.append(f"The scenario's own slots need {share:.0%} of the time, so rounds overlap.")
    return "\n".join(lines)


def _place(args: argparse.Namespace, accuracy_m: float | None) -> Placement:
    if args.without:
        raise InputError("--place keeps the anchors that are given, so it cannot go with --without")
    draft = ScenarioDraft(args.file)
    accuracy_m, failed = accuracy_m or draft.scenario.accuracy_m, args.any_one_failed
    placement = place_anchors(draft.scenario, draft.with_anchors, accuracy_m, any_one_failed=failed)
    remark = f"Anchors from plan --place, for {accuracy_m:g} m{' with any one failed' * failed}."
    with open_output(args.place, force=args.force) as file:
        file.write(draft.text_with(placement.added_m, remark))
    added = placement.scenario.anchors[len(draft.scenario.anchors) :]
    placement.summary["placed"] = [{"id": a.id, "position_m": list(a.position_m())} for a in added]
    return placement


def run(args: argparse.Namespace) -> int:
    check_output_files(args, ("place", "plot"), (args.file,))
    if args.plot:
        from ...plots import map_drawing, planning_plot, plot_file

        plot_file.check_map_output(args.plot, force=args.force)
    accuracy_m = None
    if args.accuracy is not None:
        accuracy_m = checked_number("--accuracy", args.accuracy, 0.001, 1000)
    lines = []
    if args.place is not None:
        added_m, scenario, survey, summary = _place(args, accuracy_m)
        lines.append(f"Placed {len(added_m)} anchors: {args.place} has {len(scenario.anchors)}.")
    else:
        scenario = _without(read_scenario(args.file), args.without)
        survey = Planner(scenario, args.any_one_failed).survey()
        summary = summarise(survey, len(scenario.anchors), accuracy_m or scenario.accuracy_m)
    corridor = corridor_of(scenario)
    for stretch in summary["poor_stretches"] if corridor else ():
        stretch["name"] = corridor and corridor.names[stretch["passage"]]
    summary["air_time"] = air_times(scenario)
    if args.plot:
        site = map_drawing.Site(anchors_of(scenario), corridor, scenario.outline_m)
        figure = planning_plot.draw_plan(survey, site, summary["accuracy_m"], scenario.name)
        plot_file.save_figure(figure, args.plot, force=args.force)
    if args.any_one_failed:
        lines.append("Each place is judged without the anchor that it would miss most.")
    lines += _describe(summary), _describe_air(summary["air_time"], scenario)
    Printer(args.json, ()).summary(summary, "\n".join(lines))
    if args.place is not None and summary["accurate"] < scenario.share:
        warn(f"no layout was found that meets the accuracy over {scenario.share:.0%} of the site")
        return 1
    return 0 if summary["covered"] else 1
