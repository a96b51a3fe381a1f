"""A pulse's samples: a table with or without their times, a NumPy array, or raw complex floats."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .output import PathLike
from .text import ignore
from .timed_samples import Content

MAX_SAMPLES = 1 << 14
RAW_SUFFIXES = (".cf32", ".fc32", ".cfile")


class StoredPulse(NamedTuple):
    samples: NDArray[Any]
    sample_s: float | None  # None if the file does not say
    pulse_s: float | None  # the pulse duration of the mode that it was taken in


def read_pulse(path: PathLike) -> StoredPulse:
    content = Content(path)
    if os.fspath(path).lower().endswith(RAW_SUFFIXES):
        if len(content.data) % 8:
            raise InputError(f"{content.name} is truncated: a complex float has 8 bytes")
        return StoredPulse(np.frombuffer(content.data, np.complex64), None, None)
    titles = "time_ns, real and imag"
    curves = content.curves(titles, 1, ignore)
    curve = next(curves)
    if next(curves, None):
        raise InputError(f"{content.name} holds several curves: give one, as the columns {titles}")
    return StoredPulse(curve["cir"], curve.get("tap_s"), curve.get("pulse_s"))
