"""The server, on stamps that are worked out here from crystals and distances."""

import math

import numpy as np
import pytest
from gnuradio.uwb_ranging._core import ClockWander
from gnuradio.uwb_ranging.protocols.tdoa import Stamp, TdoaServer
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, TICKS_PER_SECOND

PLACES_M = {1: (0, 2, 3), 2: (60, -2, 3), 3: (120, 2, 3), 4: (180, -2, 3)}
TAG_M = (70, 1, 1)
CHAIN = [(1, 2), (2, 3), (3, 4)]


def reading(anchor, time_s, later_m=0.0):
    """Each crystal has its own start, rate and walk."""
    gained_s = time_s * (anchor * 9e-6 - 2e-5) + ClockWander(1e-9, 1, anchor).gained_s(time_s)
    start = anchor * 10**15
    return start + round((time_s + gained_s) * TICKS_PER_SECOND + later_m / METRES_PER_TICK)


def errors_m(links, detour_m=lambda pair, number: 0.0):
    server, rng, found = TdoaServer(PLACES_M, 0.25, 1e-9, 8), np.random.default_rng(0), []

    def stamp(anchor, sender, time_s, way_m, **more):
        own_time = reading(anchor, time_s, way_m + rng.normal(0, 0.01))
        found.extend(server.due(time_s))
        server.add(Stamp(anchor, sender, time_s, own_time, 3e-11, 0.0, 20.0 - anchor, **more))

    for number in range(24):
        for pair in links:
            for sender, anchor in (pair, pair[::-1]):
                time_s = number * 0.25 + sender * 0.04
                way_m = math.dist(PLACES_M[sender], PLACES_M[anchor]) + detour_m(pair, number)
                stamp(anchor, sender, time_s, way_m, sent_time=reading(sender, time_s))
        for anchor, place_m in PLACES_M.items() if number < 20 else ():
            stamp(anchor, 9, number * 0.25 + 0.2, math.dist(place_m, TAG_M), sequence=number)
    assert len(found) == 20
    truths_m = {anchor: math.dist(place_m, TAG_M) for anchor, place_m in PLACES_M.items()}
    return np.array(
        [
            [
                (math.nan if d.tdoa_m is None else d.tdoa_m)
                - (truths_m[d.stamp.anchor] - truths_m[d.reference.anchor])
                for d in blink.differences
            ]
            for blink in found
        ]
    )


def test_time_is_passed_along_a_chain():
    assert np.abs(errors_m(CHAIN)).max() < 0.1


@pytest.mark.parametrize(
    "detour_m",
    [
        lambda pair, number: 2.0 * (pair == (2, 3)),  # round a corner, both ways
        lambda pair, number: 3.0 * (pair == (1, 2) and number == 10),  # timed on an echo
    ],
)
def test_late_beacons_do_not_shift_the_time(detour_m):
    assert np.abs(errors_m(CHAIN, detour_m)).max() < 0.15


def test_an_anchor_beyond_a_broken_link_gives_no_number():
    errors = errors_m(CHAIN[:2])
    assert np.isnan(errors[:, 2]).all()
    assert np.abs(errors[:, :2]).max() < 0.1
