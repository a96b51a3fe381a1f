"""When frames can go out and how long to wait for them, in ticks."""

import math
from dataclasses import dataclass

from .._core import DPS_CODES, PhyMode
from ..errors import InputError
from ..mac.frames import FCS_OCTETS
from ..timebase import METRES_PER_TICK, TICKS_PER_SECOND
from .settings import NodeSettings
from .tasks import Heard

TICKS_PER_US = TICKS_PER_SECOND / 1e6
# Without timed transmission, a frame leaves this much later than it was meant to, at most.
HOST_LATENCY_S = 0.15
_DEFAULT_REPLY_STEP_US = 100
_REPLY_TOLERANCE = 1.05


def ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


@dataclass(frozen=True)
class Timing:
    """The pace of one node's exchanges at one preamble length."""

    mode: PhyMode
    reply: int  # this node's, RMARKER to RMARKER
    peer_reply: int
    own_turn: int  # from the end of the peer's frame until this node's answer has been heard
    peer_turn: int  # the same for the peer's answer: the timeout
    retry: int  # from an unacknowledged frame to the moment that its sender tries again
    report: int  # how long a report may take, with all its retries
    timed_tail: int  # from a timed frame's RMARKER to its end

    def answer_from(self, heard: Heard) -> int:
        """What to count a reply time from, so that a long frame leaves a host as long to react."""
        return max(heard.rmarker, heard.end - self.timed_tail)


def plan(settings: NodeSettings, reaction_s: float, mode: PhyMode | None = None) -> Timing:
    """`reaction_s` bounds both the receiver's delay and the time needed to start a frame."""
    mode = mode or settings.mode
    protocol, modes = settings.definition, [mode]
    timed_octets, longest_octets = (
        protocol.timed_octets(settings),
        protocol.longest_octets(settings),
    )
    timed_octets += mode.fcs_octets - FCS_OCTETS
    longest_octets += mode.fcs_octets - FCS_OCTETS
    if protocol.hops_codes:
        modes.append(_with_dps_code(mode))
    shortest_us = math.ceil(
        max(m.tail_s(timed_octets) + m.shr_s + 2 * reaction_s for m in modes) * 1e6
        + settings.send_grid_ticks / TICKS_PER_US
    )
    replies = [
        _reply(settings, mode, "initiator", settings.initiator_reply_s, shortest_us),
        _reply(settings, mode, "responder", settings.responder_reply_s, shortest_us),
    ]
    reply, peer_reply = reversed(replies) if settings.role == "responder" else replies
    # A report has no STS, and in SP3 it is the only one of these frames to have octets.
    longest_tail_s = max(m.tail_s(longest_octets) for m in (*modes, mode.replace(sp=0)))
    slack = (
        ticks(longest_tail_s + reaction_s)
        + round(2 * settings.reach_m / METRES_PER_TICK)
        + (ticks(HOST_LATENCY_S) if settings.timestamps == "self" else 0)
    )
    own_turn, peer_turn = (round(r * _REPLY_TOLERANCE) + slack for r in (reply, peer_reply))
    # Longer than the answer and the frame after it, so that a retry does not run into them.
    retry = 2 * max(own_turn, peer_turn)
    report = peer_turn + settings.retries * (retry + peer_turn)
    timed_tail = ticks(mode.tail_s(timed_octets))
    timing = Timing(mode, reply, peer_reply, own_turn, peer_turn, retry, report, timed_tail)
    protocol.check_timing(settings, timing, reaction_s)
    return timing


def exchange_s(settings: NodeSettings, reaction_s: float) -> float:
    """How long an exchange without losses takes at most, from its turn in the schedule."""
    duration = settings.definition.duration(settings, plan(settings, reaction_s))
    latency_s = 4 * HOST_LATENCY_S if settings.timestamps == "self" else 0
    return duration / TICKS_PER_SECOND + latency_s


def _with_dps_code(mode: PhyMode) -> PhyMode:
    if mode.is_hprf:
        raise InputError("private ranging uses the length-127 codes, so not HPRF: use an STS")
    try:
        return mode.replace(code=DPS_CODES[0])
    except ValueError as error:
        raise InputError(f"private ranging uses the length-127 codes: {error}") from None


def _reply(
    settings: NodeSettings, mode: PhyMode, role: str, wanted_s: float, shortest_us: int
) -> int:
    default_us = math.ceil(shortest_us / _DEFAULT_REPLY_STEP_US) * _DEFAULT_REPLY_STEP_US
    reply = ticks(wanted_s or default_us * 1e-6)
    if reply < ticks(shortest_us * 1e-6):
        raise InputError(
            f"the {role}'s reply of {wanted_s * 1e6:g} us is too short for {mode.preamble} "
            f"symbols at {mode.data_rate}: the shortest reply that works is {shortest_us} us"
        )
    longest_s = settings.definition.max_reply_s
    if reply > longest_s * TICKS_PER_SECOND + 1:
        raise InputError(
            f"the {role}'s reply of {reply / TICKS_PER_US:.0f} us is too long for the "
            f"{settings.dialect} dialect's timestamps: the longest is {longest_s * 1e6:.0f} us"
        )
    return reply
