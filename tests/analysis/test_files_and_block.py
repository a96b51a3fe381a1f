"""What `analyze` reads and writes, and the same in a flowgraph."""

import json
import os
import random
import subprocess

import pmt
import pytest
import sigmf
from analysis_support import fira_round, fira_session, write_records
from block_support import messages_in
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import drain_before_finishing
from support import outside, run_process

MODE = uwb_ranging.PhyMode(code=9, preamble=64, data_rate="6.8M")
FAST = ("--code", 9, "--preamble", 64, "--data-rate", "6.8M", "--distance", 20)


@pytest.fixture
def air(cli, tmp_path):
    assert cli("simulate", *FAST, "--count", 2, "--record", tmp_path / "a.sigmf-meta").status == 0
    return tmp_path / "a.sigmf-meta"


def start_in_file(air, rmarker_s):
    """The recording leaves the idle air out."""
    index = round((rmarker_s - MODE.shr_s) * 998.4e6)
    captures = json.loads(air.read_text())["captures"]
    capture = [each for each in captures if each["core:global_index"] <= index][-1]
    return capture["core:sample_start"] + index - capture["core:global_index"]


def distances_m(result):
    return [exchange["distance_m"] for exchange in result.records("exchange")]


def test_decodes_records_and_pcap_give_the_same_exchanges(cli, air, tmp_path):
    records = cli("decode", air, "--json", "--pcap", tmp_path / "a.pcap").stdout
    options = "--json", "--beside", "initiator"
    direct = distances_m(cli("analyze", air, *options))
    assert direct == pytest.approx([20, 20], abs=0.02)
    assert distances_m(run_process("analyze", "-", *options, input=records)) == direct
    (tmp_path / "wide.txt").write_text("uwb-ranging: warning: x\n" + records, "utf-16")
    assert distances_m(cli("analyze", tmp_path / "wide.txt", *options)) == direct
    from_pcap = distances_m(cli("analyze", tmp_path / "a.pcap", *options))
    assert from_pcap == pytest.approx(direct, abs=0.15)
    subprocess.run(["editcap", "-F", "pcap", tmp_path / "a.pcap", tmp_path / "us.pcap"], check=True)
    coarse = cli("analyze", tmp_path / "us.pcap", *options)
    assert distances_m(coarse) == [None, None] and "too coarse" in coarse.stdout


@pytest.mark.parametrize("options", [("-F", "pcapng"), ("-T", "wpan-nofcs", "-C", "-2", "-L")])
def test_captures_as_wireshark_saves_them(cli, tmp_path, options):
    original = outside("data/frames/apartment.pcap")
    subprocess.run(["editcap", *options, original, tmp_path / "saved"], check=True)
    assert cli("analyze", tmp_path / "saved").stdout == cli("analyze", original).stdout


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_a_damaged_capture_gives_frames_or_a_cause(cli, tmp_path, form):
    original, path = outside("data/frames/apartment.pcap"), tmp_path / "r"
    subprocess.run(["editcap", "-F", form, "-r", original, path, "1-6"], check=True)
    whole, draw, statuses = path.read_bytes(), random.Random(2), set()
    for _ in range(100):
        damaged = bytearray(whole[: draw.choice([len(whole), draw.randrange(40, len(whole))])])
        damaged[draw.randrange(12, len(damaged))] = draw.randrange(256)
        path.write_bytes(damaged)
        statuses.add(cli("analyze", path).status)
    assert {0, 2} <= statuses <= {0, 1, 2}


def test_a_bad_record_costs_only_itself(cli, tmp_path):
    path = write_records(tmp_path / "r", fira_round(fira_session(), 0, {1: 3.0}))
    path.write_text('{"type": "frame", "psdu": "xyz", "rmarker_s": 0}\n' + path.read_text())
    result = cli("analyze", path, "--json")
    assert "line 1: psdu must be octets in hex" in result.stderr
    assert len(result.records("message")) == 6


def test_annotations_mark_each_frame_and_keep_those_of_others(cli, air, tmp_path):
    document = json.loads(air.read_text())
    document["annotations"] = [{"core:sample_start": 500_000, "core:label": "mine"}]
    air.write_text(json.dumps(document))
    assert cli("analyze", air, "--annotations", air).status == 2
    for _ in range(2):
        result = cli("analyze", air, "--json", "--annotations", air, "--force")
    written = sigmf.sigmffile.fromfile(air)
    written.validate()
    marks = [mark for mark in written.get_annotations() if mark["core:label"] != "mine"]
    assert len(written.get_annotations()) == len(marks) + 1
    for mark, message in zip(marks, result.records("message"), strict=True):
        assert mark["core:label"] == f"native {message['step']}"
        assert mark["core:sample_start"] == pytest.approx(
            start_in_file(air, message["time_s"]), abs=1
        )
    assert cli("analyze", air, "--annotations", tmp_path / "b.sigmf-meta").status == 0
    assert cli("decode", tmp_path / "b.sigmf-meta").stdout == cli("decode", air).stdout


def test_the_timeline_has_a_lane_for_each_device(cli, tmp_path):
    frames = fira_round(fira_session(multi_node=1), 0xAB, {0xC1: 3.0, 0xC2: 4.0})
    plot = tmp_path / "t.svg"
    assert cli("analyze", write_records(tmp_path / "r", frames), "--plot", plot).status == 0
    assert all(word in plot.read_text() for word in ("0x00ab", "0x00c1", "0x00c2", "4.00 m"))


def test_the_block_gives_the_commands_records(cli, air, tmp_path, capfd):
    # Without its last report, an exchange is still open when the samples end.
    data = air.with_suffix(".sigmf-data")
    last_s = cli("decode", air, "--json").records("frame")[-1]["rmarker_s"]
    os.truncate(data, 8 * start_in_file(air, last_s))
    top, stores = gr.top_block(), {}
    chain = uwb_ranging.recording_source(air, MODE, 998.4e6), uwb_ranging.receiver(MODE, 998.4e6)
    analyzer, printer = uwb_ranging.analyzer(beside="initiator"), uwb_ranging.printer()
    top.connect(*chain)
    top.msg_connect(chain[1], "out", analyzer, "in")
    for port in "messages", "exchanges":
        drain_before_finishing(stores.setdefault(port, blocks.message_debug()))
        top.msg_connect(analyzer, port, stores[port], "store")
        top.msg_connect(analyzer, port, printer, "in")
    top.run()
    printed = capfd.readouterr().out
    expected = cli("analyze", air, "--json", "--beside", "initiator")
    fields = [pmt.to_python(message["fields"]) for message in messages_in(stores["messages"])]
    assert fields == [message["fields"] for message in expected.records("message")]
    first, second = messages_in(stores["exchanges"])
    assert first["distance_m"] == pytest.approx(distances_m(expected)[0], abs=0.005)
    assert second["missing"] == ["report"]
    assert "native poll  0x0001 to 0x0002" in printed and "no report" in printed
    assert analyzer.dropped() == printer.dropped() == 0
