"""A board's serial port, as a file to read."""

import contextlib
import errno
import io
import os
import stat
import termios
import tty
from typing import Any

from ..errors import InputError
from .output import PathLike

DEFAULT_BAUD = 115200  # of every board that `boards` knows


class _Port(io.FileIO):
    def readinto(self, buffer: Any) -> int | None:
        try:
            return super().readinto(buffer)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            return 0  # the board was unplugged, which ends its log


def is_device(path: PathLike) -> bool:
    return os.fspath(path) != "-" and stat.S_ISCHR(os.stat(path).st_mode)


def is_port(file: Any) -> bool:
    return isinstance(getattr(file, "raw", None), _Port) and bool(file.isatty())


def _is_users_terminal(descriptor: int) -> bool:
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(descriptor) > 0
    return False


def open_device(path: PathLike, baud: int) -> io.BufferedReader:
    """A port is set to 8N1, and raw: by default it would echo the board's lines to its shell."""
    if baud <= 0 or (speed := getattr(termios, f"B{baud}", None)) is None:
        raise InputError(f"{baud} is no standard baud rate, such as 9600, 115200 or 921600")
    # Without O_NONBLOCK, opening waits for a modem's carrier.
    port = _Port(os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK))
    if port.isatty() and not _is_users_terminal(port.fileno()):
        try:
            tty.setraw(port.fileno(), termios.TCSANOW)
            mode = termios.tcgetattr(port)
            mode[tty.CFLAG] = mode[tty.CFLAG] & ~termios.CSTOPB | termios.CLOCAL | termios.CREAD
            mode[tty.ISPEED] = mode[tty.OSPEED] = speed
            termios.tcsetattr(port, termios.TCSANOW, mode)
        except termios.error as error:
            port.close()
            raise InputError(f"{path} cannot be set to {baud} baud: {error.args[-1]}") from None
    os.set_blocking(port.fileno(), True)
    return io.BufferedReader(port)
