"""The fira dialect's entries in the registry."""

from collections.abc import Iterator

from ...errors import InputError
from ...mac.frames import FCS_OCTETS
from ..estimate import double_sided, single_sided
from ..registry import RangingProtocol
from ..settings import NodeSettings
from ..timing import TICKS_PER_US, Timing, ticks
from .controlee import MAX_ROUNDS_AHEAD, Controlee
from .controller import Controller, round_entries
from .frames import EMPTY_OCTETS
from .rounds import deferred_round
from .session import MAX_SLOT_RSTU, RSTU_TICKS, session_of, session_refusals
from .slots import longest_frame_octets

# Two such replies fit the usual block, with eight controlees.
_HOST_REPLY_S = 0.08
_USUAL_MODE = {"channel": 9, "code": 10, "preamble": 64, "data_rate": "6.8M", "sfd": "4z2", "sp": 3}


class _Fira(RangingProtocol):
    def timed_octets(self, settings: NodeSettings) -> int:
        return 0 if settings.mode.sp == 3 else EMPTY_OCTETS + FCS_OCTETS

    def longest_octets(self, settings: NodeSettings) -> int:
        entries = deferred_round(0, settings.peers, self.timed_frames == 3, settings.result_report)
        octets = longest_frame_octets(settings.mode, entries)
        return min(octets, settings.mode.max_psdu_octets) - settings.mode.fcs_octets + FCS_OCTETS

    def refusals(self, settings: NodeSettings) -> Iterator[str]:
        return session_refusals(settings)

    def check_timing(self, settings: NodeSettings, timing: Timing, reaction_s: float) -> None:
        if settings.role == "loopback":
            return
        session, mode = session_of(settings), settings.mode
        tail_s = mode.replace(sp=0).tail_s(self.longest_octets(settings))
        needed = ticks(mode.shr_s + 2 * reaction_s) + max(ticks(tail_s), timing.timed_tail)
        if needed > session.slot:
            rstu = needed // RSTU_TICKS + 1
            remedy = f"Set slot_rstu to {rstu} or more, the same at both ends"
            if rstu > MAX_SLOT_RSTU:
                remedy = f"No slot is longer than {MAX_SLOT_RSTU}, so raise the chip rate"
            raise InputError(
                f"a slot of {session.slot // RSTU_TICKS} RSTU is too short for this mode's frames: "
                f"they need {rstu}, which is {needed / TICKS_PER_US:.0f} us. {remedy}"
            )
        if settings.role == "initiator":
            round_entries(settings, session, timing)
        elif timing.reply > (MAX_ROUNDS_AHEAD - 2) * session.block:
            raise InputError(
                f"a controlee's reply time must be within {MAX_ROUNDS_AHEAD - 2} blocks, which it "
                "can prepare ahead"
            )

    def check_change(self, before: NodeSettings, after: NodeSettings) -> None:
        if session_of(before) != session_of(after) or before.mode != after.mode:
            raise InputError(
                "a FiRa session's mode and block cannot change while it runs. Nor can a controller "
                "go between one controlee and several, unless one_to_many is set"
            )

    def duration(self, settings: NodeSettings, timing: Timing) -> int:
        return session_of(settings).block


PROTOCOLS = tuple(
    _Fira(
        dialect="fira",
        name=name,
        initiator=Controller,
        responder=Controlee,
        formula=formula,
        timed_frames=timed_frames,
        host_reply_s=_HOST_REPLY_S,
        plans_windows=True,
        addresses=(0, 1),
        usual_mode=_USUAL_MODE,
        has_own_frames=True,
    )
    for name, formula, timed_frames in (("tw", single_sided, 2), ("ds", double_sided, 3))
)
