"""The exchanges that are still open, one for each pair of devices."""

from collections.abc import Callable

from ..timebase import TICKS_PER_SECOND
from .exchange import Overheard, Pairing
from .observed import Reading

MAX_PAIRINGS = 4096
IDLE_TICKS = 3 * TICKS_PER_SECOND  # longer than any device's reply or pause
_ORDER = ("poll", "response", "final", "report")


class Ledger:
    def __init__(self, on_close: Callable[[Overheard], None]) -> None:
        self._on_close = on_close
        self._open: dict[Pairing, Overheard] = {}  # the least recently heard first
        self._closed: dict[Pairing, Overheard] = {}  # each pair's last

    def current(self, pairing: Pairing) -> Overheard | None:
        return self._open.get(pairing)

    def enter(
        self, pairing: Pairing, reading: Reading, number: int | None = None, *, is_new: bool = False
    ) -> Overheard:
        """The exchange that a named frame belongs to. It stays open until `settle` or `close`."""
        assert reading.step is not None
        exchange, last = self._open.get(pairing), self._closed.get(pairing)
        if exchange and (is_new or not _continues(exchange, reading.step, number)):
            self.close(pairing)
        elif not exchange and last and _repeats_report(last, reading, number):
            return Overheard(pairing)  # its exchange has had its record
        exchange = self._open.pop(pairing, None) or Overheard(pairing)
        self._open[pairing] = exchange
        exchange.readings.setdefault(reading.step, reading)
        exchange.dialect = reading.dialect
        exchange.number = exchange.number if number is None else number
        if len(self._open) > MAX_PAIRINGS:
            self.close(next(iter(self._open)))
        return exchange

    def settle(self, exchange: Overheard) -> None:
        """Closes an exchange whose last frame has come."""
        is_over = exchange.expected and exchange.expected[-1] in exchange.readings
        if is_over and self._open.get(exchange.pairing) is exchange:
            self.close(exchange.pairing)

    def close(self, pairing: Pairing) -> None:
        self._closed.pop(pairing, None)
        self._closed[pairing] = exchange = self._open.pop(pairing)
        if len(self._closed) > MAX_PAIRINGS:
            del self._closed[next(iter(self._closed))]
        self._on_close(exchange)

    def expire(self, now: float) -> None:
        while self._open and now - (oldest := next(iter(self._open.values()))).end > IDLE_TICKS:
            self.close(oldest.pairing)


def _continues(exchange: Overheard, step: str, number: int | None) -> bool:
    if number is not None and exchange.number is not None:
        return number == exchange.number
    return _ORDER.index(step) > max(map(_ORDER.index, exchange.readings))


def _repeats_report(last: Overheard, reading: Reading, number: int | None) -> bool:
    is_soon = reading.frame.time - last.end < IDLE_TICKS // 10
    return reading.step == "report" and is_soon and number in (None, last.number)
