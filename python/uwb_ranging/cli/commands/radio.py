"""`uwb-ranging radio`: range or listen with a UHD or SoapySDR radio."""

import argparse
import contextlib
import logging
import math
import os
import sys
from typing import TYPE_CHECKING, NamedTuple

from ..._core import PhyMode, min_reaction_s
from ...decoding.settings import ReceiverSettings
from ...io.pcap import open_pcap
from ...io.range_log import RangeLog
from ...protocols import timing
from ...protocols.settings import NodeSettings
from ...pulses import Pulse
from ...radios.native_output import native_output_to_stderr
from ...radios.settings import RadioSettings, check_windows
from ...records import RadioSetup
from ..advice import likely_cause
from ..main import EXIT_BAD_INPUT
from ..options import method_options, radio_defaults, radio_options
from ..options.fira_options import warn_of_static_sts
from ..options.pulse_options import pulse
from ..options.ranging_options import StsSecret, sts_secret
from ..output import warn
from ..radio_report import RadioOutput

if TYPE_CHECKING:
    from ..._blocks import SampleTap
    from ...flowgraphs.radio import RadioFlowgraph

# Beyond one reply: the time for a node's last frame to leave a radio with no timed transmission.
_LINGER_S = 0.25

add_arguments = radio_options.add_radio_options


class _Chain(NamedTuple):
    """The settings of what runs behind the radio."""

    mode: PhyMode
    sts: StsSecret
    receiver: ReceiverSettings
    node: NodeSettings | None  # None when only listening
    pulse: Pulse | None


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"uwb-ranging: {record.levelname.lower()}: {record.getMessage()}"


def _setup_of(args: argparse.Namespace, mode: PhyMode, settings: RadioSettings) -> RadioSetup:
    return {
        "sample_rate_hz": settings.sample_rate_hz,
        "chip_rate_hz": mode.chip_rate_hz,
        "frequency_hz": settings.frequency_hz,
        "tx_gain_db": settings.tx_gain_db,
        "rx_gain_db": settings.rx_gain_db,
        "timestamps": args.timestamps,
    }


def _node_settings(args: argparse.Namespace, mode: PhyMode, setup: RadioSetup) -> NodeSettings:
    settings = radio_options.node_settings(args, mode)
    timing.plan(settings, min_reaction_s(mode))  # refuses replies that are too short or too long
    warn_of_static_sts(settings)
    longest_ms = settings.definition.peer_max_reply_s * 1e3
    if args.role == "responder" and settings.responder_reply_s * 1e3 > longest_ms:
        warn(f"an unchanged board gets wrong ranges from a reply of over {longest_ms:.1f} ms")
    for mismatch in settings.calibration.mismatches(setup) if settings.calibration else ():
        warn(mismatch)
    return settings


def _warn_of_gaps(recording: "SampleTap") -> None:
    if lost := recording.lost_samples():
        warn(f"the recording lacks {lost} samples, since it could not be written fast enough")


def _save_the_air(
    args: argparse.Namespace, mode: PhyMode, graph: "RadioFlowgraph", files: contextlib.ExitStack
) -> None:
    if cirs := files.enter_context(
        method_options.saving_responses(args, graph.radio.sample_rate_hz)
    ):
        graph.on_heard(cirs.add)
    if args.record:
        from ...blocks.recorder import recorder

        # SigMF's frequency is the middle of the samples.
        tuned = mode.replace(frequency_hz=args.tuned_frequency) if args.tuned_frequency else mode
        sink = recorder(args.record, tuned, graph.radio.sample_rate_hz, args.format, args.force)
        files.callback(sink.close)
        files.callback(_warn_of_gaps, graph.add_sink(sink))
    if args.pcap:
        pcap = files.enter_context(open_pcap(args.pcap, force=args.force))
        graph.on_traffic(pcap.write)


def _linger_s(node: NodeSettings | None) -> float:
    """A responder that is done has yet to send its report, and some initiators to acknowledge."""
    if node and node.role == "responder":
        return node.responder_reply_s + _LINGER_S
    if node and node.role == "initiator" and node.definition.acknowledges_report:
        return node.initiator_reply_s + _LINGER_S
    return 0.0


def _explain_silence(graph: "RadioFlowgraph", chain: _Chain) -> None:
    radio = graph.radio
    if graph.excerpt is None or radio.failure:
        return
    values = graph.excerpt.values()
    if cause := likely_cause(values, [chain.mode], radio.sample_rate_hz, chain.receiver):
        warn(f"no frame was heard; {cause}")


def _operate(
    args: argparse.Namespace, graph: "RadioFlowgraph", chain: _Chain, setup: RadioSetup
) -> bool:
    """Returns whether the run got anything."""
    mode, report, node = chain.mode, RadioOutput(args, setup), None
    if chain.node is None:
        graph.add_listener(mode, chain.receiver, chain.sts.key, chain.sts.iv)
        graph.on_heard(report.frame)
    else:
        node = graph.add_station(chain.node, chain.receiver, report.range, chain.pulse)
    graph.on_fault(report.fault)
    graph.keep_excerpt()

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
        graph.run(is_done, _linger_s(chain.node), args.duration or math.inf)
        method_options.check_method(chain.receiver.method)
        _explain_silence(graph, chain)
        return report.summary(served(), graph.radio.counts, graph.radio.failure)


def run(args: argparse.Namespace) -> int:
    if args.check:
        radio_options.prepare_check(args)
    radio_options.check_run_options(args)
    radio_defaults.fill_in(args)
    mode = radio_options.phy_mode(args)
    settings = radio_options.radio_settings(args, mode)
    check_windows(settings, args.timestamps == "timed")
    setup = _setup_of(args, mode, settings)
    # Whatever can be refused is refused now: opening a radio takes seconds.
    node = None if args.role == "listen" else _node_settings(args, mode, setup)
    sent = pulse(args, mode, settings.sample_rate_hz)
    chain = _Chain(mode, sts_secret(args), radio_options.receiver_settings(args), node, sent)
    chain.receiver.kernels(mode, settings.sample_rate_hz)

    from ...flowgraphs.radio import RadioFlowgraph

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler])
    with native_output_to_stderr():
        if args.check:
            from ...flowgraphs.radio_trial import TrialPlan
            from ..radio_check import run_check

            plan = TrialPlan(args.driver, settings, mode, chain.receiver, node, args.duration)
            return run_check(args, plan)
        graph = RadioFlowgraph(args.driver, settings, timed=args.timestamps == "timed")
        try:
            return 0 if _operate(args, graph, chain, setup) else 1
        finally:
            if graph.radio.failure:
                # The files are closed. Freeing the flowgraph would wait for a dead driver.
                os._exit(EXIT_BAD_INPUT)
