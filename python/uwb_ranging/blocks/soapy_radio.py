"""A SoapySDR transceiver with timed bursts.

gr-soapy cannot serve: its sink ignores `tx_time`, and its source does not notice timestamps that
jump. Here the driver reads straight into GNU Radio's buffer, and every timestamp is checked.
"""

import contextlib
import dataclasses
import queue
import threading
from typing import Any

import numpy as np

from ..block_parts.streams import WORK_DONE, tag_radio_time
from ..errors import InputError
from ..radios.base_block import chunk_samples, radio_block
from ..radios.clock import from_ns, to_ns
from ..radios.settings import RadioSettings
from ..radios.soapy_device import CHANNEL, adjust, import_soapy, open_device
from ..timebase import Time

_TIMEOUT_US = 500_000
_RETRY_S = 0.001
_WRITE_ATTEMPTS = 4
_STATUS_INTERVAL_S = 0.01
_MAX_REPORTS_AT_ONCE = 16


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
        )
        device, rate_hz = open_device(settings)
        super().__init__("soapy_radio", [], rate_hz, timed)
        self._soapy = import_soapy()
        self._device, self._settings = device, settings
        self._transmits = settings.transmits
        self._rx_stream: Any = None
        self._tx_stream: Any = None
        self._chunk_samples = chunk_samples(rate_hz)
        self._has_overflowed = False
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
            return self._read(outputs[0][: self._chunk_samples])
        except RuntimeError as error:
            self.vanished(str(error))
            return WORK_DONE

    def _open_streams(self) -> None:
        # A LimeSDR needs both streams set up before either starts, and stops both with either.
        soapy, device = self._soapy, self._device
        self._rx_stream = device.setupStream(soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, [CHANNEL])
        if self._transmits:
            self._tx_stream = device.setupStream(
                soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_CF32, [CHANNEL]
            )
        for stream in (self._tx_stream, self._rx_stream):
            if stream is not None and (code := device.activateStream(stream)):
                raise RuntimeError(soapy.errToStr(code))

    def _read(self, out: np.ndarray) -> int:
        """Fill `out`, from many packets if they are small: the scheduler's calls cost far more."""
        soapy, filled, errors = self._soapy, 0, 0
        while filled < len(out) and errors < _MAX_REPORTS_AT_ONCE:
            rest = out[filled:]
            result = self._device.readStream(self._rx_stream, [rest], len(rest), 0, _TIMEOUT_US)
            count, flags, time_ns = result.ret, result.flags, result.timeNs
            if count > 0:
                is_dated = flags & soapy.SOAPY_SDR_HAS_TIME and time_ns >= 0
                self._date(filled, from_ns(time_ns) if is_dated else None)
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
        """Tag the output sample at `position` if it starts the stream or follows a gap."""
        if not self.clock.started:
            self.is_dated = stamp is not None
        else:
            missing = self.clock.missing_samples(stamp) if stamp else 0
            if not missing and not self._has_overflowed:
                return
            self.lost_samples(missing)
            if stamp is None:
                self.clock.advance(self._chunk_samples)  # a guess, so that the gap shows
        time = self.clock.restart(stamp or self.clock.time)
        tag_radio_time(self, self.nitems_written(0) + position, time)

    def _transmit(self) -> None:
        has_status = True
        try:
            while not self.stopping.is_set() and not self.failure:
                with contextlib.suppress(queue.Empty):
                    self._write(*self._outbox.get(timeout=_STATUS_INTERVAL_S))
                has_status = has_status and self._read_status()
        except RuntimeError as error:
            self.vanished(str(error))

    def _write(self, samples: np.ndarray, time: Time | None) -> None:
        """A driver may take part of a burst at a time, and ends it only with the last part."""
        soapy = self._soapy
        flags = soapy.SOAPY_SDR_END_BURST | (soapy.SOAPY_SDR_HAS_TIME if time else 0)
        time_ns = to_ns(time) if time else 0
        attempts = _WRITE_ATTEMPTS
        while len(samples) and not self.stopping.is_set():
            written = self._device.writeStream(
                self._tx_stream, [samples], len(samples), flags, time_ns, _TIMEOUT_US
            ).ret
            if written > 0:
                samples = samples[written:]
                flags, time_ns = soapy.SOAPY_SDR_END_BURST, 0
            elif written in (0, soapy.SOAPY_SDR_TIMEOUT) and attempts > 1:
                attempts -= 1
            else:
                self._report(written, time)
                return

    def _read_status(self) -> bool:
        """Returns whether the driver gives reports at all."""
        soapy = self._soapy
        for _ in range(_MAX_REPORTS_AT_ONCE):
            report = self._device.readStreamStatus(self._tx_stream, 0)
            if report.ret in (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_NOT_SUPPORTED):
                return bool(report.ret == soapy.SOAPY_SDR_TIMEOUT)
            if report.ret < 0:
                is_dated = report.flags & soapy.SOAPY_SDR_HAS_TIME and report.timeNs > 0
                self._report(report.ret, from_ns(report.timeNs) if is_dated else None)
        return True

    def _report(self, code: int, time: Time | None) -> None:
        if code == self._soapy.SOAPY_SDR_TIME_ERROR:
            self.fault("late_burst", "a frame reached the radio after its send time", time)
        else:
            cause = self._soapy.errToStr(code)
            self.fault("underflow", f"the radio did not send a whole frame ({cause})", time)
