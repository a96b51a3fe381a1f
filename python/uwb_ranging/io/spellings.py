"""One device under several spellings: a board prints 0x0001, and its owner types 1."""

import functools
import re
from collections.abc import Iterable

_ADDRESS = re.compile(r"(?:0x|dw(?=[0-9a-f]{4}$))?0*([0-9a-f]{1,16})")
_NUMBERED = re.compile(r"(?:anchor|an|a)?[ _]?0*(\d{1,9})")


def hex_address(name: str) -> str | None:
    """A name as 0x1a81, if it can be an address in hex."""
    digits = _keys(name)[1]
    return digits and f"0x{digits}"


def _keys(name: str) -> list[str | None]:
    """What two spellings of one name may share, the surest first."""
    name = name.casefold()
    if re.fullmatch(r"[0-9a-f]{2}(:[0-9a-f]{2}){1,7}", name):
        name = "0x" + name.replace(":", "")
    address, numbered = _ADDRESS.fullmatch(name), _NUMBERED.fullmatch(name)
    number = numbered and numbered[1]
    if address and name.startswith("0x"):
        number = str(int(address[1], 16))
    # A short plain number is decimal: 10 is 0x000A, and not 0x0010.
    is_decimal = name.isdecimal() and len(name) < 4
    return [name, address[1] if address and not is_decimal else None, number]


class Spellings:
    """`find` gives the one known name that a name stands for, or None."""

    def __init__(self, known: Iterable[object]) -> None:
        self._known = {str(name) for name in known}
        self._by_key: dict[tuple[int, str | None], list[str]] = {}
        for name in self._known:
            for key in enumerate(_keys(name)):
                self._by_key.setdefault(key, []).append(name)
        self.find = functools.lru_cache(maxsize=4096)(self._find)

    def _find(self, name: str) -> str | None:
        if name in self._known:
            return name
        for key in enumerate(_keys(name)):
            if key[1] is not None and (names := self._by_key.get(key)):
                return names[0] if len(names) == 1 else None
        return None
