import contextlib
import csv
import functools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from gnuradio.uwb_ranging.cli.options.study_options import options, prepare
from gnuradio.uwb_ranging.io.documents import read_toml
from gnuradio.uwb_ranging.sweep import cluster
from gnuradio.uwb_ranging.sweep.study import kind_of, parse_study
from support import COMMAND, ROOT, run_process

STUDY = """
trials = 52
seed = 7
method = ["peak", "mine.py:find"]
snr_db = 6
channel_model = "cm1"
preamble = 32
data_rate = "6.8M"
"""
# Where HANG names a file, the method makes it and hangs, so that a test can act within a batch.
METHOD = """
import os, pathlib, time
import numpy as np

def find(cir):
    print("not a record")
    if "HANG" in os.environ:
        pathlib.Path(os.environ["HANG"]).touch()
        time.sleep(300)
    return np.argmax(np.abs(cir) > 0.4 * np.abs(cir).max())
"""
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def write_study(folder, text=STUDY):
    (folder / "mine.py").write_text(METHOD)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def parsed(path):
    return parse_study(read_toml(path), "", path.parent, options(), prepare)


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def wait_for(path):
    deadline = time.monotonic() + 200
    while not path.exists():
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.05)


@pytest.fixture
def start():
    """Starts processes, and ends them and their children after the test."""
    with contextlib.ExitStack() as stack:

        def end(process):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        def run(*command, **options):
            process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
            stack.callback(end, stack.enter_context(process))
            return process

        yield run


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The study's output and results on one local worker."""
    folder = tmp_path_factory.mktemp("sweep")
    done = run_process("sweep", write_study(folder), "-o", folder / "out", "--workers", 1, "--json")
    assert done.status == 0, done.stderr
    return done, folder / "out"


@pytest.fixture
def finished(reference, tmp_path):
    return shutil.copytree(reference[1], tmp_path / "out")


def test_records_table_and_plot(reference):
    done, folder = reference
    peak, mine = points = done.records("point")
    assert [(p["method"], p["trials"]) for p in points] == [("peak", 52), ("mine.py:find", 52)]
    assert peak["crb_m"] < mine["rmse_m"] < peak["rmse_m"]
    assert all(p["rmse_low_m"] < p["rmse_m"] < p["rmse_high_m"] for p in points)
    rows = list(csv.DictReader((folder / "points.csv").read_text().splitlines()))
    assert [float(row["bias_m"]) for row in rows] == [point["bias_m"] for point in points]
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "104/104" in done.stderr


@pytest.fixture
def scheduler(tmp_path, start):
    """Started as users start one, with nothing said about where this module is."""
    file = tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    bare = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def dask(*arguments, **variables):
        command = sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", file
        return start(*command, env=bare | variables, cwd=tmp_path)

    process = dask("scheduler", "--port", 0)
    wait_for(file)
    time.sleep(0.2)  # Dask writes that file in place
    return SimpleNamespace(
        process=process,
        address=json.loads(file.read_text())["address"],
        add_worker=functools.partial(dask, "worker", "--no-nanny", "--nthreads", 1),
    )


def test_a_cluster_gives_the_same_numbers_also_when_a_worker_is_killed(
    reference, tmp_path, start, scheduler
):
    command = "sweep", write_study(tmp_path), "--scheduler", scheduler.address, "--json", "-o"
    victim = scheduler.add_worker(HANG=str(tmp_path / "hung"))
    sweep = start(*COMMAND, *command, tmp_path / "killed", **PIPES)
    wait_for(tmp_path / "hung")
    (tmp_path / "mine.py").unlink()  # the other worker has only what the client sends
    scheduler.add_worker()
    victim.kill()
    assert sweep.communicate(timeout=200)[0] == reference[0].stdout
    assert contents(tmp_path / "killed") == contents(reference[1])

    scheduler.add_worker()
    write_study(tmp_path)
    assert run_process(*command, tmp_path / "two").stdout == reference[0].stdout


def test_a_scheduler_without_workers_and_its_loss_are_explained(tmp_path, start, scheduler):
    command = "sweep", write_study(tmp_path), "-o", tmp_path / "out"
    sweep = start(*COMMAND, *command, "--scheduler", scheduler.address, **PIPES)
    assert "no workers" in sweep.stderr.readline()
    scheduler.process.kill()
    stderr = sweep.stderr.read()
    assert sweep.wait() == 2 and "the scheduler has gone" in stderr and "Traceback" not in stderr


def test_a_worker_of_another_release_refuses(monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(ImportError, match="not 99"):
        cluster._portable_task(prepare)()


def test_an_interrupted_study_resumes_to_the_same_numbers(reference, tmp_path, start):
    out = tmp_path / "out"
    command = "sweep", write_study(tmp_path), "-o", out, "--json", "--workers"
    sweep = start(*COMMAND, *command, 1, env=os.environ | {"HANG": str(tmp_path / "hung")}, **PIPES)
    wait_for(out / "points" / "0000.json")
    os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
    _, stderr = sweep.communicate(timeout=100)
    assert sweep.returncode == 130 and "resumes" in stderr and "Traceback" not in stderr
    assert sorted(contents(out)) == ["points/0000.json", "study.json"]

    first = (out / "points" / "0000.json").stat()
    assert run_process(*command, 2).stdout == reference[0].stdout
    assert contents(out) == contents(reference[1])
    assert (out / "points" / "0000.json").stat().st_ino == first.st_ino


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_finished_study_needs_no_workers_and_replaces_nothing(cli, finished, closed_port):
    (finished / "points.csv").write_text("my notes")
    before = contents(finished)
    done = cli("sweep", write_study(finished.parent), "-o", finished, "--scheduler", closed_port)
    assert done.status == 0 and "mine.py:find" in done.stdout
    assert contents(finished) == before


def test_a_finished_study_is_drawn_in_further_formats(cli, finished):
    done = cli(
        "sweep", write_study(finished.parent), "-o", finished, "--format=pdf", "--format=SVG"
    )
    assert done.status == 0
    for name, label in (("plot", "RMS error"), ("cdf", "absolute error")):
        assert (finished / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        drawing = (finished / f"{name}.svg").read_text()
        assert "<svg" in drawing and label in drawing and "mine.py:find" in drawing


def test_a_worker_gets_the_files_that_a_study_names(tmp_path, start, scheduler, cli):
    source = (ROOT / "apps/protocols/two_replies.py").read_text()
    (tmp_path / "own.py").write_text(source)
    shutil.copy(ROOT / "tests/compatibility/release_0.1.0/calibration.json", tmp_path)
    text = "trials = 2\npreamble = 64\nprotocol = 'own.py:two-replies'\n"
    study = write_study(tmp_path, text + "calibration = ['none', 'calibration.json']")
    command = "sweep", study, "-o", tmp_path / "out", "--json"
    sweep = start(*COMMAND, *command, "--scheduler", scheduler.address, **PIPES)
    wait_for(tmp_path / "out" / "study.json")
    for name in ("own.py", "calibration.json"):
        (tmp_path / name).rename(tmp_path / f"{name}.away")
    scheduler.add_worker()
    plain, calibrated, _ = map(json.loads, sweep.communicate(timeout=200)[0].splitlines())
    assert plain["protocol"] == "own.py:two-replies" and plain["rmse_m"] < 0.02
    assert calibrated["calibration"] == "calibration.json" and abs(calibrated["bias_m"]) > 0.1

    (tmp_path / "calibration.json.away").rename(tmp_path / "calibration.json")
    (tmp_path / "own.py").write_text(source + "# changed")
    assert "differ in files" in cli(*command).stderr


def test_an_unreachable_scheduler_costs_no_results(cli, finished, closed_port):
    before, study = contents(finished), write_study(finished.parent)
    done = cli("sweep", study, "-o", finished, "--scheduler", closed_port, "--force")
    assert done.status == 2 and f"no Dask scheduler answers at {closed_port}" in done.stderr
    assert contents(finished) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("study.toml", "seed = 7", "seed = 8", "differ in seed"),
        ("study.toml", "snr_db = 6", "snr_db = [6, 7]", "differ in snr_db"),
        ("mine.py", "0.4", "0.5", "differ in method_files"),
        ("out/study.json", '"version": 1', '"version": 2', "other than version 1"),
        ("out/study.json", "{", "", "no study.json"),
    ],
)
def test_other_results_are_refused(cli, finished, file, old, new, cause):
    study, changed = write_study(finished.parent), finished.parent / file
    changed.write_text(changed.read_text().replace(old, new))
    before = contents(finished)
    done = cli("sweep", study, "-o", finished)
    assert done.status == 2 and cause in done.stderr and "--force" in done.stderr
    assert contents(finished) == before


def test_a_damaged_point_is_not_trusted(cli, finished, closed_port):
    shutil.copy(finished / "points" / "0000.json", finished / "points" / "0001.json")
    done = cli("sweep", write_study(finished.parent), "-o", finished, "--scheduler", closed_port)
    assert "no Dask scheduler" in done.stderr


def test_force_starts_afresh_and_no_range_is_status_1(finished):
    (finished / "notes.txt").write_text("mine")
    (finished / "plot.svg").write_text("of the discarded results")
    study = write_study(finished.parent, "trials = 2\nsnr_db = -40\npreamble = 16")
    done = run_process("sweep", study, "-o", finished, "--force", "--json")
    (point,) = done.records("point")
    assert (done.status, point["ranges"], point["rmse_m"]) == (1, 0, None)
    expected = ["cdf.png", "notes.txt", "plot.png", "points.csv", "points/0000.json", "study.json"]
    assert sorted(contents(finished)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr = 3", "did you mean snr_db"),
        ("snr_db = []", "snr_db must list"),
        ("snr_db = [1, nan]", "finite"),
        ("snr_db = [1, 1.0]", "twice"),
        ("snr_db = {from = 0, to = 5, step = 0}", "snr_db needs a step"),
        ("snr_db = {from = 0, to = 5, step = 1e-300}", "snr_db needs a step"),
        ("snr_db = {from = 0, to = 99, step = 1}\nloss = {from = 0, to = 1, step = 0.01}", "10100"),
        ("trials = 1e9", "trials must be at most"),
        ("trials = 0", "trials must be at least 1"),
        ("version = 2", "reads up to 1"),
        ("protocol = 'xx'", "tw, sds, ds"),
        ("preamble = [64, 65]", "preamble = 65"),
        ("code = 9\nreceiver = ['coherent', 'noncoherent']", "length-31"),
        ("preamble = [64, 4096]\nresponder_reply_us = 3000", "shortest reply"),
        ("method = 'absent.py:find'", "absent.py is not a file"),
        ("method = 'mine.py:other'", "no function 'other'"),
        ("calibration = 'absent.json'", "absent.json is not a file"),
        ("protocol = 'mine.py:other'", "registers no native protocol 'other'"),
        ("echo = ['8:3', '8']", "--echo: '8' does not have the form NS:DB"),
        ("echo = [true]", "must have the form NS:DB"),
        ("clip = [20, 900]", "clip = 900"),
        ("retries = 1.5", "whole number"),
        ("ppm = '1,2'\nclock_offset_ppm = 3", "give one of them"),
        ("record = 'air.cf32'", "unknown key"),
        ("snr_db = 1\n[plot]\nx = 'loss'", "plot.x"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(cli, tmp_path, text, cause):
    done = cli("sweep", write_study(tmp_path, text), "-o", tmp_path / "out")
    assert done.status == 2 and cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_spellings_of_one_study_agree(tmp_path):
    texts = (
        "snr_db = [0, 0.1, 0.2, 0.3]\nchannel_model = 'cm1'\ndata_rate = '6.8M'",
        "Channel-Model = ['CM1']\nSNR_dB = {from = -0.0, to = 0.3, step = 0.1}\ndata_rate = '6.8m'",
    )
    plain, other = (parsed(write_study(tmp_path, t)) for t in texts)
    assert repr(plain) == repr(other)


def test_the_shipped_studies_are_valid():
    paths = (ROOT / "apps" / "studies").glob("*.toml")
    studies = [parsed(path) for path in paths if kind_of(read_toml(path), "") == "ranging"]
    assert len(studies) == 5 and all(study.varied for study in studies)
