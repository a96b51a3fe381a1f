"""Wiring blocks as a user would, and collecting what they send."""

import pmt
from gnuradio import blocks
from gnuradio.uwb_ranging import ranging_node, receiver, transmitter
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_dict

DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def store_of(top, block):
    store = blocks.message_debug()
    drain_before_finishing(store)
    top.msg_connect(block, "out", store, "store")
    return store


def messages_in(store):
    return [to_dict(store.get_message(n)) for n in range(store.num_messages())]


def attach_node(top, medium, index, mode, **settings):
    """A node with its transmitter and receiver, which the top block keeps alive."""
    rate_hz = mode.default_sample_rate_hz
    node, tx, rx = (
        ranging_node(mode, **settings),
        transmitter(mode, rate_hz),
        receiver(mode, rate_hz),
    )
    top.msg_connect(node, "tx", tx, "in")
    top.msg_connect(tx, "out", medium, f"tx{index}")
    top.connect((medium, index), rx)
    top.msg_connect(rx, "out", node, "in")
    top.msg_connect(node, "listen", rx, "control")
    top.msg_connect(node, "status", medium, f"status{index}")
    vars(top).setdefault("kept", []).extend([medium, node, tx, rx])
    return node
