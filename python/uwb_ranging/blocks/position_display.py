"""A Qt map of where the tags are."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..block_parts.qt import load_qt_in_flowgraph
from ..block_parts.record_sink import RecordSink
from ..positioning.inputs import read_anchors
from ..positioning.measurements import checked_point
from ..records import Record
from ..sim.scenario.site import read_site


class position_display(RecordSink):
    """Draws the records on `positions`: each tag with its 95% ellipse and its age, and lost tags
    marked, beside a list to search. `anchors` and `scenario` are as for the locator."""

    def __init__(
        self,
        title: str = "Positions",
        anchors: Mapping[Any, Sequence[float]] | str | None = None,
        scenario: str = "",
    ) -> None:
        load_qt_in_flowgraph()
        from ..block_parts.live_map.window import LiveMap

        super().__init__("positions")
        self._site, outline_m = read_site(scenario)
        self._map = LiveMap(str(title), {}, self._site.get("corridor"), outline_m)
        self.set_anchors(anchors)

    def widget(self) -> Any:
        """The QWidget to put in a layout."""
        return self._map.widget

    def set_title(self, title: str) -> None:
        self._map.title = str(title)

    def set_anchors(self, anchors: Mapping[Any, Sequence[float]] | str | None) -> None:
        given = read_anchors(anchors) if anchors and isinstance(anchors, str) else anchors
        places: Any = given or self._site["anchors"]
        self._map.anchors = {str(k): checked_point(f"anchor {k}", p, 0) for k, p in places.items()}

    def take(self, record: Record) -> None:
        self._map.roster.take(record)
