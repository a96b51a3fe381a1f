"""Which anchors are worth trying from a place, by the site's map alone."""

import functools
import math

import numpy as np

from ...timebase import SPEED_OF_LIGHT_M_S
from ..channel.budget import link_snr_db
from ..channel.nodes import Point
from ..channel.tunnel import diffraction, length_m
from ..profile import sensitivity_db
from .model import Scenario
from .site import corridor_of

_SPARE_ANCHORS = 4  # beyond a round's
_LUCK_DB = 10.0  # that reflections or shadowing may add to the mean law
_STRETCH_M = 4.0  # of a tunnel, that shares one ranking
_MOST_IN_SIGHT_TESTS, _MOST_WAYS_ROUND = 400, 24
# A corner counts as making the way this many times longer. What the rock scatters limits the loss.
_LEAST_CORNER, _WORST_CORNER = 2.0, 10.0


class AnchorMap:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._tunnel = scenario, scenario.environment.tunnel
        self._places_m = np.array([node.position_m() for node in scenario.anchors]).reshape(-1, 3)
        self._corridor = corridor_of(scenario)
        self._count = scenario.schedule.anchors_per_round + _SPARE_ANCHORS
        self._from_stretch = functools.lru_cache(maxsize=1 << 16)(self._rank_stretch)
        self.reach_m = _reach_m(scenario)

    def ranked(self, place_m: Point) -> tuple[int, ...]:
        """Anchors by index, the nearest first. In a tunnel, a way round corners counts as longer,
        and an anchor behind rock is left out."""
        if self._corridor is None:
            distances_m = np.linalg.norm(self._places_m - place_m, axis=1)
            return tuple(np.argsort(distances_m, kind="stable")[: self._count].tolist())
        number = int(self._corridor.beyond_m(place_m).argmin())
        leg = self._corridor.legs[number]
        along_m = (place_m[:2] - leg.start_m) @ leg.along
        return self._from_stretch(number, int(min(max(along_m, 0), leg.length_m) // _STRETCH_M))

    def _rank_stretch(self, number: int, stretch: int) -> tuple[int, ...]:
        assert self._corridor is not None and self._tunnel is not None
        leg = self._corridor.legs[number]
        end_m = min((stretch + 1) * _STRETCH_M, leg.length_m)
        middle_m = leg.point_m(min((stretch * _STRETCH_M + end_m) / 2, leg.length_m - 1e-4), 0.0)
        above_m = self._scenario.height_m or self._tunnel.height_m / 2
        place_m = np.append(middle_m, leg.floor_at_m(middle_m) + above_m)
        distances_m = np.linalg.norm(self._places_m - place_m, axis=1)
        near = np.argsort(distances_m, kind="stable")[:_MOST_IN_SIGHT_TESTS]
        near = near[distances_m[near] < self.reach_m]
        in_sight = self._tunnel.plan.sees(place_m, self._places_m[near])
        costs = [(distances_m[anchor], anchor) for anchor in near[in_sight][: self._count].tolist()]
        worst_m = costs[-1][0] if len(costs) == self._count else self.reach_m
        wavelength_m = SPEED_OF_LIGHT_M_S / self._scenario.mode.frequency_hz
        hidden = near[~in_sight & (distances_m[near] * _LEAST_CORNER < worst_m)]
        for anchor in hidden[:_MOST_WAYS_ROUND].tolist():
            if (way := self._tunnel.way(place_m, self._places_m[anchor])) is not None:
                corners = math.prod(
                    min(max(1 / share, _LEAST_CORNER), _WORST_CORNER)
                    for share in diffraction(way, wavelength_m)
                )
                if (cost_m := length_m(way) * corners) < worst_m:
                    costs.append((cost_m, anchor))
        return tuple(anchor for _, anchor in sorted(costs)[: self._count])


def _reach_m(scenario: Scenario) -> float:
    """Beyond this, not even the site's best two radios hear each other."""
    radios = {node.radio for node in scenario.nodes} or {scenario.radio}
    sender = max(radios, key=lambda radio: radio.power_dbm_per_mhz)
    receiver = max(radios, key=lambda radio: radio.antenna_gain_db - radio.noise_figure_db)
    mode, law = scenario.mode, scenario.environment.mean_path_loss()
    at_1m_db = link_snr_db(mode, sender, receiver, law.mean_db(1.0, mode.frequency_hz))
    spare_db = at_1m_db - sensitivity_db(mode, scenario.receiver) + _LUCK_DB + 2 * law.shadowing_db
    return 10 ** min(spare_db / (10 * law.exponent), 6) if law.exponent else math.inf
