"""Simulated adversaries, which measure what private ranging and the STS are worth.

Each is a role for an ordinary node on the simulated medium. It knows all that is public (the
mode, the protocol, the addresses and the reply times) and no key. The active ones go for the
response, whose time they foresee from the poll or, where they cannot read that, from the
acknowledgement of the setup. docs/results/attacks.md has the results.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import InputError
from ..mac.frames import FrameType, MacFrame
from ..protocols.mac_link import MacLink, Modulation, acknowledgement, acknowledges, step_of
from ..protocols.messages import EXCHANGE_OCTETS, POLLS, Step
from ..protocols.native.protection import variant
from ..protocols.tasks import Heard, Task, Wait
from ..protocols.timing import ticks
from ..security.sts_path import sts_parts
from ..timebase import METRES_PER_TICK, from_ticks

_SNIFFED_SYMBOLS = 4
_JAM_OCTETS = 20
_JAM_JITTER_S = 5e-6


@dataclass
class Post:
    """An adversary's place and equipment, and the tally of what it did."""

    distance_m: float  # from the initiator
    sample_rate_hz: float
    latest_samples: Callable[[int], NDArray[np.complex64]] | None = None
    tally: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class _Target:
    rmarker: int  # of a response that would put the responder where the adversary is
    psdu: bytes  # what the genuine response holds


class Adversary:
    """Follows the exchanges, and calls `strike` ahead of each response."""

    def __init__(self, link: MacLink, post: Post) -> None:
        self._link, self._post = link, post
        self._mode = link.settings.mode
        self._is_private = link.settings.definition.hops_codes

    def run(self) -> Task[None]:
        can_read_polls = not self._is_private and self._mode.sp != 3
        while True:
            target = yield from self._after_poll() if can_read_polls else self._after_setup()
            if target is not None:
                yield from self.strike(target)

    def overhear(self, heard: Heard) -> None:
        """Frames outside the exchanges' pattern are of no use."""

    def strike(self, target: _Target) -> Task[None]:
        raise NotImplementedError

    def _after_poll(self) -> Task[_Target | None]:
        self._link.listen(Modulation(self._mode))
        poll = yield Wait(None, lambda heard: step_of(heard) in POLLS.values())
        assert poll is not None and poll.frame is not None
        return _Target(poll.rmarker + self._link.timing.reply, self._response_to(poll.frame))

    def _after_setup(self) -> Task[_Target | None]:
        self._link.listen()
        timing = self._link.timing
        setup = yield Wait(None, lambda heard: step_of(heard) == Step.SETUP)
        assert setup is not None and setup.frame is not None
        sequence = setup.frame.sequence
        ack = yield Wait(setup.end + timing.own_turn, lambda heard: acknowledges(heard, sequence))
        if ack is None:
            return None
        initiators_reply = timing.peer_reply / (1 + setup.fields["clock_offset_ppm"] * 1e-6)
        round_trip = 2 * self._post.distance_m / METRES_PER_TICK
        rmarker = ack.rmarker + round(initiators_reply + round_trip) + timing.reply
        return _Target(rmarker, acknowledgement((sequence + 1) % 256).encode())

    def _response_to(self, poll: MacFrame) -> bytes:
        if poll.ack_request:
            return acknowledgement(poll.sequence).encode()
        payload = bytes([Step.RESPONSE]) + poll.payload[1 : 1 + EXCHANGE_OCTETS]
        return MacFrame(
            FrameType.DATA, 0, poll.pan_id, poll.source, poll.destination, payload
        ).encode()

    def _guess(self) -> _core.PhyMode:
        if not self._is_private:
            return self._mode
        return variant(self._mode, code=self._link.random.choice(_core.DPS_CODES))

    def _send(self, psdu: bytes, rmarker: int, mode: _core.PhyMode, sts: Any = None) -> None:
        if mode.sp and sts is None:
            sts = np.array(self._link.random.choices((-1, 1), k=mode.sts_pulses), np.int8)
        self._post.tally["frames_sent"] += 1
        frame = {"data": b"" if mode.sp == 3 else psdu, "mode": mode, "sts": sts, "ranging": True}
        self._link.emit("tx", frame | {"rmarker_time": from_ticks(rmarker)})

    def _sit_out(self, target: _Target) -> Task[None]:
        yield Wait(target.rmarker + ticks(self._mode.tail_s(len(target.psdu))))


class Impostor(Adversary):
    """Sends the response itself, from nearer by, on one guessed code and with a guessed STS."""

    def strike(self, target: _Target) -> Task[None]:
        self._send(target.psdu, target.rmarker, self._guess())
        yield from self._sit_out(target)


class AllCodesImpostor(Adversary):
    """Sends the early response on all eight codes at once.

    A code has a pulse on every fourth chip. Staggered over those four chips, the wrong codes
    clutter the response much less than they would on top of each other.
    """

    def strike(self, target: _Target) -> Task[None]:
        codes = _core.DPS_CODES if self._is_private else (self._mode.code,)
        for place, code in enumerate(codes):
            stagger = ticks(place / 2 / self._mode.chip_rate_hz)
            self._send(target.psdu, target.rmarker + stagger, variant(self._mode, code=code))
        yield from self._sit_out(target)


class ListeningImpostor(Adversary):
    """Learns the code from the start of the genuine response, and joins in with a shorter SYNC."""

    def __init__(self, link: MacLink, post: Post) -> None:
        super().__init__(link, post)
        codes = _core.DPS_CODES if self._is_private else (self._mode.code,)
        self._symbols = {code: self._symbol(variant(self._mode, code=code)) for code in codes}
        self._heard = 4 * _SNIFFED_SYMBOLS * ticks(self._guess().symbol_s)
        left = ticks(self._guess().shr_s) - self._heard - 3 * link.reaction
        modes = [
            variant(self._guess(), preamble=n) for n in self._guess().preamble_lengths if n < 4096
        ]
        lengths = [mode.preamble for mode in modes if ticks(mode.shr_s) <= left]
        if not lengths:
            raise InputError(
                f"a preamble of {self._mode.preamble} symbols is over before the listening "
                "impostor can react: use 1024"
            )
        self._preamble = max(lengths)

    def strike(self, target: _Target) -> Task[None]:
        yield Wait(target.rmarker - ticks(self._guess().shr_s) + self._heard)
        code = max(self._symbols, key=lambda code: self._match(self._symbols[code]))
        mode = variant(self._mode, code=code, preamble=self._preamble)
        self._send(target.psdu, target.rmarker, mode)
        yield from self._sit_out(target)

    def _symbol(self, mode: _core.PhyMode) -> NDArray[np.complex64]:
        chips, _ = _core.frame_chips(mode.replace(sp=0, preamble=16), b"")
        shaper = _core.PulseShaper(mode, self._post.sample_rate_hz)
        return shaper.shape(chips[: round(mode.symbol_s * mode.chip_rate_hz)])

    def _match(self, symbol: NDArray[np.complex64]) -> float:
        assert self._post.latest_samples is not None
        samples = self._post.latest_samples(_SNIFFED_SYMBOLS * len(symbol))
        spectrum = np.fft.fft(samples) * np.fft.fft(symbol, len(samples)).conj()
        return float(np.abs(np.fft.ifft(spectrum)).max())


class Replayer(Adversary):
    """Records one response, with its STS, and sends it early in the next exchange."""

    _recorded: Heard | None = None

    def strike(self, target: _Target) -> Task[None]:
        if self._recorded is None:
            self._link.listen(Modulation(self._guess()))
            deadline = target.rmarker + self._link.timing.own_turn // 2
            self._recorded = yield Wait(deadline, lambda heard: _is_response(heard, target))
            return
        old, self._recorded = self._recorded, None
        mode = variant(self._mode, code=old.fields["mode"].code)
        self._send(old.psdu, target.rmarker, mode, _heard_sts(old) if mode.sp else None)
        yield from self._sit_out(target)


class Jammer(Adversary):
    """Covers the response with a frame of random octets, on one guessed code."""

    def strike(self, target: _Target) -> Task[None]:
        random = self._link.random
        rmarker = target.rmarker + random.randrange(ticks(_JAM_JITTER_S))
        self._send(random.randbytes(_JAM_OCTETS), rmarker, self._guess())
        yield from self._sit_out(target)


class Eavesdropper(Adversary):
    """Only listens. A response's arrival, with the report's timestamps, locates the responder."""

    def strike(self, target: _Target) -> Task[None]:
        link, tally = self._link, self._post.tally
        link.listen(Modulation(self._guess()))
        tail = ticks(self._mode.tail_s(len(target.psdu)))
        deadline = target.rmarker + tail + link.reaction
        response = yield Wait(deadline, lambda heard: _is_response(heard, target))
        tally["responses_timed"] += response is not None
        link.listen()
        deadline = target.rmarker + link.timing.peer_turn + link.timing.own_turn
        report = yield Wait(deadline, lambda heard: step_of(heard) == Step.REPORT)
        is_plain = report and report.frame and report.frame.security is None
        tally["reports_read"] += bool(is_plain)


def _is_response(heard: Heard, target: _Target) -> bool:
    return heard.is_ranging and abs(heard.rmarker - target.rmarker) < heard.end - heard.rmarker


def _heard_sts(heard: Heard) -> NDArray[np.int8]:
    """The sign of each pulse on the strongest path."""
    fields = heard.fields
    tap = int(np.argmax(np.abs(fields["cir"])))
    mode = fields["mode"]
    firsts, count = sts_parts(mode)
    chips = (firsts[:, None] + mode.sts_spacing_chips * np.arange(count)).ravel()
    pulses = fields["sts_samples"][tap + chips * round(1 / (mode.chip_rate_hz * fields["tap_s"]))]
    return np.where((pulses * fields["cir"][tap].conjugate()).real < 0, -1, 1).astype(np.int8)


ADVERSARIES: dict[str, type[Adversary]] = {
    "eavesdropper": Eavesdropper,
    "impostor": Impostor,
    "all-codes": AllCodesImpostor,
    "listening": ListeningImpostor,
    "replayer": Replayer,
    "jammer": Jammer,
}
