"""Monte Carlo runs of the receiver on the reference transmitter's frames."""

import numpy as np
from gnuradio.uwb_ranging import PhyMode, _core
from reference import add_noise, random_psdu, reference_frame
from scipy import signal

RATE_HZ = 998.4e6
CODE_9 = PhyMode(code=9, preamble=64)
DW3000 = CODE_9.replace(preamble=128, data_rate="6.8M", sfd="decawave")


def receiver_for(mode, rate_hz=None, preamble=64, **options):
    rate_hz = rate_hz or mode.default_sample_rate_hz
    return _core.Receiver(mode.replace(preamble=preamble), rate_hz, **options)


def arrivals_s(frames, psdu):
    return [sum(frame["rmarker_time"]) for frame in frames if bytes(frame["data"]) == psdu]


def bound_s(mode, snr_db):
    pulses = mode.preamble * np.count_nonzero(mode.code_sequence)
    return 1 / (2 * np.pi * 154.25e6 * np.sqrt(2 * pulses * 10 ** (snr_db / 10)))


def errors_s(mode, snr_db, waveforms, repeats, spoil=None, rate_hz=RATE_HZ, **options):
    """Of 20-octet frames at random places, with clocks up to 40 ppm apart. Lost is infinite."""
    rng, errors = np.random.default_rng(7), []
    receiver = receiver_for(mode, options.pop("heard_at_hz", rate_hz), **options)
    for ppm in np.linspace(-40, 40, waveforms):
        psdu = random_psdu(rng, 20)
        clean, true_s = reference_frame(mode, psdu, rng.uniform(2e-8, 3e-8), ppm, rate_hz)
        for _ in range(repeats):
            lead = rng.integers(5000, 65_000)
            air = add_noise(np.pad(clean, (lead, 0)), snr_db, rng, rate_hz)
            air = spoil(air, rng).astype(np.complex64) if spoil else air
            found = arrivals_s(receiver.decode(air), psdu)
            errors.append(found[0] - true_s - lead / rate_hz if len(found) == 1 else np.inf)
    return np.array(errors)


def with_tone(tone_hz):
    """20 dB above the noise."""

    def spoil(air, rng):
        turns = tone_hz / RATE_HZ * np.arange(len(air)) + rng.random()
        return air + 10 * np.std(air[:5000]) * np.exp(2j * np.pi * turns)

    return spoil


def with_other_code(code):
    """A frame of equal power that overlaps all of ours, each field at a random offset."""
    mode = CODE_9.replace(code=code)
    others = [reference_frame(mode, bytes(20), 1.23e-8, ppm)[0] for ppm in (-37, 0.5, 15)]
    gain = np.sqrt(CODE_9.pulses_per_symbol / mode.pulses_per_symbol)

    def spoil(air, rng):
        other = np.resize(others[rng.integers(len(others))], len(air))
        return air + gain * np.roll(other, rng.integers(-50_000, 100_000))

    return spoil


def through_x410(air, rng):
    """From 2 GS/s, through a 400 MHz filter, to 491.52 MS/s."""
    filtered = signal.oaconvolve(air, signal.firwin(201, 200e6, fs=2e9), "same")
    return signal.resample_poly(filtered, 768, 3125)
