"""Adds the scrambled timestamp sequence to frames on their way to the transmitter."""

from typing import Any

from .._core import PhyMode
from ..security.keys import KeySource
from ..security.sts import BPRF, StsSequence
from .frame_stage import frame_stage


class sts_generator(frame_stage):
    """Gives each frame its `sts`, from the frame's `sts_iv`, or else from a counter that starts at
    `iv` and carries on. `key` is 16 octets, or the name of a file with 32 hex digits. With none,
    each frame must bring an `sts_key`, as those of a FiRa node do.
    `mode` sets the length for frames that name no mode of their own."""

    def __init__(self, key: KeySource, iv: bytes | str | None = None, mode: PhyMode = BPRF) -> None:
        super().__init__()
        self._sequence = StsSequence(key, iv, needs_key=False)
        self.mode = mode

    def process(self, frame: dict[str, Any]) -> None:
        self._sequence.add_to(frame, self.mode)
