"""Sets a SoapySDR device's streams up, for the C++ block that reads and writes them."""

import contextlib
import math
import sys
from typing import Any

from .._blocks import RadioDevice, soapy_device
from .settings import RadioSettings, stream_arguments
from .soapy_device import CHANNEL, import_soapy

_BUFFERED_S = 0.1
_BUFFER_SAMPLES = 32768
_LEAST_BUFFERS = 32


class _SoapyStreams:
    def __init__(self, device: Any, settings: RadioSettings) -> None:
        self._device, self._settings = device, settings
        self.offers_sc16 = "CS16" in device.getStreamFormats(import_soapy().SOAPY_SDR_RX, CHANNEL)
        self._streams: list[Any] = []

    def set_up(self, as_sc16: bool) -> tuple[int, ...]:
        """The addresses of the receive and the transmit stream, and their packets' lengths."""
        soapy = import_soapy()
        rx = self._open(soapy.SOAPY_SDR_RX, "CS16" if as_sc16 else "CF32")
        tx = self._open(soapy.SOAPY_SDR_TX, "CF32") if self._settings.transmits else (0, 0)
        return rx[0], tx[0], rx[1], tx[1]

    def tear_down(self) -> None:
        while self._streams:
            stream = self._streams.pop()
            with contextlib.suppress(RuntimeError):  # a lost device has nothing left to stop
                self._device.deactivateStream(stream)
                self._device.closeStream(stream)

    def _open(self, direction: int, sample_format: str) -> tuple[int, int]:
        """A bladeRF's default buffers hold 3 ms, which is less than a busy host may keep a thread
        waiting. So a driver that offers a number and a length of buffers is asked for more."""
        offered = {each.key for each in self._device.getStreamArgsInfo(direction, CHANNEL)}
        args = {}
        if {"buffers", "buflen"} <= offered:
            # Up to half of them are with the USB controller.
            count = 2 * math.ceil(_BUFFERED_S * self._settings.sample_rate_hz / _BUFFER_SAMPLES)
            args = {"buffers": str(max(count, _LEAST_BUFFERS)), "buflen": str(_BUFFER_SAMPLES)}
        args |= stream_arguments(self._settings.stream_args)
        self._streams.append(self._device.setupStream(direction, sample_format, [CHANNEL], args))
        return int(self._streams[-1]), self._device.getStreamMTU(self._streams[-1])


def soapy_streams(
    device: Any, true_hz: float, settings: RadioSettings, sample_format: str
) -> RadioDevice:
    """A blank `sample_format` is sc16 if that is the driver's own."""
    library, streams = str(sys.modules["_SoapySDR"].__file__), _SoapyStreams(device, settings)
    rates_hz = true_hz, settings.sample_rate_hz
    return soapy_device(
        library, int(device.this), streams, *rates_hz, sample_format, settings.transmits
    )
