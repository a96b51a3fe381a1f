"""How a receiver searches and times, whether its kernels are called directly or through blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._core import FIRST_PATH_METHODS, LearntPulse, PhyMode, Receiver
from ..errors import InputError

CLOCK_OFFSET_PPM = 40.0  # the standard allows each crystal 20
FALSE_ALARM_RATE_HZ = 20.0


@dataclass(frozen=True)
class ReceiverSettings:
    """Each field is also a keyword of the `receiver` block."""

    receiver: str = "coherent"
    method: str | Callable[..., Any] = FIRST_PATH_METHODS[0]
    any_sfd: bool = False
    max_clock_offset_ppm: float = CLOCK_OFFSET_PPM
    tuned_frequency_hz: float | None = None  # the middle of the samples, if not the carrier
    expect_pulse: LearntPulse | None = None
    false_alarm_rate_hz: float = FALSE_ALARM_RATE_HZ
    any_sp: bool = False  # find each frame's STS packet configuration, whatever the mode's

    def __post_init__(self) -> None:
        if self.expect_pulse is not None and self.receiver == "noncoherent":
            raise InputError("a learnt pulse needs the coherent receiver")
        if self.expect_pulse is not None and not isinstance(self.method, str):
            raise InputError("only the built-in first-path methods can use a learnt pulse")

    def or_expecting(self, pulse: LearntPulse | None) -> "ReceiverSettings":
        """With a calibration's pulse, unless another was asked for."""
        return replace(self, expect_pulse=self.expect_pulse or pulse)

    def kernels(self, mode: PhyMode | list[PhyMode], sample_rate_hz: float) -> Receiver:
        return Receiver(mode, sample_rate_hz, **vars(self))
