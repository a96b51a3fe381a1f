import json

import pytest
from gnuradio.uwb_ranging.mac.frames import MalformedFrame
from gnuradio.uwb_ranging.protocols.fira.messages import (
    ControlUpdate,
    MeasurementReport,
    ResultReport,
    parse_message,
)
from hypothesis import given, settings
from hypothesis import strategies as st


# Written out from the layouts in Qorvo's driver.
@pytest.mark.parametrize(
    ("octets", "is_double_sided", "message"),
    [
        (
            "04 0b 0300 10000000 0100 30000000 0200 20000000",
            True,
            MeasurementReport(((1, 0x30), (2, 0x20)), 0x10, True, 3),
        ),
        ("04 06 00 0000 0100 44332211", False, MeasurementReport(((1, 0x11223344),), next_round=0)),
        ("04 00 01 07000000", False, MeasurementReport((), reply=7)),
        ("05 11 00000000 03000000", True, ResultReport(-3)),
        ("05 0f 09000000 ff7f 0180 64 32", True, ResultReport(9, 180, -90, (100, 50))),
        ("16 0200", True, ControlUpdate(True, 2)),
    ],
)
def test_layouts(octets, is_double_sided, message):
    assert parse_message(bytes.fromhex(octets), is_double_sided) == message
    assert message.encode() == bytes.fromhex(octets)


def test_a_negative_time_of_flight_may_have_one_octet():
    assert parse_message(bytes.fromhex("05 11 00000000 03"), True) == ResultReport(-3)


def test_each_responder_gets_its_own_round_trip():
    report = MeasurementReport(((1, 0x30), (2, 0x20)), first_round_trip=0x10)
    assert [report.intervals(each) for each in (1, 2, 3)] == [(0x10, 0x30), (0x20, 0x20), None]


def test_a_one_way_message_is_named():
    assert parse_message(b"\x27\0", True).fields() == {"kind": "poll", "hex": "2700"}


@settings(max_examples=800)
@given(st.integers(0, 255), st.integers(0, 31), st.binary(max_size=40), st.booleans())
def test_any_octets_give_a_message_or_a_refusal(first, flags, rest, is_double_sided):
    try:
        message = parse_message(bytes([first & 0xF7, flags]) + rest, is_double_sided)
    except MalformedFrame:
        return
    assert parse_message(message.encode(), is_double_sided) == message
    assert json.loads(json.dumps(message.fields())) == message.fields()
