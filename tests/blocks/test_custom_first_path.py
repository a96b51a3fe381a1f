import time

import numpy as np
import pmt
from first_path_support import ONE_PATH, response
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import _blocks

MADE, TRUE_INDEX = response(np.random.default_rng(1), ONE_PATH, 50)
FRAME = {**MADE, "cir": MADE["cir"].astype(np.complex64), "mode": uwb_ranging.PhyMode()}


def through(block, messages):
    top, sink = gr.top_block(), blocks.message_debug()
    top.msg_connect(block, "out", sink, "store")
    top.start()
    for message in messages:
        block._post(pmt.intern("in"), _blocks.to_message(message))
    deadline = time.monotonic() + 30
    while sink.num_messages() < len(messages) and time.monotonic() < deadline:
        time.sleep(0.005)
    top.stop()
    top.wait()
    return [_blocks.to_dict(sink.get_message(i)) for i in range(sink.num_messages())]


def test_a_bare_index_becomes_a_first_path_with_its_quality():
    (frame,) = through(uwb_ranging.custom_first_path(lambda cir: abs(cir).argmax()), [FRAME])
    assert frame["first_path_index"] == round(TRUE_INDEX)
    assert 0 < frame["sigma_s"] < 0.6e-9
    assert frame["nlos_probability"] < 0.1


def test_failures_travel_on_with_their_cause_and_spare_stdout(capfd, caplog):
    answers = iter([None, "nonsense", "more nonsense", 7])
    block = uwb_ranging.custom_first_path(lambda cir: next(answers))
    frames = through(block, [FRAME] * 4)
    statuses = [frame.get("status") for frame in frames]
    assert statuses == ["no_first_path", "method_failed", "method_failed", None]
    assert caplog.text.count("nonsense") == 1
    assert capfd.readouterr().out == ""


def test_a_frame_with_no_response_is_malformed():
    block = uwb_ranging.custom_first_path(lambda cir: 7)
    assert through(block, [{**FRAME, "cir": None}])[0]["status"] == "malformed"
    assert block.dropped() == 1
