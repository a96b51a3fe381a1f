import itertools
import json
import shutil
import struct
import subprocess

import pytest
from gnuradio.uwb_ranging.mac import elements
from gnuradio.uwb_ranging.mac.blink import Blink, blink_of
from gnuradio.uwb_ranging.mac.check_sequence import fcs_octets_of, with_fcs, without_fcs
from gnuradio.uwb_ranging.mac.elements import Element
from gnuradio.uwb_ranging.mac.frames import FrameType, MacFrame, MalformedFrame, Security
from gnuradio.uwb_ranging.mac.general import GeneralFrame, SecurityHeader, parse_general
from hypothesis import given, settings
from hypothesis import strategies as st

LONG = 0x1122334455667788


def addressings():
    """Every frame of version 2 that the builder accepts, over addresses and PAN identifiers."""
    choices = (None, 0xAAAA), (None, 2, LONG), (None, 0xBBBB), (None, 1, LONG + 1)
    for sequence, *addressing in itertools.product((None, 7), *choices):
        frame = GeneralFrame(FrameType.DATA, 2, sequence, *addressing, payload=b"\0" * 4)
        try:
            yield frame, frame.body()
        except MalformedFrame:
            continue


def test_version_2_has_the_fourteen_addressings_of_the_standards_table():
    # Two of its rows each cover short and extended addresses, with and without compression.
    assert len(list(addressings())) == 2 * (14 + 4)
    for frame, body in addressings():
        assert parse_general(body)[:7] == frame[:7]


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs Wireshark's tshark")
def test_wireshark_reads_every_addressing_alike(tmp_path):
    frames, path = list(addressings()), tmp_path / "frames.pcap"
    packets = (struct.pack("<4I", 0, 0, len(body), len(body)) + body for _, body in frames)
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 4095, 230) + b"".join(packets))
    names = ["seq_no", "dst_pan", "dst16", "dst64", "src_pan", "src16", "src64"]
    command = ["tshark", "-n", "-r", path, "-T", "json", *(f"-ewpan.{name}" for name in names)]
    read = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for (frame, _), packet in zip(frames, read, strict=True):
        seen = {
            name[5:]: int(text.replace(":", ""), 16)
            for name, (text,) in packet["_source"]["layers"].items()
        }
        assert frame[2:7] == (
            seen.get("seq_no"),
            seen.get("dst_pan"),
            seen.get("dst16", seen.get("dst64")),
            seen.get("src_pan"),
            seen.get("src16", seen.get("src64")),
        )


def test_an_older_frame_reads_as_the_node_reads_it():
    old = MacFrame(FrameType.DATA, 9, 0xDECA, 2, LONG, bytes(10), security=Security(6, 77, b"\1"))
    frame = parse_general(without_fcs(old.encode()))
    assert frame[:7] == (FrameType.DATA, 1, 9, 0xDECA, 2, None, LONG)
    assert frame.security == SecurityHeader(6, 77, b"\1")
    assert with_fcs(frame.body()) == old.encode()


def test_elements_of_header_and_payload():

    body = bytes.fromhex("4123 cade 0300aabbcc 003f 0290dead 00f8 0102")
    frame = parse_general(body)
    assert frame.header_elements == (Element(0, b"\xaa\xbb\xcc"), Element(0x7E))
    assert frame.has_payload_elements and frame.body() == body
    found, rest = elements.parse_payload_elements(frame.payload)
    assert (found, rest) == ((Element(2, b"\xde\xad"), Element(15)), b"\1\2")
    assert elements.encode_payload_elements(found) + rest == frame.payload


def test_header_elements_end_at_the_integrity_code():
    frame = GeneralFrame(
        FrameType.DATA, security=SecurityHeader(6), header_elements=(Element(5, b"ab"),)
    )._replace(payload=bytes(8))
    assert parse_general(frame.body()) == frame
    with pytest.raises(MalformedFrame, match="integrity code"):
        parse_general(frame.body()[:8])


def test_an_element_that_does_not_fit_is_refused():
    with pytest.raises(MalformedFrame, match="does not fit"):
        elements.encode_header_elements([Element(0, bytes(128))])


def test_blink():
    psdu = Blink(258, 5).encode()
    assert psdu[:-2].hex() == "c5020500000000000000"
    assert blink_of(parse_general(without_fcs(psdu))) == Blink(2, 5)
    assert blink_of(parse_general(bytes.fromhex("418801cade01000200"))) is None


def test_header_of_a_one_way_frame_of_fira():
    frame = parse_general(bytes.fromhex("8d86 3412 26 003f") + bytes(12))
    assert (frame.source, frame.sequence, frame.security) == (0x1234, None, SecurityHeader(6))
    assert frame.has_payload_elements


@pytest.mark.parametrize("body", [b"\1", b"123456789"])
def test_four_octet_fcs(body, refphy):
    psdu = with_fcs(body, 4)
    assert psdu == body + refphy.fcs32(body)
    assert (fcs_octets_of(psdu), fcs_octets_of(with_fcs(body))) == (4, 2)
    with pytest.raises(MalformedFrame, match="FCS"):
        without_fcs(b"\0" + psdu)


@settings(max_examples=1000)
@given(st.binary(min_size=2, max_size=2), st.binary(max_size=40))
def test_any_octets_give_a_frame_or_a_refusal(control, rest):
    try:
        frame = parse_general(control + rest)
        elements.parse_payload_elements(frame.payload if frame.has_payload_elements else b"")
    except MalformedFrame:
        return
    assert parse_general(frame.body()) == frame
