"""The ranging options, and the table of ranges, that `simulate` and `radio` share."""

import argparse
from functools import partial
from typing import Any, NamedTuple

from ...errors import InputError
from ...protocols import registry, settings
from ...protocols.settings import NodeSettings
from ...records import SimulateSummary
from ...security.keys import LINK_KEY_VARIABLE, STS_KEY_VARIABLE, load_key
from ...security.sts import load_sts_key, parse_iv
from ..output import PrintedColumn
from .fira_options import add_fira_options, fira_settings
from .phy_options import has_sts

_ADVERSARY_LEVEL_DB = 6.0
RANGE_COLUMNS = (
    PrintedColumn("exchange", "#", 5),
    PrintedColumn("anchor_id", "anchor", 6),
    PrintedColumn("distance_m", "distance m", 10, ".3f"),
    PrintedColumn("sigma_m", "sigma m", 8, ".3f"),
    PrintedColumn("nlos_probability", "NLOS", 5, ".2f"),
    PrintedColumn("clock_offset_ppm", "clock ppm", 9, ".2f"),
    PrintedColumn("preamble", "preamble", 8),
    PrintedColumn("status", "status", 6),
    PrintedColumn("warnings", "", 0),
)


def _replies_s(text: str) -> tuple[float, float]:
    try:
        replies_us = [float(part) for part in text.split(",")]
    except ValueError:
        replies_us = []
    most_us = settings.MAX_REPLY_S * 1e6
    if len(replies_us) not in (1, 2) or not all(0 <= reply <= most_us for reply in replies_us):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not A,B: two times in microseconds, each at most {most_us:.0f}"
        )
    # To a node, zero means the default. Here it is a reply that is too short, and is told so.
    initiator_s, responder_s = (max(r * 1e-6, 1e-15) for r in (replies_us[0], replies_us[-1]))
    return initiator_s, responder_s


def _pan_id(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 7 or 0xdeca") from None


def add_ranging_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("ranging").add_argument
    add(
        "--protocol",
        metavar="{" + ",".join(registry.names()) + ",FILE.py:NAME}",
        default="ds",
        help="single-sided, symmetric, asymmetric double-sided (default), on secret codes, "
        "or your own",
    )
    add(
        "--reply-us",
        type=_replies_s,
        metavar="A,B",
        help="the initiator's and the responder's turn-around, RMARKER to RMARKER. In FiRa, the "
        "time that each needs to react",
    )
    add("--no-drift-correction", action="store_true", help="ignore the measured clock offset")
    add("--dialect", choices=registry.dialects(), default="native", help="whose frames to use")
    add(
        "--retries",
        type=int,
        default=settings.RETRIES,
        metavar="N",
        help="of setups, reports and user data (default: %(default)s)",
    )
    add("--group", action="store_true", help="send one secured setup to all peers at once")
    add(
        "--key-file",
        metavar="FILE",
        help=f"the key of secured frames, as 32 hex digits (default: ${LINK_KEY_VARIABLE})",
    )
    add(
        "--max-distance",
        type=float,
        default=settings.MAX_DISTANCE_M,
        metavar="M",
        help="a longer range is taken for a fault (default: %(default).0f)",
    )
    add("--calibration", metavar="FILE", help="antenna delays, as `calibrate` writes them")
    add_fira_options(parser)


def add_address_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("addresses").add_argument
    add("--address", metavar="A", help="this node's (default: 1, or 2 for a responder; FiRa: 0, 1)")
    add(
        "--peer",
        action="append",
        metavar="A",
        help="a responder to poll; repeatable (default: 2; FiRa: 1)",
    )
    add("--pan-id", type=_pan_id, default=settings.PAN_ID, metavar="N", help="default: 0xdeca")


def _adversary(text: str) -> dict[str, Any]:
    name, _, level = text.partition(":")
    try:
        return {"name": name, "level_db": float(level) if level else _ADVERSARY_LEVEL_DB}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} does not have the form NAME[:DB]") from None


def add_adversary_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("security").add_argument(
        "--adversary",
        type=_adversary,
        metavar="NAME[:DB]",
        help="a simulated eavesdropper, impostor, all-codes, listening, replayer or jammer, "
        f"heard DB ({_ADVERSARY_LEVEL_DB:g}) above the responder",
    )


def describe_adversary(summary: SimulateSummary) -> str:
    """A further line for a summary, or nothing."""
    if "adversary" not in summary:
        return ""
    counts = dict(summary["adversary"])
    who = f"{counts.pop('name')} at {counts.pop('level_db'):+g} dB"
    return f"\nAdversary ({who}): " + ", ".join(
        f"{count} {what.replace('_', ' ')}" for what, count in counts.items()
    )


class StsSecret(NamedTuple):
    key: bytes | None = None
    iv: bytes | None = None


def node_settings(args: argparse.Namespace, default_reply_s: float = 0.0) -> partial[NodeSettings]:
    """With the fields that the options set alike at both ends. A reply of zero fits the mode."""
    initiator_reply_s, responder_reply_s = args.reply_us or (default_reply_s, default_reply_s)
    session = fira_settings(args)
    if (
        args.key_file
        and not registry.find(args.protocol, args.dialect).hops_codes
        and not has_sts(args)
    ):
        raise InputError("--key-file protects nothing without --protocol private or --sp 1 to 3")
    sts = sts_secret(args)
    return partial(
        NodeSettings,
        protocol=args.protocol,
        initiator_reply_s=initiator_reply_s,
        responder_reply_s=responder_reply_s,
        drift_correction=not args.no_drift_correction,
        dialect=args.dialect,
        retries=args.retries,
        group=args.group,
        auto_preamble=args.preamble == "auto",
        key=args.key_file,
        max_distance_m=args.max_distance,
        calibration=args.calibration,
        sts_key=sts.key,
        sts_iv=sts.iv,
        **session,
    )


def sts_secret(args: argparse.Namespace) -> StsSecret:
    if vars(args).get("dialect") == "fira" and args.sp != "auto" and not args.sts_key_file:
        return StsSecret()  # its node derives them
    if not has_sts(args):
        if args.sts_key_file or args.sts_iv:
            raise InputError("--sts-key-file and --sts-iv need --sp 1, 2 or 3")
        return StsSecret()
    if args.sp == "auto":  # for a listener, who can do without a key
        return StsSecret(load_key(args.sts_key_file, STS_KEY_VARIABLE), parse_iv(args.sts_iv))
    return StsSecret(load_sts_key(args.sts_key_file), parse_iv(args.sts_iv))
