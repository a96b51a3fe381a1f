"""The session that a node's settings describe, and the settings that FiRa cannot work with."""

import re
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any, NamedTuple

from ...errors import InputError
from ...mac.frames import BROADCAST
from ...preamble_codes import BPRF_CODES
from ..settings import NodeSettings
from ..timing import ticks
from .keys import (
    DEFAULT_V_UPPER,
    DS_DEFERRED,
    PROVISIONED,
    SS_DEFERRED,
    STATIC,
    SessionParameters,
)
from .phy import PREAMBLE_CODES, SFD_CODES, phy_parameters
from .rounds import BlockLayout

SESSION_KEY_VARIABLE = "UWB_RANGING_SESSION_KEY"
SLOT_RSTU, BLOCK_MS, SLOTS_PER_ROUND = 2400, 200, 25
RSTU_TICKS = 416 * 128
MAX_SLOT_INDEX, MAX_SLOT_RSTU = 255, (1 << 16) - 1
# A receiver queues 64 changes of its STS, and each controlee's response takes one.
MAX_CONTROLEES = 31

_LIMITS: tuple[tuple[str, type, float, float], ...] = (
    ("session_id", Integral, 0, (1 << 32) - 1),
    ("key_rotation", Integral, 0, 15),
    ("slot_rstu", Integral, 1, MAX_SLOT_RSTU),
    ("slots_per_round", Integral, 1, MAX_SLOT_INDEX),
    ("block_ms", Real, 1, 3_600_000),
)


class FiraSession(NamedTuple):
    parameters: SessionParameters
    layout: BlockLayout
    slot: int  # in ticks of the controller's clock
    block: int
    v_upper: bytes


def session_of(settings: NodeSettings, has_key: bool = False) -> FiraSession:
    mode = settings.mode
    slot_rstu = settings.slot_rstu or SLOT_RSTU
    is_one_to_many = settings.one_to_many or len(settings.peers) > 1  # a controlee tries both
    parameters = SessionParameters(
        round_usage=DS_DEFERRED if settings.definition.timed_frames == 3 else SS_DEFERRED,
        sts_config=PROVISIONED if has_key else STATIC,
        multi_node=int(settings.role != "responder" and is_one_to_many),
        slot_us=slot_rstu * 5 // 6,
        fcs_type=int(mode.fcs_octets == 4),
        rframe=mode.sp,
        **phy_parameters(mode),
    )
    if settings.session_id is not None:
        parameters = parameters._replace(session_id=int(settings.session_id))
    slot = int(slot_rstu) * RSTU_TICKS
    block = ticks((settings.block_ms or settings.period_s * 1e3 or BLOCK_MS) / 1e3)
    layout = BlockLayout(
        block // slot,
        int(settings.slots_per_round or min(SLOTS_PER_ROUND, block // slot)),
        settings.key_rotation if has_key else None,
    )
    return FiraSession(parameters, layout, slot, block, parse_v_upper(settings.sts_v_upper))


def parse_v_upper(given: Any) -> bytes:
    if given in (None, ""):
        return DEFAULT_V_UPPER
    if isinstance(given, str):
        digits = re.sub(r"0x|[\s:,\-]", "", given.lower())
        given = bytes.fromhex(digits) if re.fullmatch("[0-9a-f]{16}", digits) else None
    if not isinstance(given, bytes) or len(given) != len(DEFAULT_V_UPPER):
        raise InputError("sts_v_upper must be 8 octets, written as 16 hex digits")
    return given


def session_refusals(settings: NodeSettings) -> Iterator[str]:
    """Only the first counts: each check relies on those before it."""
    for name, kind, least, most in _LIMITS:
        value: Any = getattr(settings, name)
        is_right_kind = isinstance(value, kind)
        if value is not None and not (is_right_kind and least <= value <= most):
            what = "a whole number" if kind is Integral else "a number"
            yield f"{name} must be {what} from {least} to {most}, not {value!r}"
    yield from _mode_refusals(settings)
    yield from _foreign_settings(settings)
    if max((settings.address, *settings.peers)) > BROADCAST:
        yield "the fira dialect has only short addresses, up to 0xfffd"
    if len(set(settings.peers)) < len(settings.peers):
        yield "a FiRa round cannot name a controlee twice"
    if len(settings.peers) > MAX_CONTROLEES:
        yield f"a controller takes at most {MAX_CONTROLEES} controlees"
    if settings.block_ms and settings.period_s:
        yield "a FiRa session's period is its block: give only one of the two"
    layout = session_of(settings).layout
    if not 0 < layout.slots_per_round <= layout.slots_per_block:
        yield (
            f"a block of {layout.slots_per_block} slots cannot hold a round"
            + (f" of {layout.slots_per_round}" if layout.slots_per_round else "")
        )


def _mode_refusals(settings: NodeSettings) -> Iterator[str]:
    mode = settings.mode
    for is_allowed, wanted, given in (
        (mode.code >= BPRF_CODES[0], "a preamble code from 9 to 32", mode.code),
        (mode.preamble in PREAMBLE_CODES, "a preamble of 32 or 64 symbols", mode.preamble),
        (mode.is_hprf or mode.data_rate == "6.8M", "the data rate 6.8M, or HPRF", mode.data_rate),
        (mode.sfd in SFD_CODES, "one of the standard's SFDs", mode.sfd),
        (mode.sp != 2, "SP0, SP1 or SP3", f"SP{mode.sp}"),
    ):
        if not is_allowed:
            yield (
                f"the fira dialect needs {wanted}, not {given}. Its usual mode has channel 9, "
                "code 10, preamble 64, data rate 6.8M, SFD 4z2 and SP 3"
            )


def _foreign_settings(settings: NodeSettings) -> Iterator[str]:
    if settings.timestamps == "self":
        yield "the fira dialect sends at the start of each slot: it needs timed sends"
    if settings.auto_preamble:
        yield "the fira dialect has a fixed preamble"
    if settings.schedule:
        yield "a FiRa session has its own schedule"
    if settings.slot_s:
        yield "give a FiRa session's slot as slot_rstu, of which 1200 are 1 ms, and not as slot_s"
    if settings.session_key and settings.sts_v_upper:
        yield "sts_v_upper is of a static STS, and a session key makes it provisioned"
    if settings.key or settings.sts_key or settings.sts_iv:
        yield (
            "the fira dialect derives its keys and its STS: give a session key or the upper half "
            "of V, and no other key or IV"
        )
