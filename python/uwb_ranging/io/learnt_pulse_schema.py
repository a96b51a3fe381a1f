"""Reads and checks a learnt pulse."""

from typing import Annotated, Any

from .._core import LearntPulse
from ..errors import InputError
from .documents import parse_document
from .learnt_pulse import FORMAT, VERSION
from .output import PathLike
from .schema import Number, Schema, Text, Whole, one_of, up_to_version
from .text import decode_text, display_name, open_input


class _StoredPulse(Schema, extra="ignore"):
    format: Annotated[Text, one_of(FORMAT)]
    version: Annotated[Whole, up_to_version(VERSION)] = 1
    sample_rate_hz: Number | None = None
    taps_per_pulse: Number
    real: list[Number]
    imag: list[Number]
    spread: list[Number]


class _Carrier(Schema, extra="ignore"):
    format: Any = None
    pulse: Any = None


def pulse_from(document: Any, name: str) -> LearntPulse:
    stored = _StoredPulse.read(document, name)
    if len(stored.real) != len(stored.imag):
        raise InputError(f"{name}: real and imag must list as many numbers")
    taps = list(map(complex, stored.real, stored.imag))
    try:
        return LearntPulse(taps, stored.spread, stored.taps_per_pulse, stored.sample_rate_hz)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def read_learnt_pulse(path: PathLike) -> LearntPulse:
    text = decode_text(open_input(path), name := display_name(path))
    if "{" not in text:
        raise InputError(f"{name} is not a learnt pulse, as --save-pulse writes it")
    document = parse_document(text, name)
    carrier = _Carrier.read(document, name)
    if carrier.pulse is not None:
        return pulse_from(carrier.pulse, f"{name}, pulse")
    if "calibration" in str(carrier.format):
        raise InputError(f"{name} carries no pulse: give calibrate --expect-pulse")
    return pulse_from(document, name)
