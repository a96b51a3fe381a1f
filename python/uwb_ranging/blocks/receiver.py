"""The receiver's stages as one block."""

from collections.abc import Callable
from typing import Any

from .._blocks import demodulator, frame_detector, matched_filter, whole_receiver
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
        front = mode, sample_rate_hz, receiver, sample_format
        stages: list[Any]
        if isinstance(chosen, str):
            stages = [whole_receiver(*front, chosen, **detector_settings)]
        else:
            detector = frame_detector(*front, **detector_settings)
            stages = [detector, matched_filter(), custom_first_path(chosen), demodulator()]
        if mode.sp:
            from .sts_verifier import sts_verifier  # needs `cryptography`

            stages.append(sts_verifier(sts_key, sts_iv))
        super().__init__("uwb_receiver", stages[0].input_signature(), "control", stages)
        self.connect(self, stages[0])
