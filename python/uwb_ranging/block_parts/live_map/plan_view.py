"""The live map's drawing: walls, anchors and tags in plan view."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import printable
from ...positioning.corridor import Corridor
from ..qt import load_qt
from .roster import LOCATED, LOST, NO_FIX, RosterEntry, age_in_words

QtCore, QtWidgets, pyqtgraph = load_qt()
QtGui = pyqtgraph.QtGui

COLOURS = {LOCATED: "#1f6fb4", NO_FIX: "#d97a00", LOST: "#d1261a"}
_OLD_COLOUR, _WALL_COLOUR, _FLOOR_COLOUR = "#8a8a8a", "#777", "#efefef"
_OLD_S = 10.0  # a position of this age is drawn grey, and labelled with it
_MAX_LABELS = 300
_SPOTS = ((0, -1), (0, 1), (1, 0), (-1, 0), (0, -2), (0, 2), (0, -3), (0, 3))  # in labels' sizes
_CLOSE_UP_M = 60.0


def _path(points_m: Sequence[Any]) -> Any:
    path = QtGui.QPainterPath()
    path.addPolygon(QtGui.QPolygonF([QtCore.QPointF(*point[:2]) for point in points_m]))
    return path


def _passage_outlines(corridor: Corridor) -> list[Any]:
    outlines = []
    for _, group in itertools.groupby(corridor.legs, lambda leg: leg.passage):
        legs, stroker = list(group), QtGui.QPainterPathStroker()
        stroker.setWidth(legs[0].width_m)
        stroker.setJoinStyle(QtCore.Qt.RoundJoin)
        stroker.setCapStyle(QtCore.Qt.FlatCap)
        corners_m = [*(leg.start_m for leg in legs), legs[-1].point_m(legs[-1].length_m, 0)]
        outlines.append(stroker.createStroke(_path(corners_m)))
    return outlines


class _Marks(pyqtgraph.GraphicsObject):  # type: ignore[name-defined]
    """Draws in pixels, so that marks keep their size and labels can avoid each other."""

    def __init__(self) -> None:
        super().__init__()
        self.anchors: dict[str, Sequence[float]] = {}
        self.entries: list[RosterEntry] = []
        self.wanted: set[str] | None = None  # by a search
        self.chosen: str | None = None

    def boundingRect(self) -> Any:
        return self.viewRect() or QtCore.QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: Any, *_: object) -> None:
        to_pixels = painter.transform()
        visible = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()
        painter.setRenderHint(QtGui.QPainter.Antialiasing)
        labels: list[tuple[int, Any, str, str]] = []
        painter.setPen(QtCore.Qt.NoPen)
        painter.setBrush(QtGui.QColor("black"))
        triangle = QtGui.QPolygonF([QtCore.QPointF(*p) for p in ((0, -5), (5, 4), (-5, 4))])
        for name, point_m in self.anchors.items():
            if visible.contains(at := to_pixels.map(QtCore.QPointF(*point_m[:2]))):
                painter.drawPolygon(triangle.translated(at))
                labels.append((4, at, printable(name[:40]), "black"))
        for entry in reversed(self.entries):  # the lost ones on top
            if (seen := entry.sighting) is None:
                continue
            if visible.contains(at := to_pixels.map(QtCore.QPointF(seen.x_m, seen.y_m))):
                labels += self._draw_tag(painter, entry, at, abs(to_pixels.m11()))
        self._draw_labels(painter, sorted(labels, key=lambda label: label[0]), visible)

    def _draw_tag(
        self, painter: Any, entry: RosterEntry, at: Any, pixels_per_m: float
    ) -> list[tuple[int, Any, str, str]]:
        assert entry.sighting
        is_old, is_chosen = entry.age_s >= _OLD_S, entry.name == self.chosen
        is_wanted = is_chosen or self.wanted is None or entry.name in self.wanted
        name = _OLD_COLOUR if is_old and entry.state == LOCATED else COLOURS[entry.state]
        colour, wash = QtGui.QColor(name), QtGui.QColor(name)
        wash.setAlpha(45)
        painter.save()
        painter.setOpacity(1 if is_wanted or entry.state == LOST else 0.2)
        painter.translate(at)
        if is_chosen:
            painter.setPen(pyqtgraph.mkPen("k", width=2))
            painter.setBrush(QtGui.QColor(255, 230, 0, 110))
            painter.drawEllipse(QtCore.QPointF(), 12, 12)
        if entry.state == LOST:
            painter.setPen(pyqtgraph.mkPen(colour, width=3))
            painter.drawLines(QtCore.QLineF(-6, -6, 6, 6), QtCore.QLineF(-6, 6, 6, -6))
        else:
            painter.setPen(QtGui.QColor("white"))
            painter.setBrush(colour)
            painter.drawEllipse(QtCore.QPointF(), 4, 4)
        long_px, short_px = (min(m * pixels_per_m, 1e4) for m in entry.sighting.half_axes_m)
        if long_px > 4:
            painter.rotate(-entry.sighting.angle_deg)  # pixels count downwards
            painter.setPen(colour)
            painter.setBrush(wash)
            painter.drawEllipse(QtCore.QPointF(), long_px, short_px)
        painter.restore()
        shows_age = is_old or entry.state != LOCATED
        text = f"{entry.name}, {age_in_words(entry.age_s)}" if shows_age else entry.name
        rank = 0 if is_chosen else 1 if entry.state == LOST else 2 if self.wanted else 5
        return [(rank, at, text, name)] if is_wanted or entry.state == LOST else []

    def _draw_labels(
        self, painter: Any, labels: list[tuple[int, Any, str, str]], visible: Any
    ) -> None:
        """Each goes beside its mark. One that finds no room appears on zooming in."""
        font = painter.font()
        font.setPointSize(8)
        painter.setFont(font)
        metrics, taken = QtGui.QFontMetricsF(font), QtGui.QRegion()
        marks = np.array([(at.x(), at.y()) for _, at, _, _ in labels]).reshape(-1, 2)
        for rank, at, text, colour in labels[:_MAX_LABELS]:
            box = QtCore.QRectF(0, 0, metrics.horizontalAdvance(text) + 6, metrics.height())
            reach = np.array([box.width() / 2 + 3, box.height() / 2 + 3])
            for column, row in _SPOTS if rank < 4 else _SPOTS[:4]:
                box.moveCenter(
                    at + QtCore.QPointF(column * (reach[0] + 4), row * (box.height() + 1))
                )
                box.moveLeft(min(max(box.left(), visible.left()), visible.right() - box.width()))
                if taken.intersects(box.toRect()):
                    continue
                centre = box.center().x(), box.center().y()
                if abs(row) > 1 or not (abs(marks - centre) < reach).all(axis=1).any():
                    taken += box.toRect()
                    painter.setPen(QtGui.QColor(colour))
                    if rank < 4:
                        painter.fillRect(box, QtGui.QColor(255, 255, 255, 220))
                    painter.drawText(box, QtCore.Qt.AlignCenter, text)
                    break


class PlanView:
    """The view takes in the whole site until the user zooms or drags it."""

    def __init__(
        self, corridor: Corridor | None, outline_m: Sequence[Sequence[float]] | None
    ) -> None:
        self.widget = pyqtgraph.PlotWidget(background="w", enableMenu=False)
        self.widget.setAspectLocked()
        self.widget.hideButtons()
        self.widget.disableAutoRange()
        for side, label in (("bottom", "x (m)"), ("left", "y (m)")):
            axis = self.widget.getAxis(side)
            axis.setTextPen("k")
            axis.enableAutoSIPrefix(False)
            axis.setLabel(label, color="#000")
        outlines = _passage_outlines(corridor) if corridor else []
        outlines += [_path([*outline_m, outline_m[0]])] if outline_m else []
        self._walls = QtCore.QRectF()
        # Floors drawn over the outlines leave only the walls that face rock.
        for colour, width in ((_WALL_COLOUR, 4), (_FLOOR_COLOUR, 1)):
            for outline in outlines:
                item = QtWidgets.QGraphicsPathItem(outline)
                item.setPen(pyqtgraph.mkPen(colour, width=width))
                item.setBrush(pyqtgraph.mkBrush(_FLOOR_COLOUR))
                self.widget.addItem(item, ignoreBounds=True)
                self._walls |= outline.boundingRect()
        self._marks = _Marks()
        self.widget.addItem(self._marks, ignoreBounds=True)
        self._shown: Any = None
        self._is_whole = True
        self.widget.getViewBox().sigRangeChangedManually.connect(self._hold_view)

    def draw(
        self,
        anchors: Mapping[str, Sequence[float]],
        entries: list[RosterEntry],
        wanted: set[str] | None,
        chosen: str | None,
    ) -> None:
        marks = self._marks
        marks.anchors, marks.entries, marks.wanted, marks.chosen = (
            dict(anchors),
            entries,
            wanted,
            chosen,
        )
        if self._is_whole:
            self._take_in(
                [*marks.anchors.values(), *(e.sighting[:2] for e in entries if e.sighting)]
            )
        marks.update()

    def show_whole(self) -> None:
        self._is_whole, self._shown = True, None

    def close_up(self, x_m: float, y_m: float) -> None:
        self._hold_view()
        box = self.widget.viewRect()
        scale = min(_CLOSE_UP_M / box.width(), 1)
        box.setSize(box.size() * scale)
        box.moveCenter(QtCore.QPointF(x_m, y_m))
        self.widget.setRange(box, padding=0)

    def _hold_view(self, *_: object) -> None:
        self._is_whole = False

    def _take_in(self, points_m: list[Sequence[float]]) -> None:
        """The view moves only when something leaves it, and so does not tremble with the tags."""
        needed = self._walls
        if points_m:
            needed = needed | _path(points_m).boundingRect().adjusted(-0.1, -0.1, 0.1, 0.1)
        if needed.isValid() and not (
            self._shown and self.widget.viewRect().contains(needed) and self._shown.contains(needed)
        ):
            margin_m = 0.04 * max(needed.width(), needed.height(), 10)
            self._shown = needed.adjusted(-margin_m, -margin_m, margin_m, margin_m)
            self.widget.setRange(self._shown, padding=0)
