"""A PHY mode in the codes that enter a session's keys."""

from collections.abc import Mapping
from typing import Any

from ..._core import PhyMode

SFD_CODES = {"ieee": 0, "ieee8": 0, "4z1": 1, "4z2": 2, "4z3": 3, "4z4": 4}
RATE_CODES = {"6.8M": 0, "7.8M": 1, "27M": 2, "31M": 3}
PREAMBLE_CODES = {32: 0, 64: 1}


def coded_settings(settings: Mapping[str, Any]) -> dict[str, int]:
    """Fields of `SessionParameters`, from any of a mode's settings by name. Those that are not
    given, or for whose value FiRa has no code, are left out."""
    coded = {
        "channel": settings.get("channel"),
        "code": settings.get("code"),
        "sfd": SFD_CODES.get(settings.get("sfd", "")),
        "data_rate": RATE_CODES.get(settings.get("data_rate", "")),
        "preamble_duration": PREAMBLE_CODES.get(settings.get("preamble", 0)),
    }
    return {name: value for name, value in coded.items() if value is not None}


def phy_parameters(mode: PhyMode) -> dict[str, int]:
    names = "channel", "code", "sfd", "data_rate", "preamble"
    return coded_settings({name: getattr(mode, name) for name in names})
