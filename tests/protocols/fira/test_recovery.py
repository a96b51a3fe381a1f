import pytest
from gnuradio.uwb_ranging.mac.general import parse_general
from gnuradio.uwb_ranging.protocols.fira import frames, recovery
from gnuradio.uwb_ranging.protocols.fira.keys import PROVISIONED, SessionKeys, SessionParameters
from gnuradio.uwb_ranging.protocols.fira.messages import ControlMessage, ResultReport
from gnuradio.uwb_ranging.protocols.fira.recovery import SessionFinder
from gnuradio.uwb_ranging.protocols.fira.rounds import BlockLayout, deferred_round
from hypothesis import given, settings
from hypothesis import strategies as st

KEY = bytes(range(16))
CONTROLLER, CONTROLEE = 0xC3A5, 0x7E01
CONTROL = ControlMessage(deferred_round(CONTROLLER, [CONTROLEE], True))


def frame(keys, age, slot=0, message=CONTROL, source=CONTROLLER, rotated_at=0):
    key, octets = keys.derived(rotated_at).payload_key, message and message.encode()
    return frames.seal(keys, key, source, 0xFFFF, age + slot, slot, octets)


@pytest.mark.parametrize(
    ("changes", "hints"),
    [
        ({"channel": 5, "code": 12, "round_usage": 1, "multi_node": 1, "sfd": 0}, {}),
        ({"slot_us": 1500}, {}),
        ({"slot_us": 1234, "code": 20}, {"slot_us": 1234, "code": 20}),
        ({"channel": 8}, {"channel": 5, "code": 10, "sfd": 2}),
        (
            {"code": 27, "data_rate": 2, "preamble_duration": 0, "fcs_type": 1},
            {"code": 27, "data_rate": 2},
        ),
    ],
)
def test_a_static_session_is_found(changes, hints):
    keys = SessionKeys(SessionParameters(0xFEDCBA98, **changes))
    opened = SessionFinder().open(frame(keys, 123_400), hints)
    assert opened.keys.parameters == keys.parameters
    assert (opened.source, opened.slot, opened.messages) == (CONTROLLER, 0, (CONTROL,))
    assert frames.messages_in(parse_general(opened.clear_body).payload) == [CONTROL.encode()]


def test_a_recording_may_begin_inside_a_round():
    body = frame(SessionKeys(SessionParameters(7)), 500, 19, ResultReport(640), CONTROLEE)
    opened = SessionFinder().open(body)
    assert (opened.source, opened.slot, opened.messages) == (CONTROLEE, 19, (ResultReport(640),))


def test_a_timed_frame_with_no_message_is_opened_once_its_session_is_known():
    keys, finder = SessionKeys(SessionParameters(rframe=1)), SessionFinder()
    finder.open(frame(keys, 100))
    response = frame(keys, 100, 2, None, CONTROLEE)
    assert len(response) == frames.EMPTY_OCTETS
    opened = finder.open(response)
    assert (opened.source, opened.slot, opened.messages) == (CONTROLEE, 2, ())


@pytest.mark.parametrize(("slots", "rate"), [(100, None), (100, 0), (120, 3), (77, 0)])
def test_the_users_key_follows_rotations(slots, rate):
    keys = SessionKeys(SessionParameters(99, sts_config=PROVISIONED), KEY)
    layout, finder = BlockLayout(slots, 6, rate), SessionFinder(KEY, 99)
    for block in (1006, 1007, 1008):
        age, rotated_at = layout.slots_before(block, block % 5), layout.rotated_at(block)
        control = frame(keys, age, rotated_at=rotated_at)
        assert SessionFinder().open(control) is None
        assert finder.open(control).derived == keys.derived(rotated_at)
        result = finder.open(frame(keys, age, 5, ResultReport(1), CONTROLEE, rotated_at))
        assert (result.source, result.slot) == (CONTROLEE, 5)


def test_a_wrong_key_opens_nothing_and_is_not_tried_for_ever(monkeypatch):
    keys = SessionKeys(SessionParameters(sts_config=PROVISIONED), KEY)
    searches = []
    monkeypatch.setattr(
        recovery, "_likely_parameters", lambda *_: searches.append(1) or [[keys.parameters]]
    )
    finder = SessionFinder(KEY[::-1])
    assert not any(finder.open(frame(keys, age)) for age in range(20))
    assert len(searches) == 4


@settings(max_examples=150)
@given(st.data())
def test_a_changed_frame_is_never_opened(data):
    keys = SessionKeys(SessionParameters())
    body = bytearray(frame(keys, 0))
    body[data.draw(st.integers(0, len(body) - 1))] ^= data.draw(st.integers(1, 255))
    sealed = frames.sealed_frame(bytes(body[: data.draw(st.integers(0, 2 * len(body)))]))
    assert sealed is None or sealed.open(keys.derived().payload_key, CONTROLLER, 0) is None
