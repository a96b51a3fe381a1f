"""The engine and the flowgraph are two drivers of one simulation, and give the same results."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.block_parts.machine_block import MachineBlock
from gnuradio.uwb_ranging.decoding.settings import ReceiverSettings
from gnuradio.uwb_ranging.flowgraphs import network
from gnuradio.uwb_ranging.flowgraphs.network import run_flowgraph
from gnuradio.uwb_ranging.flowgraphs.runner import StalledError, Watchdog
from gnuradio.uwb_ranging.sim.engine import run_engine
from gnuradio.uwb_ranging.sim.network import Taps
from gnuradio.uwb_ranging.sim.simulation import SimulationSettings, simulate
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK
from support import ROOT

SHORT = PhyMode(preamble=64)
PROTOCOLS = [
    *(f"--protocol {name}" for name in ("tw", "sds", "ds", "private")),
    *(f"--dialect qorvo --protocol {name}" for name in ("tw", "ds")),
    *(f"--sp {sp} --sts-key-file key.txt" for sp in (1, 2, 3)),
]
LINKS = [
    *(f"{each} --channel-model cm3 --snr-db 5 --loss 0.1" for each in PROTOCOLS),
    "--code 3 --echo 31.7:-3 --sample-rate 1e9 --distance 5 --distance 9 --dc-offset 3",
    "--protocol private --group --distance 5 --distance 9 --loss 0.1",
    "--interferer 10:6:0.4",
    "--channel-file rays.csv --speed 40 --pulse chebyshev --period 0.3 --wander 1e-7",
    "--phase-noise -80:3e5 --adc-bits 2 --snr-db 0",
    "--receiver noncoherent --snr-db 18",
    "--preamble auto --count 12",
    "--method mine.py:top --channel-model cm1",
    "--adversary impostor",
    "--adversary replayer --sp 1 --sts-key-file key.txt",
    "--adversary listening --protocol private --preamble 1024 --count 3",
]
drivers = pytest.mark.parametrize("driver", [run_engine, run_flowgraph])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "key.txt").write_text("5a" * 16)
    (tmp_path / "rays.csv").write_text("delay_ns,real,imag\n0,0.3,0\n4,0,1\n")
    (tmp_path / "mine.py").write_text("def top(cir):\n    return abs(cir).argmax()\n")


def assert_alike(cli, *arguments):
    direct, blocks = (cli("simulate", "--json", *arguments, *way) for way in ([], ["--flowgraph"]))
    direct, blocks = direct.records("range"), blocks.records("range")
    assert direct
    assert [r["status"] for r in direct] == [r["status"] for r in blocks]
    assert [r["distance_m"] for r in direct] == pytest.approx(
        [r["distance_m"] for r in blocks], abs=METRES_PER_TICK
    )


@pytest.mark.parametrize("link", LINKS)
def test_a_link_gives_the_same_ranges(cli, link):
    assert_alike(cli, "--preamble", 64, "--count", 8, "--ppm=20,-20", "--seed", 5, *link.split())


def test_a_scenario_gives_the_same_ranges(cli):
    assert_alike(cli, "--scenario", ROOT / "apps/scenarios/room.toml", "--duration", 1)


def test_the_saved_air_frames_and_responses_are_the_same(cli, tmp_path):
    for name, way in (("a", []), ("b", ["--flowgraph"])):
        files = (
            "--record",
            f"{name}.sigmf-data",
            "--pcap",
            f"{name}.pcap",
            "--save-cir",
            f"{name}.npz",
        )
        assert cli("simulate", "--preamble", 64, "--count", 2, *files, *way).status == 0
    for kind in ("sigmf-meta", "pcap"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()
    airs = [np.fromfile(f"{name}.sigmf-data", np.complex64) for name in "ab"]
    assert airs[0].size > 100_000
    assert np.allclose(*airs, rtol=0, atol=1e-4)
    assert np.allclose(np.load("a.npz")["cir"], np.load("b.npz")["cir"], rtol=0, atol=1e-4)


def test_21_nodes_fit_in_2_gb_of_address_space():
    responders = [f"--distance={3 + n}" for n in range(20)]
    command = [ROOT / "apps/uwb-ranging", "simulate", "--preamble=64", "--count=20", *responders]
    printed = subprocess.check_output(
        [sys.executable, *command],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert b"20 of 20 exchanges gave a range" in printed


def test_the_engine_needs_no_thread_and_no_runtime():
    program = """
import sys, threading
from gnuradio.uwb_ranging import PhyMode, api
assert list(api.measure_ranges(PhyMode(preamble=64), 5, count=1).status) == ["ok"]
assert "gnuradio.gr" not in sys.modules and threading.active_count() == 1
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@drivers
def test_a_signal_ends_the_run_with_what_it_has(driver):
    records = []

    def interrupt_once(record):
        if not records:
            os.kill(os.getpid(), signal.SIGTERM)
        records.append(record)

    summary = simulate(SimulationSettings(SHORT, count=10**6), interrupt_once, driver=driver)
    assert summary["interrupted"]
    assert summary["ranges"] == len(records) > 0


def test_one_signal_ends_a_method_that_is_stuck(monkeypatch):
    def stuck(*_):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1000)

    monkeypatch.setattr("gnuradio.uwb_ranging.sim.engine._PATIENCE_S", 0.05)
    with pytest.raises(KeyboardInterrupt):
        simulate(SimulationSettings(SHORT, search=ReceiverSettings(method=stuck)))


@drivers
def test_the_air_waits_for_a_slow_consumer_whose_error_ends_the_run(driver):
    sent = []

    def count(sender, burst, ways):
        sent.append(burst["exchange"])
        return ways

    def stall(record):
        assert threading.current_thread() is threading.main_thread()
        last = -1
        while last != len(sent):
            last = len(sent)
            time.sleep(0.5)
        raise KeyError("the consumer's fault")

    with pytest.raises(KeyError, match="the consumer's fault"):
        simulate(SimulationSettings(SHORT, count=1000), stall, Taps(tamper=count), driver)
    assert max(sent) < 100


def test_the_watchdog_names_the_silent_nodes(monkeypatch):
    monkeypatch.setattr(MachineBlock, "_receive", lambda self, message: None)
    monkeypatch.setattr(network, "Watchdog", lambda *calls: Watchdog(*calls, patience_s=1.0))
    with pytest.raises(StalledError, match=r"no answer from node 1, node 2$"):
        simulate(SimulationSettings(SHORT), driver=run_flowgraph)
