"""`uwb-ranging radio`: range or listen with a UHD or SoapySDR radio."""

import argparse
import contextlib
import logging
import math
import os
import sys
from typing import TYPE_CHECKING

from ..._core import PhyMode, Receiver
from ...io.pcap import open_pcap
from ...io.range_log import RangeLog
from ...protocols import registry
from ...radios.native_output import native_output_to_stderr
from ...radios.settings import RadioSettings
from ...ranging.calibration.biases import load_calibration
from ..main import EXIT_BAD_INPUT
from ..options import method_options, radio_options
from ..options.ranging_options import sts_settings
from ..output import warn
from ..radio_report import RadioOutput, Record

if TYPE_CHECKING:
    from ...flowgraphs.radio import RadioFlowgraph

# Beyond one reply: the time for a node's last frame to leave a radio with no timed transmission.
_LINGER_S = 0.25

add_arguments = radio_options.add_radio_options


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"uwb-ranging: {record.levelname.lower()}: {record.getMessage()}"


def _setup_of(args: argparse.Namespace, mode: PhyMode, settings: RadioSettings) -> Record:
    """What a radio's delay depends on, for `calibrate` to keep."""
    return {
        "sample_rate_hz": settings.sample_rate_hz,
        "chip_rate_hz": mode.chip_rate_hz,
        "frequency_hz": settings.frequency_hz,
        "tx_gain_db": settings.tx_gain_db,
        "rx_gain_db": settings.rx_gain_db,
        "timestamps": args.timestamps,
    }


def _chain_settings(args: argparse.Namespace, mode: PhyMode, setup: Record) -> Record:
    """Of the station, or of the listening receiver."""
    from ...flowgraphs.station import exchange_s

    if args.role == "listen":
        return dict(sts_settings(args))
    settings = radio_options.node_settings(args, mode)
    exchange_s(mode, **settings)  # refuses bad settings now: opening a radio takes seconds
    if args.calibration:
        settings["calibration"] = load_calibration(args.calibration)
        for mismatch in settings["calibration"].mismatches(setup):
            warn(mismatch)
    return settings


def _receiver_settings(args: argparse.Namespace, mode: PhyMode, settings: RadioSettings) -> Record:
    search = {"receiver": args.receiver, "max_clock_offset_ppm": args.max_clock_offset}
    Receiver(mode, settings.sample_rate_hz, **search)  # refuses them before the radio is opened
    return search | {"method": method_options.method(args)}


def _save_the_air(
    args: argparse.Namespace, mode: PhyMode, graph: "RadioFlowgraph", files: contextlib.ExitStack
) -> None:
    if args.record:
        from ...blocks.recorder import recorder

        sink = recorder(args.record, mode, graph.radio.sample_rate_hz, args.format, args.force)
        files.callback(sink.close)
        graph.add_sink(sink)
    if args.pcap:
        pcap = files.enter_context(open_pcap(args.pcap, force=args.force))
        graph.on_traffic(pcap.write)
    if responses := files.enter_context(method_options.saving_responses(args)):
        graph.on_heard(responses.add)


def _linger_s(args: argparse.Namespace, chain: Record) -> float:
    """A responder that is done has yet to send its report, and some initiators to acknowledge."""
    protocol = registry.find(args.protocol, args.dialect)
    if args.role == "responder" or (args.role == "initiator" and protocol.acknowledges_report):
        return float(chain[f"{args.role}_reply_s"]) + _LINGER_S
    return 0.0


def _operate(
    args: argparse.Namespace, mode: PhyMode, graph: "RadioFlowgraph", chain: Record, setup: Record
) -> bool:
    """Returns whether the run got anything."""
    report, node = RadioOutput(args, setup), None
    if args.role == "listen":
        graph.add_listener(mode, **chain)
        graph.on_heard(report.frame)
    else:
        node = graph.add_station(mode, report.range, **chain)
    graph.on_fault(report.fault)

    def served() -> int:
        return int(node.served()) if node else 0

    def is_done() -> bool:
        return bool(args.count and max(report.frames, report.exchanges, served()) >= args.count)

    with contextlib.ExitStack() as files:
        _save_the_air(args, mode, graph, files)
        if args.log:
            report.log = RangeLog(args.log, force=args.force)
            files.callback(report.log.close)
        megahertz = mode.frequency_hz / 1e6
        print(f"uwb-ranging: {args.role} at {megahertz:g} MHz. Ctrl-C stops it", file=sys.stderr)
        graph.run(is_done, _linger_s(args, chain), args.duration or math.inf)
        method_options.check_method(chain["method"])
        return report.summary(served(), graph.radio.counts, graph.radio.failure)


def run(args: argparse.Namespace) -> int:
    radio_options.check_run_options(args)
    mode = radio_options.phy_mode(args)
    settings = radio_options.radio_settings(args, mode)
    setup = _setup_of(args, mode, settings)
    chain = _chain_settings(args, mode, setup)
    chain |= _receiver_settings(args, mode, settings)

    from ...flowgraphs.radio import RadioFlowgraph

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler])
    with native_output_to_stderr():
        graph = RadioFlowgraph(args.driver, settings, timed=args.timestamps == "timed")
        try:
            return 0 if _operate(args, mode, graph, chain, setup) else 1
        finally:
            if graph.radio.failure:
                # The files are closed. Freeing the flowgraph would wait for a dead driver.
                os._exit(EXIT_BAD_INPUT)
