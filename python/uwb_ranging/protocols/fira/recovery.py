"""Opens the frames of sessions whose parameters were not given, as a listener must.

A static session's keys follow from public parameters, of which each has few likely values. The
right ones put phyStsIndexInit a little below the index in the frame. With the user's own session
key, the right ones uncover the header's padding instead.

That leaves the nonce, which holds the sender and the slot. The integrity code confirms the whole.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...mac.frames import BROADCAST, MalformedFrame
from ...preamble_codes import HPRF_CODES
from .frames import SealedFrame, messages_in, sealed_frame
from .keys import (
    DYNAMIC,
    PROVISIONED,
    STATIC,
    DerivedKeys,
    SessionKeys,
    SessionParameters,
)
from .messages import ControlMessage, FiraMessage, OpaqueMessage, parse_message
from .nonces import EVERY_ADDRESS, likely_nonces

_Choices = Mapping[str, Sequence[int]]

_USUAL: _Choices = {
    "round_usage": (2, 1, 4, 3),
    "multi_node": (0, 1),
    "channel": (9, 5),
    "slot_us": (2000, 1000),
    "rframe": (3, 1),
    "code": (10, 9, 11, 12),
    "sfd": (2, 0),
    "data_rate": (0,),
    "preamble_duration": (1,),
}
_OTHER_SLOTS = {"slot_us": (*range(250, 4001, 250), 5000, 6000, 8000, 10000)}
_OTHER_CHANNELS = {"channel": (9, 5, 6, 8, 10, 12, 13, 14), "rframe": (3, 1, 0)}
_HPRF: _Choices = {
    "round_usage": (2, 1),
    "code": HPRF_CODES,
    "sfd": (2, 1, 3, 4),
    "data_rate": range(4),
    "preamble_duration": (1, 0),
}
_BLOCKS_MS = (200, 240, 120, 600, 100, 96, 192, 288, 50, 250, 300, 400, 500, 1000)
_ROTATION_RATES = range(16)
_MAX_ROUND_OFFSET = 512  # slots from a block's start, for blocks of any other length

_MAX_AGE_SLOTS = 1 << 27  # three days of 2 ms slots
_SLOTS, _USUAL_SLOTS = range(256), range(36)
_USUAL_ADDRESSES = range(4)
# Of the guesses that make the session youngest, so many are tried, and so many thoroughly.
_TRIED, _TRIED_THOROUGHLY = 200, 3
# A search that fails takes about a second, so noise and foreign keys must not cause many.
_SEARCHES_PER_SESSION, _FAILED_SEARCHES = 4, 24
_MAX_SESSIONS, _MAX_ADDRESSES = 256, 64


class OpenedFrame(NamedTuple):
    keys: SessionKeys  # with the session's `parameters`
    derived: DerivedKeys
    source: int
    destination: int | None
    slots_since_start: int
    slot: int | None  # in its round. With a session key, None before the first control message
    messages: tuple[FiraMessage, ...]  # none in a timed SP1 frame
    clear_body: bytes  # the frame as it would be without security, and without an FCS


@dataclass
class _Followed:
    keys: SessionKeys
    rotated_at: int = 0
    rotation_slots: int | None = None  # a period that has explained a rotation
    control_at: int | None = None
    senders: dict[int, None] = field(default_factory=dict)  # a set that keeps its order


class SessionFinder:
    """Give it the frames in their order. It remembers each session, so only the first is slow.

    Other sessions than static ones hide their ID, so `session_key` needs `session_id`.
    """

    def __init__(self, session_key: bytes | None = None, session_id: int | None = None) -> None:
        self._session_key = session_key
        self._session_id = SessionParameters().session_id if session_id is None else session_id
        self._sessions: dict[SessionParameters, _Followed] = {}
        self._destinations: dict[int, None] = {}
        self._failures: list[tuple[int | None, tuple[tuple[str, int], ...]]] = []

    def open(self, body: bytes, hints: Mapping[str, int] | None = None) -> OpenedFrame | None:
        """`body` has no FCS. `hints` are fields of `SessionParameters`, and may be wrong."""
        sealed = sealed_frame(body)
        if sealed is None:
            return None
        if sealed.frame.destination not in (None, BROADCAST):
            _remember(self._destinations, sealed.frame.destination)
        clear = sealed.identity()
        if clear is None and self._session_key is None:
            return None
        known = [each for each in self._sessions.values() if _age(sealed, each.keys) is not None]
        for session in reversed(known):
            if opened := self._open_in(session, sealed, is_thorough=False):
                return opened

        attempt = clear and clear.session_id, tuple(sorted((hints or {}).items()))
        if (
            len(self._failures) >= _FAILED_SEARCHES
            or self._failures.count(attempt) >= _SEARCHES_PER_SESSION
        ):
            return None
        for session, is_thorough in itertools.chain(
            ((each, True) for each in known), self._guesses(sealed, hints or {})
        ):
            if opened := self._open_in(session, sealed, is_thorough):
                self._sessions[session.keys.parameters] = session
                if len(self._sessions) > _MAX_SESSIONS:
                    del self._sessions[next(iter(self._sessions))]
                return opened
        if sealed.frame.has_payload_elements:
            self._failures.append(attempt)
        return None

    def _guesses(
        self, sealed: SealedFrame, hints: Mapping[str, int]
    ) -> Iterator[tuple[_Followed, bool]]:
        if not sealed.frame.has_payload_elements:
            return  # nothing of its plaintext is known, so it must wait for its session
        clear = sealed.identity()
        given: dict[str, Sequence[int]] = {
            "session_id": [clear.session_id if clear else self._session_id],
            "sts_config": [STATIC] if clear else [PROVISIONED, DYNAMIC],
            "fcs_type": [hints["fcs_type"]] if "fcs_type" in hints else [0, 1],
        }
        for group in _likely_parameters(given, hints):
            keys = (SessionKeys(each, None if clear else self._session_key) for each in group)
            aged = [(age, each) for each in keys if (age := _age(sealed, each)) is not None]
            aged.sort(key=lambda pair: pair[0])
            for rank, (_, each) in enumerate(aged[:_TRIED]):
                yield _Followed(each), rank < _TRIED_THOROUGHLY

    def _open_in(
        self, session: _Followed, sealed: SealedFrame, is_thorough: bool
    ) -> OpenedFrame | None:
        keys, age = session.keys, _age(sealed, session.keys)
        assert age is not None
        likely = list({**session.senders, **self._destinations, **dict.fromkeys(_USUAL_ADDRESSES)})
        # Slot 0 is the control message's.
        searches: list[tuple[Sequence[int], Sequence[int]]] = [
            (likely, _SLOTS),
            (EVERY_ADDRESS, [0]),
        ]
        if not keys.parameters.is_static:
            searches = [(sources, [keys.phy_index(age)]) for sources, _ in searches]
            searches = searches if is_thorough else searches[:1]
        elif is_thorough:
            searches += [(EVERY_ADDRESS, [slot]) for slot in _USUAL_SLOTS[1 : age + 1]]
        for sources, indexes in searches:
            for rotated_at, period in _rotations(session, age):
                derived = keys.derived(rotated_at)
                for source, index in likely_nonces(sealed, derived.payload_key, sources, indexes):
                    payload = sealed.open(derived.payload_key, source, index)
                    if payload is not None:
                        session.rotated_at, session.rotation_slots = rotated_at, period
                        return _opened(session, sealed, derived, source, index, age, payload)
        return None


def _likely_parameters(
    given: _Choices, hints: Mapping[str, int]
) -> Iterator[list[SessionParameters]]:
    """Groups of guesses, the likeliest first."""
    hinted = {name: [value] for name, value in hints.items()}
    # A recording often does not say its channel, and a listener need not know SYNC's length.
    heard = {name: each for name, each in hinted.items() if name in ("code", "sfd", "data_rate")}
    if hints.get("code", 0) in HPRF_CODES:
        heard["preamble_duration"] = [1, 0]
    slot = {name: each for name, each in hinted.items() if name == "slot_us"}
    tried: set[SessionParameters] = set()
    for changes in (
        hinted,
        {**heard, **slot, **_OTHER_CHANNELS} if heard else slot,
        {**heard, **_OTHER_SLOTS},
        {} if heard else _OTHER_CHANNELS,
        {} if heard else _HPRF,
    ):
        choices = {**_USUAL, **changes, **given}
        every = itertools.product(*(choices[name] for name in SessionParameters._fields))
        group = [
            each
            for each in map(SessionParameters._make, every)
            if each not in tried
            and (each.code in HPRF_CODES or not each.fcs_type or len(given["fcs_type"]) == 1)
        ]
        tried.update(group)
        yield group


def _age(sealed: SealedFrame, keys: SessionKeys) -> int | None:
    """The slots since the session's start, or None if the frame cannot be of this session."""
    identity = sealed.identity(keys)
    if identity is None or identity.session_id != keys.parameters.session_id:
        return None
    age = keys.slots_since_start(identity.phy_index)
    return age if age < _MAX_AGE_SLOTS or not keys.parameters.is_static else None


def _rotations(session: _Followed, age: int) -> Iterator[tuple[int, int | None]]:
    """Where the keys may last have been renewed, and the period that would have put it there."""
    places = {session.rotated_at: session.rotation_slots}
    parameters = session.keys.parameters
    if not parameters.is_static:
        blocks = [max(1, ms * 1000 // max(1, parameters.slot_us)) for ms in _BLOCKS_MS]
        periods = [slots << rate for rate in _ROTATION_RATES for slots in blocks]
        for period in filter(None, [session.rotation_slots, *periods]):
            places.setdefault(age - age % period, period)
        for place in (0, *range(age, max(age - _MAX_ROUND_OFFSET, 0), -1)):
            places.setdefault(place, None)
    yield from places.items()


def _opened(
    session: _Followed,
    sealed: SealedFrame,
    derived: DerivedKeys,
    source: int,
    index: int,
    age: int,
    payload: bytes,
) -> OpenedFrame:
    keys, frame = session.keys, sealed.frame
    messages = tuple(_messages(payload, keys.parameters)) if frame.has_payload_elements else ()
    _remember(session.senders, source)
    for message in messages:
        if isinstance(message, ControlMessage):
            session.control_at = age
            for entry in message.slots:
                _remember(session.senders, entry.address)
    slot: int | None = index
    if not keys.parameters.is_static:
        since_control = -1 if session.control_at is None else age - session.control_at
        slot = since_control if since_control in _USUAL_SLOTS else None
    clear_body = frame._replace(security=None, payload=payload).body()
    return OpenedFrame(keys, derived, source, frame.destination, age, slot, messages, clear_body)


def _messages(payload: bytes, parameters: SessionParameters) -> Iterator[FiraMessage]:
    """The payload is genuine, so what does not parse is of a layout that we do not know."""
    try:
        found = messages_in(payload)
    except MalformedFrame:
        return
    for octets in filter(None, found):
        try:
            yield parse_message(octets, parameters.is_double_sided)
        except MalformedFrame:
            yield OpaqueMessage(octets)


def _remember(addresses: dict[int, None], address: int) -> None:
    addresses[address] = None
    if len(addresses) > _MAX_ADDRESSES:
        del addresses[next(iter(addresses))]
