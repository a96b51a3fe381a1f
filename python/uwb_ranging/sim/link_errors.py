"""How well a site's links of each length are timed, from the model of the receiver."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..timebase import SPEED_OF_LIGHT_M_S
from .arrivals import ArrivalModel
from .channel.budget import Radio, link_snr_db
from .channel.floor_plan import Passage
from .channel.links import MAX_SNR_DB
from .channel.nodes import Point
from .scenario.model import Scenario
from .statistics import range_bound_m

_DRAWS = 40
_STEP = 2.0  # from one length that is drawn to the next
_SHORTEST_M, _LONGEST_M = 2.0, 4096.0


class LinkQuality(NamedTuple):
    sigma_m: float  # half of what holds 95% of the errors
    heard: float  # the share of links that work


class LinkErrors:
    """For links in sight between an anchor's radio and a tag's. With tdoa they are the errors of
    one arrival, and otherwise those of a range, which averages two."""

    def __init__(self, scenario: Scenario, anchor: Radio, tag: Radio) -> None:
        self._scenario, self._mode = scenario, scenario.mode
        self._arrivals = 1 if scenario.schedule.is_tdoa else 2
        self._lossless_db = min(
            link_snr_db(self._mode, *radios, 0.0) for radios in ((anchor, tag), (tag, anchor))
        )
        self._environment = scenario.environment
        if tunnel := scenario.environment.tunnel:
            line = Passage(((-100.0, 0.0), (2 * _LONGEST_M, 0.0)), tunnel.main.width_m)
            straight = dataclasses.replace(tunnel, main=line, drifts=())
            self._environment = dataclasses.replace(self._environment, tunnel=straight)
        self._at_step = functools.cache(self._draw)

    def sigma_m(self, distance_m: float, snr_db: float) -> float:
        if self._environment.model == "awgn" and not self._environment.echoes:
            return range_bound_m(self._mode, snr_db, "tw") * math.sqrt(2 / self._arrivals)
        return float(self.sigmas_m(distance_m))

    def sigmas_m(self, distances_m: ArrayLike) -> np.ndarray:
        steps = _step_of(distances_m)
        known = range(int(steps.min()), math.ceil(steps.max()) + 1)
        return np.exp(np.interp(steps, known, [math.log(self._at_step(s).sigma_m) for s in known]))

    def reach_m(self, share: float, longest_m: float) -> float:
        """Up to where that share of the links works."""
        step = 0
        while (length_m := _SHORTEST_M * _STEP**step) < longest_m:
            here, there = self._at_step(step).heard, self._at_step(step + 1).heard
            if there < share:
                return length_m * _STEP ** max((here - share) / max(here - there, 1e-9), 0)
            step += 1
        return longest_m

    def _draw(self, step: int) -> LinkQuality:
        """The same whatever the scenario's seed, and whichever lengths were asked for before."""
        rng, mode = np.random.default_rng(step), self._mode
        model, errors_m, chances = ArrivalModel(mode, rng), [], []
        for _ in range(_DRAWS):
            ends_m = self._ends_m(_SHORTEST_M * _STEP ** (step + rng.uniform(-0.4, 0.4)), rng)
            rays, loss_db = self._environment.draw(*ends_m, mode.frequency_hz, mode.pulse_s, rng)
            response, snr_db = model.response(rays), min(self._lossless_db - loss_db, MAX_SNR_DB)
            chances.append(model.chance(response, snr_db))
            if chances[-1] > 0.5:
                timings = [model.timing(response, snr_db) for _ in range(self._arrivals)]
                if lates_s := [timing.late_s for timing in timings if timing]:
                    errors_m.append(abs(np.mean(lates_s)) * SPEED_OF_LIGHT_M_S)
        if len(errors_m) < _DRAWS / 4:
            sigma_m = self._at_step(step - 1).sigma_m if step else mode.pulse_s * SPEED_OF_LIGHT_M_S
        else:
            # So few draws tell their 90% point far more steadily than their 95% point.
            sigma_m = float(np.quantile(errors_m, 0.9)) / 1.645
        return LinkQuality(max(sigma_m, 1e-4), float(np.mean(chances)))

    def _ends_m(self, length_m: float, rng: np.random.Generator) -> tuple[Point, Point]:
        if (tunnel := self._environment.tunnel) is None:
            return (0.0, 0.0, 0.0), (length_m, 0.0, 0.0)
        half_m, start_m = tunnel.main.width_m / 2, rng.uniform(0, 50)
        anchor_m = (
            start_m,
            half_m * rng.uniform(0.85, 0.95),
            tunnel.height_m * rng.uniform(0.65, 0.85),
        )
        tag_z_m = self._scenario.height_m or tunnel.height_m / 2
        return anchor_m, (start_m + length_m, half_m * rng.uniform(-0.7, 0.7), tag_z_m)


def _step_of(distances_m: ArrayLike) -> np.ndarray:
    return np.log(np.clip(distances_m, _SHORTEST_M, _LONGEST_M) / _SHORTEST_M) / math.log(_STEP)
