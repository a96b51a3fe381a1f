"""The flowgraphs in apps/: compiled with grcc, and run as a user would run them."""

import ast
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import gr
from grc_support import APPS, environment, platform, script
from support import ROOT, outside

FLOWGRAPHS = sorted(APPS.glob("*.grc"))
each_flowgraph = pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.stem)
LINKS = ("loopback_ranging", "loopback_stages", "private_ranging", "python_first_path")
LINKS += ("fira_ranging",)
# test_radio_flowgraphs.py runs these.
RADIOS = ("soapy_transceiver", "uhd_initiator", "uhd_responder")
PLOTTED_RADIOS = ("radio_initiator", "radio_responder", "radio_listener")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *FLOWGRAPHS]
    subprocess.run(command, env=environment(folder), check=True)
    return folder


@pytest.fixture
def run(compiled, tmp_path):
    """Runs what grcc wrote, in an empty folder."""

    def run_script(name, *arguments):
        command = [sys.executable, compiled / f"{name}.py", *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 60}
        return subprocess.run(command, cwd=tmp_path, check=False, **options)

    return run_script


def distances_m(output):
    return [float(text) for text in re.findall(r"^range (\S+) m", output, re.MULTILINE)]


def test_every_flowgraph_is_run_by_a_test():
    others = ("decode_recording", "positioning", "ranging_gui", "stock_channel_ranging")
    others += ("live_map",)
    others += ("stage_tour",)  # test_stage_tour.py
    assert {path.stem for path in FLOWGRAPHS} == {*LINKS, *RADIOS, *PLOTTED_RADIOS, *others}


@each_flowgraph
def test_grc_knows_every_block_parameter_and_connection(path):
    """grcc leaves out what it does not know, and still succeeds."""
    saved = yaml.safe_load(path.read_text())
    flowgraph = platform().make_flow_graph(str(path))
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.get_error_messages() == []
    assert len(flowgraph.connections) == len(saved["connections"])
    for block in saved["blocks"]:
        loaded = flowgraph.get_block(block["name"])
        assert not loaded.is_dummy_block
        if block["id"].startswith("uwb_ranging"):
            assert set(block["parameters"]) <= set(loaded.params)


def statements(path):
    """Without formatting, and sorted, because GRC keeps its connections in a set."""
    return sorted(ast.unparse(ast.parse(path.read_text())).splitlines())


def test_the_committed_scripts_are_current(compiled):
    names = sorted(path.name for path in compiled.glob("*.py"))
    assert names == sorted(path.name for path in APPS.glob("*.py"))
    if f"GNU Radio version: {gr.version()}\n" not in (APPS / "loopback_ranging.py").read_text():
        pytest.skip("another version of GRC wrote them")
    for name in names:
        assert statements(APPS / name) == statements(compiled / name), "scripts/update-flowgraphs"


def test_nothing_names_a_folder_of_the_machine_that_made_it():
    for path in (*FLOWGRAPHS, *APPS.glob("*.py")):
        text = path.read_text().removeprefix("#!/usr/bin/env")
        assert str(ROOT) not in text
        assert not re.search(r"/(home|root|tmp|usr)/", text), path


@pytest.mark.parametrize("name", LINKS)
def test_a_link_prints_its_ranges_and_ends(run, name, tmp_path):
    done = run(name, "--distance", 23.4, "--count", 4)
    assert (done.returncode, done.stderr) == (0, "")
    assert distances_m(done.stdout) == pytest.approx([23.4] * 4, abs=0.02)
    assert list(tmp_path.iterdir()) == []


def test_the_stages_give_what_the_whole_blocks_give(run):
    outputs = {run(name, "--snr-db", -5).stdout for name in ("loopback_ranging", "loopback_stages")}
    assert len(outputs) == 1
    assert len(set(distances_m(outputs.pop()))) > 5


def test_private_ranging_changes_its_codes(run):
    assert len(set(re.findall(r"codes (\d+ and \d+)", run("private_ranging").stdout))) > 3


def test_the_python_stage_has_ten_lines():
    assert len([*filter(None, (APPS / "python_first_path_stage.py").read_text().split("\n"))]) == 10


def test_positioning_finds_the_tag(run):
    done = run("positioning", "--x", 7.5, "--y", 2.25, "--rounds", 3)
    places = re.findall(r"^position \((.*)\) m", done.stdout, re.MULTILINE)
    assert done.returncode == 0
    assert [ast.literal_eval(place) for place in places] == [
        pytest.approx((7.5, 2.25, 1.0), abs=0.02)
    ] * 3


def test_the_decoder_reads_a_real_chips_frame(run):
    done = run(
        "decode_recording", "--file", outside("data/iq/dw1000_frame.sigmf-meta"), "--code", 11
    )
    assert done.stdout.startswith("frame 618873f2f002000100004044  FCS good")


def test_the_decoder_times_frames_as_decode_does(run, cli, tmp_path):
    air = tmp_path / "air.sigmf-data"
    assert cli("simulate", "--preamble", 64, "--count", 2, "--record", air).status == 0
    frames = cli("decode", air, "--json").records("frame")
    lines = re.findall(
        r"frame (\w+) .* RMARKER (\S+) s", run("decode_recording", "--file", air).stdout
    )
    assert len(frames) >= 4
    assert [psdu for psdu, _ in lines] == [frame["psdu"] for frame in frames]
    assert [float(time) for _, time in lines] == pytest.approx(
        [frame["rmarker_s"] for frame in frames], abs=5e-12
    )


@pytest.mark.parametrize(
    ("name", "request_"),
    [("decode_recording", "--file"), *((name, "--tx-gain") for name in RADIOS)],
)
def test_a_flowgraph_asks_for_what_has_no_default(run, name, request_):
    """The radios' scripts end here, before they look for a device."""
    done = run(name)
    assert done.returncode == 1
    assert request_ in done.stderr
    assert "Traceback" not in done.stderr


def test_ctrl_c_ends_an_endless_run():
    command = script("loopback_ranging", "--count", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert distances_m(process.stdout.readline()) == [pytest.approx(10, abs=0.02)]
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 0


def test_the_qt_window_follows_its_sliders(compiled, tmp_path):
    user = Path(__file__).with_name("move_sliders.py")
    command = ["xvfb-run", "-a", "timeout", "90", sys.executable, user, compiled / "ranging_gui.py"]
    options = {"capture_output": True, "text": True, "env": environment(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, check=False, **options)
    assert done.returncode == 0, done.stderr
    printed_m = distances_m(done.stdout)
    assert (printed_m[0], printed_m[-1]) == pytest.approx((10, 42.5), abs=0.02)
    seen = ast.literal_eval(done.stderr.splitlines()[-1])
    assert seen["plotted_m"] == pytest.approx((10, 42.5), abs=0.02)
    assert seen["snr_db"] == pytest.approx(20, abs=1)
    assert seen["clock_offset_ppm"] == pytest.approx(-25, abs=0.5)
    # The mark is on the first path, and the flowgraph's strongest echo is 12 ns after it.
    assert seen["peak_near_mark_ns"] == pytest.approx(0, abs=0.3)
    assert seen["strongest_ns"] == pytest.approx(12, abs=0.3)


def test_the_stock_channel_follows_its_sliders(compiled, tmp_path):
    user = Path(__file__).with_name("move_stock_sliders.py")
    command = [sys.executable, user, compiled / "stock_channel_ranging.py"]
    variables = environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen"}
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True, timeout=90)
    before, after = map(ast.literal_eval, printed.splitlines()[-2:])
    assert (before["distance_m"], after["distance_m"]) == pytest.approx((9.906, 30.018), abs=0.03)
    assert before["snr_db"] - after["snr_db"] == pytest.approx(6, abs=1)


WATCH_THE_MAP = """
import runpy, sys
from PyQt5 import Qt
flowgraph = runpy.run_path(sys.argv.pop(1))
class watched(flowgraph["live_map"]):
    def __init__(self, **options):
        super().__init__(**options)
        self.timer = Qt.QTimer(timeout=self.look)
        self.timer.start(50)
    def look(self):
        tags = self.findChild(Qt.QTableView).model()
        if tags.rowCount():
            print(tags.index(0, 2).data())
            self.close()
flowgraph["main"](watched)
"""


def test_the_live_map_shows_a_boards_log(compiled, tmp_path):
    log = "--file", outside("cases/dwm1001_lec.txt")
    command = [sys.executable, "-c", WATCH_THE_MAP, compiled / "live_map.py", *log]
    screen = environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, env=screen, capture_output=True, text=True, timeout=60)
    assert done.stdout.splitlines()[-1:] == ["3.0, 2.0"], done.stderr
