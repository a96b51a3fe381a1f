"""From both ends' timestamps to a range with its quality, or to the reason why there is none."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._core import figure_of_merit
from ..ranging import formulas
from ..records import Outcome, RangeRecord
from ..timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S, TICKS_PER_SECOND, from_ticks
from .mac_link import Failed
from .messages import UNTIMED_CAUSES, Quality
from .settings import LATENCY_CHIPS, NodeSettings
from .tasks import Heard

_ROUNDING_S = 1 / (TICKS_PER_SECOND * math.sqrt(12))
_SIGMAS = 6  # how far a value may stray before it counts as a fault
_WORST_OFFSET_PPM = 100
_CRYSTAL_SIGMA_PPM = 20 * math.sqrt(2 / 3)  # between two crystals, each anywhere within 20 ppm
_TUNING_ERROR_PPM = 0.5  # a synthesiser's steps move the carrier, but not the sample clock
_PATH_CHANGE_S = 60e-9  # two frames on one channel may be timed on different paths
_OVERCORRECTION_CHIPS = 16
_WORST_PASSED_SIGMA_S = 0.5e-9


class Intervals(NamedTuple):
    """In the order that `formulas` takes them. A single-sided exchange has the first two."""

    round_a: int
    reply_b: int
    round_b: int | None = None
    reply_a: int | None = None

    def all_four(self) -> tuple[int, int, int, int]:
        assert self.round_b is not None and self.reply_a is not None
        return self.round_a, self.reply_b, self.round_b, self.reply_a


# (intervals, clock offset in ppm) -> the time of flight in ticks, and the interval by which an
# error in the offset is multiplied.
Formula = Callable[[Intervals, float], tuple[float, float]]


def single_sided(intervals: Intervals, offset_ppm: float) -> tuple[float, float]:
    flight = formulas.single_sided(intervals.round_a, intervals.reply_b, offset_ppm)
    return _on_mean_clock(flight, offset_ppm), intervals.reply_b / 2


def symmetric(intervals: Intervals, offset_ppm: float) -> tuple[float, float]:
    round_a, reply_b, round_b, reply_a = intervals.all_four()
    flight = formulas.symmetric(round_a, reply_b, round_b, reply_a, offset_ppm)
    return _on_mean_clock(flight, offset_ppm), abs(reply_b - reply_a) / 4


def double_sided(intervals: Intervals, offset_ppm: float) -> tuple[float, float]:
    return formulas.double_sided(*intervals.all_four()), 0


def quality_of(frames: Sequence[Heard], own_copies: Sequence[Heard | None] = ()) -> Quality:
    """Of the peer's frames. Send times that were heard, and not set, add their own error."""
    variance = sum(heard.fields["sigma_s"] ** 2 for heard in frames) / len(frames)
    variance += max((own.fields["sigma_s"] ** 2 for own in own_copies if own), default=0)
    nlos = sum(heard.fields["nlos_probability"] for heard in frames) / len(frames)
    offset_ppm, sigma_ppm = _weighted_mean(
        [
            (heard.fields["clock_offset_ppm"], heard.fields["clock_sigma_ppm"])
            for heard in frames
            if "clock_offset_ppm" in heard.fields and "clock_sigma_ppm" in heard.fields
        ]
    )
    sigma_s = math.sqrt(variance)
    timed = [heard.fields for heard in (*frames, *own_copies) if heard]
    warnings = dict.fromkeys(warning for fields in timed for warning in fields.get("warnings", ()))
    untimed = next((str(fields["untimed"]) for fields in timed if fields.get("untimed")), None)
    fom = 0 if untimed else figure_of_merit(sigma_s, nlos)
    return Quality(sigma_s, nlos, fom, offset_ppm, sigma_ppm, tuple(warnings), untimed)


def mirrored(quality: Quality) -> Quality:
    """The other end reports no quality. It shares the channel, so it is taken to do as well."""
    return quality._replace(clock_offset_ppm=0.0, clock_sigma_ppm=math.inf)


def check_timed(*qualities: Quality) -> None:
    """An exchange fails with the cause for which one of its frames has no time."""
    for quality in qualities:
        if quality.untimed:
            raise Failed(quality.untimed)


def check_fit_to_pass_on(heard: Heard) -> None:
    """For frames that carry a timestamp without its quality: the other end would trust any."""
    quality = quality_of([heard])
    check_timed(quality)
    for cause in UNTIMED_CAUSES:
        if quality.sigma_s > _WORST_PASSED_SIGMA_S and any(cause in w for w in quality.warnings):
            raise Failed(cause)


def blank_record(
    settings: NodeSettings, exchange: int, tag: int, anchor: int, time: int
) -> RangeRecord:
    seconds, fraction = from_ticks(time)
    return {
        "type": "range",
        "status": "ok",
        "exchange": exchange,
        "protocol": settings.definition.name,
        "time_s": seconds + fraction,
        "tag_id": tag,
        "anchor_id": anchor,
        "distance_m": None,
        "sigma_m": None,
        "fom": None,
        "nlos_probability": None,
        "clock_offset_ppm": None,
        "preamble": settings.mode.preamble,
        "snr_db": None,
        "warnings": [],
    }


def measure(
    settings: NodeSettings,
    intervals: Intervals,
    at_a: Quality,
    at_b: Quality,
    sample: Heard,
    formula: Formula | None = None,
) -> Outcome:
    """The measured keys of a range record. `sample` is one of the timed frames, as heard here.

    `formula` replaces that of the node's own protocol.
    """
    check_timed(at_a, at_b)
    if any(interval is not None and interval <= 0 for interval in intervals):
        raise Failed("inconsistent_timestamps")
    offset_ppm, offset_sigma_ppm = _weighted_mean(
        [
            (at_a.clock_offset_ppm, at_a.clock_sigma_ppm),
            (inverse_offset_ppm(at_b.clock_offset_ppm), at_b.clock_sigma_ppm),
        ]
    )
    is_known = offset_sigma_ppm < math.inf
    corrects = settings.drift_correction and is_known
    formula = formula or settings.definition.formula
    assert formula is not None
    flight, lever = formula(intervals, offset_ppm if corrects else 0.0)

    # What the clocks' offset adds to the error: all of it, or what the correction leaves.
    stray_ppm = (
        offset_sigma_ppm if corrects else abs(offset_ppm) if is_known else _CRYSTAL_SIGMA_PPM
    )
    drift_s = lever / TICKS_PER_SECOND * stray_ppm * 1e-6
    scale_s = flight / TICKS_PER_SECOND * _CRYSTAL_SIGMA_PPM / 2 * 1e-6
    sigma_s = math.hypot(_arrival_sigma_s(intervals, at_a, at_b, sample), drift_s, scale_s)
    warnings = list(dict.fromkeys([*at_a.warnings, *at_b.warnings]))
    if lever and not corrects:
        warnings.append("the clock offset is not corrected")

    if intervals.round_b is not None:
        timing_s = _SIGMAS * 2 * max(at_a.sigma_s, at_b.sigma_s) + _PATH_CHANGE_S
        offset_ppm = _checked_offset_ppm(intervals, offset_ppm, offset_sigma_ppm, timing_s)
        is_known = True
    distance_m = flight * METRES_PER_TICK
    check_plausible(settings, distance_m, sigma_s)
    if distance_m < 0:
        warnings.append("the distance is negative")
    nlos = (at_a.nlos_probability + at_b.nlos_probability) / 2
    return {
        "distance_m": distance_m,
        "sigma_m": sigma_s * SPEED_OF_LIGHT_M_S,
        "fom": figure_of_merit(sigma_s, nlos),
        "nlos_probability": nlos,
        "clock_offset_ppm": offset_ppm if is_known else None,
        "snr_db": sample.fields.get("snr_db"),
        "warnings": warnings,
    }


def check_plausible(settings: NodeSettings, distance_m: float, sigma_s: float) -> None:
    """A late burst, a replayed frame or lost samples put a range off by kilometres."""
    chip_m = SPEED_OF_LIGHT_M_S / settings.mode.chip_rate_hz
    margin_m = _SIGMAS * sigma_s * SPEED_OF_LIGHT_M_S
    least_m = -_OVERCORRECTION_CHIPS * chip_m - margin_m
    most_m = settings.reach_m + LATENCY_CHIPS * chip_m + margin_m
    if not (least_m <= distance_m <= most_m and margin_m < math.inf):
        raise Failed("implausible_range")


def inverse_offset_ppm(offset_ppm: float) -> float:
    """The same offset, as the other end sees it."""
    return -offset_ppm / (1 + offset_ppm * 1e-6)


def _on_mean_clock(flight: float, offset_ppm: float) -> float:
    """Neither crystal is known to be the better, so the time is counted on the mean of the two."""
    return flight * (1 + offset_ppm * 1e-6 / 2)


def _checked_offset_ppm(
    intervals: Intervals, carrier_ppm: float, carrier_sigma_ppm: float, timing_s: float
) -> float:
    """The timestamps give the offset too. One that slipped makes them contradict the carrier."""
    round_a, reply_b, round_b, reply_a = intervals.all_four()
    offset_ppm = formulas.double_sided_offset_ppm(round_a, reply_b, round_b, reply_a)
    allowed_ppm = min(_SIGMAS * carrier_sigma_ppm, _WORST_OFFSET_PPM) + _TUNING_ERROR_PPM
    allowed_ppm += timing_s * TICKS_PER_SECOND / (round_a + reply_a) * 1e6
    if abs(offset_ppm - carrier_ppm) > allowed_ppm:
        raise Failed("inconsistent_timestamps")
    return offset_ppm


def _arrival_sigma_s(intervals: Intervals, at_a: Quality, at_b: Quality, sample: Heard) -> float:
    """Noise averages out over an exchange's frames. Multipath, the same both ways, does not."""
    noise_s = _noise_sigma_s(sample)
    noise_a, noise_b = min(noise_s, at_a.sigma_s), min(noise_s, at_b.sigma_s)
    multipath_s = (
        math.sqrt(at_a.sigma_s**2 - noise_a**2) + math.sqrt(at_b.sigma_s**2 - noise_b**2)
    ) / 2
    # A's arrival weighs a half. B's two arrivals share the other half as the replies do.
    share = intervals.reply_b / (intervals.reply_b + (intervals.reply_a or 0))
    weight_b = share**2 + (1 - share) ** 2
    independent = noise_a**2 + _ROUNDING_S**2 + weight_b * (noise_b**2 + _ROUNDING_S**2)
    return math.sqrt(independent / 4 + multipath_s**2)


def _noise_sigma_s(heard: Heard) -> float:
    """The Cramér-Rao bound of one arrival."""
    if "snr_db" not in heard.fields:
        return 0.0
    mode = heard.fields["mode"]
    pulses = heard.fields.get("sync_symbols", mode.preamble) * mode.pulses_per_symbol
    snr = pulses * 10 ** (heard.fields["snr_db"] / 10)
    return 1 / (2 * math.pi * mode.rms_bandwidth_hz * math.sqrt(2 * snr))


def _weighted_mean(values: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Of (value, sigma) pairs. With nothing known it is (0, infinity)."""
    known = [(value, max(sigma, 1e-9) ** -2) for value, sigma in values if sigma < math.inf]
    total = sum(weight for _, weight in known)
    if not total:
        return 0.0, math.inf
    return sum(value * weight for value, weight in known) / total, total**-0.5
