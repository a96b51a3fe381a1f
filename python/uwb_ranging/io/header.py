"""Which column of a table holds which field, and in what unit."""

import contextlib
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..errors import InputError, located
from .cells import UNITS, is_numeric, tidy, unit_size
from .text import quoted


class Field(NamedTuple):
    """A column that a reader wants.

    A name that ends in a unit, such as `range_m`, also matches `Range (mm)` and `range`, and the
    values are converted. Give `unit` where the name has none. Earlier aliases beat later ones.
    """

    name: str
    kind: Literal["number", "integer", "text"] = "number"
    aliases: tuple[str, ...] = ()
    required: bool = False
    unit: str = ""
    title_in_errors: str = ""  # where users know it by more than its name
    is_extra: bool = False  # if the column or a cell cannot be read, it counts as absent

    @property
    def base_unit(self) -> str:
        suffix = self.name.rpartition("_")[2]
        return self.unit or (suffix if "_" in self.name and suffix in UNITS else "")


class Column(NamedTuple):
    field: Field
    position: int
    unit: str  # of the values given out
    size: float = 1.0  # of a bare number in the file, in that unit

    def in_unit(self, spelling: str) -> "Column":
        with located(f"column {self.field.name}"):
            return self._replace(size=unit_size(spelling, self.unit)) if spelling else self


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", tidy(title).casefold())


class Names:
    """Matches titles to fields, whatever their letter case, spacing and punctuation."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = fields
        self.required = {field.name for field in fields if field.required}
        # A title with no spacing -> its field, its rank among the field's names, and its unit.
        self._known: dict[str, tuple[Field, float, str]] = {}
        names = [(n, name, f) for f in fields for n, name in enumerate((f.name, *f.aliases))]
        for rank, name, field in sorted(names, key=lambda entry: entry[0]):
            *stem, last = words = _words(name)
            has_unit = UNITS.get(last, ("",))[0] == field.base_unit != ""
            self._known.setdefault("".join(words), (field, rank, last if has_unit else ""))
            if has_unit and stem:
                self._known.setdefault("".join(stem), (field, rank + 0.5, ""))

    def _match(self, title: str) -> tuple[Field, float, str] | None:
        words = _words(title)
        if found := self._known.get("".join(words)):
            return found
        if len(words) < 2 or words[-1] not in UNITS:
            return None
        stem = words[:-2] if words[-2] == "in" else words[:-1]
        found = self._known.get("".join(stem))
        return (found[0], found[1], words[-1]) if found and found[0].base_unit else None

    def found_in(self, titles: Sequence[str]) -> set[str]:
        """The names of the fields that a row has, if it can be a header at all."""
        filled = [title for title in titles if title]
        if 2 * sum(map(is_numeric, filled)) >= len(filled):
            return set()
        return {match[0].name for match in map(self._match, filled) if match}

    def columns(self, titles: Sequence[str]) -> list[Column]:
        matches = [(m, at) for at, title in enumerate(titles) if (m := self._match(title))]
        columns = []
        for field in self.fields:
            ranked = sorted((rank, at, unit) for (f, rank, unit), at in matches if f is field)
            with contextlib.suppress(*[InputError] * field.is_extra):
                if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                    first, second = (quoted(titles[at]) for _, at, _ in ranked[:2])
                    raise InputError(f"both {first} and {second} could be {field.name}; rename one")
                if ranked:
                    _, at, unit = ranked[0]
                    columns.append(Column(field, at, field.base_unit).in_unit(unit))
        return columns
