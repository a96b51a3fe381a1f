"""What a radio is asked to do, and the refusals that UHD and SoapySDR devices share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError

# Synthesisers miss by a few hertz. Beyond this, the driver has chosen another setting.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class RadioSettings:
    """Empty names and an absent receive gain leave the driver's defaults."""

    args: str
    sample_rate_hz: float
    frequency_hz: float
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    antenna: str = ""
    tx_antenna: str = ""
    clock_source: str = ""
    tuned_frequency_hz: float | None = None  # of the receiver, if that is not `frequency_hz`

    def __post_init__(self) -> None:
        check_positive("sample rate", self.sample_rate_hz)
        check_positive("frequency", self.frequency_hz)
        check_positive("tuned frequency", self.rx_frequency_hz)
        for name, gain_db in (("transmit", self.tx_gain_db), ("receive", self.rx_gain_db)):
            if gain_db is not None and not math.isfinite(gain_db):
                raise InputError(f"the {name} gain must be a finite number, not {gain_db}")

    @property
    def rx_frequency_hz(self) -> float:
        return self.tuned_frequency_hz or self.frequency_hz

    @property
    def transmits(self) -> bool:
        return self.tx_gain_db is not None


def check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"the {name} must be a positive number, not {value}")


def _amount(value: float, unit: str) -> str:
    return f"{value / 1e6 if unit.startswith('M') else value:.10g} {unit}"


def check_within(name: str, value: float, spans: Sequence[tuple[float, float]], unit: str) -> None:
    """Drivers that do not know their limits give none, or zeros."""
    known = [span for span in spans if any(span)]
    slack = abs(value) * _TOLERANCE
    if not known or any(low - slack <= value <= high + slack for low, high in known):
        return
    offered = ", ".join(
        _amount(low, unit) if low == high else f"{_amount(low, unit)} to {_amount(high, unit)}"
        for low, high in known
    )
    raise InputError(f"the radio cannot do a {name} of {_amount(value, unit)}: it offers {offered}")


def check_achieved(name: str, asked: float, got: float, unit: str) -> float:
    """The value in force. Drivers that cannot read a setting back give zero."""
    if got and abs(got - asked) > asked * _TOLERANCE:
        raise InputError(
            f"the radio cannot do a {name} of {_amount(asked, unit)}: "
            f"the nearest is {_amount(got, unit)}"
        )
    return got or asked


def check_listed(name: str, choice: str, offered: Sequence[str]) -> None:
    if offered and choice not in offered:
        raise InputError(f"the radio has no {name} {choice!r}: it offers {', '.join(offered)}")


def not_found(driver: str, args: str, finder: str, cause: Exception) -> InputError:
    return InputError(
        f"no {driver} radio could be opened{f' with {args!r}' if args else ''} "
        f"({' '.join(str(cause).split())}). Check its cable and power, that its driver is "
        f"installed, that `{finder}` lists it, that you may access it (udev rules for USB, the "
        "subnet for Ethernet), that no other program holds it, and the device arguments"
    )
