"""The frames of Qorvo's examples and of DecaRanging, which share their first octets.

Users change the examples' addresses, so a frame is known by its first octet and its length.
DecaRanging's layouts are those of its EVK1000 firmware, version 3.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..mac.frames import BROADCAST, FrameType, MacFrame, Reader
from ..ranging.formulas import elapsed
from ..records import Record
from ..timebase import METRES_PER_TICK, TICKS_PER_SECOND
from .exchange import Overheard, Pairing
from .ledger import IDLE_TICKS, MAX_PAIRINGS, Ledger
from .observed import Reading

_FAMILY = "decawave"
_STEPS = {"tw": ("poll", "response"), "ds": ("poll", "response", "final")}
_LONGEST_REPLY_TICKS = {"qorvo": 1 << 32, "decaranging": TICKS_PER_SECOND}
_FINAL = ("poll_tx", "resp_rx", "final_tx")
_ACTIVITY = {"activity": 1, "activity_parameter": 2}


class _Form(NamedTuple):
    dialect: str | None  # None if both have it
    protocol: str
    step: str
    fields: dict[str, int]  # their lengths in octets


_FORMS = {
    (code, 1 + sum(form.fields.values())): form
    for code, form in (
        (0xE0, _Form("qorvo", "tw", "poll", {})),
        (0xE1, _Form("qorvo", "tw", "response", {"poll_rx": 4, "resp_tx": 4})),
        (0x21, _Form(None, "ds", "poll", {})),
        (0x10, _Form(None, "ds", "response", _ACTIVITY)),
        (0x23, _Form("qorvo", "ds", "final", dict.fromkeys(_FINAL, 4))),
        (0x10, _Form("decaranging", "ds", "response", _ACTIVITY | {"previous_tof_ticks": 5})),
        (0x29, _Form("decaranging", "ds", "final", dict.fromkeys(_FINAL, 5))),
        (0x2A, _Form("decaranging", "ds", "report", {"tof": 5})),
        (0x20, _Form("decaranging", "ds", "setup", {"tag": 2, "reply": 2, "final_reply": 2})),
    )
}


class DecawaveReader:
    """DecaRanging tells an exchange's result in the next response, so `close` holds it back."""

    def __init__(self, ledger: Ledger, emit: Callable[[Overheard], None]) -> None:
        self._ledger, self._emit = ledger, emit
        self._awaiting: dict[Pairing, Overheard] = {}

    def read(self, reading: Reading, frame: MacFrame) -> bool:
        form = frame.payload and _FORMS.get((frame.payload[0], len(frame.payload)))
        if not form or frame.type != FrameType.DATA or frame.security:
            return False
        if frame.source is None or frame.destination is None:
            return False
        fields = Reader(frame.payload[1:])
        reading.fields |= {name: fields.integer(octets) for name, octets in form.fields.items()}
        ends = frame.source, frame.destination
        pairing = Pairing(_FAMILY, *(ends if form.step in ("poll", "final") else ends[::-1]))
        dialect = form.dialect or ("decaranging" if max(ends) > BROADCAST else "qorvo")
        reading.name(dialect, form.step, *ends)
        if form.step in _STEPS["ds"]:
            self._enter(pairing, reading, form, frame.sequence)
        return True

    def close(self, exchange: Overheard) -> bool:
        """Whether the exchange is held back."""
        if exchange.pairing.family != _FAMILY:
            return False
        for reading in exchange.readings.values():
            reading.held_until = None
        self._release(exchange.pairing)
        response = exchange.readings.get("response")
        if response and "previous_tof_ticks" in response.fields and "final" in exchange.readings:
            self._awaiting[exchange.pairing] = exchange
        return exchange.pairing in self._awaiting

    def expire(self, now: float) -> None:
        while self._awaiting:
            oldest = next(iter(self._awaiting.values()))
            if now - oldest.end <= IDLE_TICKS and len(self._awaiting) <= MAX_PAIRINGS:
                return
            self._release(oldest.pairing)

    def _release(self, pairing: Pairing) -> None:
        if exchange := self._awaiting.pop(pairing, None):
            self._emit(exchange)

    def _enter(self, pairing: Pairing, reading: Reading, form: _Form, sequence: int | None) -> None:
        is_new = _is_of_another(self._ledger.current(pairing), reading, form, sequence)
        exchange = self._ledger.enter(pairing, reading, is_new=is_new)
        exchange.protocol, exchange.expected = form.protocol, _STEPS[form.protocol]
        exchange.carried |= _intervals(reading.fields, 8 * max(form.fields.values(), default=0))
        if form.dialect:
            for earlier in exchange.readings.values():
                earlier.dialect, earlier.held_until = form.dialect, None
        elif reading.dialect == "qorvo":
            reading.held_until = reading.frame.time + _LONGEST_REPLY_TICKS["decaranging"] // 2
        if (flight := reading.fields.get("previous_tof_ticks")) is not None:
            flight -= (flight >> 39) << 40  # signed
            reading.fields |= {"previous_tof_ticks": flight}
            reading.fields["previous_distance_m"] = flight * METRES_PER_TICK
            if flight and pairing in self._awaiting:
                self._awaiting[pairing].flight_ticks = flight
            self._release(pairing)
        self._ledger.settle(exchange)


def _is_of_another(
    exchange: Overheard | None, reading: Reading, form: _Form, sequence: int | None
) -> bool:
    """Nothing in these frames names an exchange, but a late frame shows that two were lost."""
    if exchange is None:
        return False
    poll = exchange.readings.get("poll")
    if poll and form.step == "final" and None not in (sequence, poll.fields.get("sequence")):
        return bool((sequence - poll.fields["sequence"]) % 256 > 1)
    last = max(exchange.readings.values(), key=lambda each: each.frame.time)
    longest = _LONGEST_REPLY_TICKS["qorvo" if form.dialect == "qorvo" else "decaranging"]
    is_late = (reading.frame.ticks_since(last.frame) or 0) > longest
    return is_late or exchange.protocol != form.protocol


def _intervals(fields: Record, bits: int) -> dict[str, int]:
    spans = {
        "reply_b": ("poll_rx", "resp_tx"),
        "round_a": ("poll_tx", "resp_rx"),
        "reply_a": ("resp_rx", "final_tx"),
    }
    return {
        name: elapsed(fields[start], fields[stop], bits)
        for name, (start, stop) in spans.items()
        if start in fields
    }
