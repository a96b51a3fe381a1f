"""The modes that `--code auto` listens for."""

import contextlib

from .._core import PhyMode
from ..preamble_codes import CODES_BELOW_HPRF, HPRF_CODES

# Most of HPRF's parameter sets have this many symbols, where all of BPRF's have 64.
HPRF_PREAMBLE = 32
_PRFS = (16, 64, 4)


def every_code(mode: PhyMode, prf: int | None = None, *, any_code: bool = True) -> list[PhyMode]:
    """The mode with each code that its other settings allow, at one PRF or at all of them.

    Without `any_code`, only the codes that the standard gives its channel. An HPRF mode stays one.
    """
    if mode.is_hprf:
        return [mode.replace(code=code) for code in HPRF_CODES]
    modes = []
    for each in _PRFS if prf is None else (prf,):
        for code in CODES_BELOW_HPRF:
            with contextlib.suppress(ValueError):
                modes.append(mode.replace(code=code, prf=each, any_code=any_code))
    if prf is None and (hprf := _as_hprf(mode)):
        modes += every_code(hprf)
    return modes


def _as_hprf(mode: PhyMode) -> PhyMode | None:
    """None if the mode asks for what HPRF lacks. One mode hears both of its PRFs."""
    if mode.fast_phr or mode.data_rate in ("110k", "1.7M") or mode.sfd.startswith("decawave"):
        return None
    longest = PhyMode(code=HPRF_CODES[0]).preamble_lengths[-1]
    preamble = min(mode.preamble, HPRF_PREAMBLE if mode.preamble <= 64 else longest)
    return mode.replace(code=HPRF_CODES[0], preamble=preamble)
