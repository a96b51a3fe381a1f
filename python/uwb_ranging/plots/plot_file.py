"""The file that a plot goes to. Matplotlib is not imported here, so checking a name is quick."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..errors import InputError
from ..io.output import PathLike, check_output, open_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def _format_of(path: PathLike) -> str:
    suffix = os.path.splitext(path)[1][1:].lower() or "png"
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg, .pdf or .jpg")
    return suffix


def check_plot(path: PathLike, *, force: bool) -> None:
    """Refuse before the work what `save_figure` would refuse after it."""
    _format_of(path)
    check_output(path, force=force)


def check_map_output(path: PathLike, *, force: bool) -> None:
    """The same for a command whose records always take standard output."""
    if os.fspath(path) == "-":
        raise InputError("a plot cannot share standard output with the records; name a file")
    check_plot(path, force=force)


@contextlib.contextmanager
def quiet_about_glyphs() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, which says enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_figure(figure: "Figure", path: PathLike, *, force: bool) -> None:
    with open_output(path, force=force, binary=True) as file, quiet_about_glyphs():
        figure.savefig(file, format=_format_of(path), dpi=110)
