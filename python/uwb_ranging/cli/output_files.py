"""The check that a command's output files clash neither with each other nor with its input."""

import argparse
import os
from collections.abc import Iterable, Sequence

from ..errors import InputError
from ..io.output import check_output, is_stream
from ..io.samples import pair_names


def _places(path: str) -> set[str]:
    """The files that a name stands for: one, both of a SigMF pair, or none for a stream."""
    return {os.path.realpath(name) for name in pair_names(path) or (path,) if not is_stream(name)}


def check_output_files(
    args: argparse.Namespace,
    options: Sequence[str],
    inputs: Iterable[str | None] = (),
    *,
    stdout_is_free: bool = False,
) -> None:
    """`options` are the attributes of `args` that name outputs. --force never replaces an input."""
    read = {place for path in inputs if path is not None for place in _places(path)}
    written: set[str] = set()
    for option in options:
        path = getattr(args, option)
        if path is None:
            continue
        if path == "-" and not stdout_is_free:
            raise InputError(f"stdout is taken: give --{option.replace('_', '-')} a file's name")
        stdout_is_free &= path != "-"
        places = _places(path)
        if places & read:
            raise InputError(f"{path} is an input of this command; name another output")
        if places & written:
            raise InputError(f"{path} is named twice as an output")
        written |= places
        check_output(path, force=args.force)
