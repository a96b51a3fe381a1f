"""One point of a study: its settings, its seeds and its trials.

Trials run in batches, each a simulation of its own. A batch's seed comes from the study's seed,
the point's settings and the batch's number, so neither the worker nor the order matters.
"""

import collections
import hashlib
import json
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._core import FIRST_PATH_METHODS
from ..records import Record, SimulateSummary
from ..sim.simulation import SimulationSettings

BATCH_TRIALS = 50  # a study's numbers depend on it

Point = Mapping[str, Any]  # the settings that the study gives
# (point, count, seed) -> the settings, and the function that simulates them.
Prepared = tuple[SimulationSettings, Callable[..., SimulateSummary]]
Prepare = Callable[[Point, int, int], Prepared]

# The settings that every record has, in its order. None leaves the choice to the PHY mode.
USUAL_SETTINGS: Point = {
    "snr_db": 10.0,
    "distance_m": 10.0,
    "preamble": 1024,
    "channel_model": "awgn",
    "protocol": "ds",
    "clock_offset_ppm": 0.0,
    "method": FIRST_PATH_METHODS[0],
    "receiver": "coherent",
    "drift_correction": True,
    "initiator_reply_us": None,
    "responder_reply_us": None,
    "loss": 0.0,
    "channel": 5,
    "code": None,
    "prf": None,
    "data_rate": "850k",
    "sfd": "ieee",
    "chip_rate_hz": None,
    "sample_rate_hz": None,
}
# Points that differ only in these meet the same channels and noise, and so compare pairwise.
_PAIRED_SETTINGS = ("method", "receiver", "drift_correction", "no_drift_correction", "calibration")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def batch_seed(point: Point, defaults: Point, study_seed: int, batch: int) -> int:
    # Defaults are left out, so that a release with a further setting keeps every seed.
    chosen = {
        name: value
        for name, value in point.items()
        if value not in (None, defaults[name]) and name not in _PAIRED_SETTINGS
    }
    return int(digest([study_seed, batch, chosen])[:15], 16)


def run_batch(
    prepare: Prepare,
    point: Point,
    count: int,
    seed: int,
    files: Mapping[str, tuple[str, str, bytes]],
) -> Record:
    """`errors_m` and `sigmas_m` of the ranges, and `failures` by cause.

    Only plain values go in and out, since they pass through a scheduler. For each setting that
    names a file, `files` has its path, what follows that in the value, and its content.
    """
    records: list[Record] = []
    with tempfile.TemporaryDirectory() as scratch:
        here = {
            name: f"{_local_file(Path(path), content, Path(scratch, name))}{rest}"
            for name, (path, rest, content) in files.items()
        }
        settings, simulate = prepare({**point, **here}, count, seed)
        summary = simulate(settings, records.append)
        has_own_bound = settings.snr_db is None or settings.node.auto_preamble
    ranges = [record for record in records if record["status"] == "ok"]
    outcome = {
        "errors_m": [record["distance_m"] - record["true_distance_m"] for record in ranges],
        "sigmas_m": [record["sigma_m"] for record in ranges],
        "failures": dict(collections.Counter(r["status"] for r in records if r["status"] != "ok")),
    }
    if has_own_bound:
        outcome["bounds_m"] = [summary["crb_m"]] * len(ranges)
    return outcome


def _local_file(original: Path, content: bytes, folder: Path) -> Path:
    """The file itself if this machine has it, where it finds its neighbours; else a copy."""
    if original.is_file() and original.read_bytes() == content:
        return original
    folder.mkdir()
    copy = folder / original.name
    copy.write_bytes(content)
    return copy
