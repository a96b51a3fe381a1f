"""Output files that appear whole or not at all, and never replace another by surprise."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

PathLike = str | os.PathLike[str]


def is_stream(path: PathLike) -> bool:
    """Whether `path` is `-`, a pipe or a device: something with no content to protect."""
    if os.fspath(path) == "-":
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def check_output(path: PathLike, *, force: bool) -> None:
    """Refuse now what `open_output` would refuse, before long work is spent on the content."""
    if is_stream(path):
        return
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise InputError(f"{os.fspath(path)!r} is a folder; name a file")
    if target.exists() and not force:
        raise InputError(f"{path} exists already; give --force to replace it")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: no permission to write in {target.parent}")


def _publish(draft: Path, target: Path, force: bool) -> None:
    if not force:
        try:
            os.link(draft, target)  # unlike a rename, this fails if the name was taken meanwhile
            return
        except OSError:  # or the file system has no links
            check_output(target, force=False)
    os.replace(draft, target)


def _open(path: PathLike, mode: str, binary: bool) -> IO[Any]:
    if binary:
        return open(path, mode + "b")
    return open(path, mode, encoding="utf-8", errors="backslashreplace", newline="")


@contextlib.contextmanager
def _open_draft(path: PathLike, force: bool, binary: bool) -> Iterator[IO[Any]]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    try:
        with _open(draft, "x", binary) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
        _publish(draft, target, force)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def open_output(path: PathLike, *, force: bool, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes its name only when the `with` block ends well. `-` is stdout."""
    check_output(path, force=force)
    if os.fspath(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer if binary else sys.stdout
        sys.stdout.flush()
    else:
        with _open(path, "w", binary) if is_stream(path) else _open_draft(path, force, binary) as f:
            yield f
