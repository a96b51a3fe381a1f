"""Runs a simulated network through the blocks, as a user's flowgraph would."""

from typing import Any

import numpy as np
from gnuradio import gr

from .._blocks import lock_step_medium
from .._core import Propagation
from ..block_parts.machine_block import MachineBlock
from ..block_parts.streams import DatedPieces, time_of_tag
from ..records import Record
from ..sim.network import Network
from ..station import SampleCallback
from ..timebase import Time
from .runner import Runner, Watchdog
from .station import add_station

_RECORD_PAUSE_S = 0.025  # waking for each record would cost a twentieth of a short exchange


def run_flowgraph(network: Network) -> bool:
    """False if Ctrl-C or SIGTERM cut the run short."""
    top = gr.top_block("simulation")
    runner = Runner(top, _RECORD_PAUSE_S)
    network.deliver = lambda callback, *values: runner.deferred(callback)(*values)
    failures: list[Exception] = []

    def carry(sender: int, time: Time, burst: Record) -> list[Propagation]:
        runner.throttle()
        try:
            return network.carry(sender, time, burst)
        except Exception as error:
            failures.append(error)  # the medium would keep only its text
            raise

    def name_the_silent() -> str:
        names = ", ".join(network.nodes[index].id for index in medium.waiting_for())
        return f"the simulation has stalled: no answer from {names or 'the medium'}"

    links = network.links
    medium = lock_step_medium(*network.medium_settings, carry, links.seed, links.start)
    kept: list[Any] = []  # GNU Radio does not keep Python blocks alive
    for index, station in network.stations.items():
        node = MachineBlock(station.machine, station.on_range, runner.fail)
        blocks = add_station(top, node, station.chain)
        taps = [_SampleTap(station.on_samples)] if station.on_samples else []
        top.connect((medium, index), *taps, blocks.receiver)
        top.msg_connect(blocks.transmitter, "out", medium, f"tx{index}")
        top.msg_connect(node, "status", medium, f"status{index}")
        if index == network.observed and network.taps.on_heard:
            runner.subscribe(blocks.receiver, "out", network.observe)
        kept += blocks, taps
    is_whole = runner.run(Watchdog(medium.rounds, name_the_silent))
    if medium.error():
        raise failures[0] if failures else ValueError(medium.error())
    return is_whole


class _SampleTap(gr.sync_block):
    """Passes samples on, so that whatever has reached the receiver has been seen here."""

    def __init__(self, on_samples: SampleCallback) -> None:
        super().__init__("sample_tap", [np.complex64], [np.complex64])
        self._on_samples = on_samples
        self._pieces = DatedPieces()

    def work(self, input_items: Any, output_items: Any) -> int:
        samples = output_items[0][:] = input_items[0]
        for piece, tag in self._pieces(self, samples.copy()):
            self._on_samples(piece, None if tag is None else time_of_tag(tag))
        return len(samples)
