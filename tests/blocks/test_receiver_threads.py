"""`receiver` finishes its frames in a second thread."""

import time

import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import _blocks, _core
from gnuradio.uwb_ranging.bench.recordings import OFFICE, write_busy

MODE = _core.PhyMode(code=9, preamble=64, data_rate="6.8M")
RATE_HZ = 491.52e6


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("air") / "busy.sc16"
    write_busy(path, MODE, RATE_HZ, 7_000_000, OFFICE, "sc16")
    return path


def flowgraph(path, repeat):
    top, store = gr.top_block(), blocks.message_debug()
    _blocks.drain_before_finishing(store)
    receiver = uwb_ranging.receiver(MODE, RATE_HZ, sample_format="sc16")
    top.connect(blocks.file_source(2 * gr.sizeof_short, str(path), repeat), receiver)
    top.msg_connect(receiver, "out", store, "store")
    return top, receiver, store


def test_frames_are_those_of_one_thread_and_no_mark_overtakes_one(recording):
    top, _receiver, store = flowgraph(recording, False)
    top.run()
    messages = [_blocks.to_dict(store.get_message(i)) for i in range(store.num_messages())]
    frames = [message for message in messages if message["kind"] != "mark"]
    direct = _core.Receiver(MODE, RATE_HZ).decode(np.fromfile(recording, np.int16))
    assert len(direct) > 10
    assert [f["rmarker_time"] for f in frames] == [f["rmarker_time"] for f in direct]
    times = [message.get("ready_time") or message["time"] for message in messages]
    assert times == sorted(times)
    assert messages[-1]["kind"] == "mark"


def test_it_stops_and_starts_again_with_frames_under_way(recording):
    top, _receiver, store = flowgraph(recording, True)
    for _ in range(3):
        wanted = store.num_messages() + 20
        top.start()
        while store.num_messages() < wanted:
            time.sleep(0.005)
        top.stop()
        top.wait()
        after_stop = store.num_messages()
        time.sleep(0.02)
        assert store.num_messages() == after_stop
