"""Behind a file, a slow subscriber slows the receiver. Behind a radio it must not."""

import threading

import numpy as np
import pmt
import pytest
from block_support import DONE, messages_in, store_of
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_message

MARKS = 200
MODE, RATE_HZ = uwb_ranging.PhyMode(preamble=16, chip_rate_hz=1e6, frequency_hz=2.45e9), 2e6
RX_RATE = gr.tag_utils.python_to_tag((0, pmt.intern("rx_rate"), pmt.from_double(RATE_HZ)))
# Each of these earns a mark.
ROUNDS = [
    gr.tag_utils.python_to_tag((100 * n + 99, pmt.intern("uwb_round"), pmt.from_long(n)))
    for n in range(MARKS)
]


class Stuck(gr.basic_block):
    """Takes no second message until it is freed."""

    def __init__(self):
        super().__init__("stuck", None, None)
        self.freed, self.count = threading.Event(), 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)
        drain_before_finishing(self)

    def take(self, message):
        self.freed.wait()
        self.count += 1


@pytest.mark.parametrize(
    ("tags", "setting", "waits"),
    [([], None, True), ([RX_RATE], None, False), ([], False, False), ([RX_RATE], True, True)],
)
def test_the_receiver_waits_unless_a_radio_feeds_it(tags, setting, waits, capfd):
    """A subscriber that never comes back is given up, once, and the log says so."""
    top, stuck, receiver = gr.top_block(), Stuck(), uwb_ranging.receiver(MODE, RATE_HZ)
    if setting is not None:
        receiver.set_back_pressure(setting)
    top.connect(blocks.vector_source_c(np.zeros(MARKS * 100), tags=[*tags, *ROUNDS]), receiver)
    top.msg_connect(receiver, "out", stuck, "in")
    store = store_of(top, receiver)
    top.start()
    while store.num_messages() < MARKS:
        stuck.freed.wait(0.01)
    stuck.freed.set()
    top.wait()
    assert receiver.back_pressure() == waits
    assert "".join(capfd.readouterr()).count("takes no messages") == waits
    assert stuck.count == store.num_messages()


def test_a_block_with_two_finished_senders_handles_all_and_ends():
    top, last = gr.top_block(), uwb_ranging.shr_framer()
    senders = [uwb_ranging.shr_framer(), uwb_ranging.shr_framer()]
    for block in senders:
        top.msg_connect(block, "out", last, "in")
    for number in range(50):
        last._post(pmt.intern("in"), to_message({"mode": MODE, "number": number}))
    for block in (*senders, last, last):
        block._post(pmt.intern("system"), DONE)
    store = store_of(top, last)
    top.run()
    assert [message["number"] for message in messages_in(store)] == list(range(50))
