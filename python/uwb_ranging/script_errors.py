"""How the scripts that GRC generates report a bad value. Every block's description imports this."""

import linecache
import os
import re
import sys
import traceback
from types import TracebackType

from .errors import printable

_EXIT_BAD_INPUT = 2


def explain_errors(module_name: str) -> None:
    """Makes a block's refusal one line on stderr, if the caller is the main program.

    GRC runs a script's imports too, and so does any program that imports a flowgraph. Neither is
    affected. Faults in the user's own Python keep their traceback, and all do with `python -X dev`.
    """
    if (
        module_name == "__main__"
        and sys.excepthook is sys.__excepthook__
        and not sys.flags.dev_mode
    ):
        sys.excepthook = _report


def _cause(error: BaseException) -> str | None:
    """None for an error that no setting explains."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, TypeError) and "Invoked with:" in str(error):  # pybind11's refusal
        values = str(error).partition("Invoked with:")[2].strip().splitlines()[0]
        return f"one of these values has the wrong type, or is out of range: {values}"
    if isinstance(error, MemoryError):
        return "not enough memory for these settings"
    is_refusal = isinstance(error, ValueError | OSError | RuntimeError | ArithmeticError)
    return str(error) if is_refusal else None


def _place(trace: TracebackType | None) -> str | None:
    """The ID of the block or variable at fault, or None if the user's own code was running."""
    statement = None
    for frame, line in traceback.walk_tb(trace):
        module, code = frame.f_globals.get("__name__", ""), frame.f_code
        if module.startswith("gnuradio."):
            break
        if module != "__main__" or code.co_name.startswith("snipfcn_"):
            return None
        statement = linecache.getline(code.co_filename, line)
    if statement is None:
        return None
    named = re.match(r"\s*self\.(\w+)[ .]", statement)
    return f"{named[1]}: " if named else ""


def _report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    cause, place = _cause(error), _place(trace)
    if trace is None or cause is None or place is None:
        sys.__excepthook__(kind, error, trace)
        return
    lines = f"{os.path.basename(sys.argv[0])}: error: {place}{cause}".splitlines()
    print(printable(" ".join(lines)), file=sys.stderr)
    # An error in a widget's callback does not come up through the script, and the window stays.
    if trace.tb_frame.f_code.co_name == "<module>":
        sys.exit(_EXIT_BAD_INPUT)
