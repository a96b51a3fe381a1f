"""The transmitter's stages as one block."""

from typing import Any

from gnuradio import gr

from .._blocks import whole_transmitter
from .._core import PhyMode, PulseShaper
from ..block_parts.chain import Chain
from ..block_parts.mode_change import checked_change
from ..pulses import REFERENCE, PulseSource, pulse_shape


class transmitter(Chain):
    """PSDUs on `in` become bursts of samples on `out`. With `add_fcs`, they come without FCS."""

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        amplitude: float = 0.5,
        sts_key: str | bytes | None = None,
        sts_iv: str | bytes | None = None,
        add_fcs: bool = False,
        pulse: PulseSource = REFERENCE,
    ) -> None:
        mode.check_sample_rate(sample_rate_hz)
        self._first_mode, self._mode, self._sample_rate_hz = mode, mode, sample_rate_hz
        self._whole = whole_transmitter(mode, sample_rate_hz, amplitude, add_fcs)
        self.set_pulse(pulse)
        stages: list[Any] = [self._whole]
        if mode.sp:
            from .sts_generator import sts_generator  # needs `cryptography`

            stages.insert(0, sts_generator(sts_key, sts_iv, mode))
        super().__init__("uwb_transmitter", gr.io_signature(0, 0, 0), "in", stages)

    def set_mode(self, mode: PhyMode) -> None:
        """For the frames that name no mode of their own."""
        checked_change(self._first_mode, mode).check_sample_rate(self._sample_rate_hz)
        PulseShaper(mode, self._sample_rate_hz, shape=self._shape)
        self._whole.set_mode(mode)
        self._mode = mode
        if mode.sp:
            self._stages[0].mode = mode

    def set_amplitude(self, amplitude: float) -> None:
        self._whole.set_amplitude(amplitude)

    def set_add_fcs(self, add_fcs: bool) -> None:
        self._whole.set_add_fcs(add_fcs)

    def set_pulse(self, pulse: PulseSource) -> None:
        shape = pulse_shape(pulse, self._sample_rate_hz)
        # Checks the pulse, and fills the shared table before a reply has to wait for it.
        PulseShaper(self._mode, self._sample_rate_hz, shape=shape)
        self._whole.set_pulse(shape)
        self._shape = shape
