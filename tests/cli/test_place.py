"""`plan --place`, `--any-one-failed`, and the air time."""

import math
import tomllib

import numpy as np
import pytest

TUNNEL = """# surveyed in May
duration_s = 24
[phy]
channel = 2
code = 3
preamble = 128
[schedule]
slot_s = 0.005
anchors_per_round = 3
[locator]
height_m = 1.5
[tunnel]
name = "haulage"
centre_line_m = [[0, 0], [80, 0], [80, 50]]
width_m = 4
height_m = 3
[[tag]]
id = "A1"
path_m = [[2, 0.7, 1.5], [79.3, 0.7, 1.5], [79.3, 48, 1.5]]
speed_m_s = 5
"""
ROOM = """outline_m = [[0, 0], [0, 8], [12, 8], [12, 0]]
locator = { height_m = 1 }
phy = { code = 9, preamble = 64 }
plan = { accuracy_m = 0.1, anchor_height_m = 2.2 }
"""


@pytest.fixture
def place(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.planning._ROOM_CELLS", 60)
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.planning._TUNNEL_SLICES", 30)
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.placement._PIECES", 40)
    monkeypatch.setattr("gnuradio.uwb_ranging.sim.link_errors._DRAWS", 16)

    def run(text, *options):
        (tmp_path / "bare.toml").write_text(text)
        return cli("plan", "bare.toml", "--place", "out.toml", "--force", "--json", *options)

    return run


def test_a_bare_tunnel_gets_anchors_on_its_walls_that_a_simulation_bears_out(cli, place, tmp_path):
    (summary,) = place(TUNNEL).records("summary")
    text = (tmp_path / "out.toml").read_text()
    anchors = tomllib.loads(text)["anchor"]
    assert text.startswith(TUNNEL)
    assert anchors == summary["placed"]
    assert 3 <= len(anchors) <= 5
    assert "A1" not in [anchor["id"] for anchor in anchors]
    for x, y, _ in (anchor["position_m"] for anchor in anchors):
        assert min(abs(abs(y) - 2), abs(abs(x - 80) - 2), x, 50 - y) == pytest.approx(0.2, abs=0.02)
    assert (
        cli("plan", "out.toml", "--json").records("summary")[0]["accurate"]
        == summary["accurate"]
        >= 0.95
    )
    (simulated,) = cli("simulate", "--scenario", "out.toml", "--fast", "--json").records("summary")
    assert simulated["located"] * simulated["within_1m"] >= 0.9 * simulated["positions"]


def test_with_any_one_failed_no_anchor_is_missed(cli, place):
    usual, spare = (place(ROOM, *more).records("summary")[0] for more in ([], ["--any-one-failed"]))
    assert (usual["anchors"], spare["anchors"]) == (3, 4)
    for anchor in spare["placed"]:
        assert anchor["position_m"][2] == 2.2
        result = cli("plan", "out.toml", "--without", anchor["id"], "--json")
        assert result.records("summary")[0]["accurate"] >= 0.95


@pytest.mark.parametrize(
    "given",
    [
        '[[anchor]]\nid = "old"\nposition_m = [6, 4, 3]\n',
        '[anchor]\nid = "old"\nposition_m = [6, 4, 3]\n',
        'Anchor = [{ id = "old", position_m = [6, 4, 3] }]\r\n',
    ],
)
def test_given_anchors_are_kept_however_they_are_written(cli, place, tmp_path, given):
    (summary,) = place(ROOM + given).records("summary")
    tables = {k.lower(): v for k, v in tomllib.loads((tmp_path / "out.toml").read_text()).items()}
    assert tables["anchor"][0] == {"id": "old", "position_m": [6, 4, 3]}
    assert tables["plan"] == {"accuracy_m": 0.1, "anchor_height_m": 2.2}
    assert summary["anchors"] == len(tables["anchor"]) == 1 + len(summary["placed"]) == 3
    assert place((tmp_path / "out.toml").read_text()).records("summary")[0]["placed"] == []


def test_time_differences_need_one_more_anchor(place):
    (summary,) = place(ROOM + 'schedule = { protocol = "tdoa" }').records("summary")
    assert (summary["anchors"], summary["accurate"] >= 0.95) == (4, True)


def test_an_accuracy_that_cannot_be_met_is_said(place):
    result = place(ROOM, "--accuracy", 0.001)
    assert (result.status, "no layout was found" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("locator = { height_m = 1 }", [], "anchors need walls"),
        (ROOM.replace("locator", "#"), [], "locator.height_m is missing"),
        (TUNNEL + "[plan]\nanchor_height_m = 3", [], "plan.anchor_height_m must be between"),
        (TUNNEL.replace("round = 3", "round = 1"), [], "under the 2 that a fix needs"),
        (ROOM, ["--place", "bare.toml"], "is an input"),
        (ROOM, ["--without", "A1"], "cannot go with --without"),
    ],
)
def test_what_cannot_be_placed_is_refused(place, tmp_path, text, options, cause):
    result = place(text, *options)
    assert (result.status, cause in result.stderr) == (2, True)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize("protocol", ["ds", "tdoa"])
def test_the_air_carries_as_many_tags_as_the_plan_says(cli, place, tmp_path, protocol):
    schedule = f'schedule = {{ protocol = "{protocol}", interval_s = 0.05, slot_s = SLOT }}\n'
    air_times = place(ROOM + schedule.replace("SLOT", "0.005")).records("summary")[0]["air_time"]
    (air,) = (each for each in air_times if each["protocol"] == protocol)
    site = (
        (tmp_path / "out.toml")
        .read_text()
        .replace("0.005", str(math.ceil(air["slot_s"] * 1e6) / 1e6))
    )

    def located(count):
        places_m = np.random.default_rng(0).uniform((1, 1, 1), (11, 7, 1), (count, 3)).tolist()
        tags = (f'[[tag]]\nid = "t{i}"\nposition_m = {p}\n' for i, p in enumerate(places_m))
        (tmp_path / "full.toml").write_text(site + "".join(tags))
        result = cli("simulate", "--scenario", "full.toml", "--fast", "--duration", 0.05, "--json")
        return result.records("summary")[0]["located"] / count

    assert located(air["most_tags"]) >= 0.95
    assert air["most_tags"] * air["round_s"] == pytest.approx(0.05, abs=air["round_s"] + 1e-3)


def test_air_time_says_that_fewer_anchors_a_round_carry_more_tags(cli, tmp_path):
    anchors = (f"[[anchor]]\nid = {i}\nposition_m = [{i}, {i % 2 * 8}, 2]\n" for i in range(1, 9))
    site = ROOM + "".join(anchors)
    for text, count in (("", 8), ("schedule = { anchors_per_round = 4 }\n", 4)):
        (tmp_path / "site.toml").write_text(text + site)
        words = cli("plan", tmp_path / "site.toml").stdout
        assert f"slots for {count} anchors" in words
        assert ("more tags fit" in words) == (count == 8)
