"""Code spreading in plain NumPy. To edit it, paste this file into a Python Block."""

from typing import Any

import numpy as np
from gnuradio import uwb_ranging

STS_GAP_CHIPS, EXTRA_GAP_UNIT_CHIPS = 512, 4


def spaced(values: Any, spacing: int) -> Any:
    """Each value, followed by silence up to the next."""
    chips = np.zeros(len(values) * spacing, np.int8)
    chips[::spacing] = values
    return chips


class py_preamble_spreader(uwb_ranging.frame_stage):
    """Turns each weight in `shr` into a symbol of the ternary code, and appends the payload.

    The code's periodic autocorrelation has no sidelobes, so correlating a repeated symbol with it
    leaves only the channel.
    """

    def process(self, frame: dict[str, Any]) -> None:
        mode = frame["mode"]
        symbol_chips = round(mode.symbol_s * mode.chip_rate_hz)
        symbol = spaced(mode.code_sequence, symbol_chips // len(mode.code_sequence))
        header = np.outer(frame["shr"], symbol).ravel()

        parts = [header, frame["data"]]
        if mode.sp:  # the scrambled timestamp sequence follows the header, or in SP2 the payload
            segments = spaced(frame["sts"], mode.sts_spacing_chips).reshape(mode.sts_segments, -1)
            sts = np.pad(segments, ((0, 0), (0, STS_GAP_CHIPS))).ravel()
            sts = np.pad(sts, (mode.extra_gap * EXTRA_GAP_UNIT_CHIPS + STS_GAP_CHIPS, 0))
            parts.insert(2 if mode.sp == 2 else 1, sts)
        frame["data"] = np.concatenate(parts, dtype=np.int8, casting="no")
        frame["rmarker_chip"] = len(header)  # the instant that ranging times
