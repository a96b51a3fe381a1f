"""Antenna delays as range biases, and the file that holds them.

A device's bias is the length by which it stretches every range that it takes part in: half of its
transmit and receive delays together, times the speed of light. A range reads long by the sum of
both ends' biases, so a correction subtracts that sum.
"""

import bisect
import functools
import json
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._core import LearntPulse
from ...io.learnt_pulse import pulse_record
from ...io.output import PathLike, open_output
from ...io.spellings import Spellings, hex_address
from ...io.text import identifier, quoted
from ...timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S

VERSION = 2  # which added curves. A file without any is written as version 1, for older releases
FORMAT = "uwb-ranging calibration"
# What a radio's delay depends on. Any record of a range log may carry these keys.
SETUP_KEYS = {
    **dict.fromkeys(("sample_rate_hz", "chip_rate_hz", "frequency_hz"), float),
    **dict.fromkeys(("tx_gain_db", "rx_gain_db"), float),
    "timestamps": str,
}
MAX_BIAS_M = 1e9
MAX_CURVE_POINTS = 200
OVER_DISTANCE, OVER_LEVEL = "distance_m", "rx_power_dbm"
UNNAMED = ""  # a device that its log does not name

Pair = tuple[str, str]


class Bias(NamedTuple):
    bias_m: float
    sigma_m: float = 0.0


class BiasCurve(NamedTuple):
    """A pair's whole bias at each true distance or level: straight between the points, which
    are in order, and level beyond them."""

    over: str
    points: tuple[tuple[float, float], ...]
    sigma_m: float = 0.0

    def bias_for(self, reading: float) -> Bias:
        """At a level, or at a distance as it was measured, with the bias still in it."""
        points = self.points
        if self.over == OVER_DISTANCE:
            points = tuple(sorted((true_m + bias_m, bias_m) for true_m, bias_m in points))
        after = bisect.bisect(points, (reading,))
        (low, low_m), (high, high_m) = (
            points[max(after - 1, 0)],
            points[min(after, len(points) - 1)],
        )
        share = (reading - low) / (high - low) if high > low else 0.0
        return Bias(low_m + share * (high_m - low_m), self.sigma_m)


def device_name(value: object) -> str:
    """One spelling for each device: the address 0x000C is device 12."""
    name = UNNAMED if value is None else identifier(value)
    try:
        address = int(name, 16 if name.lower().startswith("0x") else 10)
    except ValueError:
        return name
    return str(address) if address < 1 << 32 else f"{address:#018x}"


def pair_of(one: object, other: object) -> Pair:
    first, second = sorted((device_name(one), device_name(other)))
    return first, second


@dataclass(frozen=True)
class Calibration:
    """`pairs` holds the sums of two biases that could not be told apart."""

    devices: Mapping[str, Bias] = field(default_factory=dict)
    pairs: Mapping[Pair, Bias] = field(default_factory=dict)
    setup: Mapping[str, float | str] = field(default_factory=dict)
    pulse: LearntPulse | None = None  # with which the ranges were timed
    # For a pair that one constant does not fit. The first that a range has a value for counts.
    curves: Mapping[Pair, tuple[BiasCurve, ...]] = field(default_factory=dict)
    is_typed: bool = field(default=False, compare=False)  # as a table, and not made by `calibrate`

    def bias(self, one: object, other: object) -> tuple[Bias, str]:
        """The bias of a range between two devices, and a warning if it is partly a guess."""
        pair, key = self._entry(one, other)
        if key in self.pairs:
            return self.pairs[key], ""
        ends = [self.devices.get(name) or self._typical_device() for name in pair]
        total = Bias(sum(end.bias_m for end in ends), math.hypot(*(end.sigma_m for end in ends)))
        unknown = sorted({name or "an unnamed device" for name in pair if name not in self.devices})
        guess = f"no calibration for {' and '.join(unknown)}: the mean bias was used"
        return total, guess if unknown else ""

    def largest_bias_m(self) -> float:
        """No range between any two devices reads longer by more."""
        doubled = (2 * device.bias_m for device in self.devices.values())
        points = (m for own in self.curves.values() for curve in own for _, m in curve.points)
        return max((*doubled, *points, *(pair.bias_m for pair in self.pairs.values())), default=0.0)

    def apply(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """A `range` record, corrected. `calibration_m` is what was taken off its distance."""
        corrected = dict(record)
        if record.get("distance_m") is None:
            return corrected
        bias, guess = self.bias(record.get("tag_id"), record.get("anchor_id"))
        if self.curves:
            bias = self._on_curve(record, bias, bool(guess))
        corrected["distance_m"] += (record.get("calibration_m") or 0.0) - bias.bias_m
        corrected["calibration_m"] = bias.bias_m
        if record.get("sigma_m") is not None:
            corrected["sigma_m"] = math.hypot(record["sigma_m"], bias.sigma_m)
        if guess:
            corrected["warnings"] = [*(record.get("warnings") or ()), guess]
        return corrected

    def mismatches(self, setup: Mapping[str, Any]) -> list[str]:
        """A warning for each of `SETUP_KEYS` that differs from when the calibration was made."""
        return [
            f"the calibration was made with {key} {_setting(then)}, not {_setting(now)}: "
            "the delays may differ, so calibrate again"
            for key, then in self.setup.items()
            if (now := setup.get(key)) is not None and _setting(now) != _setting(then)
        ]

    def as_record(self) -> dict[str, Any]:
        curves = [
            {"devices": list(pair), **curve._asdict(), "points": list(map(list, curve.points))}
            for pair, own in self.curves.items()
            for curve in own
        ]
        return {
            "format": FORMAT,
            "version": VERSION if self.curves else 1,
            "devices": [{"device": name, **delays_of(b)} for name, b in self.devices.items()],
            "pairs": [{"devices": list(pair), **b._asdict()} for pair, b in self.pairs.items()],
            **({"curves": curves} if curves else {}),
            "setup": dict(self.setup),
            **({"pulse": pulse_record(self.pulse)} if self.pulse else {}),
        }

    def save(self, path: PathLike, *, force: bool) -> None:
        with open_output(path, force=force) as file:
            file.write(json.dumps(self.as_record(), indent=2) + "\n")

    @functools.cached_property
    def _spellings(self) -> Spellings:
        return Spellings({*self.devices, *(name for pair in self.pairs for name in pair)})

    def spelt(self, device: object) -> str:
        """A device's name as the file spells it."""
        name = device_name(device)
        if name == UNNAMED or self._spellings.find(name) == name:
            return name
        # The file keeps 0x1A81 as a number, and a board prints it as 1A81.
        spellings = identifier(device), device_name(hex_address(identifier(device)))
        return next(filter(None, map(self._spellings.find, filter(None, spellings))), name)

    def _entry(self, one: object, other: object) -> tuple[Pair, Pair]:
        """Two devices as the file spells them, and the pair whose entry may cover them."""
        one, other = (self.spelt(device) for device in (one, other))
        pair = pair_of(one, other)
        for key in (pair, pair_of(one, None), pair_of(other, None), pair_of(None, None)):
            if key in self.pairs:
                return pair, key
        if pair[0] == UNNAMED and not self.devices:  # a board's log does not name the board itself
            known = [key for key in self.pairs if pair[1] in (UNNAMED, *key)]
            return pair, known[0] if len(known) == 1 else pair
        return pair, pair

    def _on_curve(self, record: Mapping[str, Any], constant: Bias, is_guess: bool) -> Bias:
        """A stranger's bias is guessed to vary as the others' do on average."""
        readings = {
            OVER_DISTANCE: record["distance_m"] + (record.get("calibration_m") or 0.0),
            OVER_LEVEL: record.get(OVER_LEVEL),
        }

        def bias_of(pair: Pair) -> Bias | None:
            for curve in self.curves.get(pair, ()):
                if isinstance(reading := readings[curve.over], int | float) and reading == reading:
                    return curve.bias_for(reading)
            return None

        if not is_guess:
            return (
                bias_of(self._entry(record.get("tag_id"), record.get("anchor_id"))[1]) or constant
            )
        found = [(pair, bias) for pair in self.curves if (bias := bias_of(pair))]
        shifts_m = [bias.bias_m - self.bias(*pair)[0].bias_m for pair, bias in found]
        return constant._replace(bias_m=constant.bias_m + statistics.fmean(shifts_m or [0]))

    def _typical_device(self) -> Bias:
        halves = [pair.bias_m / 2 for pair in self.pairs.values()]
        biases = [device.bias_m for device in self.devices.values()] + halves
        return Bias(statistics.fmean(biases), statistics.pstdev(biases))


def _setting(value: float | str) -> str:
    """To as many digits as matter: a radio tunes to within a few hertz of what it is asked."""
    return quoted(value) if isinstance(value, str) else f"{value:.6g}"


def delays_of(bias: Bias) -> dict[str, float]:
    """A bias, and the delay that a chip takes once for sending and once for receiving."""
    return {
        **bias._asdict(),
        "antenna_delay_s": bias.bias_m / SPEED_OF_LIGHT_M_S,
        "antenna_delay_ticks": bias.bias_m / METRES_PER_TICK,
    }
