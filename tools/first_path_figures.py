"""Measures the figures in docs/results/first-path.md."""

import dataclasses
import re
import time

import first_path_support as lab
import numpy as np
import refit
from block_support import through
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging._core import FIRST_PATH_METHODS, find_first_path
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from reference import real_air
from stage_support import heard

CHANNELS = {name.upper(): lab.model(name) for name in ("cm1", "cm2", "cm3")}


def one_path(rng: np.random.Generator) -> tuple[list[float], list[float]]:
    return lab.ONE_PATH


def show(title: str, errors: lab.Errors) -> None:
    claims = ", ".join(
        f"{confidence:.0%}: {sum(held)}/{len(held)}"
        for confidence, held in sorted(errors.claims().items())
    )
    print(
        f"{title:42} {errors.median_cm:5.2f} / {errors.p90_cm:5.2f} cm, "
        f"{errors.within_two_sigma:.1%} within 2 sigma; {claims}",
        flush=True,
    )


def frames(quick: bool) -> None:
    """the reference transmitter through the whole receiver"""
    count = 4 if quick else 400
    for symbols, snr_db in ((64, 0), (64 if quick else 1024, 10)):
        for name, draw in CHANNELS.items():
            errors = lab.frame_errors(draw, snr_db, count, symbols=symbols)
            show(f"{name}, {symbols} symbols, {snr_db} dB", errors)
    show("weak first path, 10 dB", lab.frame_errors(lab.weak_first_path, 10, count))
    for name, pulse in lab.PULSES.items():
        show(f"pulse {name}, 10 dB", lab.frame_errors(one_path, 10, count, pulse=pulse))
    energy = {"symbols": 64 if quick else 1024, "code": 3, "receiver": "noncoherent"}
    for name, draw in (("no echo", one_path), ("CM1", CHANNELS["CM1"])):
        show(f"energy receiver, {name}, 15 dB", lab.frame_errors(draw, 15, count // 4, **energy))


def methods(quick: bool) -> None:
    """each method in simulated multipath"""
    for method in FIRST_PATH_METHODS:
        for name, draw in CHANNELS.items():
            show(f"{method}, {name}", lab.frame_errors(draw, 0, 1 if quick else 100, method=method))


def flat(quick: bool) -> None:
    """each method on DW1000 responses, and how far the obstructed median can be trusted"""
    data = lab.Apartment(every=30 if quick else 1)
    chip_m = data.error_sizes_m(data.data["fp_index"])
    print(f"{'the chip':42}", data.describe(chip_m))
    sizes_m = {}
    for method in FIRST_PATH_METHODS:
        indices = [find_first_path(cir, method=method)[0] for cir in data.cirs]
        sizes_m[method] = data.error_sizes_m(indices)
        print(f"{method:42}", data.describe(sizes_m[method]))

    # A noise power selects the branch that our own receiver runs. The chip puts the first path
    # near tap 750, so the taps before 700 hold none.
    matched = lab.reference(np.fft.fftfreq(data.cirs.shape[1], 1 / lab.RATE_HZ) * lab.PULSE_S)
    filtered = np.fft.ifft(np.fft.fft(data.cirs) * matched)
    for title, cirs in (("as they are", data.cirs), ("after our matched filter", filtered)):
        indices = [find_first_path(c, noise_power=np.mean(abs(c[200:700]) ** 2))[0] for c in cirs]
        print(f"{'own branch, ' + title:42}", data.describe(data.error_sizes_m(indices)))

    # The exchanges of a link are nearly alike, so whole links are resampled.
    links = [np.flatnonzero(data.links[::2] == n) for n in np.unique(data.links[data.obstructed])]
    rng, auto_m, gains_m = np.random.default_rng(1), sizes_m["auto"], []
    for _ in range(2000):
        rows = np.concatenate([links[i] for i in rng.integers(len(links), size=len(links))])
        gains_m.append(np.median(chip_m[rows]) - np.median(auto_m[rows]))
    wins = sum(np.median(auto_m[rows]) < np.median(chip_m[rows]) for rows in links)
    low_cm, high_cm = 100 * np.quantile(gains_m, [0.025, 0.975])
    print(f"auto beats the chip on {wins} of {len(links)} obstructed links")
    print(f"its gain in the median is {low_cm:.0f} to {high_cm:.0f} cm, with 95% confidence")


def boards(quick: bool) -> None:
    """DW1000 responses as boards export them: all links, those tuned on, and those held out"""
    data = lab.Apartment(every=30 if quick else 1)
    (short, starts), chip = data.excerpts(), data.data["fp_index"]
    forms = {"taps": (data.cirs, 0), "magnitudes": (np.abs(data.cirs), 0)}
    forms |= {"excerpts": (short, starts), "excerpts of magnitudes": (np.abs(short), starts)}
    parts = True, data.tuned_on, ~data.tuned_on
    print("the chip:", "; ".join(data.describe(data.error_sizes_m(chip), rows) for rows in parts))
    for title, (cirs, offsets) in forms.items():
        # A missing path counts as one at the end.
        found = np.array([find_first_path(cir) or (len(cir), 0, 0.5, 0) for cir in cirs])
        sizes_m = data.error_sizes_m(found[:, 0] + offsets)
        auc = lab.auc(found[~data.tuned_on, 2], data.obstructed[~data.tuned_on])
        print(f"{title}:", "; ".join(data.describe(sizes_m, rows) for rows in parts))
        print(f"  a path in {np.mean(found[:, 1] > 0):.1%}; held-out NLOS AUC {auc:.2f}")


def other_pulses(quick: bool) -> None:
    """real air with other pulses: with no pulse given, and with one learnt from 20 clear frames"""
    for name, case in real_air.CASES.items():
        if case.channel is None and re.search("_pulse, 10|order|bowl|compression|ripple", name):
            case = dataclasses.replace(case, snr_db=max(case.snr_db, 20))
            in_cm1 = dataclasses.replace(case, channel=real_air.CASES["CM1, 5 dB"].channel)
            learnt, count = lab.learnt_pulse(case, 2 if quick else 20), 1 if quick else 100
            rows = [
                *lab.air_errors(case, count, None),
                *lab.air_errors(in_cm1, count, None, learnt),
            ]
            for title, errors in zip(("alone", "CM1", "CM1, learnt"), rows, strict=True):
                print(
                    f"{name + ', ' + title:48} {errors.median_cm:5.1f} / {errors.p90_cm:5.1f} cm, "
                    f"sigma {np.median(errors.sigma_s) * lab.CM_PER_S:4.1f}, "
                    f"{errors.wrong:.0%} wrong",
                    flush=True,
                )


def nlos_and_speed(quick: bool) -> None:
    """simulated responses at the SNR of 64 symbols at 10 dB"""
    rng = np.random.default_rng(1)
    for name in ("none", *(f"cm{number}" for number in range(1, 10))):
        draw = one_path if name == "none" else lab.model(name)
        made = [lab.response(rng, draw(rng), 46)[0] for _ in range(2 if quick else 100)]
        start_s = time.process_time()
        found = np.array([find_first_path(**response) for response in made])
        cost_us = 1e6 * (time.process_time() - start_s) / len(made)
        print(f"{name}: mean NLOS probability {found[:, 2].mean():.2f}, {cost_us:.0f} us")


def numpy_stage(quick: bool) -> None:
    """the NumPy block and its C++ twin, on the same responses"""
    for name in CHANNELS:
        made = heard(count=2 if quick else 200, model=name.lower(), seed=1)
        for block in (uwb_ranging.py_first_path, uwb_ranging.first_path):
            found = through([block()], made)
            errors_s = np.abs(
                [(f["first_path_index"] - f["true_index"]) * f["tap_s"] for f in found]
            )
            median_cm, p90_cm = 100 * SPEED_OF_LIGHT_M_S * np.quantile(errors_s, [0.5, 0.9])
            held = np.mean(errors_s < [2 * frame["sigma_s"] for frame in found])
            print(f"{name} {block.__name__:14} {median_cm:.1f} / {p90_cm:.1f} cm, {held:.0%} held")


if __name__ == "__main__":
    refit.main(
        __doc__,
        frames,
        methods,
        flat,
        boards,
        other_pulses,
        nlos_and_speed,
        numpy_stage,
        on_real_data=[flat, boards],
    )
