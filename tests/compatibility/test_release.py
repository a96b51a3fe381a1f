"""What was written against a release, or stored by it, works today."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from compatibility import pins
from gnuradio.uwb_ranging.security.counters import StoredCounters, counter_file
from grc_support import environment, platform
from support import ROOT

RELEASE = Path(__file__).with_name("release_0.1.0")
FLOWGRAPHS = sorted((RELEASE / "apps").glob("*.grc"))
# Processors with other vector units round the samples differently.
CLOSE = {"rel": 2e-3, "abs": 2e-4}
# The receiver takes short cuts for speed, which move an arrival by far less than its sigma, but a
# timestamp by a tick here and there. In these runs, what follows from that may move so far.
QUICKER_RUNS = ("multipath", "radio_rate", "room")
MOVED_BY_A_TICK = {
    "sigma_m": {"rel": 0.15},
    "snr_db": {"abs": 0.1},
    "clock_offset_ppm": {"abs": 0.1},
    "nlos_probability": {"abs": 0.003},
    **{key: {"abs": 0.002} for key in ("bias_m", "std_m", "rmse_m")},
    **{f"error_{key}_m": {"abs": 0.001} for key in ("median", "p95", "rmse")},
}
# Where the release was wrong, by the start of the difference. All else of those runs stays pinned.
CORRECTED = {
    # The plan took a range in any multipath to be good to 5 cm. It now draws the channel model.
    "plan": r"plan\[0\]\.bound_(median|worst)_m ",
    # The STS now shares in each arrival, which moves a timestamp by a tick here and there.
    "sp3": r"sp3\[\d\]\.(clock_offset_ppm|sigma_m|fom|distance_m|bias_m|std_m|rmse_m) ",
    # Two senders answer on one code. That is now a collision, and the genuine sender's path no
    # longer counts as an echo of the impostor's. The third exchange fails, which the summary shows.
    "listening": r"listening(\[[01]\]\.(warnings|nlos_probability) |\[[23]\]\.)",
    # One range has a first peak that may be a phantom, or may hide an earlier path. Its sigma now
    # says so, and the distance is the same.
    "multipath": r"multipath\[1\]\.(sigma_m|fom) ",
}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of the release's files, as the working folder."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def closeness(where):
    is_quicker = where.partition("[")[0] in QUICKER_RUNS
    return MOVED_BY_A_TICK.get(where.rpartition(".")[2], CLOSE) if is_quicker else CLOSE


def differences(then, now, where):
    """Records may gain keys, but neither lose nor change any."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, "absent"), f"{where}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif now != (pytest.approx(then, **closeness(where)) if isinstance(then, float) else then):
        yield f"{where} was {then}, and is {now}"


def test_a_lost_or_changed_value_is_seen():
    then = [{"a": 1.0, "b": None, "c": "ok"}]
    assert not list(differences(then, [{**then[0], "d": 2}], ""))
    assert len(list(differences(then, [{"a": 1.01, "c": "lost"}], ""))) == 3


@pytest.mark.parametrize("name", pins.RUNS)
def test_seeds_and_stored_files_give_the_same_records(cli, stored, name):
    then = pins.records((stored / "outputs" / f"{name}.jsonl").read_text())
    now = pins.records(cli(*pins.arguments(pins.RUNS[name])).stdout)
    assert then
    found = list(differences(then, now, name))
    if name in CORRECTED:
        assert found
        found = [each for each in found if not re.match(CORRECTED[name], each)]
    assert found == []


def test_a_results_folder_is_resumed_and_not_computed_again(cli, stored):
    kept, lost = sorted((stored / "results" / "points").iterdir())
    written_ns = kept.stat().st_mtime_ns
    lost.unlink()
    assert cli(*pins.arguments(pins.RUNS["study"])).status == 0
    assert lost.exists()
    assert kept.stat().st_mtime_ns == written_ns


def test_counters_go_on_where_they_were(stored, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(stored / "state"))
    saved = min((stored / "state" / "uwb-ranging").glob("*.json"))
    assert counter_file(bytes.fromhex(pins.KEY), int(saved.stem[-16:], 16)) == saved
    then = json.loads(saved.read_text())["next"]
    assert then
    assert {name: StoredCounters(saved).take(name) for name in then} == then


def test_no_public_name_is_gone(cli):
    now = pins.public_names(ROOT, lambda *command: cli(*command, "--help").stdout)
    assert sorted(set((RELEASE / "names.txt").read_text().splitlines()) - now) == []


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.stem)
def test_a_flowgraph_opens_whole(path):
    flowgraph = platform().make_flow_graph(str(path))
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.get_error_messages() == []
    assert not any(block.is_dummy_block for block in flowgraph.blocks)
    assert len(flowgraph.connections) == len(platform().parse_flow_graph(str(path))["connections"])


def printed(script, *arguments):
    command = [sys.executable, "-B", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.parametrize("name", pins.SCRIPTS)
def test_a_script_prints_what_it_did(stored, name):
    then = (stored / "outputs" / f"{name}.txt").read_text()
    assert numbers(then)
    assert numbers(printed(f"apps/{name}.py")) == pytest.approx(numbers(then), abs=0.011)


def test_the_decoders_script_reads_a_stored_recording(stored):
    output = printed("apps/decode_recording.py", "--file", "pair.sigmf-meta", "--code", 3)
    assert output.startswith("frame 4188")


def test_a_flowgraph_compiles_and_runs(stored):
    command = [sys.executable, shutil.which("grcc"), "-o", stored, "apps/loopback_stages.grc"]
    subprocess.run(command, env=environment(stored), check=True)
    assert printed("loopback_stages.py").startswith("range 10.0")
