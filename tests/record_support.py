"""Checks a record, as JSON gives it, against its TypedDict."""

import types
import typing

from gnuradio.uwb_ranging import records

# These name only the keys that every such record has.
_OPEN = (records.BenchmarkRecord, records.PointRecord)
_BY_TYPE = {
    typing.get_args(kind.__annotations__["type"])[0]: kind
    for name, kind in vars(records).items()
    if typing.is_typeddict(kind) and name.endswith("Record")
}


def _fits(value, kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, part) for part in parts)
    if origin is typing.Literal:
        return value in parts
    if origin is list:
        return isinstance(value, list) and all(_fits(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_fits(item, parts[1]) for item in value.values())
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        return value.keys() == hints.keys() and all(_fits(value[key], hints[key]) for key in hints)
    return kind is typing.Any or type(value) in ((int, float) if kind is float else (kind,))


def mismatches(record, summary=None):
    """`summary` is the TypedDict of the command's summary."""
    kind = summary if record["type"] == "summary" else _BY_TYPE[record["type"]]
    hints = typing.get_type_hints(kind)
    return [
        *(f"no {key}" for key in sorted(kind.__required_keys__ - record.keys())),
        *(f"unknown {key}" for key in record if key not in hints and kind not in _OPEN),
        *(f"{k} is {v!r}" for k, v in record.items() if k in hints and not _fits(v, hints[k])),
    ]
