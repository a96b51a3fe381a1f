"""A Qt plot of range over time."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..block_parts.display import MARK_COLOUR, TRACE_COLOUR, Display, finite
from ..block_parts.record_sink import is_ok
from ..errors import InputError
from ..records import Record

_MAX_POINTS = 2000
_COLOURS = (TRACE_COLOUR, "#e08214", "#2a9148", "#8153ad", "#8c564b", "#17a2b0")


class _Exchange(NamedTuple):
    time_s: float
    anchor: str
    distance_m: float  # NaN if it failed
    sigma_m: float


class range_display(Display):
    """Draws the last `span_s` of the records on `ranges`, in a colour for each anchor, with bars
    of one standard deviation. A failed exchange is a red tick on the time axis."""

    def __init__(self, title: str = "Range", span_s: float = 10.0) -> None:
        self.set_span_s(span_s)
        super().__init__("ranges", title, "Time (s)", "Distance (m)")
        self._start_s: float | None = None  # a radio's clock may count from 1970
        self._exchanges: deque[_Exchange] = deque(maxlen=_MAX_POINTS)
        self._bars = self._graphics.ErrorBarItem(x=np.empty(0), y=np.empty(0), pen="#999")
        self._failures = self._graphics.VTickGroup(yrange=(0, 0.06), pen=MARK_COLOUR)
        self._plot.addItem(self._bars)
        self._plot.addItem(self._failures, ignoreBounds=True)
        self._traces: dict[str, Any] = {}

    def set_span_s(self, span_s: float) -> None:
        if not 0 < span_s < math.inf:
            raise InputError(f"the span must be a positive number of seconds, not {span_s}")
        self._span_s = span_s

    def take(self, record: Record) -> None:
        time_s = finite(record, "time_s")
        if is_ok(record):
            distance_m = finite(record, "distance_m")
            sigma_m = finite(record, "sigma_m") if "sigma_m" in record else 0.0  # boards state none
            caption = f"{distance_m:.3f} m" + f" ± {sigma_m:.3f} m" * ("sigma_m" in record)
        else:
            distance_m = sigma_m = math.nan
            caption = f"failed, {record['status']}"
        if self._start_s is None:
            self._start_s = time_s
        time_s -= self._start_s
        self._exchanges.append(_Exchange(time_s, str(record.get("anchor_id")), distance_m, sigma_m))
        self.show(([e for e in self._exchanges if e.time_s >= time_s - self._span_s], caption))

    def draw(self, content: tuple[list[_Exchange], str]) -> str:
        exchanges, caption = content
        times_s, anchors, distances_m, sigmas_m = map(np.array, zip(*exchanges, strict=True))
        good = np.isfinite(distances_m)
        for anchor in dict.fromkeys([*self._traces, *anchors]):
            own = good & (anchors == anchor)
            self._trace(anchor).setData(times_s[own], distances_m[own])
        self._bars.setVisible(bool(good.any()))
        if good.any():
            self._bars.setData(x=times_s[good], y=distances_m[good], height=2 * sigmas_m[good])
        self._failures.setXVals(times_s[~good].tolist())
        end_s = max(times_s[-1], self._span_s)
        self._plot.setXRange(end_s - self._span_s, end_s, padding=0.01)
        return caption

    def _trace(self, anchor: str) -> Any:
        if anchor not in self._traces:
            colour = _COLOURS[len(self._traces) % len(_COLOURS)]
            self._traces[anchor] = self._plot.plot(
                pen=colour, symbol="o", symbolSize=5, symbolPen=None, symbolBrush=colour
            )
        return self._traces[anchor]
