import time

import numpy as np
import pmt
import pytest
from block_support import attach_node
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import PhyMode, _blocks, _core, channel_model, medium, transmitter
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.flowgraphs.runner import Runner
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
    for index, address in enumerate(peers):
        attach_node(top, air, index, MODE, role="responder", address=address)
    attach_node(top, air, responders, MODE, peers=peers, count=count, on_range=keep, **settings)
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


SAMPLES = np.ones(100, np.complex64)
STRAYS = {
    "no PDU": pmt.PMT_T,
    "no keys": {"data": b"stray"},
    "a mark": {"kind": "mark"},
    "octets": {"data": b"stray", "mode": MODE},
    "a failed frame": {"status": "malformed"},
    "no energy": {"data": SAMPLES, "pulse_energy": -1.0, "burst_number": "one"},
    "a bad mode": {"data": SAMPLES, "pulse_energy": 1.0, "mode": "code=99"},
    "a far time": {"data": SAMPLES, "pulse_energy": 1.0, "tx_time": (10**11, 0.0)},
}


@pytest.mark.parametrize("stray", STRAYS.values(), ids=STRAYS)
def test_a_stray_message_fails_no_exchange(stray):
    air = medium(MODE, RATE_HZ)

    def post(record=None):
        message = _blocks.to_message(stray) if isinstance(stray, dict) else stray
        for port in ("tx0", "tx1", "status0"):
            air._post(pmt.intern(port), message)

    post()
    assert [record["status"] for record in ranges(air, 6, post)] == ["ok"] * 6
    assert air.late_bursts() == 0


def test_a_node_that_does_not_number_its_bursts_is_waited_for(monkeypatch):
    def unnumbered(fields):
        return _blocks.to_message(fields | {"burst_number": None})

    monkeypatch.setattr("gnuradio.uwb_ranging.block_parts.machine_block.to_message", unnumbered)
    air = medium(MODE, RATE_HZ)
    records = ranges(air, 6, lambda record: air._post(pmt.intern("tx1"), pmt.PMT_T))
    assert [record["status"] for record in records] == ["ok"] * 6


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
