"""The rounds of a board's log, and times for a log that has none."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator

from ..errors import LimitError
from ..io.table import Row
from ..io.terminal import TerminalTime
from .epochs import MAX_RANGES
from .locator import MAX_TAGS

DEFAULT_INTERVAL_S = 0.1


@dataclasses.dataclass
class _LogRound:
    number: int
    count: int  # of intervals since the log began
    start: TerminalTime | None
    tried: set[object] = dataclasses.field(default_factory=set)
    is_over: bool = False


def with_rounds(
    rows: Iterable[Row],
    interval_s: float,
    arrival_s: Callable[[], float] | None,
    on_counting: Callable[[], None],
    is_file: bool = False,
) -> Iterator[Row]:
    """Adds `log_round` and `ends_round` to rows whose times cannot show the rounds, and `time_s`
    if they lack it: the terminal's, else `arrival_s()`, else a count of rounds times `interval_s`.

    Where the log does not mark its rounds, each ends when an anchor comes up again.
    """
    rounds: dict[object, _LogRound] = {}
    numbers, latest_count = itertools.count(), 0
    # A log that begins inside a line has lost that line's time. A pipe cannot wait for the next.
    rows = iter(rows)
    head = list(itertools.islice(rows, MAX_RANGES + 1 if is_file else 0))
    stamp = next((row.terminal_time for row in head if row.terminal_time), None)
    for row in itertools.chain(head, rows):
        key = row["anchor_id"], row["anchor_a"], row["anchor_b"]
        if row.problem or not any(key) or (row.has_time and row.ends_round is None):
            yield row
            continue
        stamp = row.terminal_time or (TerminalTime(arrival_s(), False) if arrival_s else stamp)
        is_marked, current = row.ends_round is not None, rounds.get(row["tag_id"])
        if not current or current.is_over or (not is_marked and _is_next(current, key, stamp)):
            # A tag that joins late, or returns, takes up the others' count.
            latest_count = max(latest_count, current.count + 1 if current else 0)
            current = rounds[row["tag_id"]] = _LogRound(next(numbers), latest_count, stamp)
            if len(rounds) > MAX_TAGS:
                raise LimitError(f"there are more than {MAX_TAGS} tags")
        current.tried.add(key)
        current.is_over = bool(row.ends_round)
        row.update(log_round=current.number, ends_round=current.is_over)
        if row.has_time:
            pass
        elif stamp and current.start:
            row["time_s"] = (current.start if is_marked or stamp.is_coarse else stamp).time_s
        else:
            on_counting()
            row["time_s"] = round(current.count * interval_s, 9)
        yield row


def _is_next(current: _LogRound, key: object, stamp: TerminalTime | None) -> bool:
    is_late = (
        stamp and current.start and stamp.is_coarse and stamp.time_s > current.start.time_s + 1
    )
    return key in current.tried or len(current.tried) == MAX_RANGES or bool(is_late)
