"""What a terminal program adds to a board's lines: a time before each, and cursor codes."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

_TIME = (
    r"(?:(?P<date>\d{4}[-/]\d\d[-/]\d\d)[ T_]|[A-Z][a-z]{2} +(?:[A-Z][a-z]{2} +)?\d\d? )?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?"
    r"(?:,\d{3})?Z?(?: \d{4}(?=\]))?"
)
# These cannot be a table's first column.
_MARKED = (
    re.compile(rf"{_TIME} ?(?:->|>|→) ?"),  # the Arduino IDE, PlatformIO, VS Code
    re.compile(rf"\[{_TIME}\]:? ?"),  # minicom, Tera Term, tio, Zephyr
    re.compile(r"\[ *(?P<seconds>\d{1,10}\.(?P<fraction>\d{1,9}))(?: +\d+\.\d+)?\]:? "),  # uptime
    re.compile(r"[IWD] \((?P<milliseconds>\d{1,12})\) [\w.-]{1,40}: "),  # ESP-IDF
)
_MARK = re.compile(r"[>→\[(]")  # each of those holds one
_BARE = (  # ts, CoolTerm and scripts
    re.compile(rf"{_TIME}(?:[ \t]+(?:[-|] )?|[,;:] ?)"),
    re.compile(r"(?P<seconds>\d{1,10}\.(?P<fraction>\d{3,9}))(?:[ \t]+|[,;:] ?)"),
)
_CURSOR_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_DAY_S = 86400
_REMEMBERED_LINES = 4096  # more than any reader reads ahead


class TerminalTime(NamedTuple):
    time_s: float
    is_coarse: bool  # in whole seconds


def _match(patterns: Iterable[re.Pattern[str]], line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.match(line) for pattern in patterns)), None)


class TerminalLog:
    """Gives lines without their times, and `time_of` then tells each line's.

    A time with no arrow or bracket round it may be a table's column. It counts as the terminal's
    from the first line on whose rest `is_prefixed`, such as a header or a board's line.
    """

    def __init__(self, lines: Iterable[str], is_prefixed: Callable[[str], bool]) -> None:
        self._lines, self._is_prefixed = lines, is_prefixed
        self._times: dict[int, TerminalTime] = {}
        self._has_bare_times = False
        self._last_s = self._midnight_s = 0.0
        self.is_settled = False  # set once the lines are known to be a table's rows

    def __iter__(self) -> Iterator[str]:
        for number, line in enumerate(self._lines, 1):
            if "\x1b[" in line:
                line = _CURSOR_CODE.sub("", line)
            # A spreadsheet that saves the log again may quote the first cell, time and all.
            quote = '"' * line.startswith('"')
            found = _MARK.search(line) and _match(_MARKED, line[len(quote) :])
            if not (found or quote) and (self._has_bare_times or not self.is_settled):
                found = _match(_BARE, line)
                if found and not self._has_bare_times:
                    self._has_bare_times = self._is_prefixed(line[found.end() :])
                found = found if self._has_bare_times else None
            if found:
                self._times[number] = self._time(found.groupdict())
                line = quote + line[len(quote) + found.end() :]
            self._times.pop(number - _REMEMBERED_LINES, None)
            yield line

    def time_of(self, line: int) -> TerminalTime | None:
        return self._times.get(line)

    def _time(self, parts: dict[str, str]) -> TerminalTime:
        if "milliseconds" in parts:
            return TerminalTime(int(parts["milliseconds"]) / 1000, False)
        if "seconds" in parts:
            return TerminalTime(float(parts["seconds"]), False)
        of_day_s = float(f"{parts['second']}.{parts['fraction'] or 0}")
        of_day_s += int(parts["hour"]) * 3600 + int(parts["minute"]) * 60
        try:
            day = datetime.fromisoformat((parts["date"] or "").replace("/", "-"))
            self._midnight_s = day.replace(tzinfo=UTC).timestamp()
        except ValueError:
            self._midnight_s += _DAY_S * (of_day_s < self._last_s - _DAY_S / 2)
        self._last_s = of_day_s
        return TerminalTime(self._midnight_s + of_day_s, not parts["fraction"])
