"""TOML as people type it, read through typed access whose errors name the key.

    top = read_toml(path)
    top.check_version(1)
    for anchor in top.sections("anchor"):
        x_m = anchor.number("x_m", minimum=-1e6, maximum=1e6)
    top.refuse_unknown_keys()

A getter with no default requires its key. Keys and choices match in any letter case.
"""

import difflib
import functools
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

from ..errors import InputError
from .cells import NumberStyle
from .output import PathLike
from .text import display_name, identifier, quoted, read_text, retyped

MAX_CHARACTERS = 1 << 20
_MAX_KEY_DEPTH = 32  # the parser's memory grows with the square of a dotted key's depth
_TYPO_LIKENESS = 0.8
_REQUIRED: Any = object()
_T = TypeVar("_T")


@functools.lru_cache(maxsize=1024)
def _fold(key: str) -> str:
    return re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", key).strip().casefold())


class Section:
    """A table of a TOML or JSON document. `name` is the file's, and `where` the table's key."""

    def __init__(self, values: Mapping[str, Any], name: str, where: str = "") -> None:
        self.name, self.where = name, where
        self._values: dict[str, Any] = {}
        self._spellings: dict[str, str] = {}
        self._asked: set[str] = set()
        self._children: list[Section] = []
        for key, value in values.items():
            if _fold(key) in self._spellings:
                raise self.error(key, "is given twice")
            self._spellings[_fold(key)] = key
            if value is not None:
                self._values[_fold(key)] = value

    def __contains__(self, key: str) -> bool:
        return _fold(key) in self._values

    def __iter__(self) -> Iterator[str]:
        return (self._spellings[key] for key in self._values)

    def error(self, key: str, cause: str) -> InputError:
        """An error to raise, such as `error("speed", "must be positive")`."""
        return InputError(f"{self.name}: {self._path(key)} {cause}")

    def value(self, key: str, default: Any = _REQUIRED) -> Any:
        """A value of any type."""
        return self._get(key, default, lambda value: value)

    def number(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> float:
        return self._get(key, default, lambda v: self._number(key, v, minimum, maximum))

    def integer(
        self, key: str, default: Any = _REQUIRED, *, minimum: int = 0, maximum: int = 2**63 - 1
    ) -> int:
        def convert(value: Any) -> int:
            number = self._number(key, value, minimum, maximum)
            if not number.is_integer():
                raise self.error(key, f"must be a whole number, not {quoted(value)}")
            return value if isinstance(value, int) else int(number)

        return self._get(key, default, convert)

    def numbers(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        length: int | None = None,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> list[float]:
        """A list of numbers. A lone number is a list of one."""

        def convert(value: Any) -> list[float]:
            items = value if isinstance(value, list) else [value]
            if length not in (None, len(items)):
                raise self.error(key, f"must be a list of {length} numbers, not {quoted(value)}")
            return [self._number(key, item, minimum, maximum) for item in items]

        return self._get(key, default, convert)

    def text(self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] = ()) -> str:
        """Text, or a number as text, which suits names such as `id = 7`."""

        def convert(value: Any) -> str:
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise self.error(key, f"must be text, not {quoted(value)}")
            text = identifier(value)
            chosen = [choice for choice in choices if _fold(choice) == _fold(text)]
            if choices and not chosen:
                raise self.error(key, f"must be one of {', '.join(choices)}, not {quoted(value)}")
            return chosen[0] if chosen else text

        return self._get(key, default, convert)

    def boolean(self, key: str, default: Any = _REQUIRED) -> bool:
        def convert(value: Any) -> bool:
            if str(value).strip().lower() not in ("true", "false"):
                raise self.error(key, f"must be true or false, not {quoted(value)}")
            return str(value).strip().lower() == "true"

        return self._get(key, default, convert)

    def section(self, key: str) -> "Section":
        """A table, which is empty if the key is absent."""
        return self._child(key, self.value(key, {}))

    def sections(self, key: str) -> list["Section"]:
        """An array of tables, counted from 1 in errors. A lone table is an array of one."""
        value = self.value(key, [])
        items = value if isinstance(value, list) else [value]
        return [self._child(f"{key}[{n}]", item) for n, item in enumerate(items, 1)]

    def check_version(self, newest: int, key: str = "version") -> int:
        """The document's version. One that names none is of version 1."""
        version = self.integer(key, 1, minimum=1)
        if version > newest:
            raise self.error(key, f"is {version}, but this release reads up to {newest}")
        return version

    def refuse_unknown_keys(self) -> None:
        """Call last: a key that nobody asked for, here or below, is a typing error."""
        for key in self._values:
            if key not in self._asked:
                close = difflib.get_close_matches(key[:80], self._asked, 1)
                hint = f"did you mean {close[0]}?" if close else ", ".join(sorted(self._asked))
                raise self.error(self._spellings[key], f"is not a known key ({hint})")
        for child in self._children:
            child.refuse_unknown_keys()

    def _path(self, key: str) -> str:
        key = key if key.isprintable() and len(key) < 80 else quoted(key)
        return f"{self.where}.{key}" if self.where else key

    def _get(self, key: str, default: Any, convert: Callable[[Any], _T]) -> _T:
        folded = _fold(key)
        self._asked.add(folded)
        if folded in self._values:
            return convert(self._values[folded])
        if default is _REQUIRED:
            unasked = [given for given in self._values if given not in self._asked]
            close = difflib.get_close_matches(folded, unasked, 1, _TYPO_LIKENESS)
            hint = f" (is {quoted(self._spellings[close[0]])} meant for it?)" if close else ""
            raise self.error(key, f"is missing{hint}")
        return default

    def _child(self, key: str, value: Any) -> "Section":
        if not isinstance(value, dict):
            raise self.error(key, f"must be a table, not {quoted(value)}")
        self._children.append(Section(value, self.name, self._path(key)))
        return self._children[-1]

    def _number(self, key: str, value: Any, minimum: float, maximum: float) -> float:
        try:
            number = NumberStyle().number(str(value))
        except ValueError:
            number = None
        if number is None:
            raise self.error(key, f"must be a finite number, not {quoted(value)}")
        if number < minimum:
            raise self.error(key, f"must be at least {minimum:g}, not {quoted(value)}")
        if number > maximum:
            raise self.error(key, f"must be at most {maximum:g}, not {quoted(value)}")
        return number


def _mended(text: str) -> str:
    """The usual slips of a text that is not TOML as it stands."""
    text = re.sub(r"(?m)^```.*$", "", retyped(text))
    return re.sub(r"(?mi)= *+(true|false)(?= *+(#|$))", lambda match: match[0].lower(), text)


def parse_toml(text: str, name: str) -> Section:
    if re.search(
        rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_MAX_KEY_DEPTH}}}""", text
    ):
        raise InputError(f"{name} has a key over the limit of {_MAX_KEY_DEPTH} parts")
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads(_mended(text))
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = f": {quoted(text.split(chr(10))[int(where[1]) - 1].strip())}" if where else ""
        raise InputError(f"{name} is not valid TOML: {error}{line}") from None
    if not values:
        raise InputError(f"{name} is empty")
    return Section(values, name)


def read_toml(path: PathLike) -> Section:
    return parse_toml(read_text(path, max_characters=MAX_CHARACTERS), display_name(path))
