"""Reads a pipe or a port in a thread of its own, so that its user can act while nothing comes."""

import queue
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

_Item = TypeVar("_Item")
_BACKLOG = 4096
_END = object()


class Feed(Generic[_Item]):
    """Iterate, for the items. `on_tick(now_s)` is called between them every `tick_s`, in the
    iterating thread. `now_s` is the wall clock at the last item's arrival, or at the last tick.

    That clock stands still while the backlog is full, so a slow user sees no gaps in the input
    that it caused itself.
    """

    def __init__(
        self, items: Iterable[_Item], tick_s: float, on_tick: Callable[[float], None]
    ) -> None:
        self.now_s = 0.0
        self._tick_s, self._on_tick = tick_s, on_tick
        self._queue: queue.Queue[tuple[Any, float]] = queue.Queue(_BACKLOG)
        self._origin_s = time.monotonic()
        self._is_stopped = False
        self.is_paused = False  # ends an iteration, and keeps the rest for another
        self._error: Exception | None = None
        # Python aborts if it closes stdin, on exit, while a thread still waits in there. The
        # thread's own reference keeps it open.
        self._thread = threading.Thread(target=self._read, args=(items, sys.stdin), daemon=True)

    def stop(self) -> None:
        """From any thread, or a signal's handler."""
        self._is_stopped = True

    def __iter__(self) -> Iterator[_Item]:
        if self._thread.ident is None:
            self._thread.start()
        ticked_s = 0.0
        try:
            while not (self._is_stopped or self.is_paused):
                before_s = self._clock_s()
                try:
                    item, arrival_s = self._queue.get(timeout=self._tick_s)
                except queue.Empty:
                    ticked_s, self.now_s = time.monotonic(), max(self.now_s, before_s)
                    self._on_tick(self.now_s)
                    continue
                if item is _END:
                    self.stop()
                    if self._error:
                        raise self._error
                    break
                self.now_s = max(self.now_s, arrival_s)
                yield item
                if time.monotonic() >= ticked_s + self._tick_s:
                    self._on_tick(self.now_s)
                    ticked_s = time.monotonic()
        finally:
            self._is_stopped |= not self.is_paused

    def _clock_s(self) -> float:
        return time.monotonic() - self._origin_s

    def _put(self, item: object) -> None:
        entry, is_held = (item, self._clock_s()), self._queue.full()
        while not self._is_stopped:
            try:
                self._queue.put(entry, timeout=0.2)
                break
            except queue.Full:
                continue
        if is_held:
            self._origin_s = time.monotonic() - entry[1]

    def _read(self, items: Iterable[_Item], stdin: object) -> None:
        try:
            for item in items:
                self._put(item)
                if self._is_stopped:
                    return
        except Exception as error:
            self._error = error
        self._put(_END)
