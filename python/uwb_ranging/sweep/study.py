"""A study's TOML file. Each setting is one value or several, and every combination is a point."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from .._core import FIRST_PATH_METHODS
from ..decoding.custom_method import load_method
from ..errors import InputError
from ..io.schema import Number, Schema, Text, Whole, chosen, one_of, up_to_version
from ..io.text import quoted
from ..protocols import registry
from ..protocols.settings import MAX_DISTANCE_M, MAX_REPLY_S
from ..sim.channel.environment import MODEL_NAMES
from ..sim.channel.links import MAX_SNR_DB
from ..sim.channel.nodes import MAX_CLOCK_PPM
from .point import Point

VERSION = 1
MAX_POINTS = 5000
MAX_TRIALS = 100_000
MAX_METHOD_BYTES = 1 << 20
KINDS = ("ranging", "autocorrelation", "sfd-sidelobes")
PANELS = ("rmse", "std", "bias", "median", "p90", "success")


class _Span(Schema):
    first: Number = Field(alias="from")
    to: Number
    step: Number


def _listed(given: Any) -> list[Any]:
    """A lone value, a list, or a range `{from, to, step}`."""
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    first, last, step = dict(_Span.model_validate(given)).values()
    steps = (last - first) / step if step else -1
    if not 0 <= steps < MAX_POINTS:
        raise ValueError(f"needs a step from {first:g} to {last:g} in under {MAX_POINTS} steps")
    # Rounded, so that a range gives the very numbers that a typed list would.
    return [round(first + index * step, 9) for index in range(int(steps + 1e-9) + 1)]


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("lists a value twice")
    return values


def _several(kind: Any) -> Any:
    limits = Field(min_length=1, max_length=MAX_POINTS)
    return Annotated[list[kind], limits, BeforeValidator(_listed), AfterValidator(_distinct)]


def _number(minimum: float, maximum: float) -> Any:
    # Adding zero turns -0.0 into 0.0, which would otherwise seed another run.
    return Annotated[Number, Field(ge=minimum, le=maximum), AfterValidator(lambda x: x + 0.0)]


def _method(text: str) -> str:
    return text if ":" in text else chosen(text, FIRST_PATH_METHODS)


_Setting = Annotated[Whole, Field(le=10**6)]
_KINDS_OF_SETTINGS: dict[str, Any] = {
    "snr_db": _number(-MAX_SNR_DB, MAX_SNR_DB),
    "distance_m": _number(0, MAX_DISTANCE_M),
    "preamble": _Setting,
    "channel_model": Annotated[Text, one_of(*MODEL_NAMES)],
    "protocol": Annotated[Text, AfterValidator(lambda p: chosen(p, registry.names("native")))],
    "clock_offset_ppm": _number(-2 * MAX_CLOCK_PPM, 2 * MAX_CLOCK_PPM),
    "method": Annotated[Text, AfterValidator(_method)],
    "receiver": Annotated[Text, one_of("coherent", "noncoherent")],
    "drift_correction": bool,
    "initiator_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "responder_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "loss": _number(0, 1),
    "channel": _Setting,
    "code": _Setting,
    "prf": _Setting,
    "data_rate": Annotated[Text, one_of("110k", "850k", "1.7M", "6.8M", "27M")],
    "sfd": Annotated[Text, AfterValidator(str.lower)],
    "chip_rate_hz": _number(1, math.inf),
    "sample_rate_hz": _number(1, math.inf),
}


class StudyHead(Schema):
    """What every kind of study has."""

    version: Annotated[Whole, up_to_version(VERSION)] = 1
    kind: Annotated[Text, one_of(*KINDS)] = KINDS[0]


class _AnyStudy(StudyHead, extra="ignore"):
    pass


class _PlotTable(Schema):
    x: Annotated[Text, one_of(*_KINDS_OF_SETTINGS)] | None = None
    y: _several(Annotated[Text, one_of(*PANELS)]) = Field(["rmse", "success"])  # type: ignore[valid-type]


_SETTINGS: dict[str, Any] = {key: (_several(kind), []) for key, kind in _KINDS_OF_SETTINGS.items()}


class _StudyFile(create_model("_Settings", __base__=StudyHead, **_SETTINGS)):  # type: ignore[misc]
    title: Text = ""
    trials: Whole = Field(100, ge=1, le=MAX_TRIALS)
    seed: Whole = 0
    plot: _PlotTable = _PlotTable()


@dataclass(frozen=True)
class Study:
    title: str
    trials: int
    seed: int
    settings: Mapping[str, list[Any]]  # those that the file gives, in the order of `Point`
    method_files: Mapping[str, tuple[str, bytes]]  # the path and content, by a method's name
    plot_x: str
    plot_panels: list[str]

    @functools.cached_property
    def points(self) -> list[Point]:
        combinations = itertools.product(*self.settings.values())
        return [Point(**dict(zip(self.settings, each, strict=True))) for each in combinations]

    @property
    def varied(self) -> list[str]:
        return [name for name, values in self.settings.items() if len(values) > 1]

    def describe(self, point: Point) -> str:
        return ", ".join(f"{name} = {quoted(getattr(point, name))}" for name in self.varied)


def kind_of(document: Mapping[str, Any], name: str) -> str:
    return _AnyStudy.read(document, name).kind


def parse_study(document: Mapping[str, Any], name: str, folder: Path) -> Study:
    """A study of the kind "ranging". The files that it names are relative to `folder`."""
    top = _StudyFile.read(document, name)
    settings = {key: values for key in _KINDS_OF_SETTINGS if (values := getattr(top, key))}
    if (count := math.prod(map(len, settings.values()))) > MAX_POINTS:
        raise InputError(f"{name} has {count} points, over the limit of {MAX_POINTS}")
    if top.plot.x and top.plot.x not in settings:
        raise InputError(f"{name}: plot.x is {top.plot.x}, which the file does not give")
    plot_x = top.plot.x or max(settings, key=lambda key: len(settings[key]), default="snr_db")
    study = Study(top.title, top.trials, top.seed, settings, {}, plot_x, top.plot.y)
    _check_points(study, name)
    methods = [name for name in settings.get("method", ()) if name not in FIRST_PATH_METHODS]
    files = {name: _method_file(name, folder) for name in methods}
    return dataclasses.replace(study, method_files=files)


def _check_points(study: Study, name: str) -> None:
    for point in study.points:
        try:
            point.check()
        except ValueError as error:
            which = f"the point with {study.describe(point)}" if study.varied else "the study"
            raise InputError(f"{name}: {which} is impossible: {error}") from None


def _method_file(method: str, folder: Path) -> tuple[str, bytes]:
    file, _, function = method.rpartition(":")
    path = (folder / Path(file).expanduser()).resolve()
    if path.is_file() and path.stat().st_size > MAX_METHOD_BYTES:
        raise InputError(f"first-path method: {path} is over the limit of {MAX_METHOD_BYTES} bytes")
    load_method(f"{path}:{function}")
    return str(path), path.read_bytes()
