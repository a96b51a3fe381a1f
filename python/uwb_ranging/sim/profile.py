"""The fitted constants by which `plan` predicts a link without its waveform.

tools/refit_plan.py fits them to the real receiver on simulated air, never to a real site.
docs/results/fitted-constants.md has the scores.
"""

import math
from collections.abc import Mapping

from .._core import PhyMode
from .channel.budget import pulses_per_bit

# What nine frames in ten need, as an energy over N0. Fitted on frames of 30 octets in white noise.
SENSITIVITY = {
    "coded_bit_db": 3.1,
    "uncoded_bit_db": 5.4,  # at the rates with no convolutional code
    "search_db": 14.7,  # in one window of the preamble search
    "sync_db": 17.1,  # in all of SYNC, which is the template for the rest
    "long_sfd_sync_db": 21.3,  # the same at 110 kb/s
    # The non-coherent receiver gains less than 1 dB for each dB of pulses.
    "energy_bit_db": 10.2,
    "energy_bit_slope": 0.79,
    "energy_search_db": 12.7,
}
# The search sees only the strongest tap, so echoes cost it this much. Fitted on each channel model.
SEARCH_LOSS_DB = {
    "cm1": 5.3,
    "cm2": 6.2,
    "cm3": 4.8,
    "cm4": 7.0,
    "cm5": 3.9,
    "cm6": 8.2,
    "cm7": 4.5,
    "cm8": 12.8,
    "cm9": 2.9,
    "tunnel": 3.6,
}
# Paths that overlap are far harder to time than a lone one, and in the statistical channel models
# some error remains however strong the signal. Chosen on simulated ranges.
MULTIPATH_FACTOR = 20.0  # times the Cramér-Rao bound
DENSE_MULTIPATH_M = 0.05

_UNCODED = {(16, "27M"), (4, "6.8M")}  # PRF and rate
_SEARCH_BLOCK_SYMBOLS, _MOST_SEARCH_BLOCKS = 16, 8  # as the receiver has them


def sensitivity_db(
    mode: PhyMode,
    receiver: str = "coherent",
    channel_model: str = "awgn",
    fit: Mapping[str, float] = SENSITIVITY | SEARCH_LOSS_DB,
) -> float:
    """The least Ep/N0 at which nine frames in ten are decoded: enough to find the preamble, to
    learn the channel from it, and to read each bit."""
    symbol_db = 10 * math.log10(mode.pulses_per_symbol)
    bit_db = 10 * math.log10(pulses_per_bit(mode))
    loss_db = 0.0 if channel_model == "awgn" else fit[channel_model]
    if receiver == "noncoherent":
        needs_db = [
            fit["energy_bit_db"] - fit["energy_bit_slope"] * bit_db + loss_db,
            fit["energy_search_db"] - symbol_db + loss_db,
        ]
    else:
        window = _SEARCH_BLOCK_SYMBOLS * min(max(mode.preamble // 64, 1), _MOST_SEARCH_BLOCKS)
        sync_db = fit["long_sfd_sync_db" if mode.data_rate == "110k" else "sync_db"]
        needs_db = [
            fit["uncoded_bit_db" if (mode.prf, mode.data_rate) in _UNCODED else "coded_bit_db"]
            - bit_db,
            fit["search_db"] - symbol_db - 10 * math.log10(window) + loss_db,
            sync_db - symbol_db - 10 * math.log10(mode.preamble),
        ]
    # The greatest need decides, and two that are equal cost 1 dB more than either.
    return 10 / 3 * math.log10(sum(10 ** (0.3 * need_db) for need_db in needs_db))
