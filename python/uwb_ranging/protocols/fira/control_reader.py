"""Finds a session's control messages among whatever a controlee hears.

The controller's address, whether it has one controlee or many, and whether it ranges double-sided
all enter the keys or the nonce. A controlee is not told them: it tries what they can be.
"""

from collections.abc import Callable, Sequence

from ..tasks import Heard
from .frames import SealedFrame, sealed_frame
from .keys import DS_DEFERRED, SS_DEFERRED, SessionKeys
from .messages import ControlMessage, MessageId
from .nonces import EVERY_ADDRESS, likely_nonces
from .session import FiraSession
from .slots import Round, body_of, message_of

_PATIENCE_FRAMES = 24  # more than a round has, so a control message was among them


class ControlReader:
    def __init__(
        self, session: FiraSession, session_key: bytes | None, say: Callable[[str], None]
    ) -> None:
        self._session, self._say = session, say
        self._candidates = [
            SessionKeys(session.parameters._replace(round_usage=u, multi_node=m), session_key)
            for u in (DS_DEFERRED, SS_DEFERRED)
            for m in (0, 1)
        ]
        self._newest: dict[SessionKeys, int] = {}
        self._unread = 0

    def read(self, heard: Heard, followed: Round | None) -> tuple[Round, int] | None:
        """The round that a control message opens, and its stride."""
        sealed = sealed_frame(body_of(heard))
        if sealed is None or not sealed.frame.has_payload_elements:
            return None
        sources = [followed.controller] if followed else EVERY_ADDRESS
        for keys in [followed.keys] if followed else self._candidates:
            if found := self._open(sealed, heard, keys, sources):
                self._unread = 0
                return found if self._is_fresh(found[0]) else None
        self._unread += not followed
        if self._unread == _PATIENCE_FRAMES:
            self._say(self._why_unread(sealed))
        return None

    def age_of(self, heard: Heard) -> int | None:
        """The slots since the session's start, as any frame's header gives them, unconfirmed."""
        sealed, own = sealed_frame(body_of(heard)), self._session.parameters.session_id
        found = [(keys, sealed and sealed.identity(keys)) for keys in self._candidates]
        ages = (k.slots_since_start(i.phy_index) for k, i in found if i and i.session_id == own)
        return min(ages, default=None)

    def _open(
        self, sealed: SealedFrame, heard: Heard, keys: SessionKeys, sources: Sequence[int]
    ) -> tuple[Round, int] | None:
        identity, layout = sealed.identity(keys), self._session.layout
        if identity is None or identity.session_id != keys.parameters.session_id:
            return None
        age = keys.slots_since_start(identity.phy_index)
        block = age // layout.slots_per_block
        derived = keys.derived(layout.rotated_at(block))
        key = derived.payload_key
        for source, index in likely_nonces(sealed, key, sources, [keys.crypto_index(age, 0)]):
            payload = sealed.open(key, source, index)
            control = payload and message_of(payload, keys, MessageId.CONTROL)
            if isinstance(control, ControlMessage):
                slot = self._session.slot / (1 + heard.fields.get("clock_offset_ppm", 0) * 1e-6)
                timing = block, age, heard.rmarker, slot
                return Round(keys, derived, source, *timing, control.slots), control.stride
        return None

    def _is_fresh(self, round_: Round) -> bool:
        """A static session starts again whenever its controller does, and anyone can forge it."""
        if round_.keys.parameters.is_static:
            return True
        if round_.age <= self._newest.get(round_.keys, -1):
            self._say(
                "a control message is older than the last: a replay, or a controller that has "
                "started again with the same key. It is ignored until this node starts again too"
            )
            return False
        self._newest[round_.keys] = round_.age
        return True

    def _why_unread(self, sealed: SealedFrame) -> str:
        own, clear = self._session.parameters, sealed.identity()
        if clear and clear.session_id != own.session_id:
            return f"FiRa session {clear.session_id} is on the air, not {own.session_id}"
        if bool(clear) != own.is_static:
            return "the FiRa session on the air " + (
                "is static, and this node has a session key" if clear else "needs a session key"
            )
        doubted = "the slot's length, the channel, the SP or the preamble's length"
        if not clear:
            doubted = f"the session's key or ID, the key rotation, the block's length, {doubted}"
        return f"FiRa frames are heard, but do not decrypt: {doubted} is not the controller's"
