"""What `--radio NAME` makes of the options that were not given."""

import argparse

from ..._core import PhyMode
from ...errors import InputError
from ...radios.profiles import PROFILES, RadioProfile
from ...radios.settings import check_positive
from .phy_options import is_given

_STANDARD_CHIP_RATE_HZ = PhyMode().chip_rate_hz
_LEAST_STANDARD_RATE_HZ = 491.52e6
# A stretched frame of the usual 1024 symbols would outlast the reply time.
_STRETCHED_PREAMBLE = 64
_FAST_DATA_BELOW_HZ = 5e6
# As in the examples of Qorvo's DW3000.
_BOARD_PHY = {"code": 9, "preamble": 128, "data_rate": "6.8M", "sfd": "decawave"}


def fill_in(args: argparse.Namespace) -> None:
    if args.radio:
        _apply(PROFILES[args.radio], args)
    args.driver = args.driver or "uhd"
    args.args = args.args or ""
    args.timestamps = args.timestamps or "timed"


def _apply(profile: RadioProfile, args: argparse.Namespace) -> None:
    if not profile.transmits and args.role != "listen":
        raise InputError(f"the {profile.title} is half duplex: use --role listen")
    _choose_rates(profile, args)
    if args.args is None:
        if args.driver not in (None, profile.driver):
            raise InputError(f"with --driver {args.driver}, name the {profile.title} in --args")
        args.args = profile.args
    args.args = profile.with_clock(args.args, args.sample_rate)
    args.driver = args.driver or profile.driver
    args.timestamps = args.timestamps or profile.timestamps
    args.antenna = args.antenna or profile.antenna
    args.tx_antenna = args.tx_antenna or profile.tx_antenna
    if args.windowed is None and args.timestamps == "timed":
        args.windowed = args.chip_rate == _STANDARD_CHIP_RATE_HZ
    if args.rx_gain is None:
        args.rx_gain = profile.rx_gain_db
    if args.phy_set:
        return
    if args.chip_rate < _STANDARD_CHIP_RATE_HZ and not is_given(args.preamble):
        args.preamble = _STRETCHED_PREAMBLE
    if args.chip_rate < _FAST_DATA_BELOW_HZ and not is_given(args.data_rate) and args.prf != 250:
        args.data_rate = "6.8M"
    if args.dialect == "qorvo" and args.chip_rate == _STANDARD_CHIP_RATE_HZ:
        for name, value in _BOARD_PHY.items():
            if not is_given(getattr(args, name)) and not (name == "code" and args.prf):
                setattr(args, name, value)


def _choose_rates(profile: RadioProfile, args: argparse.Namespace) -> None:
    for name, rate_hz in (("chip rate", args.chip_rate), ("sample rate", args.sample_rate)):
        if rate_hz is not None:
            check_positive(name, rate_hz)
    if args.chip_rate is None:
        # Other dialects are spoken with chips, which know only the standard's rate.
        if args.dialect != "native" or (args.sample_rate or 0) >= _LEAST_STANDARD_RATE_HZ:
            args.chip_rate = _STANDARD_CHIP_RATE_HZ
        elif args.sample_rate in (None, profile.sample_rate_hz):
            args.chip_rate = profile.chip_rate_hz
        else:
            args.chip_rate = args.sample_rate / 2
    if args.sample_rate is not None:
        return
    is_usual = args.chip_rate == profile.chip_rate_hz
    args.sample_rate = profile.sample_rate_hz if is_usual else profile.rate_for(args.chip_rate)
    spans_channel = any(clock.hz >= _LEAST_STANDARD_RATE_HZ for clock in profile.clocks)
    if args.chip_rate == _STANDARD_CHIP_RATE_HZ and not spans_channel:
        raise InputError(
            f"the {profile.title} is too narrow for the standard's chip rate, which every UWB chip "
            f"uses. Between two SDRs, give --chip-rate {profile.chip_rate_hz / 1e6:g}e6"
        )
