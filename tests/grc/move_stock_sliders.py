"""Runs stock_channel_ranging.py, and prints a range from before and after moving two sliders."""

import runpy
import sys

from gnuradio import blocks
from gnuradio.uwb_ranging._blocks import to_dict
from PyQt5 import Qt

flowgraph = runpy.run_path(sys.argv[1])


class watched(flowgraph["stock_channel_ranging"]):
    def __init__(self):
        super().__init__()
        self.store = blocks.message_debug()
        self.msg_connect(self.initiator, "ranges", self.store, "store")
        self.steps = self.act()
        self.timer = Qt.QTimer()
        self.timer.timeout.connect(lambda: next(self.steps, None))
        self.timer.start(50)

    def act(self):
        yield from self.print_range(0)
        self._distance_win.findChild(Qt.QDoubleSpinBox).setValue(30)
        self._noise_win.findChild(Qt.QDoubleSpinBox).setValue(0.2)
        yield from self.print_range(self.store.num_messages() + 2)
        self.close()

    def print_range(self, number):
        while self.store.num_messages() <= number:
            yield
        record = to_dict(self.store.get_message(number))
        print({key: record[key] for key in ("distance_m", "snr_db")})


flowgraph["main"](watched)
