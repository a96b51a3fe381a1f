"""Open and tune a USRP through gr-uhd's source and sink, which themselves never stream."""

import contextlib
from typing import Any

from .._blocks import RadioDevice, uhd_device
from ..errors import InputError
from .profiles import clock_advice
from .settings import (
    RadioFacts,
    RadioSettings,
    argument_names,
    check_achieved,
    check_listed,
    check_locked,
    check_no_gain,
    check_within,
    not_found,
    stream_arguments,
    with_defaults,
)

# On USB, the default of 16 frames holds 1.6 ms at 20 MS/s: less than a busy host may keep a thread
# waiting. These hold 100 ms, in 10 of the 16 MB that Linux allows USB by default. A network radio's
# samples wait in a socket's buffer instead.
_USB_BUFFERS = ("num_recv_frames=1024", "num_send_frames=256")
_NETWORK_ARGS = {"addr", "mgmt_addr", "resource", "use_dpdk"}


def open_usrp(settings: RadioSettings, sample_format: str) -> tuple[Any, Any, RadioDevice]:
    """The source, the sink (None unless it transmits), and the streams. A blank `sample_format`
    is sc16 where the driver gives it."""
    try:
        from gnuradio import uhd
    except ImportError:
        raise InputError("this GNU Radio has no gr-uhd: install it, or use SoapySDR") from None

    args = settings.args
    if not argument_names(args) & _NETWORK_ARGS:
        args = with_defaults(args, *_USB_BUFFERS)
    stream_args = ",".join(map("=".join, stream_arguments(settings.stream_args).items()))
    stream = uhd.stream_args(cpu_format="fc32", args=stream_args, channels=[0])
    try:
        source = uhd.usrp_source(args, stream)
        sink = uhd.usrp_sink(args, stream, "") if settings.transmits else None
    except RuntimeError as error:
        if "clock rate" in str(error).lower().replace("_", " "):
            cause, advice = " ".join(str(error).split()), clock_advice(settings.sample_rate_hz)
            raise InputError(f"the radio refused its master clock ({cause}). {advice}") from None
        raise not_found("UHD", settings.args, "uhd_find_devices", error) from None
    try:
        rate_hz = _configure(source, sink, settings)
        library = uhd.uhd_python.__file__
        streams = uhd_device(library, args, stream_args, rate_hz, sample_format, sink is not None)
        return source, sink, streams
    except RuntimeError as error:
        raise InputError(f"the radio refused its settings: {error}") from None


def usrp_facts(source: Any, sink: Any) -> RadioFacts:
    from gnuradio import uhd

    versions = {"uhd": uhd.get_version_string()}
    with contextlib.suppress(RuntimeError):  # a bridged device has no EEPROM to read
        versions |= source.get_usrp_info(0)
    least_tx_db = 0.0 if sink is None else sink.get_gain_range(0).start()
    return RadioFacts(versions, source.get_gain(0), source.get_gain_range(0).start(), least_tx_db)


def _configure(source: Any, sink: Any, settings: RadioSettings) -> float:
    if settings.clock_source:
        check_listed("clock source", settings.clock_source, source.get_clock_sources(0))
        source.set_clock_source(settings.clock_source, 0)
        if settings.clock_source != "internal" and "ref_locked" in source.get_mboard_sensor_names():
            check_locked(
                settings.clock_source, lambda: source.get_mboard_sensor("ref_locked").to_bool()
            )
    sides = [(source, settings.rx_frequency_hz)]
    if sink is not None:
        sides.append((sink, settings.frequency_hz))
    for block, frequency_hz in sides:
        _tune(block, settings.sample_rate_hz, frequency_hz)
    _set_port(source, "receive", settings.antenna, settings.rx_gain_db)
    if sink is not None:
        _set_port(sink, "transmit", settings.tx_antenna, settings.tx_gain_db)

    # Read back last: setting one side's rate can move a B210's master clock under the other.
    rate_hz = settings.sample_rate_hz
    for block, frequency_hz in reversed(sides):
        rate_hz = check_achieved(
            "sample rate", settings.sample_rate_hz, block.get_samp_rate(), "MS/s"
        )
        check_achieved("frequency", frequency_hz, block.get_center_freq(0), "MHz")
    return rate_hz


def _span(ranges: Any) -> list[tuple[float, float]]:
    return [(ranges.start(), ranges.stop())]


def _tune(block: Any, rate_hz: float, frequency_hz: float) -> None:
    # UHD's list of rates holds for the present master clock only, which this call may change.
    block.set_samp_rate(rate_hz)
    try:
        check_within("sample rate", rate_hz, _span(block.get_samp_rates()), "MS/s")
        check_achieved("sample rate", rate_hz, block.get_samp_rate(), "MS/s")
    except InputError as error:
        raise InputError(f"{error}. {clock_advice(rate_hz)}") from None
    check_within("frequency", frequency_hz, _span(block.get_freq_range(0)), "MHz")
    block.set_center_freq(frequency_hz, 0)


def _set_port(block: Any, side: str, antenna: str, gain_db: float | None) -> None:
    if antenna:
        check_listed(f"{side} antenna", antenna, block.get_antennas(0))
        block.set_antenna(antenna, 0)
    if gain_db is not None:
        set_gain(block, side, gain_db)


def set_gain(block: Any, side: str, gain_db: float) -> None:
    check_within(f"{side} gain", gain_db, _span(block.get_gain_range(0)), "dB")
    if not any(*_span(block.get_gain_range(0))):
        check_no_gain(side, gain_db)
    block.set_gain(gain_db, 0)
