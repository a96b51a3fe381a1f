"""The live map's window: the plan view beside a list of tags to search. Importing it loads Qt."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

from ...positioning.corridor import Corridor
from .plan_view import COLOURS, PlanView, QtCore, QtGui, QtWidgets
from .roster import LOCATED, LOST, NO_FIX, Roster, RosterEntry, age_in_words

_REDRAW_MS = 250
_COLUMN_WIDTHS_PX = {"Tag": 90, "State": 55, "Place": 115, "± m": 45, "Age": 55}


def _cells(entry: RosterEntry) -> tuple[str, ...]:
    seen = entry.sighting
    place = (seen.words, f"{seen.half_axes_m[0]:.1f}") if seen else ("", "")
    return entry.name, entry.state, *place, age_in_words(entry.age_s)


class _TagList(QtCore.QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.entries: list[RosterEntry] = []

    def rowCount(self, _: object = None) -> int:
        return len(self.entries)

    def columnCount(self, _: object = None) -> int:
        return len(_COLUMN_WIDTHS_PX)

    def headerData(self, section: int, orientation: Any, role: int) -> str | None:
        is_title = role == QtCore.Qt.DisplayRole and orientation == QtCore.Qt.Horizontal
        return list(_COLUMN_WIDTHS_PX)[section] if is_title else None

    def data(self, index: Any, role: int = QtCore.Qt.DisplayRole) -> Any:
        entry = self.entries[index.row()]
        if role == QtCore.Qt.ForegroundRole and entry.state != LOCATED:
            return QtGui.QColor(COLOURS[entry.state])
        return _cells(entry)[index.column()] if role == QtCore.Qt.DisplayRole else None


class LiveMap:
    """Any thread may feed `roster` and add to `anchors`. A timer has Qt's thread draw them."""

    def __init__(
        self,
        title: str,
        anchors: Mapping[Any, Sequence[float]],
        corridor: Corridor | None,
        outline_m: Sequence[Sequence[float]] | None,
        by_log_time: bool = False,
    ) -> None:
        self.title, self.roster = title, Roster(by_log_time)
        self.anchors = {str(name): point_m for name, point_m in anchors.items()}
        self._chosen: str | None = None
        self._view, self._list = PlanView(corridor, outline_m), _TagList()
        self._caption = QtWidgets.QLabel(textFormat=QtCore.Qt.PlainText, wordWrap=True)
        self._search = QtWidgets.QLineEdit(
            placeholderText="Search tags, passages or lost", clearButtonEnabled=True
        )
        self._table = self._make_table()
        whole = QtWidgets.QPushButton("Whole site")
        self.widget = QtWidgets.QWidget()
        self.widget.setMinimumSize(760, 340)
        layout = QtWidgets.QGridLayout(self.widget)
        layout.addWidget(self._caption, 0, 0)
        layout.addWidget(self._search, 0, 1)
        layout.addWidget(whole, 0, 2)
        layout.addWidget(self._view.widget, 1, 0)
        layout.addWidget(self._table, 1, 1, 1, 2)
        layout.setColumnStretch(0, 1)
        whole.clicked.connect(self._view.show_whole)
        self._search.textChanged.connect(self.redraw)
        self._search.returnPressed.connect(lambda: self._choose(0))
        for signal in (self._table.clicked, self._table.activated):
            signal.connect(lambda index: self._choose(index.row()))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.redraw)
        self._timer.start(_REDRAW_MS)
        self.redraw()

    def redraw(self, *_: object) -> None:
        entries, sought = self.roster.entries(), self._search.text().strip().casefold()
        listed = [
            e for e in entries if not sought or any(sought in c.casefold() for c in _cells(e)[:3])
        ]
        self._show_in_list(listed)
        wanted = {entry.name for entry in listed} if sought else None
        self._view.draw(self.anchors.copy(), entries, wanted, self._chosen)
        counts = collections.Counter(entry.state for entry in entries)
        states = f"{counts[LOCATED]} located, {counts[NO_FIX]} without a fix, {counts[LOST]} lost"
        self._caption.setText(f"{self.title}: {states if entries else 'waiting'}")

    def _make_table(self) -> Any:
        table = QtWidgets.QTableView(showGrid=False, wordWrap=False)
        table.setModel(self._list)
        table.setSelectionBehavior(table.SelectRows)
        table.setSelectionMode(table.SingleSelection)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 4)
        for column, width_px in enumerate(_COLUMN_WIDTHS_PX.values()):
            table.setColumnWidth(column, width_px)
        table.setMinimumWidth(sum(_COLUMN_WIDTHS_PX.values()) + 20)
        return table

    def _show_in_list(self, listed: list[RosterEntry]) -> None:
        names = [entry.name for entry in listed]
        if names == [entry.name for entry in self._list.entries]:
            self._list.entries = listed
            self._table.viewport().update()
            return
        scrolled = self._table.verticalScrollBar().value()
        self._list.beginResetModel()
        self._list.entries = listed
        self._list.endResetModel()
        if self._chosen in names:
            self._table.selectRow(names.index(self._chosen))
        self._table.verticalScrollBar().setValue(scrolled)

    def _choose(self, row: int) -> None:
        if row < len(self._list.entries):
            entry = self._list.entries[row]
            self._chosen = entry.name
            self._table.selectRow(row)
            if entry.sighting:
                self._view.close_up(entry.sighting.x_m, entry.sighting.y_m)
            self.redraw()
