"""The options of `simulate` as a study's settings, so that each new option can be swept."""

import argparse
import functools
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from ...decoding.custom_method import load_method
from ...errors import InputError
from ...sweep.point import USUAL_SETTINGS, Point, Prepared
from ...sweep.settings import Option
from ..commands import simulate
from . import simulate_options

# These choose the outputs, the driver or another kind of run. A study has its own count and seed.
_NOT_SETTINGS = (
    "count",
    "seed",
    "scenario",
    "duration",
    "fast",
    "flowgraph",
    "record",
    "pcap",
    "plot",
)
# A study's own names for options: the option, and its value for a point.
_RENAMED: Mapping[str, tuple[str, Callable[[Point], Any]]] = {
    "distance_m": ("distance", lambda point: [point["distance_m"]]),
    "clock_offset_ppm": ("ppm", lambda point: [s * point["clock_offset_ppm"] / 2 for s in (-1, 1)]),
    "drift_correction": ("no_drift_correction", lambda point: not point["drift_correction"]),
    "initiator_reply_us": ("reply_us", lambda point: _replies_s(point)),
    "responder_reply_us": ("reply_us", lambda point: _replies_s(point)),
    "chip_rate_hz": ("chip_rate", lambda point: point["chip_rate_hz"]),
    "sample_rate_hz": ("sample_rate", lambda point: point["sample_rate_hz"]),
}


class _RaisingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message.removeprefix("argument "))


def _replies_s(point: Point) -> list[float]:
    return [point.get(f"{role}_reply_us", 0) * 1e-6 for role in ("initiator", "responder")]


@functools.cache
def _parser() -> argparse.ArgumentParser:
    parser = _RaisingParser(add_help=False, allow_abbrev=False)
    simulate.add_arguments(parser)
    return parser


@functools.cache
def options() -> Mapping[str, Option]:
    """By the option's name in underscores."""
    found = {}
    for action in _parser()._actions:
        name = action.option_strings[-1][2:].replace("-", "_")
        if name not in (*_NOT_SETTINGS, "force") and not name.startswith("save_"):
            kind: Any = action.type if action.type in (int, float) else str
            found[name] = Option(
                action.default,
                bool if action.nargs == 0 else kind,
                str(action.metavar or "NAME"),
                isinstance(action, argparse._AppendAction),
            )
    return found


def prepare(point: Point, count: int, seed: int) -> Prepared:
    words = []
    for name, value in point.items():
        if name not in USUAL_SETTINGS and value is not None and value is not False:
            flag = "--" + name.replace("_", "-")
            values = str(value).split() if options()[name].is_repeatable else [value]
            words += [flag] if value is True else [f"{flag}={each}" for each in values]
    args = _parser().parse_args(words)
    vars(args).update(command="sweep", count=count, seed=seed, channel=USUAL_SETTINGS["channel"])
    for name in point.keys() & USUAL_SETTINGS:
        option, value_of = _RENAMED.get(name, (name, None))
        if value_of and option in point:
            raise InputError(f"{name} and {option} set the same thing: give one of them")
        setattr(args, option, value_of(point) if value_of else point[name])
    return simulate_options.settings(args, load_method(args.method)), simulate.simulator(args)
