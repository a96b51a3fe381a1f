"""The values that each setting of a study takes, as pydantic types."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from .._core import FIRST_PATH_METHODS
from ..io.schema import Number, Schema, Text, Whole, chosen, one_of
from ..protocols import registry
from ..protocols.settings import MAX_REPLY_S
from ..sim.channel.environment import MODEL_NAMES
from ..sim.channel.links import MAX_SNR_DB
from ..sim.channel.nodes import MAX_CLOCK_PPM, MAX_DISTANCE_M

MAX_POINTS = 5000


class Option(NamedTuple):
    """An option of `simulate`."""

    default: Any
    kind: type  # bool, int, float, or str for any other
    form: str  # as its help shows the value, such as NS:DB or FILE
    is_repeatable: bool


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
    places = max(9, 3 - math.floor(math.log10(abs(step))))  # a wander is as small as 1e-12
    return [round(first + index * step, places) for index in range(int(steps + 1e-9) + 1)]


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("lists a value twice")
    return values


def several(kind: Any) -> Any:
    limits = Field(min_length=1, max_length=MAX_POINTS)
    return Annotated[list[kind], limits, BeforeValidator(_listed), AfterValidator(_distinct)]


def _number(minimum: float, maximum: float) -> Any:
    # Adding zero turns -0.0 into 0.0, which would otherwise seed another run.
    return Annotated[Number, Field(ge=minimum, le=maximum), AfterValidator(lambda x: x + 0.0)]


def _or_words(kind: Any, words: Mapping[str, Any]) -> Any:
    def check(value: Any, otherwise: Callable[[Any], Any]) -> Any:
        word = value.strip().lower() if isinstance(value, str) else None
        return words[word] if word is not None and word in words else otherwise(value)

    return Annotated[kind, WrapValidator(check)]


def _name_or_code(names: Callable[[], tuple[str, ...]]) -> Any:
    return Annotated[Text, AfterValidator(lambda t: t if ":" in t else chosen(t, names()))]


_Setting = Annotated[Whole, Field(le=10**6)]
_USUAL_KINDS: dict[str, Any] = {
    "snr_db": _number(-MAX_SNR_DB, MAX_SNR_DB),
    "distance_m": _number(0, MAX_DISTANCE_M),
    "preamble": _or_words(_Setting, {"auto": "auto"}),
    "channel_model": Annotated[Text, one_of(*MODEL_NAMES)],
    "protocol": _name_or_code(registry.names),
    "clock_offset_ppm": _number(-2 * MAX_CLOCK_PPM, 2 * MAX_CLOCK_PPM),
    "method": _name_or_code(lambda: tuple(FIRST_PATH_METHODS)),
    "receiver": Annotated[Text, one_of("coherent", "noncoherent")],
    "drift_correction": bool,
    "initiator_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "responder_reply_us": _number(1, MAX_REPLY_S * 1e6),
    "loss": _number(0, 1),
    "channel": _Setting,
    "code": _Setting,
    "prf": _Setting,
    "data_rate": Annotated[Text, one_of("110k", "850k", "1.7M", "6.8M", "7.8M", "27M", "31M")],
    "sfd": Annotated[Text, AfterValidator(str.lower)],
    "chip_rate_hz": _number(1, math.inf),
    "sample_rate_hz": _number(1, math.inf),
}


def _as_typed(value: Any, form: str) -> Any:
    """A number, or the text of the command line. [8, 3] is "8:3", and a list of those repeats."""
    if isinstance(value, list):
        is_repeated = any(isinstance(part, list) or ":" in str(part) for part in value)
        separator = " " if is_repeated else ":" if ":" in form else "," if "," in form else " "
        return separator.join(str(_as_typed(part, form)) for part in value) or None
    if type(value) not in (int, float, str):
        raise ValueError(f"must have the form {form}")
    if isinstance(value, str):
        return value.strip()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _kind_of(option: Option) -> Any:
    if option.kind is bool:
        return bool
    kind = Annotated[Any, AfterValidator(lambda value: _as_typed(value, option.form))]
    if not option.is_repeatable:
        kind = {int: Whole, float: _number(-math.inf, math.inf)}.get(option.kind, kind)  # type: ignore[misc]
    return _or_words(kind, {"": None, "none": None})  # leaves the option out


def kinds_of_settings(options: Mapping[str, Option]) -> dict[str, Any]:
    """The usual settings, and then every other option."""
    further = {name: _kind_of(options[name]) for name in sorted(options.keys() - _USUAL_KINDS)}
    return _USUAL_KINDS | further
