"""A station, or a receiver alone, on a UHD or SoapySDR radio."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._core import PhyMode
from ..blocks.radio import attach_radio
from ..blocks.ranging_node import ranging_node
from ..blocks.receiver import receiver
from ..decoding.settings import ReceiverSettings
from ..protocols.settings import NodeSettings
from ..protocols.timing import HOST_LATENCY_S
from ..pulses import Pulse
from ..radios.native_output import surviving_termination
from ..radios.settings import RadioSettings
from ..station import ChainSettings
from ..timebase import Time, rough_arrival, seconds_between
from .runner import Runner
from .station import StationBlocks, add_station

_POLL_S = 0.02
_REMEMBERED_FRAMES = 8

Callback = Callable[[dict[str, Any]], None]


class RadioFlowgraph:
    """Opens the radio. Add a station or a listener, and then `run` once.

    Callbacks are called in the thread that calls `run`.
    """

    def __init__(self, driver: str, settings: RadioSettings, timed: bool = True) -> None:
        self._top = gr.top_block("uwb_ranging radio")
        self._runner = Runner(self._top)
        self._kept: list[Any] = []  # GNU Radio does not keep Python blocks alive
        self._station: StationBlocks | None = None
        self._receiver: Any = None
        attached = attach_radio(self._top, driver, settings, timed)
        self._front, self.radio, self.facts = attached.front, attached.state, attached.facts

    def add_station(
        self,
        node: NodeSettings,
        search: ReceiverSettings,
        on_range: Callback,
        pulse: Pulse | None = None,
    ) -> Any:
        """Returns the ranging node."""
        block = ranging_node(on_range=self._runner.deferred(on_range), **node.keywords())
        chain = ChainSettings.for_node(node, self.radio.sample_rate_hz, search, pulse)
        self._station = station = add_station(self._top, block, chain)
        self._receiver = station.receiver
        self.add_sink(station.receiver)
        self._top.msg_connect(station.transmitter, "out", self._front, "tx")
        self._top.msg_connect(self._front, "faults", station.node, "in")
        return station.node

    def add_listener(
        self, mode: PhyMode, search: ReceiverSettings, sts_key: bytes | None, sts_iv: bytes | None
    ) -> None:
        rate_hz = self.radio.sample_rate_hz
        self._receiver = receiver(mode, rate_hz, sts_key=sts_key, sts_iv=sts_iv, **vars(search))
        self.add_sink(self._receiver)

    def add_sink(self, block: Any) -> None:
        """Give a block the received samples."""
        self._kept.append(block)
        self._top.connect(self._front, block)

    def on_heard(self, callback: Callback) -> None:
        """For each frame that the receiver decodes, good FCS or not."""

        def deliver(message: dict[str, Any]) -> None:
            if message.get("kind", "frame") == "frame" and message.get("status", "ok") == "ok":
                callback(message)

        self._runner.subscribe(self._receiver, "out", deliver)

    def on_traffic(self, callback: Callable[[bytes, Time], None]) -> None:
        """Once for each PSDU that is sent or heard, although a radio may hear what it sends."""
        unheard: deque[tuple[bytes, Time]] = deque(maxlen=_REMEMBERED_FRAMES)

        def sent(frame: dict[str, Any]) -> None:
            unheard.append((bytes(frame["data"]), frame["rmarker_time"]))
            callback(*unheard[-1])

        def heard(frame: dict[str, Any]) -> None:
            psdu, time = bytes(frame["data"]), rough_arrival(frame)
            for own in unheard:
                if own[0] == psdu and abs(seconds_between(own[1], time)) < HOST_LATENCY_S:
                    unheard.remove(own)
                    return
            callback(psdu, time)

        self.on_heard(heard)
        if self._station:
            self._runner.subscribe(self._station.node, "tx", sent)

    def on_fault(self, callback: Callback) -> None:
        self._runner.subscribe(self._front, "faults", callback)

    def run(self, is_done: Callable[[], bool], linger_s: float, duration_s: float) -> None:
        """Until `linger_s` after `is_done()`, or until `duration_s`, Ctrl-C or the radio's failure.

        After a failure, threads may be stuck in the driver, and the flowgraph cannot be freed.
        """
        ended = threading.Event()
        threading.Thread(
            target=self._supervise, args=(is_done, linger_s, duration_s, ended)
        ).start()
        try:
            with surviving_termination(lambda: self.radio.vanished("its driver gave up")):
                self._runner.run()
        finally:
            ended.set()
        if error := self._node_error():
            raise error

    def _supervise(
        self, is_done: Callable[[], bool], linger_s: float, end_s: float, ended: threading.Event
    ) -> None:
        while not ended.wait(_POLL_S) and not self.radio.failure and not self._node_error():
            now_s = self.radio.clock.elapsed_s
            if is_done():
                end_s = min(end_s, now_s + linger_s)
            if now_s >= end_s:
                break
        self._runner.stop()

    def _node_error(self) -> Exception | None:
        return self._station.node.error() if self._station else None
