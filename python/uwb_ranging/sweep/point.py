"""One point of a study: its settings, what theory expects of it, and its trials.

Trials run in batches, each a simulation of its own. A batch's seed comes from the study's seed,
the point's settings and the batch's number, so neither the worker nor the order matters.
"""

import collections
import dataclasses
import functools
import hashlib
import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import FIRST_PATH_METHODS, PhyMode, Receiver, min_reaction_s
from ..decoding.custom_method import CustomMethod, load_method
from ..decoding.settings import ReceiverSettings
from ..protocols import timing
from ..protocols.settings import NodeSettings
from ..records import Record
from ..sim.simulation import SimulationSettings, simulate
from ..sim.statistics import range_bound_m
from ..timebase import METRES_PER_TICK

BATCH_TRIALS = 50  # a study's numbers depend on it

_PHY_SETTINGS = ("channel", "code", "prf", "preamble", "data_rate", "sfd", "chip_rate_hz")
# Points that differ only in these meet the same channels and noise, and so compare pairwise.
_PAIRED_SETTINGS = ("method", "receiver", "drift_correction")


@dataclass(frozen=True)
class Point:
    """docs/reference/studies.md describes each setting. None leaves the choice to the PHY mode."""

    snr_db: float = 10.0
    distance_m: float = 10.0
    preamble: int = 1024
    channel_model: str = "awgn"
    protocol: str = "ds"
    clock_offset_ppm: float = 0.0
    method: str = FIRST_PATH_METHODS[0]
    receiver: str = "coherent"
    drift_correction: bool = True
    initiator_reply_us: float | None = None
    responder_reply_us: float | None = None
    loss: float = 0.0
    channel: int = 5
    code: int | None = None
    prf: int | None = None
    data_rate: str = "850k"
    sfd: str = "ieee"
    chip_rate_hz: float | None = None
    sample_rate_hz: float | None = None

    def mode(self) -> PhyMode:
        given = {name: getattr(self, name) for name in _PHY_SETTINGS}
        return PhyMode(**{name: value for name, value in given.items() if value is not None})

    def check(self) -> None:
        """Raise ValueError for settings that are impossible together."""
        _check_receiver(self.mode(), self.sample_rate_hz, self.receiver)
        self._replies_m()

    def bound_m(self) -> float:
        return range_bound_m(self.mode(), self.snr_db, self.protocol)

    def clock_bias_m(self) -> float:
        """The error that the protocol's formula takes from the two clocks, to first order."""
        error_a, error_b = (ppm * 1e-6 for ppm in self._clocks_ppm())
        reply_a_m, reply_b_m = self._replies_m()
        in_common_m = self.distance_m * (error_a + error_b) / 2
        if self.protocol == "ds" or self.drift_correction:
            return in_common_m
        if self.protocol == "sds":
            return in_common_m + (reply_b_m - reply_a_m) * (error_a - error_b) / 4
        return self.distance_m * error_a + reply_b_m * (error_a - error_b) / 2

    def batch_seed(self, study_seed: int, batch: int) -> int:
        # Defaults are left out, so that a release with a further setting keeps every seed.
        chosen = {
            name: value
            for name, value in dataclasses.asdict(self).items()
            if value != getattr(Point, name) and name not in _PAIRED_SETTINGS
        }
        return int(digest([study_seed, batch, chosen])[:15], 16)

    def simulation(self, count: int, seed: int, method: str | CustomMethod) -> SimulationSettings:
        return SimulationSettings(
            self.mode(),
            self.sample_rate_hz,
            distances_m=(self.distance_m,),
            count=count,
            seed=seed,
            snr_db=self.snr_db,
            clocks_ppm=self._clocks_ppm(),
            channel_model=self.channel_model,
            loss=self.loss,
            search=ReceiverSettings(self.receiver, method),
            ranging=self._node_settings(),
        )

    def _clocks_ppm(self) -> tuple[float, float]:
        return -self.clock_offset_ppm / 2, self.clock_offset_ppm / 2

    def _node_settings(self) -> NodeSettings:
        return NodeSettings(
            self.mode(),
            protocol=self.protocol,
            drift_correction=self.drift_correction,
            initiator_reply_s=(self.initiator_reply_us or 0) * 1e-6,
            responder_reply_s=(self.responder_reply_us or 0) * 1e-6,
        )

    def _replies_m(self) -> tuple[float, float]:
        """How far light goes during the initiator's reply, and during the responder's."""
        plan = timing.plan(self._node_settings(), min_reaction_s(self.mode()))
        return plan.reply * METRES_PER_TICK, plan.peer_reply * METRES_PER_TICK


@functools.cache
def _check_receiver(mode: PhyMode, sample_rate_hz: float | None, receiver: str) -> None:
    Receiver(mode, sample_rate_hz or mode.default_sample_rate_hz, receiver=receiver)


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def run_batch(
    settings: Mapping[str, Any], count: int, seed: int, method_file: tuple[str, bytes] | None
) -> Record:
    """`errors_m` and `sigmas_m` of the ranges, and `failures` by cause.

    Only plain values go in and out, since they pass through a scheduler. `method_file` is the
    path and the content of the file that holds a user's first-path method.
    """
    point = Point(**settings)
    method = point.method if method_file is None else _users_method(point.method, *method_file)
    records: list[Record] = []
    simulate(point.simulation(count, seed, method), records.append)
    ranges = [record for record in records if record["status"] == "ok"]
    return {
        "errors_m": [record["distance_m"] - record["true_distance_m"] for record in ranges],
        "sigmas_m": [record["sigma_m"] for record in ranges],
        "failures": dict(collections.Counter(r["status"] for r in records if r["status"] != "ok")),
    }


def _users_method(name: str, path: str, source: bytes) -> str | CustomMethod:
    """From the file itself if this machine has it, where it finds its neighbours; else a copy."""
    function = name.rpartition(":")[2]
    original = Path(path)
    if original.is_file() and original.read_bytes() == source:
        return load_method(f"{original}:{function}")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, original.name)
        copy.write_bytes(source)
        return load_method(f"{copy}:{function}")
