"""The C++ blocks."""

from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ._core import FrontEnd, PhyMode, Propagation, PulseShape
from .pulses import PulseSource
from .timebase import Time

def to_dict(message: Any) -> dict[str, Any]:
    """A PDU or a PMT dictionary as a dict; ValueError if it is neither.

    The PDU's vector is under "data". Vectors are read-only array views, times are `Time`, and
    "mode" is a `PhyMode`.
    """

def to_message(fields: dict[str, Any]) -> Any:
    """The inverse of `to_dict`, always a PDU. None is left out; bytes become u8 vectors; lists
    become PMT vectors. Arrays that `to_dict` gave are not copied."""

def drain_before_finishing(block: Any) -> None:
    """Make a Python block handle every queued message before it finishes."""

def keep_thread_state() -> None:
    """Makes calls into Python cheap from this thread, one of GNU Radio's, until it ends."""

class _Stage(gr.block):
    def dropped(self) -> int:
        """The number of malformed messages so far."""
    def set_back_pressure(self, is_on: bool) -> None: ...
    def back_pressure(self) -> bool: ...

class frame_encoder(_Stage):
    def set_mode(self, mode: PhyMode) -> None: ...
    def set_add_fcs(self, add_fcs: bool) -> None: ...
    def __init__(self, mode: PhyMode, add_fcs: bool = False) -> None: ...

class shr_framer(_Stage):
    def __init__(self) -> None: ...

class preamble_spreader(_Stage):
    def __init__(self) -> None: ...

class pulse_shaper(_Stage):
    def set_amplitude(self, amplitude: float) -> None: ...
    def __init__(
        self, sample_rate_hz: float, amplitude: float = 0.5, pulse: PulseSource = "reference"
    ) -> None: ...
    def set_pulse(self, pulse: PulseSource) -> None: ...

class burst_to_stream(_Stage):
    def __init__(self, sample_rate_hz: float, idle_samples: int = ...) -> None: ...

class frame_detector(_Stage):
    def set_mode(self, mode: PhyMode) -> None: ...
    def set_any_sfd(self, any_sfd: bool) -> None: ...
    def set_any_sp(self, any_sp: bool) -> None: ...
    def set_max_clock_offset_ppm(self, max_clock_offset_ppm: float) -> None: ...
    def set_false_alarm_rate_hz(self, false_alarm_rate_hz: float) -> None: ...
    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        receiver: str = "coherent",
        sample_format: str = "cf32",
        any_sfd: bool = False,
        max_clock_offset_ppm: float = ...,
        false_alarm_rate_hz: float = ...,
        tuned_frequency_hz: float | None = None,
        any_sp: bool = False,
    ) -> None: ...

class matched_filter(_Stage):
    def __init__(self) -> None: ...

class first_path(_Stage):
    def set_method(self, method: str) -> None: ...
    def set_expect_pulse(self, expect_pulse: Any) -> None: ...
    def __init__(self, method: str = ..., expect_pulse: Any = None) -> None: ...

class demodulator(_Stage):
    def __init__(self) -> None: ...

class correlator(gr.sync_block):
    def __init__(self, mode: PhyMode, sample_rate_hz: float) -> None: ...
    def delay_samples(self) -> int:
        """From a symbol's first chip in the input to its peak in the output."""
    def set_mode(self, mode: PhyMode) -> None: ...

class whole_transmitter(_Stage):
    def set_mode(self, mode: PhyMode) -> None: ...
    def set_add_fcs(self, add_fcs: bool) -> None: ...
    def set_amplitude(self, amplitude: float) -> None: ...
    def __init__(
        self, mode: PhyMode, sample_rate_hz: float, amplitude: float, add_fcs: bool
    ) -> None: ...
    def set_pulse(self, shape: PulseShape | None) -> None: ...

class whole_receiver(frame_detector):
    def set_method(self, method: str | Callable[..., Any], expect_pulse: Any) -> None: ...
    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        receiver: str,
        sample_format: str,
        method: str,
        any_sfd: bool = False,
        max_clock_offset_ppm: float = ...,
        false_alarm_rate_hz: float = ...,
        tuned_frequency_hz: float | None = None,
        any_sp: bool = False,
    ) -> None: ...

class lock_step_medium(_Stage):
    """Node i has stream output i, and message inputs tx<i> and status<i>.

    `links(sender, time, burst)` gives the ways of one burst to the nodes that hear it. `time` is
    the true time of its RMARKER, and `burst` its keys. Every clock reads `start_time` at the
    start. Calls come in a fixed order, from one thread.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        clocks_ppm: Sequence[float],
        front_ends: Sequence[FrontEnd],
        links: Callable[[int, Time, dict[str, Any]], Sequence[Propagation]],
        seed: int = 0,
        start_time: Time = (0, 0.0),
    ) -> None: ...
    def set_clock_ppm(self, node: int, clock_ppm: float) -> None: ...
    def set_front_end(self, node: int, front_end: FrontEnd) -> None: ...
    def rounds(self) -> int:
        """Grows while the simulation advances: a watchdog's pulse."""
    def waiting_for(self) -> list[int]:
        """The nodes that have not answered the last mark."""
    def late_bursts(self) -> int: ...
    def error(self) -> str:
        """Why the medium stopped early, such as an exception in `links`; else empty."""

class RadioDevice: ...

def soapy_device(
    library: str,
    device: int,
    streams: Any,
    true_hz: float,
    asked_hz: float,
    sample_format: str,
    transmits: bool,
    /,
) -> RadioDevice: ...
def uhd_device(
    library: str,
    args: str,
    stream_args: str,
    rate_hz: float,
    sample_format: str,
    transmits: bool,
    /,
) -> RadioDevice: ...
def memory_device(values: Any, packet_samples: int, rate_hz: float, /) -> RadioDevice: ...
def flush_c_streams() -> None: ...

class RadioNotes:
    def take(self) -> list[tuple[bool, str]]: ...
    def is_closed(self) -> bool: ...

class SampleTap:
    def close(self) -> None: ...
    def lost_samples(self) -> int: ...
    def pop(self) -> Any: ...

class _RadioBlock(_Stage):
    sample_rate_hz: float
    sample_format: str
    timed: bool
    notes: RadioNotes
    failure: str
    elapsed_s: float
    is_dated: bool
    least_notice_s: float
    counts: dict[str, int]

class radio_stream(_RadioBlock):
    def __init__(self, name: str, device: RadioDevice, timed: bool, windowed: bool, /) -> None: ...
    def _add_tap(self) -> SampleTap: ...
    def _samples(self) -> int: ...

class uhd_guard(_RadioBlock):
    def __init__(self, sample_rate_hz: float, sample_format: str, timed: bool, /) -> None: ...

class burst_source(gr.sync_block):
    def __init__(self) -> None: ...

class tap_source(gr.block):
    def __init__(self, tap: SampleTap, /) -> None: ...
    def is_drained(self) -> bool: ...
