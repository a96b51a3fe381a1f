"""Frames, channels, ranges and positions on NumPy arrays, for notebooks.

These functions run the kernels that the blocks run. Bad arguments raise ValueError.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._core import FIRST_PATH_METHODS, PhyMode, fcs
from .decoding.custom_method import method_of
from .decoding.pulse_learner import PulseLearner
from .decoding.settings import ReceiverSettings
from .errors import InputError
from .io.learnt_pulse import LearntSource, load_learnt_pulse, save_learnt_pulse
from .io.output import PathLike
from .positioning.locator import Locator
from .pulses import REFERENCE, PulseSource, pulse_shape
from .security.keys import KeySource
from .security.sts import StsSequence, StsVerifier
from .sim.channel.channel_file import ChannelSource
from .sim.channel.environment import plain_environment
from .sim.channel.impairments import Impairments
from .sim.channel.links import checked_snr_db, with_doppler_ppm
from .sim.channel.nodes import MAX_CLOCK_PPM, checked_speed_m_s, on_line
from .sim.statistics import range_bound_m
from .timebase import SPEED_OF_LIGHT_M_S

__all__ = [
    "FIRST_PATH_METHODS",
    "SPEED_OF_LIGHT_M_S",
    "FirstPath",
    "Frame",
    "PhyMode",
    "Position",
    "Ranges",
    "Waveform",
    "fcs",
    "find_first_path",
    "learn_pulse",
    "locate",
    "make_frame",
    "measure_ranges",
    "propagate",
    "receive",
    "register_protocol",
]

_Complex = NDArray[np.complex64]
_Real = NDArray[np.float64]
_Method = str | Callable[..., Any]
_Echoes = Sequence[tuple[float, float]]

_QUIET_TAIL_S = 2e-6  # of air after a frame's last ray


@dataclass(frozen=True, eq=False)
class Waveform:
    """One frame at complex baseband, with the truth about it."""

    samples: _Complex
    mode: PhyMode
    sample_rate_hz: float
    rmarker_s: float  # on the first path, from the first sample
    pulse_energy: float  # the sum of one pulse's squared samples, all paths together


@dataclass(frozen=True, eq=False)
class Frame:
    """What the receiver made of one frame."""

    psdu: bytes
    fcs_ok: bool
    ranging: bool
    mode: PhyMode
    rmarker_s: float  # from the first sample; NaN if the STS failed or `warnings` say why
    sigma_s: float
    nlos_probability: float
    snr_db: float
    clock_offset_ppm: float | None
    sts_ok: bool | None
    cir: _Complex
    tap_s: float
    noise_power: float  # in one tap
    first_path_index: float
    warnings: list[str] = dataclasses.field(default_factory=list)
    fcs_checked: bool = True  # False if it has no FCS, as in SP3


@dataclass(frozen=True)
class FirstPath:
    index: float  # a fractional tap
    sigma_s: float
    nlos_probability: float


@dataclass(frozen=True, eq=False)
class Ranges:
    """One entry for each exchange. A failed one has its cause in `status`, and NaN elsewhere."""

    status: NDArray[np.str_]
    distance_m: _Real
    sigma_m: _Real
    nlos_probability: _Real
    clock_offset_ppm: _Real
    crb_m: float
    true_distance_m: _Real = dataclasses.field(default_factory=lambda: np.empty(0))  # at the poll
    warnings: list[list[str]] = dataclasses.field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Position:
    """The point and its covariance are NaN unless `status` is "ok"."""

    status: str
    point_m: _Real
    covariance_m2: _Real
    rejected: list[int]  # rows of the anchors whose ranges were taken for outliers
    candidates_m: _Real  # the rival points of an ambiguous fix, one in each row


def make_frame(
    psdu: bytes | ArrayLike,
    mode: PhyMode,
    *,
    sample_rate_hz: float | None = None,
    ranging: bool = True,
    sts_key: KeySource = None,
    sts_iv: bytes | str | None = None,
    pulse: PulseSource = REFERENCE,
) -> Waveform:
    """The PSDU is sent as given: append `fcs(psdu)` yourself.

    `pulse` is a name, a file, or samples at the frame's rate. Its peak marks a chip's time.
    """
    rate_hz = _rate_hz(mode, sample_rate_hz)
    sts = StsSequence(sts_key, sts_iv).next_signs(mode) if mode.sp else None
    chips, rmarker_chip = _core.frame_chips(mode, _octets(psdu), ranging, sts)
    mode.check_sample_rate(rate_hz)
    shaper = _core.PulseShaper(mode, rate_hz, shape=pulse_shape(pulse, rate_hz))
    rmarker_s = shaper.lead_samples / rate_hz + rmarker_chip / mode.chip_rate_hz
    return Waveform(shaper.shape(chips), mode, rate_hz, rmarker_s, shaper.pulse_energy)


def propagate(
    waveform: Waveform,
    distance_m: float,
    *,
    snr_db: float | None = 10.0,
    channel_model: str = "awgn",
    echoes: _Echoes = (),
    clock_offset_ppm: float = 0.0,
    seed: int = 0,
    channel_file: ChannelSource = None,
    speed: float = 0.0,
    phase_noise: tuple[float, float] | None = None,
    adc_bits: int | None = None,
) -> Waveform:
    """What a receiver hears from the moment of the first sample sent.

    The noise has unit power; an `snr_db` of None leaves it out, and keeps the signal's level.
    Each echo is (nanoseconds, dB) relative to the first path. A positive offset is a fast sender.
    The sender recedes at `speed`, in m/s, from `distance_m` at the first sample. `phase_noise` is
    the dBc/Hz and the loop's bandwidth in Hz of the synthesiser at each end.
    """
    mode, rate_hz = waveform.mode, waveform.sample_rate_hz
    energy = waveform.pulse_energy
    if (snr_db := checked_snr_db(snr_db)) is not None:
        energy = 10 ** (snr_db / 10)
    if not abs(clock_offset_ppm) <= MAX_CLOCK_PPM:
        raise InputError(f"clock_offset_ppm must be within ±{MAX_CLOCK_PPM:g}")
    if not 0 <= seed < 2**63:
        raise InputError(f"seed must be from 0 to 2**63 - 1, not {seed}")
    ends_m = on_line(0)[0], on_line(distance_m)[0]
    environment = plain_environment(channel_model, echoes, distance_m, channel_file)
    rays, _ = environment.draw(
        *ends_m, mode.frequency_hz, mode.pulse_s, np.random.default_rng(seed)
    )
    clock_offset_ppm = with_doppler_ppm(
        clock_offset_ppm, checked_speed_m_s(speed) / SPEED_OF_LIGHT_M_S
    )
    faults = Impairments(noise=snr_db is not None, phase_noise=phase_noise, adc_bits=adc_bits)
    flight_s, pace = distance_m / SPEED_OF_LIGHT_M_S, 1 + clock_offset_ppm * 1e-6
    after_s = flight_s + rays.delays_s[-1] + _QUIET_TAIL_S
    samples = _core.propagate(
        _complex("the samples", waveform.samples),
        mode,
        rate_hz,
        _core.Propagation(0, flight_s, *rays.scaled(math.sqrt(energy / waveform.pulse_energy))),
        length=math.ceil(len(waveform.samples) / pace + after_s * rate_hz),
        clock_ppm=clock_offset_ppm,
        front_end=faults.front_end(rate_hz),
        seed=seed,
    )
    rmarker_s = waveform.rmarker_s / pace + flight_s + float(rays.delays_s[0])
    return dataclasses.replace(waveform, samples=samples, rmarker_s=rmarker_s, pulse_energy=energy)


def receive(
    samples: ArrayLike,
    mode: PhyMode,
    *,
    sample_rate_hz: float | None = None,
    receiver: str = "coherent",
    method: _Method = FIRST_PATH_METHODS[0],
    sts_key: KeySource = None,
    sts_iv: bytes | str | None = None,
    tuned_frequency_hz: float | None = None,
    expect_pulse: LearntSource = None,
    any_sp: bool = False,
) -> list[Frame]:
    """Every whole frame in a gapless stretch of complex samples, those with a bad FCS too.

    `tuned_frequency_hz` is the middle of the samples, if that is not the mode's carrier. With
    `any_sp`, each frame's STS packet configuration is found, and is in its `mode`. No key is then
    needed.
    """
    verifier = StsVerifier(sts_key, sts_iv, needs_key=not any_sp) if mode.sp or any_sp else None
    rate_hz = _rate_hz(mode, sample_rate_hz)
    search = _search(receiver, method, expect_pulse)
    kernels = dataclasses.replace(
        search, tuned_frequency_hz=tuned_frequency_hz, any_sp=any_sp
    ).kernels(mode, rate_hz)
    return [
        _frame(found, verifier)
        for found in kernels.decode(_complex("the samples", samples))
        if found.get("status", "ok") == "ok"
    ]


def learn_pulse(
    samples: ArrayLike,
    mode: PhyMode,
    path: PathLike | None = None,
    *,
    sample_rate_hz: float | None = None,
    force: bool = False,
) -> _core.LearntPulse:
    """The pulse of one sender's frames on a clear link, for `expect_pulse`. `path` saves it."""
    rate_hz = _rate_hz(mode, sample_rate_hz)
    kernels, learner = ReceiverSettings().kernels(mode, rate_hz), PulseLearner(rate_hz)
    for frame in kernels.decode(_complex("the samples", samples)):
        learner.add(frame)
    pulse = learner.pulse()
    if path is not None:
        save_learnt_pulse(pulse, path, force=force)
    return pulse


def find_first_path(
    cir: ArrayLike,
    *,
    method: _Method = FIRST_PATH_METHODS[0],
    noise_power: float | None = None,
    tap_s: float = 1 / 998.4e6,
    pulse_s: float = 2e-9,
    energy: bool = False,
    profile: str | None = None,
    expect_pulse: LearntSource = None,
) -> FirstPath | None:
    """None if the impulse response holds only noise. `energy` marks a non-coherent one.

    `profile` says whose receiver made it, "own" or "chip". With none, `noise_power` means "own".
    """
    search = _search("coherent", method, expect_pulse)
    taps, chosen = _complex("the impulse response", cir), search.method
    found: Sequence[float] | None
    if isinstance(chosen, str):
        found = _core.find_first_path(
            taps,
            method=chosen,
            noise_power=noise_power,
            tap_s=tap_s,
            pulse_s=pulse_s,
            energy=energy,
            kind=profile,
            expect_pulse=search.expect_pulse,
        )
    else:
        found = chosen(taps, noise_power, tap_s, pulse_s, energy, profile)
    return None if found is None else FirstPath(*found[:3])


def measure_ranges(
    mode: PhyMode,
    distance_m: float,
    *,
    count: int = 10,
    protocol: str = "ds",
    snr_db: float = 10.0,
    channel_model: str = "awgn",
    echoes: _Echoes = (),
    clocks_ppm: tuple[float, float] = (0.0, 0.0),
    sample_rate_hz: float | None = None,
    receiver: str = "coherent",
    method: _Method = FIRST_PATH_METHODS[0],
    seed: int = 0,
    channel_file: ChannelSource = None,
    speed: float = 0.0,
    phase_noise: tuple[float, float] | None = None,
    wander: float = 0.0,
    adc_bits: int | None = None,
    pulse: PulseSource = REFERENCE,
    expect_pulse: LearntSource = None,
) -> Ranges:
    """Two-way ranging between two simulated radios, as `uwb-ranging simulate` runs it."""
    from .protocols.settings import NodeSettings
    from .sim.simulation import SimulationSettings, simulate

    if snr_db is None:
        raise InputError("snr_db must be a number: ranging always has noise")
    settings = SimulationSettings(
        mode,
        _rate_hz(mode, sample_rate_hz),
        distances_m=(distance_m,),
        count=count,
        seed=seed,
        snr_db=snr_db,
        clocks_ppm=clocks_ppm,
        channel_model=channel_model,
        echoes=echoes,
        search=_search(receiver, method, expect_pulse),
        ranging=NodeSettings(mode, protocol=protocol),
        channel_file=channel_file,
        speed_m_s=speed,
        impairments=Impairments(phase_noise=phase_noise, wander=wander, adc_bits=adc_bits),
        pulse=pulse,
    )
    records: list[dict[str, Any]] = []
    if simulate(settings, records.append)["interrupted"]:
        raise KeyboardInterrupt
    columns = {
        key: np.array([record[key] for record in records], float)
        for key in (
            "distance_m",
            "sigma_m",
            "nlos_probability",
            "clock_offset_ppm",
            "true_distance_m",
        )
    }
    status = np.array([record["status"] for record in records])
    warnings = [record["warnings"] for record in records]
    return Ranges(status, **columns, crb_m=range_bound_m(mode, snr_db, protocol), warnings=warnings)


def register_protocol(
    name: str, initiator: Callable[..., Any], responder: Callable[..., Any], *, frames: int = 2
) -> None:
    """Make your own protocol known by this name, wherever this process takes a protocol.

    `initiator(link)` and `responder(link, poll)` are generators that play one exchange of so many
    `frames`, as docs/guide/own-protocol.md shows. The initiator returns the time of flight.
    """
    from .protocols import dialogue, registry

    registry.register(dialogue.protocol_of(name, initiator, responder, frames))


def locate(
    anchors_m: ArrayLike,
    ranges_m: ArrayLike,
    *,
    sigma_m: ArrayLike | None = None,
    height_m: float | None = None,
) -> Position:
    """One fix from a range to each row of `anchors_m`; NaN is a range that is missing.

    Anchors of two columns give a point in their plane. `height_m` fixes z.
    """
    anchors, ranges = np.asarray(anchors_m, float), np.asarray(ranges_m, float)
    if (
        ranges.ndim != 1
        or not ranges.size
        or anchors.shape not in [(len(ranges), n) for n in (2, 3)]
    ):
        raise InputError(
            f"anchors of shape {anchors.shape} and ranges of shape {ranges.shape} do not fit: "
            "give (n, 2) or (n, 3), and (n,)"
        )
    size = anchors.shape[1]
    if size == 2 and height_m is None:
        anchors, height_m = np.pad(anchors, ((0, 0), (0, 1))), 0.0
    locator = Locator(height_m=height_m, anchors=dict(enumerate(anchors.tolist())))
    sigmas = np.asarray(sigma_m, float)
    if sigmas.shape not in ((), (1,), ranges.shape):
        raise InputError(f"sigma_m must be one number or {len(ranges)}, not {sigmas.shape}")
    sigmas = np.broadcast_to(sigmas, ranges.shape)
    for row, (range_m, sigma) in enumerate(zip(ranges.tolist(), sigmas.tolist(), strict=True)):
        measured = {"distance_m": range_m, "sigma_m": None if math.isnan(sigma) else sigma}
        outcome = {"status": "missing"} if math.isnan(range_m) else measured
        locator.push({"time_s": 0.0, "anchor_id": row, **outcome})
    (fix,) = locator.flush()
    unknowns = 3 if height_m is None else 2
    return Position(
        fix["status"],
        np.array([fix["x_m"], fix["y_m"], fix["z_m"]][:size], float),
        np.array(fix["covariance_m2"] or np.full((unknowns, unknowns), np.nan)),
        fix["rejected"],
        np.array(fix["candidates_m"], float).reshape(-1, 3)[:, :size],
    )


def _search(receiver: str, method: _Method, expect_pulse: LearntSource) -> ReceiverSettings:
    pulse = load_learnt_pulse(expect_pulse)
    return ReceiverSettings(receiver, method_of(method), expect_pulse=pulse)


def _rate_hz(mode: PhyMode, sample_rate_hz: float | None) -> float:
    return mode.default_sample_rate_hz if sample_rate_hz is None else sample_rate_hz


def _octets(psdu: bytes | ArrayLike) -> bytes:
    """By value, since the memory of an array of wider integers is not its octets."""
    try:
        return bytes(iter(psdu))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError("the PSDU must be bytes, or whole numbers from 0 to 255") from None


def _complex(what: str, values: ArrayLike) -> _Complex:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        raise InputError(f"{what} must be one row of numbers, not {array.dtype} of {array.shape}")
    return np.ascontiguousarray(array, np.complex64)


def _frame(found: dict[str, Any], verifier: StsVerifier | None) -> Frame:
    if verifier is not None:
        verifier.judge(found)
    sts_ok = found.get("sts_ok")
    fields: dict[str, Any] = {key.name: found.get(key.name) for key in dataclasses.fields(Frame)}
    rmarker_s = math.nan if sts_ok is False or found.get("untimed") else sum(found["rmarker_time"])
    fields.update(psdu=bytes(found["data"]), rmarker_s=rmarker_s, sts_ok=sts_ok)
    return Frame(**fields)
