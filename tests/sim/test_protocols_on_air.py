"""The ranging service over the simulated air, by the command line."""

import math
import random
import subprocess

import pytest
from gnuradio.uwb_ranging._core import DPS_CODES, PhyMode
from gnuradio.uwb_ranging.protocols.settings import NodeSettings
from gnuradio.uwb_ranging.sim import simulation
from gnuradio.uwb_ranging.sim.channel.rays import direct_ray
from gnuradio.uwb_ranging.sim.network import Taps

FAST = ("--code", 9, "--preamble", 64, "--data-rate", "6.8M", "--ppm=20,-20")
STURDY = ("--code", 9, "--preamble", 64)  # 850 kb/s outlasts frames on other codes
KEY = "14148674d1d336aaf86050a814eb220f"


@pytest.fixture
def key_file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "key").write_text(KEY)
    return tmp_path / "key"


@pytest.fixture
def simulate(cli):
    def run(count, *options):
        result = cli("simulate", "--json", "--count", count, *options)
        assert result.status in (0, 1), result.stderr
        assert KEY not in result.stdout + result.stderr
        ranges, (summary,) = result.records("range"), result.records("summary")
        assert len(ranges) == count
        return ranges, summary

    return run


def errors_m(ranges):
    return [r["distance_m"] - r["true_distance_m"] for r in ranges if r["status"] == "ok"]


def rms(values):
    return math.sqrt(sum(value**2 for value in values) / len(values))


@pytest.mark.parametrize("protocol", ["tw", "sds", "ds", "private"])
def test_error_is_small_and_as_reported(simulate, protocol):
    ranges, summary = simulate(60, *FAST, "--protocol", protocol)
    assert summary["ranges"] == 60
    assert summary["rmse_m"] < 0.01
    assert 0.6 < summary["rmse_m"] / rms([r["sigma_m"] for r in ranges]) < 1.5
    assert all(r["clock_offset_ppm"] == pytest.approx(-40, abs=0.1) for r in ranges)
    if protocol == "private":
        for direction in range(2):
            assert {r["dps_codes"][direction] for r in ranges} == set(DPS_CODES)


@pytest.mark.parametrize(
    ("protocol", "replies", "error_m"), [("tw", "1000,1000", 5.99), ("sds", "1000,2000", 2.997)]
)
def test_errors_without_drift_correction(simulate, protocol, replies, error_m):
    options = "--protocol", protocol, "--reply-us", replies, "--no-drift-correction"
    _, summary = simulate(4, "--preamble", 64, "--ppm=20,-20", *options)
    assert summary["bias_m"] == pytest.approx(error_m, abs=0.02)


def test_replies_of_two_seconds(simulate):
    ranges, _ = simulate(2, *FAST, "--reply-us", "2000000,100000", "--start-time", 1_700_000_000)
    assert errors_m(ranges) == [pytest.approx(0, abs=0.02)] * 2


def test_shortest_reply_that_is_named_works(cli, simulate):
    mode = "--code", 9, "--preamble", 4096
    refusal = cli("simulate", *mode, "--reply-us", "3000,3000")
    assert refusal.status == 2
    shortest_us = refusal.stderr.split()[-2]
    assert simulate(1, *mode, "--reply-us", f"{shortest_us},{shortest_us}")[1]["ranges"] == 1


@pytest.mark.parametrize("protocol", ["tw", "ds"])
def test_30_percent_loss(simulate, protocol):
    ranges, summary = simulate(200, *FAST, "--protocol", protocol, "--loss", 0.3)
    assert summary["ranges"] >= 50
    assert max(map(abs, errors_m(ranges))) < 0.05


@pytest.mark.parametrize("protocol", ["ds", "private"])
def test_total_loss_ends(simulate, protocol):
    assert simulate(3, *FAST, "--protocol", protocol, "--loss", 1)[1]["ranges"] == 0


@pytest.mark.parametrize("sp", [1, 2, 3])
def test_sts_stays_in_step_when_frames_are_lost(simulate, key_file, sp):
    ranges, summary = simulate(30, *FAST, "--sp", sp, "--sts-key-file", key_file, "--loss", 0.1)
    assert "sts_failed" not in summary["failures"]
    assert len(errors_m(ranges[15:])) >= 7
    assert rms(errors_m(ranges)) < 0.01


@pytest.mark.parametrize("protocol", ["tw", "ds", "private"])
def test_self_timestamps_with_a_late_radio(protocol):
    rng = random.Random(0)

    def late_and_full_duplex(sender, burst, ways):
        latency_s = rng.uniform(1e-3, 20e-3)
        ways = ways | {sender: (0.0, direct_ray().scaled(10 ** (50 / 20)))}
        return {node: (delay_s + latency_s, rays) for node, (delay_s, rays) in ways.items()}

    mode, ranges = PhyMode(code=9, preamble=64, data_rate="6.8M"), []
    ranging = NodeSettings(mode, protocol=protocol, timestamps="self")
    settings = simulation.SimulationSettings(mode, count=4, clocks_ppm=(20, -20), ranging=ranging)
    simulation.simulate(settings, ranges.append, Taps(tamper=late_and_full_duplex))
    assert errors_m(ranges) == [pytest.approx(0, abs=4 * r["sigma_m"]) for r in ranges]
    assert max(r["sigma_m"] for r in ranges) < 0.1


def test_recording_of_an_sts_exchange_validates(cli, simulate, key_file, tmp_path):
    sts = "--sp", 1, "--sts-key-file", key_file, "--sts-iv", KEY[::-1]
    simulate(2, *FAST, *sts, "--record", tmp_path / "air.sigmf-meta")
    frames = cli("decode", tmp_path / "air.sigmf-meta", "--json", "--code", 9, *sts).records(
        "frame"
    )
    assert [frame["sts_ok"] for frame in frames if frame["fcs_ok"]] == [True] * 6
    assert KEY not in (tmp_path / "air.sigmf-meta").read_text()


def test_wireshark_decrypts_the_secured_frames(simulate, key_file, tmp_path):
    options = "--protocol", "private", "--key-file", key_file, "--pcap", tmp_path / "air.pcap"
    (record,), _ = simulate(1, *FAST, *options)
    command = ["tshark", "-r", tmp_path / "air.pcap", "-Y", "wpan.key_number", "-Tfields"]
    command += ["-edata.data", f'-ouat:ieee802154_keys:"{KEY}","0","No hash"']
    command += [f'-ouat:802154_addresses:"0x000{a}","0xdeca",02000000deca000{a}' for a in (1, 2)]
    setup, _report = subprocess.run(command, capture_output=True, check=True).stdout.split()
    assert list(bytes.fromhex(setup.decode())[-6:-4]) == record["dps_codes"]


def test_group_of_responders_with_a_key_file(simulate, key_file):
    options = "--protocol", "private", "--group", "--key-file", key_file
    ranges, _ = simulate(4, *FAST, *options, "--distance", 5, "--distance", 8)
    assert [r["distance_m"] for r in ranges] == pytest.approx([5, 8, 5, 8], abs=0.03)


@pytest.mark.parametrize("protocol", ["tw", "ds"])
def test_qorvo_dialect(simulate, protocol):
    ranges, _ = simulate(
        5, *FAST, "--sfd", "decawave", "--dialect", "qorvo", "--protocol", protocol
    )
    assert errors_m(ranges) == [pytest.approx(0, abs=0.03)] * 5


def test_preamble_shortens_on_a_strong_link(simulate):
    ranges, summary = simulate(10, "--preamble", "auto", "--snr-db", 20)
    assert ranges[0]["preamble"] == 1024
    assert max(r["preamble"] for r in ranges[3:]) <= 64
    assert summary["ranges"] == 10


def test_preamble_stays_long_on_a_weak_link(simulate):
    options = "--preamble", "auto", "--snr-db", -12, "--code", 3, "--data-rate", "110k"
    ranges, summary = simulate(6, *options)
    assert min(r["preamble"] for r in ranges) >= 1024
    assert summary["ranges"] == 6


class TestAdversaries:
    @pytest.fixture
    def attack(self, simulate, key_file):
        def run(name, defence, count=20, mode=FAST):
            options = ["--protocol", "private" if defence == "private" else "tw"]
            if defence.startswith("sp"):
                options += ["--sp", defence[-1], "--sts-key-file", key_file]
            summary = simulate(count, *mode, *options, "--adversary", name)[1]
            return summary | summary["adversary"]

        return run

    def test_impostor_shortens_plain_ranges(self, attack):
        assert attack("impostor", "none")["shortened"] >= 19

    def test_impostor_has_to_guess_a_private_code(self, attack):
        assert 2 <= attack("impostor", "private", count=80)["shortened"] <= 18

    @pytest.mark.parametrize("name", ["impostor", "replayer"])
    @pytest.mark.parametrize("defence", ["sp1", "sp3"])
    def test_sts_stops_them(self, attack, name, defence):
        outcome = attack(name, defence)
        assert outcome["shortened"] == 0
        assert outcome["frames_sent"] >= 10
        assert "sts_failed" in outcome["failures"] or (name, defence) == ("replayer", "sp1")

    def test_secret_codes_do_not_stop_all_codes_at_once(self, attack):
        assert attack("all-codes", "private", 10, STURDY)["shortened"] >= 8

    def test_a_jammer_on_the_same_code_causes_no_confident_wrong_range(self, simulate):
        options = ["--ppm=20,-20", "--protocol", "private", "--adversary", "jammer"]
        ranges = [
            r for r in simulate(60, "--code", 9, "--preamble", 64, *options)[0] if r["warnings"]
        ]
        timed = [r for r in ranges if r["status"] == "ok"]
        assert timed
        assert all(abs(r["distance_m"] - 10) < max(0.3, 5 * r["sigma_m"]) for r in timed)

    def test_secret_codes_do_not_stop_a_listener(self, attack):
        outcome = attack("listening", "private", 4, (*FAST, "--preamble", 256))
        assert outcome["shortened"] >= 1
        assert outcome["shortened"] + outcome["failures"].get("collision", 0) == 4

    def test_secret_codes_hide_from_an_eavesdropper(self, attack):
        plain, private = attack("eavesdropper", "none"), attack("eavesdropper", "private")
        assert plain["responses_timed"] == plain["reports_read"] == 20
        assert private["responses_timed"] <= 7
        assert private["reports_read"] == 0

    def test_secret_codes_evade_a_jammer(self, attack):
        assert attack("jammer", "none", 8, STURDY)["ranges"] <= 1
        assert attack("jammer", "private", 16, STURDY)["ranges"] >= 10
