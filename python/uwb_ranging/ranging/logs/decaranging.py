"""Double-sided exchanges in the log that DecaRanging writes at the anchor.

The log gives the anchor's own three timestamps. The tag's three are inside its final frame.
"""

import re
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ...io.table import Row
from ...mac.frames import MacFrame, MalformedFrame, parse
from ...timebase import TICKS_PER_SECOND
from .. import formulas
from ..calibration.biases import device_name

_COUNTER_OCTETS = 5
_POLL, _FINAL = b"\x21", b"\x29"
_IN_FINAL = ("poll_tx", "resp_rx", "final_tx")
_EVENT = re.compile(
    r"\s*(?:\w\w \w\w Rx time = \S+ (?P<arrival>[0-9a-f]{10})"
    r"|RX DATA: (?P<frame>(?:[0-9a-f]{2})+)"
    r"|Adding Antenna Delay = 00(?P<departure>[0-9a-f]{2} [0-9a-f]{8}))\s*$",
    re.I,
)


def is_first_line(line: str) -> bool:
    return "created by decaranging" in line.lower()


def _events(lines: Iterable[str]) -> Iterator[tuple[int, int | None, MacFrame | None]]:
    """The line, the timestamp and the frame of each arrival; a departure has no frame."""
    arrival = None
    for number, line in enumerate(lines, 1):
        if (event := _EVENT.match(line)) is None:
            continue
        if event["arrival"]:
            arrival = int(event["arrival"], 16)
        elif event["departure"]:
            yield number, int(event["departure"].replace(" ", ""), 16), None
        else:
            ticks, arrival = arrival, None
            try:
                yield number, ticks, parse(bytes.fromhex(event["frame"]))
            except MalformedFrame:
                continue


def _new_row(number: int, frame: MacFrame) -> Row:
    ends = {"tag_id": device_name(frame.source), "anchor_id": device_name(frame.destination)}
    return Row(number, others=ends)


def _is_final_of(poll: MacFrame, final: MacFrame) -> bool:
    """The tag numbers all its frames, so a poll that was missed in between shows."""
    return final.source == poll.source and final.sequence == (poll.sequence + 1) % 256


def _tag_timestamps(final: MacFrame) -> dict[str, int]:
    fields = final.payload[1:]
    if len(fields) < len(_IN_FINAL) * _COUNTER_OCTETS:
        return {}
    return {
        key: int.from_bytes(fields[n * _COUNTER_OCTETS :][:_COUNTER_OCTETS], "little")
        for n, key in enumerate(_IN_FINAL)
    }


def _exchanges(lines: Iterable[str]) -> Iterator[Row]:
    poll, row = None, Row(0)
    for number, ticks, frame in _events(lines):
        if frame is None:
            row.setdefault("resp_tx", ticks)
        elif frame.payload.startswith(_POLL):
            if poll is not None:
                yield row
            poll, row = frame, _new_row(number, frame)
            row["poll_rx"] = ticks
        elif frame.payload.startswith(_FINAL) and poll is not None and _is_final_of(poll, frame):
            row.update(_tag_timestamps(frame), final_rx=ticks)
            yield row
            poll, row = None, Row(0)
    if poll is not None:
        yield row


def read_exchanges(lines: Iterable[str], name: str) -> Iterator[Row]:
    """A row for each poll, with the columns of a table of timestamps. `host_time_s` counts from
    the first poll, and misses whole wraps of 17 s in a longer pause."""
    last, elapsed_ticks = None, 0
    for row in _exchanges(lines):
        if (ticks := row["poll_rx"]) is not None:
            elapsed_ticks += formulas.elapsed(last or ticks, ticks, 8 * _COUNTER_OCTETS)
            row["host_time_s"], last = elapsed_ticks / TICKS_PER_SECOND, ticks
        yield row
    if last is None:
        raise InputError(f"{name} holds no poll: only the anchor's log has all the timestamps")
