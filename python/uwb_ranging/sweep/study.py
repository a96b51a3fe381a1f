"""A study's TOML file. Each setting is one value or several, and every combination is a point."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import FIRST_PATH_METHODS
from ..decoding.custom_method import load_method
from ..errors import InputError
from ..io.text import quoted
from ..io.toml import Section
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


def _number(minimum: float, maximum: float) -> Callable[[Section, str], float]:
    # Adding zero turns -0.0 into 0.0, which would otherwise seed another run.
    return lambda values, key: values.number(key, minimum=minimum, maximum=maximum) + 0.0


def _method(values: Section, key: str) -> str:
    text = values.text(key)
    return text if ":" in text else values.text(key, choices=FIRST_PATH_METHODS)


def _choice(*choices: str) -> Callable[[Section, str], str]:
    return functools.partial(Section.text, choices=choices)


_whole = functools.partial(Section.integer, maximum=10**6)
_READERS: dict[str, Callable[[Section, str], Any]] = {
    "snr_db": _number(-MAX_SNR_DB, MAX_SNR_DB),
    "distance_m": _number(0, MAX_DISTANCE_M),
    "preamble": _whole,
    "channel_model": _choice(*MODEL_NAMES),
    "protocol": lambda values, key: values.text(key, choices=registry.names("native")),
    "clock_offset_ppm": _number(-2 * MAX_CLOCK_PPM, 2 * MAX_CLOCK_PPM),
    "method": _method,
    "receiver": _choice("coherent", "noncoherent"),
    "drift_correction": Section.boolean,
    "initiator_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "responder_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "loss": _number(0, 1),
    "channel": _whole,
    "code": _whole,
    "prf": _whole,
    "data_rate": _choice("110k", "850k", "1.7M", "6.8M", "27M"),
    "sfd": lambda values, key: values.text(key).lower(),
    "chip_rate_hz": _number(1, math.inf),
    "sample_rate_hz": _number(1, math.inf),
}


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


def kind_of(top: Section) -> str:
    top.check_version(VERSION)
    return top.text("kind", KINDS[0], choices=KINDS)


def parse_study(top: Section, folder: Path) -> Study:
    """A study of the kind "ranging". The files that it names are relative to `folder`."""
    given = {name: _values(top, name, read) for name, read in _READERS.items()}
    settings = {name: values for name, values in given.items() if values}
    title = top.text("title", "")
    trials = top.integer("trials", 100, minimum=1, maximum=MAX_TRIALS)
    seed = top.integer("seed", 0)
    plot = top.section("plot")
    plot_x = plot.text("x", _longest(settings), choices=list(_READERS))
    panels = _values(plot, "y", _choice(*PANELS)) or ["rmse", "success"]
    top.refuse_unknown_keys()
    if (count := math.prod(map(len, settings.values()))) > MAX_POINTS:
        raise InputError(f"{top.name} has {count} points, over the limit of {MAX_POINTS}")
    if "x" in plot and plot_x not in settings:
        raise plot.error("x", f"is {plot_x}, which the file does not give")
    study = Study(title, trials, seed, settings, {}, plot_x, panels)
    _check_points(study, top.name)
    methods = [name for name in settings.get("method", ()) if name not in FIRST_PATH_METHODS]
    files = {name: _method_file(name, folder) for name in methods}
    return dataclasses.replace(study, method_files=files)


def _values(section: Section, key: str, read: Callable[[Section, str], Any]) -> list[Any]:
    """A lone value, a list, or a range `{from, to, step}`. Empty if the key is absent."""
    given = section.value(key, None)
    if given is None:
        return []
    if isinstance(given, dict):
        given = _steps(section.section(key))
    items = given if isinstance(given, list) else [given]
    if not 1 <= len(items) <= MAX_POINTS:
        raise section.error(key, f"must list 1 to {MAX_POINTS} values, not {len(items)}")
    values = [read(Section({key: item}, section.name, section.where), key) for item in items]
    if len(set(values)) < len(values):
        raise section.error(key, "lists a value twice")
    return values


def _steps(span: Section) -> list[float]:
    first, last, step = span.number("from"), span.number("to"), span.number("step")
    steps = (last - first) / step if step else -1
    if not 0 <= steps < MAX_POINTS:
        raise span.error(
            "step", f"must lead from {first:g} to {last:g} in under {MAX_POINTS} steps"
        )
    # Rounded, so that a range gives the very numbers that a typed list would.
    return [round(first + index * step, 9) for index in range(int(steps + 1e-9) + 1)]


def _longest(settings: Mapping[str, list[Any]]) -> str:
    return max(settings, key=lambda name: len(settings[name]), default="snr_db")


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
