import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.sim.channel.budget import FREE_SPACE, PathLoss
from gnuradio.uwb_ranging.sim.channel.environment import Environment
from gnuradio.uwb_ranging.sim.channel.floor_plan import FloorPlan, Passage
from gnuradio.uwb_ranging.sim.channel.tunnel import Tunnel
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S

FREQUENCY_HZ = 4e9
ELBOW = Passage(((0, 0), (100, 0), (100, 100)), 4.0)
DRIFT = Passage(((50, 0), (50, -30)), 2.0)
MINE = Tunnel(ELBOW, 3.0, drifts=(DRIFT,))


def gain_over_free_space_db(tunnel, start, end):
    energy = tunnel.rays(start, end, FREQUENCY_HZ).pulse_energy(2e-9)
    return 10 * math.log10(energy) + FREE_SPACE.mean_db(math.dist(start, end), FREQUENCY_HZ)


@pytest.mark.parametrize("lines", [20, 400])  # prisms are sifted only for many
def test_a_line_is_clear_if_every_point_of_it_is_in_the_open(lines):
    prisms = FloorPlan(
        [Passage(((0, 0), (12, 0), (20, 6)), 5.0), Passage(((6, 0), (6, 9)), 3.0)]
    ).prisms
    starts, ends = np.random.default_rng(1).uniform((0, -3), (16, 5), (2, lines, 2))
    points = np.linspace(starts, ends, 500)
    is_open = (prisms.clearances_m(points).min(0) >= 0).any(0).reshape(-1, lines)
    assert 0.1 < is_open.all(0).mean() < 0.9
    assert prisms.sees(starts, ends).tolist() == is_open.all(0).tolist()
    gap_starts, gap_ends = prisms.gaps(starts, ends)
    in_rock = np.maximum(gap_ends - gap_starts, 0).sum(1)
    assert in_rock == pytest.approx(1 - is_open.mean(0), abs=0.01)


def test_walls_go_round_the_open_space_and_leave_a_drift_open():
    lengths_m = np.linalg.norm(np.diff(MINE.plan.walls, axis=1), axis=2)
    assert lengths_m.sum() == pytest.approx(2 * 200 + 2 * 4 + 2 * 28, abs=0.01)


def test_sight_lines():
    ends = [(99, 1), (100, 50), (50, -20), (50, -2.01), (10, 2.1)]
    assert MINE.plan.sees((10, 0), ends).tolist() == [True, False, False, True, False]


def test_the_way_from_a_drift_round_the_bend_touches_both_corners():
    way = MINE.plan.shortest_way(np.array([50.0, -20]), np.array([100.0, 50]))
    assert way == pytest.approx(np.array([(50, -20), (51, -2), (98, 2), (100, 50)]), abs=0.02)


def test_smooth_walls_give_the_images_of_the_source():
    smooth = Tunnel(Passage(((-50, 0), (500, 0)), 4.0), 3.0, roughness_m=0.0)
    rays = smooth.rays((0, 1, 1), (10, 0.5, 1.3), FREQUENCY_HZ)
    straight_m = math.hypot(10, 0.5, 0.3)
    lengths_m = straight_m + rays.delays_s * SPEED_OF_LIGHT_M_S
    # Direct, near wall, floor, roof, far wall, and near wall then far wall.
    images_m = [(0.5, 0.3), (2.5, 0.3), (0.5, 2.3), (0.5, 3.7), (5.5, 0.3), (7.5, 0.3)]
    for across_m, rise_m in images_m:
        assert np.abs(lengths_m - math.hypot(10, across_m, rise_m)).min() < 1e-9
    direct = 10 ** (-FREE_SPACE.mean_db(straight_m, FREQUENCY_HZ) / 20)
    assert rays.gains[0] == pytest.approx(direct)
    # Fresnel, for a field along a wall of permittivity 6, at a grazing angle of 28.8 degrees.
    far_m = math.hypot(10, 5.5, 0.3)
    far_wall = rays.gains[np.argmin(np.abs(lengths_m - far_m))]
    assert abs(far_wall) / direct == pytest.approx(0.6523 * straight_m / far_m, rel=1e-3)


def test_a_tunnel_guides_the_wave_and_roughness_takes_from_it():
    line = Passage(((0, 0), (400, 0)), 4.0)
    gains_db = [
        np.mean([gain_over_free_space_db(tunnel, (5, 1, 2), (x, 0, 1)) for x in range(100, 200, 9)])
        for tunnel in (Tunnel(line, 3.0, roughness_m) for roughness_m in (0.0, 0.2))
    ]
    assert gains_db[0] > gains_db[1] + 1 > 1


def test_a_link_round_the_bend_is_weak_and_late():
    start, end = (80, 0, 1.5), (100, 20, 1.5)
    by_the_corner_m = 2 * math.hypot(18, 2) - math.dist(start, end)
    assert MINE.rays(start, end, FREQUENCY_HZ).excess_m() == pytest.approx(by_the_corner_m, abs=0.3)
    assert gain_over_free_space_db(MINE, start, end) < -15


@pytest.mark.parametrize("end", [(40, -1, 1), (100, 10, 2), (50, -9, 1)])
def test_positions_fix_the_rays_in_both_directions(end):
    there = MINE.rays((20, 1, 2), end, FREQUENCY_HZ)
    back = Tunnel(ELBOW, 3.0, drifts=(DRIFT,)).rays(end, (20, 1, 2), FREQUENCY_HZ)
    assert there.delays_s == pytest.approx(back.delays_s, abs=1e-15)
    assert there.gains.sum() == pytest.approx(back.gains.sum(), rel=1e-6)


def test_rock_between_two_passages_lets_nothing_through():
    apart = Tunnel(ELBOW, 3.0, drifts=(Passage(((0, 20), (30, 20)), 3.0),))
    environment = Environment("tunnel", tunnel=apart)
    _, loss_db = environment.draw((5, 0, 1), (5, 20, 1), FREQUENCY_HZ, 2e-9, None)
    assert loss_db == math.inf


def test_a_measured_law_holds_in_sight_and_rock_adds_to_it():
    environment = Environment("tunnel", tunnel=MINE, path_loss=PathLoss(40.0, 1.5))
    _, clear_db = environment.draw((80, 0, 1), (90, 0, 1), FREQUENCY_HZ, 2e-9, None)
    _, blocked_db = environment.draw((94, 0, 1), (100, 8, 1), FREQUENCY_HZ, 2e-9, None)
    assert clear_db == pytest.approx(55.0)
    assert blocked_db > 60


@pytest.mark.parametrize(
    "line", [((0, 0), (0, 0)), ((0, 0), (50, 0), (0, 1)), ((0, 0), (1, 0), (1, 9))]
)
def test_impossible_shapes_are_refused(line):
    with pytest.raises(InputError):
        FloorPlan([Passage(line, 4.0)])
