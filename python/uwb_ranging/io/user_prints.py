"""Sends what a user's code prints to stderr, where it cannot mix with the records.

`contextlib.redirect_stdout` would not do: the code runs in a block's thread, and the records that
another thread printed meanwhile would go with it.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, TextIO

_is_diverted = ContextVar("is_diverted", default=False)
_lock = threading.Lock()


class _Switch:
    """Stands in for stdout, and is stderr to the threads that are diverted."""

    def __init__(self, stdout: TextIO) -> None:
        self._stdout = stdout

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr if _is_diverted.get() else self._stdout, name)


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """For this thread alone."""
    with _lock:
        # It stays in place, since another thread may be in the middle of a print.
        if not isinstance(sys.stdout, _Switch):
            sys.stdout = _Switch(sys.stdout)
    token = _is_diverted.set(True)
    try:
        yield
    finally:
        _is_diverted.reset(token)
