"""The complex samples in a MAT file, with the rate and frequency that are saved beside them."""

import io
import math
import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .samples import Metadata, SampleType, Unpacked
from .text import quoted

MAX_VALUES = 1 << 28  # the file is read whole; this is 0.27 s at 998.4 MS/s
_LEAST_SAMPLES = 1024  # anything shorter is a setting or a filter: no frame fits
_RATE = r"f_?s|sr|rate|samp(le|ling)?_?(rate|freq(uency)?)"
_FREQUENCY = r"f_?c|cent(er|re)_?freq(uency)?|input_?center"
_IN_PHASE, _QUADRATURE = r"i|re|real|i_?data", r"q|im|imag|q_?data"


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):  # a struct
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            yield prefix + name, np.asarray(value)


def _named(arrays: dict[str, NDArray[Any]], pattern: str) -> list[NDArray[Any]]:
    return [a for name, a in arrays.items() if re.fullmatch(f"(.*\\.)?({pattern})", name, re.I)]


def _setting(arrays: dict[str, NDArray[Any]], pattern: str) -> float | None:
    """A positive scalar, unless several variables with such a name disagree."""
    values = {float(a.real) for a in _named(arrays, f"({pattern})(_?hz)?") if not a.ndim}
    return values.pop() if len(values) == 1 and 0 < max(values) < math.inf else None


def _samples(arrays: dict[str, NDArray[Any]]) -> NDArray[Any]:
    long = {name: a for name, a in arrays.items() if a.size >= _LEAST_SAMPLES and a.ndim <= 2}
    found = {name: a for name, a in long.items() if a.ndim == 1 and a.dtype.kind == "c"}
    for name, a in () if found else long.items():
        if a.ndim == 2 and 2 in a.shape and a.dtype.kind != "c":
            i, q = a if len(a) == 2 else a.T
            found[name] = i + 1j * q
    parts = _named(long, _IN_PHASE) + _named(long, _QUADRATURE)
    if not found and len(parts) == 2 and parts[0].shape == parts[1].shape == (parts[0].size,):
        return np.asarray(parts[0] + 1j * parts[1])
    if len(found) == 1:
        return found.popitem()[1]
    if found:
        names = ", ".join(map(quoted, list(found)[:8]))
        raise InputError(f"holds several sets of samples ({names}): save one of them alone")
    seen = ", ".join(f"{quoted(name)} {a.shape}" for name, a in list(arrays.items())[:8])
    raise InputError(
        f"holds no complex vector, two columns, or I and Q, of {_LEAST_SAMPLES} samples or more; "
        f"it has {seen or 'no numbers'}"
    )


def _load(path: str) -> tuple[bytes, float | None, float | None]:
    from scipy.io import loadmat, whosmat

    try:
        if sum(math.prod(shape) for _, shape, _ in whosmat(path)) > MAX_VALUES:
            raise InputError(f"is over the limit of {MAX_VALUES} values: write them with fwrite")
        arrays = dict(_arrays(loadmat(path, simplify_cells=True)))
    except InputError:
        raise
    except Exception as error:  # SciPy reports damage with errors of any kind
        raise InputError(f"is a truncated or damaged MAT file: {error}") from None
    step_s = _setting(arrays, "xdelta")  # from Keysight's analysers
    rate_hz = _setting(arrays, _RATE) or (step_s and 1 / step_s)
    with np.errstate(all="ignore"):
        return _samples(arrays).astype("<c8").tobytes(), rate_hz, _setting(arrays, _FREQUENCY)


def unpack_mat(path: str) -> Unpacked:
    # A damaged file can crash SciPy's parser, which must not take a flowgraph with it.
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            data, rate_hz, frequency_hz = pool.submit(_load, path).result()
        except BrokenExecutor:
            raise InputError(f"{path} is a damaged MAT file, or too large to load") from None
        except InputError as error:
            raise InputError(f"{path} {error}") from None
    metadata = Metadata(SampleType("cf32_le"), sample_rate_hz=rate_hz, frequency_hz=frequency_hz)
    return Unpacked(metadata, io.BytesIO(data))
