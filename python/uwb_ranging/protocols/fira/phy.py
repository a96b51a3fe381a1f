"""A PHY mode in the codes that enter a session's keys."""

from ..._core import PhyMode

SFD_CODES = {"ieee": 0, "ieee8": 0, "4z1": 1, "4z2": 2, "4z3": 3, "4z4": 4}
RATE_CODES = {"6.8M": 0, "7.8M": 1, "27M": 2, "31M": 3}
PREAMBLE_CODES = {32: 0, 64: 1}
BPRF_CODES, HPRF_CODES = range(9, 25), range(25, 33)


def phy_parameters(mode: PhyMode) -> dict[str, int]:
    """Fields of `SessionParameters`. Those for whose value FiRa has no code are left out."""
    coded = {
        "channel": mode.channel,
        "code": mode.code,
        "sfd": SFD_CODES.get(mode.sfd),
        "data_rate": RATE_CODES.get(mode.data_rate),
        "preamble_duration": PREAMBLE_CODES.get(mode.preamble),
    }
    return {name: value for name, value in coded.items() if value is not None}
