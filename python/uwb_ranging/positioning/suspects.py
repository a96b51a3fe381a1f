"""Which anchors keep disagreeing with the positions that the others give, over all tags.

An anchor's file opens at its first bad range, and is dropped once few of those since are bad. So
a sound site costs no memory, and a fault that starts late is judged from its start.
"""

import collections
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from . import profile
from .measurements import Anchor, Id, Key, Miss, Point

_BAD_M, _BAD_SIGMAS = 0.25, 3.5  # a bad range misses by more than both
_CLEARED_SHARE, _SUSPECT_SHARE = 0.15, 1 / 3
_BACKGROUND_FACTOR = 3  # where many links are blocked, a suspect must stand out from them
_MIN_BAD = 8
# A fault lasts if it spans this share of the input so far, or this many of its own ranges.
_LASTING_SHARE, _LASTING_RANGES = 0.25, 1000
_MEMORY = 4000  # ranges of one anchor
_MAX_SAMPLES = 40
_MAX_FILES = 10_000


class Sample(NamedTuple):
    tag_id: Id | None
    point_m: Point  # where the tag was
    miss_m: float


class Suspect(NamedTuple):
    anchor: Anchor
    bad_share: float
    samples: list[Sample]  # of bad ranges, the latest from each of the latest places


@dataclass(slots=True)
class _File:
    anchors: tuple[Anchor, ...]
    opened: int  # how many ranges the site had by then
    count: float = 0
    bad: float = 0
    samples: collections.deque[Sample] = field(
        default_factory=lambda: collections.deque(maxlen=_MAX_SAMPLES)
    )


class Suspects:
    def __init__(self) -> None:
        self._files: dict[Key, _File] = {}
        self._count = self._bad = 0
        self._pairs: set[tuple[Id, Id]] = set()  # of all differences

    def note(
        self, misses: Sequence[Miss], tag_id: Id | None, point_m: Point, level_m2: float
    ) -> None:
        """`level_m2` is the variance of a sound range, beyond what it states."""
        verdicts = [
            miss_m**2 > max(_BAD_M**2, _BAD_SIGMAS**2 * (level_m2 + (measured.sigma_m or 0) ** 2))
            for measured, miss_m in misses
        ]
        if 2 * sum(verdicts) >= len(verdicts) + any(each.measured.reference for each in misses):
            return  # the position is as doubtful as they are
        for (measured, miss_m), is_bad in zip(misses, verdicts, strict=True):
            self._count, self._bad = self._count + 1, self._bad + is_bad
            key = measured.key
            if isinstance(key, tuple) and len(self._pairs) < _MAX_FILES:
                self._pairs.add(key)
            file = self._files.get(key)
            if file is None:
                if not is_bad or len(self._files) == _MAX_FILES:
                    continue
                file = self._files[key] = _File(measured.anchors, self._count - 1)
            memory = 1 - 1 / _MEMORY if file.count >= _MEMORY else 1
            file.count, file.bad = memory * file.count + 1, memory * file.bad + is_bad
            if is_bad:
                last = file.samples[-1] if file.samples else None
                if not last or math.dist(last.point_m, point_m) > profile.PLACE_M:
                    file.samples.append(Sample(tag_id, point_m, miss_m))
            elif file.bad < _CLEARED_SHARE * file.count:
                del self._files[key]

    def doubts(self, key: Key) -> bool:
        """Whether a measurement has mostly been bad lately, for this tag or for others."""
        file = self._files.get(key)
        return file is not None and file.bad >= max(_MIN_BAD, file.count / 2)

    def named(self) -> list[Suspect]:
        """The worst first."""
        files = [file for file in self._files.values() if self._has_lasted(file)]
        others = (self._bad - sum(file.bad for file in files)) / max(self._count, 1)
        least = min(_SUSPECT_SHARE + _BACKGROUND_FACTOR * max(others, 0), 0.8)
        files = [file for file in files if file.bad >= least * file.count]
        return sorted(_blame(files, self._pairs), key=lambda suspect: -suspect.bad_share)

    def _has_lasted(self, file: _File) -> bool:
        is_long = self._count - file.opened >= _LASTING_SHARE * self._count
        is_mostly_bad = file.bad >= max(_MIN_BAD, _SUSPECT_SHARE * file.count)
        return is_mostly_bad and (is_long or file.count >= _LASTING_RANGES)


def _blame(files: Sequence[_File], pairs: set[tuple[Id, Id]]) -> list[Suspect]:
    """A range has one anchor to blame. Of a difference's two, it is one that has most of
    its pairs faulty; and first the one with more of them."""
    pair_counts = collections.Counter(each for pair in pairs for each in pair)
    anchors = {anchor.id: anchor for file in files for anchor in file.anchors}
    by_anchor: dict[Anchor, list[_File]] = collections.defaultdict(list)
    for file in files:
        for anchor in file.anchors:
            by_anchor[anchors[anchor.id]].append(file)
    suspects = []
    explained: set[int] = set()
    for anchor, own in sorted(by_anchor.items(), key=lambda item: -len(item[1])):
        left = [file for file in own if id(file) not in explained]
        if not left or 2 * len(own) <= pair_counts[anchor.id]:
            continue
        explained.update(map(id, left))
        samples = [
            sample if file.anchors[-1].id == anchor.id else sample._replace(miss_m=-sample.miss_m)
            for file in left
            for sample in file.samples
        ]
        share = sum(file.bad for file in left) / sum(file.count for file in left)
        suspects.append(Suspect(anchor, share, samples))
    return suspects
