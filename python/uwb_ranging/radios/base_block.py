"""What the UHD and SoapySDR blocks share: sending on the receive clock, and faults."""

import heapq
import itertools
import logging
import threading
import time as wall_clock
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._blocks import keep_thread_state, to_dict, to_message
from ..io.excerpt import LoudestExcerpt
from ..timebase import TICKS_PER_SECOND, Time, to_ticks
from .clock import StreamClock
from .sent_bursts import SentBursts
from .settings import check_positive

# Long enough that a Python block's cost per call vanishes, and short beside a host's reply.
CHUNK_S = 0.004

_ADVICE = {
    "overflow": "lower the sample rate, or free the host",
    "late_burst": "lengthen the reply time",
    "underflow": "lower the sample rate, or free the host",
}
_FAULTS = pmt.intern("faults")
# A radio sends in the order written, so a burst for much later would hold up an earlier one.
_HAND_OVER_TICKS = TICKS_PER_SECOND // 4
_MAX_WAITING_BURSTS = 256
_BACKLOG_S = 0.2
_MAX_BACKLOG_SAMPLES = 1 << 22
_MAX_SECONDS = 2**63 // 10**9  # SoapySDR counts nanoseconds in 63 bits
_WATCH_S = 0.1
_LATELY_S = 0.5
_SILENCE_S = 3.0
_FIRST_SAMPLE_S = 10.0
_LOG_INTERVAL_S = 1.0

logger = logging.getLogger(__name__)


class radio_block(gr.basic_block):
    """Gives a radio's samples, takes bursts on `tx`, and reports on `faults`.

    A subclass writes `send`, and calls `received` for the samples that arrive.
    """

    def __init__(
        self, name: str, in_sig: Sequence[Any], sample_rate_hz: float, timed: bool
    ) -> None:
        check_positive("sample rate", sample_rate_hz)
        gr.basic_block.__init__(self, name=name, in_sig=in_sig, out_sig=[np.complex64])
        self.sample_rate_hz = sample_rate_hz
        self.timed = timed
        self.clock = StreamClock(sample_rate_hz)
        self.is_dated = True  # until the radio shows that it gives no timestamps
        self.counts = dict.fromkeys(_ADVICE, 0)
        self.failure = ""  # why the radio is of no more use
        self.excerpt: LoudestExcerpt | None = None  # takes the samples while it is set
        self.sent = SentBursts(sample_rate_hz)
        self.least_notice_s = np.inf  # that a timed burst has had, by the receive clock
        self.stopping = threading.Event()
        self._dropped = 0
        self._waiting: list[tuple[int, int, dict[str, Any]]] = []
        self._order = itertools.count()
        self._silent_s = 0.0
        self._logged_at_s: dict[str, float] = {}
        self._fault_lock = threading.Lock()
        # A process's first conversion of an array takes 10 ms, which the first reply cannot spare.
        to_dict(to_message({"data": np.zeros(1, np.complex64)}))

        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_output_buffer(0, buffer_samples(sample_rate_hz))
        self.message_port_register_out(_FAULTS)
        self.message_port_register_in(pmt.intern("tx"))
        self.set_msg_handler(pmt.intern("tx"), self._take_burst)

    def dropped(self) -> int:
        """The number of malformed messages so far."""
        return self._dropped

    def start(self) -> bool:
        keep_thread_state()
        self.stopping.clear()
        self._silent_s = 0.0
        threading.Thread(target=self._watch, name="radio watchdog", daemon=True).start()
        return True

    def stop(self) -> bool:
        self.stopping.set()
        return True

    def send(self, samples: np.ndarray, time: Time | None) -> None:
        raise NotImplementedError

    def received(self, samples: np.ndarray) -> None:
        self._silent_s = 0.0
        self.clock.advance(len(samples))
        if excerpt := self.excerpt:
            excerpt.take(samples.copy())
        self._send_due_bursts()

    def was_heard_lately(self) -> bool:
        return self._silent_s < _LATELY_S

    def fault(self, status: str, detail: str, time: Time | None = None) -> None:
        """Count, publish and log a fault, from any thread. By default it happened now."""
        fields = {"kind": "fault", "status": status, "time": time or self.clock.time}
        self.message_port_pub(_FAULTS, to_message(fields))
        with self._fault_lock:
            self.counts[status] += 1
            now_s = wall_clock.monotonic()
            if now_s - self._logged_at_s.get(status, -np.inf) < _LOG_INTERVAL_S:
                return
            self._logged_at_s[status] = now_s
        logger.warning(
            "%s: %s. If it recurs, %s", status.replace("_", " "), detail, _ADVICE[status]
        )

    def sending_fault(self, status: str, detail: str, time: Time | None) -> None:
        """Takes a driver's report. It is a fault if it is the first on a frame."""
        if self.sent.is_news(status, time):
            self.fault(status, detail, time)

    def lost_samples(self, missing: int) -> None:
        """Report an overflow. With `missing` zero, the radio does not say how long it was."""
        if missing < 0:
            self.fault("overflow", f"the radio's clock went back by {-missing} samples")
        else:
            self.fault("overflow", f"{missing or 'some'} received samples were lost")

    def fail(self, cause: str) -> None:
        if not self.failure:
            self.failure = cause
            logger.error("%s", cause)

    def vanished(self, symptom: str) -> None:
        self.fail(f"the radio device was lost ({symptom}): check its cable and power")

    def _take_burst(self, message: Any) -> None:
        try:
            burst = to_dict(message)
            if burst.get("kind", "frame") != "frame" or burst.get("status", "ok") != "ok":
                return
            time, samples = burst.get("tx_time", (0, 0.0)), burst["data"]
            is_time = isinstance(time, tuple) and time[0] < _MAX_SECONDS and 0 <= time[1] <= 1
            is_usable = is_time and samples.dtype == np.complex64 and samples.size > 0
        except (ValueError, TypeError, LookupError, AttributeError):
            is_usable = False
        if not is_usable or len(self._waiting) >= _MAX_WAITING_BURSTS:
            self._dropped += 1
            return
        heapq.heappush(self._waiting, (to_ticks(time), next(self._order), burst))
        self._send_due_bursts()

    def _send_due_bursts(self) -> None:
        now_ticks = self.clock.ticks
        horizon_ticks = now_ticks + (_HAND_OVER_TICKS if self.timed else 0)
        while self._waiting and self._waiting[0][0] <= horizon_ticks and not self.failure:
            due_ticks, _, burst = heapq.heappop(self._waiting)
            time = burst.get("tx_time") if self.timed else None
            if time is not None:
                notice_s = (due_ticks - now_ticks) / TICKS_PER_SECOND
                self.least_notice_s = min(self.least_notice_s, notice_s)
            if time is not None and not self.is_dated:
                self.fail("this radio has no timestamps to send by: use `--timestamps self`")
            elif time is not None and due_ticks <= now_ticks:
                # Some drivers would send it anyway, at a time that the node does not know.
                late_ms = (now_ticks - due_ticks) / TICKS_PER_SECOND * 1e3
                self.fault("late_burst", f"a frame was ready {late_ms:.1f} ms too late to send")
            else:
                self.sent.add(len(burst["data"]), time)
                self.send(burst["data"], time)

    def _watch(self) -> None:
        # Waits are counted, not timed, so that a process that was suspended blames no radio.
        while not self.stopping.wait(_WATCH_S) and not self.failure:
            self._silent_s += _WATCH_S
            limit_s = _SILENCE_S if self.clock.started else _FIRST_SAMPLE_S
            if self._silent_s > limit_s:
                self.vanished(f"no samples for {limit_s:g} s")


def chunk_samples(sample_rate_hz: float) -> int:
    return max(1024, round(sample_rate_hz * CHUNK_S))


def buffer_samples(sample_rate_hz: float) -> int:
    """GNU Radio's default buffer would wake every block thousands of times a second, and let the
    radio overflow whenever the receiver has to wait for a core."""
    backlog = min(round(sample_rate_hz * _BACKLOG_S), _MAX_BACKLOG_SAMPLES)
    return max(8 * chunk_samples(sample_rate_hz), backlog)
