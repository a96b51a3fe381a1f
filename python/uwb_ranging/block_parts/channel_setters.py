"""The setters that the two channel blocks share."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._core import FrontEnd, PhyMode
from ..errors import InputError
from ..sim.channel.channel_file import ChannelSource, load_channels
from ..sim.channel.environment import plain_environment
from ..sim.channel.impairments import Impairments
from ..sim.channel.links import Links, checked_snr_db
from .mode_change import checked_change


class ChannelSetters:
    """Any thread may call these. They apply from the next burst on. A value that is refused
    raises ValueError, and changes nothing."""

    _links: Links
    _mode: PhyMode
    _sample_rate_hz: float
    _impairments: Impairments
    _surroundings: dict[str, Any] | None  # arguments of `plain_environment`; None in a scenario

    def set_mode(self, mode: PhyMode) -> None:
        """Each burst brings its own mode. This only refuses one that the air was not made for."""
        checked_change(self._mode, mode, "channel", "frequency_hz")

    def set_snr_db(self, snr_db: float | None) -> None:
        self._links.snr_db = checked_snr_db(snr_db)

    def set_echoes(self, echoes: Iterable[Sequence[float]]) -> None:
        self._surround(echoes_ns_db=echoes)

    def set_channel_file(self, channel_file: ChannelSource) -> None:
        self._surround(channel_file=channel_file)

    def set_tone_db(self, tone_db: float | None) -> None:
        self._impair(tone_db=tone_db)

    def set_tone_hz(self, tone_hz: float | None) -> None:
        self._impair(tone_hz=tone_hz)

    def set_dc_db(self, dc_db: float | None) -> None:
        self._impair(dc_db=dc_db)

    def set_iq_gain_db(self, iq_gain_db: float) -> None:
        self._impair(iq_gain_db=iq_gain_db)

    def set_iq_phase_deg(self, iq_phase_deg: float) -> None:
        self._impair(iq_phase_deg=iq_phase_deg)

    def set_clip_db(self, clip_db: float | None) -> None:
        self._impair(clip_db=clip_db)

    def set_adc_bits(self, adc_bits: int | None) -> None:
        self._impair(adc_bits=adc_bits)

    def set_phase_noise(self, phase_noise: Sequence[float] | None) -> None:
        self._impair(phase_noise=phase_noise)

    def set_wander(self, wander: float) -> None:
        self._impair(wander=wander)

    def _use_front_end(self, front_end: FrontEnd) -> None:
        raise NotImplementedError

    def _impair(self, **changes: Any) -> None:
        impairments = dataclasses.replace(self._impairments, **changes)
        self._use_front_end(impairments.front_end(self._sample_rate_hz))
        self._impairments = impairments

    def _surround(self, **changes: Any) -> None:
        if self._surroundings is None:
            raise InputError("the scenario file gives the channel")
        surroundings = surroundings_of(*(self._surroundings | changes).values())
        self._links.set_environment(plain_environment(**surroundings))
        self._surroundings = surroundings


def surroundings_of(
    model: str, echoes: Iterable[Sequence[float]], length_m: float, channel_file: ChannelSource
) -> dict[str, Any]:
    """Arguments of `plain_environment` that can be used again, with no file read twice."""
    return {
        "model": model,
        "echoes_ns_db": list(echoes) if isinstance(echoes, Iterator) else echoes,
        "length_m": length_m,
        "channel_file": load_channels(channel_file),
    }
