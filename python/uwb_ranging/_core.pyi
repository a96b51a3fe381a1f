"""The PHY and the signal-processing kernels, without GNU Radio. Bad settings raise ValueError."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .timebase import Time

_Complex = NDArray[np.complex64]
_Chips = NDArray[np.int8]
# complex64, or int16 or int8 with I and Q interleaved
_Samples = NDArray[Any]
# (cir, noise_power, tap_s, pulse_s, energy) -> (index, sigma_s, nlos_probability), or None
_Method = Callable[[_Complex, float, float, float, bool], tuple[float, float, float] | None]

# ---- What the standard fixes

class PhyMode:
    """An immutable, hashable, picklable and validated set of PHY settings."""

    def __init__(
        self,
        *,
        channel: int = 5,
        code: int | None = None,
        prf: int | None = None,
        preamble: int = 1024,
        data_rate: str = "850k",
        sfd: str = "ieee",
        sp: int = 0,
        fast_phr: bool = False,
        chip_rate_hz: float = 499.2e6,
        frequency_hz: float | None = None,
        any_code: bool = False,
        sts_segments: int = 1,
        sts_length: int = 64,
        gap_index: int = 0,
        extra_gap: int = 0,
        fcs_octets: int = 2,
        phy_set: str | None = None,
    ) -> None:
        """`phy_set` gives the defaults. Else HPRF's are 64 symbols, 4z2 and the lower rate."""
    @staticmethod
    def from_text(text: str) -> PhyMode:
        """The inverse of `str`."""
    def replace(self, **settings: Any) -> PhyMode:
        """A copy with other settings. A code of the other length brings its own PRF."""
    channel: int
    code: int
    prf: int
    preamble: int
    data_rate: str
    sfd: str
    sp: int
    fast_phr: bool
    chip_rate_hz: float
    frequency_hz: float
    sts_segments: int
    sts_length: int
    gap_index: int
    extra_gap: int
    fcs_octets: int
    is_hprf: bool
    max_psdu_octets: int
    preamble_lengths: tuple[int, ...]  # that its PRF allows
    sts_pulses: int  # 0 in SP0
    sts_spacing_chips: int  # 0 if its PRF has no STS
    code_is_assigned: bool
    is_scaled: bool
    bandwidth_hz: float
    pulse_s: float
    rms_bandwidth_hz: float
    symbol_s: float
    pulses_per_symbol: int
    shr_s: float  # from the frame's start to its RMARKER
    default_sample_rate_hz: float
    code_sequence: _Chips
    sfd_sequence: _Chips
    def tail_s(self, psdu_octets: int) -> float:
        """From the RMARKER to the frame's end."""
    def first_sts_chip(self, psdu_octets: int) -> int:
        """From the RMARKER."""
    def pulse_count(self, psdu_octets: int) -> int: ...
    def check_sample_rate(self, sample_rate_hz: float) -> None: ...

class ModeField(NamedTuple):
    """A setting of `PhyMode` that is also its property."""

    name: str
    type: type
    default: Any  # None if it follows from the others
    help: str
    is_always_written: bool  # else text and metadata omit it at its default

MODE_FIELDS: tuple[ModeField, ...]
PREAMBLE_LENGTHS: tuple[int, ...]
DPS_CODES: tuple[int, ...]
STS_GAP_CHIPS: int  # which is also the unit of `sts_length`
PHY_SETS: tuple[str, ...]

def frame_chips(
    mode: PhyMode, psdu: bytes, ranging: bool = False, sts: _Chips | None = None
) -> tuple[_Chips, int]:
    """All chips of a frame, and the index of its RMARKER chip."""

def fcs(data: bytes, /, octets: int = 2) -> bytes: ...
def read_phr(mode: PhyMode, bits: NDArray[np.uint8]) -> tuple[int, bool, int]:
    """The PSDU's octets, the ranging bit and the gap index."""

def pulse(time_in_pulse_durations: NDArray[np.float64]) -> NDArray[np.float64]: ...
def scrambler_bits(code: int, count: int) -> NDArray[np.uint8]: ...
def secded_encode(bits: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
def secded_decode(bits: NDArray[np.uint8]) -> NDArray[np.uint8] | None: ...
def reed_solomon_encode(bits: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
def reed_solomon_decode(bits: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
def figure_of_merit(
    sigma_s: float, nlos_probability: float, profile: ToaProfile = ..., kind: str = "own"
) -> int: ...
def figure_of_merit_claim(fom: int) -> tuple[float, float] | None:
    """(confidence, the interval's whole width in seconds), or None if it claims nothing."""

# ---- Transmitter and air

class PulseShape:
    """What the shaper takes for a `pulses.Pulse`. None stands for the reference pulse."""

    def __init__(
        self, samples: _Complex, sample_s: float, zero_index: float, pulse_s: float
    ) -> None: ...

class PulseShaper:
    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        amplitude: float = 0.5,
        shape: PulseShape | None = None,
    ) -> None: ...
    lead_samples: int  # chip 0 peaks at sample lead_samples + fraction
    pulse_energy: float  # the sum of one pulse's squared samples
    def shape(self, chips: _Chips, fraction: float = 0.0) -> _Complex: ...

class FrontEnd:
    """What a simulated radio adds. Levels are amplitudes, in the units of its samples."""

    def __init__(
        self,
        *,
        noise_rms: float = 1.0,
        dc_offset: complex = 0,
        tone_amplitude: float = 0.0,
        tone_hz: float = 0.0,
        iq_gain_db: float = 0.0,
        iq_phase_deg: float = 0.0,
        clip_level: float = ...,
        adc_bits: int = 0,
        phase_noise_per_hz: float = 0.0,
        loop_hz: float = 0.0,
        allan_deviation: float = 0.0,
        crystal_of: int | None = None,
    ) -> None: ...

class ClockWander:
    """The walk that a node's crystal takes on a `Medium` with this seed."""

    def __init__(self, allan_deviation: float, seed: int, node: int) -> None: ...
    def gained_s(self, elapsed_s: float) -> float: ...

class Propagation:
    """One burst's way to one node. Ray delays count from `delay_s`, up to 5000 chips.

    A gain's squared magnitude is the energy of one received pulse: with a noise RMS of 1, Ep/N0.
    The air adds the carrier phase of `delay_s`; a gain holds that of its ray's own delay.
    """

    def __init__(
        self,
        receiver: int,
        delay_s: float,
        ray_delays_s: Sequence[float] | NDArray[np.float64],
        ray_gains: Sequence[complex] | NDArray[np.complex128],
        delay_rate: float = 0.0,  # seconds of delay gained in a second
    ) -> None: ...

def propagate(
    samples: _Complex,
    mode: PhyMode,
    sample_rate_hz: float,
    link: Propagation,
    *,
    length: int,
    clock_ppm: float = 0.0,
    front_end: FrontEnd = ...,
    seed: int = 0,
) -> _Complex:
    """`length` samples of one burst as the medium renders it; both start at time 0.

    Gains multiply the samples as given. Positive `clock_ppm` is a fast transmitter.
    """

# ---- Receiver

FIRST_PATH_METHODS: tuple[str, ...]  # the default comes first

class ToaProfile:
    """The constants of lib/rx/toa/profile.h, as attributes. Only tools/ changes them."""

RESPONSE_PROFILES: tuple[str, ...]

class LearntPulse:
    """One path behind the matched filter, with its peak at the middle tap."""

    def __init__(
        self,
        taps: list[complex],
        spread: list[float],
        taps_per_pulse: float,
        sample_rate_hz: float | None = None,
    ) -> None: ...
    @property
    def taps(self) -> list[complex]: ...
    @property
    def spread(self) -> list[float]: ...
    @property
    def taps_per_pulse(self) -> float: ...
    @property
    def sample_rate_hz(self) -> float | None: ...
    def equalising_gain(self, frequency: Any) -> Any:
        """At frequencies in the inverse of the pulse duration."""

def find_first_path(
    cir: _Complex,
    *,
    method: str = ...,
    noise_power: float | None = None,
    tap_s: float = ...,
    pulse_s: float = 2e-9,
    energy: bool = False,
    profile: ToaProfile = ...,
    kind: str | None = None,
    expect_pulse: LearntPulse | None = None,
) -> tuple[float, float, float, float] | None:
    """(index, sigma_s, nlos_probability, threshold as an amplitude), or None with no path."""

def despread(samples: _Complex, weights: _Chips, stride: int, taps: int) -> _Complex:
    """out[t] is the sum over k of weights[k] * samples[k * stride + t]."""

class Receiver:
    """The receiver's kernels in a row, as the blocks run them. Frames come as the dictionaries
    that `demodulator` sends, with times counted from sample 0. Calls release the GIL.

    With a list of modes it listens for them all, and codes of one length share their search.
    """

    def __init__(
        self,
        mode: PhyMode | list[PhyMode],
        sample_rate_hz: float,
        *,
        receiver: str = "coherent",
        method: str | _Method = ...,
        any_sfd: bool = False,
        any_sp: bool = False,
        max_clock_offset_ppm: float = ...,
        false_alarm_rate_hz: float = ...,
        tuned_frequency_hz: float | None = None,
        expect_pulse: LearntPulse | None = None,
    ) -> None: ...
    def decode(
        self, samples: _Samples, search_from: int = 0, search_to: int | None = None
    ) -> list[dict[str, Any]]:
        """Frames first heard in [search_from, search_to) of one gapless stretch of samples.

        Nothing is copied. Neighbouring ranges can both hear a frame whose SYNC spans them.
        """
    def feed(self, samples: _Samples) -> list[dict[str, Any]]:
        """The next piece of a stream, in one sample format. Memory stays bounded."""
    def flush(self) -> list[dict[str, Any]]:
        """End the stream. The next `feed` starts a new one at sample 0."""
    def rejections(self) -> dict[str, int]:
        """Preambles that gave no frame so far, by cause."""

def largest_tuning_offset_hz(mode: PhyMode, sample_rate_hz: float) -> float: ...
def add_seconds(time: Time, seconds: float) -> Time: ...
def min_reaction_s(mode: PhyMode) -> float:
    """How long after a frame's `ready_time`, or a timer's deadline, a node may at the earliest
    start a frame or a `listen` on the medium. `ready_time` is at most as long after a frame's end.
    """

class StreamReceiver:
    """What the `receiver` block does, by direct calls."""

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        receiver: str,
        method: str | _Method,
        any_sfd: bool,
        max_clock_offset_ppm: float,
        tuned_frequency_hz: float | None = None,
        expect_pulse: LearntPulse | None = None,
        false_alarm_rate_hz: float = ...,
        any_sp: bool = False,
    ) -> None: ...
    def set_method(self, method: str | _Method, expect_pulse: LearntPulse | None) -> None: ...
    def set_thresholds(self, max_clock_offset_ppm: float, false_alarm_rate_hz: float) -> None: ...
    def feed(self, samples: _Complex, ends_with_mark: bool) -> list[dict[str, Any]]:
        """The next samples of a stream without gaps, which began at time 0."""
    def listen(self, mode: PhyMode, time: Time | None, note: dict[str, Any]) -> None:
        """`note` is copied into each frame that is heard under this listen."""

class Medium:
    """What the `medium` block does, one step at a time. Every clock reads `start_time` at first."""

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        clocks_ppm: Sequence[float],
        front_ends: Sequence[FrontEnd],
        seed: int,
        start_time: Time,
    ) -> None: ...
    def send(
        self,
        node: int,
        mode: PhyMode,
        chips: NDArray[np.int8],
        rmarker_time: Time | None,
        links: Callable[[Time], Sequence[Propagation]],
        shape: PulseShape | None = None,
    ) -> None:
        """A frame for the next round, which calls `links` with the true time of its RMARKER."""
    def set_timer(self, node: int, timer: Time | None) -> None: ...
    def advance(self) -> list[int]:
        """Start a round, and name the nodes that hear it. None do if nothing is left to happen."""
    def play(
        self,
        node: int,
        receiver: StreamReceiver,
        on_samples: Callable[[NDArray[np.complex64], Time | None], object] | None,
    ) -> list[dict[str, Any]]:
        """Play the node's air up to the receiver's next frames and marks; none after the round."""
