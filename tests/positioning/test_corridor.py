import pytest
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor

UPPER = CentreLine([(0, 0), (100, 0)], 4, "upper")
RAMP = CentreLine([(100, 0, 0), (100, 100, -10), (0, 0, -20)], 4)
LOWER = CentreLine([(0, 0, -20), (100, 0, -20)], 4, "lower")


def test_a_points_z_tells_levels_apart():
    mine = Corridor([UPPER, RAMP, LOWER], height_m=3)
    assert [mine.names[mine.leg_at((50, 1, z)).passage] for z in (1, -19)] == ["upper", "lower"]
    assert mine.beyond_m((50, 0, -7))[0] == pytest.approx(7)
    assert (mine.is_flat, Corridor([UPPER]).is_flat) == (False, True)


def test_a_ramps_floor_falls_evenly_and_its_chainage_is_in_plan():
    leg = Corridor([RAMP]).legs[0]
    assert leg.floor_at_m([(101, 25), (99, 50)]) == pytest.approx([-2.5, -5])
    assert leg.length_m == 100
