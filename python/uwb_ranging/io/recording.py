"""Reading recordings: SigMF pairs and archives, other containers, raw files, and pipes."""

import contextlib
import fcntl
import hashlib
import lzma
import mmap
import os
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..errors import InputError
from . import kinds, samples
from .output import PathLike, is_stream
from .samples import DATA, META, RAW_FORMATS, Extent, Metadata, SampleType, Stretch
from .text import Warn, display_name, ignore, open_input

_PIECE_BYTES, _PIPE_BYTES = 1 << 21, 1 << 20
_DETACHED = ".hdr"


class Recording:
    """An open recording. Take each of `stretches` in turn, through `pieces` or `mapped`.

    The dataset is the next `size_bytes` of `file`, or all the rest of it.
    `truncation` says how the file was cut short, if it was. Of a pipe, that is known at its end.
    """

    def __init__(self, name: str, metadata: Metadata, file: Any, size_bytes: int = -1) -> None:
        self.name, self.metadata, self.stretches = name, metadata, metadata.stretches
        self.truncation = ""
        self.meta_path: str | None = None  # of a SigMF pair
        self._file, self._position = file, 0
        self._stride = metadata.channels * metadata.sample_type.bytes_per_sample
        self._pages: Any = None
        self._dataset: range | None = None  # its bytes in the file
        # Not every file can be mapped. Linux reads those that can into large pages, if asked.
        with contextlib.suppress(OSError, AttributeError, ValueError):
            self._pages = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
            self._pages.madvise(mmap.MADV_HUGEPAGE)
        if file.seekable() and not is_stream(name):
            base = file.tell()
            size_bytes = file.seek(0, os.SEEK_END) - base if size_bytes < 0 else size_bytes
            self._dataset = range(base, base + size_bytes)
            self.stretches = list(self._within(base, size_bytes - metadata.trailing_bytes))
        else:
            with contextlib.suppress(OSError, AttributeError):  # fewer, larger reads, on Linux
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        if not self.stretches:
            raise InputError(self.truncation or f"{name} is empty: it holds no samples")

    def can_map(self, stretch: Stretch) -> bool:
        return (
            self._pages is not None
            and not self.metadata.sample_type.needs_conversion
            and self.metadata.channels == len(stretch.extents) == 1
            and stretch.extents[0].offset_bytes % self.metadata.sample_type.stored.itemsize == 0
        )

    def mapped(self, stretch: Stretch) -> NDArray[Any]:
        """A stretch's samples with no copy, if `can_map` allows it."""
        pages = memoryview(self._pages)[stretch.extents[0].offset_bytes :]
        return self.metadata.sample_type.read(pages[: stretch.length * self._stride])

    def release(self, stretch: Stretch, start: int, stop: int) -> None:
        """Samples of a mapped stretch are done with. They stay readable, but leave our memory."""
        first, end = (stretch.extents[0].offset_bytes + at * self._stride for at in (start, stop))
        first -= first % mmap.PAGESIZE
        self._pages.madvise(mmap.MADV_DONTNEED, first, end - first)

    def pieces(self, stretch: Stretch) -> Iterator[NDArray[Any]]:
        """A stretch's samples in bounded memory, and from a pipe as they come."""
        for offset, length in stretch.extents:
            if self._file.seekable():
                self._file.seek(offset)
            else:
                self._file.read(offset - self._position)
            self._position = offset
            end = sys.maxsize if length is None else offset + length * self._stride
            while data := self._file.read1(min(_PIECE_BYTES, end - self._position)):
                data += self._file.read(-len(data) % self._stride)
                self._position += len(data)
                if whole := data[: self._whole_bytes(len(data))]:
                    yield self.metadata.sample_type.read(whole, self.metadata.channels)

    def check_sha512(self) -> None:
        if self.metadata.sha512 is None or self._dataset is None:
            raise InputError(f"{self.name} is no SigMF file with a core:sha512 to check")
        digest, dataset = hashlib.sha512(), self._dataset
        self._file.seek(dataset.start)
        for start in dataset[::_PIECE_BYTES]:
            digest.update(self._file.read(min(_PIECE_BYTES, dataset.stop - start)))
        if digest.hexdigest() != self.metadata.sha512.lower():
            raise InputError(f"{self.name} does not match its core:sha512: it is changed or cut")

    def _whole_bytes(self, size_bytes: int) -> int:
        if size_bytes < 0:
            self.truncation = f"{self.name} is truncated: it ends before its last capture"
        elif spare := size_bytes % self._stride:
            self.truncation = (
                f"{self.name} is truncated: it ends {spare} bytes into a "
                f"{self.metadata.sample_type.datatype} sample of {self._stride} bytes"
            )
        return size_bytes - size_bytes % self._stride

    def _within(self, base_bytes: int, size_bytes: int) -> Iterator[Stretch]:
        """The stretches, placed in the file and cut to what the dataset holds."""
        for index, extents in self.metadata.stretches:
            kept = []
            for offset, length in extents:
                wanted = sys.maxsize if length is None else length * self._stride
                if (size := self._whole_bytes(min(wanted, size_bytes - offset))) > 0:
                    kept.append(Extent(base_bytes + offset, size // self._stride))
                if length is not None and size < wanted and not self.truncation:
                    self.truncation = f"{self.name} is truncated: it ends inside a capture"
            if kept:
                yield Stretch(index, kept)


def _open_pair(stack: contextlib.ExitStack, meta: str, data: PathLike, warn: Warn) -> Recording:
    from .sigmf_meta import read_metadata

    metadata = read_metadata(open_input(meta), meta, warn)
    data = data if metadata.dataset is None else Path(meta).parent / metadata.dataset
    if not os.path.exists(data):
        raise InputError(f"{meta} describes samples in {data}, which does not exist")
    recording = Recording(os.fspath(data), metadata, stack.enter_context(open_input(data)))
    recording.meta_path = meta
    return recording


def _open_archive(stack: contextlib.ExitStack, path: str, warn: Warn) -> Recording:
    """sigmf's own reader would unpack into memory, and take a Mac's ._ files for the samples."""
    from .sigmf_meta import read_metadata

    file, members = stack.enter_context(open_input(path)), dict[str, Any]()
    archive: Any
    if is_zip := path.lower().endswith(".zip"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members.update((member.filename.lower(), member) for member in archive.infolist())
    else:
        archive = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
        with contextlib.suppress(tarfile.ReadError):  # what comes before a cut can be read
            members.update((member.name.lower(), member) for member in archive if member.isfile())
    metas = [name for name in members if name.endswith(META) and Path(name).name[:2] != "._"]
    if len(metas) != 1 or (data := members.get(metas[0].removesuffix(META) + DATA)) is None:
        raise InputError(f"{path} is truncated, or holds no single pair of {META} and {DATA}")
    extract = archive.open if is_zip else archive.extractfile
    try:
        metadata, unpacked = read_metadata(extract(members[metas[0]]), path, warn), extract(data)
    except RuntimeError as error:  # a password, or an unknown compression
        raise InputError(f"{path}: {error}") from None
    if is_zip or archive.fileobj is not file or data.issparse():  # compressed
        return Recording(path, metadata, unpacked, data.file_size if is_zip else data.size)
    size = min(data.size, os.path.getsize(path) - file.seek(data.offset_data))
    recording = Recording(path, metadata, file, size)
    if size < data.size:
        recording.truncation = f"{path} is truncated: the archive has no end"
    return recording


def _open_container(
    stack: contextlib.ExitStack, path: str, file: Any, warn: Warn
) -> Recording | None:
    """Read as raw samples, a container's header would shift every time without a sign."""
    kind, headers = kinds.kind_of(file), file
    if kind is None and os.path.isfile(path + _DETACHED):
        headers = stack.enter_context(open_input(path + _DETACHED))
        kind = kinds.FILE_META if kinds.kind_of(headers) == kinds.FILE_META else None
    if kind is None:
        return None
    if kind not in kinds.SAMPLE_CONTAINERS:
        raise InputError(f"{display_name(path)} is {kind}, not a recording that can be read")
    if is_stream(path):
        warn(f"{display_name(path)} is {kind}, but a pipe is read as raw samples: name the file")
        return None
    if kind == kinds.FILE_META:
        from .file_meta import read_file_meta

        metadata = read_file_meta(headers, headers is not file, warn)
        file.seek(0)
        return Recording(path, metadata, file)
    if kind == kinds.WAV:
        from .wav import unpack_wav as unpack
    else:
        from .mat import unpack_mat as unpack
    unpacked = unpack(path)
    recording = Recording(path, unpacked.metadata, stack.enter_context(unpacked.file))
    recording.truncation = unpacked.truncation
    return recording


def _in_either_case(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return next(filter(os.path.exists, (path, stem + suffix.swapcase())), path)


def _open(
    stack: contextlib.ExitStack, path: str, raw_format: str | None, warn: Warn, file: Any
) -> Recording:
    if not os.path.exists(path) and os.path.exists(path + META):
        path += META
    if path.lower().endswith(samples.ARCHIVES):
        return _open_archive(stack, path, warn)
    if pair := samples.pair_names(path):
        meta, data = map(_in_either_case, pair)
        if os.path.exists(meta) or path == meta:
            return _open_pair(stack, meta, data, warn)
        if raw_format is None and os.path.exists(path):
            raise InputError(f"{meta} does not exist; to read {path} as raw, give --format")
    if path.endswith(_DETACHED) and os.path.exists(path.removesuffix(_DETACHED)):
        path = path.removesuffix(_DETACHED)
    file = file or stack.enter_context(open_input(path))
    if recording := _open_container(stack, path, file, warn):
        return recording
    sample_type = SampleType(RAW_FORMATS[raw_format or samples.raw_format_of(path)])
    return Recording(display_name(path), Metadata(sample_type), file)


@contextlib.contextmanager
def open_recording(
    path: PathLike, sample_format: str | None = None, *, warn: Warn = ignore, file: Any = None
) -> Iterator[Recording]:
    """SigMF if the name says so, a container if the first bytes do, else raw samples in
    `sample_format`. `-` is stdin. `file` is a pipe that the caller has opened already."""
    try:
        with contextlib.ExitStack() as stack:
            recording = _open(stack, os.fspath(path), sample_format, warn, file)
            datatype = recording.metadata.sample_type.datatype
            if sample_format and not datatype.startswith(RAW_FORMATS[sample_format]):
                warn(f"{recording.name} says that it holds {datatype}, so --format is ignored")
            yield recording
    except (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = str(error).partition("\n")[0].rstrip(":") or "it ends early"
        raise InputError(f"{path} is truncated, damaged or no SigMF archive: {cause}") from None
