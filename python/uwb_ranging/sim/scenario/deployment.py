"""A scenario's anchors, tags and server as they behave, however their frames are carried.

A node's address is its index plus one. The truth stays with the air and the records' `true_` keys.
"""

import collections
import functools
import math
import threading
from collections.abc import Callable, Iterator

from ..._core import ClockWander
from ...errors import InputError
from ...positioning.locator import Locator
from ...protocols.anchor_choice import AnchorChoice
from ...protocols.beacons import Beacon
from ...protocols.tag_rounds import TagRounds
from ...protocols.tdoa import HeardBlink, TdoaServer, TimeDifference
from ...protocols.timing import ticks
from ...ranging.calibration.biases import Calibration
from ...records import PositionRecord, Record
from ...timebase import TICKS_PER_SECOND
from ..channel.nodes import Point, SimulatedNode
from ..profile import sensitivity_db
from .anchor_map import AnchorMap
from .model import Scenario
from .site import check_height, height_keys, settings_of
from .timetable import Timetable

_RATED_WANDER = 1e-9  # the least that the server allows for
_SURE_DB = 3.0  # over the sensitivity, at which an anchor counts on a neighbour's beacons

# The Ep/N0 between an anchor and another node, both by index, at a time.
LinkLevel = Callable[[int, int, float], float]


class Crystal:
    """A node's clock as the medium runs it."""

    def __init__(self, node: SimulatedNode, wander: ClockWander | None) -> None:
        self._error, self._wander = node.clock_ppm * 1e-6, wander

    def gained(self, true_s: float) -> float:
        """In ticks."""
        walked_s = self._wander.gained_s(true_s) if self._wander else 0.0
        return (true_s * self._error + walked_s) * TICKS_PER_SECOND

    def own_time(self, true_s: float) -> int:
        return round(true_s * TICKS_PER_SECOND + self.gained(true_s))

    def true_s(self, own_s: float) -> float:
        true_s = own_s / (1 + self._error)
        if self._wander:
            for _ in range(2):
                true_s = (own_s - self._wander.gained_s(true_s)) / (1 + self._error)
        return true_s


class Deployment:
    """Its methods may be called from the nodes' threads, and return the records to publish."""

    def __init__(
        self,
        scenario: Scenario,
        wander: float,
        calibration: Calibration | None,
        level_db: LinkLevel | None = None,
    ) -> None:
        if not scenario.tags:
            raise InputError(f"{scenario.name}: tag is missing: a simulation needs a [[tag]] table")
        check_height(scenario)
        schedule = scenario.schedule
        if calibration is not None and schedule.is_tdoa:
            raise InputError("a calibration corrects ranges, and the protocol tdoa has none")
        self.scenario, self.nodes, self.first_tag = scenario, scenario.nodes, len(scenario.anchors)
        self._height_keys = height_keys(scenario)
        self.timetable, self.map = Timetable(scenario), AnchorMap(scenario)
        self.crystals = [
            Crystal(node, ClockWander(wander, scenario.seed, index) if wander else None)
            for index, node in enumerate(self.nodes)
        ]
        self._level_db = level_db or self._budget_db
        self._least_db = sensitivity_db(
            scenario.mode, scenario.receiver, scenario.environment.model
        )
        self._places_m = {i + 1: anchor.position_m() for i, anchor in enumerate(scenario.anchors)}
        self.rounds = {i: self._rounds_of(i) for i in range(self.first_tag, len(self.nodes))}
        self.server = TdoaServer(
            self._places_m,
            schedule.beacon_s,
            max(wander, _RATED_WANDER),
            schedule.anchors_per_round,
        )
        # Each round is closed by its tag, however long it has taken.
        settings = settings_of(scenario)
        settings["epoch_s"] = 3600
        self._locator = Locator(track=scenario.track, **settings)
        self._calibration = calibration
        self._locating = threading.Lock()
        self._left: dict[int, collections.deque[int]] = collections.defaultdict(collections.deque)

    def beacons(self, anchor: int) -> Iterator[Beacon]:
        for site_s in self.timetable.beacons_s(anchor):
            yield Beacon(ticks(site_s), self.crystals[anchor].own_time(site_s))

    def anchors_near(self, node: int, true_s: float) -> tuple[int, ...]:
        """For the air: the only anchors whose broadcasts a tag may hear, or that may hear its."""
        return self.map.ranked(self.nodes[node].position_m(true_s))

    @functools.cached_property
    def neighbours(self) -> list[set[int]]:
        """With tdoa, the anchors that listen for each one's beacons. Two that hear each other are
        neighbours, unless a third has a stronger, and safe, link to both."""
        if not self.scenario.schedule.is_tdoa:
            return [set() for _ in self.scenario.anchors]
        levels_db: list[dict[int, float]] = [{} for _ in self.scenario.anchors]
        for anchor, own in enumerate(levels_db):
            for other in set(self.anchors_near(anchor, 0.0)) - {anchor} - own.keys():
                level_db = self._level_db(min(anchor, other), max(anchor, other), 0.0)
                if level_db > self._least_db - _SURE_DB:
                    own[other] = levels_db[other][anchor] = level_db

        def is_bypassed(own: dict[int, float], other: int) -> bool:
            least_db = max(own[other], self._least_db + _SURE_DB)
            theirs = levels_db[other]
            return any(min(own[via], theirs[via]) > least_db for via in own.keys() & theirs.keys())

        return [{other for other in own if not is_bypassed(own, other)} for own in levels_db]

    def begin_round(self, tag: int, site_s: float, exchanges: int) -> list[Record]:
        if exchanges:
            self._left[tag].append(exchanges)
            return []
        if choice := self.rounds[tag].choice:
            choice.note_fix(None)
        return [self._no_position(tag, site_s)]

    def add_range(self, tag: int, record: Record) -> list[Record]:
        """Names a range's nodes, locates the tag, and only then sets the truth beside both."""
        rounds, address = self.rounds[tag], record["anchor_id"]
        if rounds.choice and record["status"] == "ok":
            rounds.choice.note_heard(address, record["snr_db"])
        elif rounds.choice and record["status"] == "no_response":
            rounds.choice.note_silence(address)
        x_m, y_m, z_m = anchor_m = self._places_m[address]
        truth = self._truth(tag, self.crystals[tag].true_s(record["time_s"]))
        record = record | {
            "time_s": rounds.clock.site_s(record["time_s"]),
            "tag_id": self.nodes[tag].id,
            "anchor_id": self.nodes[address - 1].id,
            **self._height_keys,
            "anchor_x": x_m,
            "anchor_y": y_m,
            "anchor_z": z_m,
        }
        if self._calibration is not None:
            record = self._calibration.apply(record)
        left = self._left[tag]
        left[0] -= 1
        with self._locating:
            positions = self._locator.push(record)
            if not left[0]:
                left.popleft()
                positions += self._locator.close([record["tag_id"]])
                if rounds.choice:
                    rounds.choice.note_fix(_place_of(positions))
        for position in positions:
            own_s = rounds.clock.own_time(position["time_s"]) / TICKS_PER_SECOND
            position |= self._truth(tag, self.crystals[tag].true_s(own_s))
        record |= truth | {"true_distance_m": math.dist(list(truth.values()), anchor_m)}
        return [record, *positions]

    def add_blink(self, blink: HeardBlink) -> list[Record]:
        tag = blink.tag - 1
        if not blink.differences:
            return [self._no_position(tag, blink.site_s)]
        records = [self._difference_record(blink, each) for each in blink.differences]
        positions = [position for record in records for position in self._locator.push(record)]
        positions += self._locator.close([self.nodes[tag].id])
        truth = self._truth(tag, blink.site_s)
        for record, each in zip(records, blink.differences, strict=True):
            to_a_m, to_b_m = (
                math.dist(list(truth.values()), self._places_m[stamp.anchor]) for stamp in each[:2]
            )
            record["true_tdoa_m"] = to_b_m - to_a_m
        return [record | truth for record in records + positions]

    def unfinished(self) -> list[Record]:
        """What is left when the air falls silent, or at Ctrl-C."""
        records = [record for blink in self.server.due() for record in self.add_blink(blink)]
        tags = {node.id: index for index, node in enumerate(self.nodes)}
        positions = self._locator.flush()
        return records + [p | self._truth(tags[p["tag_id"]], p["time_s"]) for p in positions]

    def _rounds_of(self, tag: int) -> TagRounds:
        scenario, schedule = self.scenario, self.scenario.schedule
        start_s = schedule.starts_s[tag - self.first_tag]
        anchors: AnchorChoice | range
        if schedule.is_tdoa:
            anchors = range(0)
        elif schedule.anchors_per_round == self.first_tag and not scenario.environment.tunnel:
            anchors = range(1, self.first_tag + 1)
        else:
            scan = functools.partial(self._first_scan, tag, start_s)
            anchors = AnchorChoice(schedule.anchors_per_round, self._places_m, self._ranked, scan)
        return TagRounds(
            start_s, schedule.interval_s, scenario.duration_s, schedule.beacon_s, anchors
        )

    def _ranked(self, place_m: Point) -> list[int]:
        return [anchor + 1 for anchor in self.map.ranked(place_m)]

    def _first_scan(self, tag: int, true_s: float) -> dict[int, float]:
        """The beacons before a tag's first round may precede the run, so the budget stands in."""
        levels_db: dict[int, float] = {}
        for anchor in self.anchors_near(tag, true_s):
            if (level_db := self._level_db(anchor, tag, true_s)) > self._least_db - _SURE_DB:
                levels_db[anchor + 1] = level_db
            if len(levels_db) == self.scenario.schedule.anchors_per_round:
                break
        return levels_db

    def _budget_db(self, anchor: int, other: int, true_s: float) -> float:
        node = self.nodes[other]
        return self.scenario.link_budget(self.nodes[anchor], node, node.position_m(true_s)).snr_db

    def _truth(self, tag: int, true_s: float) -> dict[str, float]:
        x_m, y_m, z_m = self.nodes[tag].position_m(true_s)
        return {"true_x_m": x_m, "true_y_m": y_m, "true_z_m": z_m}

    def _difference_record(self, blink: HeardBlink, difference: TimeDifference) -> Record:
        first, second, tdoa_m, sigma_m = difference
        record = {
            "type": "tdoa",
            "status": "no_common_time" if tdoa_m is None else "ok",
            "time_s": blink.site_s,
            "tag_id": self.nodes[blink.tag - 1].id,
            "tdoa_m": tdoa_m,
            "sigma_m": sigma_m,
            "nlos_probability": max(first.nlos_probability, second.nlos_probability),
            "snr_db": min(first.snr_db, second.snr_db),
            **self._height_keys,
        }
        for key, stamp in (("anchor_a", first), ("anchor_b", second)):
            record[key] = self.nodes[stamp.anchor - 1].id
            record |= zip(
                (f"{key}_{axis}" for axis in "xyz"), self._places_m[stamp.anchor], strict=True
            )
        return record

    def _no_position(self, tag: int, site_s: float) -> Record:
        """Of a round in which the tag knew of no anchor, or a blink that under two heard."""
        position: PositionRecord = {
            "type": "position",
            "status": "too_few_anchors",
            "time_s": site_s,
            "tag_id": self.nodes[tag].id,
            "x_m": None,
            "y_m": None,
            "z_m": None,
            "sigma_m": None,
            "covariance_m2": None,
            "used": [],
            "rejected": [],
            "candidates_m": [],
        }
        return {**position, **self._truth(tag, site_s)}


def _place_of(positions: list[Record]) -> Point | None:
    last = positions[-1] if positions else None
    return (last["x_m"], last["y_m"], last["z_m"]) if last and last["status"] == "ok" else None
