"""Refits the model of the receiver behind `simulate --fast`: ARRIVALS in sim/profile.py."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import refit
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging.sim import profile
from gnuradio.uwb_ranging.sim.arrivals import ArrivalModel, overlap_kind
from gnuradio.uwb_ranging.sim.channel.environment import Environment
from gnuradio.uwb_ranging.sim.channel.floor_plan import Passage
from gnuradio.uwb_ranging.sim.channel.rays import Rays
from gnuradio.uwb_ranging.sim.channel.tunnel import Tunnel
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S, seconds_between
from scipy import optimize

FIT_SEED, SCORE_SEED = 3000, 4000
# Neither list has the shipped scenarios' modes, nor the tunnel their shape.
FIT_MODES = (
    PhyMode(channel=5, code=4, preamble=64),
    PhyMode(channel=5, code=3, preamble=256, data_rate="6.8M"),
    PhyMode(channel=3, code=10, preamble=64),
    PhyMode(channel=3, code=11, preamble=128, data_rate="6.8M"),
)
SCORE_MODES = (
    PhyMode(channel=1, code=1, preamble=128),
    PhyMode(channel=9, code=12, preamble=64, data_rate="6.8M"),
)
_CHANNELS = ("awgn", "cm1", "cm3", "cm4", "cm8", "tunnel", "tunnel")
_TUNNEL = Tunnel(Passage(((-50, 0), (200, 0), (300, 60)), 5.0), 3.2)
_OCTETS = (14, 14, 14, 39)  # of an exchange's frames


class Sent(NamedTuple):
    psdu: bytes
    samples: np.ndarray  # as they arrive
    rmarker_s: float


class Bench:
    """One mode's waveform receiver, beside its model."""

    def __init__(self, mode: PhyMode, rng: np.random.Generator) -> None:
        self.mode, self._rng, self._rate_hz = mode, rng, mode.default_sample_rate_hz
        self.fit = dict(profile.ARRIVALS)
        self.model = ArrivalModel(mode, rng, fit=self.fit)
        self._receiver = _core.Receiver(mode, self._rate_hz)
        self._shaper = _core.PulseShaper(mode, self._rate_hz)
        self.longest_s = mode.shr_s + mode.tail_s(max(_OCTETS))

    def rays(self, channel: str) -> Rays:
        """In the tunnel, from an anchor on a wall to a tag that is now and then round the bend."""
        rng, mode = self._rng, self.mode
        anchor_m = rng.uniform(40, 195), rng.choice([-2.2, 2.2]), rng.uniform(2.2, 2.9)
        x_m = anchor_m[0] + rng.uniform(-85, 85)
        tag_m = x_m, rng.uniform(-1.7, 1.7) + max(x_m - 200, 0) * 0.6, rng.uniform(1, 1.8)
        site = Environment(channel, tunnel=_TUNNEL if channel == "tunnel" else None)
        return site.draw(anchor_m, tag_m, mode.frequency_hz, mode.pulse_s, rng)[0]

    def send(
        self,
        rays: Rays,
        snr_db: float,
        clock_ppm: float,
        start_s: float,
        total_s: float,
        noise: bool,
    ) -> Sent:
        rng, mode = self._rng, self.mode
        body = rng.bytes(rng.choice(_OCTETS) - 2)
        psdu = body + api.fcs(body)
        gain = 10 ** (snr_db / 20) / math.sqrt(self._shaper.pulse_energy)
        samples = _core.propagate(
            self._shaper.shape(_core.frame_chips(mode, psdu, True)[0]),
            mode,
            self._rate_hz,
            _core.Propagation(0, start_s, *rays.scaled(gain)),
            length=int(total_s * self._rate_hz),
            clock_ppm=clock_ppm,
            front_end=_core.FrontEnd(noise_rms=float(noise)),
            seed=int(rng.integers(2**62)),
        )
        to_rmarker_s = self._shaper.lead_samples / self._rate_hz + mode.shr_s
        return Sent(psdu, samples, start_s + to_rmarker_s / (1 + clock_ppm * 1e-6))

    def alone(self, rays: Rays, snr_db: float) -> tuple[dict[str, Any] | None, Sent]:
        start_s, clock_ppm = self._rng.uniform((2 * self.mode.symbol_s, -20), (6e-5, 20))
        sent = self.send(rays, snr_db, clock_ppm, start_s, start_s + self.longest_s + 1e-5, True)
        return self.heard(sent.samples, sent), sent

    def heard(self, samples: np.ndarray, sent: Sent) -> dict[str, Any] | None:
        frames = self._receiver.decode(samples)
        return next((frame for frame in frames if bytes(frame["data"]) == sent.psdu), None)


def _trials(
    modes: Sequence[PhyMode], count: int, seed: int
) -> Iterator[tuple[Bench, str, np.random.Generator]]:
    rng = np.random.default_rng(seed)
    cases = itertools.product([Bench(mode, rng) for mode in modes], _CHANNELS)
    return ((*case, rng) for case in itertools.islice(itertools.cycle(cases), count))


# Whether something happened to a frame, its bench, and its chance under that bench's `fit`.
Outcomes = list[tuple[bool, Bench, Callable[[], float]]]


def _chances(outcomes: Outcomes, constants: refit.Constants) -> tuple[np.ndarray, np.ndarray]:
    for bench in {bench for _, bench, _ in outcomes}:
        bench.fit.update(constants)
    return np.array([each[0] for each in outcomes]), np.array([each[2]() for each in outcomes])


def _fit_chances(names: Sequence[str], fit: Outcomes, held_out: Outcomes) -> None:
    def loss(values: np.ndarray) -> float:
        happened, chances = _chances(fit, dict(zip(names, values, strict=True)))
        # The floor keeps a freak from bending the whole curve.
        return -np.log(0.002 + np.where(happened, chances, 1 - chances)).sum()

    def score(constants: refit.Constants) -> str:
        happened, chances = _chances(held_out, constants)
        right = np.mean(happened == (chances > 0.5))
        return (
            f"{chances.mean():.1%} where the receiver has {happened.mean():.1%}; {right:.0%} right"
        )

    shipped = {name: profile.ARRIVALS[name] for name in names}
    bounds = [
        (0.2, 20) if "width" in n or "turns" in n else (0, 1) if "share" in n else (-60, 60)
        for n in names
    ]
    found = optimize.minimize(loss, list(shipped.values()), bounds=bounds, tol=1e-5).x
    fitted = dict(zip(names, found, strict=True))
    refit.show(shipped, fitted)
    refit.compare(f"on {len(held_out)} frames of other modes", score, shipped, fitted)


def _near_the_limit(modes: Sequence[PhyMode], count: int, seed: int) -> Outcomes:
    outcomes: Outcomes = []
    for bench, channel, rng in _trials(modes, count, seed):
        rays = bench.rays(channel)
        snr_db = profile.sensitivity_db(bench.mode, "coherent", channel) + rng.uniform(-6, 3)
        chance = functools.partial(bench.model.chance, bench.model.response(rays), snr_db)
        is_decoded = bench.alone(rays, snr_db)[0] is not None
        outcomes.append((is_decoded, bench, chance))
    return outcomes


def decoding(quick: bool) -> None:
    """lone frames near the sensitivity, in white noise, CM1, CM3, CM4, CM8 and a tunnel"""
    count = 12 if quick else 1680
    names = [n for n in profile.ARRIVALS if "loss_share" in n] + ["half_db", "width_db"]
    fit = _near_the_limit(FIT_MODES, count, FIT_SEED)
    _fit_chances(names, fit, _near_the_limit(SCORE_MODES, count // 3, SCORE_SEED))


def _overlaps(modes: Sequence[PhyMode], count: int, seed: int) -> dict[str, Outcomes]:
    outcomes: dict[str, Outcomes] = {}
    for number, (bench, channel, rng) in enumerate(_trials(modes, count, seed)):
        shr_s, longest_s = bench.mode.shr_s, bench.longest_s
        tail_s = bench.mode.tail_s(min(_OCTETS))
        span_s = (shr_s, shr_s + tail_s) if number % 4 > 1 else (0, shr_s)
        lag_s = (-1) ** number * rng.uniform(*span_s)
        snr_db, ratio_db = rng.uniform(5, 30), rng.triangular(-40, 0, 15)
        start_s, total_s = 1e-5 + max(-lag_s, 0), abs(lag_s) + longest_s + 2e-5
        clock_ppm, apart_ppm = rng.uniform(-10, 10), rng.uniform(-1, 1) * rng.choice([0, 4, 25])
        wanted = bench.send(bench.rays(channel), snr_db, clock_ppm, start_s, total_s, True)
        second = snr_db - ratio_db, clock_ppm + apart_ppm, start_s + lag_s
        other = bench.send(bench.rays(channel), *second, total_s, False)
        frame = bench.heard(wanted.samples + other.samples, wanted)
        is_timed = frame is not None and not frame.get("untimed")
        chance = functools.partial(bench.model.survival, lag_s, ratio_db, apart_ppm)
        outcomes.setdefault(overlap_kind(lag_s, shr_s), []).append((is_timed, bench, chance))
    return outcomes


def collisions(quick: bool) -> None:
    """two frames on one code, the second from 15 dB weaker to 40 dB stronger"""
    count = 12 if quick else 1680
    fit = _overlaps(FIT_MODES, count, FIT_SEED)
    held_out = _overlaps(SCORE_MODES, count // 3, SCORE_SEED)
    for kind in sorted(fit):
        names = [name for name in profile.ARRIVALS if name.startswith(kind)]
        _fit_chances(names, fit[kind], held_out[kind])


def _timed(modes: Sequence[PhyMode], count: int, seed: int) -> Iterator[tuple[Any, ...]]:
    for bench, channel, rng in _trials(modes, count, seed):
        rays, snr_db = bench.rays(channel), rng.uniform(0, 30)
        frame, sent = bench.alone(rays, snr_db)
        if frame and not frame.get("untimed"):
            late_s = seconds_between((0, sent.rmarker_s), frame["rmarker_time"])
            yield bench, channel, rays, snr_db, frame, late_s


def timing(quick: bool) -> None:
    """lone frames from 0 to 30 dB"""
    count, losses_db, factors = 4 if quick else 280, [], []
    for bench, _, rays, snr_db, frame, _ in _timed(FIT_MODES, count, FIT_SEED):
        mode, taps = bench.mode, bench.model.response(rays).taps
        ideal = np.sum(np.abs(taps) ** 2) * mode.preamble * mode.pulses_per_symbol
        found = np.sum(np.abs(frame["cir"]) ** 2) / frame["noise_power"] - len(frame["cir"])
        losses_db.append(snr_db + 10 * math.log10(ideal / found))
        bound_ppm = bench.model.clock_sigma_ppm(snr_db) / bench.fit["clock_factor"]
        factors.append(frame["clock_sigma_ppm"] / bound_ppm)
    fitted = {"response_loss_db": np.median(losses_db), "clock_factor": np.median(factors)}
    refit.show({name: profile.ARRIVALS[name] for name in fitted}, fitted)

    print("  other modes, in cm: the median and 90% of the errors, and the median stated sigma")
    rows: dict[str, list[tuple[float, ...]]] = {}
    for bench, channel, rays, snr_db, frame, late_s in _timed(SCORE_MODES, 3 * count, SCORE_SEED):
        if drawn := bench.model.timing(bench.model.response(rays), snr_db):
            rows.setdefault(channel, []).append((late_s, frame["sigma_s"], *drawn[:2]))
    for channel, values in rows.items():
        sizes_cm = np.abs(values).T.reshape(2, 2, -1) * SPEED_OF_LIGHT_M_S * 100
        figures = [(*np.quantile(errors, [0.5, 0.9]), np.median(s)) for errors, s in sizes_cm]
        words = ("{:6.2f} {:6.2f} {:6.2f}".format(*each) for each in figures)
        print("    {:8} receiver {}   model {}".format(channel, *words))


if __name__ == "__main__":
    refit.main(__doc__, decoding, collisions, timing)
