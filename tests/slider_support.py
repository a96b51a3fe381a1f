"""Blocks as GRC builds them with a slider on one parameter, and flowgraphs that move it midway."""

import functools
import time
from types import SimpleNamespace

import numpy as np
import pmt
from block_support import DONE, attach_node, messages_in, store_of
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import drain_before_finishing, to_message
from grc_support import MODE_ID, add_block, new_flowgraph

MODE, RATE_HZ = uwb_ranging.PhyMode(code=9, preamble=64, data_rate="6.8M"), 998.4e6
NAMES = {"uwb_ranging": uwb_ranging, MODE_ID: MODE, "samp_rate": RATE_HZ}
LINK_SAMPLES = 1665  # 499.8 m


def add_variable(flowgraph, name, value, kind="variable"):
    variable = flowgraph.new_block(kind)
    variable.params["id"].set_value(name)
    variable.params["value"].set_value(value)
    flowgraph.rewrite()
    return variable


@functools.cache
def _canvas():
    flowgraph = new_flowgraph(code=9, preamble=64, data_rate="6.8M")
    return flowgraph, add_variable(flowgraph, "slider", "0")


def generated(name, parameter, value, **others):
    """GRC's code that makes `self.block`, and its callbacks for the variable `slider`."""
    flowgraph, slider = _canvas()
    slider.params["value"].set_value(value)
    block = add_block(flowgraph, name, id="block", **{**others, parameter: "slider"})
    try:
        make = block.templates.render("make")
        make = f"self.block = {make}" if make else block.get_var_make()
        return make, "\n".join(text for text in block.get_callbacks() if "slider" in text)
    finally:
        flowgraph.remove_element(block)


def built(name, parameter, before, after, **others):
    """The block, and a function that moves its slider. The values are Python source."""
    make, callbacks = generated(name, parameter, before, **others)
    names = NAMES | {"self": SimpleNamespace()}
    exec(f"slider = {before}\n{make}", names)
    return names["self"].block, lambda: exec(f"slider = {after}\n{callbacks}", names)


def wait_until(is_done):
    deadline = time.monotonic() + 30
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def past_stage(block, move, first, second=None, ports=("in", "out")):
    """The last message that a running block sends, when the slider moves after its first."""
    top, store = gr.top_block(), blocks.message_debug()
    drain_before_finishing(store)
    top.msg_connect(block, ports[1], store, "store")
    post = block.to_basic_block()._post
    if isinstance(block, gr.hier_block2):
        post = block._stages[0].to_basic_block()._post
    top.start()
    for message in first:
        post(pmt.intern(ports[0]), to_message(message))
    wait_until(store.num_messages)
    move()
    for message in second or first:
        post(pmt.intern(ports[0]), to_message(message))
    post(pmt.intern("system"), DONE)
    top.wait()
    return messages_in(store)[-1]


class _MovingSource(gr.sync_block):
    def __init__(self, samples, move):
        super().__init__("moving_source", None, [np.complex64])
        self._samples, self._move = np.concatenate([np.zeros(1 << 15), samples]), move

    def work(self, inputs, outputs):
        done = self.nitems_written(0)
        if done and self._move:
            self._move, _ = None, self._move()
        piece = self._samples[done : done + min(len(outputs[0]), 1 << 14)]
        outputs[0][: len(piece)] = piece
        return len(piece) or -1


def past_stream(block, move, samples):
    """The frames that a block finds in samples which follow the slider's move, or its stream."""
    top, source, sink = gr.top_block(), _MovingSource(samples, move), blocks.vector_sink_c()
    top.connect(source, block)
    if isinstance(block, uwb_ranging.correlator):
        top.connect(block, sink)
        top.run()
        return np.abs(sink.data()[-len(samples) :]).max().round(1)
    if isinstance(block, uwb_ranging.transceiver):
        store = blocks.message_debug()
        drain_before_finishing(store)
        top.msg_connect(block, "frames", store, "store")
        top.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    else:
        store = store_of(top, block)
    top.run()
    return [message for message in messages_in(store) if message.get("kind") != "mark"]


def over_link(name, parameter, before, after, folder, **others):
    """The first two exchanges and the last two, with the initiator's air, if the slider moves after
    the second. It is on the medium, or on both nodes."""
    top, records, moves = gr.top_block(), [], []

    def keep(record):
        records.append(record)
        if len(records) == 2:
            for move in moves:
                move()

    def make(**settings):
        block, move = built(name, parameter, before, after, **settings)
        moves.append(move)
        return block

    air = blocks.file_sink(gr.sizeof_gr_complex, str(folder / "air"))
    if name == "transceiver":
        a, b = (make(count=6, seed=1, role=role, **others) for role in ("initiator", "responder"))
        a._node._on_range = keep
        for sender, hearer in ((a, b), (b, a)):
            top.connect(sender, blocks.delay(gr.sizeof_gr_complex, LINK_SAMPLES), hearer)
    elif name == "medium":
        medium = make(**{"distance_m": 500, "clocks_ppm": [0, 0], "snr_db": 20} | others)
        attach_node(top, medium, 0, MODE, count=6, period_s=0.05, on_range=keep)
        attach_node(top, medium, 1, MODE, role="responder")
        top.connect((medium, 0), air)
    else:
        medium = uwb_ranging.medium(MODE, RATE_HZ, 500, 20)
        for index, role in enumerate(("initiator", "responder")):
            node = attach_node(
                top, medium, index, MODE, node=make(count=6, seed=1, role=role, **others)
            )
            node._on_range = keep if role == "initiator" else None
    top.run()
    air.close()
    samples = np.fromfile(folder / "air", np.complex64) if name == "medium" else np.empty(0)
    assert len(records) == 6
    early = SimpleNamespace(records=records[:2], air=samples[:60_000])
    return early, SimpleNamespace(records=records[-2:], air=samples[-60_000:])
