"""Measures the figures in docs/first-path.md: `first_path_figures.py [FRAMES]`."""

import sys
import time

import first_path_support as lab
import numpy as np
from gnuradio.uwb_ranging._core import FIRST_PATH_METHODS, find_first_path

CHANNELS = {name.upper(): lab.model(name) for name in ("cm1", "cm2", "cm3")}


def one_path(rng):
    return lab.ONE_PATH


def show(title, errors):
    claims = ", ".join(
        f"{confidence:.0%}: {sum(held)}/{len(held)}"
        for confidence, held in sorted(errors.claims().items())
    )
    print(
        f"{title:42} {errors.median_cm:5.2f} / {errors.p90_cm:5.2f} cm, "
        f"{errors.within_two_sigma:.1%} within 2 sigma; {claims}",
        flush=True,
    )


def frames(count):
    for symbols, snr_db in ((64, 0), (1024, 10)):
        for name, draw in CHANNELS.items():
            errors = lab.frame_errors(draw, snr_db, count, symbols=symbols)
            show(f"{name}, {symbols} symbols, {snr_db} dB", errors)
    show("weak first path, 10 dB", lab.frame_errors(lab.weak_first_path, 10, count))
    for name, pulse in lab.PULSES.items():
        show(f"pulse {name}, 10 dB", lab.frame_errors(one_path, 10, count, pulse=pulse))
    energy = {"symbols": 1024, "code": 3, "receiver": "noncoherent"}
    for name, draw in (("no echo", one_path), ("CM1", CHANNELS["CM1"])):
        show(f"energy receiver, {name}, 15 dB", lab.frame_errors(draw, 15, count // 4, **energy))


def methods(count):
    flat = lab.Apartment()
    cirs = flat.data["cir"] @ [1, 1j]
    print("DW1000, the chip:", np.round(flat.range_errors_m(flat.data["fp_index"]), 3))
    for method in FIRST_PATH_METHODS:
        for name, draw in CHANNELS.items():
            show(f"{method}, {name}", lab.frame_errors(draw, 0, count // 4, method=method))
        found = np.array([find_first_path(cir, method=method) for cir in cirs])
        print(f"DW1000, {method}:", np.round(flat.range_errors_m(found[:, 0]), 3))
    print(f"DW1000, held-out AUC: {flat.held_out_auc(found[:, 2]):.3f}")


def nlos_and_speed(count):
    rng = np.random.default_rng(1)
    for name in ("none", *(f"cm{number}" for number in range(1, 10))):
        draw = one_path if name == "none" else lab.model(name)
        made = [lab.response(rng, draw(rng), 46)[0] for _ in range(count // 4)]
        start_s = time.process_time()
        found = np.array([find_first_path(**response) for response in made])
        cost_us = 1e6 * (time.process_time() - start_s) / len(made)
        print(f"{name}: mean NLOS probability {found[:, 2].mean():.2f}, {cost_us:.0f} us")


if __name__ == "__main__":
    for measure in (frames, methods, nlos_and_speed):
        measure(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
