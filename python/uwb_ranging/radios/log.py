"""Passes a radio block's notes on to Python's log, from a thread that the log may stall."""

import atexit
import logging
import threading
import time

from .._blocks import RadioNotes

_INTERVAL_S = 0.05

logger = logging.getLogger(__name__)


def log_notes(notes: RadioNotes) -> None:
    for is_error, text in notes.take():
        logger.log(logging.ERROR if is_error else logging.WARNING, "%s", text)


def keep_logging(notes: RadioNotes) -> None:
    """For as long as their block lasts. A failure often ends the program, so at its exit too."""

    def log_last() -> None:
        log_notes(notes)

    def follow() -> None:
        while not notes.is_closed():
            time.sleep(_INTERVAL_S)
            log_notes(notes)
        atexit.unregister(log_last)

    atexit.register(log_last)
    threading.Thread(target=follow, name="radio log", daemon=True).start()
