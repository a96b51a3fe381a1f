"""Refits `plan`'s sensitivity in sim/profile.py, and scores its range error."""

import itertools

import numpy as np
import refit
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.sim import profile
from gnuradio.uwb_ranging.sim.link_errors import LinkErrors
from gnuradio.uwb_ranging.sim.scenario.file import scenario_of
from gnuradio.uwb_ranging.sim.scenario.run import run_scenario
from scipy import optimize
from sensitivity_support import measured_sensitivity_db

Case = tuple[PhyMode, str, str]  # with the receiver and the channel model
FIT_SEED, SCORE_SEED = 1000, 2000
_RATES = ("110k", "850k", "6.8M", "27M")


def _cases(
    channel: int, codes: tuple[int, int], preambles: tuple[int, ...], dense: int
) -> list[Case]:
    """Every rate in white noise, and two modes of `dense` symbols in each kind of multipath."""
    modes = [
        PhyMode(channel=channel, code=code, data_rate=rate, preamble=preamble)
        for code, rate, preamble in itertools.product(codes, _RATES, preambles)
    ]
    cases = [(mode, "coherent", "awgn") for mode in modes]
    cases += [
        (mode, "noncoherent", "awgn")
        for mode in modes
        if mode.prf == 16 and mode.data_rate != "27M" and mode.preamble >= 64
    ]
    for code, model in itertools.product(codes, profile.SEARCH_LOSS_DB):
        cases.append((PhyMode(channel=channel, code=code, preamble=dense), "coherent", model))
    return cases


def _held_out_cases() -> list[Case]:
    """Another channel, other codes and other preambles; and kinds of link that the fit lacks."""
    cases = _cases(2, (4, 11), (32, 128, 512), 128)
    for rate in ("110k", "850k", "1.7M", "6.8M"):
        cases.append((PhyMode(code=3, prf=4, data_rate=rate, preamble=64), "coherent", "awgn"))
    for model in ("cm1", "cm4", "cm8", "tunnel"):
        cases.append((PhyMode(code=10, data_rate="6.8M", preamble=128), "coherent", model))
        cases.append((PhyMode(code=3, preamble=256), "noncoherent", model))
    return cases


def _measure(cases: list[Case], frames: int, seed: int) -> np.ndarray:
    return np.array([measured_sensitivity_db(*c, frames, seed + i) for i, c in enumerate(cases)])


def sensitivity(quick: bool) -> None:
    """frames through the real receiver, on channel 5"""
    frames = 3 if quick else 240
    fit, held_out = _cases(5, (3, 9), (16, 64, 256, 1024), 64), _held_out_cases()
    if quick:
        fit, held_out = fit[5::12], held_out[3::12]
    shipped = profile.SENSITIVITY | profile.SEARCH_LOSS_DB

    def predicted_db(cases: list[Case], values: np.ndarray) -> np.ndarray:
        constants = dict(zip(shipped, values, strict=True))
        return np.array([profile.sensitivity_db(*case, constants) for case in cases])

    start, measured_db = np.array(list(shipped.values())), _measure(fit, frames, FIT_SEED)
    found = optimize.least_squares(lambda x: predicted_db(fit, x) - measured_db, start).x
    refit.show(shipped, dict(zip(shipped, found, strict=True)))

    measured_db = _measure(held_out, frames, SCORE_SEED)
    errors_db = [predicted_db(held_out, values) - measured_db for values in (start, found)]
    print("  held out: measured dB, and the errors of the shipped and the fitted constants")
    groups: dict[str, list[list[float]]] = {}
    for (mode, receiver, model), *row in zip(held_out, measured_db, *errors_db, strict=True):
        title = f"{receiver}, {model}, {mode.prf} MHz, {mode.data_rate}, {mode.preamble} symbols"
        print(f"    {title:52}" + "{:6.1f} {:+5.1f} {:+5.1f}".format(*row))
        kind = "white noise" if model == "awgn" else "multipath"
        groups.setdefault(f"{receiver}, {kind}", []).append(row[1:])
    for title, rows in groups.items():
        sizes_db = np.abs([row for row in rows if np.isfinite(row).all()]).reshape(-1, 2)
        rms_db, worst_db = np.sqrt(np.mean(sizes_db**2, 0)), sizes_db.max(0, initial=0)
        print(f"  {title}: RMS {rms_db.round(1)} dB, worst {worst_db.round(1)} dB", end="; ")
        print(f"{len(rows) - len(sizes_db)} of {len(rows)} links never decode nine in ten")


def range_error(quick: bool) -> None:
    """`plan`'s sigma, which has no constant of its own, over that of ranges through the waveform"""
    count, lengths_m = (2, (8,)) if quick else (60, (5, 12, 30, 70))
    channels = ("tunnel",) if quick else ("cm1", "cm3", "tunnel")
    for model, length_m in itertools.product(channels, lengths_m):
        # Tags at slightly different places, since a tunnel's rays are fixed by those.
        rng = np.random.default_rng(SCORE_SEED)
        places_m = rng.uniform((0.9 * length_m, -1.4, 1.5), (1.1 * length_m, 1.4, 1.5), (count, 3))
        tunnel = {"centre_line_m": [[-50, 0], [200, 0]], "width_m": 4, "height_m": 3}
        tables = {
            "duration_s": 1,
            "phy": {"code": 9, "preamble": 64},
            "channel": {"model": model},
            "schedule": {"slot_s": 0.005},
            "locator": {"height_m": 1.5},
            "anchor": {"id": "anchor", "position_m": [0, 1.8, 2.3]},
            "tag": [
                {"id": i, "position_m": place_m} for i, place_m in enumerate(places_m.tolist())
            ],
        }
        site, records = (
            scenario_of(tables | ({"tunnel": tunnel} if model == "tunnel" else {}), model),
            [],
        )
        run_scenario(site, records.append)
        ranges = [r for r in records if r["type"] == "range" and r["status"] == "ok"]
        if len(ranges) > count / 2:
            errors_m = [abs(r["distance_m"] - r["true_distance_m"]) for r in ranges]
            measured_m = np.quantile(errors_m, 0.95) / 1.96
            planned_m = float(LinkErrors(site, site.radio, site.radio).sigmas_m(length_m))
            print(
                f"  {model:7}{length_m:3} m: {planned_m / measured_m:.2f} times {measured_m:.3f} m"
            )


if __name__ == "__main__":
    refit.main(__doc__, sensitivity, range_error)
