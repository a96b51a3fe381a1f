"""A station, or a receiver alone, on a UHD or SoapySDR radio."""

import threading
import time as wall_clock
from collections import deque
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._blocks import SampleTap, tap_source
from .._core import PhyMode
from ..blocks.radio import open_radio
from ..blocks.ranging_node import ranging_node
from ..blocks.receiver import receiver
from ..decoding.settings import ReceiverSettings
from ..io.excerpt import LoudestExcerpt
from ..protocols.settings import NodeSettings
from ..protocols.timing import HOST_LATENCY_S
from ..pulses import Pulse
from ..radios.log import log_notes
from ..radios.settings import RadioSettings
from ..station import ChainSettings
from ..timebase import Time, rough_arrival, seconds_between
from .runner import Runner
from .station import StationBlocks, add_station

_POLL_S = 0.02
_DRAINING_S = 3.0
_REMEMBERED_FRAMES = 8

Callback = Callable[[dict[str, Any]], None]


class RadioFlowgraph:
    """Opens the radio. Add a station or a listener, and then `run` once.

    Callbacks are called in the thread that calls `run`.
    """

    def __init__(self, driver: str, settings: RadioSettings, timed: bool = True) -> None:
        self._top = gr.top_block("uwb_ranging radio")
        self._runner = Runner(self._top)
        self._sinks: list[tuple[SampleTap, tap_source, Any]] = []
        self._excerpt_tap: SampleTap | None = None
        self.excerpt: LoudestExcerpt | None = None
        self._station: StationBlocks | None = None
        self._receiver: Any = None
        opened = open_radio(driver, settings, timed, sample_format="")
        self.radio, self.facts = opened.block, opened.facts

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
        self._station = station = add_station(self._top, block, chain, self.radio.sample_format)
        self._receiver = station.receiver
        self._top.connect(self.radio, station.receiver)
        self._top.msg_connect(station.transmitter, "out", self.radio, "tx")
        self._top.msg_connect(self.radio, "faults", station.node, "in")
        return station.node

    def add_listener(
        self, mode: PhyMode, search: ReceiverSettings, sts_key: bytes | None, sts_iv: bytes | None
    ) -> None:
        rate_hz = self.radio.sample_rate_hz
        self._receiver = receiver(
            mode,
            rate_hz,
            sample_format=self.radio.sample_format,
            sts_key=sts_key,
            sts_iv=sts_iv,
            **vars(search),
        )
        self._top.connect(self.radio, self._receiver)

    def add_sink(self, block: Any) -> SampleTap:
        """Give a block the received samples as complex floats. If it stalls, it alone loses some,
        which the tap counts."""
        tap = self.radio._add_tap()
        self._sinks.append((tap, tap_source(tap), block))
        self._top.connect(*self._sinks[-1][1:])
        return tap

    def keep_excerpt(self) -> None:
        """Until a frame is heard, `excerpt` has the loudest of the samples."""
        self.excerpt, self._excerpt_tap = LoudestExcerpt(), (tap := self.radio._add_tap())

        def heard(frame: dict[str, Any]) -> None:
            self.excerpt = None
            tap.close()

        self.on_heard(heard)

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
            if frame.get("kind", "frame") == "frame":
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
        self._runner.subscribe(self.radio, "faults", callback)

    def run(self, is_done: Callable[[], bool], linger_s: float, duration_s: float) -> None:
        """Until `linger_s` after `is_done()`, or until `duration_s`, Ctrl-C or the radio's failure.

        After a failure, threads may be stuck in the driver, and the flowgraph cannot be freed.
        """
        ended = threading.Event()
        supervisor = threading.Thread(
            target=self._supervise, args=(is_done, linger_s, duration_s, ended)
        )
        supervisor.start()
        try:
            self._runner.run()
        finally:
            ended.set()
            supervisor.join()
            log_notes(self.radio.notes)
        if error := self._node_error():
            raise error

    def _supervise(
        self, is_done: Callable[[], bool], linger_s: float, end_s: float, ended: threading.Event
    ) -> None:
        while not ended.wait(_POLL_S) and not self.radio.failure and not self._node_error():
            self._extend_excerpt()
            now_s = self.radio.elapsed_s
            if is_done():
                end_s = min(end_s, now_s + linger_s)
            if now_s >= end_s:
                break
        self._drain_sinks(ended)
        self._runner.stop()

    def _extend_excerpt(self) -> None:
        until_s = wall_clock.monotonic() + _POLL_S
        while self._excerpt_tap and wall_clock.monotonic() < until_s:
            if (piece := self._excerpt_tap.pop()) is None:
                return
            if excerpt := self.excerpt:
                excerpt.take(piece)

    def _drain_sinks(self, ended: threading.Event) -> None:
        """So that a recording has the last frame that the receiver has heard."""
        until_s = wall_clock.monotonic() + _DRAINING_S
        for tap, source, sink in self._sinks:
            tap.close()
            while wall_clock.monotonic() < until_s and not ended.is_set():
                if source.is_drained() and sink.nitems_read(0) == source.nitems_written(0):
                    break
                ended.wait(_POLL_S)

    def _node_error(self) -> Exception | None:
        return self._station.node.error() if self._station else None
