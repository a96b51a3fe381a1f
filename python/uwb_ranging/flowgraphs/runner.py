"""Runs a top block so that it always ends: on an error, on Ctrl-C, or when it stalls.

An exception in a block's thread ends that thread alone, and the flowgraph then hangs. So blocks
hand their results to the thread that called `run`, where exceptions take their usual way out.
"""

import contextlib
import functools
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .._blocks import to_dict
from ..block_parts.message_block import MessageBlock
from ..interrupts import catching_signals

_POLL_S = 0.1
_BACKLOG = 64  # results that may wait for a slow consumer before `throttle` holds the source
_SHUTDOWN_S = 5.0


class StalledError(TimeoutError):
    """A flowgraph stopped making progress."""


@dataclass(frozen=True)
class Watchdog:
    """Ends a run in which `pulse()` stays the same for `patience_s`. `explain()` says why."""

    pulse: Callable[[], object]
    explain: Callable[[], str]
    patience_s: float = 30.0


class _Tap(MessageBlock):
    def __init__(self, deliver: Callable[[Any], None]) -> None:
        super().__init__("in")
        self._deliver = deliver

    def _handle(self, message: Any) -> None:
        self._deliver(message)


class Runner:
    """One run of `top`. With `pause_s`, results are delivered in batches about that far apart."""

    def __init__(self, top: gr.top_block, pause_s: float = 0.0) -> None:
        self._top, self._pause_s = top, pause_s
        self._calls: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._stops: queue.SimpleQueue[None] = queue.SimpleQueue()  # an Event is unsafe in signals
        self._taps: list[_Tap] = []  # GNU Radio does not keep Python blocks alive
        self._stopping = False

    def subscribe(self, block: Any, port: str, callback: Callable[[dict[str, Any]], None]) -> None:
        """Have `run` call `callback`, in order, with each message of an output port."""
        tap = _Tap(self.deferred(lambda message: callback(to_dict(message))))
        self._taps.append(tap)
        self._top.msg_connect(block, port, tap, "in")

    def deferred(self, callback: Callable[..., object]) -> Callable[..., None]:
        """A stand-in for `callback` that any thread may call. `run` makes the real call."""
        calls = self._calls
        return lambda *args: calls.put(functools.partial(callback, *args))

    def fail(self, error: Exception) -> None:
        """Have `run` raise this, from any thread."""

        def throw() -> None:
            raise error

        self._calls.put(throw)

    def throttle(self) -> None:
        """Wait while the callbacks lag. A source that calls this keeps memory bounded."""
        while self._calls.qsize() > _BACKLOG and not self._stopping:
            time.sleep(0.002)

    def stop(self) -> None:
        """End the run, from any thread."""
        self._stopping = True
        self._calls.put(lambda: None)
        self._stops.put(None)

    def run(self, watchdog: Watchdog | None = None) -> bool:
        """Run to the end or to `stop`. False if Ctrl-C or SIGTERM cut the run short.

        Either way, every result that the blocks gave has been delivered on return. A callback's
        exception stops the flowgraph, and is raised here.
        """
        waiter = threading.Thread(target=self._wait, daemon=True)
        with catching_signals(self.stop) as caught:
            self._top.start()
            waiter.start()
            try:
                self._serve(watchdog)
            finally:
                self._stopping = True
                self._top.stop()
                waiter.join(_SHUTDOWN_S)
            while not self._calls.empty():
                self._calls.get()()
        return not caught

    def _wait(self) -> None:
        self._top.wait()
        self.stop()

    def _serve(self, watchdog: Watchdog | None) -> None:
        # Idle polls are counted, not seconds: a slow callback or Ctrl-Z is no stall.
        last_pulse, silent_polls, batch = None, 0, 0
        while not self._stopping:
            try:
                call = self._calls.get(timeout=_POLL_S)
            except queue.Empty:
                if watchdog is not None:
                    pulse = watchdog.pulse()
                    silent_polls = silent_polls + 1 if pulse == last_pulse else 0
                    last_pulse = pulse
                    if silent_polls * _POLL_S >= watchdog.patience_s:
                        raise StalledError(watchdog.explain()) from None
            else:
                call()
                batch += 1
                if self._pause_s and self._calls.empty():
                    # Not while results come so fast that `throttle` would hold the source.
                    with contextlib.suppress(queue.Empty):
                        self._stops.get(timeout=self._pause_s * (batch < _BACKLOG / 2))
                    batch = 0
