"""What `decode` listens for: the options, else the recording's metadata, else the defaults."""

import argparse
import contextlib
import math
from typing import Any

from ..._core import PhyMode
from ...io.samples import Metadata
from ..output import warn
from .phy_options import phy_mode

DEFAULT_PREAMBLE = 64
_CHANNELS, _CODES, _PRFS = range(16), range(1, 25), (16, 64, 4)
# An option that the user gives voids the recorded settings that followed from the recorded one.
_FOLLOWERS = {"channel": ("code", "prf", "frequency_hz"), "code": ("prf",), "prf": ()}


def _channel_at(frequency_hz: float) -> int | None:
    """The first channel with this centre, which is the narrow one where two share it."""
    centres = ((channel, PhyMode(channel=channel).frequency_hz) for channel in _CHANNELS)
    return next((n for n, hz in centres if math.isclose(hz, frequency_hz, abs_tol=1e6)), None)


def _recorded_settings(args: argparse.Namespace, metadata: Metadata) -> dict[str, Any]:
    settings = {"preamble": DEFAULT_PREAMBLE, **(metadata.mode_settings or {})}
    frequency_hz = metadata.frequency_hz
    chip_rate_hz = args.chip_rate or settings.get("chip_rate_hz") or PhyMode().chip_rate_hz
    if frequency_hz is not None and frequency_hz >= chip_rate_hz:
        settings["frequency_hz"] = frequency_hz
        if (channel := _channel_at(frequency_hz)) is not None:
            settings.setdefault("channel", channel)
    elif frequency_hz is not None and args.frequency is None:
        warn(f"the recording's {frequency_hz:g} Hz is too low for a carrier; using the channel's")
    if settings.get("data_rate") != "110k" and not settings.get("fast_phr"):
        settings.pop("data_rate", None)  # the PHR tells it
    for option, followers in _FOLLOWERS.items():
        if getattr(args, option) not in (None, settings.get(option)):
            for follower in followers:
                settings.pop(follower, None)
    return settings


def _every_code(mode: PhyMode, args: argparse.Namespace) -> list[PhyMode]:
    """The mode with each code and PRF that the other options allow."""
    modes = []
    for prf in _PRFS if args.prf is None else (args.prf,):
        for code in _CODES:
            with contextlib.suppress(ValueError):
                modes.append(mode.replace(code=code, prf=prf, any_code=args.channel is None))
    if args.receiver == "noncoherent":
        modes = [mode for mode in modes if mode.prf != 64]
    return modes or [mode]


def modes_and_rate(args: argparse.Namespace, metadata: Metadata) -> tuple[list[PhyMode], float]:
    defaults = _recorded_settings(args, metadata)
    if args.code == "auto" and (args.sp or defaults.get("sp") or args.fast_phr or args.prf == 64):
        defaults["code"] = 9  # any that goes with these settings, which need a PRF of 64 MHz
    elif args.code == "auto":
        defaults.pop("code", None)
    mode = phy_mode(args, auto=("code", "sfd", "preamble"), defaults=defaults)
    recorded_hz = metadata.sample_rate_hz
    if args.sample_rate is None:
        rate_hz = recorded_hz or mode.default_sample_rate_hz
    else:
        rate_hz = args.sample_rate
        if recorded_hz not in (None, rate_hz):
            warn(f"--sample-rate {rate_hz:g} overrides the recording's own {recorded_hz:g}")
    mode.check_sample_rate(rate_hz)
    return _every_code(mode, args) if args.code == "auto" else [mode], rate_hz
