"""Keeps a radio's native libraries from spoiling the program's output, or aborting it."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator

_Handler = ctypes.CFUNCTYPE(None)
_SET_TERMINATE = "_ZSt13set_terminatePFvvE"  # std::set_terminate


@contextlib.contextmanager
def native_output_to_stderr() -> Iterator[None]:
    """GNU Radio and some drivers log to stdout. Meanwhile only `sys.stdout` reaches it."""
    sys.stdout.flush()
    original = sys.stdout
    with open(os.dup(1), "w", encoding=original.encoding, errors=original.errors) as private:
        os.dup2(2, 1)
        sys.stdout = private
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            sys.stdout = original
            os.dup2(private.fileno(), 1)


@contextlib.contextmanager
def surviving_termination(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` where C++ would abort the process, and park the thread at fault for good.

    gr-uhd stops its stream from a destructor. With the device unplugged that throws, and the
    process would die with its files unfinished. A top block installs a handler of its own when it
    is made, so enter this afterwards. After `notify`, the flowgraph cannot be waited for.
    """
    from gnuradio.gr import gr_python  # whichever C++ runtime it links is the one in use

    set_terminate = getattr(ctypes.CDLL(gr_python.__file__), _SET_TERMINATE)
    set_terminate.argtypes, set_terminate.restype = [_Handler], _Handler

    @_Handler
    def park() -> None:
        notify()
        threading.Event().wait()

    previous = set_terminate(park)
    try:
        yield
    finally:
        set_terminate(previous)
