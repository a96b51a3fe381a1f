"""The types from which pydantic models of TOML and JSON files are made, and errors in plain words.

Blocks must import without pydantic, so they import what uses this module only when they need it.
"""

import contextlib
import difflib
import re
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError
from pydantic import model_validator as validator

from ..errors import InputError
from .cells import NumberStyle, tidy
from .text import identifier, quoted

# By pydantic's type of error. Its own words serve for the others.
_CAUSES = {
    "missing": "is missing",
    "value_error": "{error}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "int_from_float": "must be a whole number, not {input}",
    "too_short": "must list at least {min_length}, not {actual_length}",
    "too_long": "must list at most {max_length}",
    "tuple_type": "must be a list, not {input}",
    "model_type": "must be a table, not {input}",
}


def _fold(key: str) -> str:
    return re.sub("[- ]", "_", tidy(key).casefold())


def _number(value: Any) -> Any:
    with contextlib.suppress(InputError):
        if (number := NumberStyle().number(str(value))) is not None:
            return value if isinstance(value, int) else number
    raise ValueError(f"must be a finite number, not {quoted(value)}")


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, Field(gt=-1, lt=2**63), BeforeValidator(_number)]  # leaves ge and le free
# A number serves as a name, as in `id = 7`, and a lone value as a list of one.
Text = Annotated[
    str, BeforeValidator(lambda v: identifier(v) if type(v) in (str, int, float) else v)
]
OR_ONE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def chosen(text: str, choices: Collection[str]) -> str:
    for choice in choices:
        if _fold(choice) == _fold(text):
            return choice
    raise ValueError(f"must be one of {', '.join(choices)}, not {quoted(text)}")


def one_of(*choices: str) -> AfterValidator:
    return AfterValidator(lambda text: chosen(text, choices))


def numbers(count: int) -> BeforeValidator:
    def check(values: Any) -> Any:
        if not isinstance(values, list) or len(values) != count:
            raise ValueError(f"must be a list of {count} numbers, not {quoted(values)}")
        return values

    return BeforeValidator(check)


def up_to_version(newest: int) -> AfterValidator:
    def check(version: int) -> int:
        if not 1 <= version <= newest:
            raise ValueError(f"is {version}, but this release reads up to {newest}")
        return version

    return AfterValidator(check)


class Schema(BaseModel, defer_build=True):
    """Keys match in any letter case, and null is no value. Unless a subclass says
    `extra="ignore"`, an unknown key is a typing error."""

    @validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = [field.alias or key for key, field in cls.model_fields.items()]
        folded = {}
        for key, value in table.items():
            if _fold(key) in folded:
                raise ValueError(f"gives {quoted(key)} twice")
            if _fold(key) not in known and "extra" not in cls.model_config:
                close = difflib.get_close_matches(_fold(key[:80]), known, 1)
                hint = f"did you mean {close[0]}?" if close else ", ".join(sorted(known))
                raise ValueError(f"has the unknown key {quoted(key)} ({hint})")
            folded[_fold(key)] = value
        return {key: value for key, value in folded.items() if value is not None}

    @classmethod
    def read(cls, document: Any, name: str) -> Self:
        """An error names the file and the key. Lists count from 1."""
        try:
            return cls.model_validate(document)
        except ValidationError as errors:
            error = errors.errors()[0]
        key = "".join(f"[{at + 1}]" if isinstance(at, int) else f".{at}" for at in error["loc"])
        words = _CAUSES.get(error["type"], error["msg"].replace("Input should", "must"))
        cause = words.format(input=quoted(error["input"]), **error.get("ctx", {}))
        raise InputError(f"{name}: {key[1:] or 'the file'} {cause}")
