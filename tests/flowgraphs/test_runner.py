import os
import signal

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging.flowgraphs.runner import Runner


@pytest.fixture
def endless():
    """A runner, and a source that sends a message every millisecond for ever."""
    top = gr.top_block()
    source = blocks.message_strobe(pmt.to_pmt({"number": 1}), 1)
    return Runner(top), source


def test_a_callbacks_exception_surfaces(endless):
    runner, source = endless
    runner.subscribe(source, "strobe", lambda message: message["absent"])
    with pytest.raises(KeyError, match="absent"):
        runner.run()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_and_restores_the_handler(endless, number):
    runner, source = endless
    before, seen = signal.getsignal(number), []

    def interrupt_once(message):
        if not seen:
            os.kill(os.getpid(), number)
        seen.append(message["number"])

    runner.subscribe(source, "strobe", interrupt_once)
    assert runner.run() is False
    assert seen[0] == 1
    assert signal.getsignal(number) is before
