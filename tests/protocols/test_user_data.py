import random

import pytest
from gnuradio.uwb_ranging.protocols.node import MalformedMessage
from gnuradio.uwb_ranging.protocols.user_data import MAX_QUEUED
from ideal_air import IdealAir, Radio, as_sent, lose, pair

# The first ones look like the ranging service's own payloads.
PAYLOADS = [bytes([0x30 + i, 0, 0]) for i in range(12)] + [b"", bytes(116), b"same", b"same"]


def queue(radio, destination):
    for payload in PAYLOADS:
        radio.node.queue_payload({"data": payload, "destination": destination})


def received(radio):
    return [message["data"] for message in radio.payloads]


@pytest.mark.parametrize("protocol", ["tw", "sds", "ds", "private"])
@pytest.mark.parametrize("period_s", [0, 0.02])
def test_data_flows_both_ways_beside_ranging(protocol, period_s):
    a, b = pair(protocol=protocol, count=20, period_s=period_s)
    queue(a, 2)
    queue(b, 1)
    IdealAir(a, b).run()
    assert received(a) == received(b) == PAYLOADS
    assert {message["source"] for message in b.payloads} == {1}
    assert [record["status"] for record in a.ranges] == ["ok"] * 20


def test_data_outlasts_the_ranging():
    a, b = pair(count=1)
    queue(a, 2)
    queue(b, 1)
    IdealAir(a, b).run()
    assert received(a) == received(b) == PAYLOADS


def test_retry_after_a_lost_acknowledgement_is_delivered_once():
    a, b = pair()
    a.node.queue_payload({"data": b"hello"})
    assert IdealAir(a, b, fate=lose(("ack", 1))).run().steps().count("data") == 2
    assert received(b) == [b"hello"]


def test_lossy_link_delivers_in_order_and_counts_the_rest():
    rng = random.Random(3)
    a, b = pair(count=5)
    for number in range(100):
        a.node.queue_payload({"data": bytes([number])})
    IdealAir(a, b, fate=lambda m: [] if rng.random() < 0.3 else as_sent(m)).run()
    assert received(b) == sorted(set(received(b)))
    assert 100 - a.node.undelivered <= len(received(b))
    assert 0 < a.node.undelivered < 20


def test_broadcast_reaches_all_and_is_not_acknowledged():
    sender, *others = (Radio(a, role="responder", address=a) for a in (2, 3, 4))
    sender.node.queue_payload({"data": b"all"})
    assert IdealAir(sender, *others).run().steps() == ["data"]
    assert list(map(received, others)) == [[b"all"]] * 2


@pytest.mark.parametrize(
    "message", [{}, {"data": "text"}, {"data": bytes(117)}, {"data": b"", "destination": -1}]
)
def test_bad_payload_is_refused(message):
    with pytest.raises(MalformedMessage):
        Radio().node.queue_payload(message)


def test_queue_is_bounded():
    node = Radio().node
    for _ in range(MAX_QUEUED):
        node.queue_payload({"data": b""})
    with pytest.raises(MalformedMessage, match="waiting"):
        node.queue_payload({"data": b""})
