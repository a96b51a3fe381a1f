"""Settings that cannot work, and frames and messages that make no sense."""

import contextlib
import math

import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging._core import fcs
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.frames import MalformedFrame
from gnuradio.uwb_ranging.protocols.messages import Quality, Report, Setup
from gnuradio.uwb_ranging.protocols.node import MalformedMessage
from hypothesis import given, settings
from hypothesis import strategies as st
from ideal_air import KEY, MODE, IdealAir, Radio, as_sent, pair


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"protocol": "three-way"}, "protocol must be one of"),
        ({"count": -1}, "count"),
        ({"count": 10**400}, "count"),
        ({"retries": 8}, "retries"),
        ({"period_s": math.nan}, "period_s"),
        ({"responder_reply_s": math.inf}, "responder_reply_s"),
        ({"peers": ""}, "at least one peer"),
        ({"peers": "2, 0x1"}, "both this node's and a peer's"),
        ({"group": True}, "needs private ranging or an STS"),
        ({"dialect": "qorvo", "protocol": "sds"}, "only the protocols"),
        ({"dialect": "qorvo", "timestamps": "self"}, "timed sends"),
        ({"mode": MODE.replace(sp=1)}, "STS needs a key"),
        ({"mode": MODE.replace(sp=1), "sts_key": KEY, "sts_iv": "12"}, "16 octets"),
        ({"mode": PhyMode(prf=4, data_rate="1.7M"), "protocol": "private"}, "length-127"),
    ],
)
def test_impossible_settings(options, cause):
    with pytest.raises(InputError, match=cause):
        Radio(**options)


@given(
    start=st.integers(0, 2**70),
    reply=st.integers(1, 2**40),
    offset_ppm=st.floats(-500, 500),
    sigma_s=st.floats(1e-13, 1e-5),
)
def test_report_keeps_its_values(start, reply, offset_ppm, sigma_s):
    quality = Quality(sigma_s, 0.4, 0x2F, offset_ppm, math.inf)
    report = Report.decode(Report(start, start + reply, start + 2 * reply, quality).encode())
    assert (report.stop - report.start, report.final - report.stop) == (reply, reply)
    assert report.quality.clock_offset_ppm == pytest.approx(offset_ppm, abs=5e-4)
    assert report.quality.sigma_s == pytest.approx(sigma_s, rel=0.05)
    assert (report.quality.fom, report.quality.clock_sigma_ppm) == (0x2F, math.inf)


def test_report_holds_the_standards_five_values_in_order():
    body = Report(0x01020304, 0x05060708, None, Quality(1e-11, 0, 0x2F, -40.0, 0.01)).encode()
    offset = (round(40e-6 * 0xFFFFFFFF) | 1 << 19).to_bytes(3, "little")
    assert body[1:17].hex() == "04030201" + "08070605" + "ffffffff" + offset.hex() + "2f"


@settings(max_examples=300)
@given(st.sampled_from([b"\x00", b"\x03", b"\x30"]), st.binary(max_size=50))
def test_any_octets_give_a_message_or_a_refusal(first, rest):
    for message in (Report, Setup):
        with contextlib.suppress(MalformedFrame):
            assert isinstance(message.decode(first + rest), message)


@pytest.mark.parametrize(
    "kind",
    [{"protocol": p} for p in ("tw", "sds", "ds", "private")]
    + [{"dialect": "qorvo", "protocol": p} for p in ("tw", "ds")],
    ids=str,
)
@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.integers(0, 50), st.integers(0, 6), st.binary(max_size=6)), max_size=16)
)
def test_garbled_frames_with_a_good_fcs_never_stop_a_node(kind, edits):
    edits = iter(edits)

    def fate(message):
        at, length, octets = next(edits, (0, 0, b""))
        body = message["data"][:-2]
        body = body[:at] + octets + body[at + length :]
        return as_sent(message | {"data": body + fcs(body)})

    a, b = pair(count=20, **kind)
    IdealAir(a, b, fate=fate).run()
    assert len(a.ranges) == 20
    assert (b.ranges or a.ranges)[-1]["distance_m"] == pytest.approx(10, abs=0.01)


FRAME = {
    "data": bytes.fromhex("02006ae479"),
    "fcs_ok": True,
    "mode": MODE,
    "ready_time": (1, 0.0),
    "rmarker_time": (1, 0.0),
    "sigma_s": 1e-11,
    "nlos_probability": 0.0,
}


@pytest.mark.parametrize("key", sorted(FRAME.keys() - {"fcs_ok"} | {"kind", "clock_sigma_ppm"}))
@pytest.mark.parametrize("value", [None, "text", math.nan, -1, (1, math.nan), (1, 2, 3)])
def test_malformed_message_is_refused(key, value):
    node = Radio().node
    with pytest.raises(MalformedMessage):
        node.handle(FRAME | {key: value})
    assert node.handle(FRAME)[0].port == "tx"
