"""Frames in, in the order of time; message and exchange records out, in that order too."""

import contextlib
import math
from collections import Counter, deque

from ..errors import InputError
from ..mac.blink import blink_of
from ..mac.check_sequence import without_fcs
from ..mac.frames import FrameType, MalformedFrame, parse_body
from ..mac.general import TYPE_NAMES, GeneralFrame, parse_general
from ..protocols.fira.recovery import SessionFinder
from ..records import AnalyzeSummary, ExchangeRecord
from .decawave import DecawaveReader
from .exchange import PLACES, Overheard
from .fira import FiraReader
from .keys import OwnKeys
from .ledger import IDLE_TICKS, Ledger
from .native import NativeReader
from .observed import Observed, Reading
from .sessions import Sessions

Finding = Reading | ExchangeRecord
_MOST_HELD = 10_000


def check_place(beside: str | None) -> None:
    if beside not in (None, *PLACES):
        raise InputError(f"beside must be {' or '.join(PLACES)}, not {beside!r}")


class Analyser:
    """`beside` is the device at which the recorder stood.

    A frame that only a later one can explain holds back those behind it, for a second at most.
    """

    def __init__(self, beside: str | None, keys: OwnKeys) -> None:
        check_place(beside)
        self.beside = beside
        self._queue: deque[Finding] = deque()
        self._ledger = Ledger(self._close)
        self._decawave = DecawaveReader(self._ledger, self._conclude)
        self._native = NativeReader(self._ledger, keys.native)
        self._fira = FiraReader(SessionFinder(keys.session_key, keys.session_id), self._conclude)
        self._sessions, self._counts = Sessions(), Counter[str]()
        self._latest = 0

    def push(self, frame: Observed) -> list[Finding]:
        # Time runs backwards where files were joined.
        found = self.advance(math.inf if frame.time < self._latest - IDLE_TICKS else frame.time)
        self._latest = frame.time
        reading = Reading(frame)
        self._queue.append(reading)
        self._read(reading)
        return found + self.advance(frame.time)

    def advance(self, now: float) -> list[Finding]:
        """No frame before the tick `now` is still to come. Infinity ends the input."""
        self._ledger.expire(now)
        self._decawave.expire(now)
        self._fira.expire(now)
        found = []
        while self._queue:
            if isinstance(first := self._queue[0], Reading):
                if now < (first.held_until or 0) and len(self._queue) < _MOST_HELD:
                    break
                self._counts["messages"] += 1
                self._counts["named"] += first.step is not None
            found.append(self._queue.popleft())
        return found

    def summary(self) -> AnalyzeSummary:
        return {
            "type": "summary",
            "messages": self._counts["messages"],
            "named": self._counts["named"],
            "exchanges": self._counts["exchanges"],
            "complete": self._counts["complete"],
            "distances": self._counts["distances"],
            "sessions": self._sessions.records(),
        }

    def _close(self, exchange: Overheard) -> None:
        if not self._decawave.close(exchange):
            self._conclude(exchange)

    def _conclude(self, exchange: Overheard) -> None:
        record = exchange.record(self.beside)
        self._counts["exchanges"] += 1
        self._counts["complete"] += not record["missing"]
        self._counts["distances"] += record["distance_m"] is not None
        self._sessions.add(record)
        self._queue.append(record)

    def _read(self, reading: Reading) -> None:
        if not reading.frame.psdu:
            if not self._fira.read_wordless(reading):
                self._native.read_wordless(reading)
            return
        try:
            reading.body = body = without_fcs(reading.frame.psdu)
            frame = parse_general(body)
        except MalformedFrame as error:
            reading.warnings.append(str(error))
            return
        _describe(reading, frame)
        if self._fira.read(reading, body, frame):
            return
        with contextlib.suppress(MalformedFrame):  # the other dialects keep to the older versions
            older = parse_body(body)
            if self._native.read(reading, older) or self._decawave.read(reading, older):
                return
        reading.step = "ack" if frame.type == FrameType.ACK else blink_of(frame) and "blink"
        if frame.header_elements:
            elements = frame.header_elements
            reading.fields["header_elements"] = [each._asdict() for each in elements]
        if frame.payload:
            reading.fields["payload"] = frame.payload


def _describe(reading: Reading, frame: GeneralFrame) -> None:
    """What any dialect's frame shows."""
    reading.source, reading.destination = frame.source, frame.destination
    header = {
        "frame_type": TYPE_NAMES[frame.type],
        "sequence": frame.sequence,
        "pan_id": frame.pan_id,
        "security_level": frame.security and frame.security.level,
    }
    reading.fields |= {key: value for key, value in header.items() if value is not None}
