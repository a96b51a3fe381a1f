"""What the Qt displays share. Qt loads only when one is made."""

import html
import math
from typing import Any

from ..records import Record
from .qt import load_qt_in_flowgraph
from .record_sink import RecordSink

TRACE_COLOUR, MARK_COLOUR = "#1f6fb4", "#d1382b"
_REDRAW_MS = 100
_LEAST_SIZE_PX = 480, 260


class Display(RecordSink):
    """A plot. `take` runs in the block's thread and must not touch Qt: it calls `show` with all
    that `draw` needs, and a timer has Qt's thread draw the latest."""

    def __init__(self, port: str, title: str, x_label: str, y_label: str) -> None:
        QtCore, _, pyqtgraph = load_qt_in_flowgraph()
        super().__init__(port)
        self._graphics = pyqtgraph
        self._title = title
        self._latest: Any = None
        self._drawn: Any = None
        self._plot = pyqtgraph.PlotWidget(background="w")
        self._plot.setMinimumSize(*_LEAST_SIZE_PX)
        self._plot.showGrid(x=True, y=True, alpha=0.15)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self._plot.getAxis(side)
            axis.setTextPen("k")
            axis.enableAutoSIPrefix(False)
            axis.setLabel(label, color="#000")
        self._plot.getAxis("left").setWidth(64)
        self._set_caption("waiting")
        self._timer = QtCore.QTimer(self._plot)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(_REDRAW_MS)

    def widget(self) -> Any:
        """The QWidget to put in a layout."""
        return self._plot

    def set_title(self, title: str) -> None:
        self._title = str(title)

    def show(self, content: Any) -> None:
        self._latest = content

    def draw(self, content: Any) -> str:
        """Update the plot's items, and return its caption."""
        raise NotImplementedError

    def _redraw(self) -> None:
        latest = self._latest
        if latest is not self._drawn:
            self._drawn = latest
            self._set_caption(self.draw(latest))
        elif self._title != self._shown[0]:
            self._set_caption(self._shown[1])

    def _set_caption(self, caption: str) -> None:
        self._shown = self._title, caption
        title = f"<b>{html.escape(self._title)}</b>: {html.escape(caption)}"
        self._plot.setTitle(title, color="k")


def finite(record: Record, key: str) -> float:
    """An exception in Qt's thread would abort the program, so `take` checks what `draw` uses."""
    value = float(record[key])
    if not math.isfinite(value):
        raise ValueError(f"{key} is {value}")
    return value
