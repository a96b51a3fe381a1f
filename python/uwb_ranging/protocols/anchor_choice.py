"""Which anchors a tag polls, by what it can know: the map, its last fix, and who it hears."""

from collections.abc import Callable, Mapping, Sequence

from ..positioning.measurements import Point

_SILENCES = 2  # in a row, after which an anchor makes way for another...
_REST_ROUNDS = 8  # ...for so long


class AnchorChoice:
    """Anchors are addresses. `ranked(place)` lists those worth trying there, the best first.

    `scan()` gives the level of each anchor that the tag heard before its first round.
    """

    def __init__(
        self,
        count: int,
        places_m: Mapping[int, Point],
        ranked: Callable[[Point], Sequence[int]],
        scan: Callable[[], dict[int, float]],
    ) -> None:
        self._count, self._places_m, self._ranked, self._scan = count, places_m, ranked, scan
        self._place_m: Point | None = None
        self._rounds = 0
        self._misses = 0  # rounds since the last fix
        self._levels_db: dict[int, float] = {}  # since the last choice
        self._silences: dict[int, tuple[int, int]] = {}  # how many, and the round of the last

    @property
    def is_lost(self) -> bool:
        return self._misses > 0

    def choose(self) -> list[int]:
        """For the next round, in order of address."""
        levels_db = self._levels_db if self._rounds else self._scan() | self._levels_db
        heard = []
        if self.is_lost or self._place_m is None:
            heard = sorted(levels_db, key=levels_db.__getitem__, reverse=True)
            self._place_m = self._places_m[heard[0]] if heard else self._place_m
        near = self._ranked(self._place_m) if self._place_m else ()
        order = sorted(dict.fromkeys([*heard, *near]), key=self._is_resting)
        chosen, spare = order[: self._count], order[self._count - 1 :]
        # The same anchors would fail in the same way, as when they stand in one line.
        if self._misses > 1 and spare:
            chosen[-1] = spare[(self._misses - 1) % len(spare)]
        self._rounds, self._levels_db = self._rounds + 1, {}
        return sorted(chosen)

    def note_heard(self, anchor: int, level_db: float) -> None:
        self._levels_db[anchor] = level_db
        self._silences.pop(anchor, None)

    def note_silence(self, anchor: int) -> None:
        self._silences[anchor] = self._silences.get(anchor, (0, 0))[0] + 1, self._rounds

    def note_fix(self, place_m: Point | None) -> None:
        """What a round gave."""
        self._place_m = place_m or self._place_m
        self._misses = 0 if place_m else self._misses + 1

    def _is_resting(self, anchor: int) -> bool:
        count, last = self._silences.get(anchor, (0, 0))
        return count >= _SILENCES and self._rounds - last < _REST_ROUNDS
