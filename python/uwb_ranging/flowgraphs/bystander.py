"""A simulated node outside the ranging: another user's transmitter, or a silent observer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._blocks import frame_detector, min_reaction_s, to_dict, to_message
from .._core import PhyMode
from ..blocks.transmitter import transmitter
from ..protocols.timing import ticks
from ..timebase import from_ticks, to_ticks
from .station import Station

_PSDU_OCTETS = 20


class _Talker(gr.basic_block):
    """Sends frames at random times, deaf to others, and answers the medium's marks."""

    def __init__(
        self, mode: PhyMode, duty: float, rng: np.random.Generator, is_over: Callable[[], bool]
    ) -> None:
        gr.basic_block.__init__(self, "bystander", None, None)
        self._rng, self._is_over = rng, is_over
        self._lead = ticks(min_reaction_s(mode) + mode.shr_s)
        self._frame_s = mode.shr_s + mode.tail_s(_PSDU_OCTETS)
        self._duty = duty
        self._due: int | None = None
        self._bursts = 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._receive)
        self.message_port_register_out(pmt.intern("tx"))
        self.message_port_register_out(pmt.intern("status"))

    def start(self) -> bool:
        self._answer(0, 0 if self._duty else None)
        return True

    def error(self) -> None:
        return None

    def _receive(self, message: Any) -> None:
        mark = to_dict(message)
        if "round" not in mark:
            return
        if not self._duty or self._is_over():
            self._answer(mark["round"], None)
            return
        now = to_ticks(mark["time"])
        if self._due is None:
            self._due = now + self._pause()
        while self._due <= now:
            psdu, rmarker = self._rng.bytes(_PSDU_OCTETS), from_ticks(self._due + self._lead)
            self._publish("tx", {"data": psdu, "rmarker_time": rmarker})
            self._bursts += 1
            self._due += ticks(self._frame_s) + self._pause()
        self._answer(mark["round"], self._due)

    def _pause(self) -> int:
        return ticks(self._rng.exponential(self._frame_s * (1 / self._duty - 1)))

    def _answer(self, round_number: int, timer: int | None) -> None:
        time = None if timer is None else from_ticks(timer)
        self._publish("status", {"round": round_number, "bursts": self._bursts, "timer": time})

    def _publish(self, port: str, fields: dict[str, Any]) -> None:
        self.message_port_pub(pmt.intern(port), to_message(fields))


def add_bystander(
    top: gr.top_block,
    mode: PhyMode,
    sample_rate_hz: float,
    duty: float = 0.0,
    seed: tuple[int, ...] = (0,),
    is_over: Callable[[], bool] = lambda: True,
) -> Station:
    """A node that is on the air for the share `duty` of the time, until `is_over()`."""
    mode = mode.replace(sp=0)  # it has no key
    talker: Any = _Talker(mode, duty, np.random.default_rng(seed), is_over)
    detector: Any = frame_detector(mode, sample_rate_hz)  # only for its marks
    station = Station(talker, transmitter(mode, sample_rate_hz), detector)
    top.msg_connect(talker, "tx", station.transmitter, "in")
    top.msg_connect(detector, "out", talker, "in")
    return station
