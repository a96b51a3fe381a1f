"""The options of `uwb-ranging radio`, and what can be refused before a radio is opened."""

import argparse
import math
import os

from ..._core import PhyMode
from ...decoding.custom_method import load_method
from ...decoding.settings import CLOCK_OFFSET_PPM, ReceiverSettings
from ...errors import InputError
from ...io.learnt_pulse import load_learnt_pulse
from ...io.output import check_output, is_stream
from ...io.recording_writer import check_recording_output
from ...protocols import registry
from ...protocols.settings import ROLES, TIMESTAMPS, NodeSettings
from ...radios.profiles import PROFILES
from ...radios.settings import RadioSettings
from . import phy_options, ranging_options
from .method_options import add_method_options
from .pulse_options import add_pulse_option

_HOST_REPLY_S = 0.1
_LONGEST_TIMED_OCTETS = 27
_CHECKED_FRAMES, _CHECKED_S = 4, 2.0
_SETTLING_S = 0.2  # to work off the samples that queued while the flowgraph started
# Until it is calibrated out, the latency of the radios' filters counts as distance: up to 300 us.
_LATENCY_M = 90e3


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--role", choices=(*ROLES, "listen"), default="listen", help="default: listen")
    add("--radio", choices=tuple(PROFILES), help="set the defaults that suit this radio")
    add("--driver", choices=("uhd", "soapy"), help="default: uhd")
    add("--args", metavar="STRING", help="such as type=b200 or driver=lime")
    add("--stream-args", default="", metavar="STRING", help="such as buffers=64,buflen=8192")
    add("--tx-gain", type=float, metavar="DB", help="needed to transmit, as is --frequency")
    add("--rx-gain", type=float, metavar="DB", help="default: the driver's")
    add("--antenna", default="", metavar="NAME", help="the receive port, such as RX2")
    add("--tx-antenna", default="", metavar="NAME", help="the transmit port, such as TX/RX")
    add("--clock-source", default="", metavar="NAME", help="such as internal or external")
    add(
        "--max-clock-offset",
        type=float,
        default=CLOCK_OFFSET_PPM,
        metavar="PPM",
        help="between the radios' crystals; less saves CPU time (default: %(default)g)",
    )
    add(
        "--timestamps",
        choices=TIMESTAMPS,
        help="send at set times (default), or hear the node's own frames to learn when they left",
    )
    add(
        "--windowed",
        action=argparse.BooleanOptionalAction,
        help="receive only when a frame is due (default: with --radio at the standard's chip rate)",
    )
    add = parser.add_argument_group("run").add_argument
    add("--check", action="store_true", help="try the radio, and say whether this host can range")
    add("--count", type=int, metavar="N", help="exchanges, or frames heard (default: until Ctrl-C)")
    add("--duration", type=float, metavar="S", help="stop after this many seconds")
    add("--period", type=float, metavar="S", help="of polls (default: as fast as the peer allows)")
    add("--log", metavar="FILE", help="write the records as they come: JSON Lines, or .csv")
    add("--record", metavar="FILE", help="write the received samples, or --check's bundle")
    add("--format", choices=("cf32", "sc16", "sc8"), default="cf32", help="of --record")
    add("--pcap", metavar="FILE", help="write the frames for Wireshark")
    add("--force", action="store_true", help="replace existing output files")
    add_pulse_option(parser)
    phy_options.add_phy_options(parser)
    phy_options.add_tuning_option(parser)
    ranging_options.add_ranging_options(parser)
    ranging_options.add_address_options(parser)
    add_method_options(parser)


def phy_mode(args: argparse.Namespace) -> PhyMode:
    if args.role != "listen":
        return phy_options.phy_mode(args, auto=("preamble",))
    if args.dialect == "fira" and not phy_options.is_given(args.sp):
        args.sp = "auto"  # a round has frames with an STS and without
    if args.dialect == "native" and phy_options.implies_any_sfd(args):
        args.sfd = "auto"
    return phy_options.listening_mode(args, auto=("sfd", "sp"))


def radio_settings(args: argparse.Namespace, mode: PhyMode) -> RadioSettings:
    transmits = args.role != "listen"
    if transmits:
        given = {
            "--frequency (or --channel)": (args.frequency, args.channel) != (None, None),
            "--tx-gain": args.tx_gain is not None,
        }
        if missing := [option for option, is_given in given.items() if not is_given]:
            sender = "--check with a gain" if args.check else f"the {args.role} role"
            raise InputError(
                f"{sender} transmits, so it needs {' and '.join(missing)}. "
                "Check first what the spectrum rules allow where you are"
            )
    return RadioSettings(
        args=args.args,
        sample_rate_hz=phy_options.sample_rate_hz(args, mode),
        frequency_hz=mode.frequency_hz,
        tx_gain_db=args.tx_gain if transmits else None,
        rx_gain_db=args.rx_gain,
        antenna=args.antenna,
        tx_antenna=args.tx_antenna,
        clock_source=args.clock_source,
        tuned_frequency_hz=args.tuned_frequency,
        stream_args=args.stream_args,
        windowed=bool(args.windowed),
    )


def node_settings(args: argparse.Namespace, mode: PhyMode) -> NodeSettings:
    frame_s = mode.shr_s + mode.tail_s(_LONGEST_TIMED_OCTETS)
    protocol = registry.find(args.protocol, args.dialect)
    reply_s = protocol.host_reply_s or _HOST_REPLY_S + round(frame_s, 3)
    shared = ranging_options.node_settings(args, default_reply_s=reply_s)
    return shared(
        mode,
        args.role,
        address=args.address,
        peers=args.peer,
        pan_id=args.pan_id,
        timestamps=args.timestamps,
        count=args.count or 0,
        start_s=_SETTLING_S,
        period_s=protocol.host_period_s if args.period is None else args.period,
        max_distance_m=args.max_distance + (0 if args.calibration else _LATENCY_M),
    )


def prepare_check(args: argparse.Namespace) -> None:
    """`--check` chooses its own role, and sends only if it is told where and how strongly."""
    if args.log or args.pcap or args.save_cir or args.calibration:
        raise InputError("--check takes no --log, --pcap, --save-cir or --calibration")
    if args.record and not args.record.lower().endswith(".sigmf"):
        raise InputError("--check writes its bundle as one SigMF archive: end the name in .sigmf")
    profile = PROFILES.get(args.radio)
    if args.tx_gain is None or (profile and not profile.transmits):
        args.role = "listen"
    else:
        # A node without timed sends has no loopback, but hears its own polls.
        is_timed = (args.timestamps or (profile.timestamps if profile else "timed")) == "timed"
        args.role = "loopback" if is_timed else "initiator"
    args.count = _CHECKED_FRAMES if args.count is None else args.count
    args.duration = _CHECKED_S if args.duration is None else args.duration


def receiver_settings(args: argparse.Namespace) -> ReceiverSettings:
    return ReceiverSettings(
        args.receiver,
        load_method(args.method),
        max_clock_offset_ppm=args.max_clock_offset,
        tuned_frequency_hz=args.tuned_frequency,
        expect_pulse=load_learnt_pulse(args.expect_pulse),
        any_sfd=args.sfd == "auto",
        any_sp=args.sp == "auto",
    )


def check_run_options(args: argparse.Namespace) -> None:
    for name in ("count", "duration", "max_distance", "max_clock_offset"):
        value = getattr(args, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be a positive number, not {value}")
    if args.role == "listen" and args.calibration:
        raise InputError("--calibration corrects ranges, and the listen role measures none")
    if args.role == "listen" and args.pulse:
        raise InputError("--pulse is the pulse that is sent, and the listen role sends none")
    if args.role == "listen" and args.log and args.log.lower().endswith(".csv"):
        raise InputError("a .csv log holds ranges only: give the listen role another name")

    outputs = [
        path for path in (args.log, args.record, args.pcap, args.save_cir, args.save_pulse) if path
    ]
    if "-" in outputs:
        raise InputError("stdout carries the records: write to a file or a named pipe instead")
    files = [os.path.realpath(path) for path in outputs if not is_stream(path)]
    if len(set(files)) < len(files):
        raise InputError("two outputs name the same file")
    for path in outputs:
        (check_recording_output if path == args.record else check_output)(path, force=args.force)
