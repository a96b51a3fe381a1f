"""A scenario's links for `simulate --fast`: the same rays and budgets, worked out less often.

In a tunnel, nodes that stand still have the rays of their exact places. A moving tag has those that
were first traced in its cubic metre, so a run traces no more than the mine's size allows. The
random models give a fixed stock of channels, and an exchange takes one of them.
"""

import collections
import math
import random
import statistics
from collections.abc import Hashable, Iterable

import numpy as np

from ..arrivals import ArrivalModel, ArrivalTiming, ChannelResponse
from ..channel.budget import Radio, link_snr_db
from ..channel.links import MAX_SNR_DB
from ..channel.nodes import Point
from .model import Scenario

_KEPT_LINKS = 100_000
_STOCK = 500  # channels of a random model
_LEVEL_STEP_DB = 2.0  # within which a channel's timings are shared
_STILL_DRAWS, _PASSING_DRAWS = 12, 3
_ONE_PEAK_S = 1e-10  # timings that spread less than this lie on one path
_FAR_CELLS = 16  # a far link that is needed only for its level shares a cell this much shorter
_HOPELESS_DB = -40.0
_TYPICAL_LOSS_DB = 100.0  # at which radios are compared

_NO_TAPS = np.zeros(0, np.complex64)


class _Timings:
    """Of one channel at one level. The first few are the model's, and later ones are like them."""

    __slots__ = ("_draws", "_gaussian", "_response", "_wanted", "snr_db")

    def __init__(self, response: ChannelResponse, snr_db: float, wanted: int) -> None:
        self._response: ChannelResponse | None = response
        self.snr_db, self._wanted = snr_db, wanted
        self._draws: list[ArrivalTiming | None] = []
        self._gaussian: tuple[float, float] | None = None

    def draw(self, model: ArrivalModel, chance: random.Random) -> ArrivalTiming | None:
        if self._response is not None:
            self._draws.append(drawn := model.timing(self._response, self.snr_db))
            if len(self._draws) == self._wanted:
                self._settle()
            return drawn
        drawn = self._draws[int(chance.random() * self._wanted)]
        if drawn and self._gaussian:
            return ArrivalTiming(chance.gauss(*self._gaussian), drawn[1], drawn[2])
        return drawn

    def _settle(self) -> None:
        self._response = None
        lates_s = [drawn.late_s for drawn in self._draws if drawn]
        if len(lates_s) == _STILL_DRAWS and np.std(lates_s) < _ONE_PEAK_S:
            self._gaussian = statistics.fmean(lates_s), float(np.std(lates_s, ddof=1))


class ModelledChannel:
    """`levels_db` are those of its two directions, which differ if the radios do."""

    __slots__ = ("_timings", "loss_db", "response")

    def __init__(
        self, response: ChannelResponse, loss_db: float, levels_db: Iterable[float], draws: int
    ) -> None:
        self.response, self.loss_db = response._replace(taps=_NO_TAPS), loss_db
        self._timings = [_Timings(response, db, draws) for db in sorted(set(levels_db)) if draws]

    def timing(
        self, snr_db: float, model: ArrivalModel, chance: random.Random
    ) -> ArrivalTiming | None:
        weak, strong = self._timings[0], self._timings[-1]
        return (weak if 2 * snr_db < weak.snr_db + strong.snr_db else strong).draw(model, chance)


class ModelledLinks:
    """Nodes are indices into the scenario's."""

    def __init__(self, scenario: Scenario, model: ArrivalModel, rng: np.random.Generator) -> None:
        self._nodes, self._environment = scenario.nodes, scenario.environment
        self._model, self._rng = model, rng
        self._carrier = mode_hz, _ = scenario.mode.frequency_hz, scenario.mode.pulse_s
        self._law, self._frequency_hz = scenario.environment.mean_path_loss(), mode_hz
        usual_db = link_snr_db(scenario.mode, Radio(), Radio(), 0.0)
        radios = [node.radio for node in self._nodes]
        self._sending_db = [link_snr_db(scenario.mode, radio, Radio(), 0.0) for radio in radios]
        self._hearing_db = [link_snr_db(scenario.mode, Radio(), r, 0.0) - usual_db for r in radios]
        self._channels: collections.OrderedDict[Hashable, ModelledChannel | None]
        self._channels = collections.OrderedDict()
        self._stock: dict[int, ChannelResponse] = {}

    def snr_db(self, sender: int, receiver: int, loss_db: float) -> float:
        return min(self._sending_db[sender] + self._hearing_db[receiver] - loss_db, MAX_SNR_DB)

    def level_db(self, first: int, second: int, true_s: float) -> float:
        """In the weaker direction; for a random model, the median."""
        if self._environment.tunnel is None:
            places_m = (self._nodes[node].position_m(true_s) for node in (first, second))
            loss_db = self._law.mean_db(math.dist(*places_m), self._frequency_hz)
        else:
            loss_db = self.between(first, second, true_s)[1]
        return min(self._levels_db(first, second, loss_db))

    def between(
        self, first: int, second: int, true_s: float, *, is_timed: bool = True
    ) -> tuple[ModelledChannel | None, float]:
        """A channel, the same both ways, and its loss. None if nothing gets through."""
        first, second = min(first, second), max(first, second)
        start_m, end_m = (
            self._nodes[first].position_m(true_s),
            self._nodes[second].position_m(true_s),
        )
        distance_m = math.dist(start_m, end_m)
        if self._environment.tunnel is None:
            loss_db = self._law.mean_db(distance_m, self._frequency_hz)
            loss_db += self._law.shadowing_db and self._rng.normal(0, self._law.shadowing_db)
            return self._from_stock(self._levels_db(first, second, loss_db)), loss_db
        cell_m = 1.0 if is_timed else 2.0 ** math.floor(math.log2(max(distance_m / _FAR_CELLS, 1)))
        ends = [
            (round(x / cell_m), round(y / cell_m), round(z))
            if self._nodes[node].is_moving(true_s) or (cell_m > 1 and node == second)
            else node
            for node, (x, y, z) in ((first, start_m), (second, end_m))
        ]
        key = *ends, cell_m, self._levels_db(first, second, _TYPICAL_LOSS_DB)
        if key in self._channels:
            self._channels.move_to_end(key)
            channel = self._channels[key]
        else:
            draws = _STILL_DRAWS if ends == [first, second] else _PASSING_DRAWS
            channel = self._traced(first, second, start_m, end_m, draws if cell_m == 1 else 0)
            self._keep(key, channel)
        return channel, channel.loss_db if channel else math.inf

    def _levels_db(self, first: int, second: int, loss_db: float) -> tuple[float, float]:
        return self.snr_db(first, second, loss_db), self.snr_db(second, first, loss_db)

    def _traced(
        self, first: int, second: int, start_m: Point, end_m: Point, draws: int
    ) -> ModelledChannel | None:
        rays, loss_db = self._environment.draw(start_m, end_m, *self._carrier, self._rng)
        if max(levels_db := self._levels_db(first, second, loss_db)) < _HOPELESS_DB:
            return None
        return ModelledChannel(self._model.response(rays), loss_db, levels_db, draws)

    def _from_stock(self, levels_db: Iterable[float]) -> ModelledChannel:
        number = int(self._rng.random() * _STOCK)
        steps_db = tuple(sorted(round(db / _LEVEL_STEP_DB) * _LEVEL_STEP_DB for db in levels_db))
        if (channel := self._channels.get((number, steps_db))) is None:
            if number not in self._stock:
                rays, _ = self._environment.draw((0, 0, 0), (1, 0, 0), *self._carrier, self._rng)
                self._stock[number] = self._model.response(rays)
            channel = ModelledChannel(self._stock[number], 0.0, steps_db, _PASSING_DRAWS)
            self._keep((number, steps_db), channel)
        return channel

    def _keep(self, key: Hashable, channel: ModelledChannel | None) -> None:
        self._channels[key] = channel
        if len(self._channels) > _KEPT_LINKS:
            self._channels.popitem(last=False)
