"""Our own frames, Qorvo's and DecaRanging's."""

import csv
import random

import pytest
from analysis_support import TICK_M, TICK_S, Sent, data_frame, stamps, with_fcs, write_records
from gnuradio.uwb_ranging.analysis.analyser import Analyser
from gnuradio.uwb_ranging.analysis.keys import OwnKeys
from gnuradio.uwb_ranging.analysis.observed import Observed, Reading
from support import outside

FAST = ("--code", 9, "--preamble", 64, "--data-rate", "6.8M", "--ppm=20,-20", "--distance", 12.3)
TAG, ANCHOR = 0x1020304050607080, 0xF0E0D0C0B0A09080
FLIGHT_S = 1000 * TICK_S


@pytest.fixture
def recorded(cli, tmp_path):
    def run(*options):
        path = tmp_path / "air.sigmf-meta"
        assert cli("simulate", *FAST, "--count", 2, "--record", path, *options).status == 0
        return path

    return run


@pytest.mark.parametrize(
    ("dialect", "protocol", "steps"),
    [
        ("native", "ds", "poll response final report"),
        ("native", "tw", "poll response report ack"),
        ("native", "sds", "poll response final report ack"),
        ("qorvo", "tw", "poll response"),
    ],
)
def test_a_recording_beside_the_initiator(cli, recorded, dialect, protocol, steps):
    path = recorded("--dialect", dialect, "--protocol", protocol)
    result = cli("analyze", path, "--json", "--beside", "initiator")
    named = [(m["dialect"], m["step"]) for m in result.records("message")]
    assert named == [(dialect, step) for step in steps.split()] * 2
    for exchange in result.records("exchange"):
        assert (exchange["protocol"], exchange["missing"]) == (protocol, [])
        assert exchange["distance_m"] == pytest.approx(12.3, abs=0.02)
        assert exchange["clock_offset_ppm"] == pytest.approx(-40, abs=0.1)
        assert exchange["reply_s"] == pytest.approx(200e-6, rel=1e-3)
    (session,) = result.records("summary")[0]["sessions"]
    assert session["complete"] == 2
    unplaced = cli("analyze", path, "--json").records("exchange")
    assert [exchange["distance_m"] for exchange in unplaced] == [None, None]


@pytest.mark.parametrize(
    ("protocol", "sp", "timed"),
    [
        ("ds", 3, "poll response final"),
        ("tw", 3, "poll response"),
        ("ds", 1, "poll response final"),
    ],
)
def test_a_protected_session(cli, recorded, tmp_path, monkeypatch, protocol, sp, timed):
    (key := tmp_path / "key").write_text("14148674d1d336aaf86050a814eb220f")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    keys = "--key-file", key, "--sts-key-file", key
    path = recorded("--protocol", protocol, "--sp", sp, *keys, "--sts-iv", "00" * 16)
    for options, distance_m in ((), None), (keys, pytest.approx(12.3, abs=0.02)):
        result = cli("analyze", path, "--json", "--beside", "initiator", *options)
        steps = [m["step"] for m in result.records("message") if m["step"] != "ack"]
        assert steps == ["setup", *timed.split(), "report"] * 2
        assert [e["distance_m"] for e in result.records("exchange")] == [distance_m] * 2


def test_every_real_decaranging_frame_is_named(cli):
    result = cli("analyze", outside("data/frames/apartment.pcap"), "--json")
    with outside("data/frames/apartment.csv").open() as file:
        logged = list(csv.DictReader(file))
    named = [(m["dialect"], m["step"], m["psdu"]) for m in result.records("message")]
    steps = {"0": "poll", "1": "final"}
    assert named == [("decaranging", steps[row["frame_kind"]], row["psdu_hex"]) for row in logged]
    exchanges = result.records("exchange")
    assert len(exchanges) == len(logged) / 2
    for exchange in exchanges:
        assert exchange["missing"] == ["response"] and exchange["distance_m"] is None
        assert (exchange["reply_s"], exchange["final_reply_s"]) == pytest.approx((0.15, 0.2), 1e-4)


def double_sided(number, ends, response, final_code, octets, reply_s):
    """Heard beside the responder. The initiator's counter wraps in the first exchange."""
    start_s = 0.01 + number * 4 * reply_s
    sent_s = start_s + 256**octets * TICK_S - 0.01 - reply_s / 2
    own_s = sent_s, sent_s + reply_s + 2 * FLIGHT_S, sent_s + 2.5 * reply_s
    return [
        Sent(start_s, data_frame(2 * number, *ends, b"\x21")),
        Sent(start_s + reply_s, data_frame(number, *ends[::-1], response)),
        Sent(
            start_s + 2.5 * reply_s,
            data_frame(2 * number + 1, *ends, final_code + stamps(octets, *own_s)),
        ),
    ]


def qorvo(number, ends=(0x4556, 0x4157)):
    return double_sided(number, ends, b"\x10\x02\0\0", b"\x23", 4, 1e-3)


def decaranging(number, ends=(TAG, ANCHOR)):
    response = b"\x10\x02\0\0" + stamps(5, FLIGHT_S * number)
    return double_sided(number, ends, response, b"\x29", 5, 0.15)


@pytest.mark.parametrize("make", [qorvo, decaranging])
@pytest.mark.parametrize("ends", [(), ((7, 8),)])
def test_boards_heard_beside_the_responder(cli, tmp_path, make, ends):
    path = write_records(tmp_path / "r", make(0, *ends))
    result = cli("analyze", path, "--json", "--beside", "responder")
    assert {m["dialect"] for m in result.records("message")} == {make.__name__}
    (exchange,) = result.records("exchange")
    assert exchange["distance_m"] == pytest.approx(1000 * TICK_M, abs=0.01)


def test_decaranging_tells_a_distance_in_the_next_response(cli, tmp_path):
    path = write_records(tmp_path / "r", decaranging(0) + decaranging(1))
    exchanges = cli("analyze", path, "--json").records("exchange")
    assert [e["distance_m"] for e in exchanges] == [pytest.approx(1000 * TICK_M), None]


@pytest.mark.parametrize("kept", [(0, 5), (0, 1, 5), (0, 4, 5), (1, 4), (0, 3, 4, 5)])
def test_frames_of_two_exchanges_give_no_false_distance(cli, tmp_path, kept):
    frames = qorvo(0) + qorvo(1)
    path = write_records(tmp_path / "r", [frames[n] for n in kept])
    exchanges = cli("analyze", path, "--json", "--beside", "responder").records("exchange")
    assert len(exchanges) == 2 and exchanges[0]["missing"]
    assert [e["distance_m"] is not None for e in exchanges] == [False, 3 in kept]


def test_frames_of_no_dialect(cli, tmp_path):
    blink = with_fcs(b"\xc5\x07" + TAG.to_bytes(8, "little"))
    plain = data_frame(1, 2, 3, b"hello")
    psdus = blink, plain, plain[:-1] + b"?", b""
    path = write_records(tmp_path / "r", [Sent(n * 1e-3, psdu) for n, psdu in enumerate(psdus)])
    blink, plain, damaged, empty = cli("analyze", path, "--json").records("message")
    assert (blink["step"], blink["source"], blink["dialect"]) == ("blink", TAG, None)
    assert (plain["step"], plain["source"], plain["fields"]["payload"]) == (None, 2, b"hello".hex())
    assert (damaged["fcs_ok"], damaged["source"], empty["fcs_ok"]) == (False, None, None)


def test_any_octets_in_any_order_give_one_message_each():
    draw = random.Random(3)
    seeds = [frame.psdu for frame in qorvo(0) + decaranging(0, (1, 2))] + [with_fcs(b"\2\0\1")]
    for step in (*range(0x30, 0x35), *range(0x38, 0x3D)):
        for control, size in (b"\x61\x88", 2), (b"\x63\x88", 22), (b"\x43\x88", 26):
            ends = draw.choice([b"\1\0\2\0", b"\2\0\1\0"])
            seeds.append(with_fcs(control + b"\1\xca\xde" + ends + bytes([step]) + bytes(size)))
    analyser, found, time = Analyser("initiator", OwnKeys((bytes(16),))), [], 0
    for _ in range(6000):
        body = bytearray(draw.choice(seeds)[:-2])
        for _ in range(draw.randrange(3)):
            body[draw.randrange(len(body))] = draw.randrange(256)
        time += draw.choice([0, 10**7, 10**10, -(10**9), 10**12])
        psdu = draw.choice([b"", *[with_fcs(bytes(body))] * 9])
        found += analyser.push(Observed(time, psdu, 0.0, draw.choice([None, 5.0])))
    found += analyser.advance(float("inf"))
    assert len([each.record() for each in found if isinstance(each, Reading)]) == 6000
    assert analyser.summary()["exchanges"] > 1000


def test_an_anchors_beacon(cli, tmp_path):
    psdu = data_frame(1, 2, 0xFFFF, b"\x35" + stamps(8, 1.0, 2.0))
    path = write_records(tmp_path / "r", [Sent(0.1, psdu)])
    (beacon,) = cli("analyze", path, "--json").records("message")
    assert (beacon["step"], beacon["fields"]["site_time"]) == ("beacon", 63_897_600_000)
