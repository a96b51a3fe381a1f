"""`uwb-ranging analyze`: what overheard frames say, and the exchanges that they make up."""

import argparse
import contextlib
import math
from collections.abc import Iterator
from typing import Any

from ...analysis.analyser import Analyser, Finding
from ...analysis.exchange import PLACES
from ...analysis.keys import own_keys
from ...analysis.logged import frames_of_pcap, frames_of_records
from ...analysis.observed import Observed, Reading, observed_from_receiver
from ...analysis.words import label_of, words_of
from ...decoding.frames import Decoder
from ...errors import InputError
from ...io import kinds
from ...io.annotations import MAX_ANNOTATIONS, Annotations
from ...io.output import check_output, is_stream
from ...io.pcap import open_pcap
from ...io.recording import open_recording
from ...io.samples import META, RAW_FORMATS
from ...io.text import display_name, open_input
from ...plots.plot_file import check_plot
from ...records import ExchangeRecord, MessageRecord
from ...timebase import from_ticks
from ..analysis_report import AnalysisReport
from ..main import EXIT_INTERRUPTED
from ..options.decode_modes import add_listening_options, listening
from ..options.fira_options import session_id_of
from ..output import warn
from ..output_files import check_output_files

_MAX_PLOTTED = 20_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The PHY options are decode's, and matter only for a recording. There --sp is auto "
        "by default, and so are --code and --sfd unless the recording names them."
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a recording, a pcap, or decode's JSON Lines; - is stdin")
    add("--beside", choices=PLACES, help="the device at which the recorder stood")
    add("--key-file", metavar="FILE", help="the key of your own private ranging")
    add("--session-key-file", metavar="FILE", help="the key of your own FiRa session")
    add("--session-id", type=session_id_of, metavar="N", help="that session's id (default: 42)")
    add("--plot", metavar="FILE", help="draw a timeline with a lane for each device")
    add("--pcap", metavar="FILE", help="write the frames for Wireshark, decrypted where possible")
    add("--annotations", metavar="FILE", help="write the SigMF metadata again, with labels")
    add("--force", action="store_true", help="replace existing output files")
    add("--format", choices=RAW_FORMATS, help="of raw samples (default: cf32)")
    add_listening_options(parser)


class _Run:
    def __init__(self, args: argparse.Namespace, files: contextlib.ExitStack) -> None:
        self._args, self._files = args, files
        self.report = AnalysisReport(args.json, is_quiet="-" in (args.pcap, args.plot))
        self._pcap = args.pcap and files.enter_context(open_pcap(args.pcap, force=args.force))
        self._annotations: Annotations | None = None
        self._assumed_channel: int | None = None  # where nothing tells the recording's carrier
        self._messages: list[MessageRecord] = []
        self._exchanges: list[ExchangeRecord] = []

    def frames(self) -> Iterator[Observed]:
        path, name = self._args.file, display_name(self._args.file)
        try:
            file = self._files.enter_context(open_input(path))
        except FileNotFoundError:  # a pair may be named by its stem
            return self._decoded(None)
        kind = kinds.kind_of(file)
        if kind not in (kinds.PCAP, kinds.RECORDS) or path.lower().endswith(META):
            return self._decoded(file if is_stream(path) else None)
        if self._args.annotations:
            raise InputError(f"annotations need a SigMF pair, which {name} is not")
        return (frames_of_pcap if kind == kinds.PCAP else frames_of_records)(file, name, warn)

    def _decoded(self, file: Any) -> Iterator[Observed]:
        args = self._args
        opened = open_recording(args.file, args.format, warn=warn, file=file)
        recording = self._files.enter_context(opened)
        if "code" not in (recording.metadata.mode_settings or {}):
            args.code, args.sfd = args.code or "auto", args.sfd or "auto"
        args.sp = "auto" if args.sp is None else args.sp
        modes, rate_hz, search = listening(args, recording.metadata)
        tuned_hz = search.tuned_frequency_hz
        stated = args.channel, args.frequency, tuned_hz, recording.metadata.frequency_hz
        if all(each is None for each in stated):
            self._assumed_channel = modes[0].channel
        if args.annotations:
            self._annotations = Annotations(args.annotations, recording, rate_hz)
        frames = Decoder(modes, rate_hz, search).frames(recording)
        yield from map(
            observed_from_receiver, self._files.enter_context(contextlib.closing(frames))
        )
        if recording.truncation:
            warn(recording.truncation)

    def take(self, findings: list[Finding]) -> None:
        for finding in findings:
            is_plotted = self._args.plot and len(self._messages) < _MAX_PLOTTED
            if not isinstance(finding, Reading):
                self.report.exchange(finding)
                self._exchanges += [finding] if is_plotted else []
                continue
            self.report.message(record := finding.record())
            self._messages += [record] if is_plotted else []
            self._check_channel(finding)
            frame = finding.frame
            if self._pcap:
                self._pcap.write(finding.decrypted or frame.psdu, from_ticks(frame.time))
            if self._annotations:
                before_s, after_s = frame.extent_s
                start_s, duration_s = record["time_s"] - before_s, before_s + after_s
                self._annotations.add(start_s, duration_s, label_of(record), words_of(record))

    def _check_channel(self, reading: Reading) -> None:
        """A clock's offset is the carrier's as a share of its frequency, so the channel matters."""
        assumed, channel = self._assumed_channel, reading.fields.get("channel")
        if reading.dialect == "fira" and None not in (assumed, channel) and assumed != channel:
            self._assumed_channel = None
            warn(
                f"the session is on channel {channel}, and the recording was taken for channel "
                f"{assumed}: give --channel {channel}, or clock offsets may be off by some ppm"
            )

    def finish(self) -> None:
        args = self._args
        if args.plot:
            from ...plots.timeline_plot import plot_timeline

            plot_timeline(args.plot, self._messages, self._exchanges, force=args.force)
            if len(self._messages) == _MAX_PLOTTED:
                warn(f"the plot shows the first {_MAX_PLOTTED} frames")
        if self._annotations:
            self._annotations.write(force=args.force)
            if self._annotations.left_out:
                warn(f"only {MAX_ANNOTATIONS} annotations are written")


def run(args: argparse.Namespace) -> int:
    inputs = args.file, args.file + META, args.key_file, args.sts_key_file, args.session_key_file
    check_output_files(args, ("pcap", "plot"), inputs, stdout_is_free=not args.json)
    if args.plot is not None:
        check_plot(args.plot, force=args.force)
    if args.annotations is not None:
        check_output(args.annotations, force=args.force)  # it may be the input's own metadata
    keys = own_keys(args.key_file, args.sts_key_file, args.session_key_file, args.session_id)
    analyser, interrupted = Analyser(args.beside, keys), None
    with contextlib.ExitStack() as files:
        this = _Run(args, files)
        try:
            for frame in this.frames():
                this.take(analyser.push(frame))
        except KeyboardInterrupt as interrupt:
            if not is_stream(args.file):
                raise SystemExit(EXIT_INTERRUPTED) from None  # no part of a file is kept
            interrupted = interrupt
        this.take(analyser.advance(math.inf))
        this.finish()
    summary = analyser.summary()
    this.report.summary(summary)
    if interrupted:
        raise interrupted
    if not summary["messages"]:
        warn(f"{display_name(args.file)} holds no frame; for a recording, decode says why")
    return 0 if summary["messages"] else 1
