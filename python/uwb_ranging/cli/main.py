"""Entry point of `uwb-ranging`: pick the subcommand, and turn errors into exit statuses.

A subcommand is a module beside this one with `add_arguments(parser)` and `run(args) -> int`.
Only the chosen one is imported, which keeps `--help` quick.
"""

import argparse
import contextlib
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from .. import __version__
from ..errors import printable
from .examples import add_examples

COMMANDS = {
    "simulate": "range between simulated radios",
    "encode": "write one frame as samples or chips",
    "decode": "find and decode the frames in a recording",
    "analyze": "name overheard frames, and group them into exchanges",
    "firstpath": "find the first path in channel impulse responses",
    "twr": "compute ranges from a device's logged timestamps",
    "calibrate": "estimate antenna delays from ranges at known distances",
    "radio": "range or listen with a UHD or SoapySDR radio",
    "locate": "turn ranges into positions",
    "survey": "find anchors' places from the ranges between them",
    "plan": "map the accuracy of an anchor layout, or place the anchors",
    "sweep": "run a Monte Carlo study",
    "bench": "measure speed beside stock GNU Radio blocks",
}
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_PIPE_CLOSED = 141


def _with_signed_values(argv: Sequence[str]) -> list[str]:
    """`--ppm -20,20` as `--ppm=-20,20`. argparse knows only plain negative numbers from options."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-(\.?\d|,)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="uwb-ranging",
        description="IEEE 802.15.4a/4z UWB ranging and positioning.",
        epilog="grc [FILE] and grcc ARGS start GNU Radio's own tools with these blocks present.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    add_examples(parser, "")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Abbreviations would stop working whenever a release adds an option.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            module = import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print JSON Lines")
            command.set_defaults(run=module.run)
            add_examples(command, name)
    return parser.parse_args(_with_signed_values(argv))


def _fail(cause: object) -> int:
    print(f"uwb-ranging: error: {printable(str(cause))}", file=sys.stderr)
    return EXIT_BAD_INPUT


def _abandon_stdout() -> None:
    """Python flushes stdout at exit, and would report the same failure again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _prepare_stdout() -> None:
    stdout: Any = sys.__stdout__
    # With PYTHONUNBUFFERED, Python drops in silence what a nearly full disk does not take.
    if sys.stdout is stdout and isinstance(stdout.buffer, io.RawIOBase):
        sys.stdout = open(stdout.fileno(), "w", 1, stdout.encoding, closefd=False)  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the locale cannot show


@contextlib.contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """Left to themselves, these signals end the process with its unfinished files still there."""

    def interrupt(number: int, _: object) -> None:
        raise KeyboardInterrupt(number)

    with contextlib.ExitStack() as handlers:
        for number in (signal.SIGTERM, signal.SIGHUP):
            is_ours = signal.getsignal(number) == signal.SIG_DFL  # nohup ignores SIGHUP
            if is_ours and threading.current_thread() is threading.main_thread():
                handlers.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _run(argv: Sequence[str]) -> int:
    try:
        with _ending_like_ctrl_c():
            args = _parse(argv)
            return int(args.run(args))
    finally:
        sys.stdout.flush()  # after --help too, where argparse passes over a failed write


def main(argv: Sequence[str] | None = None) -> int:
    # GNU Radio logs to stdout unless told otherwise, which would corrupt JSON and samples.
    os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    if sys.stdout is None:
        return _fail("standard output is closed")
    _prepare_stdout()
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt as interrupt:
        return 128 + int(interrupt.args[0]) if interrupt.args else EXIT_INTERRUPTED
    except BrokenPipeError:
        _abandon_stdout()
        return EXIT_PIPE_CLOSED
    except OSError as error:
        _abandon_stdout()
        cause = error.strerror or error
        return _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except ValueError as error:
        return _fail(error)
    except MemoryError:
        return _fail("not enough memory for this input")
