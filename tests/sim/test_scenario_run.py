import dataclasses
import itertools

import numpy as np
import pytest
from gnuradio.uwb_ranging.sim.network import Taps
from gnuradio.uwb_ranging.sim.scenario.file import read_scenario
from gnuradio.uwb_ranging.sim.scenario.run import run_scenario
from gnuradio.uwb_ranging.timebase import seconds_between
from support import ROOT

SCENARIOS = ROOT / "apps/scenarios"


@pytest.mark.parametrize("lag_s", [1e-5, 3e-4, 6e-4])
def test_a_frame_reaches_every_node_that_it_could_disturb(lag_s):
    room = read_scenario(SCENARIOS / "room.toml")
    # The second tag's exchanges run into the first tag's next ones, with another anchor.
    schedule = dataclasses.replace(room.schedule, starts_s=(0.0, room.schedule.slot_s + lag_s))
    sent = []

    def note(sender, burst, ways):
        sent.append((burst["rmarker_time"], burst["destination"] - 1, {sender, *ways}))
        return ways

    crowded = dataclasses.replace(room, schedule=schedule, duration_s=0.5)
    run_scenario(crowded, taps=Taps(tamper=note))
    frame_s = room.mode.shr_s + room.mode.tail_s(127)
    overlaps = [
        destination in reached
        for (time, destination, _), (other_time, _, reached) in itertools.permutations(sent, 2)
        if abs(seconds_between(time, other_time)) < frame_s
    ]
    assert len(overlaps) >= 4
    assert all(overlaps)
    assert min(len(reached) for *_, reached in sent) == 2


def test_the_mine_locates_its_tags_within_a_metre_and_knows_it():
    mine, records = read_scenario(SCENARIOS / "mine_tunnel.toml"), []
    summary = run_scenario(dataclasses.replace(mine, duration_s=60), records.append)
    assert summary["located"] >= 50
    assert summary["within_1m"] >= 0.95
    assert summary["inside_ellipse"] >= 0.9
    assert summary["along_rmse_m"] < summary["across_rmse_m"]

    ranges = [record for record in records if record["type"] == "range"]
    errors_m = [r["distance_m"] - r["true_distance_m"] for r in ranges if r["status"] == "ok"]
    assert max(map(abs, errors_m)) > 0.1  # reflections merge with the first path
    still = [r for r in ranges if r["tag_id"] == "pump" and r["status"] == "ok"]
    biases_m = {
        anchor: np.mean(
            [r["distance_m"] - r["true_distance_m"] for r in still if r["anchor_id"] == anchor]
        )
        for anchor in {record["anchor_id"] for record in still}
    }
    assert max(map(abs, biases_m.values())) > 0.02
