"""Loads Qt, which only the displays need."""

from typing import Any

from ..errors import InputError


def load_qt() -> tuple[Any, Any, Any]:
    """QtCore, QtWidgets and pyqtgraph."""
    try:
        from PyQt5 import QtCore, QtWidgets  # before pyqtgraph, which takes the Qt it finds

        import pyqtgraph  # isort: skip
    except ImportError as error:
        raise InputError(f"the displays need PyQt5 and pyqtgraph: {error}") from None
    return QtCore, QtWidgets, pyqtgraph


def load_qt_in_flowgraph() -> tuple[Any, Any, Any]:
    modules = load_qt()
    if modules[1].QApplication.instance() is None:
        raise InputError("a display needs a QApplication: set Generate Options to QT GUI")
    return modules
