"""Faults of a simulated radio. Levels are in dB above its receiver's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..._core import FrontEnd
from ...errors import InputError

_MAX_LEVEL_DB = 120.0
MAX_ADC_BITS = 16
MAX_WANDER = 1e-6


@dataclass(frozen=True)
class Impairments:
    tone_db: float | None = None  # a narrowband interferer
    tone_hz: float | None = None  # from the carrier; None is about a twentieth of the sample rate
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    clip_db: float | None = None  # the full scale of I and of Q
    noise: bool = True  # False leaves the noise out, and every other level as it was
    adc_bits: int | None = None  # with no `clip_db`, behind an ideal gain control
    # These two are in what a radio sends, as well as in what it hears.
    phase_noise: Sequence[float] | None = None  # dBc/Hz within the loop, and its bandwidth in Hz
    wander: float = 0.0  # the crystal's Allan deviation over a second

    def front_end(self, sample_rate_hz: float, crystal_of: int | None = None) -> FrontEnd:
        """`crystal_of` names another node, whose wander this one shares."""
        tone_hz = sample_rate_hz * 0.0537 if self.tone_hz is None else self.tone_hz
        for what, value, limit, unit in (
            ("a tone's level", self.tone_db, _MAX_LEVEL_DB, "dB"),
            ("a tone's offset", tone_hz, sample_rate_hz / 2, "Hz"),
            ("a DC offset", self.dc_db, _MAX_LEVEL_DB, "dB"),
            ("an IQ gain imbalance", self.iq_gain_db, 20.0, "dB"),
            ("an IQ phase imbalance", self.iq_phase_deg, 80.0, "degrees"),
            ("a clipping level", self.clip_db, _MAX_LEVEL_DB, "dB"),
        ):
            if value is not None and not abs(value) <= limit:
                raise InputError(f"{what} must be within ±{limit:g} {unit}, not {value:g}")
        if self.adc_bits is not None and self.adc_bits not in range(1, MAX_ADC_BITS + 1):
            raise InputError(f"a converter has 1 to {MAX_ADC_BITS} bits, not {self.adc_bits}")
        if not 0 <= self.wander <= MAX_WANDER:
            raise InputError(
                f"the wander is an Allan deviation from 0 to {MAX_WANDER:g}, such as 1e-9, "
                f"not {self.wander:g}"
            )
        density_per_hz, loop_hz = self._synthesiser(sample_rate_hz)
        return FrontEnd(
            noise_rms=float(self.noise),
            dc_offset=_amplitude(self.dc_db, 0.0),
            tone_amplitude=_amplitude(self.tone_db, 0.0),
            tone_hz=tone_hz,
            iq_gain_db=self.iq_gain_db,
            iq_phase_deg=self.iq_phase_deg,
            clip_level=_amplitude(self.clip_db, math.inf),
            adc_bits=int(self.adc_bits or 0),
            phase_noise_per_hz=density_per_hz,
            loop_hz=loop_hz,
            allan_deviation=self.wander,
            crystal_of=crystal_of,
        )

    def _synthesiser(self, sample_rate_hz: float) -> tuple[float, float]:
        if self.phase_noise is None:
            return 0.0, 0.0
        given = self.phase_noise
        try:
            level_dbc, loop_hz = map(float, given.split(":") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            raise InputError("phase noise is dBc/Hz and a bandwidth, such as (-85, 1e5)") from None
        if not -300 <= level_dbc < 0:
            raise InputError(f"phase noise must be -300 to under 0 dBc/Hz, not {level_dbc:g}")
        if not 1 <= loop_hz <= sample_rate_hz / 4:
            raise InputError(
                f"the loop's bandwidth must be 1 to {sample_rate_hz / 4:g} Hz, not {loop_hz:g}"
            )
        return 10 ** (level_dbc / 10), loop_hz


def _amplitude(level_db: float | None, otherwise: float) -> float:
    return otherwise if level_db is None else 10 ** (level_db / 20)
