"""GNU Radio's own sources of PDUs, in front of the transmitter."""

import socket
import time

import pmt
import pytest
from block_support import messages_in, store_of, through
from gnuradio import blocks, gr, network, pdu, uwb_ranging
from gnuradio.uwb_ranging import _core
from stage_support import MODE

RATE_HZ, TEXT = 998.4e6, b"123456789"
CHECKED = TEXT + b"\x89\x21"  # the check value that catalogues of CRCs give for this one


def strobe(top):
    return blocks.message_strobe(
        pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(9, list(TEXT))), 20
    ), "strobe"


def random_pdu(top):
    source, clock = pdu.random_pdu(125, 125, 0xFF, 1), blocks.message_strobe(pmt.PMT_T, 20)
    top.msg_connect(clock, "strobe", source, "generate")
    return source, "pdus"


def tagged_stream(top):
    source = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    tag = gr.tag_utils.python_to_tag((0, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_F))
    octets = blocks.vector_source_b(list(TEXT), tags=[tag])
    top.connect(octets, blocks.stream_to_tagged_stream(1, 1, 9, "packet_len"), source)
    return source, "pdus"


def socket_pdu(top):
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        address = own.getsockname()
    source = network.socket_pdu("UDP_SERVER", address[0], str(address[1]))

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.sendto(TEXT, address)

    top.after_start = send
    return source, "pdus"


def first_frame(make_source, mode=MODE, **settings):
    top, sender = gr.top_block(), uwb_ranging.transmitter(mode, RATE_HZ, **settings)
    top.msg_connect(*make_source(top), sender, "in")
    store = store_of(top, sender)
    top.start()
    vars(top).get("after_start", lambda: None)()
    while not store.num_messages():
        time.sleep(0.01)
    top.stop()
    top.wait()
    (frame,) = _core.Receiver(mode, RATE_HZ).decode(messages_in(store)[0]["data"])
    return bytes(frame["data"]), frame["fcs_ok"]


@pytest.mark.parametrize("source", [strobe, tagged_stream, socket_pdu])
def test_a_stock_source_is_heard_with_its_fcs(source):
    assert first_frame(source, add_fcs=True) == (CHECKED, True)


def test_the_longest_random_pdu_fits():
    psdu, is_good = first_frame(random_pdu, add_fcs=True)
    assert (len(psdu), is_good) == (127, True)


def test_a_plain_pdu_gets_an_sts_too():
    keys = {"sts_key": bytes(range(16)), "add_fcs": True}
    assert first_frame(strobe, MODE.replace(sp=1), **keys) == (CHECKED, True)


def test_no_fcs_is_added_unless_asked_for():
    assert first_frame(strobe) == (TEXT, False)


def test_the_encoder_adds_it_to_all_but_a_nodes_frames():
    (whole,) = through([uwb_ranging.frame_encoder(MODE)], [{"data": CHECKED}])
    frames = [{"data": TEXT}, {"data": CHECKED, "psdu": CHECKED}]
    made = through([uwb_ranging.frame_encoder(MODE, add_fcs=True)], frames)
    assert [frame["data"].tolist() for frame in made] == [whole["data"].tolist()] * 2


def test_a_pdu_with_no_room_for_the_fcs_fails_alone():
    encoder = uwb_ranging.frame_encoder(MODE, add_fcs=True)
    made = through([encoder], [{"data": bytes(126)}, {"data": b""}])
    assert [frame.get("status") for frame in made] == ["malformed", None]
