"""Frames that were decoded before: a pcap, or the records of `decode --json`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ..errors import InputError
from ..io.pcap_reader import read_pcap
from ..io.range_log import json_rows
from ..io.schema import Number, Schema, Text, Whole
from ..io.text import Warn, decode_lines
from ..timebase import TICKS_PER_SECOND
from .observed import PHY_KEYS, Observed

_MOST_BAD_ROWS_SHOWN = 5


def _octets(text: str) -> str:
    try:
        return bytes.fromhex(text).hex()
    except ValueError:
        raise ValueError("must be octets in hex") from None


class _FrameLine(Schema, extra="ignore"):
    psdu: Annotated[str, Field(max_length=16384), AfterValidator(_octets)]
    rmarker_s: Number | None = Field(None, ge=-1e10, le=1e10)
    unverified_rmarker_s: Number | None = Field(None, ge=-1e10, le=1e10)
    clock_offset_ppm: Number | None = Field(None, ge=-1e4, le=1e4)
    code: Whole | None = None
    prf: Whole | None = None
    sfd: Text | None = None
    preamble: Whole | None = None
    data_rate: Text | None = None
    sp: Whole | None = None

    def observed(self) -> Observed:
        time_s = self.unverified_rmarker_s if self.rmarker_s is None else self.rmarker_s
        if time_s is None:
            raise InputError("the frame has no rmarker_s")
        return Observed(
            round(Fraction(time_s) * TICKS_PER_SECOND),
            bytes.fromhex(self.psdu),
            math.inf if self.rmarker_s is None else math.ulp(time_s),
            self.clock_offset_ppm,
            self.model_dump(include=set(PHY_KEYS), exclude_none=True),
        )


def frames_of_records(file: Any, name: str, warn: Warn) -> Iterator[Observed]:
    """Other records are passed over, and a bad one is skipped with a warning."""
    good = bad = 0
    for row in json_rows(decode_lines(file, name), name, (), warn):
        try:
            if row.problem:
                raise InputError(f"{name}, line {row.line}: {row.problem}")
            if "psdu" in row or row.get("type", "frame") == "frame":
                yield _FrameLine.read(dict(row), f"{name}, line {row.line}").observed()
                good += 1
        except InputError as error:
            if (bad := bad + 1) <= _MOST_BAD_ROWS_SHOWN:
                warn(f"skipped: {error}")
    if bad and not good:
        raise InputError(f"{name} holds no frame record that can be read")
    if bad > _MOST_BAD_ROWS_SHOWN:
        warn(f"{name}: {bad} records were skipped in all")


def frames_of_pcap(file: Any, name: str, warn: Warn) -> Iterator[Observed]:
    for time_s, step_s, psdu in read_pcap(file, name, warn):
        yield Observed(round(time_s * TICKS_PER_SECOND), psdu, float(step_s))
