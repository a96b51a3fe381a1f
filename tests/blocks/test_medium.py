import time

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import PhyMode, _blocks, _core, channel_model, medium, transmitter
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.flowgraphs.runner import Runner
from gnuradio.uwb_ranging.flowgraphs.station import add_station
from gnuradio.uwb_ranging.timebase import SPEED_OF_LIGHT_M_S
from support import ROOT

MODE, RATE_HZ = PhyMode(code=9, preamble=64), 998.4e6


def ranges(air, count, on_range=lambda record: None, responders=1, **settings):
    """The last node polls the others."""
    top, records = gr.top_block(), []

    def keep(record):
        records.append(record)
        on_range(record)

    peers = range(2, 2 + responders)
    stations = [add_station(top, MODE, RATE_HZ, role="responder", address=a) for a in peers]
    stations.append(
        add_station(top, MODE, RATE_HZ, peers=peers, count=count, on_range=keep, **settings)
    )
    for index, station in enumerate(stations):
        top.connect((air, index), station.receiver)
        top.msg_connect(station.transmitter, "out", air, f"tx{index}")
        top.msg_connect(station.node, "status", air, f"status{index}")
    Runner(top).run()
    return records


def test_the_setters_act_while_it_runs():
    air = medium(MODE, RATE_HZ, distance_m=4, snr_db=15)

    def slide(record):
        air.set_distance_m(21.5)
        air.set_snr_db(3)
        air.set_clocks_ppm([12, 0])

    first, _, last = ranges(air, 3, slide, period_s=0.01)
    assert (first["distance_m"], last["distance_m"]) == pytest.approx((4, 21.5), abs=0.02)
    assert (first["snr_db"], last["snr_db"]) == pytest.approx((15, 3), abs=1)
    assert (first["clock_offset_ppm"], last["clock_offset_ppm"]) == pytest.approx((0, 12), abs=0.1)


def test_real_time_does_not_outrun_the_wall_clock():
    began_s = time.monotonic()
    ranges(medium(MODE, RATE_HZ, real_time=True), 3, period_s=0.4)
    assert time.monotonic() - began_s >= 0.8


def test_a_scenario_places_the_nodes(tmp_path):
    room = (ROOT / "apps/scenarios/room.toml").read_text()
    (tmp_path / "room.toml").write_text(room[: room.rindex("[[tag]]")].replace("cm3", "awgn"))
    records = ranges(medium(MODE, RATE_HZ, scenario=tmp_path / "room.toml"), 4, responders=4)
    expected_m = [2.905, 10.062, 11.473, 6.232]
    assert [record["distance_m"] for record in records] == pytest.approx(expected_m, abs=0.03)


@pytest.mark.parametrize(
    "settings",
    [{"clocks_ppm": [0]}, {"distance_m": [1, 2]}, {"echoes": [8, 12]}, {"distance_m": np.inf}],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError):
        medium(MODE, RATE_HZ, **settings)


def test_the_channel_block_gives_a_burst_its_delay_level_and_clock():
    top, heard = gr.top_block(), []
    sender = transmitter(MODE, RATE_HZ)
    channel = channel_model(MODE, RATE_HZ, distance_m=30, snr_db=6, clock_ppm=-15)
    top.msg_connect(sender, "out", channel, "in")
    runner = Runner(top)
    runner.subscribe(channel, "out", lambda burst: (heard.append(burst), runner.stop()))
    source = blocks.message_strobe(_blocks.to_message({"data": b"abc" + _core.fcs(b"abc")}), 10)
    top.msg_connect(source, "strobe", sender, "in")
    runner.run()

    burst = heard[0]
    (frame,) = _core.Receiver(MODE, RATE_HZ).decode(burst["data"])
    sent_s = _core.PulseShaper(MODE, RATE_HZ).lead_samples / RATE_HZ + MODE.shr_s
    assert frame["fcs_ok"]
    assert frame["snr_db"] == pytest.approx(6, abs=0.7)
    assert frame["clock_offset_ppm"] == pytest.approx(-15, abs=0.1)
    assert burst["true_delay_s"] == pytest.approx(30 / SPEED_OF_LIGHT_M_S, abs=1e-15)
    arrival_s = sent_s / (1 - 15e-6) + burst["true_delay_s"]
    assert frame["rmarker_time"][1] == pytest.approx(arrival_s, abs=3e-11)
