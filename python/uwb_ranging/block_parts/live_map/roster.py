"""What the live map knows of each tag. No Qt is needed here."""

import math
import re
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import printable
from ...positioning.accuracy import ELLIPSE_95
from ...positioning.locator import MAX_TAGS
from ...positioning.measurements import MAX_TIME_S, checked_coordinate, checked_number

LOST, NO_FIX, LOCATED = "LOST", "no fix", "ok"


class Sighting(NamedTuple):
    """A tag's last good position."""

    x_m: float
    y_m: float
    half_axes_m: tuple[float, float]  # of its 95% ellipse, the longer first
    angle_deg: float  # of the longer
    words: str
    time_s: float
    wall_s: float


class RosterEntry(NamedTuple):
    name: str
    state: str
    sighting: Sighting | None
    age_s: float = math.inf


def _sighting(record: Mapping[str, Any], time_s: float, wall_s: float) -> Sighting:
    """An exception in Qt's thread would abort the program, so all that it draws is checked here."""
    x_m, y_m = (checked_coordinate(key, record.get(key)) for key in ("x_m", "y_m"))
    covariance_m2 = record.get("covariance_m2")
    if covariance_m2 is None:
        covariance_m2 = np.eye(2) * float(record.get("sigma_m") or 0) ** 2 / 2
    (xx, xy), (_, yy) = np.asarray(covariance_m2, float)[:2, :2].tolist()
    mean, swing = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long_m, short_m = (
        checked_coordinate("sigma_m", math.sqrt(ELLIPSE_95 * max(variance, 0)))
        for variance in (mean + swing, mean - swing)
    )
    words = f"{x_m:.1f}, {y_m:.1f}"
    if record.get("passage") is not None:
        words = f"{printable(str(record['passage'])[:40])}, {record['chainage_m']:.0f} m"
    angle_deg = math.degrees(math.atan2(2 * xy, xx - yy)) / 2
    return Sighting(x_m, y_m, (long_m, short_m), angle_deg, words, time_s, wall_s)


def _in_natural_order(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


class Roster:
    """`take` may be called from any one thread, and `entries` from another.

    A position's age is counted by the wall clock, or with `by_log_time` by the records' times.
    """

    def __init__(self, by_log_time: bool = False) -> None:
        self._by_log_time = by_log_time
        self._tags: dict[str, tuple[list[str], RosterEntry]] = {}
        self._latest_s = -math.inf

    def take(self, record: Mapping[str, Any]) -> None:
        kind = record.get("type", "position")
        if kind not in ("position", "lost"):
            raise ValueError(f"a {kind!r:.40} record is no position")
        key = "tag" if record.get("tag_id") is None else str(record["tag_id"])
        if key not in self._tags and len(self._tags) == MAX_TAGS:
            raise ValueError(f"there are more than {MAX_TAGS} tags")
        time_s = checked_number("time_s", record.get("time_s", 0), -MAX_TIME_S, MAX_TIME_S)
        name = printable(key[:40])
        order, before = self._tags.get(key) or (_in_natural_order(name), None)
        sighting = before.sighting if before else None
        if kind == "lost":
            state = LOST
            if sighting is None and record.get("x_m") is not None:
                age_s = time_s - checked_number(
                    "last_fix_s", record.get("last_fix_s", time_s), -MAX_TIME_S, MAX_TIME_S
                )
                sighting = _sighting(record, time_s - age_s, time.monotonic() - age_s)
        elif record.get("status", "ok") == "ok":
            state, sighting = LOCATED, _sighting(record, time_s, time.monotonic())
        else:
            state = NO_FIX
        self._tags[key] = order, RosterEntry(name, state, sighting)
        self._latest_s = max(self._latest_s, time_s)

    def entries(self) -> list[RosterEntry]:
        """Lost tags first, then by name."""
        now_s = time.monotonic()

        def aged(entry: RosterEntry) -> RosterEntry:
            if (seen := entry.sighting) is None:
                return entry
            age_s = self._latest_s - seen.time_s if self._by_log_time else now_s - seen.wall_s
            return entry._replace(age_s=age_s)

        held = sorted(self._tags.copy().values(), key=lambda e: (e[1].state != LOST, e[0]))
        return [aged(entry) for _, entry in held]


def age_in_words(age_s: float) -> str:
    if age_s == math.inf:
        return "never"
    if age_s < 120:
        return f"{age_s:.0f} s"
    return f"{age_s / 60:.0f} min" if age_s < 7200 else f"{age_s / 3600:.1f} h"
