"""Runs the points of a study that its folder still lacks."""

import collections
import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from ..records import Record
from .folder import ResultsFolder
from .point import BATCH_TRIALS, batch_seed
from .statistics import point_record
from .study import Study


def run_study(
    study: Study,
    folder: ResultsFolder,
    *,
    scheduler: str | None,
    workers: int,
    advance: Callable[[int], None],
    warn: Callable[[str], None],
) -> Generator[Record, None, None]:
    """Every point's record, in the study's order. `advance` hears of each number of trials done.

    Close the iterator to stop the workers early.
    """
    saved = ((index, folder.load(index)) for index in range(len(study.points)))
    records = {index: point_record(study.known[index], found) for index, found in saved if found}
    missing = [index for index in range(len(study.points)) if index not in records]
    advance(study.trials * len(records))
    with contextlib.ExitStack() as stack:
        finished: Iterator[tuple[int, Record]] = iter(())
        if missing:
            from .cluster import connect, run_batches  # Dask takes a second to import

            workers = min(workers, len(missing) * len(_batch_sizes(study)))
            client = stack.enter_context(connect(scheduler, workers))
            batches = run_batches(client, study.prepare, _batches(study, missing), warn)
            finished = _gather(study, batches, advance)
        folder.open()
        for wanted in range(len(study.points)):
            while wanted not in records:
                index, outcome = next(finished)
                folder.save(index, outcome)
                records[index] = point_record(study.known[index], outcome)
            yield records.pop(wanted)


def _batch_sizes(study: Study) -> list[int]:
    starts = range(0, study.trials, BATCH_TRIALS)
    return [min(BATCH_TRIALS, study.trials - start) for start in starts]


def _batches(
    study: Study, indices: Sequence[int]
) -> Iterator[tuple[tuple[int, int], tuple[Any, ...]]]:
    for index in indices:
        point = study.points[index]
        for batch, size in enumerate(_batch_sizes(study)):
            seed = batch_seed(point, study.defaults, study.seed, batch)
            yield (index, batch), (point, size, seed, study.files_of(point))


def _gather(
    study: Study, batches: Iterator[tuple[tuple[int, int], Record]], advance: Callable[[int], None]
) -> Iterator[tuple[int, Record]]:
    """A point's outcome once all its batches are in. They join in order, as sums depend on it."""
    sizes = _batch_sizes(study)
    open_points: dict[int, dict[int, Record]] = collections.defaultdict(dict)
    for (index, batch), outcome in batches:
        advance(sizes[batch])
        open_points[index][batch] = outcome
        if len(open_points[index]) == len(sizes):
            yield index, _joined([part for _, part in sorted(open_points.pop(index).items())])


def _joined(parts: Sequence[Record]) -> Record:
    failures: collections.Counter[str] = collections.Counter()
    for part in parts:
        failures.update(part["failures"])
    keys = [key for key in parts[0] if key != "failures"]
    lists = {key: [x for part in parts for x in part[key]] for key in keys}
    return {**lists, "failures": dict(failures)}
