"""Ctrl-C and SIGTERM, for runs that end in good order with what they have so far."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def catching_signals(stop: Callable[[], None] = lambda: None) -> Iterator[list[int]]:
    """The first signal joins the list and calls `stop`. A second does not wait."""
    caught: list[int] = []

    def interrupt(number: int, _: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)
        stop()

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
