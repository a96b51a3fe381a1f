"""A site with anchors and tags. docs/reference/scenarios.md has the format."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import PhyMode
from ..channel.budget import link_snr_db
from ..channel.environment import Environment
from ..channel.nodes import Point, SimulatedNode


@dataclass(frozen=True)
class SlotPlan:
    """Each tag makes a round of exchanges every `interval_s`, one anchor to a slot."""

    protocol: str
    interval_s: float
    slot_s: float
    anchors_per_round: int
    starts_s: tuple[float, ...]  # of each tag's first round
    reply_s: tuple[float, float] | None = None  # the tag's and the anchor's

    @property
    def round_s(self) -> float:
        return self.slot_s * self.anchors_per_round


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

    @property
    def nodes(self) -> tuple[SimulatedNode, ...]:
        """In the order of the medium's ports."""
        return self.anchors + self.tags

    def anchors_tried(self, place_m: Point) -> list[SimulatedNode]:
        """The anchors of one round for a tag at this place: the nearest, in the file's order."""
        by_distance = sorted(self.anchors, key=lambda node: math.dist(node.position_m(), place_m))
        nearest = {node.id for node in by_distance[: self.schedule.anchors_per_round]}
        return [node for node in self.anchors if node.id in nearest]

    def turn(self, tag_index: int, exchange: int) -> tuple[float, int] | None:
        """When a tag's exchange of this number starts, and its anchor's index; None at the end."""
        round_number, slot = divmod(exchange, self.schedule.anchors_per_round)
        round_s = self.schedule.starts_s[tag_index] + round_number * self.schedule.interval_s
        if round_s >= self.duration_s:
            return None
        anchors = self.anchors_tried(self.tags[tag_index].position_m(round_s))
        return round_s + slot * self.schedule.slot_s, self.anchors.index(anchors[slot])

    def due(self, elapsed_s: float, within_s: float) -> set[int]:
        """The nodes, by index, of the exchanges that are to start within so long of a time."""
        schedule, nodes = self.schedule, set()
        for tag_index, tag in enumerate(self.tags):
            clock_s = elapsed_s * (1 + tag.clock_ppm * 1e-6)
            rounds = (clock_s - within_s - schedule.starts_s[tag_index]) // schedule.interval_s
            for exchange in itertools.count(max(int(rounds), 0) * schedule.anchors_per_round):
                turn = self.turn(tag_index, exchange)
                if turn is None or turn[0] > clock_s + within_s:
                    break
                if turn[0] >= clock_s - within_s:
                    nodes |= {len(self.anchors) + tag_index, turn[1]}
        return nodes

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
