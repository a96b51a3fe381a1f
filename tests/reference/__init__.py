"""Our modes in the terms of the reference transmitter, which shares no code with the product.

The other files here are copies from the test data's phy/, and are never edited.
"""

import functools
import sys

import numpy as np
from gnuradio.uwb_ranging import PhyMode

from . import refphy

sys.modules.setdefault("refphy", refphy)  # as the other copies import it

PRF_MHZ = {4: 3.9, 16: 15.6, 64: 62.4}
RATE_MBPS = {"110k": 0.11, "850k": 0.85, "1.7M": 1.7, "6.8M": 6.81, "27M": 27.24}
SFD_NAMES = {
    "4a_short": "ieee8",
    "4a_long": "ieee64",
    "4z_0": "ieee8",
    "4z_1": "4z1",
    "4z_2": "4z2",
    "4z_3": "4z3",
    "4z_4": "4z4",
    "dw_8": "decawave8",
    "dw_16": "decawave16",
    "dw_64": "decawave64",
}
RATE_MODES = [
    (prf, rate)
    for prf in PRF_MHZ
    for rate in ("110k", "850k", "6.8M", "1.7M" if prf == 4 else "27M")
]
HPRF_RATES = {"6.8M": (124.8, 3), "7.8M": (124.8, 7), "27M": (249.6, 3), "31M": (249.6, 7)}
STS_KEY, STS_V = bytes(range(16)), bytes(range(16, 32))


def mode_of(code=9, prf=62.4, rate=6.81, preamble_symbols=64, sfd=None, ranging_bit=1, **more):
    """The mode that these arguments of the reference's `chips` mean."""
    return PhyMode(
        code=code,
        prf=next(name for name, mhz in PRF_MHZ.items() if mhz == prf),
        data_rate=next(name for name, mbps in RATE_MBPS.items() if mbps == rate),
        preamble=preamble_symbols,
        sfd=SFD_NAMES.get(sfd, "ieee"),
        any_code=True,
        **more,
    )


def reference_chips(mode, psdu, ranging=True, sts_v=STS_V):
    sfd = None if mode.sfd == "ieee" else "".join("-0+"[w + 1] for w in mode.sfd_sequence)
    if mode.is_hprf:
        return refphy.chips_hprf(
            psdu,
            mode.code,
            *HPRF_RATES[mode.data_rate],
            mode.preamble,
            sfd or "4z_0",
            ranging,
            sp=mode.sp,
            sts_key=STS_KEY,
            sts_v=sts_v,
            segments=mode.sts_segments,
            segment_length=mode.sts_length,
            gap_index=mode.gap_index if mode.gap_index or mode.extra_gap else None,
            extra_gap=mode.extra_gap,
        )
    return refphy.chips(
        psdu,
        mode.code,
        PRF_MHZ[mode.prf],
        RATE_MBPS[mode.data_rate],
        mode.preamble,
        sfd,
        ranging,
        sp=mode.sp,
        sts_key=STS_KEY,
        sts_v=sts_v,
        fast_phr=mode.fast_phr,
    )


def random_psdu(rng, octets):
    body = rng.bytes(octets - 2)
    return body + refphy.fcs(body)


def reference_frame(mode, psdu, delay_s, ppm=0.0, sample_rate_hz=None, sts_v=STS_V, **options):
    """(samples, the true time of the RMARKER)."""
    chips, rmarker = reference_chips(mode, psdu, sts_v=sts_v)
    rate_hz = sample_rate_hz or mode.default_sample_rate_hz
    samples = refphy.waveform(chips, rate_hz, delay_s, ppm, channel=mode.channel, **options)
    return samples, delay_s + rmarker / (499.2e6 * (1 + ppm * 1e-6))


@functools.cache
def pulse_energy_s(channel):
    pulse = refphy.waveform([1], 16e9, 20e-9, channel=channel)
    return np.sum(np.abs(pulse) ** 2) / 16e9


def add_noise(samples, snr_db, rng, sample_rate_hz=998.4e6, channel=5):
    """White noise at the given Ep/N0, for the reference's pulse."""
    energy = pulse_energy_s(channel) * sample_rate_hz
    sigma = np.sqrt(energy / 10 ** (snr_db / 10) / 2)
    noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
    return (samples + np.float32(sigma) * noise).astype(np.complex64)
