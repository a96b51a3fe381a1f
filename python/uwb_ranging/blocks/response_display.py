"""A Qt plot of the channel impulse response."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..block_parts.display import MARK_COLOUR, TRACE_COLOUR, Display, finite
from ..block_parts.record_sink import is_ok
from ..errors import InputError
from ..records import Record

_POINTS_PER_TAP = 8
_SHARE_BEFORE_PATH = 0.2
_FLOOR_DB = -10.0
_HEADROOM_DB = 10.0  # the top moves in steps of this much, so that it does not jitter


class _Response(NamedTuple):
    delays_ns: NDArray[np.float64]
    levels_db: NDArray[np.float64]
    caption: str


class response_display(Display):
    """Draws the latest frame on `in`: `span_chips` of its `cir`, with the first path marked."""

    def __init__(self, title: str = "Impulse response", span_chips: float = 50.0) -> None:
        self.set_span_chips(span_chips)
        super().__init__("in", title, "Delay after the first path (ns)", "Above the noise (dB)")
        pen = self._graphics.mkPen
        self._trace = self._plot.plot(
            pen=pen(TRACE_COLOUR, width=2), fillLevel=_FLOOR_DB, brush=TRACE_COLOUR + "28"
        )
        self._plot.addLine(
            x=0,
            pen=pen(MARK_COLOUR, width=2),
            label="first path",
            labelOpts={"color": MARK_COLOUR, "position": 0.95},
        )

    def set_span_chips(self, span_chips: float) -> None:
        if not 1 <= span_chips < math.inf:
            raise InputError(f"the span must be 1 chip or more, not {span_chips}")
        self._span_chips = span_chips

    def take(self, record: Record) -> None:
        if not is_ok(record):
            return
        index, tap_s = finite(record, "first_path_index"), finite(record, "tap_s")
        power = _fine_power(record["cir"], record.get("energy", False))
        span_taps = self._span_chips / record["mode"].chip_rate_hz / tap_s
        count = min(round(span_taps * _POINTS_PER_TAP), len(power))
        points = round(index * _POINTS_PER_TAP - count * _SHARE_BEFORE_PATH) + np.arange(count)
        with np.errstate(all="ignore"):
            ratios = power.take(points, mode="wrap") / record["noise_power"]
            levels_db = 10 * np.log10(np.maximum(ratios, 10 ** (_FLOOR_DB / 10)))
        if not count or not np.isfinite(levels_db).all():
            raise ValueError("the response has no finite levels")
        caption = f"SNR {record['snr_db']:.1f} dB, first path ± {record['sigma_s'] * 1e12:.0f} ps"
        self.show(_Response((points / _POINTS_PER_TAP - index) * tap_s * 1e9, levels_db, caption))

    def draw(self, content: _Response) -> str:
        self._trace.setData(content.delays_ns, content.levels_db)
        top_db = _HEADROOM_DB * (math.floor(content.levels_db.max() / _HEADROOM_DB + 0.3) + 1)
        self._plot.setYRange(_FLOOR_DB, top_db, padding=0)
        return content.caption


def _fine_power(cir: NDArray[np.complex64], is_energy: bool) -> NDArray[np.float64]:
    """The power between the taps too. The response is circular, so padding its spectrum does it."""
    spectrum = np.fft.fft(cir)
    padded = np.zeros(len(cir) * _POINTS_PER_TAP, complex)
    padded[np.fft.ifftshift(np.arange(len(cir)) - len(cir) // 2)] = spectrum
    fine = np.fft.ifft(padded) * _POINTS_PER_TAP
    # Energy taps scatter about zero by the root of the noise power, just as amplitudes do.
    return np.square(fine.real.clip(0) if is_energy else np.abs(fine))
