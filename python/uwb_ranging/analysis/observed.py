"""A frame as a third party heard it, and what is then found out about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..records import MessageRecord, Record
from ..timebase import TICKS_PER_SECOND, rough_arrival, to_ticks

PHY_KEYS = ("code", "prf", "sfd", "preamble", "data_rate", "sp")


class Observed(NamedTuple):
    time: int  # the RMARKER, in ticks of the recorder's clock
    psdu: bytes  # with its FCS. An SP3 frame has no octets
    # To what the time can be trusted: 0 from a receiver, else a pcap's step. Infinite if withheld.
    resolution_s: float = 0.0
    clock_offset_ppm: float | None = None  # the sender's clock relative to the recorder's
    phy: Mapping[str, Any] = {}  # those of PHY_KEYS that are known
    extent_s: tuple[float, float] = (0.0, 0.0)  # before the RMARKER, and after it

    def ticks_since(self, earlier: "Observed") -> int | None:
        """None where the times only number the frames, as in a pcap that was made from a log."""
        is_count = not any(frame.time % TICKS_PER_SECOND for frame in (self, earlier))
        return None if is_count else self.time - earlier.time


def observed_from_receiver(frame: Mapping[str, Any]) -> Observed:
    is_withheld = frame.get("untimed") or frame.get("sts_ok") is False
    return Observed(
        to_ticks(rough_arrival(frame)),
        bytes(frame["data"]),
        float("inf") if is_withheld else 0.0,
        frame.get("clock_offset_ppm"),
        {key: getattr(frame["mode"], key) for key in PHY_KEYS},
        (frame["mode"].shr_s, frame["mode"].tail_s(len(frame["data"]))),
    )


def in_hex(value: Any) -> Any:
    """Fields with their octets as text."""
    if isinstance(value, dict):
        return {key: in_hex(item) for key, item in value.items()}
    if isinstance(value, list):
        return [in_hex(item) for item in value]
    return bytes(value).hex() if isinstance(value, bytes | np.ndarray) else value


@dataclass(eq=False)
class Reading:
    frame: Observed
    body: bytes | None = None  # the PSDU without its FCS, if that holds
    dialect: str | None = None
    step: str | None = None
    source: int | None = None
    destination: int | None = None
    session_id: int | None = None
    fields: Record = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    decrypted: bytes | None = None  # the frame as it would be with no security, FCS included
    held_until: int | None = None  # up to this time, a later frame may yet tell what it is

    def name(self, dialect: str, step: str, source: int | None, destination: int | None) -> None:
        self.dialect, self.step, self.source, self.destination = dialect, step, source, destination
        self.held_until = None

    def record(self) -> MessageRecord:
        frame = self.frame
        return {
            "type": "message",
            "time_s": frame.time / TICKS_PER_SECOND,
            "dialect": self.dialect,
            "step": self.step,
            "source": self.source,
            "destination": self.destination,
            "session_id": self.session_id,
            "fields": in_hex(self.fields),
            "psdu": frame.psdu.hex(),
            "fcs_ok": self.body is not None if frame.psdu else None,
            "sp": frame.phy.get("sp"),
            "clock_offset_ppm": frame.clock_offset_ppm,
            "warnings": self.warnings,
        }
