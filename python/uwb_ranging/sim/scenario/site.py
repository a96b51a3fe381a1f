"""What a locator may know of a scenario: its anchors and its tunnel, but not where its tags are."""

from typing import Any

from ...errors import InputError
from ...positioning.corridor import CentreLine, Corridor
from ...positioning.epochs import DEFAULT_EPOCH_S
from ...positioning.measurements import Point
from .model import Scenario


def check_height(scenario: Scenario) -> None:
    """For where the scenario alone can tell the locator the tags' height."""
    if scenario.environment.tunnel is not None and scenario.height_m is None:
        raise InputError(f"{scenario.name}: locator.height_m is missing, and a tunnel needs it")


def corridor_of(scenario: Scenario) -> Corridor | None:
    tunnel = scenario.environment.tunnel
    if tunnel is None:
        return None
    lines = [CentreLine(p.centre_line_m, p.width_m, p.name) for p in tunnel.passages]
    return Corridor(lines, tunnel.height_m)


def height_keys(scenario: Scenario) -> dict[str, float | None]:
    """For a locator at the other end of a pipe. A height over a floor that is not at 0 is no z."""
    corridor = corridor_of(scenario)
    if corridor is None or corridor.is_flat:
        return {"tag_height_m": scenario.height_m}
    return {"tag_height_m": None, "tag_above_floor_m": scenario.height_m}


def anchors_of(scenario: Scenario) -> dict[str, Point]:
    return {node.id: node.position_m() for node in scenario.anchors}


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """Keyword arguments for `Locator`, all but `track`."""
    return {
        "anchors": anchors_of(scenario),
        "corridor": corridor_of(scenario),
        "height_m": scenario.height_m,
        "epoch_s": scenario.schedule.round_s,
    }


def read_site(path: str | None) -> tuple[dict[str, Any], Any]:
    """The same from a file, if one is named, for ranges from anywhere; and a room's outline.

    Real rounds may take longer than the scenario's slots, so those never shorten the epoch.
    """
    if not path:
        return {"anchors": {}, "height_m": None}, None
    from .file import read_scenario  # needs pydantic

    settings = settings_of(scenario := read_scenario(path))
    return settings | {"epoch_s": max(settings["epoch_s"], DEFAULT_EPOCH_S)}, scenario.outline_m
