"""A node's block with its transmitter and receiver: the same for the simulator and for radios."""

from typing import NamedTuple

from gnuradio import gr

from ..block_parts.machine_block import MachineBlock
from ..blocks.receiver import receiver
from ..blocks.transmitter import transmitter
from ..station import ChainSettings


class StationBlocks(NamedTuple):
    """Keep it for as long as the flowgraph runs: GNU Radio does not keep Python blocks alive."""

    node: MachineBlock
    transmitter: transmitter
    receiver: receiver


def add_station(
    top: gr.top_block, node: MachineBlock, chain: ChainSettings, sample_format: str = "cf32"
) -> StationBlocks:
    """Left to connect: the transmitter's `out`, the receiver's input and the node's `status`."""
    mode, rate_hz, key, iv = chain.mode, chain.sample_rate_hz, chain.sts_key, chain.sts_iv
    blocks = StationBlocks(
        node,
        transmitter(mode, rate_hz, sts_key=key, sts_iv=iv, pulse=chain.pulse),
        receiver(
            mode, rate_hz, sample_format=sample_format, sts_key=key, sts_iv=iv, **vars(chain.search)
        ),
    )
    top.msg_connect(node, "tx", blocks.transmitter, "in")
    top.msg_connect(node, "listen", blocks.receiver, "control")
    top.msg_connect(blocks.receiver, "out", node, "in")
    return blocks
