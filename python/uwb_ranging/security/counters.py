"""Counters that never repeat: a node's own, for nonces, and the last that each peer used."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .keys import derive_key

_VERSION = 1
_RESERVED_AT_ONCE = 1024


class Counters:
    """Held in memory, which is safe only for a key that protects nothing real."""

    def __init__(self) -> None:
        self._values: dict[str, int] = {}

    def take(self, name: str, count: int = 1) -> int:
        """The first of `count` consecutive values that were never handed out before."""
        return self._advance(name, count)

    def accept(self, sender: int, counter: int) -> bool:
        """Whether `counter` is above all that were accepted from `sender`."""
        name = f"{sender:016x}"
        with self._edit() as values:
            is_fresh = counter >= values.get(name, 0)
            if is_fresh:
                values[name] = counter + 1
        return is_fresh

    def _advance(self, name: str, count: int) -> int:
        with self._edit() as values:
            first = values.get(name, 0)
            values[name] = first + count
        return first

    @contextmanager
    def _edit(self) -> Iterator[dict[str, int]]:
        yield self._values


class StoredCounters(Counters):
    """Values are reserved on disk before use, so a crash skips some and repeats none."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._reserved: dict[str, range] = {}
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with self._edit():
            pass  # A file that is damaged or read-only is refused now, not in mid-exchange.

    def take(self, name: str, count: int = 1) -> int:
        reserved = self._reserved.get(name, range(0))
        if len(reserved) < count:
            first = self._advance(name, count + _RESERVED_AT_ONCE)
            reserved = range(first, first + count + _RESERVED_AT_ONCE)
        self._reserved[name] = reserved[count:]
        return reserved[0]

    @contextmanager
    def _edit(self) -> Iterator[dict[str, int]]:
        with open(self._path.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            values = self._load()
            yield values
            self._store(values)

    def _load(self) -> dict[str, int]:
        try:
            stored = json.loads(self._path.read_bytes())
            values = dict(stored["next"])
            if stored["version"] == _VERSION and all(
                type(value) is int and value >= 0 for value in values.values()
            ):
                return values
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(
            f"{self._path} is damaged or from a later release, and starting its counters again "
            "would repeat nonces: restore it, or change the key"
        )

    def _store(self, values: dict[str, int]) -> None:
        draft = self._path.with_suffix(".new")
        with open(draft, "w") as file:
            json.dump({"version": _VERSION, "next": values}, file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, self._path)
        # Until its folder is synced, a power cut can undo the rename.
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def counter_file(key: bytes, extended_address: int) -> Path:
    """Where one node keeps its counters for one key. The name does not give the key away."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    label = derive_key(key, "counter file")[:8].hex()
    return state / "uwb-ranging" / f"{label}-{extended_address:016x}.json"
