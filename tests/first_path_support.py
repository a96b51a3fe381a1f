"""Impulse responses and frames whose first path is known. Frequencies are in 1/Tp."""

import numpy as np
from gnuradio.uwb_ranging import _core, api
from gnuradio.uwb_ranging.sim.channel.models import draw_rays
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from reference import real_air, refphy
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


def random_pulse(rng):
    """The spectrum of a pulse that the standard allows, at times after an amplifier and a band
    filter. It is an analogue low-pass filter's response, a Gaussian or a root-raised cosine."""
    f = np.fft.fftfreq(1024, 1 / 16)
    mask = np.select([abs(f) > 0.8, abs(f) > 0.65], [0.126, 0.316], 1)

    def low_pass(design, corner, shift=0):
        return signal.freqs(*design, (f - shift) / corner)[1]

    def complies(spectrum):
        match = np.fft.fftshift(abs(np.fft.ifft(spectrum * reference(f), norm="forward")))
        match /= np.linalg.norm(spectrum) * np.linalg.norm(reference(f))
        sidelobe = np.sort(np.r_[0, match[signal.find_peaks(match)[0]]])[-2]
        is_narrow = np.all(abs(spectrum) <= 1.05 * mask * abs(spectrum).max())
        return np.sum(match >= 0.8) >= 4 and sidelobe <= 0.3 and is_narrow

    while True:
        order, corner, roll_off = rng.integers(2, 8), rng.uniform(0.34, 0.66), rng.uniform(0.2, 0.9)
        edge = np.clip((abs(f) * rng.uniform(0.95, 1.2) - (1 - roll_off) / 2) / roll_off, 0, 1)
        spectrum = [
            low_pass(signal.butter(order, 1, analog=True), corner),
            low_pass(signal.cheby1(order, rng.uniform(0.05, 1), 1, analog=True), corner),
            low_pass(signal.bessel(order + 2, 1, analog=True, norm="mag"), 0.75 * corner),
            np.exp(-2 * (np.pi * rng.uniform(0.35, 0.55) * f) ** 2),
            np.cos(np.pi / 2 * edge) ** rng.uniform(1, 2),
        ][rng.integers(5)]
        if complies(spectrum):
            break
    if rng.random() < 0.3:
        pulse = np.fft.ifft(spectrum)
        drive = abs(pulse / abs(pulse).max()) ** 2 * 10 ** rng.uniform(-0.6, 0.5)
        turn = np.exp(1j * rng.uniform(-0.35, 0.35) * drive / (1 + drive))
        spectrum = np.fft.fft(pulse * turn / (1 + drive**2) ** 0.25)
    if rng.random() < 0.4:
        band = signal.butter(rng.integers(2, 6), 1, analog=True)
        spectrum = spectrum * low_pass(band, rng.uniform(0.56, 0.9), rng.uniform(-0.04, 0.04))
    pulse = np.fft.ifft(spectrum)
    spectrum = np.fft.fft(np.roll(pulse, -abs(pulse).argmax()))
    return lambda at: np.interp(at, np.fft.fftshift(f), np.fft.fftshift(spectrum))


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

    @property
    def wrong(self):
        """The share of the found paths that are off by over 30 cm and over five sigma."""
        found = np.isfinite(self.cm)
        return np.mean((self.cm > np.maximum(30, 5 * self.sigma_s * CM_PER_S))[found])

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


def _air_scenes(case, count, seed):
    return (real_air.scene(case, np.random.default_rng([seed, k])) for k in range(count))


def learnt_pulse(case, count):
    """From a `real_air.Case` with no channel."""
    samples = np.concatenate([air for air, _ in _air_scenes(case, count, 2)])
    return api.learn_pulse(samples, _core.PhyMode(code=9, preamble=64))


def air_errors(case, count, *pulses):
    """The errors on a `real_air.Case`, for each of these expected pulses."""
    mode, rows = _core.PhyMode(code=9, preamble=64), [[] for _ in pulses]
    receivers = [_core.Receiver(mode, RATE_HZ, expect_pulse=pulse) for pulse in pulses]
    for air, (sent,) in _air_scenes(case, count, 1):
        for receiver, kept in zip(receivers, rows, strict=True):
            timed = (
                (sum(f["rmarker_time"]) - sent.rmarker_s, f["sigma_s"], f["nlos_probability"])
                for f in receiver.decode(air)
                if f.get("fcs_ok") and "rmarker_time" in f
            )
            kept.append(next(timed, Errors.LOST))
    return [Errors(kept) for kept in rows]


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
        # Every other clear link and every other obstructed one. The rest are held out.
        links = [np.unique(self.links[self.obstructed == kind]) for kind in (0, 1)]
        self.tuned_on = np.isin(self.links, np.concatenate(links)[::2])

    def excerpts(self):
        """100 taps from five before the chip's first path, and the tap at which each starts."""
        starts = self.data["fp_index"].astype(int) - 5
        return np.take_along_axis(self.cirs, starts[:, None] + np.arange(100), 1), starts

    def exchange_errors_m(self, indices):
        shift_m = (indices - self.data["fp_index"]) * SPEED_OF_LIGHT_M_S / RATE_HZ
        errors_m = self.data["chip_range_m"] + shift_m - self.data["true_range_m"]
        return errors_m.reshape(-1, 2).mean(axis=1)

    def error_sizes_m(self, indices):
        """Less the clear links' median."""
        errors_m = self.exchange_errors_m(indices)
        return np.abs(errors_m - np.median(errors_m[~self.obstructed[::2]]))

    def quantiles_m(self, sizes_m, rows=True):
        """(clear median, obstructed median, obstructed 90%), of the responses that `rows` marks."""
        kept = np.broadcast_to(rows, self.links.shape)[::2]
        sizes_m, obstructed = sizes_m[kept], self.obstructed[::2][kept]
        return np.median(sizes_m[~obstructed]), *np.quantile(sizes_m[obstructed], [0.5, 0.9])

    def range_errors_m(self, indices):
        return self.quantiles_m(self.error_sizes_m(indices))

    def describe(self, sizes_m, rows=True):
        return "clear {:.1f} cm, obstructed {:.0f} / {:.0f} cm".format(
            *self.quantiles_m(100 * sizes_m, rows)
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
