import math
import statistics

import pytest

ROOM = """version = 1
duration_s = 1
outline_m = [[0, 0], [{x}, 0], [{x}, 10], [0, 10]]
[locator]
height_m = 1
"""
TUNNEL = """version = 1
duration_s = 1
[phy]
channel = 2
[tunnel]
centre_line_m = [[0, 0], [60, 0], [60, 60]]
width_m = 4
height_m = 3
[locator]
height_m = 1.5
[plan]
accuracy_m = 0.75
"""
TUNNEL_ANCHORS = [(1, 1.8), (30, -1.8), (61.8, -1.8), (58.2, 30), (61.8, 59)]


@pytest.fixture
def plan(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.planning._ROOM_CELLS", 100)
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.planning._TUNNEL_SLICES", 30)

    def run(site, anchors, *options):
        tables = (
            f'[[anchor]]\nid = "A{i}"\nposition_m = [{x}, {y}, 1]\n'
            for i, (x, y) in enumerate(anchors)
        )
        (tmp_path / "site.toml").write_text(site + "".join(tables))
        return cli("plan", tmp_path / "site.toml", *options)

    return run


def test_the_bound_amid_four_anchors_is_one_ranges_sigma(plan, tmp_path):
    corners = [(-10, -10), (20, -10), (20, 20), (-10, 20)]
    result = plan(ROOM.format(x=10), corners, "--json", "--plot", tmp_path / "plan.png")
    (summary,) = result.records("summary")
    assert (summary["covered"], summary["accurate"], summary["poor_stretches"]) == (1, 1, [])
    assert summary["bound_median_m"] == pytest.approx(0.01, rel=0.1)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_anchors_in_line_cover_nothing(plan):
    result = plan(ROOM.format(x=10), [(0, -1), (5, -1), (10, -1)], "--json")
    (area,) = result.records("summary")[0]["poor_stretches"]
    assert (result.status, area["causes"]) == (1, ["ambiguous"])
    assert (area["start_m"], area["end_m"]) == ([0, 0], [10, 10])


def test_the_far_end_of_a_hall_misses_the_accuracy(plan):
    result = plan(ROOM.format(x=40), [(0, 3), (0, 7), (4, 5)], "--json", "--accuracy", 0.15)
    (area,) = result.records("summary")[0]["poor_stretches"]
    # Across the line of sight, the error is sigma * distance / (2 m * sqrt(2)).
    assert area["start_m"][0] == pytest.approx(0.15 / 1.96 / 0.01 * 2 * math.sqrt(2), abs=3)
    assert area["end_m"][0] == 40


def test_taking_an_anchor_away_marks_its_stretch_of_tunnel(plan, tmp_path):
    assert plan(TUNNEL, TUNNEL_ANCHORS, "--json").records("summary")[0]["accurate"] == 1
    result = plan(TUNNEL, TUNNEL_ANCHORS, "--json", "--without", "A3", "--plot", tmp_path / "p.svg")
    stretches = result.records("summary")[0]["poor_stretches"]
    assert all(stretch["from_m"] > 60 for stretch in stretches)
    assert any(stretch["from_m"] < 90 < stretch["to_m"] for stretch in stretches)
    assert "main tunnel" in plan(TUNNEL, TUNNEL_ANCHORS, "--without", "A3").stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--without", "A9"], "no anchor 'A9'"), (["--accuracy", "nan"], "--acc")],
)
def test_bad_options(plan, options, cause):
    result = plan(TUNNEL, TUNNEL_ANCHORS, *options)
    assert result.status == 2
    assert cause in result.stderr


def test_a_tunnel_without_the_tags_height_names_the_key(plan):
    result = plan(TUNNEL.replace("height_m = 1.5", ""), TUNNEL_ANCHORS)
    assert result.status == 2
    assert "locator.height_m is missing" in result.stderr


def test_the_simulation_is_poor_where_the_plan_says(cli, plan, tmp_path):
    site = """version = 1
        duration_s = 30
        phy = { channel = 2, code = 3, preamble = 128 }
        tunnel = { centre_line_m = [[0, 0], [150, 0]], width_m = 4.5, height_m = 3.5 }
        schedule = { interval_s = 1, slot_s = 0.01 }
        locator = { height_m = 1.5 }
        [[tag]]
        id = "loader"
        path_m = [[2, -1.3, 1.5], [148, -1.3, 1.5]]
        speed_m_s = 5
        """
    (summary,) = plan(site, [(2, -2), (100, -2), (148, 2)], "--json").records("summary")
    result = cli("simulate", "--scenario", tmp_path / "site.toml", "--json")
    errors_m = {True: [], False: []}
    for p in result.records("position"):
        is_marked = any(s["from_m"] < p["true_x_m"] < s["to_m"] for s in summary["poor_stretches"])
        errors_m[is_marked].append(
            math.hypot(p["x_m"] - p["true_x_m"], p["y_m"] - p["true_y_m"]) if p["x_m"] else math.inf
        )
    assert min(map(len, errors_m.values())) >= 5
    assert statistics.mean(errors_m[True]) > 1.5 * statistics.mean(errors_m[False])
    assert statistics.quantiles(errors_m[False], n=10)[-1] < 1


@pytest.mark.parametrize(
    ("phy", "near_m", "far_m"),
    [('code = 10, data_rate = "6.8M"', 40, 57), ('code = 4, receiver = "noncoherent"', 31, 44)],
)
def test_the_plan_covers_as_far_as_the_simulation_ranges(cli, plan, tmp_path, phy, near_m, far_m):
    """The two distances are 3 dB apart."""
    site = f"""version = 1
        duration_s = 1
        outline_m = [[-0.1, -0.1], [0.1, -0.1], [0, 0.1]]
        phy = {{ preamble = 128, {phy} }}
        schedule = {{ interval_s = 0.1, slot_s = 0.01 }}
        locator = {{ height_m = 1 }}
        tag = [{{ id = "tag", position_m = [0, 0, 1] }}]
        """
    for distance_m, is_covered in ((near_m, True), (far_m, False)):
        anchors = [(distance_m, 0), (0, distance_m), (-distance_m, 0)]
        assert plan(site, anchors, "--json").records("summary")[0]["covered"] == is_covered
        ranges = cli("simulate", "--scenario", tmp_path / "site.toml", "--json").records("range")
        share = statistics.mean(record["status"] == "ok" for record in ranges)
        assert share > 0.9 if is_covered else share < 0.3
