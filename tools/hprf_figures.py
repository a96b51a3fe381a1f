"""Prints the figures of docs/results/hprf.md."""

import tempfile
import time
from pathlib import Path

import numpy as np
import refit
from gnuradio.uwb_ranging import PhyMode, _core, api
from gnuradio.uwb_ranging.decoding.codes import every_code
from gnuradio.uwb_ranging.decoding.frames import Decoder
from gnuradio.uwb_ranging.decoding.settings import ReceiverSettings
from gnuradio.uwb_ranging.io.recording import open_recording
from gnuradio.uwb_ranging.security.sts import StsVerifier
from receiver_support import RATE_HZ, bound_s, errors_s
from reference import STS_KEY, STS_V, add_noise, random_psdu, reference_frame

SHORT = PhyMode(phy_set="hprf_2")
UNTOLD = {"any_sfd": True, "any_sp": True}


def sensitivity(quick: bool) -> None:
    """20 octets and 32 symbols: the share decoded, and the arrivals' RMS error over the bound"""
    for rate, snr_db in (("6.8M", -7), ("7.8M", -7), ("27M", -4), ("31M", -4)):
        mode = SHORT.replace(data_rate=rate)
        for level_db, options in (
            (snr_db, {}),
            (snr_db, UNTOLD),
            (snr_db - 1, {}),
            (snr_db - 2, {}),
        ):
            runs = (2, 1) if quick else (8, 50)
            errors = errors_s(mode, level_db, *runs, preamble=32, **options)
            found = errors[np.isfinite(errors)]
            ratio = np.linalg.norm(found) / np.sqrt(max(len(found), 1)) / bound_s(mode, level_db)
            how = "untold" if options else "told"
            print(f"{rate} {level_db} dB, {how}: {len(found)} of {len(errors)}, {ratio:.2f}")


def noisy_frames(mode: PhyMode, snr_db: float, count: int) -> list[tuple[np.ndarray, float]]:
    """Each with its true arrival."""
    rng, frames = np.random.default_rng(11), []
    for ppm in (-40, -13, 13, 40)[:count]:
        psdu = b"" if mode.sp == 3 else random_psdu(rng, 20)
        clean, true_s = reference_frame(mode, psdu, 5e-6 + rng.uniform(0, 2e-8), ppm)
        clean = np.pad(clean, (0, 40_000))
        frames += [(add_noise(clean, snr_db, rng), true_s) for _ in range(max(count // 4, 1))]
    return frames


def configurations(quick: bool) -> None:
    """with --sp auto: frames whose SP, segments and rate are all right; and frames listed"""
    cases = {name: PhyMode(phy_set=name) for name in ("bprf_2", "bprf_3", "bprf_4")}
    cases["bprf SP2"] = PhyMode(phy_set="bprf_2", sp=2)
    cases |= {f"hprf_{n}": PhyMode(phy_set=f"hprf_{n}") for n in (2, 9, 16, 26, 29)}
    cases["hprf SP2"] = SHORT.replace(sp=2, sts_length=32)
    for name, mode in cases.items():
        receiver, row = _core.Receiver(mode.replace(sp=0), RATE_HZ, any_sp=True), []
        for snr_db in (-9, -7, -4):
            frames = noisy_frames(mode, snr_db, 1 if quick else 100)
            heard = [frame["mode"] for air, _ in frames for frame in receiver.decode(air)]
            row.append(f"{snr_db} dB: {heard.count(mode)} right, {len(heard)} listed")
        print(f"{name}, of {len(frames)}:", "; ".join(row), flush=True)


def sharpening(quick: bool) -> None:
    """RMS error of the arrival at 0 dB, on SYNC alone and with a validated STS"""
    for name in ("bprf_4", "hprf_28", "hprf_27"):
        mode, errors = PhyMode(phy_set=name), []
        receiver = _core.Receiver(mode, RATE_HZ)
        for air, true_s in noisy_frames(mode, 0, 1 if quick else 200):
            (frame,) = receiver.decode(air)
            on_sync_s = frame["rmarker_time"][1]
            StsVerifier(STS_KEY, STS_V).judge(frame)
            errors.append([on_sync_s - true_s, frame["rmarker_time"][1] - true_s, frame["sigma_s"]])
        sync_ps, both_ps, sigma_ps = 1e12 * np.sqrt(np.mean(np.square(errors), axis=0))
        share = 1 + mode.sts_pulses / (mode.preamble * mode.pulses_per_symbol)
        print(
            f"{name}: {sync_ps:.1f} ps, then {both_ps:.1f} ps with sigma {sigma_ps:.1f} ps; "
            f"bound of both {1e12 * bound_s(mode, 0) / np.sqrt(share):.1f} ps"
        )


def multipath(quick: bool) -> None:
    """frames of 20 octets decoded at 15 dB"""
    psdu, count = random_psdu(np.random.default_rng(0), 20), 1 if quick else 50
    for rate in ("6.8M", "7.8M", "27M", "31M"):
        mode, row = SHORT.replace(data_rate=rate), []
        sent = api.make_frame(psdu, mode)
        for model in ("cm1", "cm2", "cm3", "cm4"):
            airs = (
                api.propagate(sent, 10, snr_db=15, channel_model=model, seed=seed)
                for seed in range(count)
            )
            good = sum(any(f.psdu == psdu for f in api.receive(air.samples, mode)) for air in airs)
            row.append(f"{model} {good}")
        print(f"{rate}, of {count}:", ", ".join(row), flush=True)


def search(quick: bool) -> None:
    """CPU time to search idle air, in ns a sample"""
    air = add_noise(
        np.zeros(10**5 if quick else 2 * 10**7, np.complex64), 0, np.random.default_rng(0)
    )
    bprf = PhyMode(phy_set="bprf_2")
    every = every_code(PhyMode(preamble=64))
    cases = {
        "BPRF, 64 symbols": [bprf],
        "HPRF, 64 symbols": [SHORT.replace(preamble=64)],
        "HPRF, 32 symbols": [SHORT],
        "--code auto": every,
        "--code auto, without HPRF": [mode for mode in every if not mode.is_hprf],
    }
    with tempfile.TemporaryDirectory() as folder:
        air.tofile(path := Path(folder, "idle.cf32"))
        for name, modes in cases.items():
            decoder, times_s = Decoder(modes, RATE_HZ, ReceiverSettings(), threads=1), []
            for _ in range(1 if quick else 5):
                with open_recording(path) as recording:
                    start_s = time.process_time()
                    frames = list(decoder.frames(recording))
                    times_s.append(time.process_time() - start_s)
            print(f"{name}: {1e9 * min(times_s) / len(air):.2f}, {len(frames)} frames", flush=True)


if __name__ == "__main__":
    refit.main(__doc__, sensitivity, configurations, sharpening, multipath, search)
