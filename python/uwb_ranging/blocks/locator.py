"""Positions from range messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .. import _blocks
from ..block_parts.message_block import MessageBlock
from ..errors import printable
from ..positioning.epochs import DEFAULT_EPOCH_S
from ..positioning.inputs import read_anchors
from ..positioning.locator import Locator
from ..sim.scenario.site import settings_of

_POSITIONS = pmt.intern("positions")


class locator(MessageBlock):
    """Takes range records on `ranges`, and gives position records on `positions`.

    `anchors` maps ids to (x, y, z), or names a table of them. `scenario` names a scenario file,
    which gives the anchors, the tunnel, the height and the epoch, unless they are given here.
    A range to an unknown anchor counts as malformed.
    """

    def __init__(
        self,
        anchors: Mapping[Any, Sequence[float]] | str | None = None,
        track: bool = False,
        height_m: float | None = None,
        epoch_s: float = DEFAULT_EPOCH_S,
        scenario: str = "",
    ) -> None:
        super().__init__("ranges")
        self._site: dict[str, Any] = {}
        if scenario:
            from ..sim.scenario.file import read_scenario  # needs pydantic

            self._site = settings_of(read_scenario(scenario))
        self._given: dict[str, Any] = {}
        self._change(anchors=anchors, track=track, height_m=height_m, epoch_s=epoch_s)
        self.message_port_register_out(_POSITIONS)

    def set_anchors(self, anchors: Mapping[Any, Sequence[float]] | str | None) -> None:
        self._change(anchors=anchors)

    def set_track(self, track: bool) -> None:
        self._change(track=track)

    def set_height_m(self, height_m: float | None) -> None:
        self._change(height_m=height_m)

    def set_epoch_s(self, epoch_s: float) -> None:
        self._change(epoch_s=epoch_s)

    def _change(self, **changes: Any) -> None:
        """Tracks and open rounds rest on the settings before, so they begin anew."""
        given = self._given | changes
        anchors = given["anchors"] or None
        chosen: dict[str, Any] = given | {
            "anchors": read_anchors(anchors) if isinstance(anchors, str) else anchors,
            "epoch_s": None if given["epoch_s"] == DEFAULT_EPOCH_S else given["epoch_s"],
        }
        settings = self._site | {key: value for key, value in chosen.items() if value is not None}
        self._locator, self._given = Locator(**settings), given

    def _handle(self, message: Any) -> None:
        try:
            positions = self._locator.push(_blocks.to_dict(message))
            # No message may follow, and one sent from stop() can be lost.
            for position in positions + self._locator.drain():
                self.message_port_pub(_POSITIONS, _blocks.to_message(position))
        except Exception as error:  # it would end this block's thread, and stall the flowgraph
            self._dropped += 1
            if self._dropped == 1:
                gr.logger(self.name()).warn(printable(f"dropped a message: {error}"))
