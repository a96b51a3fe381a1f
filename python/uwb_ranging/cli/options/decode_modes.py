"""What `decode` and `analyze` listen for: the options, else the metadata, else the defaults."""

import argparse
import contextlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._core import MODE_FIELDS, PhyMode, largest_tuning_offset_hz
from ...decoding.codes import every_code
from ...decoding.settings import CLOCK_OFFSET_PPM, ReceiverSettings
from ...errors import InputError
from ...io.samples import Metadata
from ...preamble_codes import HPRF_CODES
from ..output import warn
from .phy_options import (
    LISTENING_PREAMBLE,
    add_phy_options,
    add_tuning_option,
    implies_any_sfd,
    listening_mode,
    option_of,
)

_CHANNELS = range(16)
# An option that the user gives voids the recorded settings that followed from the recorded one.
_FOLLOWERS = {"channel": ("code", "prf", "frequency_hz"), "code": ("prf",), "prf": ()}
_OF_THE_CHANNEL = ("channel", "chip_rate_hz")
# An offset that two crystals could make, which the receiver's own search covers.
_CRYSTALS_APART = CLOCK_OFFSET_PPM * 1e-6


class Listening(NamedTuple):
    modes: list[PhyMode]
    rate_hz: float
    search: ReceiverSettings


def add_listening_options(parser: argparse.ArgumentParser) -> None:
    add_phy_options(parser, preamble=LISTENING_PREAMBLE)
    add_tuning_option(parser)
    # None tells an option that was left out from one that was given its default value.
    parser.set_defaults(**dict.fromkeys(map(option_of, MODE_FIELDS)))


def _channel_at(frequency_hz: float) -> int | None:
    """The first channel with this centre, which is the narrow one where two share it."""
    centres = ((channel, PhyMode(channel=channel).frequency_hz) for channel in _CHANNELS)
    return next((n for n, hz in centres if math.isclose(hz, frequency_hz, abs_tol=1e6)), None)


def _still_holding(args: argparse.Namespace, recorded: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter set, or a turn to or from HPRF, voids what was recorded of the frame's format."""
    was_hprf = recorded.get("prf", 0) > 64
    if args.phy_set:
        is_hprf = PhyMode(phy_set=args.phy_set).is_hprf
        kept = (*_OF_THE_CHANNEL, "code") if recorded.get("prf", 0) >= 64 else _OF_THE_CHANNEL
    elif isinstance(args.code, int):
        is_hprf, kept = args.code in HPRF_CODES, None
    else:
        is_hprf, kept = args.prf > 64 if isinstance(args.prf, int) else was_hprf, None
    kept = kept if is_hprf == was_hprf else _OF_THE_CHANNEL
    return {name: value for name, value in recorded.items() if kept is None or name in kept}


def _recorded_settings(args: argparse.Namespace, metadata: Metadata) -> dict[str, Any]:
    settings = _still_holding(args, metadata.mode_settings or {})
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
    if args.data_rate is not None and settings.get("prf", 0) > 64:
        settings.pop("prf")  # each of HPRF's rates has its own
    if args.sp not in (None, "auto", 2):
        settings = {name: value for name, value in settings.items() if "gap" not in name}
    for option, followers in _FOLLOWERS.items():
        if getattr(args, option) not in (None, settings.get(option)):
            for follower in followers:
                settings.pop(follower, None)
    return settings


def _every_code(mode: PhyMode, args: argparse.Namespace) -> list[PhyMode]:
    """The mode with each code and PRF that the other options allow."""
    modes = every_code(mode, mode.prf if args.phy_set else args.prf, any_code=args.channel is None)
    if args.receiver == "noncoherent":
        modes = [mode for mode in modes if mode.prf < 64]
    return modes or [mode]


def _on_nearest_channel(mode: PhyMode, args: argparse.Namespace, tuned_hz: float) -> PhyMode:
    """The mode on the channel nearest to the tuning, with the options' code if they give one."""
    channel = min(_CHANNELS, key=lambda n: abs(PhyMode(channel=n).frequency_hz - tuned_hz))
    centre_hz = PhyMode(channel=channel).frequency_hz
    if centre_hz == mode.frequency_hz or abs(centre_hz - tuned_hz) > mode.bandwidth_hz:
        return mode
    code = mode.code if args.code else PhyMode(channel=channel, prf=mode.prf).code
    return mode.replace(channel=channel, code=code, frequency_hz=centre_hz, any_code=True)


def _carriers(
    args: argparse.Namespace, metadata: Metadata, mode: PhyMode, rate_hz: float
) -> tuple[list[PhyMode], float | None]:
    """The mode on each carrier to listen for, and the tuning.

    SigMF's frequency is the tuning if the channel is named and lies within the samples. In our
    own files it may also be a carrier that `--frequency` moved, so both are listened for.
    """
    tuned_hz, recorded_hz = args.tuned_frequency, metadata.frequency_hz
    if args.frequency is not None:
        return [mode], tuned_hz
    recorded_channel = (metadata.mode_settings or {}).get("channel")
    is_named = args.channel is not None or recorded_channel is not None
    on_channel = mode.replace(frequency_hz=PhyMode(channel=mode.channel).frequency_hz)
    if tuned_hz is not None:
        if recorded_channel is not None and recorded_hz not in (None, tuned_hz):
            return [mode], tuned_hz
        return [
            on_channel if is_named else _on_nearest_channel(on_channel, args, tuned_hz)
        ], tuned_hz

    offset_hz = abs((recorded_hz or 0) - on_channel.frequency_hz)
    if not is_named or not 0 < offset_hz <= largest_tuning_offset_hz(mode, rate_hz):
        return [mode], None
    if recorded_channel != mode.channel:
        return [on_channel], recorded_hz
    if offset_hz > 2 * _CRYSTALS_APART * mode.frequency_hz:
        return [on_channel, mode.replace(frequency_hz=recorded_hz)], recorded_hz
    # Both would hear the frame, and with different clock offsets.
    return ([mode], None) if args.channel is None else ([on_channel], recorded_hz)


def listening(args: argparse.Namespace, metadata: Metadata) -> Listening:
    """Sets `args.sfd` to "auto" where the other options imply that."""
    defaults = _recorded_settings(args, metadata)
    if implies_any_sfd(args) and "sfd" not in defaults:
        args.sfd = "auto"
    if args.code == "auto" and defaults.get("code") not in HPRF_CODES:
        defaults.pop("code", None)  # the other settings choose one that goes with them
    mode = listening_mode(args, auto=("code", "sfd", "preamble", "sp"), defaults=defaults)
    if args.sp == "auto" and args.code is None and "code" not in defaults and mode.prf < 64:
        with contextlib.suppress(ValueError):  # only 802.15.4z has an STS to look for
            mode = mode.replace(prf=args.prf or 64)
    recorded_hz = metadata.sample_rate_hz
    if args.sample_rate is None:
        rate_hz = recorded_hz or mode.default_sample_rate_hz
    else:
        rate_hz = args.sample_rate
        if recorded_hz not in (None, rate_hz):
            warn(f"--sample-rate {rate_hz:g} overrides the recording's own {recorded_hz:g}")
    try:
        mode.check_sample_rate(rate_hz)
    except ValueError as error:
        if args.sample_rate is not None:
            raise
        # Many programs write an audio rate into a WAV file, whatever the samples' own.
        raise InputError(f"{error}. If the recording misstates it, give --sample-rate") from None
    modes, tuned_hz = _carriers(args, metadata, mode, rate_hz)
    if args.code == "auto":
        modes = [coded for each in modes for coded in _every_code(each, args)]
    search = ReceiverSettings(
        args.receiver,
        any_sfd=args.sfd == "auto",
        any_sp=args.sp == "auto",
        tuned_frequency_hz=tuned_hz,
    )
    return Listening(modes, rate_hz, search)
