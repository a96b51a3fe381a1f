"""The options of `uwb-ranging simulate`, and the settings that they describe."""

import argparse
from collections.abc import Callable
from typing import Any

from ..._core import FIRST_PATH_METHODS
from ...decoding.settings import ReceiverSettings
from ...errors import InputError
from ...io.learnt_pulse import load_learnt_pulse
from ...sim.channel.budget import Radio
from ...sim.channel.channel_file import load_channels
from ...sim.channel.impairments import Impairments
from ...sim.simulation import Interferer, SimulationSettings
from ..output import warn
from .method_options import add_method_options
from .phy_options import add_phy_options, phy_mode, sample_rate_hz
from .pulse_options import add_pulse_option, pulse
from .ranging_options import add_adversary_option, add_ranging_options, node_settings

DEFAULT_SNR_DB = 10.0
_BUDGET_OPTIONS = ("power_dbm_per_mhz", "antenna_gain_db", "noise_figure_db")


def _numbers(form: str, separator: str, least: int, most: int) -> Callable[[str], list[float]]:
    def parse(text: str) -> list[float]:
        try:
            values = [float(part) for part in text.split(separator)]
        except ValueError:
            values = []
        if not least <= len(values) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} does not have the form {form}")
        return values

    return parse


def _add_list(add: Any, name: str, form: str, least: int, most: int, **keywords: Any) -> None:
    separator = ":" if ":" in form else ","
    add(name, type=_numbers(form, separator, least, most), metavar=form, **keywords)


def add_link_options(parser: argparse.ArgumentParser) -> None:
    """What a scenario file sets for itself."""
    add = parser.add_argument_group("link").add_argument
    add(
        "--distance",
        type=float,
        action="append",
        metavar="M",
        help="to the responder (default: 10); repeat it for more responders",
    )
    add("--speed", type=float, metavar="M_S", help="at which responders recede (default: 0)")
    add("--count", type=int, metavar="N", help="exchanges (default: 10)")
    add("--period", type=float, metavar="S", help="between rounds (default: back to back)")
    add("--snr-db", type=float, metavar="X", help=f"Ep/N0 (default: {DEFAULT_SNR_DB:g})")
    _add_list(add, "--ppm", "A,B", 2, 32, help="clock errors (default: 0,0)")
    _add_list(add, "--antenna-delay-ns", "A,B", 2, 32, help="of each node, each way (default: 0,0)")
    add("--start-time", type=float, metavar="S", help="what the clocks read at first (default: 0)")
    add("--channel-model", metavar="NAME", help="awgn (default), cm1 to cm9, or tunnel")
    add("--channel-file", metavar="FILE", help="rays (delay_ns, real, imag), or impulse responses")
    _add_list(add, "--echo", "NS:DB", 2, 2, action="append", help="relative to the first path")
    add("--loss", type=float, metavar="P", help="the chance of losing each frame, 0 to 1")
    _add_list(
        add,
        "--interferer",
        "CODE[:DB[:DUTY]]",
        1,
        3,
        action="append",
        help="another UWB transmitter, DB (0) stronger, that sends for the share DUTY (0.5)",
    )

    add = parser.add_argument_group("link budget, in place of --snr-db").add_argument
    add("--link-budget", action="store_true", help="take Ep/N0 from the distance and the model")
    add("--power-dbm-per-mhz", type=float, metavar="X", help="radiated (default: -41.3)")
    add("--antenna-gain-db", type=float, metavar="X", help="on reception (default: 0)")
    add("--noise-figure-db", type=float, metavar="X", help="default: 6")
    add_phy_options(parser)
    add_ranging_options(parser)
    add_adversary_option(parser)


def add_common_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("front end, with levels in dB above the noise").add_argument
    _add_list(add, "--tone", "DB[:HZ]", 1, 2, help="a narrowband interferer, HZ off the carrier")
    add("--dc-offset", type=float, metavar="DB")
    _add_list(add, "--iq-imbalance", "DB:DEGREES", 2, 2, help="of gain and of phase")
    add("--clip", type=float, metavar="DB", help="the converter's full scale")
    add(
        "--adc-bits",
        type=int,
        metavar="N",
        help="of I and Q; without --clip, the gain is automatic",
    )
    add("--no-noise", action="store_true", help="leave the noise out")
    group = parser.add_argument_group("every radio's oscillators and pulse")
    add = group.add_argument
    _add_list(add, "--phase-noise", "DBC:HZ", 2, 2, help="dBc/Hz within a loop HZ wide: -85:1e5")
    add("--wander", type=float, metavar="ADEV", help="a crystal's Allan deviation over 1 s: 1e-9")
    add_pulse_option(group)
    add_method_options(parser)
    add = parser.add_argument_group("files").add_argument
    add("--record", metavar="FILE", help="the air at the initiator, as SigMF or raw samples")
    add("--pcap", metavar="FILE", help="every frame that was sent, for Wireshark")
    add("--plot", metavar="FILE", help="the errors, or a scenario's map (.png, .svg or .pdf)")
    add("--force", action="store_true", help="replace existing files")


def refuse_link_options(args: argparse.Namespace) -> None:
    """An option that a scenario would silently override is a mistake."""
    parser = argparse.ArgumentParser()
    add_link_options(parser)
    for name, default in vars(parser.parse_args([])).items():
        if name != "calibration" and getattr(args, name) != default:
            option = name.replace("_", "-")
            raise InputError(f"--{option} cannot go with --scenario, which has its own settings")


def refuse_waveform_options(args: argparse.Namespace) -> None:
    """With --fast, an option that acts on samples would be silently lost."""
    parser = argparse.ArgumentParser()
    add_common_options(parser)
    for name, default in (vars(parser.parse_args([])) | {"flowgraph": False}).items():
        is_modelled = name in ("wander", "plot", "force") or (
            name == "method" and args.method in FIRST_PATH_METHODS
        )
        if not is_modelled and getattr(args, name) != default:
            raise InputError(
                f"--{name.replace('_', '-')} needs the waveform, and cannot go with --fast"
            )


def impairments(args: argparse.Namespace) -> Impairments:
    return Impairments(
        **dict(zip(("tone_db", "tone_hz"), args.tone or (), strict=False)),
        **dict(zip(("iq_gain_db", "iq_phase_deg"), args.iq_imbalance or (), strict=False)),
        dc_db=args.dc_offset,
        clip_db=args.clip,
        noise=not args.no_noise,
        adc_bits=args.adc_bits,
        phase_noise=args.phase_noise and tuple(args.phase_noise),
        wander=args.wander or 0.0,
    )


def settings(args: argparse.Namespace, method: Any) -> SimulationSettings:
    budget = _given({name: getattr(args, name) for name in _BUDGET_OPTIONS})
    has_budget = args.link_budget or bool(budget)
    if has_budget and args.snr_db is not None:
        raise InputError("--snr-db and the link budget's options exclude each other")
    interferers = args.interferer or ()
    if not all(code.is_integer() and 0 < code < 100 for code, *_ in interferers):
        raise InputError("--interferer must begin with the number of a preamble code")
    if args.channel_file == "":  # an unset variable in a script must not pass for white noise
        raise InputError("--channel-file needs a file's name")
    mode = phy_mode(args, auto=("preamble",))
    given = {
        "distances_m": args.distance,
        "count": args.count,
        "seed": args.seed,
        "clocks_ppm": args.ppm,
        "antenna_delays_s": args.antenna_delay_ns and [ns * 1e-9 for ns in args.antenna_delay_ns],
        "channel_model": args.channel_model,
        "echoes": args.echo,
        "loss": args.loss,
        "start_time_s": args.start_time,
        "period_s": args.period,
        "channel_file": load_channels(args.channel_file, warn),
        "speed_m_s": args.speed,
        "pulse": pulse(args, mode, sample_rate_hz(args, mode)),
    }
    return SimulationSettings(
        mode,
        sample_rate_hz(args, mode),
        snr_db=None if has_budget else DEFAULT_SNR_DB if args.snr_db is None else args.snr_db,
        radio=Radio(**budget),
        impairments=impairments(args),
        interferers=[Interferer(int(code), *rest) for code, *rest in interferers],
        search=ReceiverSettings(
            args.receiver, method, expect_pulse=load_learnt_pulse(args.expect_pulse)
        ),
        ranging=node_settings(args)(mode),
        **_given(given),
    )


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
