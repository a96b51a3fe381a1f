"""Reads a scenario from TOML. Every error names the file and the key."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._core import PhyMode
from ...errors import InputError
from ...io.output import PathLike
from ...io.toml import Section, read_toml
from ..channel.budget import LIMIT_DBM_PER_MHZ, PathLoss, Radio
from ..channel.environment import MODEL_NAMES, Environment
from ..channel.floor_plan import Passage
from ..channel.nodes import SimulatedNode
from ..channel.tunnel import Tunnel
from .model import Scenario, SlotPlan

VERSION = 1
MAX_NODES = 64
MAX_POINTS = 1000
MAX_LEGS = 100
MAX_ROCK_M2 = 5e5  # a tunnel's surface, which sets the number of scatterers
MAX_COORDINATE_M = 1e7
MAX_SPAN_M = 1e5
MAX_DURATION_S = 1e6

# What a node may set, with its default and limits. [radio] changes the defaults.
_RADIO_KEYS = {
    "clock_ppm": (0.0, -100.0, 100.0),
    "antenna_delay_ns": (0.0, 0.0, 1e4),
    "power_dbm_per_mhz": (LIMIT_DBM_PER_MHZ, -150.0, 30.0),
    "antenna_gain_db": (0.0, -60.0, 60.0),
    "noise_figure_db": (6.0, 0.0, 60.0),
}


def read_scenario(path: PathLike) -> Scenario:
    top = read_toml(path)
    top.check_version(VERSION)
    phy, channel, locator = (top.section(key) for key in ("phy", "channel", "locator"))
    mode, sample_rate_hz = _phy(top, phy)
    environment = _environment(top, channel, mode)
    anchors, tags, tag_sections = _nodes(top, environment.tunnel)
    scenario = Scenario(
        name=top.text("name", Path(path).stem),
        mode=mode,
        sample_rate_hz=sample_rate_hz,
        receiver=phy.text("receiver", "coherent", choices=("coherent", "noncoherent")),
        environment=environment,
        anchors=anchors,
        tags=tags,
        schedule=_schedule(top.section("schedule"), len(anchors), tag_sections),
        duration_s=top.number("duration_s", 10.0, minimum=1e-3, maximum=MAX_DURATION_S),
        seed=top.integer("seed", 0),
        loss=channel.number("loss", 0.0, minimum=0, maximum=1),
        outline_m=_points(top, "outline_m", 2, 3) if "outline_m" in top else (),
        track=locator.boolean("track", False),
        height_m=_tag_height_m(locator, environment.tunnel),
        accuracy_m=top.section("plan").number("accuracy_m", 1.0, minimum=1e-3, maximum=1e4),
    )
    top.refuse_unknown_keys()
    return scenario


def _phy(top: Section, phy: Section) -> tuple[PhyMode, float]:
    settings: dict[str, Any] = {
        **{k: phy.integer(k, None, maximum=10**6) for k in ("channel", "code", "prf", "preamble")},
        **{k: phy.text(k, None) for k in ("data_rate", "sfd")},
        **{k: phy.number(k, None) for k in ("chip_rate_hz", "frequency_hz")},
    }
    sample_rate_hz = phy.number("sample_rate_hz", None)
    try:
        mode = PhyMode(**{key: value for key, value in settings.items() if value is not None})
        if sample_rate_hz is None:
            sample_rate_hz = mode.default_sample_rate_hz
        mode.check_sample_rate(sample_rate_hz)
    except ValueError as error:
        raise top.error("phy", f"is impossible: {error}") from None
    return mode, sample_rate_hz


def _tag_height_m(locator: Section, tunnel: Tunnel | None) -> float | None:
    floor_m, roof_m = (-1e4, 1e4) if tunnel is None else (0, tunnel.height_m)
    return locator.number("height_m", None, minimum=floor_m, maximum=roof_m)


def _points(section: Section, key: str, size: int, least: int) -> tuple[Any, ...]:
    points = section.value(key)
    if not isinstance(points, list) or not least <= len(points) <= MAX_POINTS:
        raise section.error(key, f"must list {least} to {MAX_POINTS} points of {size} numbers each")
    numbered = {f"{key}[{number}]": point for number, point in enumerate(points, 1)}
    rows = Section(numbered, section.name, section.where)
    return tuple(_point(rows, name, size) for name in numbered)


def _point(section: Section, key: str, size: int) -> tuple[Any, ...]:
    limit = MAX_COORDINATE_M
    return tuple(section.numbers(key, length=size, minimum=-limit, maximum=limit))


def _environment(top: Section, channel: Section, mode: PhyMode) -> Environment:
    model = channel.text("model", "tunnel" if "tunnel" in top else "awgn", choices=MODEL_NAMES)
    if (model == "tunnel") != ("tunnel" in top):
        raise channel.error("model", 'must be "tunnel" if, and only if, there is a [tunnel] table')
    tunnel = _tunnel(top.section("tunnel")) if model == "tunnel" else None
    law, path_loss = channel.section("path_loss"), None
    if "path_loss" in channel:
        path_loss = PathLoss(
            law.number("at_1m_db", minimum=0, maximum=200),
            law.number("exponent", minimum=0, maximum=10),
            law.number("shadowing_db", 0.0, minimum=0, maximum=30),
            reference_hz=mode.frequency_hz,
        )
        if tunnel is not None and path_loss.shadowing_db:
            raise law.error("shadowing_db", "must be 0 in a tunnel, where positions fix the link")
    echoes = tuple(
        (echo.number("delay_ns") * 1e-9, echo.number("level_db"))
        for echo in channel.sections("echo")
    )
    try:
        return Environment(model, echoes, tunnel, path_loss)
    except InputError as error:
        raise channel.error("echo", f"is impossible: {error}") from None


def _tunnel(section: Section) -> Tunnel:
    main = _passage(section, section.number("width_m", minimum=0.5, maximum=100))
    drifts = tuple(
        _passage(drift, drift.number("width_m", main.width_m, minimum=0.5, maximum=100))
        for drift in section.sections("drift")
    )
    tunnel = Tunnel(
        main,
        section.number("height_m", minimum=0.5, maximum=100),
        section.number("roughness_m", Tunnel.roughness_m, minimum=0, maximum=1),
        section.number("permittivity", Tunnel.permittivity, minimum=1.1, maximum=100),
        drifts,
    )
    lengths_m = [np.hypot(*np.diff(p.centre_line_m, axis=0).T) for p in (main, *drifts)]
    rock_m2 = sum(
        2 * (passage.width_m + tunnel.height_m) * legs_m.sum()
        for passage, legs_m in zip((main, *drifts), lengths_m, strict=True)
    )
    if sum(map(len, lengths_m)) > MAX_LEGS or rock_m2 > MAX_ROCK_M2:
        limits = f"{MAX_LEGS} straight legs and {MAX_ROCK_M2:g} square metres of rock"
        raise section.error("centre_line_m", f"and the drifts exceed the limits of {limits}")
    return tunnel


def _passage(section: Section, width_m: float) -> Passage:
    passage = Passage(_points(section, "centre_line_m", 2, 2), width_m)
    try:
        passage.legs()
    except InputError as error:
        raise section.error("centre_line_m", str(error)) from None
    return passage


def _nodes(
    top: Section, tunnel: Tunnel | None
) -> tuple[tuple[SimulatedNode, ...], tuple[SimulatedNode, ...], list[Section]]:
    anchors, tags = top.sections("anchor"), top.sections("tag")
    if not anchors:
        raise top.error("anchor", "is missing: add an [[anchor]] table for each")
    if len(anchors) + len(tags) > MAX_NODES:
        raise top.error("anchor", f"and tag tables exceed the limit of {MAX_NODES} nodes")
    defaults = _radio_values(top.section("radio"), {k: v[0] for k, v in _RADIO_KEYS.items()})
    nodes: list[SimulatedNode] = []
    for section in (*anchors, *tags):
        key = "path_m" if section in tags and "path_m" in section else "position_m"
        node = _node(section, key, defaults)
        if not node.id:
            raise section.error("id", "is empty")
        if any(node.id == other.id for other in nodes):
            raise section.error("id", f"{node.id!r} is already another node's")
        nodes.append(node)
        if np.abs(np.subtract(node.path_m, nodes[0].path_m[0])).max() > MAX_SPAN_M:
            raise section.error(key, f"is more than {MAX_SPAN_M:g} m from the first anchor")
        if tunnel is not None and not tunnel.holds(node.path_m):
            raise section.error(key, "is not wholly inside the tunnel")
    return tuple(nodes[: len(anchors)]), tuple(nodes[len(anchors) :]), tags


def _radio_values(section: Section, defaults: dict[str, float]) -> dict[str, float]:
    return {
        key: section.number(key, defaults[key], minimum=least, maximum=most)
        for key, (_, least, most) in _RADIO_KEYS.items()
    }


def _node(section: Section, place_key: str, defaults: dict[str, float]) -> SimulatedNode:
    if place_key == "position_m":
        path_m, speed_m_s = (_point(section, place_key, 3),), 0.0
    elif "position_m" in section:
        raise section.error("position_m", "and path_m exclude each other")
    else:
        path_m = _points(section, place_key, 3, 2)
        speed_m_s = section.number("speed_m_s", minimum=0, maximum=100)
    values = _radio_values(section, defaults)
    clock_ppm, delay_ns = values.pop("clock_ppm"), values.pop("antenna_delay_ns")
    return SimulatedNode(
        section.text("id"), path_m, speed_m_s, clock_ppm, delay_ns * 1e-9, Radio(**values)
    )


def _schedule(section: Section, anchor_count: int, tags: list[Section]) -> SlotPlan:
    reply_us = section.numbers("reply_us", None, length=2, minimum=1, maximum=1e7)
    per_round = section.integer("anchors_per_round", anchor_count, minimum=1)
    per_round = min(per_round, anchor_count)
    slot_s = section.number("slot_s", 0.02, minimum=1e-4, maximum=100)
    interval_s = section.number("interval_s", 1.0, minimum=1e-4, maximum=MAX_DURATION_S)
    if interval_s < per_round * slot_s * (1 - 1e-9):
        raise section.error("interval_s", f"is shorter than a round, {per_round * slot_s:g} s")
    return SlotPlan(
        protocol=section.text("protocol", "ds", choices=("ds", "sds", "tw")),
        interval_s=interval_s,
        slot_s=slot_s,
        anchors_per_round=per_round,
        # Unless they say otherwise, the tags share the interval evenly.
        starts_s=tuple(
            tag.number("start_s", index * interval_s / len(tags), minimum=0, maximum=MAX_DURATION_S)
            for index, tag in enumerate(tags)
        ),
        reply_s=(reply_us[0] * 1e-6, reply_us[1] * 1e-6) if reply_us else None,
    )
