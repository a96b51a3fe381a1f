"""The window of `locate --live`. It shares the locator's thread, which calls `serve` often."""

import os
import sys
import time
from collections.abc import Sequence
from typing import Any

from ..block_parts.qt import load_qt
from ..errors import printable
from ..interrupts import catching_signals

_SIZE_PX = 1280, 640
_IDLE_S = 0.02


def _application() -> Any:
    core, widgets, _ = load_qt()

    def on_message(kind: int, _: object, text: str) -> None:
        if kind == core.QtFatalMsg:  # Qt would abort when this returns
            screen = printable(os.environ.get("DISPLAY", ""))
            cause = f"cannot open the display {screen}" if screen else "DISPLAY is not set"
            print(f"uwb-ranging: error: --live needs a screen: {cause}", file=sys.stderr)
            os._exit(2)

    core.qInstallMessageHandler(on_message)
    try:
        return widgets.QApplication.instance() or widgets.QApplication(["uwb-ranging"])
    finally:
        core.qInstallMessageHandler(None)


class MapWindow:
    def __init__(
        self,
        title: str,
        site: dict[str, Any],
        outline_m: Sequence[Sequence[float]] | None,
        by_log_time: bool,
    ) -> None:
        self._application = _application()
        from ..block_parts.live_map.window import LiveMap

        title = printable(title)
        self.map = LiveMap(title, site["anchors"], site.get("corridor"), outline_m, by_log_time)
        self.map.widget.setWindowTitle(f"uwb-ranging: {title}")
        self.map.widget.resize(*_SIZE_PX)
        self.map.widget.show()

    def serve(self) -> bool:
        """Draws, and answers the user. False once the window is closed."""
        self._application.processEvents()
        return bool(self.map.widget.isVisible())

    def linger(self) -> None:
        """Keeps the last places in view after the input's end, until it is closed or Ctrl-C."""
        self.map.title += " (ended)"
        with catching_signals() as caught:
            while self.serve() and not caught:
                time.sleep(_IDLE_S)
