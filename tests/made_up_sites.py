"""Sites made up to match published error figures, and the plain methods to compare with."""

import math
from typing import NamedTuple

import numpy as np
from gnuradio.uwb_ranging.positioning.accuracy import horizontal_errors
from gnuradio.uwb_ranging.positioning.epochs import DEFAULT_EPOCH_S, Epoch
from gnuradio.uwb_ranging.positioning.locator import Locator
from gnuradio.uwb_ranging.positioning.surveying.survey import Surveyor
from support import outside

# Each real file with its tag's height. The cage is flown in three dimensions.
HEIGHTS_M = {
    "outdoor_los_a1": 1,
    "outdoor_nlos_a1": 1,
    "outdoor_nlos_a2": 1,
    "lab_fast": 1,
    "labyrinth": 0,
    "apartment_static": 0,
    "cage_1a": None,
    "cage_1b": None,
}
# What a blocked link adds. With a clear link's error, each has a median of 12 cm and 90% of 77 cm.
DETOURS_M = {
    "lognormal": lambda rng, size: 0.145 * rng.lognormal(0, 1.35, size),
    "gamma": lambda rng, size: rng.gamma(0.55, 0.54, size),
    "half clear": lambda rng, size: rng.exponential(0.43, size) * (rng.random(size) < 0.66),
}
CAUCHY_SCALE_M = 0.15


class Site(NamedTuple):
    """`records` carry the truth as `true_m`, which the locator never reads."""

    anchors: dict
    records: list
    height_m: float | None


def real_site(name, rows=slice(None)):
    table = np.loadtxt(outside(f"data/ranges/{name}.csv"), delimiter=",", skiprows=1)[rows].tolist()
    records = [
        {"time_s": row[0], "anchor_id": int(row[1]), "distance_m": row[5], "true_m": row[6:9]}
        for row in table
    ]
    return Site({int(row[1]): tuple(row[2:5]) for row in table}, records, HEIGHTS_M[name])


def rounds_of(records):
    """Ranges or differences, grouped as the locator groups them."""
    rounds, epoch = [], None
    for record in records:
        key = record.get("anchor_id", (record.get("anchor_a"), record.get("anchor_b")))
        if epoch is None or not epoch.admits(record["time_s"], key):
            epoch = Epoch(record["time_s"], DEFAULT_EPOCH_S)
            rounds.append([])
        epoch.add(record["time_s"], key, None)
        rounds[-1].append(record)
    return rounds


def _round(anchors_m, point_m, errors_m, time_s, heard=None):
    ranges_m = np.linalg.norm(anchors_m - point_m, axis=1) + errors_m
    return [
        {"time_s": time_s, "anchor_id": index, "distance_m": range_m, "true_m": list(point_m)}
        for index, range_m in enumerate(ranges_m.tolist())
        if heard is None or heard[index]
    ]


def hall(seed, detour="lognormal", lasting="errors", places=20, rounds=10):
    """19 anchors in 30 by 11 m, and a tag that stands at one place after another.

    At a place, `lasting` says what stays the same: the "errors", the "blocking", or "nothing".
    """
    rng = np.random.default_rng(seed)
    anchors_m = rng.uniform((0, 0, 0.4), (30, 11, 2.9), (19, 3))
    anchors_m[:12, 1] = 11 * (np.arange(12) % 2)
    records = []
    for place in range(places):
        point_m = rng.uniform((1, 1, 1.5), (29, 10, 1.5))
        for count in range(rounds):
            if count == 0 or lasting == "nothing":
                is_blocked, heard = rng.random(19) < 0.7, rng.random(19) < 0.9
            if count == 0 or lasting != "errors":
                errors_m = rng.normal(-0.06, 0.105, 19) + is_blocked * DETOURS_M[detour](rng, 19)
            noise_m = rng.normal(0, 0.03, 19)
            time_s = (place * rounds + count) / 2
            records += _round(anchors_m, point_m, errors_m + noise_m, time_s, heard)
    return Site(dict(enumerate(map(tuple, anchors_m))), records, 1.5)


def room(seed, count=6, rounds=150, noise_m=0.04, multipath_m=0.04, speed_m_s=0.8):
    """Anchors round 12 by 9 m, and a tag that wanders among them with five rounds a second."""
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + 0.5 + rng.uniform(-0.2, 0.2, count)) / count
    edge = np.c_[np.cos(angles), np.sin(angles)]
    anchors_m = np.c_[edge / abs(edge).max(1)[:, None] * (6, 4.5), rng.uniform(2, 3, count)]
    phases, waves = rng.uniform(0, 7, 2), rng.normal(0, 1.5, (count, 3))
    records = []
    for time_s in (np.arange(rounds) / 5).tolist():
        turn = phases + speed_m_s * time_s * np.array([0.2, 0.33])
        point_m = np.array([4.5 * math.sin(turn[0]), 3.2 * math.sin(turn[1]), 1])
        errors_m = multipath_m * 2**0.5 * np.sin(waves @ point_m) + rng.normal(0, noise_m, count)
        records += _round(anchors_m, point_m, errors_m, time_s)
    return Site(dict(enumerate(map(tuple, anchors_m))), records, 1)


def flight(
    seed, gross_share=0.05, lasting_s=1.0, duration_s=40, rate_hz=250, speed_m_s=0.6, ring=True
):
    """A drone among eight anchors round 7 by 8 by 3 m, with one pair's difference at a time.

    Errors are about 15 cm in the median and 55 cm at 90%. A `gross_share` of them come from an
    anchor that is blocked, for `lasting_s` at a time. The drone starts and ends with 4 s on the
    floor, where the low anchors' signals come up to 3 m late. The pairs go round a `ring`, or
    else the anchors send in any order, and each makes a pair with the one before it.
    """
    rng = np.random.default_rng(seed)
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)] * 2) * (3.5, 4)
    heights_m = np.array([0.15, 3, 0.15, 3, 3, 0.15, 3, 0.15])
    anchors_m = np.c_[corners, heights_m] + rng.uniform(-0.15, 0.15, (8, 3))
    times_s = np.arange(duration_s * rate_hz) / rate_hz
    aloft = np.clip((np.minimum(times_s, duration_s - times_s) - 4) / 3, 0, 1)
    aloft = aloft**2 * (3 - 2 * aloft)
    turn = rng.uniform(0, 7, 3) + np.outer(aloft.cumsum() / rate_hz, [0.55, 0.4, 0.3]) * speed_m_s
    points_m = np.sin(turn) * (2, 2.2, 0.4) + (0, 0, 1.4)
    points_m[:, 2] = 0.05 + aloft * points_m[:, 2]
    late_m = 0.12 * np.sin(points_m @ rng.normal(0, 1.3, (3, 8)) + rng.uniform(0, 7, 8))
    late_m += rng.normal(0, 0.06, 8) + 0.05 * rng.standard_t(3, late_m.shape)
    spells = (times_s[:, None] / lasting_s + rng.random(8)).astype(int)
    size = (spells.max() + 1, 8)
    detours_m = (rng.random(size) < 1.4 * gross_share + 0.03) * rng.exponential(1, size)
    late_m += detours_m[spells, np.arange(8)]
    floor_m = rng.uniform(0, 3, 8) * (heights_m < 1) * (1 + 0.1 * rng.normal(size=late_m.shape))
    late_m += floor_m * np.clip(1 - points_m[:, 2:] / 0.3, 0, 1)
    arrivals_m = np.linalg.norm(points_m[:, None] - anchors_m, axis=2) + late_m
    pairs_m = rng.normal(0, 0.06, (8, 8))  # by the step from a to b, and by a
    steps = np.ones(len(times_s), int) if ring else rng.integers(1, 8, len(times_s))
    senders = (np.r_[0, steps.cumsum()] % 8).tolist()
    records = [
        {
            "time_s": time_s,
            "anchor_a": a,
            "anchor_b": b,
            "tdoa_m": float(arrivals_m[n, b] - arrivals_m[n, a] + pairs_m[steps[n] - 1, a]),
            "true_m": points_m[n].tolist(),
        }
        for n, (time_s, a, b) in enumerate(
            zip(times_s.tolist(), senders, senders[1:], strict=False)
        )
    ]
    return Site(dict(enumerate(map(tuple, anchors_m))), records, None)


def as_differences(site, pairing="ring"):
    """Each range less the one before it ("ring"), or each round's less its first ("blink")."""
    records = []
    for ranges in rounds_of([r for r in site.records if r["distance_m"] > 0]):
        if pairing == "ring":
            pairs = [(a, b, b) for a, b in zip(ranges[-1:] + ranges, ranges, strict=False)]
        else:
            pairs = [(ranges[0], b, ranges[len(ranges) // 2]) for b in ranges]
        records += [
            {"anchor_a": a["anchor_id"], "anchor_b": b["anchor_id"]}
            | {"tdoa_m": b["distance_m"] - a["distance_m"]}
            | {key: when[key] for key in ("time_s", "true_m")}
            for a, b, when in pairs
            if a["anchor_id"] != b["anchor_id"]
        ]
    return site._replace(records=records)


def cauchy_fixes(site):
    """The horizontal error of a Cauchy-weighted fit to each round with enough ranges, by time.

    It starts from the plain least-squares fit, and that from the true place, so that no mirror
    image misleads it.
    """
    size = 3 if site.height_m is None else 2
    rounds = [[r for r in each if r["distance_m"] > 0] for each in rounds_of(site.records)]
    rounds = [each for each in rounds if len(each) > size]
    anchors_m = np.zeros((len(rounds), max(map(len, rounds)), 3))
    ranges_m = np.zeros(anchors_m.shape[:2])
    for row, each in enumerate(rounds):
        anchors_m[row, : len(each)] = [site.anchors[r["anchor_id"]] for r in each]
        ranges_m[row, : len(each)] = [r["distance_m"] for r in each]
    middles = [each[len(each) // 2] for each in rounds]
    truths_m = np.array([r["true_m"] for r in middles])
    points_m = truths_m.copy()
    points_m[:, size:] = site.height_m or 0
    for scale_m in [math.inf] * 10 + [CAUCHY_SCALE_M] * 50:
        offsets_m = points_m[:, None] - anchors_m
        distances_m = np.linalg.norm(offsets_m, axis=2) + 1e-9
        rows, misses_m = offsets_m[..., :size] / distances_m[..., None], ranges_m - distances_m
        weighted = (rows * ((ranges_m > 0) / (1 + (misses_m / scale_m) ** 2))[..., None]).swapaxes(
            1, 2
        )
        steps_m = np.linalg.solve(
            weighted @ rows + 1e-6 * np.eye(size), weighted @ misses_m[..., None]
        )
        points_m[:, :size] += steps_m[..., 0].clip(-1, 1)
    errors_m = np.hypot(*(points_m - truths_m)[:, :2].T)
    return dict(zip((r["time_s"] for r in middles), errors_m.tolist(), strict=True))


def plain_track(site, sigma_m=0.25, acceleration_m2_s3=0.5):
    """The horizontal errors of a constant-velocity Kalman filter with a soft gate, by time."""
    size = 3 if site.height_m is None else 2
    state = np.r_[np.mean(list(site.anchors.values()), axis=0)[:size], np.zeros(size)]
    covariance, errors_m = np.diag([9.0] * size + [1.0] * size), {}
    then_s, given_m = site.records[0]["time_s"], [site.height_m][: 3 - size]
    moving, ones = np.eye(2 * size, k=size), np.diag([1.0] * size + [0.0] * size)
    for record in site.records:
        step_s, then_s = record["time_s"] - then_s, record["time_s"]
        motion = np.eye(2 * size) + step_s * moving
        drift = ones * step_s**2 / 3 + (moving + moving.T) * step_s / 2 + np.eye(2 * size) - ones
        state = motion @ state
        covariance = motion @ covariance @ motion.T + acceleration_m2_s3 * step_s * drift
        a_m, b_m = (
            np.r_[state[:size], given_m] - site.anchors[record[f"anchor_{k}"]] for k in "ab"
        )
        from_a_m, from_b_m = math.hypot(*a_m), math.hypot(*b_m)
        gradient = np.r_[(b_m / from_b_m - a_m / from_a_m)[:size], np.zeros(size)]
        miss_m, leverage = record["tdoa_m"] - from_b_m + from_a_m, covariance @ gradient
        variance_m2 = gradient @ leverage + sigma_m**2
        variance_m2 += sigma_m**2 * miss_m**2 / variance_m2 / 4
        state = state + leverage * miss_m / variance_m2
        covariance = covariance - np.outer(leverage, leverage) / variance_m2
        errors_m[then_s] = math.dist(state[:2], record["true_m"][:2])
    return errors_m


def with_fault(site, fault, culprit, size_m=0.0, seed=0):
    """A room's ranges and survey with one lasting fault. A swap is with the next anchor."""
    rng = np.random.default_rng(seed)
    anchors, records = dict(site.anchors), [dict(record) for record in site.records]
    own = [record for record in records if record["anchor_id"] == culprit]
    x_m, y_m, z_m = anchors[culprit]
    if fault == "swapped":
        other = (culprit + 1) % len(anchors)
        anchors[culprit], anchors[other] = anchors[other], anchors[culprit]
    elif fault == "misplaced":
        angle = math.atan2(y_m, x_m) + rng.uniform(-1, 1)
        anchors[culprit] = x_m + size_m * math.cos(angle), y_m + size_m * math.sin(angle), z_m
    elif fault == "stale":
        for record in own[len(own) // 3 :]:
            record["distance_m"] = own[len(own) // 3]["distance_m"]
    else:
        errors_m = {
            "blocked": lambda: 0.3 + rng.exponential(size_m),
            "noisy": lambda: rng.normal(0, size_m),
            "long": lambda: size_m,
            "all long": lambda: size_m,
        }[fault]
        for record in records if fault == "all long" else own:
            record["distance_m"] += errors_m()
    return site._replace(anchors=anchors, records=records)


class Outcome(NamedTuple):
    errors_m: dict  # horizontal, of each position that is "ok", by time
    inside_ellipse: float
    findings: dict
    positions: list


def located(site, track=False):
    locator = Locator(track=track, height_m=site.height_m, anchors=site.anchors)
    positions = [each for record in site.records for each in locator.push(record)]
    positions += locator.flush()
    truths_m = {record["time_s"]: record["true_m"] for record in site.records}
    for position in positions:
        position["true_x_m"], position["true_y_m"], _ = truths_m[position["time_s"]]
    errors = horizontal_errors(positions)
    times_s = [position["time_s"] for position in positions if position["status"] == "ok"]
    errors_m = dict(zip(times_s, errors.distance_m.tolist(), strict=True))
    return Outcome(errors_m, float(np.mean(errors.inside_ellipse)), locator.findings(), positions)


def spread_m(errors_m):
    """The median and the 90th percentile of errors by time."""
    return np.percentile(list(errors_m.values()), [50, 90])


class Plant(NamedTuple):
    anchors_m: np.ndarray
    links: list  # of (anchor, anchor, range)


# Each has a size of about 11 cm in the median and 40 cm at 90%.
LINK_ERRORS_M = {
    "blocked": lambda rng, n: (
        rng.normal(0, 0.12, n) + (rng.random(n) < 0.25) * rng.exponential(0.42, n)
    ),
    "short and blocked": lambda rng, n: (
        rng.normal(-0.07, 0.1, n) + 0.08 * rng.lognormal(0, 1.35, n)
    ),
    "all long": lambda rng, n: rng.normal(0.02, 0.06, n) + 0.075 * rng.lognormal(0, 1.25, n),
    "symmetric": lambda rng, n: 0.135 * rng.standard_t(2, n),
}


def plant(seed, errors="blocked", count=28, links=105, size_m=(60, 30)):
    """Anchors from 2 to 6 m high, with the likeliest links of up to 23 m. One is 2.8 m long."""
    rng = np.random.default_rng(seed)
    columns = round(math.sqrt(count * size_m[0] / size_m[1]))
    cells = np.c_[np.arange(count) % columns, np.arange(count) // columns]
    plan_m = (cells + rng.uniform(0.1, 0.9, cells.shape)) * size_m / (cells.max(0) + 1)
    anchors_m = np.c_[plan_m, rng.uniform(2, 6, count)]
    a, b = np.triu_indices(count, 1)
    spans_m = np.linalg.norm(anchors_m[a] - anchors_m[b], axis=1)
    chosen = np.argsort(spans_m * rng.lognormal(0, 0.25, len(a)) + 1e3 * (spans_m > 23))[:links]
    errors_m = LINK_ERRORS_M[errors](rng, links).clip(-0.6, 2.8)
    errors_m[rng.integers(links)] = 2.8
    rows = zip(a[chosen].tolist(), b[chosen].tolist(), spans_m[chosen] + errors_m, strict=True)
    return Plant(anchors_m, sorted(rows))


def shape_errors_m(points_m, truths_m):
    """Each anchor's error in plan, once the whole is turned, mirrored and shifted to fit best."""
    points_m, truths_m = (each[:, :2] - each[:, :2].mean(0) for each in (points_m, truths_m))
    left, _, right = np.linalg.svd(points_m.T @ truths_m)
    return np.linalg.norm(points_m @ left @ right - truths_m, axis=1)


def plain_survey(site):
    """Classical scaling of the shortest paths, and then a Cauchy-weighted fit, at known heights."""
    from scipy.optimize import least_squares
    from scipy.sparse.csgraph import shortest_path

    a, b, ranges_m = map(np.array, zip(*site.links, strict=True))
    count, rises_m = len(site.anchors_m), site.anchors_m[a, 2] - site.anchors_m[b, 2]
    spans_m = np.zeros((count, count))
    spans_m[a, b] = np.sqrt(np.maximum(ranges_m**2 - rises_m**2, 0.01))
    centring = np.eye(count) - 1 / count
    spreads, axes = np.linalg.eigh(
        -centring @ shortest_path(spans_m, directed=False) ** 2 @ centring / 2
    )

    def misses_m(flat_m):
        plan_m = flat_m.reshape(-1, 2)
        return np.hypot(np.linalg.norm(plan_m[a] - plan_m[b], axis=1), rises_m) - ranges_m

    start_m = (axes[:, -2:] * np.sqrt(spreads[-2:])).ravel()
    fitted = least_squares(misses_m, start_m, loss="cauchy", f_scale=CAUCHY_SCALE_M, ftol=1e-5)
    return fitted.x.reshape(-1, 2)


def surveyed(site):
    """The survey of a plant whose heights are known, and its anchors' records in their order."""
    surveyor = Surveyor()
    for a, b, range_m in site.links:
        surveyor.add(str(a), str(b), range_m)
    survey = surveyor.solve({str(n): (None, None, z) for n, z in enumerate(site.anchors_m[:, 2])})
    return survey, sorted(survey.anchors, key=lambda record: int(record["anchor_id"]))
