"""Antenna delays as range biases, and the file that holds them.

A device's bias is the length by which it stretches every range that it takes part in: half of its
transmit and receive delays together, times the speed of light. A range reads long by the sum of
both ends' biases, so a correction subtracts that sum.
"""

import json
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._core import LearntPulse
from ...io.learnt_pulse import pulse_record
from ...io.output import PathLike, open_output
from ...io.text import identifier, quoted
from ...timebase import METRES_PER_TICK, SPEED_OF_LIGHT_M_S

VERSION = 1
FORMAT = "uwb-ranging calibration"
# What a radio's delay depends on. Any record of a range log may carry these keys.
SETUP_KEYS = {
    **dict.fromkeys(("sample_rate_hz", "chip_rate_hz", "frequency_hz"), float),
    **dict.fromkeys(("tx_gain_db", "rx_gain_db"), float),
    "timestamps": str,
}
MAX_BIAS_M = 1e9
UNNAMED = ""  # a device that its log does not name

Pair = tuple[str, str]


class Bias(NamedTuple):
    bias_m: float
    sigma_m: float = 0.0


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

    def bias(self, one: object, other: object) -> tuple[Bias, str]:
        """The bias of a range between two devices, and a warning if it is partly a guess."""
        pair = pair_of(one, other)
        for key in (pair, pair_of(one, None), pair_of(other, None), pair_of(None, None)):
            if key in self.pairs:
                return self.pairs[key], ""
        if pair == (UNNAMED, UNNAMED) and len(self.pairs) == 1 and not self.devices:
            return next(iter(self.pairs.values())), ""
        ends = [self.devices.get(name) or self._typical_device() for name in pair]
        total = Bias(sum(end.bias_m for end in ends), math.hypot(*(end.sigma_m for end in ends)))
        unknown = sorted({name or "an unnamed device" for name in pair if name not in self.devices})
        guess = f"no calibration for {' and '.join(unknown)}: the mean bias was used"
        return total, guess if unknown else ""

    def largest_bias_m(self) -> float:
        """No range between any two devices reads longer by more."""
        doubled = (2 * device.bias_m for device in self.devices.values())
        return max((*doubled, *(pair.bias_m for pair in self.pairs.values())), default=0.0)

    def apply(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """A `range` record, corrected. `calibration_m` is what was taken off its distance."""
        corrected = dict(record)
        if record.get("distance_m") is None:
            return corrected
        bias, guess = self.bias(record.get("tag_id"), record.get("anchor_id"))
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
        return {
            "format": FORMAT,
            "version": VERSION,
            "devices": [{"device": name, **delays_of(b)} for name, b in self.devices.items()],
            "pairs": [{"devices": list(pair), **b._asdict()} for pair, b in self.pairs.items()],
            "setup": dict(self.setup),
            **({"pulse": pulse_record(self.pulse)} if self.pulse else {}),
        }

    def save(self, path: PathLike, *, force: bool) -> None:
        with open_output(path, force=force) as file:
            file.write(json.dumps(self.as_record(), indent=2) + "\n")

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
