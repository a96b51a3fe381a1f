"""Validates each received frame's first path on its scrambled timestamp sequence."""

from typing import Any

from ..security.keys import KeySource
from ..security.sts import StsVerifier
from .frame_stage import frame_stage


class sts_verifier(frame_stage):
    """Sets `sts_ok` on each frame whose mode has an STS, and accepts no STS twice. `key` and `iv`
    are as for `sts_generator`."""

    def __init__(self, key: KeySource, iv: bytes | str | None = None) -> None:
        super().__init__()
        self._verifier = StsVerifier(key, iv, needs_key=False)

    def process(self, frame: dict[str, Any]) -> None:
        self._verifier.judge(frame)
