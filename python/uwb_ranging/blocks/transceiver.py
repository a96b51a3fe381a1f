"""A whole ranging node between two continuous streams."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gnuradio import gr

from .._blocks import burst_to_stream
from .._core import FIRST_PATH_METHODS, PhyMode, min_reaction_s
from ..block_parts.mode_change import checked_change
from ..block_parts.node_setters import NodeSetters
from ..block_parts.stream_node import StreamNode
from ..decoding.custom_method import method_of
from ..decoding.settings import CLOCK_OFFSET_PPM, FALSE_ALARM_RATE_HZ, ReceiverSettings
from ..errors import InputError
from ..io.learnt_pulse import LearntSource, load_learnt_pulse
from ..protocols.node import Node
from ..protocols.settings import NodeSettings
from ..pulses import REFERENCE, PulseSource
from ..station import ChainSettings, RangeCallback
from .transmitter import transmitter


class transceiver(gr.hier_block2, NodeSetters):
    """Two of these, with any blocks between them, are a ranging loopback.

    Both streams begin at time 0 on the node's clock. The output runs `lead_samples` ahead of the
    input, which is how much the blocks between may hold back, and it ends with the node's `count`
    or with the input. Further `settings` are those of `ranging_node`.
    """

    def __init__(
        self,
        mode: PhyMode,
        sample_rate_hz: float,
        role: str = "initiator",
        protocol: str = "ds",
        *,
        on_range: RangeCallback | None = None,
        amplitude: float = 0.5,
        receiver: str = "coherent",
        method: str | Callable[..., Any] = FIRST_PATH_METHODS[0],
        max_clock_offset_ppm: float = CLOCK_OFFSET_PPM,
        false_alarm_rate_hz: float = FALSE_ALARM_RATE_HZ,
        lead_samples: int = 1 << 16,
        pulse: PulseSource = REFERENCE,
        tuned_frequency_hz: float | None = None,
        expect_pulse: LearntSource = None,
        **settings: Any,
    ) -> None:
        node = NodeSettings(mode, role, protocol, **settings)
        mode.check_sample_rate(sample_rate_hz)
        if lead_samples not in range(1 << 10, (1 << 24) + 1):
            raise InputError(f"lead_samples must be from 1024 to 2**24, not {lead_samples}")
        search = ReceiverSettings(
            receiver,
            method_of(method),
            False,
            max_clock_offset_ppm,
            tuned_frequency_hz,
            load_learnt_pulse(expect_pulse),
            false_alarm_rate_hz,
        )
        chain = ChainSettings.for_node(node, sample_rate_hz, search)
        machine = Node(node, min_reaction_s(mode) + lead_samples / sample_rate_hz)
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("uwb_transceiver", stream, stream)

        # GNU Radio refuses a loop of streams, so only messages lead from the input to the output.
        self._source = burst_to_stream(sample_rate_hz, 2 * int(lead_samples))
        self._node = StreamNode(machine, chain, int(lead_samples), on_range, self._source)
        self._transmitter = transmitter(
            mode, sample_rate_hz, amplitude, chain.sts_key, chain.sts_iv, pulse=pulse
        )
        self.connect(self, self._node)
        self.msg_connect(self._node, "tx", self._transmitter, "in")
        self.msg_connect(self._transmitter, "out", self._source, "in")
        self.connect(self._source, self)
        for port in ("ranges", "frames"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._node, port, self, port)
        self._ranging, self._first_mode = machine, mode
        self._calibration = node.calibration
        self._search = search  # as asked for, without a calibration's pulse
        self._mode, self._sample_rate_hz = mode, sample_rate_hz

    def set_mode(self, mode: PhyMode) -> None:
        # Tried on a twin of the receiver, so that the caller hears of a refusal, and not the node.
        self._search.kernels(checked_change(self._first_mode, mode), self._sample_rate_hz)
        self._transmitter.set_mode(mode)  # checks the pulse. Each frame has the node's mode
        super().set_mode(mode)  # the node tells the receiver
        self._mode = mode

    def set_amplitude(self, amplitude: float) -> None:
        self._transmitter.set_amplitude(amplitude)

    def set_method(self, method: str | Callable[..., Any]) -> None:
        self._time_with(replace(self._search, method=method_of(method)))

    def set_expect_pulse(self, expect_pulse: LearntSource) -> None:
        self._time_with(replace(self._search, expect_pulse=load_learnt_pulse(expect_pulse)))

    def set_calibration(self, calibration: Any) -> None:
        loaded = NodeSettings(self._first_mode, calibration=calibration).calibration
        self._search.or_expecting(loaded and loaded.pulse)  # refuses before anything changes
        super().set_calibration(loaded)
        self._calibration = loaded
        self._time_with(self._search)

    def _time_with(self, asked: ReceiverSettings) -> None:
        timing = asked.or_expecting(self._calibration and self._calibration.pulse)
        self._search, kernels = asked, self._node.receiver.kernels
        self._node.changes.append(partial(kernels.set_method, timing.method, timing.expect_pulse))

    def set_max_clock_offset_ppm(self, max_clock_offset_ppm: float) -> None:
        self._set_thresholds(replace(self._search, max_clock_offset_ppm=max_clock_offset_ppm))

    def set_false_alarm_rate_hz(self, false_alarm_rate_hz: float) -> None:
        self._set_thresholds(replace(self._search, false_alarm_rate_hz=false_alarm_rate_hz))

    def _set_thresholds(self, search: ReceiverSettings) -> None:
        search.kernels(self._mode, self._sample_rate_hz)  # a twin, as in `set_mode`
        self._search = search
        thresholds = search.max_clock_offset_ppm, search.false_alarm_rate_hz
        self._node.changes.append(partial(self._node.receiver.kernels.set_thresholds, *thresholds))

    def set_pulse(self, pulse: PulseSource) -> None:
        self._transmitter.set_pulse(pulse)

    def error(self) -> Exception | None:
        """What stopped the node, such as an exception in `on_range`, or a stall."""
        return self._node.error()

    def finished(self) -> bool:
        """Whether an initiator has done its last exchange."""
        return self._node.finished()
