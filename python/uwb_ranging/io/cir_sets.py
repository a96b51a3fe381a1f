"""Sets of impulse responses: .npz, .npy, tables and DecaRanging logs, told apart by content."""

import functools
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import accumulators
from .accumulators import as_signed, dump_responses, hex_style, in_decimal
from .cir_table import table_responses
from .cir_writer import FORMAT_VERSION
from .output import PathLike, is_stream
from .terminal import TerminalLog
from .text import Warn, decode_lines, display_name, ignore, open_input, quoted

# `cir`, and whatever else the file tells of it, under the names of the receiver's messages.
Response = dict[str, Any]

MIN_TAPS = 8
MAX_TAPS = 1 << 16
MAX_BYTES = 1 << 30
# What an .npz file may hold beside `cir`: one value for all responses, or one for each.
_COLUMNS = ("taps", "noise_power", "tap_s", "pulse_s", "energy", "true_index", "fp_index")
_LOG_HEAD_LINES = 200
_LOG_MARK = re.compile(r"DecaRanging|^\s*Accum Len\s+\d")
_LOG_LENGTH = re.compile(r"\s*Accum Len\s+(\d{1,9})")
_LOG_TAP = re.compile(r"\s*(-?\d{1,9})\s*[,;\s]\s*(-?\d{1,9})[\s,;]*$")
_LOG_INDEX = re.compile(r"HLP\((\d+[.,]\d+)\)")


def read_responses(
    path: PathLike, *, interleaved: bool | None = None, warn: Warn = ignore
) -> Iterator[Response]:
    """`interleaved` says whether a table's real numbers are I, Q pairs; None is to find out."""
    with open_input(path) as file:
        mapped = None if is_stream(path) else path
        yield from responses_in(file, display_name(path), mapped, interleaved, warn)


def responses_in(
    file: Any,
    name: str,
    path: PathLike | None = None,
    interleaved: bool | None = None,
    warn: Warn = ignore,
    least_taps: int = MIN_TAPS,
) -> Iterator[Response]:
    """From an open file. With its `path`, an array is mapped instead of read."""
    count = 0
    for count, response in enumerate(_read(file, name, path, interleaved, warn), 1):
        taps = len(response["cir"])
        if not least_taps <= taps <= MAX_TAPS:
            raise InputError(
                f"{name}: response {count - 1} has {taps} taps; "
                f"the limits are {least_taps} and {MAX_TAPS}"
            )
        with np.errstate(over="ignore"):
            response["cir"] = np.asarray(response["cir"], np.complex64)
        yield response
    if count == 0:
        raise InputError(f"{name} holds no impulse response")


def _read(
    file: Any, name: str, path: PathLike | None, interleaved: bool | None, warn: Warn
) -> Iterator[Response]:
    if file.peek(6).startswith((b"PK", b"\x93NUMPY")):
        try:
            arrays = _load_arrays(path, file)
        except Exception as error:  # NumPy passes on the errors of zipfile, zlib and tokenize
            raise InputError(f"{name} is damaged, or no NumPy file of numbers: {error}") from None
        return _array_responses(arrays, name, functools.cache(warn))
    if accumulators.are_octets(file.peek(4096)[:4096]):
        if len(dump := file.read(accumulators.MAX_DUMP_OCTETS + 1)) > accumulators.MAX_DUMP_OCTETS:
            raise InputError(f"{name}: a dump is over the limit of {len(dump) - 1} octets")
        return ({"cir": taps} for taps in dump_responses([dump], name, warn))
    rest = iter(TerminalLog(decode_lines(file, name), lambda _: False))
    head = list(itertools.islice(rest, _LOG_HEAD_LINES))
    lines = itertools.chain(head, rest)
    if any(map(_LOG_MARK.search, head)):
        return _log_responses(lines, name, warn)
    if (style := hex_style(head)) == "dump" or accumulators.is_decimal_dump(head):
        dumps = accumulators.dumps_in(lines, name, is_decimal=style != "dump")
        return ({"cir": taps} for taps in dump_responses(dumps, name, warn))
    table = table_responses(in_decimal(lines, head) if style else lines, interleaved, name, warn)
    return ({"cir": taps, "first_tap": first} for taps, first in table)


def _load_arrays(path: PathLike | None, file: Any) -> dict[str, NDArray[Any]]:
    loaded = np.load(io.BytesIO(file.read(MAX_BYTES))) if path is None else np.load(path, "r")
    if isinstance(loaded, np.ndarray):
        return {"cir": loaded}
    with loaded:
        if sum(member.file_size for member in loaded.zip.infolist()) > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        # arr_0 is what np.savez calls an array with no name.
        keys = {"cir" if loaded.files == ["arr_0"] else key.lower(): key for key in loaded.files}
        if "cir" not in keys:
            raise ValueError(f"it has no array `cir`, only {quoted(loaded.files)}")
        wanted = keys.keys() & {"cir", "format_version", *_COLUMNS}
        return {key: np.asarray(loaded[keys[key]]) for key in wanted}


def _as_rows(cir: NDArray[Any], name: str) -> NDArray[Any]:
    """Responses by taps, with a third axis if I and Q are apart."""
    has_pairs = cir.dtype.kind != "c" and cir.ndim > 1 and cir.shape[-1] == 2
    axes = cir.ndim - has_pairs
    if axes not in (1, 2):
        raise InputError(
            f"{name} has shape {cir.shape}: expected responses × taps, complex or with a last "
            "axis of 2 for I and Q"
        )
    if axes == 1:
        return cir[np.newaxis]
    return cir.swapaxes(0, 1) if 0 < cir.shape[1] < MIN_TAPS <= len(cir) else cir


def _array_responses(
    arrays: Mapping[str, NDArray[Any]], name: str, warn: Warn
) -> Iterator[Response]:
    for key, array in arrays.items():
        if array.dtype.kind not in ("iufc" if key == "cir" else "biuf"):
            raise InputError(f"{name}: `{key}` holds {array.dtype}, not numbers")
    if np.any(arrays.get("format_version", 0) > FORMAT_VERSION):
        raise InputError(f"{name} is from a later release; this one reads version {FORMAT_VERSION}")
    rows = _as_rows(arrays["cir"], name)
    columns = {key: arrays[key].ravel() for key in _COLUMNS if key in arrays}
    for key, column in columns.items():
        if len(column) not in (1, len(rows)):
            raise InputError(f"{name} has {len(rows)} responses, but {len(column)} of `{key}`")
    for number, row in enumerate(rows):
        values = {key: column[number % len(column)].item() for key, column in columns.items()}
        response = {key: value for key, value in values.items() if math.isfinite(value)}
        row = row[: max(int(response.pop("taps", MAX_TAPS + 1)), 0)]
        row = as_signed(row, name, warn)
        if "fp_index" in response:
            response["chip_index"] = response.pop("fp_index")
        yield response | {"cir": row if row.ndim == 1 else row[:, 0] + 1j * row[:, 1]}


def _log_responses(lines: Iterable[str], name: str, warn: Warn) -> Iterator[Response]:
    """Each accumulator follows an `RX OK` line, or `RX E` after a failed reception."""
    facts: Response = {}
    taps: list[complex] = []
    length = start = 0
    # The empty line at the end closes an accumulator that the file's end cut short.
    for number, line in enumerate(itertools.chain(lines, [""]), 1):
        if line.isspace():
            continue
        if length and (tap := _LOG_TAP.match(line)):
            taps.append(complex(int(tap[1]), int(tap[2])))
            if len(taps) == length:
                yield facts | {"cir": taps}
                facts, length = {}, 0
            continue
        if length:
            warn(f"{name}, line {start}: skipped a response with {len(taps)} of {length} taps")
            facts, length = {}, 0
        if line.lstrip().startswith(("RX OK", "RX E")):
            facts = {"reception_ok": "RX OK" in line}
            if index := _LOG_INDEX.search(line):
                facts["chip_index"] = float(index[1].replace(",", "."))
        elif heading := _LOG_LENGTH.match(line):
            taps, length, start = [], min(int(heading[1]), MAX_TAPS + 1), number
