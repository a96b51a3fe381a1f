"""The PHY options that several subcommands share."""

import argparse
from collections.abc import Collection, Mapping
from typing import Any

from ..._core import PhyMode
from ...errors import InputError
from ..output import warn


def _number_or_auto(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


def add_phy_options(parser: argparse.ArgumentParser, *, preamble: int = 1024) -> None:
    add = parser.add_argument_group("PHY").add_argument
    add("--channel", type=int, metavar="N", help="0 to 15 (default: 5)")
    add("--code", type=_number_or_auto, metavar="N", help="1 to 24 (default: the channel's first)")
    add("--prf", type=int, choices=(4, 16, 64), help="mean PRF in MHz (default: follows the code)")
    add(
        "--preamble",
        type=_number_or_auto,
        default=preamble,
        metavar="N",
        help=f"SYNC symbols, 16 to 4096 (default: {preamble})",
    )
    add("--data-rate", default="850k", metavar="RATE", help="110k, 850k (default), 1.7M, 6.8M, 27M")
    add("--sfd", default="ieee", help="ieee (default), 4z1, 4z2, 4z3, 4z4 or decawave")
    add("--fast-phr", action="store_true", help="send the PHR at 6.8M, an option of 802.15.4z")
    add("--sp", type=int, choices=range(4), default=0, help="STS packet configuration (default: 0)")
    add("--sts-key-file", metavar="FILE", help="the STS key, as 32 hex digits")
    add("--sts-iv", metavar="HEX", help="the 16 octets of the STS's V")
    add("--sample-rate", type=float, metavar="HZ", help="default: 998.4e6, more on wide channels")
    add("--chip-rate", type=float, metavar="HZ", help="499.2e6; any other is outside the standard")
    add("--frequency", type=float, metavar="HZ", help="carrier (default: the channel's)")
    add("--receiver", choices=("coherent", "noncoherent"), default="coherent")


def phy_mode(
    args: argparse.Namespace,
    *,
    auto: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> PhyMode:
    """The mode that the options describe. Options named in `auto` may be "auto", which leaves
    the mode at its default for the caller to vary. `defaults` are `PhyMode` settings for the
    options that are None."""
    settings = dict(defaults or {})
    for name in ("channel", "code", "prf", "preamble", "data_rate", "sfd", "sp", "fast_phr"):
        value = getattr(args, name)
        if value == "auto" and name not in auto:
            raise InputError(f"--{name.replace('_', '-')} auto is not available in {args.command}")
        if value not in (None, "auto"):
            settings[name] = value
    for name in ("chip_rate", "frequency"):
        if getattr(args, name) is not None:
            settings[f"{name}_hz"] = getattr(args, name)

    # A code that does not belong to a named channel is a mistake. With no channel named, the
    # user may not care about one, as when printing chips.
    mode = PhyMode(**settings, any_code=args.channel is None)
    if not mode.code_is_assigned:
        warn(f"the standard does not assign code {mode.code} to channel {mode.channel}")
    if mode.is_scaled:
        warn(f"{mode.chip_rate_hz / 1e6:g} Mchip/s is outside the standard: no UWB chip hears it")
    return mode


def sample_rate_hz(args: argparse.Namespace, mode: PhyMode) -> float:
    rate_hz = mode.default_sample_rate_hz if args.sample_rate is None else float(args.sample_rate)
    mode.check_sample_rate(rate_hz)
    return rate_hz
