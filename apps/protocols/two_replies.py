"""A protocol of one's own: `--protocol apps/protocols/two_replies.py:two-replies`.

The responder answers a poll twice. The spacing of its two replies, as sent and as heard, gives the
ratio of the clocks, with which the initiator corrects the reply time.
"""

import struct
from collections.abc import Generator
from typing import Any

from gnuradio.uwb_ranging import api


def initiator(link: Any) -> Generator[Any, Any, float]:
    sent_s = yield from link.send()
    first = yield from link.receive()
    second = yield from link.receive()
    first_reply_s, second_reply_s = struct.unpack("dd", first.payload + second.payload)
    ratio = (second.time_s - first.time_s) / (second_reply_s - first_reply_s)
    return float(first.time_s - sent_s - ratio * first_reply_s) / 2


def responder(link: Any, poll: Any) -> Generator[Any, Any, None]:
    for _ in range(2):
        yield from link.send(struct.pack("d", link.next_send_s - poll.time_s))


api.register_protocol("two-replies", initiator, responder, frames=3)
