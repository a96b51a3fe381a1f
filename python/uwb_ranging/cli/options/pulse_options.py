"""The option that chooses the pulse that is sent."""

import argparse
from typing import Any

from ..._core import PhyMode, PulseShaper
from ...pulses import NAMES, Pulse, load_pulse


def add_pulse_option(parser: Any) -> None:
    parser.add_argument(
        "--pulse",
        metavar="NAME|FILE",
        help=f"the pulse that is sent: {', '.join(NAMES)}, or its samples (default: {NAMES[0]})",
    )


def pulse(args: argparse.Namespace, mode: PhyMode, sample_rate_hz: float) -> Pulse | None:
    """One that does not suit the mode is refused now, and not at the first frame."""
    mode.check_sample_rate(sample_rate_hz)
    if sent := load_pulse(args.pulse, sample_rate_hz):
        PulseShaper(mode, sample_rate_hz, shape=sent.shape)
    return sent
