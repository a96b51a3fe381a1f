"""Wiring blocks as a user would, and collecting what they send."""

from itertools import pairwise

import pmt
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import ranging_node, receiver, transmitter
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_dict, to_message

DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def store_of(top, block):
    store = blocks.message_debug()
    drain_before_finishing(store)
    top.msg_connect(block, "out", store, "store")
    return store


def messages_in(store):
    return [to_dict(store.get_message(n)) for n in range(store.num_messages())]


def attach_node(top, medium, index, mode, between=(), node=None, **settings):
    """A node with its transmitter and receiver, which the top block keeps alive.

    The stream from the medium passes the blocks `between`. At a None, they are wired already.
    """
    rate_hz = mode.default_sample_rate_hz
    node, tx, rx = (
        node or ranging_node(mode, **settings),
        transmitter(mode, rate_hz),
        receiver(mode, rate_hz),
    )
    top.msg_connect(node, "tx", tx, "in")
    top.msg_connect(tx, "out", medium, f"tx{index}")
    for pair in pairwise([(medium, index), *between, rx]):
        if None not in pair:
            top.connect(*pair)
    top.msg_connect(rx, "out", node, "in")
    top.msg_connect(node, "listen", rx, "control")
    top.msg_connect(node, "status", medium, f"status{index}")
    vars(top).setdefault("kept", []).extend([medium, node, tx, rx])
    return node


def through(stages, messages):
    """What the last of a row of stages sends, when the first is given the messages."""
    top = gr.top_block()
    for upstream, downstream in pairwise(stages):
        top.msg_connect(upstream, "out", downstream, "in")
    store, first = store_of(top, stages[-1]), stages[0].to_basic_block()
    for message in messages:
        first._post(pmt.intern("in"), to_message(message) if isinstance(message, dict) else message)
    first._post(pmt.intern("system"), DONE)
    top.run()
    return messages_in(store)
