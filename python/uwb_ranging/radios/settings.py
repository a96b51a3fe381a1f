"""What a radio is asked to do, and the refusals that UHD and SoapySDR devices share."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import InputError

# Synthesisers miss by a few hertz. Beyond this, the driver has chosen another setting.
_TOLERANCE = 1e-6
_SAMPLE_BYTES = {"cf32": 8, "sc16": 4}
_MOST_LISTED = 20
_LOCK_S, _LOCK_POLL_S = 3.0, 0.05

logger = logging.getLogger(__name__)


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
    stream_args: str = ""
    windowed: bool = False

    def __post_init__(self) -> None:
        check_positive("sample rate", self.sample_rate_hz)
        check_positive("frequency", self.frequency_hz)
        check_positive("tuned frequency", self.rx_frequency_hz)
        stream_arguments(self.stream_args)
        for name, gain_db in (("transmit", self.tx_gain_db), ("receive", self.rx_gain_db)):
            if gain_db is not None and not math.isfinite(gain_db):
                raise InputError(f"the {name} gain must be a finite number, not {gain_db}")

    @property
    def rx_frequency_hz(self) -> float:
        return self.tuned_frequency_hz or self.frequency_hz

    @property
    def transmits(self) -> bool:
        return self.tx_gain_db is not None


@dataclass(frozen=True)
class RadioFacts:
    """What an open radio says of itself."""

    versions: dict[str, str]
    rx_gain_db: float
    least_rx_gain_db: float
    least_tx_gain_db: float


def argument_names(args: str) -> set[str]:
    return {part.partition("=")[0].strip() for part in args.split(",")}


def with_defaults(args: str, *defaults: str) -> str:
    """Device arguments, and each `key=value` whose key they lack."""
    added = [each for each in defaults if not argument_names(each) & argument_names(args)]
    return ",".join(filter(None, [args, *added]))


def stream_arguments(text: str) -> dict[str, str]:
    pairs = [[each.strip() for each in part.split("=")] for part in text.split(",") if part.strip()]
    if not all(len(pair) == 2 and all(pair) and len(" ".join(pair).split()) == 2 for pair in pairs):
        raise InputError(f"stream arguments are key=value pairs between commas, not {text!r}")
    return {pair[0]: pair[1] for pair in pairs}


def sample_bytes(sample_format: str) -> int:
    if sample_format not in _SAMPLE_BYTES:
        raise InputError(f"a radio's sample format is cf32 or sc16, not {sample_format!r}")
    return _SAMPLE_BYTES[sample_format]


def check_windows(settings: RadioSettings, timed: bool) -> None:
    if settings.windowed and settings.transmits and not timed:
        raise InputError(
            "windows need timed sends: with self timestamps, no frame's time is known ahead"
        )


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
    if len(known) > _MOST_LISTED:
        known = sorted(sorted(known, key=lambda span: abs(span[0] - value))[:2])
    offered = ", ".join(
        _amount(low, unit) if low == high else f"{_amount(low, unit)} to {_amount(high, unit)}"
        for low, high in known
    )
    raise InputError(f"the radio cannot do a {name} of {_amount(value, unit)}: it offers {offered}")


def check_achieved(name: str, asked: float, got: float, unit: str) -> float:
    """The value in force. Drivers that cannot read a setting back give zero."""
    if got and abs(got - asked) > asked * _TOLERANCE:
        is_near = abs(got - asked) < asked / 100 or name == "sample rate"
        raise InputError(
            f"the radio cannot do a {name} of {_amount(asked, unit)}: "
            + (f"the nearest is {_amount(got, unit)}" if is_near else _ignored(got, unit))
        )
    return got or asked


def _ignored(got: float, unit: str) -> str:
    return f"it stays at {_amount(got, unit)}, so it covers less than its driver claims"


def check_locked(source: str, is_locked: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + _LOCK_S
    while not is_locked():
        if time.monotonic() > deadline_s:
            raise InputError(
                f"the radio does not lock to the clock source {source!r}: check the reference's "
                "cable, frequency and level, or leave the clock source unset"
            )
        time.sleep(_LOCK_POLL_S)


def check_no_gain(side: str, gain_db: float) -> None:
    """For a radio whose gain ranges from 0 to 0, such as an X440."""
    if side != "transmit":
        if gain_db:
            logger.warning("this radio has no gain stage, so its %s gain stays 0 dB", side)
    elif gain_db:
        raise InputError(
            f"this radio has no gain stage, so it would ignore a transmit gain of {gain_db:g} dB "
            "and send at full level. Fit an attenuator and a filter, and give a gain of 0"
        )
    else:
        logger.warning("this radio has no gain stage: it sends at full level, perhaps with images")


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
