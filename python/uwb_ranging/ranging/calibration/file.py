"""Reads a calibration: the JSON that `calibrate` wrote, or a typed table."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field, create_model

from ...errors import InputError
from ...io import header
from ...io.documents import parse_document
from ...io.learnt_pulse_schema import pulse_from
from ...io.output import PathLike
from ...io.schema import OR_ONE, Number, Schema, Text, Whole, numbers, one_of, up_to_version
from ...io.table import Table
from ...io.text import decode_text, display_name, open_input, quoted
from ...timebase import SPEED_OF_LIGHT_M_S
from .biases import (
    FORMAT,
    MAX_BIAS_M,
    MAX_CURVE_POINTS,
    OVER_DISTANCE,
    OVER_LEVEL,
    SETUP_KEYS,
    VERSION,
    Bias,
    BiasCurve,
    Calibration,
    Pair,
    device_name,
    pair_of,
)

_TABLE_FIELDS = (
    header.Field(
        "device", "text", ("device_id", "id", "name", "anchor_id", "anchor", "address"), True
    ),
    header.Field("bias_m"),
    header.Field("antenna_delay_s", aliases=("delay_s",)),
    header.Field("sigma_m"),
)


class _Entry(Schema, extra="ignore"):
    bias_m: Number = Field(ge=-MAX_BIAS_M, le=MAX_BIAS_M)
    sigma_m: Number = Field(0.0, ge=0, le=MAX_BIAS_M)


class _DeviceEntry(_Entry):
    device: Text


class _PairEntry(_Entry):
    devices: tuple[Text | None, Text | None]


_Bounded = Annotated[Number, Field(ge=-MAX_BIAS_M, le=MAX_BIAS_M)]


class _CurveEntry(Schema, extra="ignore"):
    devices: tuple[Text | None, Text | None]
    over: Annotated[Text, one_of(OVER_DISTANCE, OVER_LEVEL)]
    points: list[Annotated[tuple[_Bounded, _Bounded], numbers(2)]] = Field(
        min_length=1, max_length=MAX_CURVE_POINTS
    )
    sigma_m: Number = Field(0.0, ge=0, le=MAX_BIAS_M)


_SETUP: dict[str, Any] = {k: (Text if t is str else Number, None) for k, t in SETUP_KEYS.items()}
_Setup: Any = create_model("_Setup", __base__=Schema, __cls_kwargs__={"extra": "ignore"}, **_SETUP)


class _CalibrationFile(Schema, extra="ignore"):
    format: Annotated[Text, one_of(FORMAT)]
    version: Annotated[Whole, up_to_version(VERSION)] = 1
    devices: Annotated[list[_DeviceEntry], OR_ONE] = Field([])
    pairs: Annotated[list[_PairEntry], OR_ONE] = Field([])
    curves: Annotated[list[_CurveEntry], OR_ONE] = Field([])
    setup: _Setup = _Setup()
    pulse: Any = None


def _once_each(entries: Iterable[tuple[Any, _Entry]], name: str) -> dict[Any, Bias]:
    biases: dict[Any, Bias] = {}
    for key, entry in entries:
        if biases.setdefault(key, bias := Bias(entry.bias_m, entry.sigma_m)) != bias:
            raise InputError(f"{name} gives two biases for {quoted(key)}")
    return biases


def _curves(entries: Iterable[_CurveEntry], name: str) -> dict[Pair, tuple[BiasCurve, ...]]:
    curves: dict[Pair, tuple[BiasCurve, ...]] = {}
    for entry in entries:
        earlier = curves.get(pair := pair_of(*entry.devices), ())
        if len(dict(entry.points)) < len(entry.points) or entry.over in (c.over for c in earlier):
            raise InputError(f"{name} gives two biases at one {entry.over} for {quoted(pair)}")
        curves[pair] = (*earlier, BiasCurve(entry.over, tuple(sorted(entry.points)), entry.sigma_m))
    return curves


def _from_table(lines: list[str], name: str) -> _CalibrationFile:
    top = _CalibrationFile(format=FORMAT)
    for row in Table(lines, name, _TABLE_FIELDS, read_ahead=True):
        if row.problem:
            raise InputError(f"{name}, line {row.line}: {row.problem}")
        if row["bias_m"] is None and row["antenna_delay_s"] is not None:
            row["bias_m"] = row["antenna_delay_s"] * SPEED_OF_LIGHT_M_S
        top.devices.append(_DeviceEntry.read(row, f"{name}, line {row.line}"))
    return top


def load_calibration(path: PathLike) -> Calibration:
    """The file that `calibrate` wrote, or a table of `device` and `bias_m` or `antenna_delay_s`."""
    text = decode_text(open_input(path), name := display_name(path))
    is_typed = not any(line.lstrip().startswith("{") for line in text.splitlines())
    if is_typed:
        top = _from_table(text.splitlines(keepends=True), name)
    else:
        top = _CalibrationFile.read(parse_document(text, name), name)
    if not top.devices and not top.pairs:
        raise InputError(f"{name} holds no biases")
    return Calibration(
        _once_each(((device_name(entry.device), entry) for entry in top.devices), name),
        _once_each(((pair_of(*entry.devices), entry) for entry in top.pairs), name),
        top.setup.model_dump(exclude_none=True),
        None if top.pulse is None else pulse_from(top.pulse, f"{name}, pulse"),
        _curves(top.curves, name),
        is_typed,
    )
