"""Impulse responses and frames whose first path is known. Frequencies are in 1/Tp."""

import numpy as np
from gnuradio.uwb_ranging import _core
from gnuradio.uwb_ranging.sim.channel.models import draw_rays
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from reference import refphy
from scipy import signal, stats
from support import outside

RATE_HZ = 998.4e6
PULSE_S = 2e-9
CM_PER_S = 100 * SPEED_OF_LIGHT_M_S
ONE_PATH = ([0.0], [1.0])


def reference(f):
    return np.cos(np.pi * np.clip(np.abs(f) - 0.25, 0, 0.5))


def butterworth(f):
    """MATLAB's pulse, advanced by the 1.74 samples after which its filtered response peaks."""
    return signal.freqz(*signal.butter(4, 0.5), np.pi * f)[1] * np.exp(1.74j * np.pi * f)


PULSES = {
    "reference": reference,
    "5% wider": lambda f: reference(f * 1.05),
    "5% narrower": lambda f: reference(f * 0.95),
    "Butterworth": butterworth,
    "cut to 400 MHz": lambda f: reference(f) * (np.abs(f) < 0.4),
    "cut to 491.52 MHz": lambda f: reference(f) * (np.abs(f) < 0.49),
}


def noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def model(name):
    """A function that draws (delays_s, gains), without the rays that would wrap round a symbol."""

    def draw(rng):
        delays_s, gains = draw_rays(name, rng, pulse_s=PULSE_S)
        kept = (delays_s < 600e-9) & (np.abs(gains) > 1e-3)
        return delays_s[kept], gains[kept]

    return draw


def echo(rng, delay_s, level_db):
    return [0, delay_s], [1, 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random())]


def weak_first_path(rng):
    return echo(rng, 1.5e-9 * (40 / 1.5) ** rng.random(), rng.uniform(6, 20))


def _spectrum(rays, pulse, taps, tap_s, pulse_s):
    """Of one received pulse of unit energy."""
    f_hz = np.fft.fftfreq(taps, tap_s)
    channel = np.exp(-2j * np.pi * np.outer(f_hz, rays[0])) @ np.asarray(rays[1], complex)
    spectrum = channel * pulse(f_hz * pulse_s)
    return spectrum / np.sqrt(np.mean(np.abs(spectrum) ** 2))


def response(rng, rays, snr_db, *, pulse=reference, taps=1016, tap_s=1 / RATE_HZ, pulse_s=PULSE_S):
    """What the matched filter gives at this SNR over all of SYNC, and the true first tap."""
    true_index = 0.3 * taps + rng.random()
    rays = (np.add(rays[0], true_index * tap_s), rays[1])
    matched = reference(np.fft.fftfreq(taps, tap_s) * pulse_s)
    matched /= np.sqrt(np.mean(matched**2))
    noise_power = 10 ** (-snr_db / 10)
    spectrum = _spectrum(rays, pulse, taps, tap_s, pulse_s) * np.exp(2j * np.pi * rng.random())
    cir = np.fft.ifft((spectrum + noise(rng, taps) * np.sqrt(taps * noise_power)) * matched)
    return {"cir": cir, "noise_power": noise_power, "tap_s": tap_s, "pulse_s": pulse_s}, true_index


class Errors:
    """Rows of (error_s, sigma_s, nlos_probability). A lost frame has an infinite error."""

    LOST = (np.inf, 0.0, 1.0)

    def __init__(self, rows):
        self.error_s, self.sigma_s, self.nlos = np.array(rows).T
        self.cm = np.abs(self.error_s) * CM_PER_S
        self.median_cm, self.p90_cm = np.quantile(self.cm, [0.5, 0.9], method="higher")
        self.rms_s = np.sqrt(np.mean(self.error_s**2))
        self.within_two_sigma = np.mean(np.abs(self.error_s) <= 2 * self.sigma_s)

    def claims(self, profile=None):
        """For each confidence level of the figure of merit, whether each claim held."""
        held, profile = {}, profile or _core.ToaProfile()
        for error_s, sigma_s, nlos in zip(self.error_s, self.sigma_s, self.nlos, strict=True):
            claim = _core.figure_of_merit_claim(_core.figure_of_merit(sigma_s, nlos, profile))
            if claim and np.isfinite(error_s):
                held.setdefault(claim[0], []).append(abs(error_s) <= claim[1] / 2)
        return held


def response_errors(draw, snr_db, count, *, method="auto", **options):
    rng, rows = np.random.default_rng(1), []
    for _ in range(count):
        made, true_index = response(rng, draw(rng), snr_db, **options)
        found = _core.find_first_path(**made, method=method)
        rows.append(
            ((found[0] - true_index) * made["tap_s"], *found[1:3]) if found else Errors.LOST
        )
    return Errors(rows)


def received_frames(draw, snr_db, count, *, symbols=64, pulse=reference, code=9, seed=1, **options):
    """The reference transmitter's frames through the whole receiver, at this Ep/N0: each with its
    error in seconds, or None if it was lost."""
    rng = np.random.default_rng(seed)
    prf = 62.4 if code > 8 else 15.6
    chips, rmarker = refphy.chips(b"\0\0", code, prf, 0.85, symbols)
    mode = _core.PhyMode(code=code, preamble=symbols)
    receiver = _core.Receiver(mode, RATE_HZ, **options)
    f = np.fft.fftfreq(2048, 1 / RATE_HZ) * PULSE_S
    for trial in range(count):
        if trial % 10 == 0:  # making a waveform takes longer than all the rest
            ppm = rng.uniform(-40, 40)
            sent = refphy.waveform(chips, RATE_HZ, 1e-6, ppm)
            sent /= np.sqrt(np.sum(refphy.pulse(np.arange(-16, 17) / RATE_HZ) ** 2))
        delay_s, rays = (100 + rng.random()) / RATE_HZ, draw(rng)
        wanted = _spectrum((np.add(rays[0], delay_s), rays[1]), pulse, len(f), 1 / RATE_HZ, PULSE_S)
        channel = np.fft.ifft(
            wanted / np.maximum(reference(f), 0.03) * np.sqrt(np.mean(reference(f) ** 2))
        )
        samples = signal.oaconvolve(sent, channel[:1024].astype(np.complex64))
        samples += noise(rng, len(samples)) * 10 ** (-snr_db / 20)
        frames = [frame for frame in receiver.decode(samples) if frame.get("fcs_ok")]
        true_s = 1e-6 + delay_s + rmarker / (refphy.CHIP_RATE * (1 + ppm * 1e-6))
        yield (frames[0], sum(frames[0]["rmarker_time"]) - true_s) if frames else (None, np.inf)


def frame_errors(*args, **options):
    return Errors(
        [
            (error_s, frame["sigma_s"], frame["nlos_probability"]) if frame else Errors.LOST
            for frame, error_s in received_frames(*args, **options)
        ]
    )


def bound_s(snr_db):
    return 1 / (2 * np.pi * 154.25e6 * np.sqrt(2 * 10 ** (snr_db / 10)))


def auc(scores, positive):
    return stats.mannwhitneyu(scores[positive], scores[~positive])[0] / (
        positive.sum() * (~positive).sum()
    )


class Apartment:
    """Real DW1000 responses, two for each exchange."""

    def __init__(self, every=1):
        self.path = outside("data/cir/apartment.npz")
        data = np.load(self.path)
        kept = np.arange(len(data["link"])) // 2 % every == 0
        self.data = {name: values[kept] for name, values in data.items()}
        self.cirs, self.links = self.data["cir"] @ [1, 1j], self.data["link"]
        self.obstructed = self.data["label"] > 0

    def exchange_errors_m(self, indices):
        shift_m = (indices - self.data["fp_index"]) * SPEED_OF_LIGHT_M_S / RATE_HZ
        errors_m = self.data["chip_range_m"] + shift_m - self.data["true_range_m"]
        return errors_m.reshape(-1, 2).mean(axis=1)

    def error_sizes_m(self, indices):
        """Less the clear links' median."""
        errors_m = self.exchange_errors_m(indices)
        return np.abs(errors_m - np.median(errors_m[~self.obstructed[::2]]))

    def quantiles_m(self, sizes_m):
        """(clear median, obstructed median, obstructed 90%)."""
        obstructed = self.obstructed[::2]
        return np.median(sizes_m[~obstructed]), *np.quantile(sizes_m[obstructed], [0.5, 0.9])

    def range_errors_m(self, indices):
        return self.quantiles_m(self.error_sizes_m(indices))

    def describe(self, sizes_m):
        return "clear {:.1f} cm, obstructed {:.0f} / {:.0f} cm".format(
            *self.quantiles_m(100 * sizes_m)
        )

    def held_out_auc(self, probabilities):
        """With the logistic regression fitted anew, without the link that it then judges."""
        logit = np.log(probabilities / (1 - probabilities + 1e-12))
        inputs = np.column_stack([np.ones_like(logit), logit])
        scores = np.empty_like(logit)
        for link in np.unique(self.data["link"]):
            kept = self.data["link"] != link
            x, y = inputs[kept], self.obstructed[kept]
            weights, fit = np.where(y, 1 / y.sum(), 1 / (~y).sum()), np.zeros(2)
            for _ in range(15):
                p = stats.logistic.cdf(x @ fit)
                fit += np.linalg.solve((x.T * weights * p * (1 - p)) @ x, x.T @ (weights * (y - p)))
            scores[~kept] = inputs[~kept] @ fit
        return auc(scores, self.obstructed)
