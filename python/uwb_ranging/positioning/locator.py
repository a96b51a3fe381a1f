"""Range records in, position records out, for any number of tags."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, LimitError
from ..records import PositionRecord, Record, SiteFindings
from .chainage import passage_keys
from .corridor import Corridor
from .epochs import DEFAULT_EPOCH_S, Epoch
from .estimator import Estimator
from .findings import findings_of
from .fixes import Fix
from .measurements import (
    MAX_TIME_S,
    Anchor,
    Id,
    Key,
    Point,
    Range,
    checked_coordinate,
    checked_id,
    checked_number,
    checked_point,
    difference_of,
    distance_of,
    is_difference,
    quality_of,
)
from .review import Review
from .spaces import Space, TunnelSpace, space_for
from .suspects import Suspects

MAX_TAGS = 10_000


def _anchor_ids(keys: Sequence[Key]) -> list[Id]:
    """A range's anchor each time that it comes, and each anchor of the differences once."""
    single: list[Id] = []
    paired: dict[Id, None] = {}
    for key in keys:
        if isinstance(key, tuple):
            paired |= dict.fromkeys(key)
        else:
            single.append(key)
    return [*single, *paired]


class _Tag:
    """The exchanges of one tag that have no position yet, and the estimator that they go to."""

    def __init__(
        self,
        tag_id: Id | None,
        space: Space,
        height_m: float | None,
        suspects: Suspects,
        review: Review,
    ) -> None:
        self._height_m = height_m
        self.epoch: Epoch | None = None
        self.last_round: set[Key] = set()
        self._id, self._space, self._suspects, self._review = tag_id, space, suspects, review
        self.estimator: Estimator | None = None
        self._has_differences = False

    def close(self, track: bool) -> list[Record]:
        if self.epoch is None or self.epoch.is_reported:
            self.epoch = None
            return []
        ranges, time_s = self.epoch.ranges, self.epoch.time_s
        self.last_round, self.epoch = self.epoch.tried, None
        for measured in ranges:
            self._has_differences |= measured.reference is not None
        if ranges and self.estimator is None:
            self.estimator = Estimator(
                self._id,
                ranges[0],
                self._space,
                self._height_m,
                track,
                self._suspects,
                self._review,
            )
        fix = self.estimator.fix(ranges, time_s) if self.estimator else Fix("too_few_anchors")
        position = {**self._record(time_s, fix), **self._learnt_keys(fix, track)}
        if isinstance(near := fix.space or self._space, TunnelSpace):
            position |= passage_keys(near.corridor, position)
        return [position]

    def _record(self, time_s: float, fix: Fix) -> PositionRecord:
        points_m = [list(point_m) for point_m in fix.points_m(self._height_m)]
        x_m = y_m = z_m = sigma_m = covariance_m2 = None
        if fix.status == "ok":
            x_m, y_m, z_m = points_m.pop()
            covariance_m2 = fix.estimates[0].covariance_m2.tolist()
            sigma_m = math.sqrt(sum(map(operator.getitem, covariance_m2, range(3))))
        used = _anchor_ids(fix.used)
        pairs: list[tuple[Id, Id]] = []
        rejected: list[Id] = []
        if fix.rejected:
            pairs = [key for key in fix.rejected if isinstance(key, tuple)]
            rejected = [key for key in fix.rejected if not isinstance(key, tuple)]
            rejected += [each for each in _anchor_ids(pairs) if each not in used]
        record: PositionRecord = {
            "type": "position",
            "status": fix.status,
            "time_s": time_s,
            "tag_id": self._id,
            "x_m": x_m,
            "y_m": y_m,
            "z_m": z_m,
            "sigma_m": sigma_m,
            "covariance_m2": covariance_m2,
            "used": used,
            "rejected": rejected,
            "candidates_m": points_m,
        }
        if self._has_differences:
            record["rejected_pairs"] = [list(pair) for pair in pairs]
        return record

    def _learnt_keys(self, fix: Fix, track: bool) -> Record:
        estimator = self.estimator if fix.status == "ok" else None
        bias = estimator.bias if estimator else None
        leader = estimator.tracker.leader if estimator and estimator.tracker else None
        motion = {"velocity_m_s": leader and leader.velocity_m_s} if track else {}
        return motion | {"range_bias_m": bias and bias.value_m}


class Locator:
    """Turns a stream of range records into positions: one for each epoch or, with `track`, one
    for each distinct time.

    `height_m` fixes the tags' z. `anchors` maps ids to (x, y, z), and overrides the records' own
    `anchor_x`, `anchor_y` and `anchor_z`. A `corridor` keeps tags between a tunnel's walls.
    """

    def __init__(
        self,
        *,
        track: bool = False,
        height_m: float | None = None,
        anchors: Mapping[Any, Sequence[float]] | None = None,
        corridor: Corridor | None = None,
        epoch_s: float = DEFAULT_EPOCH_S,
    ) -> None:
        if height_m is not None:
            height_m = checked_coordinate("the height", height_m)
        self.corridor = corridor
        self._track, self._height_m = track, height_m
        self._epoch_s = 0.0 if track else checked_number("the epoch", epoch_s, 0, 3600)
        self._space = space_for(height_m, corridor)
        # As text, because a table's 7 and a JSON record's "7" are the same anchor.
        self._anchors = {
            str(key): checked_point(f"anchor {key}", point, height_m)
            for key, point in (anchors or {}).items()
        }
        self._records_have_z: bool | None = None
        self._tags: dict[Id | None, _Tag] = {}
        self._suspects, self._review = Suspects(), Review(self._space, height_m)

    def push(self, record: Mapping[str, Any]) -> list[Record]:
        """Take one range or time difference, failed or not, and give the positions it completes.

        A record that cannot be used raises InputError, and changes nothing.
        """
        names = ("anchor_a", "anchor_b") if is_difference(record) else ("anchor_id",)
        distance_m = difference_of(record) if len(names) == 2 else distance_of(record)
        may_be_unplaced = distance_m is None and "status" in record
        if may_be_unplaced and any(record.get(name) is None for name in (*names, "time_s")):
            return []  # a failure with no anchor or no time belongs to no round
        time_s = checked_number("time_s", record.get("time_s"), -MAX_TIME_S, MAX_TIME_S)
        ids = [checked_id(name, record.get(name)) for name in names]
        anchor_id: Key = ids[0] if len(ids) == 1 else (ids[0], ids[1])
        measured = reference = None
        if distance_m is not None:
            if len(ids) == 2:
                if str(ids[0]) == str(ids[1]):
                    raise InputError(f"anchor_a and anchor_b are both {ids[0]!r:.40}")
                reference = Anchor(ids[0], self.anchor_of(record, names[0]))
            anchor_m = self.anchor_of(record, names[-1])
            measured = Range(time_s, ids[-1], anchor_m, distance_m, *quality_of(record), reference)
        tag = self._tag(record.get("tag_id"))
        positions, log_round = [], record.get("log_round")
        if tag.epoch and not tag.epoch.admits(time_s, anchor_id, log_round):
            positions = tag.close(self._track)
        tag.epoch = tag.epoch or Epoch(time_s, self._epoch_s, log_round)
        tag.epoch.add(time_s, anchor_id, measured)
        return positions

    def drain(self) -> list[Record]:
        """The positions that need not wait for a further range, for when the input pauses: a
        track's latest, and the fix of a round that has tried every anchor that it should."""
        ready = [tag for tag in self._tags.values() if self._track or self._is_complete(tag)]
        return self._close(ready)

    def close(self, tag_ids: Iterable[Id | None]) -> list[Record]:
        """The positions of these tags' open rounds, which are known to be over."""
        return self._close([self._tags[key] for key in tag_ids if key in self._tags])

    def report(self, tag_id: Id | None) -> list[Record]:
        """The position of a round that seems to be over. Should more of its ranges come after
        all, they join it, and it gives a second position."""
        epoch, positions = self.epoch_of(tag_id), self.close([tag_id])
        if epoch and not self._track:
            self._tags[tag_id].epoch, epoch.is_reported = epoch, True
        return positions

    @property
    def is_tracking(self) -> bool:
        return self._track

    def epoch_of(self, tag_id: Id | None) -> Epoch | None:
        return self._tags[tag_id].epoch if tag_id in self._tags else None

    def flush(self) -> list[Record]:
        """The positions still held back, for when the input ends."""
        return self._close(list(self._tags.values()))

    def findings(self) -> SiteFindings:
        """What the ranges so far say is wrong with the site, as keys of a summary."""
        estimators = [tag.estimator for tag in self._tags.values()]
        biases = [each.bias for each in estimators if each and each.bias]
        suspects = self._suspects.named()
        verdict = self._review.verdict([suspect.anchor.id for suspect in suspects])
        return findings_of(suspects, verdict, map(Anchor._make, self._anchors.items()), biases)

    def anchor_of(self, record: Mapping[str, Any], name: str = "anchor_id") -> Point:
        """Where a range's anchor stands, or a difference's "anchor_a" or "anchor_b"."""
        key, prefix = str(record[name]), name.removesuffix("_id")
        if key in self._anchors:
            return self._anchors[key]
        point = record.get(prefix + "_x"), record.get(prefix + "_y"), record.get(prefix + "_z")
        if point[0] is None and point[1] is None:
            raise InputError(
                f"anchor {key!r:.40} has no position: it is not among the anchors given,"
                f" and its range has no {prefix}_x and {prefix}_y"
            )
        anchor_m = checked_point(f"anchor {key:.40}", point, self._height_m)
        if self._records_have_z == (point[2] is None):
            raise InputError(f"{prefix}_z is blank for some ranges, and given for others")
        self._records_have_z = point[2] is not None
        return anchor_m

    def _is_complete(self, tag: _Tag) -> bool:
        if tag.epoch is None:
            return False
        expected = {str(key) for key in tag.last_round} or set(self._anchors)
        return bool(expected) and expected <= {str(key) for key in tag.epoch.tried}

    def _close(self, tags: Sequence[_Tag]) -> list[Record]:
        positions = [position for tag in tags for position in tag.close(self._track)]
        return sorted(positions, key=lambda position: position["time_s"])

    def _tag(self, tag_id: Any) -> _Tag:
        key = None if tag_id is None else checked_id("tag_id", tag_id)
        if key not in self._tags:
            if len(self._tags) == MAX_TAGS:
                raise LimitError(f"there are more than {MAX_TAGS} tags")
            self._tags[key] = _Tag(key, self._space, self._height_m, self._suspects, self._review)
        return self._tags[key]
