"""Refits the NLOS probability and the figure of merit in lib/rx/toa/profile.h."""

from collections.abc import Sequence
from functools import partial

import first_path_support as lab
import numpy as np
import refit
from gnuradio.uwb_ranging import _core
from gnuradio.uwb_ranging.sim.channel.models import MODELS
from responses import FIT_SEED, SCORE_SEED, chip_paths, errors_of, in_multipath, profile_of, shipped
from scipy import optimize, special, stats

_MISSED_SCALE_S = 3e-9  # of the errors of missed paths, which no claim covers


def _log_odds(shares: np.ndarray, even_share: float, exponent: float) -> np.ndarray:
    return -exponent * np.log(shares / even_share)


def _log_loss(log_odds: np.ndarray, obstructed: np.ndarray) -> float:
    """With both classes weighted equally. Guessing gives 0.693."""
    return (
        -sum(
            special.log_expit(side).mean()
            for side in (log_odds[obstructed], -log_odds[~obstructed])
        )
        / 2
    )


def _power_law(shares: np.ndarray, obstructed: np.ndarray) -> np.ndarray:
    """(even share, exponent)."""
    return np.exp(
        optimize.minimize(lambda x: _log_loss(_log_odds(shares, *np.exp(x)), obstructed), [-1, 0]).x
    )


def _describe(log_odds: np.ndarray, obstructed: np.ndarray) -> str:
    return f"AUC {lab.auc(log_odds, obstructed):.3f}, loss {_log_loss(log_odds, obstructed):.3f}"


def nlos(quick: bool) -> None:
    """simulated responses of CM1 to CM8, at 36 to 56 dB over all of SYNC"""

    def draw(seed: int) -> tuple[np.ndarray, np.ndarray]:
        rng, names = np.random.default_rng(seed), [f"cm{n}" for n in range(1, 9)]
        names *= 3 if quick else 200
        known = [lab.response(rng, lab.model(name)(rng), rng.uniform(36, 56)) for name in names]
        # With these, the odds against an obstruction are the first path's share itself.
        shares = 1 / errors_of(known, {"nlos_even_share": 1, "nlos_exponent": 1}).nlos - 1
        return shares, np.array([MODELS[name].obstructed for name in names])

    start = shipped("nlos_even_share nlos_exponent")
    fitted = dict(zip(start, _power_law(*draw(FIT_SEED)), strict=True))
    refit.show(start, fitted)
    shares, obstructed = draw(SCORE_SEED)
    title = f"on {len(shares)} responses of another seed"
    refit.compare(
        title, lambda c: _describe(_log_odds(shares, *c.values()), obstructed), start, fitted
    )


def chip_nlos(quick: bool) -> None:
    """every other link of the flat, as taps and as magnitudes, and as much weight on CM1 to CM8"""
    start = shipped("chip_nlos_odds chip_nlos_by_onset chip_nlos_by_strongest")

    def features(cirs: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """What each of the constants multiplies in the log odds."""
        plain = [dict(zip(start, values, strict=True)) for values in ((1, 1, 0), (1, 0, 1))]
        columns = [special.logit(chip_paths(cirs, constants)[:, 2]) for constants in plain]
        return np.column_stack([np.ones(len(cirs)), *columns])

    def simulated(seed: int) -> tuple[np.ndarray, np.ndarray]:
        rng, names = np.random.default_rng(seed), [f"cm{n}" for n in range(1, 9)]
        names *= 1 if quick else 50
        cirs = [lab.response(rng, lab.model(name)(rng), 46)[0]["cir"] for name in names]
        return features(cirs), np.array([MODELS[name].obstructed for name in names])

    flat = lab.Apartment(every=60 if quick else 4)
    real = features([*flat.cirs, *np.abs(flat.cirs)])
    obstructed, tuned_on = np.tile(flat.obstructed, 2), np.tile(flat.tuned_on, 2)
    data = (real[tuned_on], obstructed[tuned_on]), simulated(FIT_SEED)
    found = optimize.minimize(lambda w: sum(_log_loss(x @ w, y) for x, y in data), np.zeros(3)).x
    fitted = dict(zip(start, (np.exp(found[0]), *found[1:]), strict=True))
    refit.show(start, fitted)

    def score(x: np.ndarray, y: np.ndarray, constants: refit.Constants) -> str:
        odds, *powers = constants.values()
        return _describe(x @ [np.log(odds), *powers], y)

    other_links = partial(score, real[~tuned_on], obstructed[~tuned_on])
    refit.compare("on the other links", other_links, start, fitted)
    refit.compare("on another seed", partial(score, *simulated(SCORE_SEED)), start, fitted)


def _as_own(constants: refit.Constants) -> _core.ToaProfile:
    """Both profiles have one mixture, so a chip's constants can stand in for our own."""
    return profile_of({name.removeprefix("chip_"): value for name, value in constants.items()})


def _mixture_loss(errors: lab.Errors, constants: refit.Constants) -> float:
    """Minus the log likelihood of the errors, under the mixture in first_path_merit.cc."""
    profile = _as_own(constants)
    parts = [
        (profile.missed_probability, _MISSED_SCALE_S),
        (profile.unresolved_probability, profile.unresolved_error_s),
        (profile.delayed_probability * errors.nlos, profile.obstacle_delay_s),
    ]
    parts.append((1 - sum(weight for weight, _ in parts), 0.0))
    if np.min(parts[-1][0]) < 0:
        return np.inf
    density = sum(
        weight * stats.t.pdf(errors.error_s, 4, 0, np.hypot(errors.sigma_s, extra_s))
        for weight, extra_s in parts
    )
    return float(-np.log(density * 1e-9).mean())


def _refit_merit(
    start: refit.Constants, given: refit.Constants, fit: lab.Errors, held_out: lab.Errors, on: str
) -> None:
    def constants_of(logarithms: np.ndarray) -> refit.Constants:
        return dict(zip(start, np.exp(logarithms), strict=True))

    def score(constants: refit.Constants) -> str:
        claims = sorted(held_out.claims(_as_own(constants)).items())
        return ", ".join(f"{level:.0%} held in {np.mean(x):.0%} of {len(x)}" for level, x in claims)

    found = optimize.minimize(
        lambda x: _mixture_loss(fit, given | constants_of(x)),
        np.log(list(start.values())),
        method="Nelder-Mead",
    )
    refit.show(start, constants_of(found.x))
    refit.compare(f"claims on {on}", score, start, constants_of(found.x))


def merit(quick: bool) -> None:
    """simulated CM1 to CM3 through the coherent receiver, in which no obstacle delays a path"""
    data = [errors_of(in_multipath(2 if quick else 300, s), {}) for s in (FIT_SEED, SCORE_SEED)]
    start = shipped("missed_probability unresolved_probability unresolved_error_s")
    _refit_merit(start, {"delayed_probability": 0}, *data, "other seeds")


def obstacle(quick: bool) -> None:
    """ranges on every other obstructed link of the flat, whose errors include the survey's"""
    flat = lab.Apartment(every=30 if quick else 1)
    paths = chip_paths(flat.cirs, {})
    errors_m, obstructed = flat.exchange_errors_m(paths[:, 0]), flat.obstructed[::2]
    errors_s = (errors_m - np.median(errors_m[~obstructed])) * 100 / lab.CM_PER_S
    rows = np.column_stack([errors_s, paths[:, 1:3].reshape(-1, 2, 2).mean(axis=1)])
    links = np.unique(flat.links[flat.obstructed])
    data = [lab.Errors(rows[np.isin(flat.links[::2], links[half::2])]) for half in (0, 1)]
    for prefix in ("", "chip_"):
        start = shipped(f"{prefix}delayed_probability {prefix}obstacle_delay_s")
        _refit_merit(start, {}, *data, "the other links")


if __name__ == "__main__":
    refit.main(__doc__, nlos, chip_nlos, merit, obstacle, on_real_data=(chip_nlos, obstacle))
