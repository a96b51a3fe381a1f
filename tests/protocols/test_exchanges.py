"""The protocols' state machines, on an air without waveforms."""

import itertools
import random

import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.frames import FrameType, parse
from gnuradio.uwb_ranging.protocols.timing import exchange_s
from gnuradio.uwb_ranging.timebase import (
    METRES_PER_TICK,
    SPEED_OF_LIGHT_M_S,
    TICKS_PER_SECOND,
    seconds_between,
    to_ticks,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ideal_air import KEY, MODE, REACTION_S, IdealAir, Radio, as_sent, lose, pair

KINDS = {
    **{protocol: {"protocol": protocol} for protocol in ("tw", "sds", "ds", "private")},
    **{
        f"{protocol}-sp{sp}": {"protocol": protocol, "mode": MODE.replace(sp=sp), "sts_key": KEY}
        for protocol, sp in (("tw", 1), ("sds", 2), ("ds", 1), ("ds", 3), ("tw", 3), ("private", 3))
    },
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def near(distance_m):
    return pytest.approx(distance_m, abs=2 * METRES_PER_TICK)


def run(fate=as_sent, **options):
    a, b = pair(**options)
    IdealAir(a, b, fate=fate).run()
    return a.ranges


def statuses(ranges):
    return [record["status"] for record in ranges]


def distances(ranges):
    return [record["distance_m"] for record in ranges if record["status"] == "ok"]


@every_kind
def test_ranges_with_unrelated_clocks(kind):
    ranges = run(distance_m=37.5, ppm=(20, -20), origins_s=(1_700_000_000, 3), count=5, **kind)
    assert distances(ranges) == [near(37.5)] * 5
    assert [record["exchange"] for record in ranges] == list(range(5))
    assert ranges[0]["clock_offset_ppm"] == pytest.approx(-40, abs=0.05)


@pytest.mark.parametrize("protocol", ["tw", "sds", "ds"])
def test_long_range_is_counted_on_the_mean_of_both_clocks(protocol):
    assert distances(run(distance_m=3000, ppm=(20, -20), protocol=protocol)) == [near(3000)]
    (record,) = run(distance_m=3000, ppm=(10, 10), protocol=protocol)
    assert record["distance_m"] == near(3000.03)
    assert 0.02 < record["sigma_m"] < 0.03


@pytest.mark.parametrize(
    ("protocol", "steps"),
    [
        ("tw", "poll response report ack"),
        ("sds", "poll response final report ack"),
        ("ds", "poll response final report"),
        ("private", "setup ack poll response report ack"),
    ],
)
def test_frames_of_each_protocol(protocol, steps):
    air = IdealAir(*pair(protocol=protocol)).run()
    assert air.steps() == steps.split()
    for message in air.sent:
        is_timed = message["step"] in ("poll", "response", "final")
        assert message.get("ranging", False) == is_timed
        is_ack = message["step"] == "ack" or (message["step"] == "response" and protocol != "ds")
        assert (parse(message["data"]).type == FrameType.ACK) == is_ack


def test_single_sided_error_without_correction():
    (record,) = run(protocol="tw", ppm=(20, -20), responder_reply_s=1e-3, drift_correction=False)
    assert record["distance_m"] - 10 == pytest.approx(5.99, abs=0.01)
    assert record["sigma_m"] == pytest.approx(5.99, abs=0.01)
    assert record["warnings"] == ["the clock offset is not corrected"]


def test_symmetric_error_without_correction():
    replies = {"initiator_reply_s": 1e-3, "responder_reply_s": 1.5e-3}
    ranges = run(protocol="sds", ppm=(20, -20), drift_correction=False, **replies)
    assert distances(ranges) == [near(10 + 0.5e-3 * 40e-6 / 4 * SPEED_OF_LIGHT_M_S)]


@pytest.mark.parametrize("protocol", ["tw", "sds", "ds"])
@pytest.mark.parametrize("bits", [32, 48])
def test_counter_wraps_inside_an_exchange(protocol, bits):
    for lead_s in (0.6e-3, 1.0e-3, 1.4e-3):
        origin_s = (1 << bits) / TICKS_PER_SECOND - lead_s
        assert distances(run(protocol=protocol, origins_s=(origin_s, origin_s))) == [near(10)]


@pytest.mark.parametrize("protocol", ["sds", "ds"])
@pytest.mark.parametrize("reply_s", [0.1, 2.0])
def test_long_replies(protocol, reply_s):
    replies = {"initiator_reply_s": reply_s, "responder_reply_s": reply_s}
    assert distances(run(protocol=protocol, ppm=(20, -20), count=2, **replies)) == [near(10)] * 2


@every_kind
def test_responder_need_not_know_the_initiators_reply(kind):
    ranges = run(initiator_reply_s=2.0, responder={"initiator_reply_s": 0}, count=2, **kind)
    assert distances(ranges) == [near(10)] * 2


@every_kind
def test_self_timestamps_cancel_an_unknown_latency(kind):
    rng = random.Random(1)
    replies = {"initiator_reply_s": 0.05, "responder_reply_s": 0.05}
    a, b = pair(timestamps="self", ppm=(10, -10), count=10, **replies, **kind)
    IdealAir(a, b, latency_s=lambda: rng.uniform(1e-3, 20e-3)).run()
    assert distances(a.ranges) == [pytest.approx(10, abs=0.02)] * 10


def test_self_timestamps_need_a_full_duplex_radio():
    assert statuses(run(timestamps="self")) == ["own_frame_not_heard"]


def test_timestamp_is_the_time_on_the_radios_grid():
    a, b = pair(protocol="tw", send_grid_ticks=512)
    link = a.node._link
    assert link.send_time(1_000_000_511, MODE) == 1_000_000_000
    air = IdealAir(a, b).run()
    assert all(to_ticks(message["rmarker_time"]) % 512 == 0 for message in air.sent)
    assert distances(a.ranges) == [near(10)]


def test_impossible_reply_is_refused_with_one_that_works():
    mode = PhyMode(code=9, preamble=4096)
    with pytest.raises(InputError, match=r"shortest reply that works is \d+ us") as refusal:
        pair(mode=mode, responder_reply_s=3e-3)
    reply_s = int(str(refusal.value).split()[-2]) * 1e-6
    a, b = pair(mode=mode, initiator_reply_s=reply_s, responder_reply_s=reply_s)
    poll, response, *_ = IdealAir(a, b).run().sent
    turn = to_ticks(response["rmarker_time"]) - to_ticks(poll["rmarker_time"])
    assert turn / TICKS_PER_SECOND == pytest.approx(reply_s, abs=1e-7)
    assert distances(a.ranges) == [near(10)]
    with pytest.raises(InputError):
        pair(mode=mode, responder_reply_s=reply_s - 1e-6)


def test_two_faults_cost_two_exchanges():
    lose_tenth_response = lose(("response", 10))
    finals = []

    def fate(message):
        if message["step"] == "final":
            finals.append(message)
            if len(finals) == 20:
                return as_sent(message | {"data": b"\xff" + message["data"][1:]})
        return lose_tenth_response(message)

    ranges = run(fate, count=100)
    assert distances(ranges) == [near(10)] * 98
    assert {r["exchange"]: r["status"] for r in ranges if r["distance_m"] is None} == {
        9: "no_response",
        20: "no_final",
    }


@every_kind
@pytest.mark.parametrize("step", ["setup", "ack", "poll", "response", "final", "report"])
def test_one_lost_frame_costs_at_most_its_exchange(kind, step):
    a, b = pair(count=4, **kind)
    air = IdealAir(a, b, fate=lose((step, 2))).run()
    is_fatal = step in ("poll", "response", "final") and step in air.steps()
    assert distances(a.ranges) == [near(10)] * (4 - is_fatal)


@every_kind
@pytest.mark.parametrize("step", ["poll", "response", "final"])
def test_late_burst_gives_no_range(kind, step):
    def fate(message):
        is_late = message["step"] == step and message["exchange"] == 1
        return [(30e-6 * is_late, message)]

    ranges = run(fate, count=3, max_distance_m=1000, **kind)
    assert statuses(ranges)[0] == statuses(ranges)[2] == "ok"
    assert distances(ranges) == [near(10)] * len(distances(ranges))


@pytest.mark.parametrize("step", ["poll", "final"])
def test_double_sided_exchange_notices_a_small_slip(step):
    ranges = run(lambda message: [(0.2e-6 * (message["step"] == step), message)])
    assert statuses(ranges) == ["inconsistent_timestamps"]


def test_fault_reported_by_the_radio_fails_the_open_exchange():
    a, b = pair(count=2)
    air = IdealAir(a, b)
    air.give(a, {"kind": "fault", "status": "overflow", "time": (0, 0.8e-3)})
    air.run()
    assert statuses(a.ranges) == ["overflow", "ok"]


@every_kind
def test_a_quarter_succeed_at_30_percent_loss(kind):
    rng = random.Random(2)
    ranges = run(lambda m: [] if rng.random() < 0.3 else as_sent(m), count=400, **kind)
    assert len(ranges) == 400
    assert len(distances(ranges)) >= 100
    assert distances(ranges) == [near(10)] * len(distances(ranges))


@every_kind
def test_total_loss_ends(kind):
    ranges = run(lambda message: [], count=3, **kind)
    assert len(ranges) == 3
    assert set(statuses(ranges)) <= {"no_response", "no_acknowledgement"}


COPIES = st.one_of(
    st.just([0]),
    st.just([0]),
    st.lists(st.just(0) | st.floats(0.2e-3, 12e-3), max_size=3, unique=True),
)


@every_kind
@settings(max_examples=25)
@given(fates=st.lists(COPIES, min_size=10, max_size=60))
def test_lost_repeated_and_reordered_frames_never_mix_exchanges(kind, fates):
    """The distance differs in each exchange, so a timestamp from another one shows."""
    fates = iter(fates)

    def fate(message):
        flight_s = message["exchange"] / SPEED_OF_LIGHT_M_S
        return [(delay_s + flight_s, message) for delay_s in next(fates, [0])]

    ranges = run(fate, count=20, ppm=(15, -20), **kind)
    assert len(ranges) == 20
    for record in ranges:
        assert record["distance_m"] in (None, near(10 + record["exchange"]))


@every_kind
def test_timeouts_allow_for_the_slowest_data_rate(kind):
    mode = kind.get("mode", MODE).replace(data_rate="110k")
    assert distances(run(count=2, retries=0, **kind | {"mode": mode})) == [near(10)] * 2


@every_kind
def test_a_long_frame_leaves_the_host_as_long_to_answer_as_a_poll(kind):
    mode = kind.get("mode", MODE).replace(data_rate="110k")
    replies = {"initiator_reply_s": 5e-3, "responder_reply_s": 5e-3}
    a, b = pair(distance_m=0, count=2, **kind | replies | {"mode": mode})
    sent = IdealAir(a, b).run().sent
    assert distances(a.ranges) == [near(0)] * 2
    poll_tail_s = mode.tail_s(14)
    for frame, answer in itertools.pairwise(sent):
        if frame["destination"] != answer["destination"]:
            apart_s = seconds_between(frame["rmarker_time"], answer["rmarker_time"])
            assert apart_s - frame["mode"].tail_s(len(frame["data"])) > 0.999 * 5e-3 - poll_tail_s


def test_frames_without_the_ranging_bit_are_not_timed():
    assert statuses(run(lambda m: as_sent(m | {"ranging": False}))) == ["no_response"]


@pytest.mark.parametrize("kind", [KINDS["tw"], KINDS["ds"], KINDS["private"]])
def test_several_responders_with_short_and_extended_addresses(kind):
    peers = {2: 5.0, 0xACDE480000000001: 8.0, 0x1234: 13.0}
    tag = Radio(address=0xACDE4800000000AA, peers=[*peers, 77], count=8, **kind)
    anchors = [Radio(x, role="responder", address=a, **kind) for a, x in peers.items()]
    IdealAir(tag, *anchors).run()
    expected = [(address, near(x)) for address, x in peers.items()] + [(77, None)]
    assert [(r["anchor_id"], r["distance_m"]) for r in tag.ranges] == expected * 2


@every_kind
def test_tags_that_take_turns_share_anchors(kind):
    slot_s = exchange_s(Radio(**kind).settings, REACTION_S)
    schedule = {"peers": (2, 3), "count": 6, "slot_s": slot_s, "period_s": 4 * slot_s, **kind}
    tags = [Radio(i, address=10 + i, start_s=2 * i * slot_s, **schedule) for i in range(2)]
    anchors = [Radio(10.0 * a, role="responder", address=a, **kind) for a in (2, 3)]
    IdealAir(*tags, *anchors).run()
    for position_m, tag in enumerate(tags):
        assert distances(tag.ranges) == [near(20 - position_m), near(30 - position_m)] * 3
        assert tag.ranges[4]["time_s"] - tag.ranges[0]["time_s"] == pytest.approx(8 * slot_s)


def test_schedule_function_chooses_times_and_peers():
    turns = [(0.5, 2), (0.75, 9)]
    a, b = pair(count=0, schedule=lambda number: turns[number] if number < 2 else None)
    IdealAir(a, b).run()
    assert [(r["anchor_id"], r["status"]) for r in a.ranges] == [(2, "ok"), (9, "no_response")]
    assert [r["time_s"] for r in a.ranges] == pytest.approx([0.5, 0.75], abs=1e-3)
    assert a.node.is_finished


def test_initiator_is_not_finished_while_it_is_at_work():
    seen = []

    def schedule(number):
        seen.append(a.node.is_finished)
        return (0, 2) if number < 2 else None

    a, b = pair(count=0, schedule=schedule)
    IdealAir(a, b).run()
    assert (seen, a.node.is_finished, b.node.is_finished) == ([False] * 3, True, False)


def test_gap_in_the_samples_costs_one_exchange():
    a, _ = pair(count=100)
    a.node.handle({"kind": "mark", "time": (5, 0.0)})
    actions = a.node.handle({"kind": "mark", "time": (6, 0.0)})
    assert [action.port for action in actions] == ["ranges", "tx"]
    assert to_ticks(actions[1].message["rmarker_time"]) > to_ticks((6, 0.0))


def test_loopback_measures_the_radios_own_delay():
    radio = Radio(role="loopback", count=2)
    IdealAir(radio, latency_s=lambda: 100e-9).run()
    assert distances(radio.ranges) == [near(100e-9 * SPEED_OF_LIGHT_M_S)] * 2
