"""Ranges from the timestamps that a device logged.

A row with a final frame is double-sided, and needs nothing else. A single-sided one needs the
responder's clock offset, since 1 ppm of a 1 ms reply is 15 cm: from a column, or else from the
polls around it. Those also check the column, which often holds a chip's raw register.
"""

import functools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...io.table import Row
from ...io.text import Warn, ignore
from ...records import RangeRecord
from ...timebase import METRES_PER_TICK
from .. import formulas
from .clock_offset import (
    MAX_DOUBT,
    MAX_OFFSET_PPM,
    Offset,
    Poll,
    contradiction,
    offset_at,
    whole_wraps,
)

SINGLE_SIDED = ("poll_tx", "poll_rx", "resp_tx", "resp_rx")
FINAL = ("final_tx", "final_rx")
MAX_DISTANCE_M = 50e3
_INITIATOR, _RESPONDER = ("poll_tx", "resp_rx", "final_tx"), ("poll_rx", "resp_tx", "final_rx")
_NEIGHBOURS = 4  # polls on each side of a row that give its clock offset
_MAX_WAITING_ROWS = 1000


class _Unusable(Exception):
    """A row that gives no range: its status, and the cause in words."""

    def mark(self, record: RangeRecord) -> None:
        record["status"], record["warnings"] = self.args[0], [self.args[1]]


@dataclass
class _Exchange:
    record: RangeRecord
    round_ticks: int = 0
    reply_ticks: int = 0
    # While it waits for a clock offset: the polls between the same two devices, and its own place.
    polls: list[Poll] = field(default_factory=list)
    at: int = 0
    logged_ppm: float | None = None

    @property
    def is_ready(self) -> bool:
        if self.logged_ppm is not None and self.at == _NEIGHBOURS:
            return True  # the earlier polls are enough for a check
        return not self.polls or len(self.polls) > self.at + _NEIGHBOURS


def _counter_bits(ticks: Sequence[int]) -> int:
    """The narrowest usual counter, signed or not, that holds one device's timestamps."""
    low, high = min(ticks), max(ticks)
    for bits in (32, 40, 64):
        half = 1 << (bits - 1)
        if (low >= 0 and high < 2 * half) or (low >= -half and high < half):
            return bits
    raise _Unusable("bad_value", "a timestamp has more than 64 bits")


def _fits_reversed(ticks: Sequence[int], bits: int) -> bool:
    """Whether a round trip and its reply agree with the octets in the order of a chip's memory."""
    turned = [int.from_bytes((t % 2**bits).to_bytes(-(-bits // 8), "little"), "big") for t in ticks]
    round_ticks, reply_ticks = (formulas.elapsed(turned[n], turned[n + 1], bits) for n in (0, 2))
    return abs(round_ticks - reply_ticks) < 1e-3 * reply_ticks < 1e-3 * 2 ** (bits - 4)


def _intervals(
    row: Row, round_keys: Sequence[str], reply_keys: Sequence[str], bits: Sequence[int]
) -> tuple[int, int]:
    """A round trip and the reply within it. The wider counter tells the other's wraps."""
    round_ticks = formulas.elapsed(row[round_keys[0]], row[round_keys[1]], bits[0])
    reply_ticks = formulas.elapsed(row[reply_keys[0]], row[reply_keys[1]], bits[1])
    if bits[0] < bits[1]:
        round_ticks += whole_wraps(reply_ticks - round_ticks, bits[0])
    elif bits[1] < bits[0]:
        reply_ticks += whole_wraps(round_ticks - reply_ticks, bits[1])
    slack = MAX_OFFSET_PPM * 1e-6 * reply_ticks + 2 * MAX_DISTANCE_M / METRES_PER_TICK
    # An exchange that takes half of a wide counter's period is one whose columns are swapped.
    is_backwards = max(bits) > 32 and reply_ticks > 1 << (max(bits) - 1)
    if min(round_ticks, reply_ticks) <= 0 or abs(round_ticks - reply_ticks) > slack or is_backwards:
        cause = f"a round trip of {round_ticks} ticks cannot hold a reply of {reply_ticks}"
        if _fits_reversed([row[key] for key in (*round_keys, *reply_keys)], max(bits)):
            cause += "; the timestamps seem to have their low octet first"
        raise _Unusable("inconsistent", cause)
    return round_ticks, reply_ticks


def _blank_record(row: Row) -> RangeRecord:
    level: Any = {key: row[key] for key in ("rx_power_dbm",) if row.get(key) is not None}
    return {
        "type": "range",
        "status": "ok",
        "time_s": row.get("host_time_s"),
        "anchor_id": row.get("anchor_id"),
        "tag_id": row.get("tag_id"),
        "distance_m": None,
        "sigma_m": None,
        "fom": None,
        "nlos_probability": None,
        "clock_offset_ppm": None,
        "preamble": None,
        "protocol": None,
        "clock_offset_from": None,
        "line": row.line,
        "warnings": [],
        **level,
    }


def _set_range(
    record: RangeRecord, flight_ticks: float, ppm: float | None, source: str | None
) -> None:
    if ppm is not None and abs(ppm) > MAX_OFFSET_PPM:
        raise _Unusable("inconsistent", f"no crystal is {ppm:.4g} ppm off")
    record["distance_m"] = flight_ticks * METRES_PER_TICK
    record["clock_offset_ppm"], record["clock_offset_from"] = ppm, source


def _set_single_sided(exchange: _Exchange, ppm: float | None, source: str | None) -> None:
    usable_ppm = ppm if ppm is not None and abs(ppm) <= MAX_OFFSET_PPM else 0.0
    flight_ticks = formulas.single_sided(exchange.round_ticks, exchange.reply_ticks, usable_ppm)
    _set_range(exchange.record, flight_ticks, ppm, source)
    if ppm is None:
        cost_m = exchange.reply_ticks * 1e-6 / 2 * METRES_PER_TICK
        warning = f"the clock offset is not corrected: each ppm of it is {cost_m:.3g} m of error"
        exchange.record["warnings"].append(warning)


class LoggedRanges:
    """Turns rows of timestamps into `range` records, in order and in bounded memory.

    `counter_bits` overrides the width that the values suggest. `poll_interval_s` counts the wraps
    between polls, in place of `host_time_s`. `warn` hears advice that concerns the whole log.
    """

    def __init__(
        self,
        *,
        counter_bits: int | None = None,
        poll_interval_s: float | None = None,
        drift_correction: bool = True,
        warn: Warn = ignore,
    ) -> None:
        self._counter_bits, self._poll_interval_s = counter_bits, poll_interval_s
        self._drift_correction = drift_correction
        self._warn_once = functools.cache(warn)
        self._links: dict[tuple[Any, Any], deque[tuple[Poll, _Exchange]]] = {}

    def ranges(self, rows: Iterable[Row]) -> Iterator[RangeRecord]:
        """One record for each row. A row with a `problem` fails with that as its cause."""
        waiting: deque[_Exchange] = deque()
        for row in rows:
            exchange = _Exchange(_blank_record(row))
            try:
                self._start(exchange, row)
            except _Unusable as failure:
                failure.mark(exchange.record)
            waiting.append(exchange)
            while waiting and (waiting[0].is_ready or len(waiting) > _MAX_WAITING_ROWS):
                yield self._finish(waiting.popleft())
        yield from map(self._finish, waiting)

    def _bits(self, row: Row, keys: Sequence[str]) -> int:
        bits = _counter_bits([row[key] for key in keys if row.get(key) is not None])
        return self._counter_bits or bits

    def _start(self, exchange: _Exchange, row: Row) -> None:
        if row.problem:
            raise _Unusable("bad_value", row.problem)
        has_final = any(row.get(key) is not None for key in FINAL)
        needed = (*SINGLE_SIDED, *FINAL) if has_final else SINGLE_SIDED
        if missing := [key for key in needed if row.get(key) is None]:
            raise _Unusable("incomplete", f"no {', '.join(missing)}")
        bits = self._bits(row, _INITIATOR), self._bits(row, _RESPONDER)
        first = _intervals(row, _INITIATOR[:2], _RESPONDER[:2], bits)
        exchange.round_ticks, exchange.reply_ticks = first
        exchange.record["protocol"] = "ds" if has_final else "tw"
        if has_final:
            intervals = *first, *_intervals(row, _RESPONDER[1:], _INITIATOR[1:], bits[::-1])
            ppm = formulas.double_sided_offset_ppm(*intervals)
            _set_range(exchange.record, formulas.double_sided(*intervals), ppm, "exchange")
        elif not self._drift_correction:
            _set_single_sided(exchange, None, None)
        else:
            exchange.logged_ppm = row.get("clock_offset_ppm")
        self._follow_clock(exchange, row, bits)

    def _follow_clock(self, exchange: _Exchange, row: Row, bits: tuple[int, int]) -> None:
        poll = Poll(
            row["poll_tx"] + exchange.round_ticks // 2,
            row["poll_rx"] + exchange.reply_ticks // 2,
            *bits,
            exchange.round_ticks,
            row.get("host_time_s"),
        )
        devices = row.get("tag_id"), row.get("anchor_id")
        link = self._links.pop(devices, None) or deque(maxlen=_NEIGHBOURS)
        self._links[devices] = link  # now the newest
        if len(self._links) > _MAX_WAITING_ROWS:
            del self._links[next(iter(self._links))]
        for _, earlier in link:
            if earlier.polls:
                earlier.polls.append(poll)
        if exchange.record["distance_m"] is None:
            exchange.polls, exchange.at = [*(earlier for earlier, _ in link), poll], len(link)
        link.append((poll, exchange))

    def _finish(self, exchange: _Exchange) -> RangeRecord:
        if not exchange.polls:
            return exchange.record
        offset = offset_at(exchange.polls, exchange.at, self._poll_interval_s)
        if exchange.logged_ppm is not None:
            self._finish_logged(exchange, exchange.logged_ppm, offset)
        elif offset is None:
            _set_single_sided(exchange, None, None)
            self._warn_once(
                "some rows have no clock offset; log clock_offset_ppm, or host_time_s to count "
                "the wraps between polls, or give --poll-interval"
            )
        else:
            _set_single_sided(exchange, offset.ppm, "polls")
            if offset.doubt > MAX_DOUBT:
                self._warn_once(
                    "the times between polls disagree with the counters by over a quarter of a "
                    "wrap, so the clock offset may be scaled wrongly; --poll-interval settles it"
                )
        return exchange.record

    def _finish_logged(self, exchange: _Exchange, logged_ppm: float, polls: Offset | None) -> None:
        if polls and (finding := contradiction(logged_ppm, polls)):
            _set_single_sided(exchange, polls.ppm, "polls")
            exchange.record["warnings"].append(finding)
            self._warn_once("the clock offset column contradicts the polls, which are used instead")
            return
        try:
            _set_single_sided(exchange, logged_ppm, "column")
        except _Unusable as failure:
            failure.mark(exchange.record)
