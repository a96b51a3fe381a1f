"""Faults of a simulated receiver's front end. Levels are in dB above its noise."""

import math
from dataclasses import dataclass

from ..._core import FrontEnd
from ...errors import InputError

_MAX_LEVEL_DB = 120.0


@dataclass(frozen=True)
class Impairments:
    tone_db: float | None = None  # a narrowband interferer
    tone_hz: float | None = None  # from the carrier; None is about a twentieth of the sample rate
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    clip_db: float | None = None  # the full scale of I and of Q
    noise: bool = True  # False leaves the noise out, and every other level as it was

    def front_end(self, sample_rate_hz: float) -> FrontEnd:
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
        return FrontEnd(
            noise_rms=float(self.noise),
            dc_offset=_amplitude(self.dc_db, 0.0),
            tone_amplitude=_amplitude(self.tone_db, 0.0),
            tone_hz=tone_hz,
            iq_gain_db=self.iq_gain_db,
            iq_phase_deg=self.iq_phase_deg,
            clip_level=_amplitude(self.clip_db, math.inf),
        )


def _amplitude(level_db: float | None, otherwise: float) -> float:
    return otherwise if level_db is None else 10 ** (level_db / 20)
