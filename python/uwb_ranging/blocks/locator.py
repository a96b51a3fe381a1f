"""Positions from range messages."""

import threading
import time
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .. import _blocks
from ..block_parts.message_block import MessageBlock
from ..errors import printable
from ..io.mqtt import DEFAULT_TOPIC
from ..io.outlets import Outlets
from ..positioning.epochs import DEFAULT_EPOCH_S
from ..positioning.inputs import read_anchors
from ..positioning.locator import Locator
from ..positioning.watch import TICK_S, SiteWatch, checked_silence
from ..ranging.calibration.corrector import RangeCorrector, calibration_of
from ..records import Record
from ..sim.scenario.site import read_site

_RANGES, _POSITIONS = pmt.intern("ranges"), pmt.intern("positions")


def _warn(message: str) -> None:
    gr.logger("locator").warn(printable(message))


class locator(MessageBlock):
    """Takes ranges or time differences on `ranges`, and gives position and lost records on
    `positions`. A round that lacks a range gives its position by the wall clock.

    `anchors` maps ids to (x, y, z), or names a table of them. `scenario` names a scenario file,
    which gives the anchors, the tunnel and the height, unless they are given here. The further
    arguments are `locate`'s options. A range to an unknown anchor counts as malformed.
    """

    def __init__(
        self,
        anchors: Mapping[Any, Sequence[float]] | str | None = None,
        track: bool = False,
        height_m: float | None = None,
        epoch_s: float = DEFAULT_EPOCH_S,
        scenario: str = "",
        calibration: Any = None,
        lost_after: float | None = None,
        mqtt: str = "",
        mqtt_topic: str = DEFAULT_TOPIC,
        output: str = "",
        force: bool = False,
    ) -> None:
        super().__init__("ranges")
        self._site = read_site(scenario)[0]
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._timer: threading.Thread | None = None
        self._calibration = calibration_of(calibration)
        self._lost_after_s = checked_silence(lost_after)
        self._given: dict[str, Any] = {}
        self._watch: SiteWatch
        self._change(anchors=anchors, track=track, height_m=height_m, epoch_s=epoch_s)
        self._outlets = Outlets(output, force, mqtt, mqtt_topic, _warn)
        weakref.finalize(self, self._outlets.close)
        self.message_port_register_out(_POSITIONS)
        self._call_before_finishing()

    def set_anchors(self, anchors: Mapping[Any, Sequence[float]] | str | None) -> None:
        self._change(anchors=anchors)

    def set_track(self, track: bool) -> None:
        self._change(track=track)

    def set_height_m(self, height_m: float | None) -> None:
        self._change(height_m=height_m)

    def set_epoch_s(self, epoch_s: float) -> None:
        self._change(epoch_s=epoch_s)

    def set_calibration(self, calibration: Any) -> None:
        self._calibration = calibration_of(calibration)
        self._change()

    def set_lost_after(self, lost_after: float | None) -> None:
        self._watch.lost_after_s = self._lost_after_s = checked_silence(lost_after)

    def start(self) -> bool:
        self._stopped.clear()
        self._timer = threading.Thread(target=self._keep_time, daemon=True)
        self._timer.start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        if self._timer:
            self._timer.join()
        self._finish(None)  # after top_block.stop(), at least the file and the broker get these
        self._outlets.finish()
        return True

    def _change(self, **changes: Any) -> None:
        """Tracks and open rounds rest on the settings before, so they begin anew."""
        given = self._given | changes
        anchors = given["anchors"] or None
        chosen: dict[str, Any] = given | {
            "anchors": read_anchors(anchors) if isinstance(anchors, str) else anchors,
            "epoch_s": None if given["epoch_s"] == DEFAULT_EPOCH_S else given["epoch_s"],
        }
        settings = self._site | {key: value for key, value in chosen.items() if value is not None}
        site = settings["anchors"] or {}
        watch = SiteWatch(
            Locator(**settings),
            site,
            lost_after_s=self._lost_after_s,
            correct=RangeCorrector(self._calibration, _warn, site) if self._calibration else None,
            is_eager=True,
        )
        with self._lock:
            if self._given:
                watch.remember(self._watch)
            self._watch, self._given = watch, given

    def _handle(self, message: Any) -> None:
        self._send(lambda: self._watch.push(_blocks.to_dict(message), time.monotonic()))

    def _finish(self, _: Any) -> None:
        self._send(lambda: self._watch.flush())

    def _keep_time(self) -> None:
        while not self._stopped.wait(TICK_S):
            if not self.nmsgs(_RANGES):  # or a round's next range may be waiting there
                self._send(lambda: self._watch.tick(time.monotonic()))

    def _send(self, make: Callable[[], Iterable[Record]]) -> None:
        with self._lock:
            try:
                for record in make():
                    self.message_port_pub(_POSITIONS, _blocks.to_message(record))
                    self._write(record)
            except Exception as error:  # it would end this block's thread, and stall the flowgraph
                self._dropped += 1
                if self._dropped == 1:
                    _warn(f"dropped a message: {error}")

    def _write(self, record: Record) -> None:
        try:
            self._outlets.write(record)
        except OSError as error:
            self._outlets.end_log()
            gr.logger("locator").error(printable(f"the output file ends here: {error}"))
