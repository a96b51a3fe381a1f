"""Runs the Qt flowgraph's script as its user would: watch, move the sliders, watch, and close.

What the plots then hold goes to stderr.
"""

import re
import runpy
import sys

from gnuradio import blocks
from gnuradio.uwb_ranging._blocks import to_dict
from PyQt5 import Qt

SETTINGS = {"Distance (m)": 42.5, "SNR (dB)": 20, "Clock error of B (ppm)": -25}
flowgraph = runpy.run_path(sys.argv[1])


def curve(display):
    items = display.widget().listDataItems()
    return items[0].getData() if items and items[0].xData is not None else ([], [])


class watched(flowgraph["ranging_gui"]):
    def __init__(self):
        super().__init__()
        self.store = blocks.message_debug()
        self.msg_connect(self.node_a, "ranges", self.store, "store")
        self.steps = self.act()
        self.timer = Qt.QTimer()
        self.timer.timeout.connect(lambda: next(self.steps, None))
        self.timer.start(50)

    def act(self):
        yield from self.wait_for_ranges(2)
        for label in self.findChildren(Qt.QLabel):
            if label.text() in SETTINGS:
                label.parent().findChild(Qt.QDoubleSpinBox).setValue(SETTINGS[label.text()])
        yield from self.wait_for_ranges(self.store.num_messages() + 4)
        print(self.seen(), file=sys.stderr)
        self.close()

    def wait_for_ranges(self, count):
        while len(curve(self.range_display)[1]) < count:
            yield

    def seen(self):
        delays_ns, levels_db = curve(self.response_display)
        near = abs(delays_ns) < 3
        caption = self.response_display.widget().plotItem.titleLabel.text
        last = to_dict(self.store.get_message(self.store.num_messages() - 1))
        return {
            "plotted_m": tuple(curve(self.range_display)[1][[0, -1]].tolist()),
            "snr_db": float(re.search(r"SNR (\S+) dB", caption)[1]),
            "clock_offset_ppm": last["clock_offset_ppm"],
            "peak_near_mark_ns": float(delays_ns[near][levels_db[near].argmax()]),
            "strongest_ns": float(delays_ns[levels_db.argmax()]),
        }


flowgraph["main"](watched)
