"""Headers of range logs beyond a range a row: a column for each anchor, or time differences."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..errors import InputError
from .cells import UNITS, tidy
from .header import Column, Field, Names
from .spellings import Spellings
from .table import Row
from .text import identifier, quoted

DIFFERENCE_KEYS = ("anchor_a", "anchor_b", "tdoa_m")
_RANGE_KEYS = {"anchor_id", "distance_m"}
_PREFIX = "distance_m:"  # of the field of one anchor's column

_UNIT = "|".join(spelling for spelling, (base, _) in UNITS.items() if base == "m")
_WORD = r"(?:range|distance|dist|rng)"
_IN_UNIT = rf"(?:[ _/]+|[ _]*[(\[])(?P<unit>{_UNIT})[)\]]?"
_EXPLICIT = re.compile(rf"{_WORD}(?:{_IN_UNIT})? ?: ?(?P<id>(?!\d+\.\d)\w[^():=]*)", re.I)
_UNIT_LAST = re.compile(rf"(?P<rest>.+?){_IN_UNIT}", re.I)
_LABELLED = (
    re.compile(rf"{_WORD}(?:{_IN_UNIT}(?=[ _]))?(?:[ _]to)?[ _.-]*(?P<id>.+)", re.I),
    re.compile(rf"(?P<id>.+?)[ _.-]*{_WORD}", re.I),
    re.compile(r"(?:anchor|[dr])[ _]?(?P<id>.+)", re.I),
)
_LOOKS_LIKE_ID = re.compile(r"(?:anchor|an?)[ _]?\d+|(?:0x)?(?=.*\d)[0-9a-f]{4}", re.I)
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]+")


class RangeNames(Names):
    """A title names an anchor's column if it is one of `anchors`, or is like `range_mm:A1`,
    `A1 (cm)`, `dist_A1` or `d1`. Such columns count only in a header with no range column."""

    def __init__(self, fields: Sequence[Field], anchors: Iterable[object] = ()) -> None:
        super().__init__(fields)
        self._site = sorted(map(str, anchors))
        self._anchors = Spellings(self._site)
        self._has_plain_header = False

    def found_in(self, titles: Sequence[str]) -> set[str]:
        found = super().found_in(titles)
        if found >= set(DIFFERENCE_KEYS):
            return found | _RANGE_KEYS
        if "distance_m" not in found and (own := self._own_columns(titles)):
            others = [self._match(title) for at, title in enumerate(titles) if at not in own]
            return {match[0].name for match in others if match} | _RANGE_KEYS
        return found

    def columns(self, titles: Sequence[str]) -> list[Column]:
        is_plain = bool(super().found_in(titles) & {"distance_m", "tdoa_m"})
        own = {} if is_plain else self._own_columns(titles)
        columns = super().columns(["" if at in own else t for at, t in enumerate(titles)])
        # Its rows hold anchors' names, and must not pass for a better header.
        self._has_plain_header = is_plain and len(columns) > 2
        for at, (anchor, unit) in own.items():
            if any(column.field.name == _PREFIX + anchor for column in columns):
                raise InputError(f"two columns hold the range to {quoted(anchor)}; rename one")
            columns.append(Column(Field(_PREFIX + anchor, unit="m"), at, "m").in_unit(unit))
        return columns

    def _own_columns(self, titles: Sequence[str]) -> dict[int, tuple[str, str]]:
        """The anchor and the unit of each such column, by its position."""
        if self._has_plain_header or len(titles) > 2048:
            return {}
        own = {at: found for at, title in enumerate(titles) if (found := self._anchor_in(title))}
        if any(_EXPLICIT.fullmatch(titles[at]) for at in own):
            return own
        numbers = {at for at, title in enumerate(titles) if _PLAIN_NUMBER.fullmatch(title)}
        is_data = numbers - own.keys() or len(numbers) == sum(map(bool, titles))
        is_whole_site = len(own) == len(self._site) == sum(map(bool, titles)) > 2 and (
            self._site == sorted(anchor for anchor, _ in own.values())
        )
        return own if is_whole_site or (len(own) > 1 and not is_data) else {}

    def _anchor_in(self, title: str) -> tuple[str, str] | None:
        title, unit = tidy(title), ""
        if not 0 < len(title) <= 100:
            return None
        if known := self._anchors.find(identifier(title)):
            return known, ""
        if explicit := _EXPLICIT.fullmatch(title):
            return identifier(explicit["id"]), explicit["unit"] or ""
        if self._match(title):
            return None
        if split := _UNIT_LAST.fullmatch(title):
            title, unit = split["rest"], split["unit"]
        labels = [m.groupdict() for pattern in _LABELLED if (m := pattern.fullmatch(title))]
        for label in ({"id": title}, *labels):
            if known := self._anchors.find(identifier(label["id"])):
                return known, label.get("unit") or unit
        for label in labels:
            if label["id"].isdecimal() or _LOOKS_LIKE_ID.fullmatch(label["id"]):
                return label["id"], label.get("unit") or unit
        return (title, unit) if _LOOKS_LIKE_ID.fullmatch(title) else None


def one_range_a_row(rows: Iterable[Row]) -> Iterator[Row]:
    """A row with a column for each anchor is one round. A blank cell is an anchor not tried."""
    for row in rows:
        is_plain = row.get("distance_m") is not None
        keys = [] if is_plain else [key for key in row if key.startswith(_PREFIX)]
        if row.problem or not keys:
            yield row
            continue
        ranges = [(k.removeprefix(_PREFIX), m) for k in keys if (m := row.pop(k)) is not None]
        for count, (anchor, distance_m) in enumerate(ranges, 1):
            own = Row(row.line, others=row | {"anchor_id": anchor, "distance_m": distance_m})
            own.has_time, own.ends_round = row.has_time, count == len(ranges)
            yield own
