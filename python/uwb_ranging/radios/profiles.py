"""Settings that suit each known radio. They are only defaults: no quirk depends on a name."""

import math
from typing import NamedTuple

from ..errors import InputError
from .settings import argument_names, with_defaults

_TOLERANCE = 1e-6


class MasterClock(NamedTuple):
    """A clock that a USRP takes on opening, and that its rates derive from."""

    hz: float
    image: str = ""  # the FPGA image that it needs, where there is a choice
    divides: bool = True

    def gives(self, rate_hz: float) -> bool:
        ratio = self.hz / rate_hz
        divisor = max(1, round(ratio)) if self.divides else 1
        return math.isclose(ratio, divisor, rel_tol=_TOLERANCE)

    @property
    def argument(self) -> str:
        return f"master_clock_rate={self.hz / 1e6:g}e6"

    @property
    def needs(self) -> str:
        return self.argument + (f" and the FPGA image {self.image}" if self.image else "")


class RadioProfile(NamedTuple):
    name: str
    title: str
    driver: str
    args: str
    chip_rate_hz: float
    sample_rate_hz: float
    note: str
    antenna: str = ""
    tx_antenna: str = ""
    clocks: tuple[MasterClock, ...] = ()  # the preferred first; none if the clock follows the rate
    timestamps: str = "timed"
    rx_gain_db: float = 30.0
    transmits: bool = True

    def clock_for(self, rate_hz: float) -> MasterClock | None:
        if not self.clocks:
            return None
        for clock in self.clocks:
            if clock.gives(rate_hz):
                return clock
        offered = "; ".join(
            f"{clock.hz / 1e6:g}{' / n' if clock.divides else ''}"
            + (f" with {clock.image}" if clock.image else "")
            for clock in self.clocks
        )
        raise InputError(
            f"the {self.title} has no sample rate of {rate_hz / 1e6:g} MS/s. Its rates are "
            f"{offered}. Change the sample rate, or give the device a master_clock_rate"
        )

    def with_clock(self, args: str, rate_hz: float) -> str:
        """Device arguments, with a master clock for this rate unless they have one."""
        clock = None if "master_clock_rate" in argument_names(args) else self.clock_for(rate_hz)
        return with_defaults(args, clock.argument) if clock else args

    def rate_for(self, chip_rate_hz: float) -> float:
        """The lowest rate with two samples a chip, or else the highest."""
        wanted_hz = 2 * chip_rate_hz
        rates_hz = [
            clock.hz / (max(1, clock.hz // wanted_hz) if clock.divides else 1)
            for clock in self.clocks
        ] or [wanted_hz]
        fastest_hz = max(rates_hz)
        # Of an X410's two fastest clocks, its image starts with the lower.
        fallback_hz = min(rate for rate in rates_hz if rate > 0.98 * fastest_hz)
        return min((rate for rate in rates_hz if rate >= wanted_hz), default=fallback_hz)


def _clocks(image: str, *megahertz: float, divides: bool = True) -> tuple[MasterClock, ...]:
    return tuple(MasterClock(round(each * 1e6), image, divides) for each in megahertz)


# The rates are ones that an ordinary host can carry without a pause, not the radios' highest.
_KNOWN = (
    RadioProfile("b210", "USRP B210", "uhd", "type=b200", 10e6, 20e6, "USB 3", "RX2", "TX/RX"),
    RadioProfile(
        "x310",
        "USRP X310",
        "uhd",
        "type=x300",
        25e6,
        50e6,
        "10 GbE",
        "RX2",
        "TX/RX",
        clocks=_clocks("", 200, 184.32),
        rx_gain_db=15.0,
    ),
    RadioProfile(
        "n320",
        "USRP N320",
        "uhd",
        "type=n3xx",
        25e6,
        50e6,
        "10 GbE",
        "RX2",
        "TX/RX",
        clocks=_clocks("", 200, 245.76, 250),
    ),
    RadioProfile(
        "x410",
        "USRP X410",
        "uhd",
        "type=x4xx",
        25e6,
        62.5e6,
        "10 GbE. Its 400 MHz filter cuts a standard channel's spectrum",
        "RX1",
        "TX/RX0",
        clocks=_clocks("X4_200", 250, 245.76) + _clocks("CG_400", 491.52, 500, divides=False),
    ),
    RadioProfile(
        "x420",
        "USRP X420",
        "uhd",
        "type=x4xx",
        25e6,
        62.5e6,
        "UHD 4.10 or later. Below 2.2 GHz it is only 200 MHz wide",
        "RX1",
        "TX/RX0",
        clocks=_clocks("X4_200", 250, 245.76) + _clocks("CG_1000", 491.52, 1250, divides=False),
    ),
    RadioProfile(
        "x440",
        "USRP X440",
        "uhd",
        "type=x4xx",
        62.5e6,
        125e6,
        "UHD 4.5 or later. Tunes to 4 GHz. It has no gain stage or filter, so both gains are 0, "
        "and it needs an attenuator and a filter outside",
        "RX1",
        "TX/RX0",
        clocks=_clocks("", 125, divides=False)
        + _clocks("X4_200", 250, 245.76)
        + _clocks("CG_400", 307.2, 320, 327.68, 360, 368.64, 400, 491.52, 500, divides=False)
        + _clocks("CG_1600", 1000, 1500, 2000, 2048, divides=False),
        rx_gain_db=0.0,
    ),
    RadioProfile("bladerf", "bladeRF 2.0", "soapy", "driver=bladerf", 10e6, 20e6, "USB 3"),
    RadioProfile(
        "lime",
        "LimeSDR",
        "soapy",
        "driver=lime",
        10e6,
        20e6,
        "Name other ports if you wired others. Do not use UHD's Soapy bridge, which stops the "
        "stream after each burst",
        "LNAH",
        "BAND2",
    ),
    RadioProfile(
        "pluto",
        "Pluto",
        "soapy",
        "driver=plutosdr",
        1.25e6,
        2.5e6,
        "As sold it tunes from 325 MHz to 3.8 GHz, whatever its driver claims. Above about "
        "3 MS/s, USB 2 leaves holes in the frames that it sends",
        timestamps="self",
    ),
    RadioProfile(
        "hackrf",
        "HackRF",
        "soapy",
        "driver=hackrf",
        10e6,
        20e6,
        "Half duplex, so it can only listen",
        transmits=False,
    ),
)
PROFILES = {profile.name: profile for profile in _KNOWN}


def find_profile(name: str) -> RadioProfile:
    if name not in PROFILES:
        raise InputError(f"there is no radio {name!r}: choose from {', '.join(PROFILES)}")
    return PROFILES[name]


def clock_advice(rate_hz: float) -> str:
    """What would let a USRP that has refused a rate give it."""
    ways = [
        f"{profile.title}: {clock.needs}"
        for profile in PROFILES.values()
        if (clock := next((each for each in profile.clocks if each.gives(rate_hz)), None))
    ]
    rule = "A networked USRP's rates derive from a master clock that is fixed on opening"
    if not ways:
        return f"{rule}, and none gives this rate"
    return (
        f"{rule}. For this rate, set the device arguments, and load any image with "
        f"`uhd_image_loader` ({'; '.join(ways)})"
    )
