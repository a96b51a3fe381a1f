"""What GNU Radio's File Meta Sink writes: segments of samples, each after a header of its own.

The headers may also be detached, in a file whose name ends in .hdr.
"""

import math
import os
import re
import struct
from collections.abc import Iterator
from typing import Any

import pmt
from gnuradio.blocks import parse_file_metadata

from ..errors import InputError
from .samples import MAX_CAPTURES, Extent, Metadata, SampleType, Stretch
from .text import Warn

_COMPONENTS = {"bytes": "i8", "short": "i16", "int": "i32", "float": "f32", "double": "f64"}
# PMT's parser believes any length that it reads, and gr-blocks' ends the process on a missing key.
_ENTRIES = [
    *(b"\x04" + key + b"\x03.{4}" for key in (b"type", b"size")),
    b"\x07version\x03.{4}",
    b"\x04strt\x0b.{8}",
    b"\x05bytes\x0b.{8}",
    b"\x04cplx[\0\x01]",
    b"\x07rx_rate\x04.{8}",
    b"\x07rx_time\x0c\0\0\0\x02\x0b.{8}\x04.{8}",
]
_HEADER = re.compile(b"(\x09\x07\x02\0(%s)){8}\x06" % b"|".join(_ENTRIES), re.S)
_FREQUENCY = re.compile(b"\x07rx_freq\x04(.{8})", re.S)
_MAX_HEADER_BYTES = 1 << 20


def _parse(header: bytes) -> dict[str, Any] | None:
    if not _HEADER.fullmatch(header) or not all(re.search(e, header, re.S) for e in _ENTRIES):
        return None
    try:
        info = dict(parse_file_metadata.parse_header(pmt.deserialize_str(header)))
    except (KeyError, ZeroDivisionError):  # an unknown type, or items without a size
        return None
    is_sane = len(header) <= info["hdr_len"] <= _MAX_HEADER_BYTES and 0 < info["rx_rate"] < math.inf
    return info if is_sane and abs(info["rx_time_fracs"]) < 1 << 32 else None


def _segments(file: Any, is_detached: bool, warn: Warn) -> Iterator[dict[str, Any]]:
    """Each header, with the `offset` of its samples. Only the last may not know its `nbytes`."""
    position = offset = 0
    size = os.fstat(file.fileno()).st_size
    while position < size:
        file.seek(position)
        if (info := _parse(file.read(parse_file_metadata.HEADER_LENGTH))) is None:
            if not position:
                raise InputError(f"{file.name} has a damaged header of GNU Radio file metadata")
            warn(f"{file.name} is truncated or damaged at byte {position}; the rest is left out")
            return
        info["extra"] = file.read(info["extra_len"])
        position += info["hdr_len"]
        info["offset"] = offset if is_detached else position
        # A sink that was killed never went back to fill in the length.
        if not info["nbytes"] and not _HEADER.match(file.read(parse_file_metadata.HEADER_LENGTH)):
            yield info | {"nbytes": None}
            return
        yield info
        offset += info["nbytes"]
        position += 0 if is_detached else info["nbytes"]


def _sample_type(info: dict[str, Any]) -> SampleType:
    sample_type = SampleType(f"c{_COMPONENTS.get(info['type'], 'i32')}_le")
    is_pair = info["size"] == sample_type.bytes_per_sample
    if info["type"] not in _COMPONENTS or not (info["cplx"] or is_pair):
        raise InputError(f"its samples are real ({info['type']}); UWB needs complex baseband")
    return sample_type


def read_file_meta(file: Any, is_detached: bool, warn: Warn) -> Metadata:
    """A later `rx_time` than the samples so far account for is a gap, as after an overflow."""
    stretches: list[Stretch] = []
    before: dict[str, Any] = {}
    frequency_hz, index = None, 0
    for number, info in enumerate(_segments(file, is_detached, warn)):
        if number == MAX_CAPTURES:
            raise InputError(f"{file.name} is over the limit of {MAX_CAPTURES} segments")
        if frequency_hz is None and (found := _FREQUENCY.search(info["extra"])):
            (frequency_hz,) = struct.unpack(">d", found[1])
        if info["nbytes"] == 0:  # the tags on the first sample each begin a segment
            continue
        if any(before.get(key, info[key]) != info[key] for key in ("rx_rate", "type", "size")):
            raise InputError(f"{file.name} changes its sample rate or type in mid-file")
        try:
            sample_type = _sample_type(info)
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        length = info["nbytes"] and info["nbytes"] // sample_type.bytes_per_sample
        gap = 0
        if before:
            later_s = sum(info[key] - before[key] for key in ("rx_time_secs", "rx_time_fracs"))
            gap = round(later_s * info["rx_rate"]) - before["length"]
        if gap < 0:
            warn(f"{file.name}: segment {number + 1} goes back in time; later times are shifted")
        if gap or not stretches:
            index += gap and max(gap, 1)
            stretches.append(Stretch(index, []))
        stretches[-1].extents.append(Extent(info["offset"], length))
        before, index = info | {"length": length}, index + (length or 0)
    if not before:
        raise InputError(f"{file.name} is empty: it holds no samples")
    is_tuned = frequency_hz is not None and 0 < frequency_hz < math.inf
    return Metadata(sample_type, stretches, before["rx_rate"], frequency_hz if is_tuned else None)
