"""`uwb-ranging firstpath`: the first path in each of a file's impulse responses."""

import argparse
import contextlib
import math
from typing import Any

import numpy as np

from ..._core import RESPONSE_PROFILES, LearntPulse, figure_of_merit, find_first_path
from ...decoding.custom_method import CustomMethod, load_method
from ...decoding.settings import ReceiverSettings
from ...errors import InputError
from ...io.cir_sets import Response, read_responses
from ...io.learnt_pulse import load_learnt_pulse
from ...plots.cir_plot import MAX_PANELS, plot_responses
from ...plots.plot_file import check_plot
from ...records import FirstPathRecord, FirstPathSummary
from ..options.method_options import add_method_options, saving_responses
from ..output import PrintedColumn, Printer, warn
from ..output_files import check_output_files

_DEFAULTS = {"tap_s": 1 / 998.4e6, "pulse_s": 2e-9, "noise_power": None, "energy": False}
_PASSED_ON = ("chip_index", "true_index", "reception_ok")
_COLUMNS = (
    PrintedColumn("response", "response", 8),
    PrintedColumn("tap", "first tap", 10, ".3f"),
    PrintedColumn("sigma_taps", "sigma", 7, ".3f"),
    PrintedColumn("nlos_probability", "P(NLOS)", 7, ".2f"),
    PrintedColumn("chip_index", "chip's", 9, ".3f"),
    PrintedColumn("status", "status", 13),
)


def _positive(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=".npz, .npy, CSV, a hex dump or a DecaRanging log; - is stdin")
    add(
        "--sample-rate",
        type=_positive,
        metavar="HZ",
        help="taps per second (default: the file's, or 998.4e6)",
    )
    add(
        "--pulse-ns",
        type=_positive,
        metavar="NS",
        help="the pulse's duration (default: the file's, or 2)",
    )
    add(
        "--interleaved",
        action=argparse.BooleanOptionalAction,
        help="whether a table's numbers are I, Q pairs (default: found from the table)",
    )
    add(
        "--profile",
        type=str.lower,
        choices=RESPONSE_PROFILES,
        help="whose receiver made the responses (default: own if the file gives a noise power)",
    )
    add("--plot", metavar="FILE", help=f"draw {MAX_PANELS} responses, with threshold and path")
    add("--plot-from", type=int, default=0, metavar="N", help="the first to draw (default: 0)")
    add("--force", action="store_true", help="replace existing output files")
    add_method_options(parser, hears_frames=False)


def _overrides(args: argparse.Namespace) -> dict[str, float]:
    overrides = {}
    if args.sample_rate:
        overrides["tap_s"] = 1 / args.sample_rate
    if args.pulse_ns:
        overrides["pulse_s"] = args.pulse_ns * 1e-9
    return overrides


def _find(
    response: Response, chosen: str | CustomMethod, pulse: LearntPulse | None
) -> dict[str, Any]:
    """The keys that the receiver's `first_path` stage would add."""
    if not np.isfinite(response["cir"]).all():
        return {"status": "not_finite"}
    settings = {key: response[key] for key in _DEFAULTS}
    path: tuple[float, ...] | None
    if isinstance(chosen, str):
        path = find_first_path(
            response["cir"], method=chosen, kind=response["profile"], expect_pulse=pulse, **settings
        )
    else:
        path = chosen(response["cir"], **settings, kind=response["profile"])
    if path is None:
        return {"status": "no_first_path"}
    keys = ("first_path_index", "sigma_s", "nlos_probability")
    return {"status": "ok", **dict(zip(keys, path, strict=False))}


def _record(number: int, response: Response) -> FirstPathRecord:
    is_ok = response["status"] == "ok"
    sigma_s, nlos_probability = response.get("sigma_s"), response.get("nlos_probability")
    index = response.get("first_path_index")
    passed_on: Any = {key: response[key] for key in _PASSED_ON if key in response}
    return {
        "type": "first_path",
        "response": number,
        "status": response["status"],
        "index": index,
        "tap": None if index is None else index + response.get("first_tap", 0),
        "sigma_taps": response["sigma_s"] / response["tap_s"] if is_ok else None,
        "sigma_s": sigma_s,
        "nlos_probability": nlos_probability,
        "fom": figure_of_merit(
            response["sigma_s"], response["nlos_probability"], kind=response["profile"]
        )
        if is_ok
        else None,
        **passed_on,
    }


def run(args: argparse.Namespace) -> int:
    check_output_files(args, ("plot", "save_cir"), (args.file, args.expect_pulse))
    chosen = load_method(args.method)
    pulse = load_learnt_pulse(args.expect_pulse)
    ReceiverSettings(method=chosen, expect_pulse=pulse)  # refuses what cannot go together
    if args.plot:
        check_plot(args.plot, force=args.force)
    printer = Printer(args.json, _COLUMNS)
    drawn: list[Response] = []
    count = found = 0
    with saving_responses(args) as writer:
        for read in read_responses(args.file, interleaved=args.interleaved, warn=warn):
            response: Response = _DEFAULTS | read | _overrides(args)
            is_own = response["noise_power"] is not None or pulse is not None
            response["profile"] = args.profile or ("own" if is_own else "chip")
            response |= _find(response, chosen, pulse)
            printer.row(_record(count, response))
            if writer:
                writer.add(response, **{k: read[k] for k in ("true_index",) if k in read})
            if 0 <= count - args.plot_from < MAX_PANELS:
                drawn.append(response | {"title": f"response {count}"})
            count += 1
            found += response["status"] == "ok"
        if args.plot and not drawn:
            raise InputError(f"--plot-from {args.plot_from}: the responses are 0 to {count - 1}")
        if args.plot:
            plot_responses(args.plot, drawn, method=chosen, force=args.force)
    printer.summary(
        FirstPathSummary(type="summary", responses=count, paths=found),
        f"A first path in {found} of {count} responses.",
    )
    return 0 if found else 1
