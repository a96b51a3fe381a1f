"""A locator that keeps time: it gives up waiting for a round's ranges, and for a silent tag."""

import collections
import dataclasses
import math
from collections.abc import Callable, Container, Iterator, Mapping
from numbers import Real
from typing import Any

from ..io.spellings import Spellings
from ..records import LostRecord, Record
from .epochs import Epoch
from .locator import Locator
from .measurements import (
    MAX_TIME_S,
    Id,
    checked_id,
    checked_number,
    difference_of,
    distance_of,
    is_difference,
)

TICK_S = 0.02  # how often a live caller should call `tick`
_FULL_ROUND_WAIT_S = 0.05  # for one more anchor than usual
_SHORT_ROUND_WAIT_S = 0.3
_STALE_S = 5.0  # a range that comes so late joins no round, whatever its log says
_RESTART_S = 3.0  # a tag's clock that steps back further has been restarted
_ANCHOR_KEYS = ("anchor_id", "anchor_a", "anchor_b")


def value_of(record: Mapping[str, Any]) -> float | None:
    """A range's or a time difference's metres, or None if it failed."""
    return difference_of(record) if is_difference(record) else distance_of(record)


@dataclasses.dataclass
class _WatchedTag:
    time_s: float  # of its last record
    arrival_s: float = math.nan  # of that record, by the wall clock
    clock_offset_s: float = 0.0  # from its times to the log's clock
    epoch: Epoch | None = None
    round_sizes: tuple[int, ...] = ()  # the last few
    position: Record | None = None  # the last good one


@dataclasses.dataclass
class _Hearing:
    """When a tag last gave a range: by its own clock, by the log's, and by the wall clock."""

    time_s: float
    log_s: float
    wall_s: float


class SiteWatch:
    """Gives the locator's positions, and a `lost` record for a tag silent for `lost_after_s`.

    It has no clock of its own. A live caller passes the wall clock to `push` and `tick`; without
    that, the results depend on the records alone. `correct` may change each record first. If
    `is_eager`, a round with as many ranges as the tag's last ones waits for nothing.
    """

    def __init__(
        self,
        locator: Locator,
        anchors: Mapping[Any, Any] | None = None,
        *,
        lost_after_s: float | None = None,
        correct: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
        is_eager: bool = False,
    ) -> None:
        self.locator, self.correct = locator, correct
        self.lost_after_s = checked_silence(lost_after_s)
        self._spellings, self._anchor_count = Spellings(anchors or ()), len(anchors or ())
        self._is_eager = is_eager
        self._tags: dict[Id | None, _WatchedTag] = {}
        self._due_s: dict[Id | None, float] = {}  # when each open round is taken to be over
        self._heard: collections.OrderedDict[Id | None, _Hearing] = collections.OrderedDict()
        self._log_s = -math.inf
        self._latest: Epoch | None = None  # that a range went to
        self._last_round_size = 0  # of the one before it
        self._gaps_s = collections.deque([0.0, 0.0], maxlen=16)  # between a round's arrivals

    def remember(self, earlier: "SiteWatch") -> None:
        """Takes over who was heard when and where, so that new settings forget no silent tag."""
        self._tags, self._heard, self._log_s = earlier._tags, earlier._heard, earlier._log_s

    def named(self, record: Mapping[str, Any]) -> Mapping[str, Any]:
        """The record with its anchors spelt as the site spells them."""
        for key in _ANCHOR_KEYS:
            if (name := record.get(key)) is not None:
                known = self._spellings.find(str(name))
                record = record if known in (None, str(name)) else {**record, key: known}
        return record

    def push(self, record: Mapping[str, Any], now_s: float | None = None) -> list[Record]:
        """As `Locator.push`. `now_s` is when the record came."""
        is_heard = value_of(record) is not None
        record = self.named(self.correct(record) if self.correct and is_heard else record)
        tag_id = None if record.get("tag_id") is None else checked_id("tag_id", record["tag_id"])
        tag = self._tags.get(tag_id)
        if tag and tag.epoch and tag.epoch.is_reported and (now_s or 0) > tag.arrival_s + _STALE_S:
            self.locator.close([tag_id])
        records = self._kept(self.locator.push(record))
        epoch = self.locator.epoch_of(tag_id)
        time_s: Any = record.get("time_s")
        is_timed = isinstance(time_s, (float, Real)) and abs(float(time_s)) <= MAX_TIME_S
        if epoch is None or epoch.is_reported or not is_timed:
            return records  # a failure that belongs to no round
        tag = tag or self._tags.setdefault(tag_id, _WatchedTag(time_s))
        if time_s < tag.time_s - _RESTART_S:
            tag.clock_offset_s = self._log_s - time_s
        tag.time_s = time_s
        self._log_s = max(self._log_s, time_s + tag.clock_offset_s)
        wall_s = math.nan if now_s is None else now_s
        records += self._lose(wall_s, in_round=[tag_id])
        if is_heard:
            self._heard[tag_id] = _Hearing(time_s, self._log_s, wall_s)
            self._heard.move_to_end(tag_id)
        if now_s is not None:
            self._due_s[tag_id] = now_s + self._wait_s(tag, epoch, now_s)
        if record.get("ends_round") is True:
            self._due_s.pop(tag_id, None)
            records += self._kept(self.locator.close([tag_id]))
        elif now_s is not None and self._due_s[tag_id] <= now_s:
            records += self._report(tag_id)
        return records

    def tick(self, now_s: float) -> Iterator[Record]:
        """What the wall clock makes due. Every record that came before `now_s` must be in."""
        for tag_id in [tag_id for tag_id, due_s in self._due_s.items() if due_s <= now_s]:
            yield from self._report(tag_id)
        yield from self._lose(now_s)

    def flush(self) -> list[Record]:
        self._due_s.clear()
        return self._kept(self.locator.flush())

    def _wait_s(self, tag: _WatchedTag, epoch: Epoch, now_s: float) -> float:
        """How long a round waits for its next range. A source that is slow, such as a simulation,
        is given longer; one stall is not enough for that."""
        if epoch is tag.epoch:
            self._gaps_s.append(now_s - tag.arrival_s)
        elif tag.epoch:
            tag.round_sizes = (*tag.round_sizes[-3:], len(tag.epoch.tried))
        if self._latest and self._latest is not epoch:
            self._last_round_size = len(self._latest.tried)
        self._latest, tag.epoch, tag.arrival_s = epoch, epoch, now_s
        slow_s, size = 1.5 * sorted(self._gaps_s)[-2], len(epoch.tried)
        own_size = max(tag.round_sizes, default=self._anchor_count or math.inf)
        if self._is_eager and (self.locator.is_tracking or size >= own_size):
            return 0.0
        is_like_others = not tag.round_sizes and size >= self._last_round_size >= 3
        if size >= own_size or is_like_others:
            return min(max(_FULL_ROUND_WAIT_S, slow_s), _SHORT_ROUND_WAIT_S)
        return max(_SHORT_ROUND_WAIT_S, slow_s)

    def _report(self, tag_id: Id | None) -> list[Record]:
        self._due_s.pop(tag_id, None)
        if (epoch := self.locator.epoch_of(tag_id)) is None or epoch.is_reported:
            return []
        return self._kept(self.locator.report(tag_id))

    def _kept(self, positions: list[Record]) -> list[Record]:
        for position in positions:
            if position["status"] == "ok":
                self._tags[position["tag_id"]].position = position
        return positions

    def _lose(self, now_s: float, in_round: Container[Id | None] = ()) -> list[Record]:
        """A lost tag's last round gives its fix first. `now_s` is NaN without a wall clock."""
        records: list[Record] = []
        while self.lost_after_s and self._heard:
            tag_id, heard = next(iter(self._heard.items()))
            silences_s = self._log_s - heard.log_s, now_s - heard.wall_s
            if not any(silence_s > self.lost_after_s for silence_s in silences_s):
                break
            del self._heard[tag_id]
            if tag_id not in in_round:
                records += self._report(tag_id)
            records.append(dict(self._lost_record(tag_id, heard.time_s, self.lost_after_s)))
        return records

    def _lost_record(self, tag_id: Id | None, heard_s: float, silence_s: float) -> LostRecord:
        last = self._tags[tag_id].position or {}
        record: LostRecord = {
            "type": "lost",
            "time_s": heard_s + silence_s,
            "tag_id": tag_id,
            "last_heard_s": heard_s,
            "last_fix_s": last.get("time_s"),
            "x_m": last.get("x_m"),
            "y_m": last.get("y_m"),
            "z_m": last.get("z_m"),
            "sigma_m": last.get("sigma_m"),
            "covariance_m2": last.get("covariance_m2"),
        }
        if self.locator.corridor:
            record["passage"], record["chainage_m"] = last.get("passage"), last.get("chainage_m")
        return record


def checked_silence(lost_after_s: float | None) -> float | None:
    if lost_after_s is None:
        return None
    return checked_number("the silence after which a tag is lost", lost_after_s, 1e-3, MAX_TIME_S)
