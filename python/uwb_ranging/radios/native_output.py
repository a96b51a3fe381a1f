"""Keeps a radio's native libraries from spoiling the program's output."""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def native_output_to_stderr() -> Iterator[None]:
    """GNU Radio and some drivers log to stdout. Meanwhile only `sys.stdout` reaches it."""
    from .._blocks import flush_c_streams  # loads GNU Radio, which `--help` cannot wait for

    sys.stdout.flush()
    original = sys.stdout
    with open(os.dup(1), "w", encoding=original.encoding, errors=original.errors) as private:
        os.dup2(2, 1)
        sys.stdout = private
        try:
            yield
        finally:
            flush_c_streams()
            sys.stdout = original
            os.dup2(private.fileno(), 1)
