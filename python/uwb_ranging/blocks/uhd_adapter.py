"""Joins gr-uhd's stock source and sink to a receiver and a transmitter."""

from gnuradio import gr

from .._blocks import burst_source, uhd_guard
from ..radios.log import keep_logging
from ..radios.settings import check_positive, sample_bytes


class uhd_adapter(gr.hier_block2):
    """Input 0 comes from the USRP source. Output 0 goes to the receiver, and output 1, if
    `transmit` is set, to the USRP sink. `sample_format` is that of the source and the receiver.

    Message inputs: `tx` from the transmitter, and `async_msgs` from the source and the sink.
    Outputs: `command` to the source, and `faults` to the ranging node's `in`.
    Without `timed`, a burst is sent untimed as soon as the receive clock reaches its `tx_time`.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        timed: bool = True,
        transmit: bool = True,
        sample_format: str = "cf32",
    ) -> None:
        check_positive("sample rate", sample_rate_hz)
        size = sample_bytes(sample_format)
        outputs = [size, gr.sizeof_gr_complex] if transmit else [size]
        gr.hier_block2.__init__(
            self,
            "uhd_adapter",
            gr.io_signature(1, 1, size),
            gr.io_signature.makev(len(outputs), len(outputs), outputs),
        )
        self.guard = uhd_guard(sample_rate_hz, sample_format, timed)
        keep_logging(self.guard.notes)
        self.connect(self, self.guard, self)
        for port in ("tx", "async_msgs"):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, self.guard, port)
        for port in ("command", "faults"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self.guard, port, self, port)
        if transmit:
            self._to_stream = burst_source()
            self.msg_connect(self.guard, "bursts", self._to_stream, "in")
            self.connect(self._to_stream, (self, 1))

    def dropped(self) -> int:
        """The number of malformed messages so far."""
        return self.guard.dropped()
