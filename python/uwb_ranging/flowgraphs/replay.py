"""A recording through the receiver's blocks. `decoding` gives the same frames faster."""

from typing import Any

from gnuradio import blocks, gr

from .._blocks import to_dict
from .._core import PhyMode
from ..blocks.receiver import receiver
from ..blocks.recording_source import RecordingPlayer
from ..io.recording import Recording


def replay(recording: Recording, mode: PhyMode, sample_rate_hz: float) -> list[dict[str, Any]]:
    """Every frame that a `receiver` block sends, failed ones too."""
    top = gr.top_block("replay")
    source = RecordingPlayer(recording, sample_rate_hz)
    sample_format = recording.metadata.sample_type.raw_format
    listener = receiver(mode, sample_rate_hz, sample_format=sample_format)
    store = blocks.message_debug()
    top.connect(source, listener)
    top.msg_connect(listener, "out", store, "store")
    top.run()
    if source.error is not None:
        raise source.error
    messages = (to_dict(store.get_message(n)) for n in range(store.num_messages()))
    return [message for message in messages if message.get("kind") != "mark"]
