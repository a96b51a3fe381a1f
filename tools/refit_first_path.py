"""Refits the first-path estimators' priors and thresholds in lib/rx/toa/profile.h."""

import functools

import first_path_support as lab
import numpy as np
import refit
from gnuradio.uwb_ranging import _core
from responses import (
    FIT_SEED,
    SCORE_SEED,
    Known,
    chip_paths,
    errors_of,
    in_multipath,
    received,
    shipped,
)
from scipy import optimize, signal, stats
from support import outside

_WORST_NATS = 20  # what a lost frame costs
_FOLDS = 3
_UPSAMPLING = 16


def _loss(errors: lab.Errors) -> float:
    """Minus the log likelihood of the errors in ns, which rewards a small and an honest sigma."""
    found = np.isfinite(errors.error_s)
    nats = np.full(len(found), float(_WORST_NATS))
    nats[found] = -stats.t.logpdf(errors.error_s[found] * 1e9, 4, 0, errors.sigma_s[found] * 1e9)
    return float(np.minimum(nats, _WORST_NATS).mean())


def _refit(names: str, fit: Known, held_out: Known, quick: bool, method: str = "auto") -> None:
    def score(constants: refit.Constants) -> str:
        errors = errors_of(held_out, constants, method)
        return (
            f"{errors.median_cm:.2f} / {errors.p90_cm:.1f} cm, "
            f"{errors.within_two_sigma:.1%} within 2 sigma, loss {_loss(errors):.3f}"
        )

    start = shipped(names)
    fitted = refit.search(lambda trial: _loss(errors_of(fit, trial, method)), start, quick)
    refit.show(start, fitted)
    refit.compare(f"{method}, on {len(held_out)} frames of other seeds", score, start, fitted)


def priors(quick: bool) -> None:
    """simulated CM1 to CM3, through the coherent receiver"""
    data = [in_multipath(1 if quick else 100, seed) for seed in (FIT_SEED, SCORE_SEED)]
    thresholds = "lenient_threshold threshold_rise_per_pulse weakest_path artefact_power"
    rays = "dense_probability dense_ray_power dense_mean_gap sparse_ray_power sparse_mean_gap"
    _refit(f"{thresholds} {rays} tail_density most_widening", *data, quick)
    _refit("significance", *data, quick, "super-resolution")


def pulses(quick: bool) -> None:
    """simulated CM1 at 10 dB; half the frames have the reference pulse, and the rest six others"""
    others = [pulse for name, pulse in lab.PULSES.items() if name != "reference"]
    others.append(lambda f: lab.butterworth(f) * (np.abs(f) < 0.4))
    mix = [(lab.reference, len(others)), *((pulse, 1) for pulse in others)]
    count = 1 if quick else 40

    def frames(seed: int) -> Known:
        return [
            response
            for i, (pulse, share) in enumerate(mix)
            for response in received(
                lab.model("cm1"), 10, share * count, pulse=pulse, seed=seed + i
            )
        ]

    names = "odd_pulse_prior rounded_pulse_prior cut_causal_pulse_prior ringing_pulse_prior"
    _refit(names, frames(FIT_SEED), frames(SCORE_SEED), quick)


def any_pulse(quick: bool) -> None:
    """simulated responses of CM1 and CM3, a third of them with pulses drawn at random"""

    def draw(seed: int) -> Known:
        rng, known = np.random.default_rng(seed), []
        for number in range(3 if quick else 1200):
            rays = lab.model("cm3" if number % 4 == 3 else "cm1")(rng)
            pulse = lab.reference if number % 3 else lab.random_pulse(rng)
            known.append(lab.response(rng, rays, rng.uniform(36, 66), pulse=pulse))
        return known

    data = draw(FIT_SEED), draw(SCORE_SEED)
    shape = "any_pulse_corner any_pulse_slope any_dense_probability any_ray_gain"
    deviation = "deviation_power deviation_rise deviation_decay deviation_corner"
    odds = "phantom_doubt phantom_per_pulse phantom_if_odd_pulse phantom_per_log_sigma"
    odds += " phantom_in_quadrature phantom_least_probability"
    _refit(f"{shape} {deviation} {odds} widened_pulse_asymmetry", *data, quick)


def hidden(quick: bool) -> None:
    """simulated responses of CM2, CM4, CM6 and CM8, at 30 to 46 dB over all of SYNC"""

    def draw(seed: int) -> Known:
        rng, names = (
            np.random.default_rng(seed),
            ["cm2", "cm4", "cm6", "cm8"] * (1 if quick else 150),
        )
        return [lab.response(rng, lab.model(name)(rng), rng.uniform(30, 46)) for name in names]

    names = "faint_drift faint_limit faint_share crowd_lead slow_rise_lead slow_rise_peak"
    _refit(names, draw(FIT_SEED), draw(SCORE_SEED), quick)


def energy(quick: bool) -> None:
    """simulated CM1 at 15 dB, through the non-coherent receiver"""
    options = {"symbols": 256, "code": 3, "receiver": "noncoherent"}
    data = [
        received(lab.model("cm1"), 15, 4 if quick else 200, seed=seed, **options)
        for seed in (FIT_SEED, SCORE_SEED)
    ]
    faint = (
        "energy_faint_drift energy_faint_limit energy_crowd_lead doubtful_peak lone_doubtful_peak"
    )
    _refit(f"overlap_sigma hidden_path_lead {faint}", *data, quick)


def chip(quick: bool) -> None:
    """DW1000 responses from a flat"""
    few = lab.Apartment(every=60 if quick else 12)
    start = shipped(
        "estimated_noise_margin weakest_foreign_path clear_peak_snr unfiltered_pulse_prior "
        "chip_pulse_prior chip_foot_fraction chip_foot_lead"
    )

    @functools.cache
    def errors_m(flat: lab.Apartment, *values: float) -> np.ndarray:
        constants = dict(zip(start, values, strict=True))
        return flat.exchange_errors_m(chip_paths(flat.cirs, constants)[:, 0])

    def sizes_m(flat: lab.Apartment, constants: refit.Constants, links: np.ndarray) -> np.ndarray:
        """The errors' sizes, less the offset that the clear ones of these links give."""
        errors = errors_m(flat, *constants.values())
        clear = np.isin(flat.links[::2], links) & ~flat.obstructed[::2]
        return np.abs(errors - np.median(errors[clear]))

    def fit(links: np.ndarray) -> refit.Constants:
        kept = np.isin(few.links[::2], links)
        return refit.search(lambda c: np.log(sizes_m(few, c, links)[kept].mean()), start, quick)

    # Clear links first, so that every fold has some of each kind.
    links = np.concatenate([np.unique(few.links[few.obstructed == kind]) for kind in (0, 1)])
    refit.show(start, fit(links))
    flat = few if quick else lab.Apartment()
    held_out_m = np.empty(len(flat.cirs) // 2)
    for fold in range(_FOLDS):
        known = np.setdiff1d(links, links[fold::_FOLDS])
        unseen = ~np.isin(flat.links[::2], known)
        held_out_m[unseen] = sizes_m(flat, fit(known), known)[unseen]
    print(
        "  shipped, on the links that it was tuned on:", flat.describe(sizes_m(flat, start, links))
    )
    print("  fitted without the links that it judges:   ", flat.describe(held_out_m))


def magnitudes(quick: bool) -> None:
    """the magnitudes of every other link of the flat, and of simulated single paths"""
    flat, rng = lab.Apartment(every=60 if quick else 4), np.random.default_rng(FIT_SEED)
    # A chip's pulse has no precursors, so the flat alone would fit them to nothing.
    lone = [lab.response(rng, lab.ONE_PATH, 50, pulse=p) for p in [*lab.PULSES.values()] * 5]

    def sizes_m(constants: refit.Constants) -> np.ndarray:
        return flat.error_sizes_m(chip_paths(np.abs(flat.cirs), constants)[:, 0])

    def loss(constants: refit.Constants) -> float:
        found = chip_paths((np.abs(made["cir"]) for made, _ in lone), constants)[:, 0]
        early_m = 0.3 * np.abs(found - [true_index for _, true_index in lone]).mean()
        return float(np.log(sizes_m(constants)[flat.tuned_on[::2]].mean() + early_m))

    start = shipped("precursor_fraction precursor_reach sudden_rise longest_rise")
    fitted = refit.search(loss, start, quick)
    refit.show(start, fitted)
    refit.compare(
        "on the other links", lambda c: flat.describe(sizes_m(c), ~flat.tuned_on), start, fitted
    )


def _rise(taps: np.ndarray) -> np.ndarray:
    """The amplitude over the 1.5 pulse durations up to the top, which is 1."""
    fine = np.abs(signal.resample(taps, _UPSAMPLING * len(taps)))
    return np.roll(fine, -fine.argmax() - 1)[-3 * _UPSAMPLING :] / fine.max()


def _corner(rise: np.ndarray, is_filtered: bool) -> float:
    """Of the fifth-order Butterworth pulse that rises most like this."""
    f = np.fft.fftfreq(128, 0.5)

    def misfit(corner: float) -> float:
        spectrum = signal.freqs(*signal.butter(5, corner, analog=True), f)[1]
        pulse = np.fft.ifft(spectrum * (lab.reference(f) if is_filtered else 1))
        return float(np.sum((_rise(pulse) - rise) ** 2))

    return optimize.minimize_scalar(misfit, bounds=(0.2, 1), method="bounded").x


def corners(quick: bool) -> None:
    """the rise of a DW1000's pulse, on the flat's clear links and in one recorded frame"""
    flat = lab.Apartment(every=60 if quick else 4)
    clear = np.median([_rise(cir) for cir in flat.cirs[~flat.obstructed]], axis=0)
    samples = np.fromfile(outside("data/iq/dw1000_frame.sigmf-data"), np.complex64)
    mode = _core.PhyMode(code=11, preamble=64, sfd="decawave")
    (frame,) = _core.Receiver(mode, lab.RATE_HZ).decode(samples)
    fitted = {
        "chip_pulse_corner": _corner(clear, False),
        "rounded_pulse_corner": _corner(_rise(frame["cir"]), True),
    }
    refit.show(shipped(" ".join(fitted)), fitted)


if __name__ == "__main__":
    real = chip, magnitudes, corners
    refit.main(__doc__, priors, pulses, any_pulse, hidden, energy, *real, on_real_data=real)
