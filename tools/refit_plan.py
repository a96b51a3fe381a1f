"""Refits `plan`'s sensitivity and range error in sim/profile.py."""

import itertools

import numpy as np
import refit
from gnuradio.uwb_ranging import PhyMode, api
from gnuradio.uwb_ranging.sim import profile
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


def _range_errors(count: int, seed: int) -> np.ndarray:
    """Rows of (the bound, whether the multipath is dense, half of what holds 95% of the errors)."""
    rows, mode = [], PhyMode(code=9, preamble=64)
    links = [("cm1", 10), ("cm2", 10), ("cm3", 10), ("cm4", 10)]
    links += [("tunnel", distance_m) for distance_m in (15, 30, 45, 60)]
    for index, ((model, distance_m), snr_db) in enumerate(itertools.product(links, (0, 10, 25))):
        options = {"snr_db": snr_db, "channel_model": model, "seed": seed + index}
        ranges = api.measure_ranges(mode, distance_m, count=count, protocol="tw", **options)
        spread_m = np.nanquantile(np.abs(ranges.distance_m - distance_m), 0.95) / 1.96
        rows.append((ranges.crb_m, model != "tunnel", spread_m))
    return np.array(rows)


def range_error(quick: bool) -> None:
    """simulated ranges in CM1 to CM4 and a tunnel, at 0, 10 and 25 dB"""

    def ratios(rows: np.ndarray, factor: float, dense_m: float) -> np.ndarray:
        return np.hypot(factor * rows[:, 0], dense_m * rows[:, 1]) / rows[:, 2]

    def score(constants: refit.Constants) -> str:
        spread = np.quantile(ratios(held_out, *constants.values()), [0, 0.5, 1])
        return "predicted over measured: least {:.2f}, median {:.2f}, most {:.2f}".format(*spread)

    fit, held_out = (_range_errors(2 if quick else 100, seed) for seed in (FIT_SEED, SCORE_SEED))
    shipped = {name: getattr(profile, name) for name in ("MULTIPATH_FACTOR", "DENSE_MULTIPATH_M")}
    found = optimize.least_squares(lambda x: np.log(ratios(fit, *x)), list(shipped.values())).x
    fitted = dict(zip(shipped, np.abs(found), strict=True))
    refit.show(shipped, fitted)
    refit.compare(f"on {len(held_out)} links of other seeds", score, shipped, fitted)


if __name__ == "__main__":
    refit.main(__doc__, sensitivity, range_error)
