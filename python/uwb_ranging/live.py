"""What GRC's descriptions call, so that a slider either works or says why it cannot.

The scripts that GRC generates call `change` and `refuse`, so those two must keep working.
"""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from .errors import printable

_last_message = [""]


@contextlib.contextmanager
def change(block_id: str) -> Iterator[None]:
    """Round a setter. An exception in a widget's callback could end the program, and would keep
    the value from the other blocks that use it."""
    try:
        yield
    except Exception as error:
        _say(f"{block_id} keeps its setting: {error}")
    else:
        _last_message[0] = ""


def refuse(block: Any, parameter: str, value: object) -> None:
    """In place of a setter. GRC calls it for each variable that `value` mentions."""
    _say(f"{block.alias()}: {parameter} cannot change while the flowgraph runs")


def _say(message: str) -> None:
    if message != _last_message[0]:  # a slider calls for every step
        _last_message[0] = message
        logging.getLogger(__name__).error("%s", printable(message))
