"""The initiator's side of the secured setup that opens private and STS exchanges."""

import math
from collections.abc import Sequence

from ..._core import DPS_CODES
from ...errors import InputError
from ...mac.frames import BROADCAST, FrameType, MacFrame, MalformedFrame
from ...security.frame_security import OVERHEAD_OCTETS
from ..mac_link import MacLink, acknowledges, step_of
from ..messages import Invitation, Setup, Step
from ..tasks import Task, Wait
from ..timing import TICKS_PER_US, Timing
from .exchange import Exchange
from .protection import Protection

_TURNS_PER_EXCHANGE = 3  # of each end, before the report's retries


class Inviter:
    def __init__(self, link: MacLink, poll: Step) -> None:
        self._link, self._poll = link, poll
        self._protection = Protection(link.settings)
        if link.settings.group:
            self._check_group(link.settings.peers)

    def invite(
        self, number: int, peers: Sequence[int], timing: Timing
    ) -> Task[dict[int, Exchange]]:
        """The exchanges of those peers that took the setup, which is repeated until one does."""
        for _ in range(1 + self._link.settings.retries):
            setup = self._draw(number, peers, timing)
            if exchanges := (yield from self._offer(setup, timing)):
                return exchanges
            # A responder whose answer was lost is deaf to the usual code until its timer ends.
            hold = round(setup.invitations[-1].hold_us * TICKS_PER_US)
            yield Wait(self._link.last_sent.end + hold + self._link.reaction)
        return {}

    def _draw(self, number: int, peers: Sequence[int], timing: Timing) -> Setup:
        first_poll = (len(peers) + 1) * max(timing.peer_turn, timing.own_turn)
        longest = _TURNS_PER_EXCHANGE * (timing.own_turn + timing.peer_turn) + timing.report
        invitations = tuple(
            Invitation(peer, self._draw_codes(), _whole_us(first_poll + place * longest))
            for place, peer in enumerate(peers)
        )
        sts_frame = self._protection.reserve_sts_frames(self._poll, len(peers))
        return Setup(self._poll, number, sts_frame, _whole_us(timing.own_turn), invitations)

    def _draw_codes(self) -> tuple[int, int] | None:
        if not self._link.settings.definition.hops_codes:
            return None
        out, back = self._link.random.sample(DPS_CODES, 2)
        return out, back

    def _frame(self, setup: Setup) -> MacFrame:
        is_single = len(setup.invitations) == 1
        destination = setup.invitations[0].address if is_single else BROADCAST
        payload = bytes([Step.SETUP]) + setup.encode()
        return self._link.frame(FrameType.COMMAND, destination, payload, ack_request=is_single)

    def _offer(self, setup: Setup, timing: Timing) -> Task[dict[int, Exchange]]:
        link, security = self._link, self._protection.security
        frame = security.seal(self._frame(setup))
        exchanges = {}
        for place, invitation in enumerate(setup.invitations):
            terms = self._protection.terms(frame, setup, place, timing.mode)
            exchanges[invitation.address] = Exchange(link, terms, timing, security)
        first = exchanges[setup.invitations[0].address]
        labels = first.labels("setup") | {"destination": frame.destination}
        wanted = link.last_activity() + timing.reply
        sent = yield from link.send(frame.encode(), wanted, first.terms.plain, labels)
        deadline = sent.end + len(exchanges) * timing.peer_turn
        if not frame.ack_request:
            return (yield from _gather_ready(exchanges, deadline))
        heard = yield Wait(deadline, lambda heard: acknowledges(heard, frame.sequence))
        if heard is None:
            return {}
        first.accepted_at = timing.answer_from(heard)
        return exchanges

    def _check_group(self, peers: Sequence[int]) -> None:
        invitations = tuple(Invitation(peer, None, 0) for peer in peers)
        frame = self._frame(Setup(self._poll, 0, 0, 0, invitations))
        try:
            frame._replace(payload=frame.payload + bytes(OVERHEAD_OCTETS)).encode()
        except MalformedFrame:
            raise InputError(
                f"{len(peers)} peers do not fit in one setup frame: "
                "a group holds 9 short addresses, or 5 extended ones"
            ) from None


def _gather_ready(exchanges: dict[int, Exchange], deadline: int) -> Task[dict[int, Exchange]]:
    """An acknowledgement names no sender, so a group's members answer with a command."""
    ready: dict[int, Exchange] = {}
    while len(ready) < len(exchanges):
        heard = yield Wait(deadline, lambda heard: step_of(heard) == Step.READY)
        if heard is None:
            break
        for peer, exchange in exchanges.items():
            if exchange.is_from_peer(heard, (Step.READY,)) and exchange.body_of(heard) is not None:
                ready[peer] = exchange
    return ready


def _whole_us(duration: int) -> int:
    return min(math.ceil(duration / TICKS_PER_US), 0xFFFFFFFF)
