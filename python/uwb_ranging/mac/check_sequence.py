"""The frame check sequence, of two octets or of HPRF's four."""

from .._core import fcs
from .frames import MalformedFrame

MAX_LONG_PSDU_OCTETS = 4095


def with_fcs(body: bytes, fcs_octets: int = 2) -> bytes:
    return body + fcs(body, fcs_octets)


def fcs_octets_of(psdu: bytes) -> int:
    """The size of the FCS that holds, or 0. Nothing in a frame says which one it has."""
    # The longer first: the shorter also holds by chance, for one in 65536 of those frames.
    return next((n for n in (4, 2) if len(psdu) > n and with_fcs(psdu[:-n], n) == psdu), 0)


def without_fcs(psdu: bytes) -> bytes:
    if not (octets := fcs_octets_of(psdu)):
        raise MalformedFrame("the FCS is wrong")
    return psdu[:-octets]
