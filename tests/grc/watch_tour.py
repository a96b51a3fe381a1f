"""Runs the tour's script, moves its controls, and prints what reaches each plot."""

import json
import runpy
import sys

import numpy as np
import pmt
from gnuradio import blocks
from gnuradio.uwb_ranging._blocks import to_dict
from PyQt5 import Qt

PLOTS = ("1", "2", "3", "air", "4", "5")
flowgraph = runpy.run_path(sys.argv[1])


class watched(flowgraph["canvas"]):
    def __init__(self):
        super().__init__()
        self.stores = {name: blocks.message_debug() for name in PLOTS}
        for name, store in self.stores.items():
            self.msg_connect(getattr(self, f"probe_{name}"), "out", store, "store")
        self.steps, self.timer = self.act(), Qt.QTimer()
        self.timer.timeout.connect(lambda: next(self.steps, None))
        self.timer.start(50)

    def act(self):
        for snr_db, method in ((0, "peak"), (20, "auto")):
            self.findChild(Qt.QComboBox).setCurrentText(method)
            self.findChild(Qt.QDoubleSpinBox).setValue(snr_db)
            wanted = self.stores["air"].num_messages() + 2
            while min(store.num_messages() for store in self.stores.values()) < wanted:
                yield
            # One write, or a line of the printer could come before the line end.
            sys.stdout.write(json.dumps({name: self.seen(name) for name in PLOTS}) + "\n")
        self.close()

    def seen(self, name):
        pdu = to_dict(self.stores[name].get_message(self.stores[name].num_messages() - 1))
        return {
            "values": np.real(pdu["data"]).tolist(),
            "points": getattr(self, f"plot_{name}").nsamps(),
            "tags": [pmt.to_python(tag)[:2] for tag in pdu.get("tags", [])],
        }


flowgraph["main"](watched)
