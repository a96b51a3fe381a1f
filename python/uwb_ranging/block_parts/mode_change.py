"""Which changes of the PHY mode the blocks of a running link can follow."""

from .._core import PhyMode
from ..errors import InputError

# Buffers and reaction times are sized for the first mode. The length-127 codes need this margin.
_SYMBOL_MARGIN = 1.05


def checked_change(first: PhyMode, mode: PhyMode, *further_fixed: str) -> PhyMode:
    if not isinstance(mode, PhyMode):
        raise InputError(f"mode must be a PhyMode, not {type(mode).__name__}")
    for field in ("sp", "sts_segments", "sts_length", "chip_rate_hz", *further_fixed):
        if getattr(mode, field) != getattr(first, field):
            raise InputError(f"the mode's {field} cannot change while the flowgraph runs")
    if mode.symbol_s > _SYMBOL_MARGIN * first.symbol_s:
        raise InputError(
            f"the symbols of {mode.prf} MHz PRF are longer than this block was made for: "
            "start the flowgraph with that PRF"
        )
    return mode
