"""Collecting what a block sends."""

import pmt
from gnuradio import blocks
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_dict

DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def store_of(top, block):
    store = blocks.message_debug()
    drain_before_finishing(store)
    top.msg_connect(block, "out", store, "store")
    return store


def messages_in(store):
    return [to_dict(store.get_message(n)) for n in range(store.num_messages())]
