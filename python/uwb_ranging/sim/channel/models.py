"""The IEEE 802.15.4a channel models CM1 to CM9, drawn as rays.

Rays come in clusters (Saleh and Valenzuela), with Nakagami amplitudes and uniform phases.
docs/reference/channels.md says which parameters are unconfirmed. Times in the table are in ns.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .budget import PathLoss
from .rays import Rays, direct_ray, sorted_rays

_Array = NDArray[np.float64]

_DECAY_TIMES = 10  # a cluster ends after this many
_WEAKEST_CLUSTER = 1e-5  # of the strongest one's energy; weaker ones only cost time
_BATCH = 128  # of a cluster's rays that are drawn together
_SMALLEST_M = 0.5  # the Nakagami distribution has none below it


@dataclass(frozen=True)
class Model:
    path_loss: PathLoss
    obstructed: bool
    log_m: tuple[float, float]  # mean and standard deviation of ln m
    ray_decay_ns: float
    # Two rates per ns, and the chance of the first. None puts a ray on every resolvable delay.
    ray_rates: tuple[float, float, float] | None = None
    # Mean count, rate per ns, decay time and shadowing in dB. None is a single cluster.
    clusters: tuple[float, float, float, float] | None = None
    ray_decay_growth: float = 0.0  # per unit of the cluster's delay
    onset: tuple[float, float] | None = None  # depth and rise time of a soft onset
    first_ray_m: float | None = None


def _loss(at_1m_db: float, exponent: float, shadowing_db: float, kappa: float) -> PathLoss:
    antenna_db = 3.0  # the models' allowance for a person near the antenna
    return PathLoss(at_1m_db + antenna_db, exponent, shadowing_db, 5e9, kappa + 1)


MODELS = {
    "cm1": Model(  # residential
        _loss(43.9, 1.79, 2.22, 1.12),
        obstructed=False,
        log_m=(0.67, 0.28),
        ray_decay_ns=12.53,
        ray_rates=(1.54, 0.15, 0.095),
        clusters=(3.0, 0.047, 22.61, 2.75),
    ),
    "cm2": Model(  # residential
        _loss(48.7, 4.58, 3.51, 1.53),
        obstructed=True,
        log_m=(0.69, 0.32),
        ray_decay_ns=17.5,
        ray_rates=(1.77, 0.15, 0.045),
        clusters=(3.5, 0.12, 26.27, 2.93),
    ),
    "cm3": Model(  # office
        _loss(35.4, 1.63, 1.9, 0.03),
        obstructed=False,
        log_m=(0.42, 0.31),
        ray_decay_ns=6.4,
        ray_rates=(0.19, 2.97, 0.0184),
        clusters=(5.4, 0.016, 14.6, 3.0),
    ),
    "cm4": Model(  # office
        _loss(59.9, 3.07, 3.9, 0.71),
        obstructed=True,
        log_m=(0.5, 0.25),
        ray_decay_ns=11.84,
        onset=(0.86, 15.21),
    ),
    "cm5": Model(  # outdoor
        _loss(45.6, 1.76, 0.83, 0.12),
        obstructed=False,
        log_m=(0.77, 0.78),
        ray_decay_ns=3.7,
        ray_rates=(0.27, 2.41, 0.0078),
        clusters=(13.6, 0.0048, 31.7, 3.0),
    ),
    "cm6": Model(  # outdoor
        _loss(73.0, 2.5, 2.0, 0.13),
        obstructed=True,
        log_m=(0.56, 0.25),
        ray_decay_ns=9.3,
        ray_rates=(0.15, 1.13, 0.062),
        clusters=(10.5, 0.0243, 104.7, 3.0),
    ),
    "cm7": Model(  # industrial
        _loss(56.7, 1.2, 6.0, -1.103),
        obstructed=False,
        log_m=(0.36, 1.13),
        ray_decay_ns=0.651,
        clusters=(4.75, 0.0709, 13.47, 4.32),
        ray_decay_growth=0.926,
        first_ray_m=12.99,
    ),
    "cm8": Model(  # industrial
        _loss(56.7, 2.15, 6.0, -1.427),
        obstructed=True,
        log_m=(0.3, 1.15),
        ray_decay_ns=85.36,
        onset=(1.0, 17.35),
    ),
    "cm9": Model(  # farm
        _loss(48.96, 1.58, 3.96, 0.0),
        obstructed=True,
        log_m=(4.1, 2.5),
        ray_decay_ns=0.92,
        ray_rates=(0.0225, 0.0225, 1.0),
        clusters=(3.31, 0.0305, 56.0, 3.0),
    ),
}


def draw_rays(name: str, rng: np.random.Generator, pulse_s: float = 2e-9) -> Rays:
    """One channel of the model "awgn" or "cm1" to "cm9". Its first ray is at delay 0, and a pulse
    of duration `pulse_s` keeps its energy through it."""
    if name == "awgn":
        return direct_ray()
    if name not in MODELS:
        raise InputError(f"unknown channel model {name!r}: choose awgn or cm1 to cm9")
    model = MODELS[name]
    dense_step_ns = min(1.0, pulse_s * 1e9 / 2)
    starts_ns, energies = _cluster_energies(model, rng)
    decays_ns = model.ray_decay_ns + model.ray_decay_growth * starts_ns
    clusters = [
        _arrivals(model.ray_rates, length_ns, rng)
        if model.ray_rates
        else np.arange(0.0, length_ns, dense_step_ns)
        for length_ns in (_DECAY_TIMES * decays_ns).tolist()
    ]
    within_ns = np.concatenate(clusters)
    start_ns, energy, decay_ns = np.array([starts_ns, energies, decays_ns]).repeat(
        [len(cluster) for cluster in clusters], axis=1
    )
    mean_powers = energy * np.exp(-within_ns / decay_ns) / decay_ns
    if model.onset is not None:
        depth, rise_ns = model.onset
        mean_powers *= 1 - depth * np.exp(-within_ns / rise_ns)
    gains = _fade(model, mean_powers, rng)
    return sorted_rays((start_ns + within_ns) * 1e-9, gains).normalised(pulse_s)


def _cluster_energies(model: Model, rng: np.random.Generator) -> tuple[_Array, _Array]:
    if model.clusters is None:
        return np.zeros(1), np.ones(1)
    mean_count, rate, decay_ns, shadowing_db = model.clusters
    count = max(1, rng.poisson(mean_count))
    starts_ns = np.zeros(count)
    starts_ns[1:] = rng.exponential(1 / rate, count - 1).cumsum()
    energies = np.exp(-starts_ns / decay_ns) * 10 ** (rng.normal(0, shadowing_db, count) / 10)
    audible = energies > _WEAKEST_CLUSTER * energies.max()
    audible[0] = True
    return starts_ns[audible], energies[audible]


def _arrivals(
    ray_rates: tuple[float, float, float], length_ns: float, rng: np.random.Generator
) -> _Array:
    first_rate, second_rate, first_chance = ray_rates
    mean_gaps_ns = np.array([1 / second_rate, 1 / first_rate])
    batches_ns = [np.zeros(1)]
    while (last_ns := batches_ns[-1][-1]) < length_ns:
        gaps_ns = mean_gaps_ns.take(rng.random(_BATCH) < first_chance)
        batches_ns.append(last_ns + (gaps_ns * rng.standard_exponential(_BATCH)).cumsum())
    delays_ns = np.concatenate(batches_ns)
    return delays_ns[: delays_ns.searchsorted(length_ns)]


def _fade(model: Model, mean_powers: _Array, rng: np.random.Generator) -> NDArray[np.complex128]:
    m = np.maximum(rng.lognormal(*model.log_m, len(mean_powers)), _SMALLEST_M)
    if model.first_ray_m is not None:
        m[0] = model.first_ray_m
    powers = mean_powers / m * rng.standard_gamma(m)
    return np.sqrt(powers) * np.exp(2j * np.pi * rng.random(len(m)))
