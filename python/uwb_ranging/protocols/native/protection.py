"""What private ranging and the STS add to an exchange: keys, fresh codes and fresh sequences."""

import math
from functools import lru_cache
from typing import NamedTuple

from ..._core import DPS_CODES, PhyMode
from ...errors import InputError
from ...mac.frames import MacFrame, MalformedFrame
from ...security.counters import Counters, StoredCounters, counter_file
from ...security.frame_security import FrameSecurity, extended_address
from ...security.keys import KEY_OCTETS, LINK_KEY_VARIABLE, derive_key, load_key
from ...security.sts import advance, blocks_per_frame, load_sts_key, parse_iv
from ..mac_link import Modulation
from ..messages import Setup, Step, exchange_tag
from ..settings import INITIATOR_ADDRESS, NodeSettings

_FRAMES_PER_WRAP = (1 << 32) // blocks_per_frame()


class Terms(NamedTuple):
    """What both ends have agreed on for one exchange."""

    initiator: int
    responder: int
    poll: Step
    tag: bytes  # in every payload
    plain: Modulation  # of the frames that are not timed
    timed: tuple[
        Modulation, Modulation, Modulation
    ]  # of the poll, the response and the final frame
    session: bytes = b""  # ties a secured report to its setup
    codes: tuple[int, int] | None = None

    @classmethod
    def unprotected(
        cls, initiator: int, responder: int, poll: Step, tag: bytes, mode: PhyMode
    ) -> "Terms":
        modulation = Modulation(mode)
        return cls(
            initiator, responder, poll, tag, modulation, (modulation, modulation, modulation)
        )


@lru_cache(maxsize=256)
def variant(mode: PhyMode, **settings: int) -> PhyMode:
    return mode.replace(**settings)


def timed_frames(poll: Step) -> int:
    return 2 if poll == Step.POLL else 3


class Protection:
    def __init__(self, settings: NodeSettings) -> None:
        self._needs_codes = settings.definition.hops_codes
        self._sts_iv = parse_iv(settings.sts_iv) if settings.mode.sp else None
        # The stored counter runs in frames of BPRF's length, so that no mode reuses another's V.
        self._sts_step = math.ceil(blocks_per_frame(settings.mode) / blocks_per_frame())
        sts_key = load_sts_key(settings.sts_key) if settings.mode.sp else None
        self.security = _frame_security(
            settings, load_key(settings.key, LINK_KEY_VARIABLE), sts_key
        )
        # Kept with the STS key, so that a change of the other key does not start the STS again.
        self._sts_counters = (
            _stored_counters(settings, sts_key) if sts_key and settings.seed is None else Counters()
        )

    def reserve_sts_frames(self, poll: Step, exchanges: int) -> int:
        if self._sts_iv is None:
            return 0
        return self._sts_counters.take("sts", exchanges * timed_frames(poll) * self._sts_step)

    def terms(self, frame: MacFrame, setup: Setup, place: int, mode: PhyMode) -> Terms:
        """For the invitation at `place` in the setup that `frame` carries."""
        assert frame.source is not None and frame.security is not None
        initiator, counter = frame.source, frame.security.counter
        responder, codes, _ = setup.invitations[place]
        if (codes is not None) != self._needs_codes or not set(codes or ()) <= set(DPS_CODES):
            raise MalformedFrame("the setup's codes do not suit this node's protocol")
        out, back = (variant(mode, code=code) for code in codes) if codes else (mode, mode)
        first = place * timed_frames(setup.poll)
        poll, response, final = (
            self._iv(initiator, setup.sts_frame + (first + i) * self._sts_step) for i in range(3)
        )
        return Terms(
            initiator,
            responder,
            setup.poll,
            exchange_tag(setup.exchange + place),
            Modulation(variant(mode, sp=0)),
            (Modulation(out, poll), Modulation(back, response), Modulation(out, final)),
            counter.to_bytes(4, "little"),
            codes,
        )

    def _iv(self, initiator: int, frame: int) -> bytes | None:
        """V counts on from frame to frame. Its upper bits keep initiators, and wraps, apart."""
        if self._sts_iv is None:
            return None
        mask = (initiator ^ INITIATOR_ADDRESS) << 64 | frame // _FRAMES_PER_WRAP << 32
        return (int.from_bytes(advance(self._sts_iv, frame), "big") ^ mask).to_bytes(16, "big")


def _frame_security(
    settings: NodeSettings, key: bytes | None, sts_key: bytes | None
) -> FrameSecurity:
    if key is None and settings.seed is not None:
        # A seeded run repeats its nonces, so it gets a key that no radio ever uses.
        return FrameSecurity(derive_key(sts_key or bytes(KEY_OCTETS), "simulation"), Counters())
    if key is None and sts_key is not None:
        key = derive_key(sts_key, "frames")
    if key is None:
        raise InputError(
            f"private ranging needs a key: give --key-file, or set {LINK_KEY_VARIABLE}"
        )
    return FrameSecurity(key, _stored_counters(settings, key))


def _stored_counters(settings: NodeSettings, key: bytes) -> Counters:
    return StoredCounters(counter_file(key, extended_address(settings.address, settings.pan_id)))
