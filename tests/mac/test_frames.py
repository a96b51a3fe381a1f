import pytest
from gnuradio.uwb_ranging._core import fcs
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.mac.frames import (
    FrameType,
    MacFrame,
    MalformedFrame,
    Security,
    parse,
    parse_address,
)
from hypothesis import given, settings
from hypothesis import strategies as st

ADDRESSES = st.integers(0, 0xFFFF) | st.integers(0x10000, 2**64 - 1)
KEY_IDS = st.sampled_from([0, 1, 5, 9]).flatmap(lambda n: st.binary(min_size=n, max_size=n))
FRAMES = st.builds(
    MacFrame,
    st.sampled_from(FrameType),
    st.integers(0, 255),
    st.integers(0, 0xFFFF),
    ADDRESSES,
    st.none() | ADDRESSES,
    st.binary(max_size=80),
    st.booleans(),
    st.booleans(),
    st.none() | st.builds(Security, st.integers(0, 7), st.integers(0, 2**32 - 1), KEY_IDS),
    st.none(),
)


def test_acknowledgement_of_the_standards_example():
    assert MacFrame(FrameType.ACK, 0x6A).encode().hex() == "02006ae479"


def test_frame_of_a_real_dw1000():
    psdu = bytes.fromhex("618873f2f002000100004044")
    frame = MacFrame(FrameType.DATA, 0x73, 0xF0F2, 2, 1, b"\0", ack_request=True)
    assert parse(psdu) == frame
    assert frame.encode() == psdu


@given(FRAMES)
def test_round_trip(frame):
    assert parse(frame.encode()) == frame


@settings(max_examples=1500)
@given(st.binary(max_size=30) | st.binary(min_size=120, max_size=130))
def test_any_octets_give_a_frame_or_a_refusal(body):
    try:
        frame = parse(body + fcs(body))
    except MalformedFrame:
        return
    assert body.endswith(frame.payload)
    assert parse(frame.encode()) == frame


@given(FRAMES, st.data())
def test_changed_bit_is_refused(frame, data):
    psdu = bytearray(frame.encode())
    bit = data.draw(st.integers(0, 8 * len(psdu) - 1))
    psdu[bit // 8] ^= 1 << bit % 8
    with pytest.raises(MalformedFrame, match="FCS"):
        parse(bytes(psdu))


def test_long_payload_is_refused():
    assert len(MacFrame(FrameType.DATA, 0, 1, 2, 3, bytes(116)).encode()) == 127
    with pytest.raises(MalformedFrame, match="127"):
        MacFrame(FrameType.DATA, 0, 1, 2, 3, bytes(117)).encode()


@pytest.mark.parametrize(
    ("text", "address"),
    [(7, 7), ("010", 10), (" 0X1a ", 26), ("AC:DE:48:00:00:00:00:01", 0xACDE480000000001)],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("text", ["", "bob", -1, "0xffff", "0xfffe", 2**64, 1.5, "1:2"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="address"):
        parse_address(text)
