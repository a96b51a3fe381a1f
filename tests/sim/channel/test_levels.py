"""Ramps, and levels that lie over each other."""

import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.sim.channel.floor_plan import Passage
from gnuradio.uwb_ranging.sim.channel.tunnel import Tunnel

UPPER = Passage(((0, 0), (200, 0)), 4.0)
RAMP = Passage(((200, 0, 0), (300, 0, -15), (300, 50, -20), (200, 50, -30), (200, 0, -30)), 4.0)
LOWER = Passage(((200, 0, -30), (0, 0, -30)), 4.0)
MINE = Tunnel(UPPER, 3.0, roughness_m=0.0, drifts=(RAMP, LOWER))


def level_db(tunnel, start, end):
    return 10 * math.log10(tunnel.rays(start, end, 4e9).pulse_energy(2e-9))


def test_nothing_passes_between_two_levels():
    assert not len(MINE.rays((50, 1, 2), (55, 0, -29), 4e9).gains)


def test_a_level_has_the_rays_of_a_flat_tunnel():
    flat = Tunnel(UPPER, 3.0, roughness_m=0.0).rays((50, 1, 2), (90, -0.5, 1.2), 4e9)
    for floor_m in (0, -30):
        rays = MINE.rays((50, 1, floor_m + 2), (90, -0.5, floor_m + 1.2), 4e9)
        assert rays.delays_s[:20] == pytest.approx(flat.delays_s[:20], abs=1e-14)
        assert rays.gains[:20] == pytest.approx(flat.gains[:20], rel=1e-4)


def test_along_a_ramp_the_first_ray_is_the_straight_line_and_the_floor_reflects():
    start, end = (220, 1, -3 + 1), (260, 1, -9 + 1)
    rays = MINE.rays(start, end, 4e9)
    assert rays.excess_m() == pytest.approx(0, abs=1e-6)
    slope_m = math.dist(start, end)
    assert np.abs(rays.delays_s * 2.997e8 - (math.hypot(slope_m, 2) - slope_m)).min() < 2e-3


def test_the_brow_of_a_ramp_hides_what_is_beyond_it():
    start, end = (160, 0, 1), (240, 0, -6 + 1)
    way = MINE.way(start, end)
    assert way[1:-1] == pytest.approx(np.array([(200, 0, 0)]), abs=0.05)
    assert level_db(MINE, start, end) < level_db(MINE, (80, 0, 1), start) - 6


def test_a_walk_must_follow_the_floor():
    down = [(190, 0, 1), (200, 0, 1), (290, 0, -12.5)]
    walks = [down, down[::2], [(50, 0, -10)], [(50, 0, -28)], [(50, 0, -30)]]
    assert MINE.holds(walks).tolist() == [True, False, False, True, False]


def test_the_way_round_a_loop_is_the_shorter():
    loop = Tunnel(Passage(((0, 0), (40, 0), (40, 20), (0, 20), (0, 0)), 4.0), 3.0)
    assert loop.way((10, 0, 1), (10, 20, 1))[1:-1] == pytest.approx(
        np.array([(2, 2), (2, 18)]), abs=0.02
    )
