"""FiRa sessions that the reference scripts made, given to `analyze` with nothing else."""

import subprocess

import pytest
from analysis_support import TICK_M, fira_round, fira_session, write_air, write_records

SIX = ["control", "poll", "response", "final", "report", "result"]
KEY = bytes(range(16))


@pytest.fixture
def analyze(cli, tmp_path):
    def run(frames, *options, **phy):
        result = cli("analyze", write_records(tmp_path / "r", frames, **phy), "--json", *options)
        assert result.status == 0, result.stderr
        return result.records("message"), result.records("exchange")

    return run


def steps(messages):
    return [message["step"] for message in messages]


@pytest.mark.parametrize(
    ("code", "session_id", "ends"), [(10, 42, (0, 1)), (12, 0xDEADBEEF, (0x7A31, 0xC002))]
)
def test_a_recording_of_one_round_is_enough(cli, tmp_path, code, session_id, ends):
    session = fira_session(code=code, session_id=session_id, slot_rstu=1200)
    air = write_air(tmp_path / "r.sc16", fira_round(session, ends[0], {ends[1]: 7.5}, 0), code)
    result = cli("analyze", air, "--json", "--pcap", tmp_path / "clear.pcap")
    messages, (exchange,) = result.records("message"), result.records("exchange")
    assert steps(messages) == SIX
    assert [m["source"] for m in messages] == [ends[n] for n in (0, 0, 1, 0, 0, 1)]
    assert {(m["dialect"], m["session_id"]) for m in messages} == {("fira", session_id)}
    assert (exchange["initiator"], exchange["responder"], exchange["missing"]) == (*ends, [])
    assert exchange["distance_m"] == pytest.approx(7.5, abs=TICK_M)
    assert exchange["reply_s"] == pytest.approx(1e-3, abs=1e-9)
    assert result.stderr.count("give --channel 9") == 1


@pytest.mark.parametrize("lost", [0, 5])
def test_the_first_counts_are_numbers(cli, tmp_path, lost):
    frames = fira_round(fira_session(), 0x1234, {0xABCD: 3.0})
    del frames[lost]
    shown = cli("analyze", write_records(tmp_path / "r", frames)).stdout
    assert f"Exchanges: 1, 0 complete, {int(not lost)} with a distance" in shown
    assert "address=0xabcd" in shown


@pytest.mark.parametrize("round_usage", [1, 2])
def test_a_decrypted_capture_keeps_its_fields(analyze, cli, tmp_path, round_usage):
    frames = fira_round(fira_session(round_usage=round_usage), 0, {1: 3.0})
    first = [m for m in analyze(frames, "--pcap", tmp_path / "clear.pcap")[0] if m["psdu"]]
    again = cli("analyze", tmp_path / "clear.pcap", "--json").records("message")
    assert [m["session_id"] for m in again] == [42] * 3
    for key, before, after in zip(("slots", "responders", "distance_m"), first, again, strict=True):
        assert after["fields"][key] == before["fields"][key]


def test_wireshark_reads_the_decrypted_payloads(analyze, cli, tmp_path):
    analyze(fira_round(fira_session(), 0, {1: 3.0}), "--pcap", pcap := tmp_path / "clear.pcap")
    fields = ("-e", "wpan.fcs_ok", "-e", "wpan.security", "-e", "wpan.payload_ie.vendor.oui")
    shown = subprocess.run(
        ["tshark", "-r", pcap, "-T", "fields", *fields], capture_output=True, text=True, check=True
    )
    rows = shown.stdout.replace("True", "1").replace("False", "0").splitlines()
    assert rows == [f"1\t0\t{0x5A18FF}"] * 3
    assert steps(cli("analyze", pcap, "--json").records("message")) == [SIX[0], *SIX[4:]]


@pytest.mark.parametrize("round_usage", [1, 2])
def test_one_to_many(analyze, round_usage):
    distances_m = {0x11: 2.0, 0x22: 30.0, 0x33: 9.0}
    session = fira_session(multi_node=1, round_usage=round_usage, session_id=7)
    frames = [f for block in (5, 6) for f in fira_round(session, 0x4321, distances_m, block)]
    messages, exchanges = analyze(frames)
    assert None not in steps(messages)
    assert [m["source"] for m in messages if m["step"] == "response"] == [*distances_m] * 2
    assert [e["protocol"] for e in exchanges] == ["tw" if round_usage == 1 else "ds"] * 6
    for exchange in exchanges:
        assert exchange["distance_m"] == pytest.approx(distances_m[exchange["responder"]], abs=0.01)


@pytest.mark.parametrize("lost", range(6))
@pytest.mark.parametrize("is_first", [True, False])
def test_any_frame_may_be_lost(analyze, lost, is_first):
    frames = fira_round(fira_session(), 0x0A0B, {0x0C0D: 4.0}, 3)
    del frames[lost]
    before = [] if is_first else fira_round(fira_session(), 0x0A0B, {0x0C0D: 4.0}, 2)
    messages, exchanges = analyze(before + frames)
    assert steps(messages)[-5:] == SIX[:lost] + SIX[lost + 1 :]
    assert exchanges[-1]["missing"] == [SIX[lost]]
    assert (exchanges[-1]["distance_m"] is None) == (SIX[lost] == "result")


@pytest.mark.parametrize("round_usage", [1, 2])
def test_without_a_result_the_recorder_must_stand_at_the_responder(analyze, round_usage):
    frames = fira_round(fira_session(round_usage=round_usage), 0, {1: 6.0}, results=False)
    assert analyze(frames)[1][0]["distance_m"] is None
    (wrong,) = analyze(frames, "--beside", "initiator")[1]
    assert wrong["distance_m"] is None and "responder's times" in wrong["warnings"][0]
    (exchange,) = analyze(frames, "--beside", "responder")[1]
    assert exchange["distance_m"] == pytest.approx(6.0, abs=0.01) and not exchange["missing"]


def test_an_unusual_slot_is_measured(analyze):
    assert steps(analyze(fira_round(fira_session(slot_rstu=2800), 0, {1: 1.0}), code=10)[0]) == SIX


def test_two_sessions_that_interleave(analyze):
    one = fira_round(fira_session(), 0, {1: 1.0})
    other = fira_round(fira_session(session_id=9), 5, {6: 2.0})
    frames = sorted(one + [frame._replace(time_s=frame.time_s + 9e-4) for frame in other])
    messages, exchanges = analyze(frames)
    assert [m["session_id"] for m in messages] == [42, 9] * 6
    assert [round(e["distance_m"]) for e in exchanges] == [1, 2]


def test_a_provisioned_session_needs_its_key(analyze, tmp_path):
    session = fira_session(sts_config=3, session_id=77)
    frames = [f for block in (1, 2) for f in fira_round(session, 0, {1: 5.0}, block, KEY)]
    messages, exchanges = analyze(frames)
    assert not exchanges and not any(steps(messages))
    assert messages[0]["dialect"] == "fira" and "key" in messages[0]["warnings"][0]
    (tmp_path / "key").write_text(KEY.hex())
    messages, exchanges = analyze(
        frames, "--session-key-file", tmp_path / "key", "--session-id", 77
    )
    assert steps(messages) == SIX * 2
    assert [e["distance_m"] for e in exchanges] == pytest.approx([5.0] * 2, abs=0.01)


@pytest.mark.parametrize("options", [("--sp", 1), ("--phy-set", "hprf_24", "--hopping")])
def test_our_own_controllers_session(cli, tmp_path, options):
    path = tmp_path / "air.sigmf-meta"
    cli("simulate", "--dialect", "fira", "--distance", 8, "--count", 2, "--record", path, *options)
    result = cli("analyze", path, "--json")
    assert steps(result.records("message")) == SIX * 2
    assert [e["distance_m"] for e in result.records("exchange")] == pytest.approx([8, 8], abs=0.02)
