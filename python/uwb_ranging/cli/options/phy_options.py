"""The PHY options that several subcommands share."""

import argparse
import contextlib
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from ..._core import MODE_FIELDS, PhyMode
from ...decoding.codes import HPRF_PREAMBLE
from ...errors import InputError
from ...preamble_codes import HPRF_CODES
from ..output import warn

if TYPE_CHECKING:
    from ..._core import ModeField

LISTENING_PREAMBLE = 64
# Naming one of these means more than its value, as for transmitting or against a recording.
_NONE_UNLESS_GIVEN = ("channel", "chip_rate_hz")


class Unasked:
    """A default that can be told from the same value typed in, and so gives way to `--phy-set`."""


class _UnaskedNumber(Unasked, int):
    pass


class _UnaskedName(Unasked, str):
    pass


def _unasked(default: Any) -> Any:
    kind = {int: _UnaskedNumber, str: _UnaskedName}.get(type(default))
    return kind(default) if kind else default


def is_given(value: Any) -> bool:
    return value is not None and not isinstance(value, Unasked)


def _number_or_auto(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


def _set_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def option_of(field: "ModeField") -> str:
    """The name under which argparse keeps a field's option."""
    return field.name.removesuffix("_hz")


def add_phy_options(parser: argparse.ArgumentParser, *, preamble: int = 1024) -> None:
    add = parser.add_argument_group("PHY").add_argument
    add(
        "--phy-set",
        type=_set_name,
        metavar="NAME",
        help="a parameter set of 802.15.4z, which other options may change: bprf_1 to bprf_4, "
        "fira_bprf_5, fira_bprf_6, or hprf_1 to hprf_31",
    )
    for field in MODE_FIELDS:
        option = "--" + option_of(field).replace("_", "-")
        if field.type is bool:
            add(option, action="store_true", help=field.help)
            continue
        default = preamble if field.name == "preamble" else field.default
        shown = f"{default / 1e6:g}e6" if field.name.endswith("_hz") and default else default
        # Without a type, argparse leaves a name's default as it is, and so still `Unasked`.
        kind: Any = {int: _number_or_auto, float: float}.get(field.type)
        add(
            option,
            type=kind,
            default=None if field.name in _NONE_UNLESS_GIVEN else _unasked(default),
            metavar="HZ" if field.name.endswith("_hz") else "NAME" if field.type is str else "N",
            help=field.help if default is None else f"{field.help} (default: {shown})",
        )
    add("--sts-key-file", metavar="FILE", help="the STS key, as 32 hex digits")
    add("--sts-iv", metavar="HEX", help="the 16 octets of the STS's V")
    add("--sample-rate", type=float, metavar="HZ", help="default: 998.4e6, more on wide channels")
    add("--receiver", choices=("coherent", "noncoherent"), default="coherent")


def _frequency_hz(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a frequency in Hz, such as 6479.6e6")


def add_tuning_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tuned-frequency",
        type=_frequency_hz,
        metavar="HZ",
        help="where the receiver is tuned, if not on the carrier",
    )


def _dialects_defaults(args: argparse.Namespace) -> dict[str, Any]:
    """They give way to a parameter set, and the code to any option that means HPRF."""
    if "dialect" not in args:
        return {}
    from ...protocols import registry

    usual = dict(registry.find(args.protocol, args.dialect).usual_mode)
    if args.phy_set:
        kept = ("channel",) if PhyMode(phy_set=args.phy_set).is_hprf else ("channel", "code")
        usual = {name: value for name, value in usual.items() if name in kept}
    is_fast = is_given(args.data_rate) and args.data_rate in ("7.8M", "27M", "31M")
    if usual and (is_fast or args.prf in (125, 250)):
        usual["code"] = HPRF_CODES[0]
        usual.pop("data_rate", None)
    return usual


def phy_mode(
    args: argparse.Namespace,
    *,
    auto: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> PhyMode:
    """The mode that the options describe. Options named in `auto` may be "auto", which leaves
    the mode at its default for the caller to vary. `defaults` are `PhyMode` settings for the
    options that are None."""
    settings = {**_dialects_defaults(args), **(defaults or {})}
    for field in MODE_FIELDS:
        name = option_of(field)
        value = getattr(args, name)
        if value == "auto" and name not in auto:
            raise InputError(f"--{name.replace('_', '-')} auto is not available in {args.command}")
        if is_given(value) and value != "auto":
            settings[field.name] = value

    # A code that does not belong to a named channel is a mistake. With no channel named, the
    # user may not care about one, as when printing chips.
    mode = PhyMode(**settings, phy_set=args.phy_set, any_code=args.channel is None)
    if args.command == "sweep":  # which makes each mode many times, also on its workers
        return mode
    if not mode.code_is_assigned:
        warn(f"the standard does not assign code {mode.code} to channel {mode.channel}")
    if mode.is_scaled:
        warn(f"{mode.chip_rate_hz / 1e6:g} Mchip/s is outside the standard: no UWB chip hears it")
    return mode


def listening_mode(
    args: argparse.Namespace,
    *,
    auto: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> PhyMode:
    """As `phy_mode`. Where nothing names a preamble, the shortest that is in common use."""
    if args.sp == "auto" and (args.gap_index or args.extra_gap):
        defaults = {**(defaults or {}), "sp": 2}  # the only one that can hold the agreed gap
    mode = phy_mode(args, auto=auto, defaults=defaults)
    if args.phy_set or "preamble" in (defaults or {}):
        return mode
    if is_given(args.preamble) and args.preamble != "auto":
        return mode
    return mode.replace(preamble=HPRF_PREAMBLE if mode.is_hprf else LISTENING_PREAMBLE)


def implies_any_sfd(args: argparse.Namespace) -> bool:
    """Who does not know a sender's STS seldom knows its SFD, and 802.15.4z has five."""
    return args.sp == "auto" and not is_given(args.sfd) and not args.phy_set


def has_sts(args: argparse.Namespace) -> bool:
    return bool(args.sp if is_given(args.sp) else PhyMode(phy_set=args.phy_set).sp)


def sample_rate_hz(args: argparse.Namespace, mode: PhyMode) -> float:
    rate_hz = mode.default_sample_rate_hz if args.sample_rate is None else float(args.sample_rate)
    mode.check_sample_rate(rate_hz)
    return rate_hz
