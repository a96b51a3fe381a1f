"""TOML and JSON as people type them."""

import json
import re
import tomllib
from typing import Any

from ..errors import InputError
from .output import PathLike
from .text import decode_text, display_name, open_input, quoted

_MAX_TYPED_CHARACTERS = 1 << 18  # json5 takes seconds for more, and no hand wrote it
# The TOML parser's memory grows with the square of a dotted key's depth.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){32}""")
# What word processors do to quotes, dashes and spaces.
_RETYPED = str.maketrans("“”„‘’−–\xa0\u202f\u3000", '"""\'\'--   ')


def _json(text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError:
        if len(text) > _MAX_TYPED_CHARACTERS:
            raise
    import json5

    return json5.loads(re.sub(r'(?m)#[^"#\n]*$', "", text.translate(_RETYPED)))


def _toml(text: str) -> Any:
    if _DEEP_KEY.search(text):
        raise ValueError("a key is over the limit of 32 parts")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = re.sub(r"(?mi)= *+(true|false)(?= *+(#|$))", lambda flag: flag[0].lower(), text)
    return tomllib.loads(text.translate(_RETYPED))


def parse_document(text: str, name: str, language: str = "JSON") -> Any:
    """JSON may have comments and trailing commas, and either language curly quotes."""
    try:
        return (_json if language == "JSON" else _toml)(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except ValueError as error:
        cause = str(error).replace("<string>:", "line ")
        if at := re.search(r"\(at line (\d+)", cause):
            cause += f": {quoted(text.split(chr(10))[int(at[1]) - 1])}"
        raise InputError(f"{name} is not valid {language}: {cause}") from None


def read_document_text(path: PathLike) -> str:
    return decode_text(open_input(path), display_name(path))


def read_toml(path: PathLike) -> dict[str, Any]:
    name = display_name(path)
    if values := parse_document(read_document_text(path), name, "TOML"):
        return dict(values)
    raise InputError(f"{name} is empty")
