"""`--method` and `--save-cir`, for every subcommand that looks for first paths."""

import argparse
import contextlib
from collections.abc import Iterator

from ..._core import FIRST_PATH_METHODS
from ...decoding.custom_method import CustomMethod
from ...io.cir_writer import ResponseWriter


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """The subcommand must also have `--force`."""
    add = parser.add_argument_group("first path").add_argument
    add(
        "--method",
        default=FIRST_PATH_METHODS[0],
        metavar="NAME",
        help=f"{', '.join(FIRST_PATH_METHODS)} or FILE.py:FUNCTION (default: %(default)s)",
    )
    add("--save-cir", metavar="FILE", help="write the impulse responses to an .npz file")


def check_method(chosen: object) -> None:
    """Raise what a user's function raised in a flowgraph's thread, if anything."""
    if isinstance(chosen, CustomMethod) and chosen.error:
        raise chosen.error


@contextlib.contextmanager
def saving_responses(args: argparse.Namespace) -> Iterator[ResponseWriter | None]:
    """The writer that `--save-cir` asks for, or None. The file appears when the block ends."""
    if args.save_cir is None:
        yield None
    else:
        with ResponseWriter(args.save_cir, force=args.force) as writer:
            yield writer
