import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from block_support import through
from gnuradio import uwb_ranging
from grc_support import environment

RAMP = np.int8([0, 1, 2, 3, -9, 5, 6, 7])


def shown(frame, *arguments, **settings):
    block = uwb_ranging.probe(*arguments, **settings)
    pdus = through([block], [frame])
    assert all(each["data"].dtype == np.complex64 for each in pdus)
    return [each["data"].tolist() for each in pdus], block.dropped()


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.int8([1, 0, -1]), [1, 0, -1]),
        (b"\x00\xff", [0, 255]),
        (np.complex64([1j]), [1j]),
        ([9, 10], [9, 10]),
        (317.25, [317.25]),
        (True, [1]),
        ((2, 0.5), [2.5]),
    ],
)
def test_any_number_or_vector_becomes_a_complex_pdu(value, expected):
    assert shown({"mine": value}, "mine") == ([expected], 0)


@pytest.mark.parametrize(
    ("keys", "settings", "expected"),
    [
        ({}, {}, RAMP.tolist()),
        ({}, {"start": 2.0, "count": 3}, [2, 3, -9]),
        ({}, {"start": -2}, [6, 7]),
        ({}, {"start": -100}, RAMP.tolist()),
        ({}, {"start": 6, "count": 100}, [6, 7]),
        ({}, {"start": -1, "count": 2, "from_landmark": True, "magnitude": True}, [3, 9]),
        ({"rmarker_chip": 6}, {"start": -1, "from_landmark": True}, [5, 6, 7]),
        ({"rmarker_chip": 1}, {"start": -3, "count": 5, "from_landmark": True}, [0, 1, 2]),
    ],
)
def test_it_zooms(keys, settings, expected):
    assert shown({"data": RAMP, **keys}, **settings) == ([expected], 0)


def test_a_number_is_repeated_to_fill_the_count():
    assert shown({"snr_db": 4.5}, "snr_db", count=16) == ([[4.5] * 16], 0)


def test_the_first_path_is_tagged_once_it_is_known():
    frames = [{"cir": RAMP}, {"cir": RAMP, "first_path_index": 2.8}]
    before, after = through([uwb_ranging.probe("cir", start=1)], frames)
    assert "tags" not in before
    assert [pmt.to_python(tag) for tag in after["tags"]] == [(2, "first path", 3)]


@pytest.mark.parametrize(
    "frame", [{"kind": "mark"}, {"status": "bad_phr", "data": RAMP}, {"data": b""}]
)
def test_marks_failures_and_empty_vectors_give_nothing(frame):
    assert shown(frame) == ([], 0)


@pytest.mark.parametrize(
    "frame", [{}, {"x": "text"}, {"x": [1.0, np.nan]}, {"x": [1.0, 1e300]}, {"x": 1}]
)
def test_what_no_sink_could_plot_is_counted(frame):
    assert shown(frame, "x", start=1) == ([], 1)


@pytest.mark.parametrize("settings", [{"key": ""}, {"start": 0.5}, {"count": -1}, {"count": "all"}])
def test_a_bad_setting_is_refused(settings):
    with pytest.raises(ValueError, match="probe"):
        uwb_ranging.probe(**settings)


def test_the_stock_sinks_plot_every_stage(tmp_path):
    program = Path(__file__).with_name("plot_in_stock_sinks.py")
    variables = environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen"}
    variables["PYTHONPATH"] += f":{program.parents[1]}"
    done = subprocess.run(
        [sys.executable, program], env=variables, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert "error" not in done.stdout + done.stderr
    seen = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(seen) == 7
    for each in seen:
        assert each["points"] == each["length"], each
        assert each["number"] == pytest.approx(each["first"], abs=1e-3), each
        if each["length"] > 1:
            assert min(each["time_pixels"], each["frequency_pixels"]) > 200, each
