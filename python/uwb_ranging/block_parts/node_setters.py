"""The setters of the blocks that hold a ranging node."""

from typing import Any

from .._core import PhyMode
from ..protocols.node import Node
from .mode_change import checked_change


class NodeSetters:
    """Any thread may call these. They apply from the node's next event on, and may cost the
    exchange that is under way. A value that is refused raises ValueError, and changes nothing."""

    _ranging: Node
    _first_mode: PhyMode

    def set_mode(self, mode: PhyMode) -> None:
        self._ranging.change(mode=checked_change(self._first_mode, mode))

    def set_peers(self, peers: Any) -> None:
        self._ranging.change(peers=peers)

    def set_period_s(self, period_s: float) -> None:
        self._ranging.change(period_s=period_s)

    def set_slot_s(self, slot_s: float) -> None:
        self._ranging.change(slot_s=slot_s)

    def set_initiator_reply_s(self, initiator_reply_s: float) -> None:
        self._ranging.change(initiator_reply_s=initiator_reply_s)

    def set_responder_reply_s(self, responder_reply_s: float) -> None:
        self._ranging.change(responder_reply_s=responder_reply_s)

    def set_drift_correction(self, drift_correction: bool) -> None:
        self._ranging.change(drift_correction=bool(drift_correction))

    def set_retries(self, retries: float) -> None:
        self._ranging.change(
            retries=int(retries) if retries % 1 == 0 else retries
        )  # as sliders give

    def set_max_distance_m(self, max_distance_m: float) -> None:
        self._ranging.change(max_distance_m=max_distance_m)

    def set_calibration(self, calibration: Any) -> None:
        self._ranging.change(calibration=calibration)
