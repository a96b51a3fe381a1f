"""Reading recordings: SigMF pairs and archives, raw files, and pipes.

`recording_writer` writes them.
"""

import contextlib
import fcntl
import functools
import lzma
import mmap
import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..errors import InputError
from .output import PathLike
from .samples import RAW_FORMATS, SampleType, raw_format_of
from .sigmf_meta import (
    ARCHIVE,
    COMPRESSED_ARCHIVES,
    DATA,
    META,
    Extent,
    Metadata,
    Stretch,
    pair_names,
    read_metadata,
)
from .text import Warn, display_name, ignore, open_input

MAX_ARCHIVE_MEMBERS = 1000
_PIECE_BYTES, _PIPE_BYTES = 1 << 21, 1 << 20
_CONTAINERS = {
    b"\x93NUMPY": "a NumPy array (write it with tofile)",
    b"(RIFF|RF64)....WAVE": "a WAV file",
    b"PK\x03\x04.\0": "a zip archive",
    b"\x1f\x8b\x08[\0\x08]": "compressed (pipe it in with zcat)",
}
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


class Recording:
    """An open recording. Take each of `stretches` in turn, through `pieces` or `mapped`.

    The dataset is `size_bytes` of `file`, from `base_bytes` on; a pipe's size is None.
    `truncation` says how the file was cut short, if it was. Of a pipe, that is known at its end.
    """

    def __init__(
        self,
        name: str,
        metadata: Metadata,
        file: Any,
        size_bytes: int | None,
        *,
        base_bytes: int = 0,
        is_plain_file: bool = False,
    ) -> None:
        self.name, self.metadata = name, metadata
        self.truncation = ""
        self._file, self._base_bytes, self._position = file, base_bytes, 0
        self._is_plain_file = is_plain_file
        self._stride = metadata.channels * metadata.sample_type.bytes_per_sample
        self.stretches = metadata.stretches
        if size_bytes is not None:
            self.stretches = self._within(size_bytes - metadata.trailing_bytes)

    def can_map(self, stretch: Stretch) -> bool:
        sample_type, start = self.metadata.sample_type, stretch.extents[0].offset_bytes
        return (
            not sample_type.needs_conversion
            and self.metadata.channels == len(stretch.extents) == 1
            and (self._base_bytes + start) % sample_type.stored.itemsize == 0
            and self._pages is not None
        )

    def mapped(self, stretch: Stretch) -> NDArray[Any]:
        """A stretch's samples with no copy, if `can_map` allows it."""
        assert self._pages is not None
        first, size = self._bytes_of(stretch, 0), stretch.length * self._stride
        return self.metadata.sample_type.read(memoryview(self._pages)[first : first + size])

    def release(self, stretch: Stretch, start: int, stop: int) -> None:
        """Samples of a mapped stretch are done with. They stay readable, but leave our memory."""
        assert self._pages is not None
        first = self._bytes_of(stretch, start) // mmap.PAGESIZE * mmap.PAGESIZE
        self._pages.madvise(mmap.MADV_DONTNEED, first, self._bytes_of(stretch, stop) - first)

    def pieces(self, stretch: Stretch) -> Iterator[NDArray[Any]]:
        """A stretch's samples in bounded memory, and from a pipe as they come."""
        for extent in stretch.extents:
            self._move_to(extent.offset_bytes)
            end = None if extent.length is None else self._position + extent.length * self._stride
            while data := self._read(end):
                yield self.metadata.sample_type.read(data, self.metadata.channels)

    @functools.cached_property
    def _pages(self) -> mmap.mmap | None:
        """The whole file. Not every file system can map one, nor every address space hold it."""
        if not self._is_plain_file:
            return None
        try:
            pages = mmap.mmap(self._file.fileno(), 0, prot=mmap.PROT_READ)
        except OSError:
            return None
        # Linux then reads the file into large pages, which are far cheaper to map.
        with contextlib.suppress(AttributeError, OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
        return pages

    def _bytes_of(self, stretch: Stretch, sample: int) -> int:
        return self._base_bytes + stretch.extents[0].offset_bytes + sample * self._stride

    def _move_to(self, offset_bytes: int) -> None:
        if self._file.seekable():
            self._file.seek(self._base_bytes + offset_bytes)
            self._position = offset_bytes
        while data := self._file.read(min(_PIECE_BYTES, max(0, offset_bytes - self._position))):
            self._position += len(data)

    def _read(self, end_bytes: int | None) -> bytes:
        """Whole samples: as many as are ready, up to a piece."""
        limit = _PIECE_BYTES if end_bytes is None else min(_PIECE_BYTES, end_bytes - self._position)
        data = self._file.read1(limit) if limit else b""
        if len(data) % self._stride:
            data += self._file.read(-len(data) % self._stride)
        self._position += len(data)
        if spare := len(data) % self._stride:
            self._note_partial_sample(spare)
        return data[: len(data) - spare]

    def _note_partial_sample(self, spare_bytes: int) -> None:
        self.truncation = (
            f"{self.name} is truncated: it ends {spare_bytes} bytes into a "
            f"{self.metadata.sample_type.datatype} sample of {self._stride} bytes"
        )

    def _within(self, size_bytes: int) -> list[Stretch]:
        """The stretches, with their counts cut to what the dataset holds."""
        stretches = []
        for index, extents in self.metadata.stretches:
            kept = []
            for offset, count in extents:
                room, spare = divmod(size_bytes - offset, self._stride)
                if room < (count or 0):
                    self.truncation = f"{self.name} is truncated: it ends before its last capture"
                elif count is None and spare:
                    self._note_partial_sample(spare)
                if (count := room if count is None else min(count, room)) > 0:
                    kept.append(Extent(offset, count))
            if kept:
                stretches.append(Stretch(index, kept))
        if not stretches:
            raise InputError(self.truncation or f"{self.name} is empty: it holds no samples")
        return stretches


def _open_dataset(stack: contextlib.ExitStack, path: PathLike, metadata: Metadata) -> Recording:
    file = stack.enter_context(open_input(path))
    status = os.fstat(file.fileno())
    if not stat.S_ISREG(status.st_mode):
        with contextlib.suppress(OSError, AttributeError):  # fewer, larger reads, on Linux
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return Recording(display_name(path), metadata, file, None)
    base = file.tell()  # stdin may be a file of which a part has been read
    size = status.st_size - base
    return Recording(display_name(path), metadata, file, size, base_bytes=base, is_plain_file=True)


def _open_pair(stack: contextlib.ExitStack, meta: str, data: str, warn: Warn) -> Recording:
    with open_input(meta) as file:
        metadata = read_metadata(file, meta, warn)
    path = data if metadata.dataset is None else Path(meta).parent / metadata.dataset
    if not os.path.exists(path):
        raise InputError(f"{meta} describes samples in {path}, which does not exist")
    return _open_dataset(stack, path, metadata)


def _member_names(names: Iterable[str], archive: str) -> tuple[str, str]:
    """The metadata and the dataset among an archive's members."""
    files = [name for name in names if not Path(name).name.startswith("._")]  # macOS adds these
    metas = [name for name in files if name.lower().endswith(META)]
    if len(metas) != 1:
        raise InputError(f"{archive} holds {len(metas)} {META} files, not one; unpack it")
    wanted = metas[0].lower().removesuffix(META) + DATA
    datasets = [name for name in files if name.lower() == wanted]
    if not datasets:
        raise InputError(f"{archive} holds no {DATA} file beside its metadata")
    return metas[0], datasets[0]


def _open_zip(stack: contextlib.ExitStack, path: str, warn: Warn) -> Recording:
    archive = stack.enter_context(zipfile.ZipFile(path))
    meta, data = _member_names(archive.namelist(), path)
    try:
        meta_file, file = archive.open(meta), archive.open(data)
    except RuntimeError as error:  # a password, or an unknown compression
        raise InputError(f"{path}: {error}") from None
    metadata = read_metadata(meta_file, path, warn)
    return Recording(path, metadata, file, archive.getinfo(data).file_size)


def _tar_members(archive: tarfile.TarFile, path: str) -> tuple[dict[str, tarfile.TarInfo], bool]:
    """The files of an archive, and whether it is cut short."""
    members = {}
    try:
        for count, member in enumerate(archive):
            if count == MAX_ARCHIVE_MEMBERS:
                raise InputError(f"{path} is over the limit of {MAX_ARCHIVE_MEMBERS} members")
            if member.isfile():
                members[member.name] = member
    except tarfile.ReadError:
        if not any(name.lower().endswith(META) for name in members):
            raise
        return members, True
    return members, False


def _open_tar(stack: contextlib.ExitStack, path: str, warn: Warn) -> Recording:
    file = stack.enter_context(open_input(path))
    archive = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
    members, is_cut = _tar_members(archive, path)
    meta, data = (members[name] for name in _member_names(members, path))
    metadata = read_metadata(archive.extractfile(meta), path, warn)
    if archive.fileobj is not file or data.issparse():  # compressed
        return Recording(path, metadata, archive.extractfile(data), data.size)
    base = data.offset_data
    size = min(data.size, os.path.getsize(path) - base)
    recording = Recording(path, metadata, file, size, base_bytes=base, is_plain_file=True)
    if is_cut:
        recording.truncation = f"{path} is truncated: the archive has no end"
    return recording


def _in_either_case(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    other = stem + suffix.swapcase()
    return other if not os.path.exists(path) and os.path.exists(other) else path


def _refuse_containers(path: str) -> None:
    """Read as raw samples, a container's header would shift every time without a sign."""
    if path != "-" and os.path.isfile(path):
        with open(path, "rb") as file:
            head = file.read(16)
        for magic, what in _CONTAINERS.items():
            if re.match(magic, head, re.S):
                raise InputError(f"{path} is {what}, not SigMF or raw samples")


def _open(stack: contextlib.ExitStack, path: str, raw_format: str | None, warn: Warn) -> Recording:
    if not os.path.exists(path) and os.path.exists(path + META):
        path += META
    if path.lower().endswith((ARCHIVE, *COMPRESSED_ARCHIVES)):
        return (_open_zip if path.lower().endswith(".zip") else _open_tar)(stack, path, warn)
    if pair := pair_names(path):
        meta, data = map(_in_either_case, pair)
        if os.path.exists(meta) or path == meta:
            return _open_pair(stack, meta, data, warn)
        if raw_format is None and os.path.exists(path):
            raise InputError(f"{meta} does not exist; to read {path} as raw, give --format")
    _refuse_containers(path)
    raw_format = raw_format or raw_format_of(path)
    metadata = Metadata(SampleType(RAW_FORMATS[raw_format]), [Stretch(0, [Extent(0, None)])])
    return _open_dataset(stack, path, metadata)


@contextlib.contextmanager
def open_recording(
    path: PathLike, sample_format: str | None = None, *, warn: Warn = ignore
) -> Iterator[Recording]:
    """SigMF if the name says so, else raw samples in `sample_format`. `-` is stdin."""
    try:
        with contextlib.ExitStack() as stack:
            recording = _open(stack, os.fspath(path), sample_format, warn)
            datatype = recording.metadata.sample_type.datatype
            if sample_format and not datatype.startswith(RAW_FORMATS[sample_format]):
                warn(f"{recording.name} says that it holds {datatype}, so --format is ignored")
            yield recording
    except _ARCHIVE_ERRORS as error:
        cause = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise InputError(f"{path} is truncated, damaged or no SigMF archive: {cause}") from None
