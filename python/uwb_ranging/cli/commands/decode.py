"""`uwb-ranging decode`: the frames in a recording."""

import argparse
import contextlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ..._core import PhyMode
from ...decoding.custom_method import load_method
from ...decoding.frames import MAX_THREADS, Decoder, FrameMessage, has_good_fcs
from ...errors import InputError
from ...io.learnt_pulse import load_learnt_pulse
from ...io.output import is_stream
from ...io.pcap import open_pcap
from ...io.recording import open_recording
from ...io.samples import META, RAW_FORMATS
from ...plots.cir_plot import MAX_PANELS, plot_responses
from ...plots.plot_file import check_plot
from ...records import DecodeSummary
from ...security.keys import STS_KEY_VARIABLE, load_key
from ...security.sts import StsVerifier
from ...timebase import rough_arrival
from ..advice import likely_cause
from ..frame_record import FRAME_COLUMNS, frame_record
from ..main import EXIT_INTERRUPTED
from ..options.decode_modes import add_listening_options, listening
from ..options.method_options import add_method_options, check_method, saving_responses
from ..output import Printer, warn
from ..output_files import check_output_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A SigMF recording's own settings replace the defaults. --code, --sfd and --sp may be "
        "auto. The preamble's length and the rates from 850k up are found from the signal; "
        "--preamble is the shortest to hear at full sensitivity (in HPRF, 32 by default)."
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="SigMF, WAV, MAT, File Meta Sink or raw; - is stdin")
    add("--format", choices=RAW_FORMATS, help="of raw samples (default: cf32)")
    add("--check-sha512", action="store_true", help="first check SigMF's checksum")
    add("--pcap", metavar="FILE", help="write the frames for Wireshark")
    add("--plot", metavar="FILE", help="draw the first frames' impulse responses")
    add("--force", action="store_true", help="replace existing output files")
    add("--threads", type=int, metavar="N", help="default: one for each core")
    add_listening_options(parser)
    add_method_options(parser)


def _check_arguments(args: argparse.Namespace) -> None:
    if args.threads is not None and not 1 <= args.threads <= MAX_THREADS:
        raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {args.threads}")
    # A pair may be named by its stem.
    inputs = args.file, args.file + META, args.sts_key_file, args.expect_pulse
    check_output_files(
        args, ("pcap", "plot", "save_cir", "save_pulse"), inputs, stdout_is_free=not args.json
    )
    if args.plot is not None:
        check_plot(args.plot, force=args.force)


def _verifier(args: argparse.Namespace, mode: PhyMode) -> StsVerifier | None:
    if not mode.sp and args.sp != "auto":
        if args.sts_key_file or args.sts_iv:
            raise InputError("--sts-key-file and --sts-iv need --sp 1, 2 or 3, or --sp auto")
        return None
    key = load_key(args.sts_key_file, STS_KEY_VARIABLE)
    return None if key is None else StsVerifier(key, args.sts_iv)


def _remark_on_sts(args: argparse.Namespace, modes: list[PhyMode], counts: Counter[str]) -> None:
    if counts["unchecked_sts"]:
        warn("the STS is not checked: give --sts-key-file and --sts-iv")
    # An STS where a PHR is expected reads as a bad PHR, or now and then as one of a bad frame.
    unread = counts["bad_phr"] + counts["bad_fcs"]
    if unread and args.sp != "auto" and any(mode.sts_spacing_chips for mode in modes):
        leaks = ". A strong frame also counts here, on other codes" if args.code == "auto" else ""
        warn(
            f"preambles with no good frame behind them: {unread}. If they have another STS "
            f"configuration than SP{modes[0].sp}, --sp auto lists them{leaks}"
        )


class _Listing:
    """Takes each frame to the screen and to the files that were asked for."""

    def __init__(
        self, args: argparse.Namespace, rate_hz: float, files: contextlib.ExitStack
    ) -> None:
        self.counts = Counter(frames=0, fcs_ok=0)
        self.first_frames: list[FrameMessage] = []
        is_quiet = "-" in (args.pcap, args.plot, args.save_cir, args.save_pulse)
        self.printer = None if is_quiet else Printer(args.json, FRAME_COLUMNS)
        self._cirs = files.enter_context(saving_responses(args, rate_hz))
        self._pcap = args.pcap and files.enter_context(open_pcap(args.pcap, force=args.force))

    def take(self, frame: FrameMessage) -> None:
        if len(self.first_frames) < MAX_PANELS:
            self.first_frames.append(frame)
        self.counts["frames"] += 1
        self.counts["fcs_ok"] += has_good_fcs(frame)
        self.counts["bad_fcs"] += not frame["fcs_ok"]
        self.counts["no_fcs"] += frame["mode"].sp == 3
        self.counts["unchecked_sts"] += frame["mode"].sp != 0 and "sts_ok" not in frame
        if self._cirs is not None:
            self._cirs.add(frame, rmarker_s=sum(frame.get("rmarker_time", [math.nan])))
        if self._pcap:
            self._pcap.write(bytes(frame["data"]), rough_arrival(frame))
        if self.printer is not None:
            self.printer.row(frame_record(frame))


def _list_frames(
    frames: Iterable[FrameMessage], listing: _Listing, verifier: StsVerifier | None, chosen: object
) -> None:
    for frame in frames:
        check_method(chosen)
        if verifier is not None:
            verifier.judge(frame)
        listing.take(frame)
    check_method(chosen)


def _hint(
    args: argparse.Namespace, mode: PhyMode, rate_hz: float, lost: Counter[str], cause: str
) -> str:
    code = "any code" if args.code == "auto" else f"code {mode.code}"
    sfd = "any SFD" if args.sfd == "auto" else f"the {mode.sfd} SFD"
    hint = f"no frame with {code} and {sfd} at {rate_hz / 1e6:g} MS/s"
    if lost:
        causes = ", ".join(f"{count} {cause}" for cause, count in lost.most_common())
        is_cut = set(lost) == {"truncated"}
        advice = "the samples end inside a frame" if is_cut else "check --sfd, --data-rate and --sp"
        return (
            f"{hint}, but preambles were heard ({causes}); {advice if is_cut else cause or advice}"
        )
    if "--code" in cause:
        return f"{hint}; {cause}, or --code auto --sfd auto to hear every sender"
    if cause:
        return f"{hint}; {cause}"
    if args.code != "auto":
        return f"{hint}; try --code auto --sfd auto, and check --sample-rate and --format"
    return f"{hint}; check --sample-rate, --format and --chip-rate"


def _summary(listing: _Listing, decoder: Decoder, rate_hz: float, is_cut: bool) -> DecodeSummary:
    return {
        "type": "summary",
        "frames": listing.counts["frames"],
        "fcs_ok": listing.counts["fcs_ok"],
        "rejected": dict(sorted(decoder.rejections().items())),
        "samples": decoder.samples,
        "sample_rate_hz": rate_hz,
        "truncated": is_cut,
    }


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    chosen, interrupted, cause = load_method(args.method), None, ""
    with contextlib.ExitStack() as files:
        recording = files.enter_context(open_recording(args.file, args.format, warn=warn))
        if args.check_sha512:
            recording.check_sha512()
        modes, rate_hz, search = listening(args, recording.metadata)
        verifier = _verifier(args, modes[0])
        settings = replace(search, method=chosen, expect_pulse=load_learnt_pulse(args.expect_pulse))
        threads = args.threads if isinstance(chosen, str) else 1  # a user's code may hold state
        decoder = Decoder(modes, rate_hz, settings, threads=threads)
        listing = _Listing(args, rate_hz, files)
        frames = files.enter_context(contextlib.closing(decoder.frames(recording)))
        try:
            _list_frames(frames, listing, verifier, chosen)
        except KeyboardInterrupt as interrupt:
            if not is_stream(args.file):
                # Unlike the interrupt itself, this keeps no file, which would pass for whole.
                raise SystemExit(EXIT_INTERRUPTED) from None
            interrupted = interrupt  # the only end that a live stream has, so its files are kept
        if not listing.counts["frames"] and not interrupted:
            if recording.truncation or not decoder.samples:
                raise InputError(recording.truncation or f"{recording.name} holds no samples")
        elif recording.truncation:
            warn(recording.truncation)
        if not listing.counts["fcs_ok"] + listing.counts["no_fcs"] and not interrupted:
            cause = likely_cause(
                decoder.excerpt(recording),
                modes,
                rate_hz,
                settings,
                is_raw=recording.metadata.sample_rate_hz is None,
                needs_frame=listing.counts["frames"] > 0,
            )
        if args.plot is not None:
            plot_responses(args.plot, listing.first_frames, method=chosen, force=args.force)

    summary = _summary(listing, decoder, rate_hz, bool(recording.truncation))
    if not summary["frames"]:
        warn(_hint(args, modes[0], rate_hz, Counter(summary["rejected"]), cause))
    elif cause:
        warn(f"no frame has a good FCS; {cause}")
    elif (unended := summary["rejected"].get("no_sfd")) and not settings.any_sfd:
        warn(
            f"preambles with no {modes[0].sfd} SFD behind them: {unended}. --sfd auto tries others"
        )
    if "--sp auto" not in cause:
        _remark_on_sts(args, modes, listing.counts + Counter(summary["rejected"]))
    if listing.printer is not None:
        sentence = "Frames: {frames}. With a good FCS: {fcs_ok}. Samples: {samples}."
        listing.printer.summary(summary, sentence.format(**summary))
    if interrupted:
        raise interrupted
    return 0 if summary["frames"] else 1
