"""The options of a FiRa session, which `simulate` and `radio` share."""

import argparse
from typing import Any

from ...errors import InputError
from ...protocols.fira import session
from ...protocols.fira.keys import DEFAULT_V_UPPER, SessionParameters
from ...protocols.settings import FIRA_SETTINGS, NodeSettings
from ...security.keys import load_key
from ..output import warn

_OPTIONS = {"session_key": "session_key_file", "result_report": "no_result_report"}


def session_id_of(text: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 42 or 0x10203") from None


def _rotation(text: str) -> int | None:
    try:
        return None if text.lower() == "off" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor off") from None


def add_fira_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "FiRa session",
        "With --dialect fira, the initiator is the controller, and the PHY defaults to channel 9, "
        "code 10, 64 symbols, 6.8M, SFD 4z2 and SP 3.",
    ).add_argument
    session_id = SessionParameters().session_id
    add("--session-id", type=session_id_of, metavar="N", help=f"default: {session_id}")
    add(
        "--sts-v-upper",
        metavar="HEX",
        help="the 8 upper octets of a static STS's V: the static IV, then the vendor ID (default: "
        f"{DEFAULT_V_UPPER.hex()}). A static STS does not stop a replay",
    )
    add(
        "--session-key-file",
        metavar="FILE",
        help=f"32 hex digits, for a provisioned STS (default: ${session.SESSION_KEY_VARIABLE})",
    )
    add(
        "--key-rotation",
        type=_rotation,
        default=0,
        metavar="R|off",
        help="renew a provisioned session's keys every 2**R blocks (default: 0)",
    )
    add("--hopping", action="store_true", help="use another round in each block")
    add("--one-to-many", action="store_true", help="even with only one controlee")
    add("--no-result-report", action="store_true", help="leave each range with its controlee")
    add("--slot-rstu", type=int, metavar="N", help=f"1200 are 1 ms (default: {session.SLOT_RSTU})")
    add("--slots-per-round", type=int, metavar="N", help=f"default: {session.SLOTS_PER_ROUND}")
    add("--block-ms", type=float, metavar="MS", help=f"default: {session.BLOCK_MS}")


def fira_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Fields of `NodeSettings`."""
    given = {name: getattr(args, _OPTIONS.get(name, name)) for name in FIRA_SETTINGS}
    given["result_report"] = not given["result_report"]
    # An unset variable in a script must not turn a secret session into a public one.
    for name in ("session_key", "sts_v_upper"):
        if given[name] == "":
            raise InputError(f"{_flag(name)} needs a value")
    if args.dialect != "fira":
        for name, value in given.items():
            if value != getattr(NodeSettings, name):
                raise InputError(f"{_flag(name)} needs --dialect fira")
        return {}
    if args.key_file or args.sts_key_file or args.sts_iv:
        raise InputError(
            "--dialect fira derives its keys and its STS: in place of --key-file, --sts-key-file "
            "and --sts-iv, give --session-key-file or --sts-v-upper"
        )
    given["session_key"] = load_key(given["session_key"], session.SESSION_KEY_VARIABLE)
    if given["key_rotation"] and not given["session_key"]:
        raise InputError("--key-rotation needs --session-key-file: a static session's keys stay")
    return given


def warn_of_static_sts(settings: NodeSettings) -> None:
    if settings.dialect == "fira" and not settings.session_key:
        warn("a static session's keys are public and its STS repeats: it does not stop a replay")


def _flag(name: str) -> str:
    return "--" + _OPTIONS.get(name, name).replace("_", "-")
