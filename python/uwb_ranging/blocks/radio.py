"""Any radio, by the name of its profile."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

from ..errors import InputError
from ..radios.base_block import radio_block
from ..radios.profiles import RadioProfile, find_profile
from ..radios.settings import RadioFacts, RadioSettings, check_positive
from ..radios.uhd_device import open_usrp, set_gain, usrp_facts
from .soapy_radio import soapy_radio
from .uhd_adapter import uhd_adapter


class AttachedRadio(NamedTuple):
    front: Any  # has the ports: the samples, `tx` and `faults`
    state: radio_block  # has the clock, the counts of faults and the failure
    facts: Callable[[], RadioFacts]
    set_tx_gain_db: Callable[[float], None]
    set_rx_gain_db: Callable[[float], None]


def attach_radio(graph: Any, driver: str, settings: RadioSettings, timed: bool) -> AttachedRadio:
    """Opens a radio, and connects its blocks among themselves in `graph`."""
    if driver == "soapy":
        block = soapy_radio(**dataclasses.asdict(settings), timed=timed)
        return AttachedRadio(block, block, block.facts, block.set_tx_gain_db, block.set_rx_gain_db)
    source, sink, sample_rate_hz = open_usrp(settings)
    adapter = uhd_adapter(sample_rate_hz, timed, transmit=sink is not None)
    graph.connect(source, adapter)
    graph.msg_connect(adapter, "command", source, "command")
    if "async_msgs" in pmt.to_python(source.message_ports_out()):  # after gr-uhd 3.10.5.0
        graph.msg_connect(source, "async_msgs", adapter, "async_msgs")
    if sink is not None:
        graph.connect((adapter, 1), sink)
        graph.msg_connect(sink, "async_msgs", adapter, "async_msgs")
    return AttachedRadio(
        adapter,
        adapter.guard,
        functools.partial(usrp_facts, source, sink),
        functools.partial(set_gain, sink, "transmit"),
        functools.partial(set_gain, source, "receive"),
    )


class radio(gr.hier_block2):
    """Output 0 goes to the receiver. `tx` takes the transmitter's bursts, and `faults` goes to
    the ranging node's `in`.

    It transmits only with a `tx_gain_db`. Whatever is zero, empty or None comes from the profile.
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
        )
        signatures = gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "radio", *signatures)
        timed = (timestamps or profile.timestamps) == "timed"
        self._attached = attach_radio(self, profile.driver, settings, timed)
        self._transmits, self._usual_rx_gain_db = settings.transmits, profile.rx_gain_db
        self.connect(self._attached.front, self)
        self.message_port_register_hier_in("tx")
        self.message_port_register_hier_out("faults")
        self.msg_connect(self, "tx", self._attached.front, "tx")
        self.msg_connect(self._attached.front, "faults", self, "faults")

    @staticmethod
    def profile(name: str) -> RadioProfile:
        """For its `name`, `chip_rate_hz`, `sample_rate_hz` and `timestamps`."""
        return find_profile(name)

    def failure(self) -> str:
        """Why the radio is of no more use, or nothing."""
        return self._attached.state.failure

    def set_tx_gain_db(self, tx_gain_db: float | None) -> None:
        if (tx_gain_db is not None) != self._transmits:
            raise InputError("whether the radio transmits cannot change while the flowgraph runs")
        if tx_gain_db is not None:
            self._attached.set_tx_gain_db(tx_gain_db)

    def set_rx_gain_db(self, rx_gain_db: float | None) -> None:
        self._attached.set_rx_gain_db(self._usual_rx_gain_db if rx_gain_db is None else rx_gain_db)
