"""Bursts as the tagged stream that gr-uhd's sink sends."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._blocks import keep_thread_state, to_dict

# A default buffer cuts a burst into dozens of pieces, which underflow on a busy host.
_BUFFER_SAMPLES = 1 << 20
_START, _END, _TIME = (pmt.intern(key) for key in ("tx_sob", "tx_eob", "tx_time"))


class burst_source(gr.sync_block):
    """Takes bursts on `in`, with or without a `tx_time`.

    gr-uhd's sink begins with an empty start of burst. An RFNoC USRP's streamer keeps that, and
    lets it overwrite the end mark of the next send. The radio then underflows, and ignores the
    next burst's time. So the first burst has a false `tx_sob` in its middle. The sink starts a new
    send at that tag, and the send that loses its end mark has none to lose.
    """

    def __init__(self) -> None:
        super().__init__("burst_source", in_sig=None, out_sig=[np.complex64])
        self._bursts: deque[dict[str, Any]] = deque()
        self._given = 0  # of the first burst in the queue
        self._is_first = True
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self._take)

    def start(self) -> bool:
        keep_thread_state()
        self._is_first = True
        return True

    def _take(self, message: Any) -> None:
        self._bursts.append(to_dict(message))

    def work(self, inputs: Any, outputs: list[np.ndarray]) -> int:
        if not self._bursts:
            return 0
        samples, time = self._bursts[0]["data"], self._bursts[0].get("tx_time")
        count = min(len(samples) - self._given, len(outputs[0]))
        outputs[0][:count] = samples[self._given : self._given + count]

        tags = [(0, _START, pmt.PMT_T), (len(samples) - 1, _END, pmt.PMT_T)]
        if time:
            stamp = pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))
            tags.append((0, _TIME, stamp))
        if self._is_first and len(samples) > 2:
            tags.append((len(samples) // 2, _START, pmt.PMT_F))
        for position, key, value in tags:
            if 0 <= position - self._given < count:
                self.add_item_tag(0, self.nitems_written(0) + position - self._given, key, value)

        self._given += count
        if self._given == len(samples):
            self._bursts.popleft()
            self._given, self._is_first = 0, False
        return count
