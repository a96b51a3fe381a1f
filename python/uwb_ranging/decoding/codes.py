"""The modes that `--code auto` listens for."""

import contextlib

from .._core import PhyMode

_CODES, _PRFS = range(1, 25), (16, 64, 4)


def every_code(mode: PhyMode, prf: int | None = None, *, any_code: bool = True) -> list[PhyMode]:
    """The mode with each code that its other settings allow, at one PRF or at all of them.

    Without `any_code`, only the codes that the standard gives its channel.
    """
    modes = []
    for each in _PRFS if prf is None else (prf,):
        for code in _CODES:
            with contextlib.suppress(ValueError):
                modes.append(mode.replace(code=code, prf=each, any_code=any_code))
    return modes
