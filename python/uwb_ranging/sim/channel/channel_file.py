"""A user's own channels: a table of rays, or measured impulse responses."""

import functools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...errors import InputError, LimitError
from ...io.cir_sets import MIN_TAPS, Response
from ...io.header import Field
from ...io.output import PathLike
from ...io.pulse_file import RAW_SUFFIXES
from ...io.samples import ARCHIVES, pair_names
from ...io.text import Warn
from ...io.timed_samples import Content, Series
from .measured import Measured, measured
from .rays import MAX_DELAY_S, Rays, sorted_rays

MAX_RESPONSES = 20_000
_DELAY = Field("delay", aliases=("tau", "excess_delay"), required=True, unit="s")
_FAINT_DB = 40.0
_log = logging.getLogger(__name__)


class OwnChannels:
    """What a file holds. A response becomes rays when it is first drawn."""

    def __init__(self, name: str, channels: Sequence[Rays | Measured]) -> None:
        self.name, self._channels = name, list(channels)

    def __len__(self) -> int:
        return len(self._channels)

    def rays(self, number: int) -> Rays:
        channel = self._channels[number]
        if isinstance(channel, Measured):
            channel = self._channels[number] = channel.rays()
        return channel

    def draw(self, rng: np.random.Generator, pulse_s: float) -> Rays:
        """One of them at random, scaled to keep a pulse's energy."""
        rays = self.rays(int(rng.integers(len(self))))
        if not rays.pulse_energy(pulse_s) > 1e-12 * np.abs(rays.gains).max() ** 2:
            raise InputError(f"{self.name}: the rays cancel each other")
        return rays.normalised(pulse_s)


ChannelSource = OwnChannels | PathLike | None


def load_channels(source: ChannelSource, warn: Warn = _log.warning) -> OwnChannels | None:
    if source is None or isinstance(source, OwnChannels):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a channel file is given by its name, not as {type(source).__name__}")
    if not os.path.isfile(path := os.fspath(source)):
        return _read(path, warn) if path else None  # GRC leaves a file's name blank
    status = os.stat(path)
    return _read_once(path, warn, (status.st_ino, status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=8)
def _read_once(path: PathLike, warn: Warn, version: object) -> OwnChannels:
    """A sweep or a notebook asks for the same file again and again."""
    return _read(path, warn)


def _read(path: PathLike, warn: Warn) -> OwnChannels:
    if pair_names(path) or os.fspath(path).lower().endswith((*ARCHIVES, *RAW_SUFFIXES)):
        raise InputError(f"{path} is a recording: `decode --save-cir` gives its impulse responses")
    content = Content(path)
    name = content.name
    if content.has_column(_DELAY):
        channels = [_rays(each, name) for each in content.series(_DELAY, warn)]
        if any(map(_begins_faintly, channels)):
            warn(
                f"{name}: the earliest ray is the direct path, and is over {_FAINT_DB:g} dB "
                "under the strongest. If this is a measured response, title its times time_ns"
            )
        return OwnChannels(name, channels)
    responses = content.curves("delay_ns, real and imag", MIN_TAPS, warn)
    return OwnChannels(name, list(_usable(responses, name, warn)))


def _rays(series: Series, name: str) -> Rays:
    delays_s, gains = series.times_s - series.times_s.min(), series.values
    if not delays_s.max() <= MAX_DELAY_S:
        raise InputError(
            f"{name}: the rays span {delays_s.max() * 1e9:g} ns, over the limit of "
            f"{MAX_DELAY_S * 1e9:g}. Delays in nanoseconds need the title delay_ns"
        )
    if not gains.any():
        raise InputError(f"{name}: every gain of a channel is zero")
    return sorted_rays(delays_s, gains / np.abs(gains).max())


def _begins_faintly(rays: Rays) -> bool:
    return bool(abs(rays.gains[0]) < 10 ** (-_FAINT_DB / 20))


def _usable(responses: Iterable[Response], name: str, warn: Warn) -> Iterator[Measured]:
    count = used = 0
    has_phases = False
    for count, response in enumerate(responses, 1):
        if count > MAX_RESPONSES:
            raise LimitError(f"{name} is over the limit of {MAX_RESPONSES} responses")
        if response.get("energy"):
            raise InputError(f"{name} is from an energy detector, which keeps no ray's gain")
        if not all(response.get(key, 1) > 0 for key in ("tap_s", "pulse_s")):
            raise InputError(f"{name}: tap_s and pulse_s must be positive")
        if response.get("reception_ok", True) and (channel := measured(response)):
            used += 1
            has_phases |= channel.pulse_s is None or bool(np.angle(response["cir"]).any())
            yield channel
    if not used:
        raise InputError(f"{name} has no response with a first path")
    if used < count:
        warn(f"{name}: left out {count - used} of {count} responses, as failed or with no path")
    if not has_phases:
        warn(f"{name} holds only magnitudes, so its rays are all taken to be in phase")
