"""The tables of a survey: the coordinates that are known, and the anchors that `locate` reads."""

import csv
from collections.abc import Iterable

from ...errors import InputError
from ...io.output import PathLike, open_output
from ...io.table import Table, escape_formula
from ...io.text import Warn, display_name, quoted, read_lines
from ...records import AnchorRecord
from ..inputs import ANCHOR_FIELDS, MAX_ANCHORS
from ..measurements import checked_coordinate

_KNOWN_FIELDS = tuple(field._replace(required=field.name == "anchor_id") for field in ANCHOR_FIELDS)


def read_known(path: PathLike, warn: Warn) -> dict[str, list[float | None]]:
    """Each anchor's [x, y, z], with None for a blank cell or a missing column."""
    known: dict[str, list[float | None]] = {}
    table = Table(read_lines(path), display_name(path), _KNOWN_FIELDS, warn=warn, read_ahead=True)
    for row in table:
        try:
            if row.problem or row["anchor_id"] is None:
                raise InputError(row.problem or "anchor_id is blank")
            values = {axis: row[f"anchor_{axis}"] for axis in "xyz"}
            point = [None if v is None else checked_coordinate(a, v) for a, v in values.items()]
            if known.setdefault(row["anchor_id"], point) != point:
                raise InputError(f"anchor {quoted(row['anchor_id'])} is given two different places")
            if len(known) > MAX_ANCHORS:
                raise InputError(f"over the limit of {MAX_ANCHORS} anchors")
        except InputError as error:
            raise InputError(f"{table.name}, line {row.line}: {error}") from None
    if all(value is None for point in known.values() for value in point):
        raise InputError(f"{table.name} gives no coordinate: it needs a column x, y or z")
    return known


def save_anchors(path: PathLike, anchors: Iterable[AnchorRecord], *, force: bool) -> None:
    """Those that have a place."""
    with open_output(path, force=force) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("anchor_id", "x_m", "y_m", "z_m", "sigma_m", "status"))
        for anchor in anchors:
            numbers = anchor["x_m"], anchor["y_m"], anchor["z_m"], anchor["sigma_m"]
            if None not in numbers:
                cells = (f"{number:.4f}" for number in numbers)
                table.writerow((escape_formula(anchor["anchor_id"]), *cells, anchor["status"]))
