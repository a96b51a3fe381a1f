"""`simulate --fast`, and the behaviour of a site, which it shares with the waveform."""

import collections
import math

import numpy as np
import pytest
from gnuradio.uwb_ranging import records as kinds
from gnuradio.uwb_ranging.sim.channel.impairments import Impairments
from gnuradio.uwb_ranging.sim.network import Taps
from gnuradio.uwb_ranging.sim.scenario.fast import run_fast
from gnuradio.uwb_ranging.sim.scenario.file import scenario_of
from gnuradio.uwb_ranging.sim.scenario.modelled_air import ModelledAir
from gnuradio.uwb_ranging.sim.scenario.run import run_scenario
from record_support import mismatches
from support import ROOT

ROOM = ROOT / "apps/scenarios/room.toml"
CORNERS_M = [[0, 0, 2], [12, 0, 2], [12, 8, 2], [0, 8, 2]]


def site(anchors_m, tags, **tables):
    anchors = [
        {"id": f"A{i}", "position_m": place_m, "clock_ppm": 7 * (i % 5) - 14}
        for i, place_m in enumerate(anchors_m)
    ]
    usual = {"phy": {"code": 9, "preamble": 64, "data_rate": "6.8M"}, "locator": {"height_m": 1}}
    tags = [{"id": f"T{i}", **tag} for i, tag in enumerate(tags)]
    return scenario_of(usual | {"anchor": anchors, "tag": tags} | tables, "site")


def mine(anchors_m, tags, schedule, duration_s, drift=()):
    tunnel = {"centre_line_m": [[0, 0], [900, 0]], "width_m": 4, "height_m": 3, "drift": [*drift]}
    phy = {"channel": 2, "code": 3, "preamble": 128}
    schedule = {"slot_s": 0.005, "anchors_per_round": 3} | schedule
    return site(anchors_m, tags, tunnel=tunnel, phy=phy, schedule=schedule, duration_s=duration_s)


def along(xs_m, y_m=0):
    return [[x, y_m + 1.8 * (-1) ** i, 2.4] for i, x in enumerate(xs_m)]


def run(engine, scenario, **options):
    found = collections.defaultdict(list)
    found["summary"] = engine(scenario, lambda r: found[r["type"]].append(r), **options)
    return found


def errors_m(positions):
    return np.array(
        [
            math.hypot(p["x_m"] - p["true_x_m"], p["y_m"] - p["true_y_m"]) if p["x_m"] else math.inf
            for p in positions
        ]
    )


@pytest.fixture
def frames_of(monkeypatch):
    """The true time and the length of each frame that an engine sends."""

    def sent_by(engine, scenario):
        frames, send = [], ModelledAir.send

        def noted(air, node, wanted, octets):
            frames.append(((frame := send(air, node, wanted, octets)).rmarker_s, octets))
            return frame

        if engine is run_fast:
            monkeypatch.setattr(ModelledAir, "send", noted)
            engine(scenario)
        else:
            engine(scenario, taps=Taps(lambda psdu, time: frames.append((sum(time), len(psdu)))))
        return np.array(sorted(frames))

    return sent_by


@pytest.mark.parametrize("protocol", ["ds", "sds", "tw", "tdoa"])
@pytest.mark.parametrize("anchor_db", [-41.3, -90])
def test_both_engines_send_the_same_frames(frames_of, protocol, anchor_db):
    """Faint anchors hear the tag, which never hears them."""
    schedule = {"protocol": protocol, "slot_s": 0.02, "beacon_s": 0.1, "reply_us": [700, 500]}
    tag = {"position_m": [3, 3, 1], "clock_ppm": 9, "power_dbm_per_mhz": -41.3}
    radio = {"power_dbm_per_mhz": anchor_db}
    scenario = site(CORNERS_M[:2], [tag], schedule=schedule, radio=radio, duration_s=0.2)
    real, modelled = (frames_of(engine, scenario) for engine in (run_scenario, run_fast))
    assert len(real) > 5
    assert modelled[:, 1].tolist() == real[:, 1].tolist()
    assert modelled[:, 0] == pytest.approx(real[:, 0], abs=6e-5)


@pytest.mark.parametrize(("engine", "duration_s"), [(run_scenario, 200), (run_fast, 3600)])
def test_tags_keep_their_slots_though_their_crystals_drift(frames_of, engine, duration_s):
    tags = [{"position_m": [3, 3, 1], "clock_ppm": 20, "start_s": 0.5}]
    schedule = {"interval_s": 50, "slot_s": 0.005, "anchors_per_round": 1}
    scenario = site(CORNERS_M[:2], tags, schedule=schedule, duration_s=duration_s)
    frames = frames_of(engine, scenario)
    polls_s = frames[frames[:, 1] == 14][::3, 0]
    assert len(polls_s) == duration_s / 50
    assert np.ptp(polls_s % 50) < 3e-5  # where one interval alone drifts 1e-3


@pytest.mark.parametrize("engine", [run_scenario, run_fast])
def test_a_tag_polls_no_anchor_behind_rock(engine):
    beside = {"centre_line_m": [[0, 8], [300, 8]]}
    below = {"centre_line_m": [[0, 0, -9], [300, 0, -9]]}
    anchors_m = along([10, 70, 130, 190]) + along([95, 105], 8) + [[100, 1, -7]]
    scenario = mine(anchors_m, [{"position_m": [100, 0.5, 1]}], {}, 3, [beside, below])
    found = run(engine, scenario)
    assert {record["anchor_id"] for record in found["range"]} <= {"A0", "A1", "A2", "A3"}
    assert errors_m(found["position"]).max() < 1


def test_a_tag_polls_near_its_last_fix_and_finds_itself_again_by_ear():
    """It covers 800 m between its first two rounds."""
    tag = {"path_m": [[30, 0.5, 1], [830, 0.5, 1]], "speed_m_s": 100}
    found = run(run_fast, mine(along(range(10, 900, 60)), [tag], {"interval_s": 10}, 30))
    rounds = np.reshape([int(record["anchor_id"][1:]) for record in found["range"]], (3, 3))
    assert rounds[:2].max() <= 3 < 11 <= rounds[2].min()
    assert (errors_m(found["position"]) < 2).tolist() == [True, False, True]


def test_a_tag_out_of_all_reach_says_so_each_round():
    found = run(run_fast, mine(along([5, 20]), [{"position_m": [890, 0, 1]}], {}, 3))
    assert [position["status"] for position in found["position"]] == ["too_few_anchors"] * 3


def test_tags_that_start_together_collide_in_both_engines():
    tags = [{"position_m": [x, 3, 1], "start_s": 0, "clock_ppm": x} for x in (2, 9)]
    crowded = site(CORNERS_M, tags, schedule={"interval_s": 0.1}, duration_s=0.5)
    real, modelled = (run(engine, crowded)["summary"] for engine in (run_scenario, run_fast))
    assert real["exchanges"] == modelled["exchanges"] == 40
    assert real["failed"] >= 10
    assert modelled["failed"] == pytest.approx(real["failed"], abs=12)


def test_the_model_errs_as_the_receiver_does():
    """A still tag in a tunnel has biases that its rays fix."""
    scenario = mine(along([20, 70, 130]), [{"position_m": [60, 0.7, 1]}], {"interval_s": 0.1}, 1)
    real, modelled = (
        [
            np.mean(
                [
                    r["distance_m"] - r["true_distance_m"]
                    for r in ranges
                    if r["anchor_id"] == anchor and r["status"] == "ok"
                ]
            )
            for anchor in ("A0", "A1", "A2")
        ]
        for ranges in (run(engine, scenario)["range"] for engine in (run_scenario, run_fast))
    )
    assert np.linalg.norm(real) > 0.02
    assert np.linalg.norm(np.subtract(modelled, real)) < 0.75 * np.linalg.norm(real)


@pytest.mark.parametrize(
    ("engine", "options"),
    [(run_scenario, {"impairments": Impairments(wander=1e-9)}), (run_fast, {"wander": 1e-9})],
)
def test_blinks_locate_a_tag_along_a_chain_of_anchors(engine, options):
    tag = {"path_m": [[30, 0.5, 1], [330, 0.5, 1]], "speed_m_s": 100, "clock_ppm": 11}
    schedule = {"protocol": "tdoa", "interval_s": 0.4, "anchors_per_round": 4}
    found = run(engine, mine(along(range(10, 240, 50)), [tag], schedule, 1.7), **options)
    assert len(found["position"]) == 5
    assert errors_m(found["position"]).max() < 1.5
    assert len({record["anchor_a"] for record in found["tdoa"]}) >= 3
    assert [m for record in found["tdoa"] + found["position"] for m in mismatches(record)] == []


def test_time_differences_in_the_room_reach_locate_through_a_pipe(cli, tmp_path):
    (tmp_path / "room.toml").write_text(
        ROOM.read_text().replace("[schedule]", '[schedule]\nprotocol = "tdoa"')
    )
    result = cli(
        "simulate", "--scenario", tmp_path / "room.toml", "--fast", "--wander=1e-9", "--json"
    )
    assert np.mean(errors_m(result.records("position")) < 0.3) >= 0.95
    (tmp_path / "log.jsonl").write_text(result.stdout)
    again = cli("locate", tmp_path / "log.jsonl", "--json").records("position")
    places_m = (
        {(p["tag_id"], p["time_s"]): p["x_m"] for p in ps}
        for ps in (again, result.records("position"))
    )
    assert next(places_m) == pytest.approx(next(places_m), abs=0.02)


def test_every_record_says_that_it_is_modelled_and_the_seed_fixes_them(cli):
    command = ("simulate", "--scenario", ROOM, "--duration", 2, "--fast")
    result = cli(*command, "--json")
    records = [r for kind in ("range", "position", "summary") for r in result.records(kind)]
    assert [record["modelled"] for record in records] == [True] * 21
    assert [m for record in records for m in mismatches(record, kinds.SimulateSummary)] == []
    assert (
        cli(*command, "--json").stdout
        == result.stdout
        != cli(*command, "--json", "--seed", 1).stdout
    )
    assert "modelled" in cli(*command).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--clip", 3], "--clip needs the waveform"),
        (["--pcap", "a.pcap"], "--pcap needs the waveform"),
        (["--flowgraph"], "--flowgraph needs the waveform"),
        (["--wander", 1], "the wander is an Allan deviation"),
        (["--seed", -1], "seed must be"),
    ],
)
def test_what_the_model_lacks_is_refused(cli, options, cause):
    result = cli("simulate", "--scenario", ROOM, "--fast", *options)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_large_site_lends_receivers_and_still_ranges():
    tags = [{"position_m": [1 + i / 7, 3, 1], "clock_ppm": i / 5} for i in range(70)]
    schedule = {"interval_s": 0.7, "slot_s": 0.005, "anchors_per_round": 1}
    summary = run_scenario(site(CORNERS_M, tags, schedule=schedule, duration_s=0.7))
    assert (summary["ranges"], summary["failed"]) == (70, 0)
    assert summary["rmse_m"] < 0.01
