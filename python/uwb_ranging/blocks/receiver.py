"""The receiver's stages as one block."""

from collections.abc import Callable
from typing import Any

from .._blocks import demodulator, first_path, frame_detector, matched_filter
from .._core import FIRST_PATH_METHODS, PhyMode
from ..block_parts.chain import Chain
from ..decoding.custom_method import load_method
from .custom_first_path import custom_first_path


class receiver(Chain):
    """A stream of samples becomes frames and marks on `out`. `control` takes listen messages.

    `method` is a first-path method's name, "FILE.py:FUNCTION", or a function. Further keywords
    go to `frame_detector`.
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
        **detector_settings: Any,
    ) -> None:
        chosen = load_method(method) if isinstance(method, str) else method
        # A frame on which a user's method fails travels on with its samples, so it needs them all.
        detector_settings["_for_own_demodulator"] = isinstance(chosen, str)
        detector = frame_detector(
            mode, sample_rate_hz, receiver, sample_format, **detector_settings
        )
        finder = first_path(chosen) if isinstance(chosen, str) else custom_first_path(chosen)
        stages: list[Any] = [detector, matched_filter(), finder, demodulator()]
        if mode.sp:
            from .sts_verifier import sts_verifier  # needs `cryptography`

            stages.append(sts_verifier(sts_key, sts_iv))
        super().__init__("uwb_receiver", detector.input_signature(), "control", stages)
        self.connect(self, detector)
        self._join_stages(first=1)  # the detector must not wait for the others
