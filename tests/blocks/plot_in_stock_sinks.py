"""Probes each stage into the real Qt sinks, and prints what they then show."""

import json
import re
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu, qtgui, uwb_ranging
from gnuradio.fft import window
from gnuradio.uwb_ranging._blocks import to_message
from PyQt5 import Qt, sip
from stage_support import heard, sent

application = Qt.QApplication([])
(RECEIVED,), SENT = heard(echoes=[(12, 6)]), sent()
CASES = [
    (SENT["shr_framer"], "shr"),
    (SENT["preamble_spreader"], "data"),
    (SENT["pulse_shaper"], "data"),
    *((RECEIVED, key) for key in ("sync", "cir", "phr", "first_path_index")),
]


def widget(sink):
    return sip.wrapinstance(sink.qwidget(), Qt.QWidget)


def trace_pixels(sink):
    """Of the first line, which is blue."""
    image = widget(sink).grab().toImage().convertToFormat(Qt.QImage.Format_RGBA8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)
    return int(np.sum((pixels[:, 2] > 200) & (pixels[:, :2].max(axis=1) < 120)))


def number(sink):
    texts = " ".join(label.text() for label in widget(sink).findChildren(Qt.QLabel))
    found = re.search(r"-?\d+\.\d+", texts)
    return found and float(found[0])


def plot(frame, key):
    top, whole, first = gr.top_block(), uwb_ranging.probe(key), uwb_ranging.probe(key, count=16)
    in_time = qtgui.time_sink_c(1024, 1e9, key, 0, None)
    in_frequency = qtgui.freq_sink_c(1024, window.WIN_HANN, 0, 1e9, key, 0, None)
    as_number = qtgui.number_sink(gr.sizeof_float, 0, qtgui.NUM_GRAPH_NONE, 1, None)
    stream = pdu.pdu_to_stream_c(pdu.EARLY_BURST_APPEND, 64)
    top.msg_connect(first, "out", stream, "pdus")
    top.connect(stream, blocks.complex_to_real(), as_number)
    in_time.enable_autoscale(True)
    for sink in (in_time, in_frequency):
        top.msg_connect(whole, "out", sink, "in")
        sink.disable_legend()
    for sink in (in_time, in_frequency, as_number):
        sink.set_update_time(0)
        widget(sink).resize(500, 300)
        widget(sink).show()
    application.processEvents()
    blank = trace_pixels(in_frequency)
    top.start()
    for message in ({"kind": "mark"}, {"status": "bad_phr"}, frame):
        for block in (whole, first):
            block._post(pmt.intern("in"), to_message(message))
    values = np.atleast_1d(frame[key])
    # A sink that never shows it ends this by the test's time limit.
    while (
        in_time.nsamps() != len(values)
        or number(as_number) is None
        or (len(values) > 1 and trace_pixels(in_frequency) == blank)
    ):
        application.processEvents()
        time.sleep(0.01)
    top.stop()
    top.wait()
    application.processEvents()
    return {
        "key": key,
        "length": len(values),
        "first": float(values[0].real),
        "points": in_time.nsamps(),
        "number": number(as_number),
        "time_pixels": trace_pixels(in_time),
        "frequency_pixels": trace_pixels(in_frequency),
    }


for case in CASES:
    print(json.dumps(plot(*case)), flush=True)
