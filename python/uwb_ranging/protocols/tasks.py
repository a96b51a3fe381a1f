"""The frame of every protocol: events in, actions out, with no thread, clock or socket.

A protocol is written as generators, called tasks, that read like its sequence diagram. A task
yields a `Wait`, and resumes with the first frame that the wait accepts, or with None at its
deadline. Time is in ticks of the node's own clock, and moves only with the events.
"""

from collections.abc import Callable, Generator, Mapping
from typing import Any, NamedTuple, TypeVar

from ..mac.frames import MacFrame

Message = dict[str, Any]


class Heard(NamedTuple):
    """A frame that arrived whole."""

    rmarker: int
    end: int
    psdu: bytes
    frame: MacFrame | None  # None in SP3, and for a protocol that has frames of its own
    is_ranging: bool
    fields: Mapping[str, Any]  # all that the receiver said about it


class Wait(NamedTuple):
    deadline: int | None
    accepts: Callable[[Heard], bool] | None = None


class Action(NamedTuple):
    port: str  # tx, listen, ranges or payload_out
    message: Message


_Result = TypeVar("_Result")
Task = Generator[Wait, Heard | None, _Result]


class Scheduler:
    """Runs the tasks. Each has a name, and a new task replaces the one of the same name."""

    def __init__(self, max_lag: int) -> None:
        self.now = 0
        self.max_lag = max_lag
        self._tasks: dict[object, tuple[Task[None], Wait]] = {}

    def spawn(self, name: object, task: Task[None]) -> None:
        self.cancel(name)
        self._resume(name, task, None)

    def cancel(self, name: object) -> None:
        if name in self._tasks:
            self._tasks.pop(name)[0].close()

    def is_running(self, name: object) -> bool:
        return name in self._tasks

    def awaits_frame(self) -> bool:
        return any(wait.accepts for _, wait in self._tasks.values())

    def next_deadline(self) -> int | None:
        deadlines = [wait.deadline for _, wait in self._tasks.values() if wait.deadline is not None]
        return min(deadlines, default=None)

    def advance(self, time: int) -> None:
        """Fire the timers that are due, in order."""
        while (deadline := self.next_deadline()) is not None and deadline <= time:
            # After a gap in the samples, what is planned from a stale deadline would be late.
            self.now = max(self.now, deadline, time - self.max_lag)
            name = next(n for n, (_, wait) in self._tasks.items() if wait.deadline == deadline)
            self._resume(name, self._tasks.pop(name)[0], None)
        self.now = max(self.now, time)

    def offer(self, heard: Heard) -> bool:
        """Give a frame to the first task that waits for it."""
        for name, (task, wait) in self._tasks.items():
            if wait.accepts is not None and wait.accepts(heard):
                del self._tasks[name]
                self._resume(name, task, heard)
                return True
        return False

    def _resume(self, name: object, task: Task[None], heard: Heard | None) -> None:
        try:
            self._tasks[name] = task, task.send(heard)
        except StopIteration:
            return
