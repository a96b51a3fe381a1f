"""A ranging node with its transmitter and receiver: the same for the simulator and for radios."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gnuradio import gr

from .._blocks import min_reaction_s
from .._core import PhyMode
from ..blocks.ranging_node import RangeCallback, ranging_node
from ..blocks.receiver import receiver as receiver_block
from ..blocks.transmitter import transmitter as transmitter_block
from ..errors import InputError
from ..protocols import timing
from ..protocols.qorvo import RANGE_AT_RESPONDER
from ..protocols.settings import NodeSettings
from ..protocols.tasks import Message
from ..security.sts import load_sts_key, parse_iv


class Station(NamedTuple):
    """Keep it for as long as the flowgraph runs: GNU Radio does not keep Python blocks alive."""

    node: ranging_node
    transmitter: transmitter_block
    receiver: receiver_block


def add_station(
    top: gr.top_block,
    mode: PhyMode,
    sample_rate_hz: float,
    *,
    receiver: str = "coherent",
    method: str | Callable[..., Any] | None = None,
    amplitude: float = 0.5,
    sample_format: str = "cf32",
    max_clock_offset_ppm: float | None = None,
    **node_settings: Any,
) -> Station:
    """Left to connect: the transmitter's `out`, the receiver's input and the node's `status`."""
    sts: dict[str, Any] = {}
    if mode.sp:
        if receiver != "coherent":
            raise InputError("the STS is in the pulses' signs: it needs the coherent receiver")
        sts["sts_key"] = load_sts_key(node_settings.get("sts_key"))
        sts["sts_iv"] = parse_iv(node_settings.get("sts_iv"))
    given: dict[str, Any] = {"method": method, "max_clock_offset_ppm": max_clock_offset_ppm}
    choices = {name: value for name, value in given.items() if value is not None}
    station = Station(
        ranging_node(mode, **node_settings | sts),
        transmitter_block(mode, sample_rate_hz, amplitude, **sts),
        receiver_block(
            mode, sample_rate_hz, receiver=receiver, sample_format=sample_format, **choices, **sts
        ),
    )
    wire(top, station)
    return station


def wire(top: gr.top_block, station: Station) -> None:
    top.msg_connect(station.node, "tx", station.transmitter, "in")
    top.msg_connect(station.node, "listen", station.receiver, "control")
    top.msg_connect(station.receiver, "out", station.node, "in")


def exchange_s(mode: PhyMode, **node_settings: Any) -> float:
    """How long one exchange without losses takes at most: the least slot of a schedule."""
    return timing.exchange_s(NodeSettings(mode, **node_settings), min_reaction_s(mode))


def initiator_and_responder_callbacks(
    on_range: RangeCallback,
) -> tuple[RangeCallback, RangeCallback]:
    """One record per simulated exchange, also where it is the responder that learns the range."""
    from_responder: list[Message] = []

    def from_initiator(record: Message) -> None:
        if record["status"] == RANGE_AT_RESPONDER:
            identity = {key: record[key] for key in ("exchange", "time_s", "tag_id", "anchor_id")}
            outcome = from_responder[-1] if from_responder else {"status": "no_final"}
            record = record | outcome | identity
        from_responder.clear()
        on_range(record)

    return from_initiator, from_responder.append
