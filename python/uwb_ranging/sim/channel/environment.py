"""What lies between two antennas: multipath and path loss together."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .budget import FREE_SPACE, PathLoss
from .channel_file import ChannelSource, OwnChannels, load_channels
from .models import MODELS, draw_rays
from .nodes import Point
from .rays import MAX_DELAY_S, Rays, with_echoes
from .tunnel import Tunnel, straight_tunnel

MODEL_NAMES = ("awgn", *MODELS, "tunnel")
MAX_ECHO_S = MAX_DELAY_S
MAX_ECHO_DB = 100.0


@dataclass(frozen=True)
class Environment:
    model: str = "awgn"
    echoes: tuple[tuple[float, float], ...] = ()  # seconds and dB, relative to the first path
    tunnel: Tunnel | None = None  # of the model "tunnel"
    path_loss: PathLoss | None = None  # a measured law, in place of the model's own
    own: OwnChannels | None = None  # a user's rays, in place of the one of "awgn"

    def __post_init__(self) -> None:
        if self.model not in MODEL_NAMES:
            raise InputError(f"channel model {self.model!r} is none of {', '.join(MODEL_NAMES)}")
        if (self.model == "tunnel") != (self.tunnel is not None):
            raise InputError("the tunnel model and a tunnel's shape go together")
        if self.own is not None and self.model != "awgn":
            raise InputError(f"a channel file and the model {self.model} exclude each other")
        for delay_s, level_db in self.echoes:
            if not (0 < delay_s <= MAX_ECHO_S and abs(level_db) <= MAX_ECHO_DB):
                raise InputError(
                    f"echo {delay_s * 1e9:g}:{level_db:g} must be above 0 and at most "
                    f"{MAX_ECHO_S * 1e9:g} ns late, and within {MAX_ECHO_DB:g} dB of the first path"
                )

    @property
    def is_random(self) -> bool:
        return self.model != "awgn" or self.path_loss is not None or len(self.own or ()) > 1

    def is_clear(self, start_m: Point, end_m: Point) -> bool:
        """False if rock blocks the straight line, or the model is an obstructed one."""
        if self.tunnel is not None:
            return bool(self.tunnel.plan.sees(start_m, end_m)[0])
        return self.model not in MODELS or not MODELS[self.model].obstructed

    def draw(
        self,
        start_m: Point,
        end_m: Point,
        frequency_hz: float,
        pulse_s: float,
        rng: np.random.Generator,
    ) -> tuple[Rays, float]:
        """Rays that keep a pulse's energy, and the path loss in dB, which may be infinite."""
        distance_m = math.dist(start_m, end_m)
        if self.tunnel is None:
            rays = self.own.draw(rng, pulse_s) if self.own else draw_rays(self.model, rng, pulse_s)
            law = self.mean_path_loss()
            loss_db = law.mean_db(distance_m, frequency_hz) + rng.normal(0, law.shadowing_db)
        else:
            rays = self.tunnel.rays(start_m, end_m, frequency_hz)
            energy = rays.pulse_energy(pulse_s)
            if energy <= 0:
                return rays, math.inf
            rays, loss_db = rays.scaled(energy**-0.5), -10 * math.log10(energy)
            if self.path_loss is not None:
                # The law holds in sight. Out of sight, the rays say how much more is lost.
                blocked_db = max(loss_db - FREE_SPACE.mean_db(distance_m, frequency_hz), 0.0)
                loss_db = self.path_loss.mean_db(distance_m, frequency_hz)
                loss_db += 0.0 if self.is_clear(start_m, end_m) else blocked_db
        if self.echoes:
            rays = with_echoes(rays, self.echoes, frequency_hz).normalised(pulse_s)
        return rays, loss_db

    def mean_path_loss(self) -> PathLoss:
        """The law of every model but the tunnel, whose rays hold their own loss."""
        if self.path_loss is not None:
            return self.path_loss
        return MODELS[self.model].path_loss if self.model in MODELS else FREE_SPACE


def plain_environment(
    model: str,
    echoes_ns_db: Iterable[Sequence[float]],
    length_m: float,
    channel_file: ChannelSource = None,
) -> Environment:
    """A model by name, for nodes on a line of this length, with echoes as users give them."""
    model = str(model).lower()
    try:
        echoes = tuple((float(ns) * 1e-9, float(db)) for ns, db in echoes_ns_db)
    except (TypeError, ValueError):
        raise InputError("echoes must be pairs of nanoseconds and dB, such as [(8, 12)]") from None
    tunnel = straight_tunnel(length_m) if model == "tunnel" else None
    return Environment(model, echoes, tunnel, own=load_channels(channel_file))
