"""Ranges with known truth, for the tests of the locator."""

import math

import numpy as np
from gnuradio.uwb_ranging.positioning.locator import Locator

CEILING = [(0, 0, 2.5), (10, 0, 2.5), (10, 8, 2.5), (0, 8, 2.5)]
BOX = [(x, y, z) for x in (0, 10) for y in (0, 8) for z in (0, 5)]
HEADER = "time_s,anchor_id,anchor_x,anchor_y,anchor_z,range_m"


def range_record(time_s, anchor_id, anchor_m, distance_m, **more):
    place = dict(zip(("anchor_x", "anchor_y", "anchor_z"), anchor_m, strict=False))
    return {"time_s": time_s, "anchor_id": anchor_id, **place, "distance_m": distance_m, **more}


def epoch(anchors, point, errors=0.0, time_s=0.0, **more):
    errors = np.broadcast_to(errors, len(anchors))
    return [
        range_record(time_s, index, anchor, math.dist(anchor, point) + errors[index], **more)
        for index, anchor in enumerate(anchors)
    ]


def walk(anchors, path, duration_s, step_s=0.025, sigma_m=0.05, error=lambda t, i: 0, **more):
    """One range at a time, from each anchor in turn."""
    rng, records = np.random.default_rng(1), []
    for count in range(round(duration_s / step_s)):
        time_s, index = count * step_s, count % len(anchors)
        distance_m = math.dist(anchors[index], path(time_s)) + error(time_s, index)
        distance_m += rng.normal(0, sigma_m)
        records.append(range_record(time_s, index, anchors[index], distance_m, **more))
    return records


def circle(time_s, speed_m_s=1.0, z_m=1.0):
    angle = speed_m_s * time_s / 3
    return 5 + 3 * math.cos(angle), 4 + 3 * math.sin(angle), z_m


def locate(records, path=None, **settings):
    """All positions, with their truth if `path` gives it for each time."""
    locator = Locator(**settings)
    positions = [position for record in records for position in locator.push(record)]
    positions += locator.flush()
    for position in positions if path else ():
        position["true_x_m"], position["true_y_m"], position["true_z_m"] = path(position["time_s"])
    return positions


def point_of(position):
    return np.array([position["x_m"], position["y_m"], position["z_m"]], dtype=float)


def table_of(records):
    return "\n".join([HEADER, *(",".join(map(str, r.values())) for r in records)]) + "\n"


def difference(anchors, point, pair, error_m=0.0, time_s=0.0, **more):
    a, b = pair
    tdoa_m = math.dist(anchors[b], point) - math.dist(anchors[a], point) + error_m
    return {"time_s": time_s, "anchor_a": a, "anchor_b": b, "tdoa_m": tdoa_m, **more}


def blink(anchors, point, errors=0.0, time_s=0.0, **more):
    """Each anchor's arrival less the first one's. The errors are those of the arrivals."""
    errors = np.broadcast_to(errors, len(anchors))
    return [
        difference(anchors, point, (0, index), errors[index] - errors[0], time_s, **more)
        for index in range(1, len(anchors))
    ]
