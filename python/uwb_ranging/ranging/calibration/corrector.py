"""A calibration applied to what a locator takes."""

import os
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...io.text import Warn, quoted
from ...positioning.measurements import MAX_RANGE_M, checked_number, is_difference, quality_of
from .biases import MAX_BIAS_M, Calibration

_MAX_WARNINGS = 3


class RangeCorrector:
    """Call it with a range or a time difference that did not fail. A difference loses the
    difference of its anchors' biases, in which the tag's cancels."""

    def __init__(self, calibration: Calibration, warn: Warn) -> None:
        self._calibration, self._warn = calibration, warn
        self._guesses: set[str] = set()

    def __call__(self, record: Mapping[str, Any]) -> Mapping[str, Any]:
        earlier = record.get("calibration_m") or 0.0
        earlier_m = checked_number("calibration_m", earlier, -MAX_BIAS_M, MAX_BIAS_M)
        if is_difference(record):
            (a, guess_a), (b, guess_b) = (
                self._calibration.bias(record.get("tag_id"), record.get(key))
                for key in ("anchor_a", "anchor_b")
            )
            self._tell([guess_a, guess_b])
            return {**record, "tdoa_m": record["tdoa_m"] + earlier_m - b.bias_m + a.bias_m}
        # A range that was corrected before has the calibration's uncertainty in it already.
        sigma_m = None if earlier_m else quality_of(record)[0]
        corrected = self._calibration.apply({**record, "sigma_m": sigma_m, "warnings": []})
        self._tell(corrected["warnings"])
        if sigma_m is None or corrected["sigma_m"] > MAX_RANGE_M:
            corrected["sigma_m"] = record.get("sigma_m")
        return corrected

    def _tell(self, guesses: list[str]) -> None:
        for guess in guesses:
            if guess and guess not in self._guesses and len(self._guesses) < _MAX_WARNINGS:
                self._guesses.add(guess)
                self._warn(guess)


def corrector_of(calibration: Any, warn: Warn) -> RangeCorrector | None:
    """For a calibration or its file. A blank name stands for none."""
    if calibration and isinstance(calibration, str | os.PathLike):
        from .file import load_calibration  # needs pydantic

        calibration = load_calibration(calibration)
    if calibration and not isinstance(calibration, Calibration):
        raise InputError(f"the calibration must be a file's name, not {quoted(calibration)}")
    return RangeCorrector(calibration, warn) if calibration else None
