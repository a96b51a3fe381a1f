"""The fitted constants by which `plan` and `simulate --fast` predict a link without its waveform.

tools/refit_plan.py and tools/refit_arrivals.py fit them to the real receiver on simulated air,
never to a real site. docs/results/fitted-constants.md has the scores.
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

# Of sim/arrivals.py.
ARRIVALS = {
    "half_db": 1.7,  # under what nine frames in ten need, half are decoded
    "width_db": 0.62,  # of that logistic curve
    # How much of the strongest tap's shortfall counts against each need.
    "bit_loss_share": 0.0,
    "search_loss_share": 0.96,
    "sync_loss_share": 0.49,
    "response_loss_db": 0.09,  # of the impulse response's SNR, against all of SYNC's energy
    "clock_factor": 1.09,  # times the Cramér-Rao bound
    # Under another frame, by where that starts: the ratio at which half are decoded, less a share
    # of the pulses in a bit, and the curve's width. Where two preambles meet, it costs more if they
    # overlap wholly, and more on one carrier: half of that if those part by so many turns.
    "before_db": -34.7,
    "before_bit_share": 0.0,
    "before_width_db": 4.89,
    "just_before_db": -58.4,
    "just_before_bit_share": 0.0,
    "just_before_width_db": 5.44,
    "just_before_overlap_db": 43.4,
    "just_before_carrier_db": 14.9,
    "just_before_turns": 20.0,
    "in_sync_db": -23.5,
    "in_sync_bit_share": 0.14,
    "in_sync_width_db": 3.76,
    "in_sync_overlap_db": 14.5,
    "in_sync_carrier_db": 6.03,
    "in_sync_turns": 1.26,
    "in_data_db": -14.0,
    "in_data_bit_share": 0.88,
    "in_data_width_db": 3.39,
}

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
    loss_db = 0.0 if channel_model == "awgn" else fit[channel_model]
    if receiver == "noncoherent":
        bit_db = 10 * math.log10(pulses_per_bit(mode))
        return joint_need_db(
            fit["energy_bit_db"] - fit["energy_bit_slope"] * bit_db + loss_db,
            fit["energy_search_db"] - 10 * math.log10(mode.pulses_per_symbol) + loss_db,
        )
    bit_db, search_db, sync_db = coherent_needs_db(mode, fit)
    return joint_need_db(bit_db, search_db + loss_db, sync_db)


def coherent_needs_db(
    mode: PhyMode, fit: Mapping[str, float] = SENSITIVITY
) -> tuple[float, float, float]:
    """The Ep/N0 that the bits, the search and the template each need in white noise."""
    symbol_db = 10 * math.log10(mode.pulses_per_symbol)
    window = _SEARCH_BLOCK_SYMBOLS * min(max(mode.preamble // 64, 1), _MOST_SEARCH_BLOCKS)
    sync_db = fit["long_sfd_sync_db" if mode.data_rate == "110k" else "sync_db"]
    bit_db = fit["uncoded_bit_db" if (mode.prf, mode.data_rate) in _UNCODED else "coded_bit_db"]
    return (
        bit_db - 10 * math.log10(pulses_per_bit(mode)),
        fit["search_db"] - symbol_db - 10 * math.log10(window),
        sync_db - symbol_db - 10 * math.log10(mode.preamble),
    )


def joint_need_db(*needs_db: float) -> float:
    """The greatest need decides, and two that are equal cost 1 dB more than either."""
    return 10 / 3 * math.log10(sum(10 ** (0.3 * need_db) for need_db in needs_db))
