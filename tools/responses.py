"""Impulse responses with their truth, and the receiver's estimates under other constants."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import first_path_support as lab
import numpy as np
from gnuradio.uwb_ranging import _core
from refit import Constants

Known = list[tuple[dict[str, Any], float]]  # the arguments of find_first_path, and the true tap
FIT_SEED, SCORE_SEED = 100, 200  # the tests and the docs' figures use seed 1


def shipped(names: str) -> Constants:
    return {name: getattr(_core.ToaProfile(), name) for name in names.split()}


def profile_of(constants: Mapping[str, float]) -> _core.ToaProfile:
    profile = _core.ToaProfile()
    for name, value in constants.items():
        setattr(profile, name, value)
    return profile


def received(draw: Callable[..., Any], snr_db: float, count: int, **options: Any) -> Known:
    """What the whole receiver makes of the reference transmitter's frames."""
    about = {"tap_s": 1 / lab.RATE_HZ, "energy": options.get("receiver") == "noncoherent"}
    return [
        (
            {"cir": frame["cir"], "noise_power": frame["noise_power"], **about},
            frame["first_path_index"] - error_s * lab.RATE_HZ,
        )
        for frame, error_s in lab.received_frames(draw, snr_db, count, **options)
        if frame
    ]


def in_multipath(count: int, seed: int) -> Known:
    """`count` frames in each of CM1 to CM3, at an Ep/N0 of 0 dB and of 20 dB."""
    cases = [(name, snr_db) for name in ("cm1", "cm2", "cm3") for snr_db in (0, 20)]
    return [
        response
        for index, (name, snr_db) in enumerate(cases)
        for response in received(lab.model(name), snr_db, count, seed=seed + index)
    ]


def errors_of(known: Known, constants: Constants, method: str = "auto") -> lab.Errors:
    profile, rows = profile_of(constants), []
    for response, true_index in known:
        found = _core.find_first_path(**response, method=method, profile=profile)
        error_s = found and (found[0] - true_index) * response["tap_s"]
        rows.append((error_s, *found[1:3]) if found else lab.Errors.LOST)
    return lab.Errors(rows)


def chip_paths(cirs: Iterable[np.ndarray], constants: Constants) -> np.ndarray:
    """Rows of (index, sigma_s, nlos_probability, threshold), from the taps alone."""
    profile = profile_of(constants)
    return np.array([_core.find_first_path(cir, profile=profile) for cir in cirs])
