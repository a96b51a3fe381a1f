"""Prints the figures of docs/results/receiver.md."""

from functools import partial

import numpy as np
import refit
from gnuradio.uwb_ranging import PhyMode
from real_air_support import hear
from receiver_support import (
    CODE_9,
    DW3000,
    bound_s,
    errors_s,
    receiver_for,
    through_x410,
    with_other_code,
    with_tone,
)
from reference import add_noise, real_air


def heard(errors: np.ndarray) -> str:
    return f"{np.mean(np.isfinite(errors)):.1%} of {len(errors)}"


def runs(quick: bool, repeats: int) -> tuple[int, int]:
    """How many waveforms, and how many noises for each."""
    return (1, 1) if quick else (8, repeats)


def sensitivity(quick: bool) -> None:
    """frames with a good FCS"""
    for mode, receiver, snrs_db, repeats in (
        (CODE_9.replace(data_rate="6.8M"), "coherent", (-6, -7, -8), 50),
        (CODE_9, "coherent", (-13, -14, -15), 50),
        (CODE_9.replace(data_rate="110k", preamble=1024), "coherent", (-20, -22, -23), 12),
        (PhyMode(code=3), "noncoherent", (3, 2, 1), 12),
    ):
        for snr_db in snrs_db:
            errors = errors_s(
                mode, snr_db, *runs(quick, repeats), receiver=receiver, preamble=mode.preamble
            )
            print(receiver, mode.data_rate, mode.preamble, snr_db, "dB:", heard(errors))


def timing(quick: bool) -> None:
    """the RMS error of the arrival in white noise"""
    for preamble, repeats in ((64, 50), (1024, 20)):
        mode = CODE_9.replace(preamble=preamble, data_rate="6.8M")
        for snr_db in (0, 10):
            rms_ps = 1e12 * np.sqrt(np.mean(errors_s(mode, snr_db, *runs(quick, repeats)) ** 2))
            print(
                preamble, snr_db, f"dB: {rms_ps:.2f} ps, bound {1e12 * bound_s(mode, snr_db):.2f}"
            )


def interference(quick: bool) -> None:
    """850 kb/s and 64 symbols at 0 dB"""
    cases = {"code 10": with_other_code(10), "code 3": with_other_code(3)}
    for name, spoil in (cases | {"tone": with_tone(33.3e6), "DC": with_tone(0)}).items():
        errors = errors_s(CODE_9, 0, *runs(quick, 25), spoil)
        print(name, heard(errors), f"within 15 cm: {np.mean(abs(errors) < 0.5e-9):.1%}")


def disturbances(quick: bool) -> None:
    """gain steps and Wi-Fi, on seeds that nothing was tuned on"""
    cm1 = partial(real_air.channel_model, name="CM1")
    cases = {}
    for db, degrees in ((-10, 0), (10, 0), (-10, 70), (10, 70)):
        step = partial(real_air.agc_step, gain_db=db, phase_deg=degrees, within_s=(30e-6, 75e-6))
        cases[f"gain {db:+} dB, {degrees} deg"] = real_air.Case(receiver=(step,))
        if not degrees:
            cases[f"gain {db:+} dB at -6 dB"] = real_air.Case(-6, receiver=(step,), rate=0.85)
    for length_s in ((10e-6, 60e-6), (200e-6, 300e-6)):
        for mhz in (20, 160, 320):
            burst = partial(real_air.wifi, width_hz=mhz * 1e6, over_noise_db=30, length_s=length_s)
            name = f"Wi-Fi {mhz} MHz from {length_s[0] * 1e6:g} us"
            cases[name] = real_air.Case(receiver=(burst,))
            cases[f"{name}, CM1"] = real_air.Case(receiver=(burst,), channel=cm1)
    for name, case in cases.items():
        result = hear(case, 1 if quick else 100, seed=1)
        error_cm, sigma_cm = 100 * np.median([np.abs(result.errors_m), result.sigmas_m], axis=1)
        print(
            f"{name}: {len(result.errors_m)} timed, {result.wrong} wrong, "
            f"median error {error_cm:.1f} cm and sigma {sigma_cm:.1f} cm"
        )


def narrow_radio(quick: bool) -> None:
    """a DW3000's frame through an X410's filter"""
    for snr_db in (-6, -6.5, -7, -7.5):
        whole = errors_s(DW3000, snr_db, *runs(quick, 20), None, 2e9)
        cut = errors_s(DW3000, snr_db, *runs(quick, 20), through_x410, 2e9, heard_at_hz=491.52e6)
        print(snr_db, "dB: whole band", heard(whole), "X410", heard(cut))
    errors_ps = 1e12 * errors_s(
        DW3000, 10, *runs(quick, 12), through_x410, 2e9, heard_at_hz=491.52e6
    )
    print(f"X410 at 10 dB: bias {errors_ps.mean():.1f} ps, spread {errors_ps.std():.1f} ps")


def noise(quick: bool) -> None:
    """false frames"""
    rng, listener, frames = np.random.default_rng(0), receiver_for(CODE_9), 0
    blocks = 1 if quick else 100
    for _ in range(blocks):
        frames += len(listener.feed(add_noise(np.zeros(10**7, np.complex64), 0, rng)))
    print(f"{blocks}e7 samples of noise:", frames, "frames", listener.rejections())


if __name__ == "__main__":
    refit.main(__doc__, sensitivity, timing, interference, disturbances, narrow_radio, noise)
