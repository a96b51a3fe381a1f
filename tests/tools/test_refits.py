"""The scripts in tools/ run, and between them they refit every constant of the profiles."""

import functools
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.uwb_ranging import _core
from gnuradio.uwb_ranging.positioning import profile as locator_profile
from gnuradio.uwb_ranging.sim import profile as plan_profile
from support import ROOT, outside

ROW = re.compile(r"^(\S+) +shipped (\S+) +fitted (\S+)$", re.MULTILINE)
SIMULATED = {
    "refit_first_path": "priors pulses any_pulse hidden energy",
    "refit_quality": "nlos merit",
    "refit_locator": "stated",
    "refit_plan": "sensitivity range_error",
    "refit_arrivals": "decoding collisions timing",
    "mine_figures": "agreement",
    "first_path_figures": "frames methods other_pulses nlos_and_speed numpy_stage",
    "positioning_figures": "hall flights faults cost",
    "hprf_figures": "sensitivity configurations sharpening multipath search",
    "receiver_figures": "sensitivity timing interference disturbances narrow_radio noise",
}
REAL = {
    "refit_first_path": "chip magnitudes corners",
    "refit_quality": "chip_nlos obstacle",
    "refit_locator": "tracker climb fixes differences",
    "first_path_figures": "flat boards",
}


def start(script, *args, **environment):
    path = os.pathsep.join([*sys.path, str(ROOT / "tests")])
    command = [sys.executable, ROOT / "tools" / f"{script}.py", *args]
    environment = os.environ | {"PYTHONPATH": path} | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@functools.cache
def printed(script, parts):
    done = start(script, "--quick", "--only", *parts.split())
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows_of(script):
    texts = [printed(script, parts[script]) for parts in (SIMULATED, REAL) if script in parts]
    return {name: (float(a), float(b)) for name, a, b in ROW.findall("".join(texts))}


def receivers_constants():
    header = (ROOT / "lib/rx/toa/profile.h").read_text()
    values = {name: float(text) for name, text in re.findall(r"double (\w+) = (.*?);", header)}
    assert values == {name: getattr(_core.ToaProfile(), name) for name in values}
    return values


def constants_of(module):
    values = {}
    for name, value in vars(module).items():
        if not name.isupper() or name.startswith("_"):
            continue
        if isinstance(value, locator_profile.ErrorModel | locator_profile.TrackModel):
            values |= {f"{name}.{key}": x for key, x in value._asdict().items() if x}
        else:
            values |= value if isinstance(value, dict) else {name: value}
    return values


@pytest.mark.parametrize("script", SIMULATED)
def test_the_simulated_parts_run(script):
    sections = printed(script, SIMULATED[script]).split("== ")[1:]
    assert [section.partition(":")[0] for section in sections] == SIMULATED[script].split()
    assert all(re.search(r"\n.*\d", section) for section in sections)


@pytest.mark.parametrize(
    ("scripts", "constants"),
    [
        (["refit_first_path", "refit_quality"], receivers_constants),
        (["refit_locator"], lambda: constants_of(locator_profile)),
        (["refit_plan", "refit_arrivals"], lambda: constants_of(plan_profile)),
    ],
    ids=["receiver", "locator", "plan"],
)
def test_every_constant_is_refitted(scripts, constants):
    if set(scripts) & set(REAL):
        outside("data")
    rows = {name: row for script in scripts for name, row in rows_of(script).items()}
    assert {name: row[0] for name, row in rows.items()} == pytest.approx(constants())
    shipped, fitted = np.array(list(rows.values())).T
    assert np.isfinite(fitted).all()
    assert np.mean(shipped != fitted) > 0.25  # so little data cannot agree with them


def test_the_flats_figures_name_the_chip_and_our_own_branch():
    outside("data")
    text = printed("first_path_figures", REAL["first_path_figures"])
    obstructed_cm = dict(re.findall(r"^(.*?) +clear .* obstructed (\d+) /", text, re.MULTILINE))
    assert int(obstructed_cm["auto"]) < int(obstructed_cm["the chip"])
    assert obstructed_cm["own branch, as they are"] != obstructed_cm["auto"]


def test_missing_data_is_named():
    done = start("refit_locator", UWB_RANGING_TESTDATA="/nowhere")
    assert done.returncode == 2
    assert "UWB_RANGING_TESTDATA" in done.stderr and "Traceback" not in done.stderr


def test_the_search_finds_a_known_minimum(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    from refit import search

    def loss(c):
        return 9 * np.log(c["up"] / 7) ** 2 + 9 * np.log(c["down"] / 0.2) ** 2 - c["a_share"]

    found = search(loss, {"up": 1, "down": 1, "idle": 3, "a_share": 0.3}, quick=False)
    assert found == pytest.approx({"up": 7, "down": 0.2, "idle": 3, "a_share": 0.96}, rel=0.05)
    assert found["a_share"] < 1
