import dataclasses

from gnuradio.uwb_ranging.channel.scenario_file import read_scenario
from gnuradio.uwb_ranging.flowgraphs import scenario as flowgraph
from support import ROOT


def test_leaving_out_idle_nodes_changes_no_outcome(monkeypatch):
    room = read_scenario(ROOT / "apps/scenarios/room.toml")
    # The second tag's first exchange runs into the first tag's second.
    schedule = dataclasses.replace(room.schedule, starts_s=(0.0, room.schedule.slot_s + 3e-5))
    crowded = dataclasses.replace(room, schedule=schedule, duration_s=0.5)

    def outcomes():
        records = []
        flowgraph.run_scenario(crowded, records.append)
        ranges = (r for r in records if r["type"] == "range")
        return {(r["tag_id"], r["exchange"]): (r["status"], r["distance_m"]) for r in ranges}

    selective = outcomes()
    monkeypatch.setattr(flowgraph, "_Audience", lambda *_: None)
    assert selective == outcomes()
    assert len({status for status, _ in selective.values()}) > 1
