"""The receiver's stages as one block."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from .._blocks import demodulator, frame_detector, matched_filter, whole_receiver
from .._core import FIRST_PATH_METHODS, PhyMode, find_first_path
from ..block_parts.chain import Chain
from ..block_parts.mode_change import checked_change
from ..decoding.custom_method import method_of
from ..decoding.settings import ReceiverSettings
from ..io.learnt_pulse import LearntSource, load_learnt_pulse
from ..security.keys import STS_KEY_VARIABLE, load_key
from .custom_first_path import custom_first_path


class receiver(Chain):
    """A stream of samples becomes frames and marks on `out`. `control` takes listen messages.

    `method` is a first-path method's name, "FILE.py:FUNCTION", or a function. `expect_pulse` is
    the file of a learnt pulse. Further keywords go to `frame_detector`.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        receiver: str = "coherent",
        method: str | Callable[..., Any] = FIRST_PATH_METHODS[0],
        sample_format: str = "cf32",
        sts_key: str | bytes | None = None,
        sts_iv: str | bytes | None = None,
        expect_pulse: LearntSource = None,
        **detector_settings: Any,
    ) -> None:
        chosen = method_of(method)
        front = mode, sample_rate_hz, receiver, sample_format
        stages: list[Any]
        if isinstance(chosen, str):
            stages = [whole_receiver(*front, chosen, **detector_settings)]
        else:
            detector = frame_detector(*front, **detector_settings)
            stages = [detector, matched_filter(), custom_first_path(chosen), demodulator()]
        # A listener to any traffic lists the frames with an STS even if it cannot check them.
        is_listener = detector_settings.get("any_sp", False)
        if load_key(sts_key, STS_KEY_VARIABLE) if is_listener else mode.sp:
            from .sts_verifier import sts_verifier  # needs `cryptography`

            stages.append(sts_verifier(sts_key, sts_iv))
        super().__init__("uwb_receiver", stages[0].input_signature(), "control", stages)
        self.connect(self, stages[0])
        self._first_mode = mode
        self._timing = ReceiverSettings(receiver, chosen)
        if expect_pulse:
            self.set_expect_pulse(expect_pulse)

    def set_mode(self, mode: PhyMode) -> None:
        self._stages[0].set_mode(checked_change(self._first_mode, mode))

    def set_method(self, method: str | Callable[..., Any]) -> None:
        self._time_with(replace(self._timing, method=method_of(method)))

    def set_expect_pulse(self, expect_pulse: LearntSource) -> None:
        self._time_with(replace(self._timing, expect_pulse=load_learnt_pulse(expect_pulse)))

    def _time_with(self, timing: ReceiverSettings) -> None:
        chosen, pulse = timing.method, timing.expect_pulse
        if isinstance(self._stages[0], whole_receiver):
            self._stages[0].set_method(chosen, pulse)
        else:
            self._stages[2].set_function(
                partial(_built_in, chosen, pulse) if isinstance(chosen, str) else chosen
            )
        self._timing = timing

    def set_any_sfd(self, any_sfd: bool) -> None:
        self._stages[0].set_any_sfd(any_sfd)

    def set_any_sp(self, any_sp: bool) -> None:
        self._stages[0].set_any_sp(any_sp)

    def set_max_clock_offset_ppm(self, max_clock_offset_ppm: float) -> None:
        self._stages[0].set_max_clock_offset_ppm(max_clock_offset_ppm)

    def set_false_alarm_rate_hz(self, false_alarm_rate_hz: float) -> None:
        self._stages[0].set_false_alarm_rate_hz(false_alarm_rate_hz)


def _built_in(method: str, pulse: Any, cir: Any, **extras: Any) -> tuple[float, ...] | None:
    found = find_first_path(cir, method=method, expect_pulse=pulse, **extras)
    return found and found[:3]
