"""A log that a command reads to its end before it answers."""

import contextlib
import sys
from collections.abc import Iterable, Iterator

from ..errors import printable
from ..interrupts import catching_signals
from ..io.feed import Feed
from ..io.serial_port import is_device
from ..io.table import Row


@contextlib.contextmanager
def whole_log(rows: Iterator[Row], path: str) -> Iterator[Iterable[Row]]:
    """A serial port has no end of its own, so Ctrl-C gives it one."""
    if not is_device(path):
        yield rows
        return
    feed = Feed(rows, 0.1, lambda _: None)
    print(f"Reading {printable(path)}; Ctrl-C ends the measurement.", file=sys.stderr)
    with catching_signals(feed.stop):
        yield feed
