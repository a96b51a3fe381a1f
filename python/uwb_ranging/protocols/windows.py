"""What a node tells a radio that receives only in windows. Any other radio is told nothing.

The messages leave on `tx`, since a transmitter passes on whatever is no frame. So a flowgraph
needs no further connection.
"""

from collections.abc import Callable

from ..timebase import TICKS_PER_SECOND, from_ticks
from .tasks import Message


class Windows:
    def __init__(self, emit: Callable[[str, Message], None], is_searching: bool) -> None:
        self.is_on = False  # until a mark shows that the radio is windowed
        self._emit = emit
        self._is_searching = is_searching
        self._told: tuple[int | None, bool] | None = None

    def expect(self, start: int, end: int, is_due: bool = True, lead: int = 0) -> None:
        """Frames may be on the air between these times. To miss a window that `is_due` is a fault,
        whereas any other is a guess. From `lead` before the start, the node will ask for no earlier
        window, so the radio may be given this one, and a host that then stalls does not miss it."""
        if self.is_on:
            length_s = (end - start) / TICKS_PER_SECOND
            window = {"time": from_ticks(max(start, 0)), "length_s": length_s, "is_due": is_due}
            if lead > 0:
                window["lead_s"] = lead / TICKS_PER_SECOND
            self._emit("tx", {"kind": "window", **window})

    def search(self, is_on: bool) -> None:
        """Whether the radio also takes long windows, as often as the host can carry them."""
        self._is_searching = is_on

    def wake_at(self, timer: int | None) -> None:
        """Between windows no samples move the node's time on, so the radio must send a mark."""
        if self.is_on and self._told != (timer, self._is_searching):
            self._told = timer, self._is_searching
            time = None if timer is None else from_ticks(timer)
            self._emit("tx", {"kind": "wake", "time": time, "search": self._is_searching})
