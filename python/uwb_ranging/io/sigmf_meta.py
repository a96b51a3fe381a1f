"""What SigMF metadata says of the samples: their type, rate, mode, and place in file and time."""

import itertools
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from ..errors import InputError, located
from .documents import parse_document
from .samples import (
    EXTENSION,
    MAX_CAPTURES,
    RECORDED_FIELDS,
    VERSION,
    Extent,
    Metadata,
    SampleType,
    Stretch,
)
from .schema import OR_ONE, Number, Schema, Text, Whole, up_to_version
from .text import Warn, decode_text, quoted

MAX_CHARACTERS = 1 << 24
_LEAST_GAP_S = Fraction(1, 10**6)
_TYPES = {int: Whole, float: Number, str: Text, bool: bool}
_MODE_FIELDS: dict[str, Any] = {field.name: (_TYPES[field.type], None) for field in RECORDED_FIELDS}
_Mode: Any = create_model(
    "_Mode", __base__=Schema, __cls_kwargs__={"extra": "ignore"}, **_MODE_FIELDS
)


class _Extension(Schema, extra="ignore"):
    name: Text = ""
    optional: bool = True


def _as_extensions(value: Any) -> Any:
    """Before SigMF 1.0 they were an object, and said nothing of being required."""
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


class _Global(Schema, extra="ignore", alias_generator="core:{}".format):
    datatype: Text
    sample_rate: Number | None = Field(None, ge=1, le=1e12)
    num_channels: Whole = Field(1, ge=1, le=64)
    offset: Whole = 0
    trailing_bytes: Whole = 0
    dataset: str | None = None
    sha512: Text | None = None
    extensions: Annotated[list[_Extension], BeforeValidator(_as_extensions)] = Field([])
    version: Annotated[Whole, up_to_version(VERSION)] = Field(1, alias="uwb_ranging:version")
    mode: _Mode = Field(_Mode(), alias="uwb_ranging:mode")


class _Capture(Schema, extra="ignore", alias_generator="core:{}".format):
    sample_start: Whole = 0
    global_index: Whole | None = None
    header_bytes: Whole = 0
    frequency: Number | None = None
    datetime: Text | None = None


class _Document(Schema, extra="ignore"):
    top: _Global = Field(alias="global")
    captures: Annotated[list[_Capture], OR_ONE] = Field([], max_length=MAX_CAPTURES)


def _moment(text: str) -> tuple[Fraction, Fraction]:
    """A time and the step of its last digit, exactly: datetime stops at microseconds."""
    try:
        whole = datetime.fromisoformat(text.upper()).replace(microsecond=0)
    except ValueError:
        raise InputError(f"core:datetime is no ISO 8601 time: {quoted(text)}") from None
    digits = "".join(re.findall(r":\d\d[.,](\d{1,30})", text))
    step = Fraction(1, 10 ** len(digits))
    seconds = int((whole if whole.tzinfo else whole.replace(tzinfo=UTC)).timestamp())
    return seconds + int(digits or 0) * step, step


def _gaps(captures: list[_Capture], starts: list[int], rate_hz: float | None) -> Iterator[int]:
    """The samples missing before each further capture: by its global index, else by its time."""
    first = captures[0]
    lead = 0 if first.global_index is None else first.global_index - starts[0]  # stream over file
    dated, dated_index = first.datetime, starts[0] + lead
    for capture, start in zip(captures[1:], starts[1:], strict=True):
        gap = 0
        if capture.global_index is not None:
            gap = capture.global_index - start - lead
        elif rate_hz and capture.datetime and dated:
            (now, step), (then, other_step) = _moment(capture.datetime), _moment(dated)
            by_time = dated_index + round((now - then) * Fraction(rate_hz)) - start - lead
            # Times are rounded, so an overlap or a small difference is no gap.
            if by_time > max(1, min(step, other_step, _LEAST_GAP_S) * rate_hz):
                gap = by_time
        lead += gap
        if capture.datetime:
            dated, dated_index = capture.datetime, start + lead
        yield gap


def _stretches(top: _Global, captures: list[_Capture], stride: int, warn: Warn) -> list[Stretch]:
    # By the specification, starts count from `core:offset`. Some writers count from the file.
    offset = top.offset if captures[0].sample_start >= top.offset else 0
    starts = [capture.sample_start - offset for capture in captures]
    if starts != sorted(starts):
        raise InputError("a core:sample_start is before that of the capture above it")
    headers, missing = captures[0].header_bytes, 0
    stretches, begun = [Stretch(0, [Extent(headers, None)])], 0
    gaps = _gaps(captures, starts, top.sample_rate)
    for number, capture, start, gap in zip(itertools.count(2), captures[1:], starts[1:], gaps):
        if gap < 0:
            warn(f"captures[{number}] goes back in time; later times are shifted")
        if gap or capture.header_bytes:
            extents = stretches[-1].extents
            extents[-1], begun = extents[-1]._replace(length=start - begun), start
            headers += capture.header_bytes
            if gap:
                missing += max(gap, 1)
                stretches.append(Stretch(start + missing, []))
            stretches[-1].extents.append(Extent(headers + start * stride, None))
    return stretches


def read_metadata(file: Any, name: str, warn: Warn) -> Metadata:
    document = _Document.read(parse_document(decode_text(file, name, MAX_CHARACTERS), name), name)
    top, captures = document.top, document.captures or [_Capture()]
    if top.num_channels > 1:
        warn(f"{name} has {top.num_channels} channels; only the first is read")
    frequencies_hz = [capture.frequency for capture in captures if capture.frequency is not None]
    if len(set(frequencies_hz)) > 1:
        warn(f"{name}: the captures differ in frequency; the first one's is used")
    with located(name):
        for extension in top.extensions:
            if not extension.optional and extension.name != EXTENSION:
                raise InputError(
                    f"it requires the SigMF extension {quoted(extension.name)}, which is not "
                    'known here. If its samples can be read without it, set its "optional" to true'
                )
        if re.search(r"[/\\]", top.dataset or ""):
            raise InputError("core:dataset must be the name of a file in the same folder")
        sample_type = SampleType(top.datatype)
        stride = top.num_channels * sample_type.bytes_per_sample
        return Metadata(
            sample_type,
            _stretches(top, captures, stride, lambda message: warn(f"{name}: {message}")),
            top.sample_rate,
            frequencies_hz[0] if frequencies_hz and frequencies_hz[0] > 0 else None,
            top.mode.model_dump(exclude_none=True) or None,
            top.num_channels,
            top.trailing_bytes,
            top.dataset,
            top.sha512,
            top.offset,
        )
