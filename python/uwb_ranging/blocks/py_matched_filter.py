"""Matched-filter correlation in plain NumPy. To edit it, paste this file into a Python Block."""

from typing import Any

import numpy as np
from gnuradio import uwb_ranging
from numpy.fft import fft, ifft


def reference_pulse(u: Any) -> Any:
    """A root-raised cosine with roll-off 0.5 and a peak of 1, `u` pulse durations from that."""
    flanks = sum(np.cos(np.pi * (u + side)) * np.sinc(u / 2 + side) for side in (0.25, -0.25))
    return (np.sinc(u / 2) + flanks) / (1 + 4 / np.pi) * (abs(u) <= 8)


class py_matched_filter(uwb_ranging.frame_stage):
    """Correlates `sync` with the code and the pulse, which gives the impulse response `cir`.

    `sync` is the average of a repeated symbol, so the correlation is circular: a product of FFTs.
    Unlike `matched_filter`, it does not confirm the paths on the data: a late echo can pass for the
    first path.
    """

    def process(self, frame: dict[str, Any]) -> None:
        mode, sync, is_energy = frame["mode"], frame["sync"], frame.get("energy", False)
        size = round(mode.symbol_s * mode.default_sample_rate_hz)
        taps_per_pulse = mode.pulse_s * mode.default_sample_rate_hz
        if len(sync) != size or not np.isfinite(sync).all():
            raise ValueError(f"'sync' must hold {size} finite samples")

        code, elements = np.zeros(size), mode.code_sequence
        spacing = size // len(elements)
        # Energy has no sign, so its code is +1 at a pulse and -1 at a silence.
        code[::spacing] = 2 * abs(elements) - 1 if is_energy else elements
        template = fft(code) / mode.pulses_per_symbol
        if not is_energy:  # which went through the pulse's filter before it was squared
            pulse = reference_pulse(np.fft.fftfreq(size, 1 / size) / taps_per_pulse)
            template *= fft(pulse) / np.sum(pulse**2)
        cir = ifft(fft(sync) * template.conj())

        # Half a symbol after the strongest path, the echoes have died and only noise is left.
        strongest = np.argmax(cir.real if is_energy else abs(cir))
        quiet = (strongest + size // 2 + np.arange(len(elements) * 3 // 8 * spacing)) % size
        if is_energy:
            cir -= cir[quiet].mean()
        power = abs(cir) ** 2
        noise_power = max(power[quiet].mean(), 1e-12 * power.max())
        # Another code, or noise squared with a pulse, raises taps that lie whole elements apart.
        rows = power[quiet].reshape(-1, spacing)
        if rows.mean(axis=0).max() > (1 + 8 / np.sqrt(len(rows))) * noise_power:
            noise_power = rows.mean(axis=0).max()

        # Ep/N0 is the energy of all paths, over the noise that a single pulse meets.
        is_path = np.convolve(power, np.ones(7) / 7, "same") > 3.8 * noise_power
        pulses = frame["sync_symbols"] * mode.pulses_per_symbol
        if is_energy:
            variance = np.median(power) / 0.455  # a Gaussian's, which ignores the raised taps
            signal, noise = cir.real[is_path].sum(), np.sqrt(variance * pulses / 2)
        else:
            signal, noise = np.sum(power[is_path] - noise_power), noise_power * pulses
        one_path = 0.875 * taps_per_pulse  # the energy of a raised cosine with a peak of 1
        frame["cir"], frame["noise_power"] = cir.astype(np.complex64), noise_power
        frame["snr_db"] = 10 * np.log10(max(signal, 1e-3 * noise_power) / one_path / noise)
