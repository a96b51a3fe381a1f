"""The JSON file of a learnt pulse. A calibration holds the same object under `pulse`."""

import json
import os
from typing import Any

from .._core import LearntPulse
from ..errors import InputError
from .output import PathLike, open_output

FORMAT = "uwb-ranging pulse"
VERSION = 1
_DIGITS = 6

LearntSource = LearntPulse | PathLike | None


def pulse_record(pulse: LearntPulse) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "sample_rate_hz": pulse.sample_rate_hz,
        "taps_per_pulse": pulse.taps_per_pulse,
        "real": [round(tap.real, _DIGITS) for tap in pulse.taps],
        "imag": [round(tap.imag, _DIGITS) for tap in pulse.taps],
        "spread": [round(spread, _DIGITS) for spread in pulse.spread],
    }


def save_learnt_pulse(pulse: LearntPulse, path: PathLike, *, force: bool = False) -> None:
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in pulse_record(pulse).items())
    with open_output(path, force=force) as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


def load_learnt_pulse(source: LearntSource) -> LearntPulse | None:
    """From a pulse's file, or a calibration that carries one. A blank name stands for none."""
    if source is None or isinstance(source, LearntPulse):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError("expect_pulse must name a file that --save-pulse wrote")
    if source == "":
        return None
    from .learnt_pulse_schema import read_learnt_pulse  # needs pydantic

    return read_learnt_pulse(source)
