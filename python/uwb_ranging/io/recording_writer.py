"""Writing recordings. The name picks the form: a SigMF pair, a SigMF archive, or raw samples."""

import contextlib
import os
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from .. import __version__
from .._core import PhyMode
from ..errors import InputError
from . import samples
from .output import PathLike, check_output, is_stream, open_output
from .samples import ARCHIVES, DATA, META, RAW_FORMATS, SampleType, pair_names


class RecordingWriter:
    """Takes samples in order, and the gaps between them."""

    def __init__(self, file: IO[bytes], sample_type: SampleType, keeps_gaps: bool) -> None:
        self._file, self._type = file, sample_type
        self.keeps_gaps = keeps_gaps  # raw samples cannot
        self.count = 0
        self.notes: dict[str, Any] = {}  # further global fields, without their namespace
        # The number of each capture's first sample: in the file, and in the stream.
        self.captures = [(0, 0)]

    @property
    def next_index(self) -> int:
        """The next sample's number in the stream, which counts the missing ones too."""
        start, index = self.captures[-1]
        return index + self.count - start

    def write(self, samples: NDArray[Any]) -> None:
        values = self._type.write(samples)
        self._file.write(values.data)
        self.count += values.size // 2

    def skip_to(self, index: int) -> None:
        """A gap: the next sample has the number `index` in the stream."""
        if index == self.next_index:
            return
        if self.captures[-1][0] == self.count:
            self.captures.pop()
        elif len(self.captures) == samples.MAX_CAPTURES:
            raise InputError(f"the recording is at the limit of {samples.MAX_CAPTURES} gaps")
        self.captures.append((self.count, index))


def _metadata(writer: RecordingWriter, mode: PhyMode, datatype: str, rate_hz: float) -> Any:
    described = {
        "core:datatype": datatype,
        "core:sample_rate": rate_hz,
        "core:recorder": f"gr-uwb-ranging {__version__}",
        "core:extensions": [{"name": "uwb_ranging", "version": "1.0.0", "optional": True}],
        "uwb_ranging:version": samples.VERSION,
        "uwb_ranging:mode": {
            field.name: getattr(mode, field.name)
            for field in samples.RECORDED_FIELDS
            if field.is_always_written or getattr(mode, field.name) != field.default
        },
        **{f"uwb_ranging:{key}": value for key, value in writer.notes.items()},
    }
    captures = [
        {"core:sample_start": at, "core:global_index": n, "core:frequency": mode.frequency_hz}
        for at, n in writer.captures
    ]
    return {"global": described, "captures": captures, "annotations": []}


def _tar_header(name: str, size: int) -> bytes:
    """Its length does not depend on `size`, so that it can be rewritten once that is known."""
    member = tarfile.TarInfo(name)
    member.size, member.mtime = size, int(time.time())
    member.pax_headers = {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def _finish_archive(file: IO[bytes], stem: str, data_bytes: int, metadata: bytes) -> None:
    file.write(bytes(-data_bytes % tarfile.BLOCKSIZE))
    file.write(_tar_header(stem + META, len(metadata)) + metadata)
    file.write(bytes(-len(metadata) % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
    file.seek(0)
    file.write(_tar_header(stem + DATA, data_bytes))


def check_recording_output(path: PathLike, *, force: bool) -> None:
    """Refuse now what `create_recording` would refuse."""
    name = os.fspath(path).lower()
    if name.endswith(ARCHIVES) and (is_stream(path) or not name.endswith(".sigmf")):
        raise InputError(f"{path}: an archive is written to a plain file whose name ends in .sigmf")
    for file_name in pair_names(path) or (path,):
        check_output(file_name, force=force)


@contextlib.contextmanager
def create_recording(
    path: PathLike,
    mode: PhyMode,
    sample_rate_hz: float,
    *,
    force: bool,
    sample_format: str = "cf32",
) -> Iterator[RecordingWriter]:
    """A recording that appears when the `with` block ends well. `-` is raw samples on stdout."""
    if sample_format not in RAW_FORMATS:
        raise InputError(f"the format must be one of {', '.join(RAW_FORMATS)}: {sample_format!r}")
    check_recording_output(path, force=force)
    sample_type = SampleType(RAW_FORMATS[sample_format])
    pair, is_archive = pair_names(path), os.fspath(path).lower().endswith(ARCHIVES)
    stem = f"{Path(path).stem}/{Path(path).stem}"
    with contextlib.ExitStack() as stack:
        # Opened first, the metadata appears last: it never describes samples that are not there.
        if pair:
            meta_file = stack.enter_context(open_output(pair[0], force=force, binary=True))
        file = stack.enter_context(open_output(pair[1] if pair else path, force=force, binary=True))
        if pair or is_archive:
            from sigmf import SigMFFile  # if it is missing, now is the time to say so
        if is_archive:
            file.write(_tar_header(stem + DATA, 0))
        writer = RecordingWriter(file, sample_type, keeps_gaps=bool(pair) or is_archive)
        yield writer
        if not writer.keeps_gaps:
            return
        document = SigMFFile(_metadata(writer, mode, sample_type.datatype, sample_rate_hz))
        metadata = document.dumps().encode() + b"\n"
        if pair:
            meta_file.write(metadata)
            meta_file.flush()
        else:
            _finish_archive(file, stem, writer.count * sample_type.bytes_per_sample, metadata)
