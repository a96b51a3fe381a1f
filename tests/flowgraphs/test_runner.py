import os
import signal

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.flowgraphs import bystander, network
from gnuradio.uwb_ranging.flowgraphs.runner import Runner, StalledError, Watchdog
from gnuradio.uwb_ranging.flowgraphs.simulation import Extra, SimulationSettings, simulate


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


def test_the_watchdog_names_a_silent_node(monkeypatch):
    mode = PhyMode(preamble=64)

    def add_mute(top):
        station = bystander.add_bystander(top, mode, mode.default_sample_rate_hz)
        top.msg_disconnect(station.receiver, "out", station.node, "in")
        return station

    monkeypatch.setattr(network, "Watchdog", lambda *calls: Watchdog(*calls, patience_s=1.0))
    with pytest.raises(StalledError, match=r"no answer from the mute one$"):
        simulate(SimulationSettings(mode, extras=[Extra("the mute one", add_mute)]))
