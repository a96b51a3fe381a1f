"""One bad row does not cost a log: it is skipped. A log that is mostly bad is refused."""

from collections.abc import Callable, Iterable

from ..errors import InputError, LimitError
from ..io.table import Row
from .output import warn

_MAX_WARNINGS = 3
_PATIENCE_ROWS = 100  # a pipe may never end


def take_rows(rows: Iterable[Row], name: str, take: Callable[[Row], None]) -> None:
    """`take` raises `InputError` for a row that it cannot use."""
    good = bad = 0
    first_cause = ""
    for row in rows:
        try:
            if row.problem:
                raise InputError(row.problem)
            take(row)
            good += 1
        except LimitError as error:
            raise LimitError(f"{name}, line {row.line}: {error}") from None
        except InputError as error:
            bad += 1
            cause = f"{name}, line {row.line}: {error}"
            first_cause = first_cause or cause
            if bad <= _MAX_WARNINGS:
                warn(f"skipped {cause}")
            if bad > good + _PATIENCE_ROWS:
                break
    if bad > good:
        raise InputError(f"{bad} of {bad + good} rows cannot be used. {first_cause}")
    if bad > _MAX_WARNINGS:
        warn(f"{name}: skipped {bad} of {bad + good} rows")
