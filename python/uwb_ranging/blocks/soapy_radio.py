"""A SoapySDR transceiver with timed bursts.

gr-soapy cannot serve: its sink ignores `tx_time`, and its source does not notice timestamps that
jump. Here the driver reads straight into GNU Radio's buffer, and every timestamp is checked.
"""

import contextlib
import dataclasses
import logging
import queue
import threading
import time as wall_clock
from typing import Any

import numpy as np

from ..block_parts.streams import WORK_DONE, tag_radio_time
from ..errors import InputError
from ..radios.base_block import chunk_samples, radio_block
from ..radios.clock import DriverTime
from ..radios.settings import RadioFacts, RadioSettings
from ..radios.soapy_device import adjust, import_soapy, open_device, open_stream, soapy_facts
from ..timebase import Time, seconds_between

_TIMEOUT_US = 500_000
_RETRY_S = 0.001
_WRITE_ATTEMPTS = 4
_STATUS_INTERVAL_S = 0.01
_MAX_REPORTS_AT_ONCE = 16
_LEAST_NOTICE_S = 0.0005  # for a burst's first samples to cross USB
_QUEUED_PIECES = 4  # that a driver takes before its writes wait for the radio

logger = logging.getLogger(__name__)


class soapy_radio(radio_block):
    """Output 0 goes to the receiver. `tx` takes the transmitter's bursts, and `faults` goes to
    the ranging node's `in`.

    It transmits only with a `tx_gain_db`. Without `timed`, a burst is sent untimed as soon as the
    receive clock reaches its `tx_time`. `tuned_frequency_hz` tunes the receiving side alone.
    """

    def __init__(
        self,
        args: str,
        sample_rate_hz: float,
        frequency_hz: float,
        tx_gain_db: float | None = None,
        rx_gain_db: float | None = None,
        antenna: str = "",
        tx_antenna: str = "",
        clock_source: str = "",
        timed: bool = True,
        tuned_frequency_hz: float | None = None,
        stream_args: str = "",
    ) -> None:
        settings = RadioSettings(
            args,
            sample_rate_hz,
            frequency_hz,
            tx_gain_db,
            rx_gain_db,
            antenna,
            tx_antenna,
            clock_source,
            tuned_frequency_hz,
            stream_args,
        )
        device, true_hz = open_device(settings)
        driver_time = DriverTime(true_hz, sample_rate_hz)
        rate_hz = driver_time.sample_rate_hz
        super().__init__("soapy_radio", [], rate_hz, timed)
        self._soapy = import_soapy()
        self._device, self._settings = device, settings
        self._transmits = settings.transmits
        self._rx_stream: Any = None
        self._tx_stream: Any = None
        self._chunk_samples = chunk_samples(rate_hz)
        self.set_output_multiple(self._chunk_samples)
        self._has_overflowed = False
        self._driver_time = driver_time
        self._rx_packet_samples = 0
        self._joins_packets = False  # until a read gives more than one
        self._gaps: list[tuple[int, Time]] = []  # in the samples just read: position and time
        self._unchecked = np.zeros(0, np.complex64)
        self._unchecked_time: Time | None = None
        self._was_written_whole = False
        self._has_status = True
        self._has_warned_of_holes = False
        self._outbox: queue.SimpleQueue[tuple[np.ndarray, Time | None]] = queue.SimpleQueue()
        self._sender: threading.Thread | None = None

    def set_frequency_hz(self, frequency_hz: float) -> None:
        self._adjust(frequency_hz=frequency_hz)

    def set_tx_gain_db(self, tx_gain_db: float | None) -> None:
        self._adjust(tx_gain_db=tx_gain_db)

    def set_rx_gain_db(self, rx_gain_db: float | None) -> None:
        self._adjust(rx_gain_db=rx_gain_db)

    def _adjust(self, **changes: Any) -> None:
        settings = dataclasses.replace(self._settings, **changes)
        adjust(self._device, settings, self._settings)
        self._settings = settings

    def facts(self) -> RadioFacts:
        return soapy_facts(self._device, self._transmits)

    def start(self) -> bool:
        super().start()
        try:
            self._open_streams()
        except (RuntimeError, InputError) as error:
            self.fail(f"the radio cannot stream: {error}")
        if self._transmits and not self.failure:
            # Writes block until the radio has room, which must not hold up the receiver.
            self._sender = threading.Thread(target=self._transmit, name="soapy tx", daemon=True)
            self._sender.start()
        return True

    def stop(self) -> bool:
        super().stop()
        if self._sender:
            self._sender.join()
        for stream in (self._tx_stream, self._rx_stream):
            if stream is not None:
                with contextlib.suppress(RuntimeError):  # a lost device has nothing left to stop
                    self._device.deactivateStream(stream)
                    self._device.closeStream(stream)
        self._sender = self._tx_stream = self._rx_stream = None
        return True

    def send(self, samples: np.ndarray, time: Time | None) -> None:
        if self._transmits:
            self._outbox.put((samples, time))
        else:
            self.fail("the radio was asked to transmit, but was given no transmit gain")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return []

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.failure:
            return WORK_DONE
        try:
            return self._give(outputs[0][: self._chunk_samples])
        except RuntimeError as error:
            self.vanished(str(error))
            return WORK_DONE

    def _open_streams(self) -> None:
        # A LimeSDR needs both streams set up before either starts, and stops both with either.
        soapy, device = self._soapy, self._device
        self._rx_stream = open_stream(device, soapy.SOAPY_SDR_RX, self._settings)
        self._rx_packet_samples = device.getStreamMTU(self._rx_stream)
        if self._transmits:
            self._tx_stream = open_stream(device, soapy.SOAPY_SDR_TX, self._settings)
        for stream in (self._tx_stream, self._rx_stream):
            if stream is not None and (code := device.activateStream(stream)):
                raise RuntimeError(soapy.errToStr(code))

    def _give(self, out: np.ndarray) -> int:
        while True:
            self._gaps.clear()
            count = self._read(out)
            if not count:
                return 0
            if self._joins_packets and self.is_dated:
                count = self._swap_for_checked(out, count)
            if count or self.stopping.is_set():
                break
        for position, time in self._gaps:
            tag_radio_time(self, self.nitems_written(0) + position, time)
        return count

    def _swap_for_checked(self, out: np.ndarray, count: int) -> int:
        """A LimeSDR fills a whole request, across gaps, and gives only its first sample's time. So
        the samples of a read wait until the next one's time shows that none are missing."""
        checked, checked_time = self._unchecked, self._unchecked_time
        start, self._unchecked_time = self._gaps[-1] if self._gaps else (0, None)
        self._unchecked = out[start:count].copy()
        if self._gaps:
            return 0
        self._gaps = [(0, checked_time)] if checked_time else []
        out[: len(checked)] = checked
        return len(checked)

    def _read(self, out: np.ndarray) -> int:
        """Fill `out`, from many packets if they are small: the scheduler's calls cost far more."""
        soapy, filled, errors = self._soapy, 0, 0
        while filled < len(out) and errors < _MAX_REPORTS_AT_ONCE:
            rest = out[filled:]
            result = self._device.readStream(self._rx_stream, [rest], len(rest), 0, _TIMEOUT_US)
            count, flags, time_ns = result.ret, result.flags, result.timeNs
            if count > 0:
                is_dated = flags & soapy.SOAPY_SDR_HAS_TIME and time_ns >= 0
                self._date(filled, self._driver_time.follow(time_ns) if is_dated else None)
                self._joins_packets |= count > self._rx_packet_samples
                self.received(rest[:count])
                self._has_overflowed = bool(flags & soapy.SOAPY_SDR_END_ABRUPT)
                filled += count
            elif count in (0, soapy.SOAPY_SDR_TIMEOUT):
                if filled or not self._waits_again():
                    break
            else:
                # Any error may have cost samples. If it lasts, the watchdog ends the run.
                self._has_overflowed = True
                errors += 1
        return filled

    def _waits_again(self) -> bool:
        """After a call that gives nothing the scheduler sleeps for 250 ms, and samples overflow."""
        return self.was_heard_lately() and not self.stopping.wait(_RETRY_S)

    def _date(self, position: int, stamp: Time | None) -> None:
        """Note the time of the sample at `position` if it starts the stream or follows a gap."""
        if not self.clock.started:
            self.is_dated = stamp is not None
        else:
            missing = self.clock.missing_samples(stamp) if stamp else 0
            if not missing and not self._has_overflowed:
                return
            self.lost_samples(missing)
            if stamp is None:
                self.clock.advance(self._chunk_samples)  # a guess, so that the gap shows
        self._gaps.append((position, self.clock.restart(stamp or self.clock.time)))

    def _transmit(self) -> None:
        try:
            while not self.stopping.is_set() and not self.failure:
                with contextlib.suppress(queue.Empty):
                    self._write(*self._outbox.get(timeout=_STATUS_INTERVAL_S))
                self._has_status = self._has_status and self._read_status()
        except RuntimeError as error:
            self.vanished(str(error))

    def _write(self, samples: np.ndarray, time: Time | None) -> None:
        """A driver may take part of a burst at a time, and ends it only with the last part."""
        soapy = self._soapy
        flags = soapy.SOAPY_SDR_END_BURST | (soapy.SOAPY_SDR_HAS_TIME if time else 0)
        time_ns = self._driver_time.to_ns(time) if time else 0
        if time and self._is_late(time, _LEAST_NOTICE_S):
            return
        attempts, length, began_s = _WRITE_ATTEMPTS, len(samples), wall_clock.monotonic()
        packet_samples = self._device.getStreamMTU(self._tx_stream)
        while len(samples) and not self.stopping.is_set():
            written = self._device.writeStream(
                self._tx_stream, [samples], len(samples), flags, time_ns, _TIMEOUT_US
            ).ret
            if written > 0:
                self._was_written_whole = written == length
                # A write of several packets may have waited for the burst to begin.
                if time and time_ns and written <= packet_samples:
                    self._is_late(time, 0.0)
                samples = samples[written:]
                flags, time_ns = soapy.SOAPY_SDR_END_BURST, 0
            elif written in (0, soapy.SOAPY_SDR_TIMEOUT) and attempts > 1:
                attempts -= 1
            else:
                self._was_written_whole = False
                self._report(written, time)
                return
        if not time and not self._has_status:
            self._check_pace(length + _QUEUED_PIECES * packet_samples, began_s)

    def _is_late(self, time: Time, notice_s: float) -> bool:
        """The receive clock lags by the driver's buffers, and a bladeRF sends a late burst late
        without a word. So ask the radio for its time, and report what it would not."""
        if not self._device.hasHardwareTime():
            return False
        now = self._driver_time.from_ns(self._device.getHardwareTime())
        is_late = seconds_between(now, time) < notice_s
        if is_late:
            self._report(self._soapy.SOAPY_SDR_TIME_ERROR, time)
        return is_late

    def _check_pace(self, samples: int, began_s: float) -> None:
        """A Pluto sends each piece as it comes, and reports nothing when it runs dry."""
        spent_s = wall_clock.monotonic() - began_s
        if spent_s > samples / self.sample_rate_hz and not self._has_warned_of_holes:
            self._has_warned_of_holes = True
            logger.warning(
                "the radio took a frame more slowly than it sends, so the frame may have holes. "
                "If exchanges fail with own_frame_not_heard, lower the sample rate"
            )

    def _read_status(self) -> bool:
        """Returns whether the driver gives reports at all."""
        soapy = self._soapy
        for _ in range(_MAX_REPORTS_AT_ONCE):
            report = self._device.readStreamStatus(self._tx_stream, 0)
            if report.ret in (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_NOT_SUPPORTED):
                return bool(report.ret == soapy.SOAPY_SDR_TIMEOUT)
            if report.ret < 0:
                is_dated = report.flags & soapy.SOAPY_SDR_HAS_TIME and report.timeNs > 0
                time = self._driver_time.from_ns(report.timeNs) if is_dated else None
                # A radio that holds all of a burst cannot starve, whenever it dates its idling.
                is_idling = self.sent.reports_idling and self._was_written_whole
                if not (is_idling and report.ret == soapy.SOAPY_SDR_UNDERFLOW):
                    self._report(report.ret, time)
        return True

    def _report(self, code: int, time: Time | None) -> None:
        if code == self._soapy.SOAPY_SDR_TIME_ERROR:
            self.sending_fault("late_burst", "a frame reached the radio after its send time", time)
        else:
            cause = self._soapy.errToStr(code)
            self.sending_fault("underflow", f"the radio did not send a whole frame ({cause})", time)
