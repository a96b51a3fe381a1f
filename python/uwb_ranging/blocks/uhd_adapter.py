"""Joins gr-uhd's stock source and sink to a receiver and a transmitter.

gr-uhd dates its stream only at the start and after an overflow that UHD reports. Samples that go
missing in any other way would shift every later timestamp. So the adapter keeps asking the source
for `rx_time` tags, holds samples back until the next tag proves that none are missing, and passes
on only the tags that mark a real gap.
"""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._blocks import to_message
from ..block_parts.streams import RX_TIME, WORK_DONE, tag_radio_time
from ..radios.base_block import CHUNK_S, chunk_samples, radio_block
from ..radios.burst_source import burst_source
from ..timebase import Time

_BURSTS = pmt.intern("bursts")
_COMMAND = pmt.intern("command")
_TAG_REQUEST = pmt.dict_add(pmt.make_dict(), pmt.intern("tag"), pmt.PMT_T)
_CHECK_INTERVAL_S = CHUNK_S / 2
_MAX_UNCHECKED_S = 1.0
_UNDATED = (0, 0.0)  # what gr-uhd tags when the device gives no time
_SINK_EVENTS = {
    "time_error": ("late_burst", "a frame reached the radio after its send time"),
    "underflow": ("underflow", "the radio ran out of samples within a frame"),
    "underflow_in_packet": ("underflow", "the radio ran out of samples within a frame"),
    "seq_error": ("underflow", "samples were lost on their way to the radio"),
    "seq_error_in_burst": ("underflow", "samples were lost on their way to the radio"),
}


class _uhd_guard(radio_block):
    def __init__(self, sample_rate_hz: float, timed: bool) -> None:
        super().__init__("uhd_guard", [np.complex64], sample_rate_hz, timed)
        self._unchecked: list[np.ndarray] = []
        self._unchecked_samples = 0
        self._checked: deque[np.ndarray | Time] = deque()  # samples, and the tags between them
        self._next_tag: Time | None = None
        self._has_asked = False
        # Before it waits for input, the scheduler halves its request down to the output multiple,
        # with a call of `forecast` for each step. Twenty such calls cost more than the work.
        self.set_output_multiple(chunk_samples(sample_rate_hz))
        self.set_max_noutput_items(2 * chunk_samples(sample_rate_hz))
        self.message_port_register_out(_BURSTS)
        self.message_port_register_out(_COMMAND)
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self._take_report)

    def send(self, samples: np.ndarray, time: Time | None) -> None:
        self.message_port_pub(_BURSTS, to_message({"data": samples, "tx_time": time}))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._checked or self.failure else 1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.failure:
            return WORK_DONE
        if not self._checked:
            self._take_samples(inputs[0])
            self.consume(0, len(inputs[0]))
        return self._give_samples(outputs[0])

    def _take_samples(self, samples: np.ndarray) -> None:
        taken = 0
        for tag in self.get_tags_in_window(0, 0, len(samples), RX_TIME):
            position = tag.offset - self.nitems_read(0)
            self._hold(samples[taken:position])
            taken = position
            self._check(pmt.to_python(tag.value))
        self._hold(samples[taken:])

        unchecked_s = self._unchecked_samples / self.sample_rate_hz
        if unchecked_s > _MAX_UNCHECKED_S:
            self.fail("the USRP source sends no time tags: connect `command` to its command port")
        elif unchecked_s >= _CHECK_INTERVAL_S and not self._has_asked:
            self._has_asked = True
            self.message_port_pub(_COMMAND, _TAG_REQUEST)

    def _hold(self, samples: np.ndarray) -> None:
        if len(samples):
            self._unchecked.append(samples.copy())
            self._unchecked_samples += len(samples)
            self.received(samples)

    def _check(self, stamp: Time) -> None:
        """Release the held samples if `stamp` continues them, and else leave a gap."""
        if not self.clock.started:
            self._checked.append(self.clock.restart(stamp))
        elif stamp == _UNDATED:
            self.is_dated = False
            self._checked.extend(self._unchecked)
        elif missing := self.clock.missing_samples(stamp):
            self.lost_samples(missing)
            self._checked.append(self.clock.restart(stamp))
        else:
            self._checked.extend(self._unchecked)
        self._unchecked.clear()
        self._unchecked_samples = 0
        self._has_asked = False

    def _give_samples(self, out: np.ndarray) -> int:
        given = 0
        while self._checked and given < len(out):
            item = self._checked.popleft()
            if isinstance(item, tuple):
                # Of two gaps with nothing between them, the later dates the next sample.
                self._next_tag = item
                continue
            if self._next_tag:
                tag_radio_time(self, self.nitems_written(0) + given, self._next_tag)
                self._next_tag = None
            count = min(len(item), len(out) - given)
            out[given : given + count] = item[:count]
            given += count
            if count < len(item):
                self._checked.appendleft(item[count:])
        return given

    def _take_report(self, message: Any) -> None:
        try:
            faults, time, overflowed = _parse_report(message)
        except (ValueError, TypeError, RuntimeError):
            self._dropped += 1
            return
        for status, detail in faults:
            self.sending_fault(status, detail, time)
        # Where there are timestamps they have shown the overflow already, and more exactly.
        if overflowed and not self.is_dated:
            self.lost_samples(0)


def _parse_report(message: Any) -> tuple[set[tuple[str, str]], Time | None, bool]:
    """The sink's faults with their time, and whether the source overflowed."""
    fields = pmt.cdr(message)
    if not pmt.is_dict(fields):
        raise ValueError("not a report of gr-uhd")
    codes = pmt.dict_ref(fields, pmt.intern("event_code"), pmt.PMT_NIL)
    names = [pmt.symbol_to_string(pmt.nth(i, codes)) for i in range(pmt.length(codes))]
    stamp = pmt.dict_ref(fields, pmt.intern("time_spec"), pmt.PMT_NIL)
    time = None
    if pmt.is_pair(stamp):
        time = max(0, pmt.to_long(pmt.car(stamp))), pmt.to_double(pmt.cdr(stamp))
    faults = {_SINK_EVENTS[name] for name in names if name in _SINK_EVENTS}
    return faults, time, pmt.dict_has_key(fields, pmt.intern("overflows"))


class uhd_adapter(gr.hier_block2):
    """Input 0 comes from the USRP source. Output 0 goes to the receiver, and output 1, if
    `transmit` is set, to the USRP sink.

    Message inputs: `tx` from the transmitter, and `async_msgs` from the source and the sink.
    Outputs: `command` to the source, and `faults` to the ranging node's `in`.
    Without `timed`, a burst is sent untimed as soon as the receive clock reaches its `tx_time`.
    """

    def __init__(self, sample_rate_hz: float, timed: bool = True, transmit: bool = True) -> None:
        outputs = 2 if transmit else 1
        gr.hier_block2.__init__(
            self,
            "uhd_adapter",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, gr.sizeof_gr_complex),
        )
        self.guard = _uhd_guard(sample_rate_hz, timed)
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
