"""How samples are stored: the files' names, the datatype, and their place in file and time."""

import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import MODE_FIELDS
from ..errors import InputError
from .output import PathLike
from .text import quoted

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
MAX_CAPTURES = 100_000
# The `uwb_ranging` extension: its version, and the settings of PhyMode that it records.
EXTENSION, VERSION = "uwb_ranging", 1
RECORDED_FIELDS = [f for f in MODE_FIELDS if f.name != "frequency_hz"]  # that is core:frequency
# Raw formats, by their names in UHD, and their names in SigMF.
RAW_FORMATS = {"cf32": "cf32_le", "sc16": "ci16_le", "sc8": "ci8"}
_SUFFIXES = {".sc16": "sc16", ".cs16": "sc16", ".ci16": "sc16", ".sc8": "sc8", ".cs8": "sc8"}


def raw_format_of(path: str) -> str:
    """The format that a file's name suggests."""
    return _SUFFIXES.get(os.path.splitext(path)[1].lower(), "cf32")


def pair_names(path: PathLike) -> tuple[str, ...]:
    """The names of the metadata and of the dataset, given either. Empty for any other name."""
    stem, suffix = os.path.splitext(path)
    suffixes = (META, DATA) if suffix.lower() in (META, DATA) else ()
    return tuple(stem + (each.upper() if suffix.isupper() else each) for each in suffixes)


class SampleType:
    """A SigMF datatype. Arrays of samples are complex64, or int16 or int8 with I and Q in turn."""

    def __init__(self, datatype: str) -> None:
        match = re.fullmatch(r"([cr])(f32|f64|[iu](?:32|16|8))(_le|_be)?", datatype.lower())
        if match is None:
            raise InputError(f"{quoted(datatype)} is not a SigMF datatype")
        if match[1] == "r":
            raise InputError(f"the samples are real ({datatype}); UWB needs complex baseband")
        self.datatype = datatype
        order = ">" if match[3] == "_be" else "<"
        self.stored = np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")
        self.bytes_per_sample = 2 * self.stored.itemsize
        is_short = self.stored.kind != "f" and self.stored.itemsize <= 2
        self._component = np.dtype(f"i{self.stored.itemsize}" if is_short else np.float32)
        # The raw format in which `read` gives samples.
        self.raw_format = f"sc{8 * self.stored.itemsize}" if is_short else "cf32"
        self.needs_conversion = self.stored != self._component

    def read(self, buffer: Any, channels: int = 1) -> NDArray[Any]:
        """The first channel's samples. Unless they need conversion, this is a view of `buffer`."""
        values = np.frombuffer(buffer, self.stored)
        if channels > 1:
            values = values.reshape(-1, channels, 2)[:, 0].ravel()
        if self.stored.kind == "u":
            middle = 1 << (8 * self.stored.itemsize - 1)
            values = (values ^ self.stored.type(middle)).view(f"i{self.stored.itemsize}")
        with np.errstate(over="ignore", invalid="ignore"):
            values = values.astype(self._component, copy=False)
        return values.view(np.complex64) if self.raw_format == "cf32" else values

    def write(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Samples as one of `RAW_FORMATS` stores them. A float of 1 is an integer's full scale."""
        if samples.dtype.kind != "c":
            return np.ascontiguousarray(samples, self.stored)
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.stored.kind == "i":
            full_scale = np.iinfo(self.stored).max
            values = np.rint(np.nan_to_num(values).clip(-1, 1) * full_scale)
        return values.astype(self.stored, copy=False)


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


class Metadata(NamedTuple):
    sample_type: SampleType
    stretches: Sequence[Stretch] = (Stretch(0, [Extent(0, None)]),)
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    mode_settings: dict[str, Any] | None = None  # arguments of PhyMode
    channels: int = 1
    trailing_bytes: int = 0
    dataset: str | None = None
    sha512: str | None = None  # of the whole dataset, in hex
    offset: int = 0  # what SigMF calls the dataset's first sample


class Unpacked(NamedTuple):
    """What a container holds. `file` gives the samples as a raw file would."""

    metadata: Metadata
    file: Any
    truncation: str = ""
