"""A source of range messages from a log, a pipe or a board's serial port."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .. import _blocks
from ..errors import InputError, printable
from ..io.feed import Feed
from ..io.serial_port import DEFAULT_BAUD
from ..io.table import Row
from ..positioning import inputs
from ..positioning.measurements import is_difference

_RANGES = pmt.intern("ranges")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_POLL_S = 0.05
_MAX_PAUSE_S = 10.0  # of a file's, when it is replayed


class range_source(gr.basic_block):
    """Sends each range or time difference that `locate` would read from `path` on `ranges`, and
    finishes when the input ends. A file is replayed at the pace of its times, times `speed`.

    `anchors`, as for the locator, tells which columns of a table are anchors'. The other
    arguments are `locate`'s options.
    """

    def __init__(
        self,
        path: str,
        columns: str = "",
        baud: int = DEFAULT_BAUD,
        interval: float | None = None,
        anchors: Mapping[Any, Sequence[float]] | str | None = None,
        speed: float = 1.0,
    ) -> None:
        super().__init__(name="range_source", in_sig=None, out_sig=None)
        if not speed > 0:
            raise InputError(f"the speed must be positive, not {speed}")
        names = inputs.read_anchors(anchors) if anchors and isinstance(anchors, str) else anchors
        rows = inputs.read_ranges(
            path,
            warn=self._warn,
            columns=[name.strip() for name in columns.split(",")] if columns else (),
            anchors=names or (),
            baud=baud,
            interval_s=interval,
        )
        self._dropped = 0
        self._feed = Feed(
            rows if inputs.is_live(path) else self._paced(rows, speed), _POLL_S, lambda _: None
        )
        self._thread: threading.Thread | None = None
        self.message_port_register_out(_RANGES)

    def dropped(self) -> int:
        """The number of rows that could not be read so far."""
        return self._dropped

    def start(self) -> bool:
        self._feed.is_paused = False
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        """Locking a top block stops and starts its blocks too, so the input stays open."""
        self._feed.is_paused = True
        if self._thread:
            self._thread.join()
        return True

    def _warn(self, message: str) -> None:
        gr.logger(self.alias()).warn(printable(message))

    def _paced(self, rows: Iterable[Row], speed: float) -> Iterator[Row]:
        due_s, latest_s = time.monotonic(), None
        for row in rows:
            if (time_s := row["time_s"]) is not None:
                step_s = 0.0 if latest_s is None else time_s - latest_s
                if not -_MAX_PAUSE_S < step_s <= 0 or latest_s is None:
                    latest_s = time_s
                due_s += min(max(step_s, 0), _MAX_PAUSE_S) / speed
                time.sleep(max(due_s - time.monotonic(), 0))
            yield row

    def _send(self) -> None:
        try:
            for row in self._feed:
                try:
                    if row.problem:
                        raise InputError(row.problem)
                    kind = "tdoa" if is_difference(row) else "range"
                    known = {key: value for key, value in row.items() if value is not None}
                    self.message_port_pub(
                        _RANGES, _blocks.to_message({"type": kind, "status": "ok"} | known)
                    )
                except (ValueError, TypeError) as error:
                    self._dropped += 1
                    if self._dropped == 1:
                        self._warn(
                            f"skipped line {row.line}, and will only count further ones: {error}"
                        )
        except (OSError, ValueError) as error:
            gr.logger(self.alias()).error(printable(str(error)))
        if not self._feed.is_paused:
            self._post(pmt.intern("system"), _DONE)
