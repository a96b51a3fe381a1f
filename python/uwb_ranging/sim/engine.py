"""Runs a network in one thread, by direct calls to the kernels that the blocks wrap."""

import contextlib
import functools
import signal
import threading

from .._core import Medium, frame_chips
from ..interrupts import catching_signals
from ..protocols.node import MalformedMessage
from ..protocols.tasks import Message
from ..security.sts import StsSequence
from ..station import ChainSettings, DirectReceiver
from ..timebase import seconds_between
from .network import Network

_PATIENCE_S = 5.0
_OWN_RECEIVERS = 64
_LONGEST_FRAME_S = 0.03
_CLOCKS_APART = 2e-3


def run_engine(network: Network) -> bool:
    """False if Ctrl-C or SIGTERM cut the run short."""
    medium = Medium(*network.medium_settings, network.links.seed, network.links.start)
    receivers = _Receivers(network)
    stations = [_RunningStation(network, medium, i, receivers) for i in range(len(network.nodes))]
    # A user's method that is stuck never comes back to this loop, so the signal is repeated.
    main = threading.main_thread().ident or 0
    again = threading.Timer(_PATIENCE_S, signal.pthread_kill, [main, signal.SIGINT])
    with catching_signals(again.start) as caught, contextlib.ExitStack() as ending:
        ending.callback(again.cancel)
        while not caught and (hearers := medium.advance()):
            for index in hearers:
                while not caught and stations[index].hear():
                    pass
    return not caught


class _Receivers:
    """A receiver holds some 10 MB, so in a large network the idle stations lend theirs."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._lends = len(network.nodes) > _OWN_RECEIVERS
        self._held: dict[int, DirectReceiver] = {}
        self._now_s = 0.0
        self.retuned: set[int] = set()

    def of(self, index: int) -> DirectReceiver:
        if index not in self._held:
            chain = self._network.stations[index].chain
            idle = next((other for other in self._held if self._can_lend(other, chain)), None)
            self._held[index] = DirectReceiver(chain) if idle is None else self._held.pop(idle)
        return self._held[index]

    def note(self, message: Message) -> None:
        if self._lends and message["kind"] == "mark":
            self._now_s = seconds_between(self._network.links.start, message["time"])

    def _can_lend(self, index: int, chain: ChainSettings) -> bool:
        quiet_s = self._now_s * (1 - _CLOCKS_APART) - self._network.delivered_s[index]
        is_alike = self._network.stations[index].chain is chain and index not in self.retuned
        return self._lends and is_alike and not chain.mode.sp and quiet_s > _LONGEST_FRAME_S


class _RunningStation:
    def __init__(self, network: Network, medium: Medium, index: int, receivers: _Receivers) -> None:
        self._network, self._medium, self._index = network, medium, index
        self._station = network.stations[index]
        chain = self._station.chain
        self._receivers = receivers
        self._sequence = (
            StsSequence(chain.sts_key, chain.sts_iv, needs_key=False) if chain.mode.sp else None
        )
        medium.set_timer(index, self._station.machine.next_timer())

    def hear(self) -> bool:
        """Act on the next messages of this round. False if there are no more."""
        machine, receiver = self._station.machine, self._receivers.of(self._index)
        messages = self._medium.play(self._index, receiver.kernels, self._station.on_samples)
        for message in messages:
            receiver.verify(message)
            self._receivers.note(message)
            if self._index == self._network.observed:
                self._network.observe(message)
            # As the `ranging_node` block, which only counts these.
            with contextlib.suppress(MalformedMessage):
                for port, fields in machine.handle(message):
                    self._perform(port, fields)
        if not messages:
            self._medium.set_timer(self._index, machine.next_timer())
        return bool(messages)

    def _perform(self, port: str, fields: Message) -> None:
        if port == "tx":
            given = {key: value for key, value in fields.items() if value is not None}
            self._send({"mode": self._station.chain.mode} | given)
        elif port == "listen":
            self._receivers.of(self._index).listen(fields)
            self._receivers.retuned.add(self._index)
        elif port == "ranges" and self._station.on_range is not None:
            self._station.on_range(fields)

    def _send(self, frame: Message) -> None:
        if self._sequence:
            self._sequence.add_to(frame)
        mode = frame["mode"]
        sts = frame["sts"] if mode.sp else None
        chips, _ = frame_chips(mode, frame["data"], frame.get("ranging", False), sts)
        links = functools.partial(self._network.carry, self._index, burst=frame)
        pulse, time = self._station.chain.pulse, frame.get("rmarker_time")
        self._medium.send(self._index, mode, chips, time, links, pulse.shape if pulse else None)
