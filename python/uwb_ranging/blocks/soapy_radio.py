"""A SoapySDR transceiver with timed bursts.

gr-soapy cannot serve: its sink ignores `tx_time`, and its source does not notice timestamps that
jump. Here the driver reads straight into GNU Radio's buffer, and every timestamp is checked.
"""

import dataclasses
from typing import Any

from .._blocks import radio_stream
from ..radios.log import keep_logging
from ..radios.settings import RadioFacts, RadioSettings, check_windows, sample_bytes
from ..radios.soapy_device import adjust, open_device, soapy_facts
from ..radios.soapy_streams import soapy_streams


class soapy_radio(radio_stream):
    """Output 0 goes to the receiver. `tx` takes the transmitter's bursts, and `faults` goes to
    the ranging node's `in`.

    It transmits only with a `tx_gain_db`. Without `timed`, a burst is sent untimed as soon as the
    receive clock reaches its `tx_time`. `tuned_frequency_hz` tunes the receiving side alone.
    `windowed` receives only when the node expects a frame. `sample_format` is cf32 or sc16, or
    blank for whichever the driver gives.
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
        windowed: bool = False,
        sample_format: str = "cf32",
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
            windowed,
        )
        check_windows(settings, timed)
        sample_bytes(sample_format or "cf32")
        device, true_hz = open_device(settings)
        streams = soapy_streams(device, true_hz, settings, sample_format)
        super().__init__("soapy_radio", streams, timed, windowed)
        self._device, self._settings = device, settings
        keep_logging(self.notes)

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
        return soapy_facts(self._device, self._settings.transmits)
