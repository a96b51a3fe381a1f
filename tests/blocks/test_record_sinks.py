"""The blocks that show records: `printer`, `range_to_float` and the Qt displays."""

import math
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging._blocks import to_message
from gnuradio.uwb_ranging.errors import InputError

ENDS = {"type": "range", "tag_id": 1, "anchor_id": 2, "time_s": 0.0}
GOOD = ENDS | {"status": "ok", "distance_m": 12.5, "sigma_m": 0.25}
FAILED = ENDS | {"status": "no_response"}
FRAME = {"data": b"\x02\xab", "fcs_ok": True, "snr_db": 3.0}
MARK = {"kind": "mark", "time": (0, 0.0)}
MALFORMED = [pmt.PMT_T, {}, GOOD | {"distance_m": "far"}]


def feed(block, port, messages, sink=None):
    """Run `block` until it has handled the messages and an upstream block's notice of its end."""
    top = gr.top_block()
    upstream = uwb_ranging.first_path()
    top.msg_connect(upstream, "out", block, port)
    if sink:
        top.connect(block, sink)
    top.start()
    time.sleep(0.05)
    for message in messages:
        block._post(pmt.intern(port), to_message(message) if isinstance(message, dict) else message)
    upstream._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top.wait()


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({}, [12.5, 12.5]),
        ({"key": "sigma_m"}, [0.25, 0.25]),
        ({"keep_failed": True}, [12.5, math.nan, 12.5]),
    ],
)
def test_ranges_become_floats(options, values):
    block, sink = uwb_ranging.range_to_float(**options), blocks.vector_sink_f()
    feed(block, "ranges", [GOOD, MARK, FAILED, pmt.PMT_T, {}, GOOD], sink)
    np.testing.assert_array_equal(sink.data(), values)
    assert block.dropped() == 2


def test_no_float_is_lost_when_the_source_ends():
    block, sink = uwb_ranging.range_to_float(), blocks.vector_sink_f()
    block.set_max_noutput_items(7)
    feed(block, "ranges", [GOOD | {"distance_m": float(n)} for n in range(500)], sink)
    assert list(sink.data()) == list(range(500))


@pytest.mark.parametrize(
    ("record", "line"),
    [
        (GOOD, "range 12.500 m  sigma 0.250 m  tag 1  anchor 2"),
        (
            GOOD | {"warnings": ["nlos"]},
            "range 12.500 m  sigma 0.250 m  tag 1  anchor 2  warning: nlos",
        ),
        (FAILED, "range failed: no_response  tag 1  anchor 2"),
        (FAILED | {"anchor_id": "\x1b[2J"}, r"range failed: no_response  tag 1  anchor \x1b[2J"),
        ({"type": "position", "status": "mirror", "tag_id": 1}, "position failed: mirror  tag 1"),
        ({"status": "bad_phr"}, "frame failed: bad_phr"),
        (
            FRAME | {"rmarker_time": (1_700_000_000, 1 - 1e-13)},
            "frame 02ab  FCS good  SNR 3.0 dB  RMARKER 1700000001.000000000000 s",
        ),
        (
            FRAME | {"rmarker_time": (0, 0.5), "sts_ok": False},
            "frame 02ab  FCS good  SNR 3.0 dB  STS bad",
        ),
    ],
)
def test_a_record_is_printed_after_malformed_ones(record, line, capsys):
    block = uwb_ranging.printer()
    feed(block, "in", [*MALFORMED, MARK, record])
    assert capsys.readouterr().out == line + "\n"
    assert block.dropped() == len(MALFORMED)


@pytest.mark.parametrize("name", ["range_display", "response_display"])
def test_a_display_outside_qt_says_what_it_needs(name):
    with pytest.raises(InputError, match="QT GUI"):
        getattr(uwb_ranging, name)()


ODD_RECORDS = """
import math, numpy as np
from PyQt5 import Qt, QtTest
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging._blocks import to_message

application = Qt.QApplication([])
good = {"time_s": 1.7e9, "anchor_id": 2, "distance_m": 3.0, "sigma_m": 0.1}
frame = {"cir": np.ones(64, np.complex64), "first_path_index": 0.5, "tap_s": 1e-9, "snr_db": 1.0,
         "noise_power": 1.0, "sigma_s": 1e-9, "mode": uwb_ranging.PhyMode()}
for display, records in (
    (uwb_ranging.range_display(), [good | {"status": "<b>"}, good, good | {"anchor_id": 3},
                                   good | {"time_s": 0.0}, good | {"sigma_m": math.inf}, {}]),
    (uwb_ranging.response_display(), [frame, frame | {"energy": True}, {"status": "bad_phr"},
                                      frame | {"noise_power": 0.0}, frame | {"tap_s": -1.0}]),
):
    display.widget().show()
    for record in records:
        display._handle(to_message(record))
        QtTest.QTest.qWait(120)
    print(display.dropped())
"""


def test_displays_draw_odd_records_and_drop_malformed_ones(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    done = subprocess.run([sys.executable, "-c", ODD_RECORDS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert [line for line in done.stdout.splitlines() if line.isdigit()] == ["2", "2"]
