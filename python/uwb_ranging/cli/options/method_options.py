"""The options of every subcommand that looks for first paths."""

import argparse
import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from ..._core import FIRST_PATH_METHODS
from ...decoding.custom_method import CustomMethod
from ...decoding.pulse_learner import PulseLearner
from ...errors import InputError
from ...io.cir_writer import ResponseWriter
from ...io.learnt_pulse import save_learnt_pulse
from ..output import warn


def add_method_options(parser: argparse.ArgumentParser, *, hears_frames: bool = True) -> None:
    """The subcommand must also have `--force`."""
    add = parser.add_argument_group("first path").add_argument
    add(
        "--method",
        default=FIRST_PATH_METHODS[0],
        metavar="NAME",
        help=f"{', '.join(FIRST_PATH_METHODS)} or FILE.py:FUNCTION (default: %(default)s)",
    )
    add("--save-cir", metavar="FILE", help="write the impulse responses to an .npz file")
    add("--expect-pulse", metavar="FILE", help="time arrivals with a pulse that was learnt")
    if hears_frames:
        add("--save-pulse", metavar="FILE", help="learn the sender's pulse, on a clear link")
    else:
        parser.set_defaults(save_pulse=None)


def check_method(chosen: object) -> None:
    """Raise what a user's function raised in a flowgraph's thread, if anything."""
    if isinstance(chosen, CustomMethod) and chosen.error:
        raise chosen.error


class ResponseTakers:
    """Whatever wants the impulse responses. Any thread may add one."""

    def __init__(self, writer: ResponseWriter | None, learner: PulseLearner | None) -> None:
        self._writer, self._learner = writer, learner

    def add(self, frame: Mapping[str, Any], **columns: float | str | None) -> None:
        if self._writer:
            self._writer.add(frame, **columns)
        if self._learner:
            self._learner.add(frame)


@contextlib.contextmanager
def _learning(args: argparse.Namespace, rate_hz: float | None) -> Iterator[PulseLearner]:
    if getattr(args, "receiver", None) == "noncoherent":
        raise InputError("--save-pulse needs the coherent receiver")
    learner, interrupt = PulseLearner(rate_hz), None
    try:
        yield learner
    except KeyboardInterrupt as error:
        interrupt = error
    if learner.frames:
        save_learnt_pulse(learner.pulse(), args.save_pulse, force=args.force)
    else:  # the command goes on to say why
        warn("no pulse was learnt: no frame was heard")
    if interrupt:
        raise interrupt


@contextlib.contextmanager
def saving_responses(
    args: argparse.Namespace, rate_hz: float | None = None
) -> Iterator[ResponseTakers | None]:
    """What `--save-cir` and `--save-pulse` ask for, or None. The files appear when the block ends.

    Enter this before other outputs, so that they are kept even if no pulse can be learnt.
    """
    with contextlib.ExitStack() as files:
        learner = writer = None
        if args.save_pulse is not None:
            learner = files.enter_context(_learning(args, rate_hz))
        if args.save_cir is not None:
            writer = files.enter_context(ResponseWriter(args.save_cir, force=args.force))
        yield ResponseTakers(writer, learner) if writer or learner else None
