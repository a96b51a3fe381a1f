"""Path loss, and the link budget that turns it into Ep/N0.

Regulators limit a UWB transmitter's mean density over 1 ms to -41.3 dBm/MHz, and its peak to
0 dBm in 50 MHz. The budget holds the density at the limit while a frame lasts, as a radio with a
fixed power setting does; it takes no credit for frames shorter than 1 ms.
"""

import math
from dataclasses import dataclass

from ..._core import PhyMode
from ...errors import InputError
from ...timebase import SPEED_OF_LIGHT_M_S

LIMIT_DBM_PER_MHZ = -41.3
THERMAL_NOISE_DBM_PER_HZ = -173.98  # at 290 K
NEAREST_M = 0.1  # the far-field laws below stop growing here


@dataclass(frozen=True)
class PathLoss:
    """Loss between isotropic antennas that grows by `10 * exponent` dB per decade of distance."""

    at_1m_db: float
    exponent: float
    shadowing_db: float = 0.0  # the standard deviation about the mean
    reference_hz: float = 5e9  # where `at_1m_db` holds
    frequency_exponent: float = 0.0  # of the amplitude; 1 in free space

    def mean_db(self, distance_m: float, frequency_hz: float) -> float:
        return (
            self.at_1m_db
            + 10 * self.exponent * math.log10(max(distance_m, NEAREST_M))
            + 20 * self.frequency_exponent * math.log10(frequency_hz / self.reference_hz)
        )


FREE_SPACE = PathLoss(20 * math.log10(4 * math.pi * 5e9 / SPEED_OF_LIGHT_M_S), 2.0, 0.0, 5e9, 1.0)


@dataclass(frozen=True)
class Radio:
    """A node's part of the budget. The limit is on radiated power, so `power_dbm_per_mhz`
    includes the antenna, and `antenna_gain_db` counts on reception alone."""

    power_dbm_per_mhz: float = LIMIT_DBM_PER_MHZ
    antenna_gain_db: float = 0.0
    noise_figure_db: float = 6.0

    def __post_init__(self) -> None:
        for name, least in (
            ("power_dbm_per_mhz", -200),
            ("antenna_gain_db", -200),
            ("noise_figure_db", 0),
        ):
            if not least <= getattr(self, name) <= 200:
                raise InputError(f"{name} must be from {least} to 200, not {getattr(self, name):g}")


def link_snr_db(mode: PhyMode, sender: Radio, receiver: Radio, loss_db: float) -> float:
    """Ep/N0 at the receiver."""
    # The reference pulse's spectrum is flat on top, and as much as a rectangle 1 / Tp wide.
    power_dbm = sender.power_dbm_per_mhz + 10 * math.log10(1e-6 / mode.pulse_s)
    pulse_db_mj = power_dbm - 10 * math.log10(mode.pulses_per_symbol / mode.symbol_s)
    noise_dbm_per_hz = THERMAL_NOISE_DBM_PER_HZ + receiver.noise_figure_db
    return pulse_db_mj - loss_db + receiver.antenna_gain_db - noise_dbm_per_hz


def pulses_per_bit(mode: PhyMode) -> float:
    """Of the PSDU, parity included."""
    octets = 100
    mode = mode.replace(sp=0)  # SP3 has no data bits to count
    return (mode.pulse_count(octets) - mode.pulse_count(0)) / (8 * octets)
