"""A controller and its controlees on an air without waveforms."""

import random
import re

import hypothesis
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.check_sequence import with_fcs
from gnuradio.uwb_ranging.protocols.fira import controller
from gnuradio.uwb_ranging.protocols.fira.frames import seal
from gnuradio.uwb_ranging.protocols.fira.keys import SessionKeys, SessionParameters
from gnuradio.uwb_ranging.protocols.fira.messages import (
    ControlMessage,
    MeasurementReport,
    SlotEntry,
)
from gnuradio.uwb_ranging.protocols.fira.recovery import SessionFinder
from gnuradio.uwb_ranging.protocols.fira.rounds import deferred_round
from gnuradio.uwb_ranging.protocols.node import MalformedMessage
from gnuradio.uwb_ranging.protocols.timing import ticks
from gnuradio.uwb_ranging.timebase import to_ticks
from hypothesis import strategies as st
from ideal_air import KEY, IdealAir, Radio, as_sent, lose
from protocols.test_windows import WindowedAir
from reference import prove_fira as prove
from support import outside

MODE = PhyMode(channel=9, code=10, preamble=64, data_rate="6.8M", sfd="4z2", sp=3)
DISTANCES_M = {1: 4.0, 2: 17.5, 3: 60.0}
SLOW = {"responder_reply_s": 0.08}


def session(controlees=1, count=1, theirs=(), **settings):
    """The controller, and its controlees. `theirs` are the settings in which those differ."""
    settings = {"mode": MODE, "dialect": "fira", **settings}
    peers = list(DISTANCES_M)[:controlees]
    own = {"role": "responder", **settings, **dict(theirs)}
    return (
        Radio(0, 20, 1.7e9, **{"peers": peers, "count": count, **settings}),
        *(Radio(DISTANCES_M[a], 15 * a - 35, a, **{"address": a, **own}) for a in peers),
    )


def statuses(radio):
    return [record["status"] for record in radio.ranges]


def assert_right(*radios):
    good = [record for radio in radios for record in radio.ranges if record["status"] == "ok"]
    assert good
    for record in good:
        assert record["distance_m"] == pytest.approx(DISTANCES_M[record["anchor_id"]], abs=0.01)


@pytest.mark.parametrize("key", [None, KEY], ids=["static", "provisioned"])
@pytest.mark.parametrize("sp", [0, 1, 3])
@pytest.mark.parametrize("protocol", ["ds", "tw"])
def test_both_ends_learn_every_range(protocol, sp, key):
    a, *others = session(
        3, 9, protocol=protocol, mode=MODE.replace(sp=sp), session_key=key, hopping=True
    )
    IdealAir(a, *others).run()
    assert [(r["exchange"], r["anchor_id"], r["status"]) for r in a.ranges] == [
        (number, number % 3 + 1, "ok") for number in range(9)
    ]
    assert [r["exchange"] for r in others[1].ranges] == [1, 4, 7]
    assert a.ranges[0]["clock_offset_ppm"] == pytest.approx(-40, abs=0.01)
    assert others[0].ranges[0]["clock_offset_ppm"] == pytest.approx(-40, abs=0.01)
    assert_right(a, *others)


def test_the_first_frame_is_the_one_that_a_qorvo_board_sent():
    air = IdealAir(*session(mode=MODE.replace(code=9))).run()
    assert air.steps() == ["control", "poll", "response", "final", "report", "result"]
    captured = outside("phy/fira_vectors.json").read_text()
    assert f'"{air.sent[0]["data"].hex()}"' in captured


@pytest.mark.parametrize("key", [None, KEY], ids=["static", "provisioned"])
def test_a_second_implementation_reads_every_frame(key):
    given = {"session_id": 0x10203, "round_usage": 2, "sts_config": 3 if key else 0}
    given |= {"multi_node": 1, "channel": 9, "slot_rstu": 2400, "fcs_type": 0, "rframe": 3}
    given |= {"code": 10, "sfd": 2, "data_rate": 0, "preamble_duration": 1}
    v_upper = None if key else b"upperV64"
    settings = {"session_key": key, "key_rotation": 1, "sts_v_upper": v_upper, "hopping": True}
    radios = session(2, 12, session_id=0x10203, **settings)
    sent = IdealAir(*radios).run().sent
    assert len(sent) == 6 * 8
    for number, frame in enumerate(sent):
        block, slot = divmod(number, 8)
        source = (0, 0, 1, 2, 0, 0, 1, 2)[slot]
        age = 100 * block + 25 * prove.hop(0x10203, block, 4) + slot
        elapsed = radios[source].true(to_ticks(frame["rmarker_time"])) * radios[0].rate
        start = to_ticks(sent[0]["rmarker_time"]) - radios[0].origin
        assert abs(elapsed - start - ticks(age * 2e-3)) < ticks(100e-9)
        keys = prove.derive(given, key or prove.STATIC_KEY, 200 * (block // 2))
        phy_index = keys["phy_sts_index_init"] + age
        index = phy_index if key else slot
        if frame["mode"].sp:
            assert frame["sts_key"] == keys["authentication_key"]
            assert frame["sts_iv"] == prove.sts_v(keys, index, v_upper)
            assert frame["sts_repeats"] == (key is None)
        else:
            body, to = frame["data"][:-2], 0 if source else 0xFFFF
            message = prove.unseal(keys, source, index, body)
            assert prove.seal(given, keys, source, to, phy_index, index, message) == body


@pytest.mark.parametrize(
    ("step", "at_controller", "at_controlee"),
    [
        ("control", "no_response", None),
        ("poll", "no_response", "no_poll"),
        ("response", "no_response", "no_final"),
        ("final", "no_result", "no_final"),
        ("report", "no_result", "no_report"),
        ("result", "no_result", "ok"),
    ],
)
def test_a_lost_frame_costs_one_round(step, at_controller, at_controlee):
    a, b = session(count=3)
    IdealAir(a, b, fate=lose((step, 2))).run()
    assert statuses(a) == ["ok", at_controller, "ok"]
    assert statuses(b) == [each for each in ("ok", at_controlee, "ok") if each]


@pytest.mark.parametrize("protocol", ["ds", "tw"])
def test_the_others_range_when_the_first_response_is_lost(protocol):
    a, *others = session(3, 3, protocol=protocol)
    IdealAir(a, *others, fate=lose(("response", 1))).run()
    assert statuses(a) == ["no_response", "ok", "ok"]
    assert statuses(others[0]) == ["no_response"]
    assert_right(a, *others)


def test_a_controlee_learns_the_protocol_and_the_controllers_address():
    theirs = {"protocol": "ds", "address": 1, "one_to_many": False}
    a, b = session(protocol="tw", address=0xC0DE, one_to_many=True, theirs=theirs)
    IdealAir(a, b).run()
    assert [b.ranges[0][key] for key in ("protocol", "tag_id")] == ["tw", 0xC0DE]
    assert_right(a, b)


@pytest.mark.parametrize(("count", "result_report"), [(8, True), (12, False)])
def test_the_largest_rounds(count, result_report):
    common = {"mode": MODE, "dialect": "fira", "result_report": result_report}
    others = [Radio(n, role="responder", address=n, **common) for n in range(1, count + 1)]
    air = IdealAir(Radio(peers=range(1, count + 1), count=count, **common), *others).run()
    assert max(len(each["data"]) for each in air.sent) == 123
    distances_m = [each.ranges[0]["distance_m"] for each in others]
    assert distances_m == pytest.approx(list(range(1, count + 1)), abs=0.01)


def test_slots_longer_than_a_reports_counters():
    radios = session(3, 3, slot_rstu=60000, block_ms=1000)
    IdealAir(*radios).run()
    assert statuses(radios[0]) == ["ok"] * 3
    assert_right(*radios)


def test_another_v_fails_the_sts():
    a, b = session(theirs={"sts_v_upper": "08:07:06:05:04:03:02:01"})
    IdealAir(a, b).run()
    assert (statuses(a), statuses(b)) == (["no_response"], ["sts_failed"])


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ({"session_id": 7}, {"session_id": 8}, "session 7 is on the air"),
        ({}, {"slot_rstu": 1200}, "the slot's length"),
        ({"session_key": KEY}, {"session_key": KEY[::-1]}, "the session's key"),
        ({"session_key": KEY}, {"session_key": None}, "needs a session key"),
        ({}, {"address": 9}, "responses from 1, and this node's address is 9"),
        ({"block_ms": 210}, {"block_ms": 200, **SLOW}, "check block_ms"),
    ],
)
def test_a_controlee_says_what_does_not_match(ours, theirs, cause, caplog):
    a, b = session(count=25, theirs=theirs, **ours)
    IdealAir(a, b).run()
    assert "ok" not in statuses(a) + statuses(b)
    assert sum(cause in message for message in caplog.messages) == 1


@pytest.mark.parametrize(("key", "served"), [(None, 2), (KEY, 1)], ids=["static", "provisioned"])
def test_only_a_session_key_stops_a_replay(key, served):
    def replayed(message):
        is_copied = message["step"] not in ("response", "result")
        return [(0, message), (0.1, message)] if is_copied else as_sent(message)

    a, b = session(session_key=key)
    IdealAir(a, b, fate=replayed).run()
    assert statuses(b) == ["ok"] * served


def test_a_report_from_another_round_is_not_used():
    def late(message):
        return [(0.2 / 1.00002 if message["step"] == "report" else 0, message)]

    a, b = session(count=3)
    IdealAir(a, b, fate=late).run()
    assert statuses(b) == ["no_report"] * 3


def test_a_controller_that_starts_again_repeats_no_sts(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(controller, "_RESERVED_BLOCKS", 2)
    used = []
    for block_ms in (200, 120):
        a, b = session(count=15, session_key=KEY, seed=None, key_rotation=None, block_ms=block_ms)
        used += [each["sts_iv"] for each in IdealAir(a, b).run().sent if each["sts_iv"]]
        assert statuses(a) == ["ok"] * 15
    assert len(set(used)) == len(used) == 90


class SlowHostAir(WindowedAir):
    """A node with no reply time is a board, which is prompt and hears everything. Whatever
    another sends must have been ready 50 ms before."""

    def give(self, radio, message):
        if is_board(radio):
            self.windows[radio] = [(0, 1 << 90)]
        (IdealAir if is_board(radio) else WindowedAir).give(self, radio, message)

    def _transmit(self, sender, message):
        if "step" in message and not is_board(sender):
            assert to_ticks(message["rmarker_time"]) > sender.local(self.now) + ticks(0.05)
        super()._transmit(sender, message)


def is_board(radio):
    return not radio.settings.responder_reply_s


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"protocol": "tw", "hopping": True, "session_key": KEY},
        {"hopping": True, "block_ms": 240, "slots_per_round": 6},
        {"block_ms": 12},
    ],
    ids=["qorvo", "provisioned", "android", "short blocks"],
)
def test_a_slow_controlee_keeps_every_slot_once_it_has_found_the_session(settings, caplog):
    a, b = session(count=40, theirs={**SLOW, "hopping": False}, **settings)
    air = SlowHostAir(a, b).run()
    numbers = [record["exchange"] for record in b.ranges if record["status"] == "ok"]
    assert numbers[-25:] == list(range(15, 40))
    assert statuses(a)[-25:] == ["no_result"] * 25
    assert_right(b)
    assert sum("result report" in message for message in caplog.messages) == 1
    if "block_ms" not in settings:
        assert air.listening_s(b, 5, 6) < 0.015


@pytest.mark.parametrize("key", [None, KEY], ids=["static", "provisioned"])
def test_one_report_heard_in_a_search_leads_to_the_next_control_message(key):
    class OneGlimpse(SlowHostAir):
        def _deliver(self, sender, radio, message, *when):
            self._share = (message["step"], message["exchange"]) == ("report", 3)
            super()._deliver(sender, radio, message, *when)

    a, b, c = session(2, 16, hopping=True, session_key=key)
    b = Radio(4, **{**b.settings.keywords(), **SLOW, "hopping": False})
    OneGlimpse(a, b, c).run()
    # It hears block 4's control message. Block 5's round follows that by only 50 ms.
    assert [(r["exchange"] // 2, r["status"]) for r in b.ranges] == [(6, "ok"), (7, "ok")]


def test_a_slow_controlee_goes_quiet_and_finds_its_controller_again():
    def fate(message):
        return [] if 10 <= message["exchange"] < 30 else as_sent(message)

    a, b = session(count=50, hopping=True, theirs=SLOW)
    air = SlowHostAir(a, b, fate=fate).run()
    answered = [each["exchange"] for each in air.sent if each["step"] == "response"]
    assert not set(answered) & set(range(18, 30))
    assert [r["exchange"] for r in b.ranges][-5:] == [45, 46, 47, 48, 49]
    assert set(statuses(b)) == {"ok"}


def test_slow_controlees_hop_through_losses():
    draw = random.Random(3).random
    radios = session(3, 150, hopping=True, theirs=SLOW)
    SlowHostAir(*radios, fate=lambda m: [] if draw() < 0.2 else as_sent(m)).run()
    # A lost control message costs nothing, which leaves four frames.
    assert all(statuses(each).count("ok") > 12 for each in radios[1:])
    assert_right(*radios)


def test_two_slow_hosts_leave_slots_empty_and_both_learn_the_range():
    a, b = session(count=30, initiator_reply_s=0.08, start_s=0.2, **SLOW)
    air = SlowHostAir(a, b).run()
    (control,) = SessionFinder().open(air.sent[0]["data"][:-2]).messages
    assert [entry.slot for entry in control.slots] == [1, 2, 3, 42, 83]
    assert statuses(a)[-20:] == ["ok"] * 20
    assert_right(a, b)


def test_a_controlee_follows_a_stride_and_stops_when_told(monkeypatch, caplog):
    def control(entries):
        blocks.append(1)
        stop = (SlotEntry(False, 0, 1, 0, stop=True),) if len(blocks) > 20 else ()
        return ControlMessage(entries + stop, stride=1)

    def every_other(message):
        return [] if message["exchange"] % 2 else as_sent(message)

    blocks = []
    a, b = session(count=40, theirs=SLOW)
    entries = controller.round_entries(a.settings, a.node._role._session, a.node._link.timing)
    monkeypatch.setattr(controller, "round_entries", lambda *_: entries)
    monkeypatch.setattr(controller, "ControlMessage", control)
    air = SlowHostAir(a, b, share=1, fate=every_other).run()
    assert [each["exchange"] for each in air.sent if each["step"] == "response"] == [
        *range(2, 21, 2)
    ]
    assert "stop ranging" in caplog.text


ENTRIES = st.builds(
    SlotEntry,
    st.booleans(),
    st.integers(0, 255),
    st.integers(0, 2),
    st.integers(0, 6),
    st.booleans(),
)


@hypothesis.settings(max_examples=100)
@hypothesis.given(st.data(), st.sampled_from([0.0, 0.08]))
def test_no_message_of_a_public_session_upsets_a_controlee(data, reply_s):
    """Anyone can seal them. Each frame is genuine, with some of its fields changed."""
    keys = SessionKeys(SessionParameters())
    usual = deferred_round(0, [1], True)
    times = st.integers(0, 2**32 - 1)
    forged = {
        "control": st.builds(
            lambda kept, more, stride: ControlMessage((*usual[:kept], *more), stride).encode(),
            st.integers(3, 5),
            st.lists(ENTRIES, max_size=2),
            st.integers(0, 255),
        ),
        "report": st.binary(max_size=20).map(lambda rest: b"\4" + rest)
        | st.builds(
            lambda time, *more: MeasurementReport(((1, time),), *more).encode(),
            *(times, times, st.booleans(), st.integers(0, 0xFFFF)),
        ),
    }

    def fate(message):
        if message["step"] not in forged or not data.draw(st.booleans()):
            return as_sent(message)
        slot, octets = 4 * (message["step"] == "report"), data.draw(forged[message["step"]])
        age = 100 * message["exchange"] + slot
        body = seal(keys, keys.derived().payload_key, 0, 1, age, slot, octets)
        return as_sent(message | {"data": with_fcs(body)})

    a, b = session(count=3, theirs={"responder_reply_s": reply_s})
    air = IdealAir(a, b, fate=fate).run(limit=2000)
    assert len(a.ranges) == 3 and air.steps().count("response") < 20
    assert all(r["distance_m"] is None or abs(r["distance_m"]) < 11e3 for r in b.ranges)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mode": PhyMode()}, "preamble code from 9"),
        ({"mode": MODE.replace(sp=2)}, "not SP2"),
        ({"mode": MODE.replace(preamble=128)}, "32 or 64 symbols"),
        ({"session_id": 1 << 32}, "session_id must be"),
        ({"session_id": "42"}, "session_id must be"),
        ({"block_ms": float("nan")}, "block_ms must be"),
        ({"block_ms": 10}, "needs 6 slots, and the block has room for 5"),
        ({"block_ms": 1}, "cannot hold a round"),
        ({"slots_per_round": 5}, "slots_per_round is 5"),
        ({"slot_rstu": 200}, "too short"),
        ({"mode": MODE.replace(chip_rate_hz=1e6)}, "raise the chip rate"),
        ({"block_ms": 2000, "responder_reply_s": 0.6}, "none can have over 255"),
        ({"hopping": True, **SLOW}, "leaves slots empty"),
        ({"sts_v_upper": "0102"}, "16 hex digits"),
        ({"sts_v_upper": "11" * 8, "session_key": KEY}, "static"),
        ({"peers": range(1, 10)}, "9 controlees needs frames of 131 octets"),
        ({"peers": range(1, 14), "result_report": False}, "129 octets"),
        ({"peers": [1, 1]}, "twice"),
        ({"peers": [1 << 20]}, "short addresses"),
        ({"sts_key": KEY}, "derives its keys"),
        ({"timestamps": "self"}, "timed sends"),
        ({"protocol": "sds"}, "only the protocols tw and ds"),
        ({"dialect": "native", "address": 5, "hopping": True}, "of the fira dialect"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        session(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": MODE.replace(chip_rate_hz=10e6), "initiator_reply_s": 0.08, **SLOW},
        {"hopping": True, **SLOW},
        {"slots_per_round": 3, "block_ms": 8},
        {"block_ms": 10},
    ],
)
def test_a_refusal_names_settings_that_are_accepted(settings):
    named = {}
    for _ in range(2):  # the slot, and then the round
        try:
            session(**settings | named)
        except InputError as error:
            named |= {key: int(n) for key, n in re.findall(r"(\w+_\w+) to (\d+)", str(error))}
    assert named
    session(**settings | named)


def test_what_a_running_session_refuses():
    a, _ = session()
    for change in ({"peers": [1, 2]}, {"mode": MODE.replace(code=11)}, {"period_s": 0.5}):
        with pytest.raises(InputError, match="cannot change"):
            a.node.change(**change)
    with pytest.raises(MalformedMessage, match="no user data"):
        a.node.queue_payload({"data": b"hello"})


def test_a_loopback_in_this_dialect_still_asks_for_its_windows():
    radio = Radio(mode=MODE, role="loopback", dialect="fira", count=2, initiator_reply_s=0.08)
    assert len(WindowedAir(radio).run().windows[radio]) == 2
