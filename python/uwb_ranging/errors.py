"""The errors that users can mend themselves, and how their messages are made."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """A setting or a file that cannot be used. The message names the cause.

    The native code raises plain `ValueError` for the same purpose, and the command line turns
    both into exit status 2.
    """


class LimitError(InputError):
    """Input past a limit. Unlike a bad row, it cannot be skipped."""


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Puts a file's name, or a place in it, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None


def printable(text: str) -> str:
    """Users' text for a terminal, which then shows its escape codes instead of obeying them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
