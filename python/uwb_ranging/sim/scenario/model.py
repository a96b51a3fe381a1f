"""A site with anchors and tags. docs/reference/scenarios.md has the format."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._core import PhyMode
from ..channel.budget import Radio, link_snr_db
from ..channel.environment import Environment
from ..channel.nodes import Point, SimulatedNode

PROTOCOLS = ("ds", "sds", "tw", "tdoa")


def usual_beacon_s(protocol: str) -> float:
    """Slots need the time to a tenth of a millisecond, and time differences to a tenth of a ns."""
    return 0.25 if protocol == "tdoa" else 5.0


@dataclass(frozen=True)
class SlotPlan:
    """Each tag makes a round of exchanges every `interval_s`, one anchor to a slot. With the
    protocol "tdoa", a round is one blink. Each anchor sends a beacon every `beacon_s`."""

    protocol: str
    interval_s: float
    slot_s: float
    anchors_per_round: int
    starts_s: tuple[float, ...]  # of each tag's first round
    beacon_s: float
    reply_s: tuple[float, float] | None = None  # the tag's and the anchor's

    @property
    def round_s(self) -> float:
        return self.slot_s * (1 if self.is_tdoa else self.anchors_per_round)

    @property
    def is_tdoa(self) -> bool:
        return self.protocol == "tdoa"


class LinkBudget(NamedTuple):
    snr_db: float  # Ep/N0 in the weaker direction; minus infinity with no way through
    is_clear: bool
    excess_m: float  # by how much the first path is longer than the straight line


@dataclass(frozen=True)
class Scenario:
    name: str
    mode: PhyMode
    sample_rate_hz: float
    receiver: str
    environment: Environment
    anchors: tuple[SimulatedNode, ...]
    tags: tuple[SimulatedNode, ...]
    schedule: SlotPlan
    duration_s: float
    seed: int = 0
    loss: float = 0.0  # the chance of losing each frame, whatever its level
    outline_m: tuple[tuple[float, float], ...] = ()  # a room's corners, for maps
    track: bool = False
    height_m: float | None = None  # the tags' height, if the locator may know it
    accuracy_m: float = 1.0  # what `plan` requires
    share: float = 0.95  # of the site, over which `plan --place` meets it
    anchor_height_m: float | None = None  # at which it hangs anchors
    radio: Radio = field(default_factory=Radio)  # of a node that sets none of its own

    @property
    def nodes(self) -> tuple[SimulatedNode, ...]:
        """In the order of the medium's ports."""
        return self.anchors + self.tags

    def link_budget(self, anchor: SimulatedNode, tag: SimulatedNode, place_m: Point) -> LinkBudget:
        """The link to `tag` if it stood at `place_m`; for a random channel, the median link."""
        mode, environment, start_m = self.mode, self.environment, anchor.position_m()
        excess_m = 0.0
        if environment.tunnel is None:
            law = environment.mean_path_loss()
            loss_db = law.mean_db(math.dist(start_m, place_m), mode.frequency_hz)
        else:
            rng = np.random.default_rng(0)
            rays, loss_db = environment.draw(start_m, place_m, mode.frequency_hz, mode.pulse_s, rng)
            excess_m = rays.excess_m()
        snr_db = min(
            link_snr_db(mode, sender.radio, receiver.radio, loss_db)
            for sender, receiver in ((anchor, tag), (tag, anchor))
        )
        return LinkBudget(snr_db, environment.is_clear(start_m, place_m), excess_m)
