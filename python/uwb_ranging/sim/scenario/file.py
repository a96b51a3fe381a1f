"""Reads a scenario from TOML. Every error names the file and the key."""

import collections
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, create_model

from ..._core import MODE_FIELDS, PhyMode
from ...errors import InputError, located
from ...io.documents import read_toml
from ...io.output import PathLike
from ...io.schema import OR_ONE, Number, Schema, Text, Whole, numbers, one_of, up_to_version
from ...io.text import display_name, quoted
from ..channel.budget import LIMIT_DBM_PER_MHZ, PathLoss, Radio
from ..channel.environment import MODEL_NAMES, Environment
from ..channel.floor_plan import Passage
from ..channel.nodes import SimulatedNode
from ..channel.tunnel import Tunnel
from .model import PROTOCOLS, Scenario, SlotPlan, usual_beacon_s

VERSION = 2
MAX_ANCHORS = 5000
MAX_TAGS = 10_000  # as many as a locator follows
MAX_POINTS = 1000
MAX_LEGS = 5000
MAX_ROCK_M2 = 5e6  # a tunnel's surface, which sets the number of scatterers
MAX_COORDINATE_M = 1e7
MAX_SPAN_M = 1e5
MAX_DURATION_S = 1e6
MAX_PER_ROUND = 64
_USUAL_PER_ROUND, _LEAST_USUAL_PER_ROUND = 8, 3  # where a round of all anchors is too long

_Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
_Xy = Annotated[tuple[_Coordinate, _Coordinate], numbers(2)]
_Xyz = Annotated[tuple[_Coordinate, _Coordinate, _Coordinate], numbers(3)]
_Corner = Annotated[tuple[_Coordinate, ...], OR_ONE, Field(min_length=2, max_length=3)]
_Setting = Annotated[Whole, Field(le=10**6)] | None
_Reply = Annotated[Number, Field(ge=1, le=1e7)]


class _PhyChoices(Schema):
    phy_set: Text | None = None
    sample_rate_hz: Number | None = None
    receiver: Annotated[Text, one_of("coherent", "noncoherent")] = "coherent"


_KINDS: dict[type, Any] = {int: _Setting, float: Number | None, str: Text | None, bool: bool | None}
_MODE_FIELDS: dict[str, Any] = {field.name: (_KINDS[field.type], None) for field in MODE_FIELDS}
if TYPE_CHECKING:
    _Phy = _PhyChoices
else:
    _Phy = create_model("_Phy", __base__=_PhyChoices, **_MODE_FIELDS)


class _Radio(Schema):
    """What a node may set. [radio] changes the defaults."""

    clock_ppm: Number = Field(0.0, ge=-100, le=100)
    antenna_delay_ns: Number = Field(0.0, ge=0, le=1e4)
    power_dbm_per_mhz: Number = Field(LIMIT_DBM_PER_MHZ, ge=-150, le=30)
    antenna_gain_db: Number = Field(0.0, ge=-60, le=60)
    noise_figure_db: Number = Field(6.0, ge=0, le=60)


class _AnchorTable(_Radio):
    id: Text
    position_m: _Xyz


class _TagTable(_Radio):
    id: Text
    position_m: _Xyz | None = None
    path_m: tuple[_Xyz, ...] = Field((), min_length=2, max_length=MAX_POINTS)
    speed_m_s: Number | None = Field(None, ge=0, le=100)
    start_s: Number | None = Field(None, ge=0, le=MAX_DURATION_S)


class _Echo(Schema):
    delay_ns: Number
    level_db: Number


class _Law(Schema):
    at_1m_db: Number = Field(ge=0, le=200)
    exponent: Number = Field(ge=0, le=10)
    shadowing_db: Number = Field(0.0, ge=0, le=30)


class _Channel(Schema):
    model: Annotated[Text, one_of(*MODEL_NAMES)] | None = None
    loss: Number = Field(0.0, ge=0, le=1)
    echo: Annotated[list[_Echo], OR_ONE] = Field([])
    path_loss: _Law | None = None


class _Drift(Schema):
    name: Text | None = None
    centre_line_m: tuple[_Corner, ...] = Field(min_length=2, max_length=MAX_POINTS)
    floor_m: _Coordinate | None = None
    width_m: Number | None = Field(None, ge=0.5, le=100)


class _TunnelTable(_Drift):
    width_m: Number = Field(ge=0.5, le=100)
    height_m: Number = Field(ge=0.5, le=100)
    roughness_m: Number = Field(Tunnel.roughness_m, ge=0, le=1)
    permittivity: Number = Field(Tunnel.permittivity, ge=1.1, le=100)
    drift: Annotated[list[_Drift], OR_ONE] = Field([])


class _ScheduleTable(Schema):
    protocol: Annotated[Text, one_of(*PROTOCOLS)] = "ds"
    interval_s: Number = Field(1.0, ge=1e-4, le=MAX_DURATION_S)
    slot_s: Number = Field(0.02, ge=1e-4, le=100)
    anchors_per_round: Annotated[Whole, Field(ge=1)] | None = None
    beacon_s: Number | None = Field(None, ge=0.01, le=60)
    reply_us: tuple[_Reply, ...] = Field((), min_length=2, max_length=2)


class _LocatorTable(Schema):
    track: bool = False
    height_m: Number | None = Field(None, ge=-1e4, le=1e4)


class _PlanTable(Schema):
    accuracy_m: Number = Field(1.0, ge=1e-3, le=1e4)
    share: Number = Field(Scenario.share, ge=0.01, le=1)
    anchor_height_m: Number | None = Field(None, ge=-1e4, le=1e4)


class _ScenarioFile(Schema):
    version: Annotated[Whole, up_to_version(VERSION)] = 1
    name: Text | None = None
    duration_s: Number = Field(10.0, ge=1e-3, le=MAX_DURATION_S)
    seed: Whole = 0
    outline_m: tuple[_Xy, ...] = Field((), min_length=3, max_length=MAX_POINTS)
    phy: _Phy = _Phy()
    radio: _Radio = _Radio()
    anchor: Annotated[list[_AnchorTable], OR_ONE] = Field([], max_length=MAX_ANCHORS)
    tag: Annotated[list[_TagTable], OR_ONE] = Field([], max_length=MAX_TAGS)
    channel: _Channel = _Channel()
    tunnel: _TunnelTable | None = None
    schedule: _ScheduleTable = _ScheduleTable()
    locator: _LocatorTable = _LocatorTable()
    plan: _PlanTable = _PlanTable()


def read_scenario(path: PathLike) -> Scenario:
    scenario = scenario_of(read_toml(path), path)
    if not scenario.anchors:
        raise InputError(f"{display_name(path)}: anchor is missing; `plan --place` adds anchors")
    return scenario


def scenario_of(document: dict[str, Any], path: PathLike) -> Scenario:
    """From the tables of a file, which need not hold an anchor."""
    top = _ScenarioFile.read(document, display_name(path))
    with located(display_name(path)):
        mode, sample_rate_hz = _phy(top.phy)
        environment = _environment(top, mode)
        nodes = _nodes(top, environment.tunnel)
        if top.tunnel and not 0 <= (top.locator.height_m or 0) <= top.tunnel.height_m:
            raise InputError(
                f"locator.height_m must be from 0 to {top.tunnel.height_m:g}, the roof"
            )
        hung_m = top.plan.anchor_height_m
        if top.tunnel and hung_m is not None and not 0 < hung_m < top.tunnel.height_m:
            raise InputError(
                f"plan.anchor_height_m must be between 0 and {top.tunnel.height_m:g}, the roof"
            )
        if mode.sp and top.schedule.protocol == "tdoa":
            raise InputError("blinks have no STS, so tdoa needs phy.sp = 0")
        return Scenario(
            name=Path(path).stem if top.name is None else top.name,
            mode=mode,
            sample_rate_hz=sample_rate_hz,
            receiver=top.phy.receiver,
            environment=environment,
            anchors=nodes[: len(top.anchor)],
            tags=nodes[len(top.anchor) :],
            schedule=_schedule(top.schedule, len(top.anchor), top.tag),
            duration_s=top.duration_s,
            seed=top.seed,
            loss=top.channel.loss,
            outline_m=top.outline_m,
            track=top.locator.track,
            height_m=top.locator.height_m,
            accuracy_m=top.plan.accuracy_m,
            share=top.plan.share,
            anchor_height_m=hung_m,
            radio=Radio(**top.radio.model_dump(exclude={"clock_ppm", "antenna_delay_ns"})),
        )


def _phy(phy: _Phy) -> tuple[PhyMode, float]:
    try:
        mode = PhyMode(**phy.model_dump(exclude={"sample_rate_hz", "receiver"}, exclude_none=True))
        rate_hz = mode.default_sample_rate_hz if phy.sample_rate_hz is None else phy.sample_rate_hz
        mode.check_sample_rate(rate_hz)
    except ValueError as error:
        raise InputError(f"phy is impossible: {error}") from None
    return mode, rate_hz


def _environment(top: _ScenarioFile, mode: PhyMode) -> Environment:
    model, law = top.channel.model or ("tunnel" if top.tunnel else "awgn"), top.channel.path_loss
    if (model == "tunnel") != bool(top.tunnel):
        raise InputError('channel.model must be "tunnel" if, and only if, there is a [tunnel]')
    if top.tunnel and law and law.shadowing_db:
        raise InputError("channel.path_loss.shadowing_db must be 0: a tunnel's shape fixes a link")
    tunnel = _tunnel(top.tunnel) if top.tunnel else None
    path_loss = PathLoss(**dict(law), reference_hz=mode.frequency_hz) if law else None
    echoes = tuple((echo.delay_ns * 1e-9, echo.level_db) for echo in top.channel.echo)
    with located("channel.echo is impossible"):
        return Environment(model, echoes, tunnel, path_loss)


def _tunnel(table: _TunnelTable) -> Tunnel:
    main = _passage("tunnel", table, table.width_m)
    drifts = tuple(
        _passage(f"tunnel.drift[{number}]", drift, drift.width_m or table.width_m)
        for number, drift in enumerate(table.drift, 1)
    )
    names = collections.Counter(passage.name for passage in (main, *drifts) if passage.name)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"tunnel: two passages have the name {quoted(twice[0])}")
    lengths_m = [np.hypot(*np.diff(p.points_m[:, :2], axis=0).T) for p in (main, *drifts)]
    rock_m2 = sum(
        2 * (passage.width_m + table.height_m) * legs_m.sum()
        for passage, legs_m in zip((main, *drifts), lengths_m, strict=True)
    )
    if sum(map(len, lengths_m)) > MAX_LEGS or rock_m2 > MAX_ROCK_M2:
        limits = f"{MAX_LEGS} straight legs and {MAX_ROCK_M2:g} square metres of rock"
        raise InputError(f"tunnel.centre_line_m and the drifts exceed the limits of {limits}")
    return Tunnel(main, table.height_m, table.roughness_m, table.permittivity, drifts)


def _passage(where: str, table: _Drift, width_m: float) -> Passage:
    points = table.centre_line_m
    if table.floor_m is None and len(set(map(len, points))) > 1:
        raise InputError(
            f"{where}.centre_line_m gives the floor's z at some points only: give it at all, "
            "or give floor_m for the others"
        )
    if table.floor_m is not None:
        points = tuple((*point, table.floor_m)[:3] for point in points)
    passage = Passage(points, width_m, table.name or None)
    try:
        passage.legs()
    except InputError as error:
        raise InputError(f"{where}.centre_line_m {error}") from None
    return passage


def _nodes(top: _ScenarioFile, tunnel: Tunnel | None) -> tuple[SimulatedNode, ...]:
    nodes: dict[str, SimulatedNode] = {}
    places = []
    for kind in ("anchor", "tag"):
        for number, table in enumerate(getattr(top, kind), 1):
            where, node = f"{kind}[{number}]", _node(f"{kind}[{number}]", table, top.radio)
            places.append(f"{where}.{'position_m' if table.position_m else 'path_m'}")
            if not node.id:
                raise InputError(f"{where}.id is empty")
            if nodes.setdefault(node.id, node) is not node:
                raise InputError(f"{where}.id {node.id!r} is already another node's")
            first_m = next(iter(nodes.values())).path_m[0]
            if np.abs(np.subtract(node.path_m, first_m)).max() > MAX_SPAN_M:
                raise InputError(
                    f"{places[-1]} is more than {MAX_SPAN_M:g} m from the first anchor"
                )
    if tunnel and not (is_inside := tunnel.holds([node.path_m for node in nodes.values()])).all():
        raise InputError(f"{places[is_inside.argmin()]} is not wholly inside the tunnel")
    return tuple(nodes.values())


def _node(where: str, table: Any, defaults: _Radio) -> SimulatedNode:
    path_m, speed_m_s = getattr(table, "path_m", ()), getattr(table, "speed_m_s", None)
    if bool(path_m) == bool(table.position_m):
        raise InputError(f"{where} needs either position_m or path_m")
    if bool(path_m) == (speed_m_s is None):
        raise InputError(f"{where}.speed_m_s {'is missing' if path_m else 'needs a path_m'}")
    given = table.model_fields_set
    values = {key: getattr(table if key in given else defaults, key) for key in vars(defaults)}
    clock_ppm, delay_s = values.pop("clock_ppm"), values.pop("antenna_delay_ns") * 1e-9
    path_m = path_m or (table.position_m,)
    return SimulatedNode(table.id, path_m, speed_m_s or 0.0, clock_ppm, delay_s, Radio(**values))


def _per_round(table: _ScheduleTable, anchor_count: int) -> int:
    if table.anchors_per_round is not None:
        if (per_round := min(table.anchors_per_round, anchor_count)) > MAX_PER_ROUND:
            raise InputError(f"schedule.anchors_per_round must be at most {MAX_PER_ROUND}")
        return per_round
    if table.protocol == "tdoa":
        return min(anchor_count, _USUAL_PER_ROUND)
    slots = int(table.interval_s / table.slot_s * (1 + 1e-9))
    if anchor_count <= min(slots, MAX_PER_ROUND):
        return anchor_count
    return min(max(slots, _LEAST_USUAL_PER_ROUND), _USUAL_PER_ROUND, anchor_count)


def _schedule(table: _ScheduleTable, anchor_count: int, tags: list[_TagTable]) -> SlotPlan:
    per_round, reply_us = _per_round(table, anchor_count), table.reply_us
    schedule = SlotPlan(
        protocol=table.protocol,
        interval_s=table.interval_s,
        slot_s=table.slot_s,
        anchors_per_round=per_round,
        # Unless they say otherwise, the tags share the interval evenly.
        starts_s=tuple(
            index * table.interval_s / len(tags) if tag.start_s is None else tag.start_s
            for index, tag in enumerate(tags)
        ),
        beacon_s=table.beacon_s or usual_beacon_s(table.protocol),
        reply_s=(reply_us[0] * 1e-6, reply_us[1] * 1e-6) if reply_us else None,
    )
    if table.interval_s < schedule.round_s * (1 - 1e-9):
        raise InputError(f"schedule.interval_s is shorter than a round, {schedule.round_s:g} s")
    return schedule
