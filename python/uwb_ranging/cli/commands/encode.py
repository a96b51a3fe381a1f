"""`uwb-ranging encode`: one frame, as samples or as chips."""

import argparse
import re

import numpy as np
from numpy.typing import NDArray

from ..._core import PhyMode, PulseShaper, frame_chips
from ...errors import InputError
from ...io.recording_writer import create_recording
from ...io.samples import RAW_FORMATS, raw_format_of
from ...io.text import quoted
from ...plots.plot_file import check_plot
from ...records import ChipsRecord, EncodeSummary
from ...security.sts import StsSequence
from ..options.phy_options import add_phy_options, phy_mode, sample_rate_hz
from ..options.pulse_options import add_pulse_option, pulse
from ..options.ranging_options import sts_secret
from ..output import Printer, print_json, warn
from ..output_files import check_output_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--psdu",
        metavar="HEX",
        help="up to 127 octets, or 4095 in HPRF, sent as given: no FCS is added",
    )
    add("--ranging", action="store_true", help="set the PHR's ranging bit")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="SigMF if it ends in .sigmf-data, .sigmf-meta or .sigmf, else raw; - is stdout",
    )
    add("--format", choices=RAW_FORMATS, help="of the samples (default: cf32)")
    add("--force", action="store_true", help="replace existing output files")
    add("--chips", action="store_true", help="print the chips as one line of +, - and 0")
    add("--plot", metavar="FILE", help="draw the frame, its pulse, and its spectrum in the mask")
    add_pulse_option(parser)
    add_phy_options(parser)


def _psdu(text: str | None, mode: PhyMode) -> bytes:
    if text is None and mode.sp != 3:
        raise InputError("give the frame's octets with --psdu")
    if text and mode.sp == 3:
        warn("an SP3 frame carries no data, so --psdu is not sent")
        return b""
    digits = re.sub(r"\b0x|[\s:,]", "", (text or "").lower())
    if not re.fullmatch("([0-9a-f]{2})*", digits):
        raise InputError(f"--psdu must be pairs of hex digits, not {quoted(text)}")
    return bytes.fromhex(digits)


def _shaper(args: argparse.Namespace, mode: PhyMode) -> tuple[float, PulseShaper]:
    rate_hz = sample_rate_hz(args, mode)
    sent = pulse(args, mode, rate_hz)
    shaper = PulseShaper(mode, rate_hz, shape=sent.shape if sent else None)
    return rate_hz, shaper


def _write(
    args: argparse.Namespace,
    mode: PhyMode,
    rate_hz: float,
    shaper: PulseShaper,
    chips: NDArray[np.int8],
    rmarker: int,
) -> None:
    samples = shaper.shape(chips)
    sample_format = args.format or raw_format_of(args.output)
    with create_recording(
        args.output, mode, rate_hz, force=args.force, sample_format=sample_format
    ) as writer:
        writer.write(samples)
    if "-" not in (args.output, args.plot) and not args.chips:
        rmarker_s = shaper.lead_samples / rate_hz + rmarker / mode.chip_rate_hz
        Printer(args.json, ()).summary(
            EncodeSummary(
                type="summary", samples=len(samples), sample_rate_hz=rate_hz, rmarker_s=rmarker_s
            ),
            f"Wrote {len(samples)} samples at {rate_hz / 1e6:g} MS/s, "
            f"with the RMARKER at {rmarker_s * 1e6:.4f} us.",
        )


def run(args: argparse.Namespace) -> int:
    if args.output is None and args.plot is None and not args.chips:
        raise InputError("give -o FILE for samples, --plot FILE, or --chips")
    if args.output == "-" and (args.chips or args.json):
        raise InputError("-o - takes stdout, so it cannot go with --chips or --json")
    if args.plot is not None or args.pulse:
        is_free = not (args.chips or args.json)
        check_output_files(args, ("output", "plot"), (args.pulse,), stdout_is_free=is_free)
    if args.plot is not None:
        check_plot(args.plot, force=args.force)
    mode = phy_mode(args)
    secret = sts_secret(args)
    sts = StsSequence(secret.key, secret.iv).next_signs(mode) if mode.sp else None
    chips, rmarker = frame_chips(mode, _psdu(args.psdu, mode), args.ranging, sts)
    if args.output is not None or args.plot is not None:
        shaping = _shaper(args, mode)
    if args.output is not None:
        _write(args, mode, *shaping, chips, rmarker)
    if args.plot is not None:
        from ...plots.frame_plot import plot_frame  # Matplotlib is slow to import

        plot_frame(args.plot, mode, *shaping, chips, force=args.force)
    if args.chips:
        line = np.frombuffer(b"-0+", np.uint8)[chips + 1].tobytes().decode()
        if args.json:
            print_json(ChipsRecord(type="chips", chips=line, rmarker_chip=rmarker))
        else:
            print(line)
    return 0
