"""A scenario file with more anchors."""

import itertools
import json
import re
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...io.documents import parse_document, read_document_text
from ...io.output import PathLike
from ...io.text import display_name
from ..channel.nodes import Point
from .file import scenario_of
from .model import Scenario


class ScenarioDraft:
    def __init__(self, path: PathLike) -> None:
        self._path, self._text = path, read_document_text(path)
        self._document = parse_document(self._text, display_name(path), "TOML")
        self.scenario = scenario_of(self._document, path)
        self._key = next(
            (key for key in self._document if key.casefold().strip() == "anchor"), "anchor"
        )

    def with_anchors(self, places_m: Sequence[Point]) -> Scenario:
        return scenario_of(self._extended(places_m), self._path)

    def text_with(self, places_m: Sequence[Point], remark: str) -> str:
        """The user's own text with tables added or, if its anchors are not tables that can be
        added to, the same keys without the comments."""
        newline = "\r\n" if "\r\n" in self._text else "\n"
        lines = ["", f"# {remark}"] if places_m else []
        for table in self._tables(places_m):
            lines += [f"[[{self._key}]]", *_assignments(table), ""]
        text = self._text.rstrip("\r\n") + newline + newline.join(lines)
        try:
            parse_document(text, "", "TOML")
        except InputError:
            return "\n".join([f"# {remark}", *_assignments(self._extended(places_m)), ""])
        return text

    def _tables(self, places_m: Sequence[Point]) -> list[dict[str, Any]]:
        taken = {node.id for node in self.scenario.nodes}
        names = (name for number in itertools.count(1) if (name := f"A{number}") not in taken)
        return [
            {"id": name, "position_m": list(p)} for p, name in zip(places_m, names, strict=False)
        ]

    def _extended(self, places_m: Sequence[Point]) -> dict[str, Any]:
        given = self._document.get(self._key, [])
        anchors = [*(given if isinstance(given, list) else [given]), *self._tables(places_m)]
        return {**self._document, self._key: anchors}


def _assignments(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list):
        if value and isinstance(value[0], dict):
            return "[\n" + "".join(f"  {_value(each)},\n" for each in value) + "]"
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
