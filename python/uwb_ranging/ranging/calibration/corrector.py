"""A calibration applied to what a locator takes."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ...errors import InputError
from ...io.text import Warn, quoted
from ...positioning.measurements import MAX_RANGE_M, checked_number, is_difference, quality_of
from .biases import MAX_BIAS_M, UNNAMED, Bias, Calibration

_MAX_WARNINGS = 3


class RangeCorrector:
    """Call it with a range or a time difference that did not fail. A difference loses the
    difference of its anchors' biases, in which the tag's cancels.

    The site's `anchors` show which of the calibration's devices are tags. A board's log does not
    name its tag, which is then the only one. A typed table with none holds whole ranges' biases.
    """

    def __init__(self, calibration: Calibration, warn: Warn, anchors: Iterable[object]) -> None:
        self._warn = warn
        self._guesses: set[str] = set()
        site = set(map(calibration.spelt, anchors))
        tags = calibration.devices.keys() - site if site else set()
        self._only_tag = next(iter(tags)) if len(tags) == 1 and not calibration.pairs else None
        self._lists_no_tag = calibration.is_typed and not tags
        if self._lists_no_tag:
            devices = {UNNAMED: Bias(0.0), **calibration.devices}
            calibration = dataclasses.replace(calibration, devices=devices)
        self._calibration = calibration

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
        tag_id = record.get("tag_id")
        given = {**record, "tag_id": self._stand_in(tag_id), "sigma_m": sigma_m, "warnings": []}
        corrected = self._calibration.apply(given)
        corrected["tag_id"] = tag_id
        self._tell(corrected["warnings"])
        if sigma_m is None or corrected["sigma_m"] > MAX_RANGE_M:
            corrected["sigma_m"] = record.get("sigma_m")
        return corrected

    def _stand_in(self, tag_id: object) -> object:
        """The device whose bias a tag gets."""
        name = self._calibration.spelt(tag_id)
        if name == UNNAMED and self._only_tag:
            self._tell([f"the log names no tag, so it gets the bias of {quoted(self._only_tag)}"])
            return self._only_tag
        if self._lists_no_tag and (name == UNNAMED or name not in self._calibration.devices):
            self._tell(["a tag has no row in the calibration, so only its anchors' biases count"])
            return None
        return tag_id

    def _tell(self, guesses: list[str]) -> None:
        for guess in guesses:
            if guess and guess not in self._guesses and len(self._guesses) < _MAX_WARNINGS:
                self._guesses.add(guess)
                self._warn(guess)


def calibration_of(calibration: Any) -> Calibration | None:
    """From a calibration or its file. A blank name stands for none."""
    if calibration and isinstance(calibration, str | os.PathLike):
        from .file import load_calibration  # needs pydantic

        calibration = load_calibration(calibration)
    if calibration and not isinstance(calibration, Calibration):
        raise InputError(f"the calibration must be a file's name, not {quoted(calibration)}")
    return calibration or None
