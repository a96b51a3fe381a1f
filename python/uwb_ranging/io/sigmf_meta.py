"""What SigMF metadata says of the samples: their type, rate, mode, and place in file and time."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import InputError
from .output import PathLike
from .samples import SampleType
from .text import Warn, decode_text, parse_json, quoted
from .toml import Section

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
COMPRESSED_ARCHIVES = tuple(ARCHIVE + suffix for suffix in (".gz", ".xz", ".bz2", ".zip"))
MAX_CHARACTERS = 1 << 24
MAX_CAPTURES = 100_000
MAX_CHANNELS = 64
_LEAST_GAP_S = Fraction(1, 10**6)

NAMESPACE = "uwb_ranging"
VERSION = 1
VERSION_KEY, MODE_KEY = f"{NAMESPACE}:version", f"{NAMESPACE}:mode"
MODE_SETTINGS: dict[str, Callable[[Section, str], Any]] = {
    **dict.fromkeys(("channel", "code", "prf", "preamble", "sp"), Section.integer),
    **dict.fromkeys(("data_rate", "sfd"), Section.text),
    "fast_phr": Section.boolean,
    "chip_rate_hz": Section.number,
}


class Extent(NamedTuple):
    """Samples that lie together in the dataset. The last extent runs to its end."""

    offset_bytes: int
    length: int | None


class Stretch(NamedTuple):
    """Samples with no gap in time. `start` counts from the first sample, missing ones included."""

    start: int
    extents: list[Extent]

    @property
    def length(self) -> int:
        """The number of samples, as far as it is known."""
        return sum(extent.length or 0 for extent in self.extents)


@dataclass(frozen=True)
class Metadata:
    sample_type: SampleType
    stretches: list[Stretch]
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    mode_settings: dict[str, Any] | None = None  # arguments of PhyMode
    channels: int = 1
    trailing_bytes: int = 0
    dataset: str | None = None


def pair_names(path: PathLike) -> tuple[str, str] | None:
    """The names of the metadata and of the dataset, given either."""
    name = os.fspath(path)
    stem, suffix = name[: -len(META)], name[-len(META) :]
    if suffix.lower() not in (META, DATA):
        return None
    return (
        (stem + META.upper(), stem + DATA.upper())
        if suffix.isupper()
        else (stem + META, stem + DATA)
    )


def _moment(capture: Section) -> tuple[Fraction, Fraction] | None:
    """A capture's time and the step of its last digit, exactly: datetime stops at microseconds."""
    text = capture.text("core:datetime", None)
    if text is None:
        return None
    match = re.fullmatch(r"(.*\d\d:\d\d:\d\d)(?:[.,](\d{1,30}))?(.*)", text.upper())
    try:
        whole = datetime.fromisoformat(match[1] + match[3] if match else text)
    except ValueError:
        raise capture.error("core:datetime", f"is no ISO 8601 time: {quoted(text)}") from None
    digits = (match and match[2]) or ""
    step = Fraction(1, 10 ** len(digits))
    seconds = int((whole if whole.tzinfo else whole.replace(tzinfo=UTC)).timestamp())
    return seconds + int(digits or 0) * step, step


def _indices(
    captures: list[Section], starts: list[int], rate_hz: float | None, warn: Warn
) -> list[int]:
    """Each capture's place in the stream: by its global index, else by its time, else gapless."""
    indices = [captures[0].integer("core:global_index", starts[0])]
    dated_index, dated, shift = indices[0], captures[0], 0
    for capture, (before, start) in zip(captures[1:], itertools.pairwise(starts), strict=True):
        index = indices[-1] + start - before
        if "core:global_index" in capture:
            given = capture.integer("core:global_index") + shift
            if given < index:
                warn(f"{capture.name}: {capture.where} goes back in time; later times are shifted")
                shift, given = shift + index + 1 - given, index + 1
            index = given
        elif rate_hz and (now := _moment(capture)) and (then := _moment(dated)):
            by_time = dated_index + round((now[0] - then[0]) * Fraction(rate_hz))
            # Times are rounded, so an overlap or a small difference is no gap.
            if by_time - index > max(1, min(now[1], then[1], _LEAST_GAP_S) * rate_hz):
                index = by_time
        if "core:datetime" in capture:
            dated_index, dated = index, capture
        indices.append(index)
    return [index - indices[0] + starts[0] for index in indices]


def _starts(top: Section, captures: list[Section]) -> list[int]:
    starts = [capture.integer("core:sample_start", 0) for capture in captures]
    for capture, (before, start) in zip(captures[1:], itertools.pairwise(starts), strict=True):
        if start < before:
            raise capture.error("core:sample_start", "is before that of the capture above it")
    # By the specification, starts count from `core:offset`. Some writers count from the file.
    offset = top.integer("core:offset", 0)
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _stretches(
    top: Section, captures: list[Section], rate_hz: float | None, stride_bytes: int, warn: Warn
) -> list[Stretch]:
    starts = _starts(top, captures)
    indices = _indices(captures, starts, rate_hz, warn)
    starts[0] = indices[0] = 0  # samples before the first capture go with it
    stretches: list[Stretch] = []
    headers, next_index = 0, None
    for capture, index, start, end in itertools.zip_longest(captures, indices, starts, starts[1:]):
        header = capture.integer("core:header_bytes", 0)
        headers += header
        count = None if end is None else end - start
        extent = Extent(headers + start * stride_bytes, count)
        if index != next_index:
            stretches.append(Stretch(index, [extent]))
        elif header:
            stretches[-1].extents.append(extent)
        else:
            offset, before = stretches[-1].extents.pop()
            joined = None if count is None or before is None else before + count
            stretches[-1].extents.append(Extent(offset, joined))
        next_index = index + (count or 0)
    return stretches


def _frequency_hz(captures: list[Section], warn: Warn) -> float | None:
    given = [c.number("core:frequency") for c in captures if "core:frequency" in c]
    if len(set(given)) > 1:
        warn(f"{captures[0].name}: the captures differ in frequency; the first one's is used")
    return given[0] if given and given[0] > 0 else None


def _mode_settings(top: Section) -> dict[str, Any] | None:
    top.check_version(VERSION, VERSION_KEY)
    mode = top.section(MODE_KEY)
    return {key: read(mode, key) for key, read in MODE_SETTINGS.items() if key in mode} or None


def read_metadata(file: Any, name: str, warn: Warn) -> Metadata:
    document = parse_json(decode_text(file, name, max_characters=MAX_CHARACTERS), name)
    if not isinstance(document, dict):
        raise InputError(f"{name} is not SigMF metadata: it has no global object")
    if isinstance(listed := document.get("captures"), list) and len(listed) > MAX_CAPTURES:
        raise InputError(f"{name} is over the limit of {MAX_CAPTURES} captures")
    whole = Section(document, name)
    top, captures = whole.section("global"), whole.sections("captures") or [Section({}, name)]
    datatype = top.text("core:datatype")
    try:
        sample_type = SampleType(datatype)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    channels = top.integer("core:num_channels", 1, minimum=1, maximum=MAX_CHANNELS)
    if channels > 1:
        warn(f"{name} has {channels} channels; only the first is read")
    rate_hz = top.number("core:sample_rate", None, minimum=1, maximum=1e12)
    dataset = top.value("core:dataset", None)
    if dataset is not None and (not isinstance(dataset, str) or re.search(r"[/\\]", dataset)):
        raise top.error("core:dataset", "must be the name of a file in the same folder")
    return Metadata(
        sample_type,
        _stretches(top, captures, rate_hz, channels * sample_type.bytes_per_sample, warn),
        rate_hz,
        _frequency_hz(captures, warn),
        _mode_settings(top),
        channels,
        top.integer("core:trailing_bytes", 0),
        dataset,
    )
