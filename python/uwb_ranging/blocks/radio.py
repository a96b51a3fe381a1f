"""Any radio, by the name of its profile."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

from gnuradio import gr

from .._blocks import radio_stream, tap_source
from ..errors import InputError
from ..radios.log import keep_logging
from ..radios.profiles import RadioProfile, find_profile
from ..radios.settings import RadioFacts, RadioSettings, check_positive, check_windows, sample_bytes
from ..radios.uhd_device import open_usrp, set_gain, usrp_facts
from .soapy_radio import soapy_radio


class OpenRadio(NamedTuple):
    block: radio_stream
    facts: Callable[[], RadioFacts]
    set_tx_gain_db: Callable[[float], None]
    set_rx_gain_db: Callable[[float], None]


def open_radio(driver: str, settings: RadioSettings, timed: bool, sample_format: str) -> OpenRadio:
    """A blank `sample_format` is sc16 where the driver gives it."""
    check_windows(settings, timed)
    if driver == "soapy":
        soapy = soapy_radio(
            **dataclasses.asdict(settings), timed=timed, sample_format=sample_format
        )
        return OpenRadio(soapy, soapy.facts, soapy.set_tx_gain_db, soapy.set_rx_gain_db)
    source, sink, streams = open_usrp(settings, sample_format)
    block = radio_stream("usrp", streams, timed, settings.windowed)
    keep_logging(block.notes)
    return OpenRadio(
        block,
        functools.partial(usrp_facts, source, sink),
        functools.partial(set_gain, sink, "transmit"),
        functools.partial(set_gain, source, "receive"),
    )


class radio(gr.hier_block2):
    """Output 0 goes to the receiver. `tx` takes the transmitter's bursts, and `faults` goes to
    the ranging node's `in`.

    It transmits only with a `tx_gain_db`. Whatever is zero, empty or None comes from the profile.
    `windowed` receives only when the node expects a frame. With `monitor`, output 1 has the same
    samples as complex floats, for plots and files. If those stall, only they lose samples.
    """

    def __init__(
        self,
        radio: str,
        frequency_hz: float,
        sample_rate_hz: float = 0.0,
        *,
        tx_gain_db: float | None = None,
        rx_gain_db: float | None = None,
        args: str = "",
        stream_args: str = "",
        antenna: str = "",
        tx_antenna: str = "",
        clock_source: str = "",
        timestamps: str = "",
        tuned_frequency_hz: float | None = None,
        windowed: bool = False,
        sample_format: str = "cf32",
        monitor: bool = False,
    ) -> None:
        profile = find_profile(radio)
        if timestamps not in ("", "timed", "self"):
            raise InputError(f"timestamps must be timed or self, not {timestamps!r}")
        rate_hz = sample_rate_hz or profile.sample_rate_hz
        check_positive("sample rate", rate_hz)
        settings = RadioSettings(
            profile.with_clock(args or profile.args, rate_hz),
            rate_hz,
            frequency_hz,
            tx_gain_db,
            profile.rx_gain_db if rx_gain_db is None else rx_gain_db,
            antenna or profile.antenna,
            tx_antenna or profile.tx_antenna,
            clock_source,
            tuned_frequency_hz or None,
            stream_args,
            windowed,
        )
        sizes = [sample_bytes(sample_format), gr.sizeof_gr_complex][: 2 if monitor else 1]
        outputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        gr.hier_block2.__init__(self, "radio", gr.io_signature(0, 0, 0), outputs)
        timed = (timestamps or profile.timestamps) == "timed"
        self._open = open_radio(profile.driver, settings, timed, sample_format)
        self._transmits, self._usual_rx_gain_db = settings.transmits, profile.rx_gain_db
        block = self._open.block
        self.connect(block, self)
        if monitor:
            self.connect(tap_source(block._add_tap()), (self, 1))
        self.message_port_register_hier_in("tx")
        self.message_port_register_hier_out("faults")
        self.msg_connect(self, "tx", block, "tx")
        self.msg_connect(block, "faults", self, "faults")

    @staticmethod
    def profile(name: str) -> RadioProfile:
        """For its `name`, `chip_rate_hz`, `sample_rate_hz` and `timestamps`."""
        return find_profile(name)

    def failure(self) -> str:
        """Why the radio is of no more use, or nothing."""
        return self._open.block.failure

    def set_tx_gain_db(self, tx_gain_db: float | None) -> None:
        if (tx_gain_db is not None) != self._transmits:
            raise InputError("whether the radio transmits cannot change while the flowgraph runs")
        if tx_gain_db is not None:
            self._open.set_tx_gain_db(tx_gain_db)

    def set_rx_gain_db(self, rx_gain_db: float | None) -> None:
        self._open.set_rx_gain_db(self._usual_rx_gain_db if rx_gain_db is None else rx_gain_db)
