"""Which column of a table holds which field, and in what unit."""

import csv
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..errors import InputError
from .cells import UNITS, is_numeric, tidy, unit_size
from .text import quoted

WHITESPACE = " "
SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_MAX_TITLE_CHARACTERS = 100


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

    @property
    def title(self) -> str:
        return self.title_in_errors or self.name

    @property
    def base_unit(self) -> str:
        suffix = self.name.rpartition("_")[2]
        return self.unit or (suffix if "_" in self.name and suffix in UNITS else "")


class Column(NamedTuple):
    field: Field
    position: int
    unit: str  # of the values given out
    size: float  # of a bare number in the file, in that unit


def split(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        # A quoted name is one cell, and a unit in brackets belongs to the name before it.
        cells = re.findall(r'"[^"]*+"|\S++(?: [(\[][^\W\d]{1,12}[)\]])?', line.lstrip("#% "))
        return [cell.strip('"') for cell in cells]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"bad quotes: {error}") from None
    return [cell.strip() for cell in cells]


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", tidy(title).casefold())


class Names:
    """Matches titles to fields, whatever their letter case, spacing and punctuation."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = fields
        # A title with no spacing -> its field, its rank among the field's names, and its unit.
        self._known: dict[str, tuple[Field, int, str]] = {}
        for field in fields:
            for rank, name in enumerate((field.name, *field.aliases)):
                *stem, last = words = _words(name)
                has_unit = bool(stem) and UNITS.get(last, ("",))[0] == field.base_unit != ""
                self._add("".join(words), field, 2 * rank, last if has_unit else "")
                if has_unit:
                    self._add("".join(stem), field, 2 * rank + 1, "")

    def _add(self, key: str, field: Field, rank: int, unit: str) -> None:
        if key not in self._known or rank < self._known[key][1]:
            self._known[key] = field, rank, unit

    def _match(self, title: str) -> tuple[Field, int, str] | None:
        words = _words(title[:_MAX_TITLE_CHARACTERS])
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

    def missing_from(self, found: set[str]) -> list[str]:
        return [field.name for field in self.fields if field.required and field.name not in found]

    def columns(self, titles: Sequence[str]) -> list[Column]:
        matches = [(m, at) for at, title in enumerate(titles) if (m := self._match(title))]
        columns = []
        for field in self.fields:
            ranked = sorted((rank, at, unit) for (f, rank, unit), at in matches if f is field)
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                first, second = (quoted(titles[at]) for _, at, _ in ranked[:2])
                raise InputError(f"both {first} and {second} could be {field.name}; rename one")
            if ranked:
                _, at, unit = ranked[0]
                columns.append(with_unit(Column(field, at, field.base_unit, 1.0), unit))
        return columns


def with_unit(column: Column, spelling: str) -> Column:
    try:
        return column._replace(size=unit_size(spelling, column.unit)) if spelling else column
    except InputError as error:
        raise InputError(f"column {column.field.name}: {error}") from None
