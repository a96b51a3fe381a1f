"""Open and tune a SoapySDR device."""

import functools
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from .settings import (
    RadioFacts,
    RadioSettings,
    check_achieved,
    check_listed,
    check_locked,
    check_no_gain,
    check_within,
    not_found,
)

CHANNEL = 0
_LOCK_SENSORS = ("ref_locked", "clock_locked")


def import_soapy() -> Any:
    try:
        import SoapySDR
    except ImportError:
        raise InputError(
            "SoapySDR's Python module is missing: install python3-soapysdr, or soapysdr in conda"
        ) from None
    return SoapySDR


def open_device(settings: RadioSettings) -> tuple[Any, float]:
    """The tuned device, and the sample rate that it runs at."""
    soapy = import_soapy()
    try:
        device = soapy.Device(settings.args)
    except RuntimeError as error:
        raise not_found("SoapySDR", settings.args, "SoapySDRUtil --find", error) from None
    try:
        return device, _configure(soapy, device, settings)
    except RuntimeError as error:
        raise InputError(f"the radio refused its settings: {error}") from None


def _configure(soapy: Any, device: Any, settings: RadioSettings) -> float:
    if settings.clock_source:
        _set_clock_source(device, settings.clock_source)
    rx, tx = (soapy.SOAPY_SDR_RX, CHANNEL), (soapy.SOAPY_SDR_TX, CHANNEL)
    if settings.transmits:
        if not device.getNumChannels(soapy.SOAPY_SDR_TX) or not device.getFullDuplex(*tx):
            raise InputError("this radio cannot transmit while it receives, so it can only listen")
        _tune(device, tx, settings.sample_rate_hz, settings.frequency_hz)
        _set_port(device, tx, "transmit", settings.tx_antenna, settings.tx_gain_db)
    rate_hz = _tune(device, rx, settings.sample_rate_hz, settings.rx_frequency_hz)
    if settings.transmits:  # the two sides may share one synthesiser
        check_achieved("transmit frequency", settings.frequency_hz, device.getFrequency(*tx), "MHz")
    if device.hasGainMode(*rx):
        device.setGainMode(*rx, False)  # an AGC would change the gain, and the delay, mid-frame
    _set_port(device, rx, "receive", settings.antenna, settings.rx_gain_db)
    return rate_hz


def soapy_facts(device: Any, transmits: bool) -> RadioFacts:
    soapy = import_soapy()
    rx, tx = (soapy.SOAPY_SDR_RX, CHANNEL), (soapy.SOAPY_SDR_TX, CHANNEL)
    versions = {
        "soapysdr": soapy.getLibVersion(),
        "driver": device.getDriverKey(),
        "hardware": device.getHardwareKey(),
        **dict(device.getHardwareInfo()),
    }
    least_tx_db = device.getGainRange(*tx).minimum() if transmits else 0.0
    return RadioFacts(
        versions, device.getGain(*rx), device.getGainRange(*rx).minimum(), least_tx_db
    )


def _set_clock_source(device: Any, source: str) -> None:
    check_listed("clock source", source, device.listClockSources())
    device.setClockSource(source)
    if not device.listClockSources() and source not in ("internal", device.getClockSource()):
        raise InputError(
            f"this radio's driver cannot select the clock source {source!r}: leave it unset, and "
            "choose the reference with the radio's own tools"
        )
    for sensor in set(_LOCK_SENSORS) & set(device.listSensors()):
        check_locked(source, functools.partial(_is_true, device, sensor))


def _is_true(device: Any, sensor: str) -> bool:
    return bool(device.readSensor(sensor) == "true")


def adjust(device: Any, settings: RadioSettings, before: RadioSettings) -> None:
    """Changes the frequency or a gain of a radio that is streaming."""
    if settings.transmits != before.transmits:
        raise InputError("whether the radio transmits cannot change while the flowgraph runs")
    soapy = import_soapy()
    ports = [((soapy.SOAPY_SDR_RX, CHANNEL), "receive", settings.rx_gain_db)]
    ports += [((soapy.SOAPY_SDR_TX, CHANNEL), "transmit", settings.tx_gain_db)] * settings.transmits
    try:
        if settings.frequency_hz == before.frequency_hz:
            for port, side, gain_db in ports:
                _set_port(device, port, side, "", gain_db)
            return
        frequencies_hz = settings.rx_frequency_hz, settings.frequency_hz
        tunings = [(port, hz) for (port, *_), hz in zip(ports, frequencies_hz, strict=False)]
        for port, frequency_hz in tunings:
            check_within("frequency", frequency_hz, _spans(device.getFrequencyRange(*port)), "MHz")
        for port, frequency_hz in tunings:
            device.setFrequency(*port, float(frequency_hz))
    except RuntimeError as error:
        raise InputError(f"the radio refused its settings: {error}") from None


def _spans(ranges: Iterable[Any]) -> list[tuple[float, float]]:
    return [(span.minimum(), span.maximum()) for span in ranges]


def _tune(device: Any, port: tuple[int, int], rate_hz: float, frequency_hz: float) -> float:
    check_within("sample rate", rate_hz, _spans(device.getSampleRateRange(*port)), "MS/s")
    check_within("frequency", frequency_hz, _spans(device.getFrequencyRange(*port)), "MHz")
    device.setSampleRate(*port, rate_hz)
    device.setFrequency(*port, frequency_hz)
    # A default analogue filter can be narrower than the pulse.
    if filters := [span for span in _spans(device.getBandwidthRange(*port)) if any(span)]:
        wide_enough = [max(low, rate_hz) for low, high in filters if high >= rate_hz]
        device.setBandwidth(*port, min(wide_enough, default=max(high for _, high in filters)))
    check_achieved("frequency", frequency_hz, device.getFrequency(*port), "MHz")
    return check_achieved("sample rate", rate_hz, device.getSampleRate(*port), "MS/s")


def _set_port(
    device: Any, port: tuple[int, int], side: str, antenna: str, gain_db: float | None
) -> None:
    if antenna:
        check_listed(f"{side} antenna", antenna, device.listAntennas(*port))
        device.setAntenna(*port, antenna)
    if gain_db is not None:
        (span,) = _spans([device.getGainRange(*port)])
        check_within(f"{side} gain", gain_db, [span], "dB")
        if device.listGains(*port) and not any(span):
            check_no_gain(side, gain_db)
        device.setGain(*port, float(gain_db))
