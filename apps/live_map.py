#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: UWB Live Map
# Description: Shows the tags of a log, or of a board's serial port, on a map.
# GNU Radio version: 3.10.5.1

from packaging.version import Version as StrictVersion

if __name__ == "__main__":
    import ctypes
    import sys

    if sys.platform.startswith("linux"):
        try:
            x11 = ctypes.cdll.LoadLibrary("libX11.so")
            x11.XInitThreads()
        except:
            print("Warning: failed to XInitThreads()")

from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from PyQt5 import Qt
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.script_errors import explain_errors

explain_errors(__name__)


from gnuradio import qtgui


class live_map(gr.top_block, Qt.QWidget):
    def __init__(self, file="/dev/ttyACM0", anchors="", scenario="", height=1):
        gr.top_block.__init__(self, "UWB Live Map", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("UWB Live Map")
        qtgui.util.check_set_qss()
        try:
            self.setWindowIcon(Qt.QIcon.fromTheme("gnuradio-grc"))
        except:
            pass
        self.top_scroll_layout = Qt.QVBoxLayout()
        self.setLayout(self.top_scroll_layout)
        self.top_scroll = Qt.QScrollArea()
        self.top_scroll.setFrameStyle(Qt.QFrame.NoFrame)
        self.top_scroll_layout.addWidget(self.top_scroll)
        self.top_scroll.setWidgetResizable(True)
        self.top_widget = Qt.QWidget()
        self.top_scroll.setWidget(self.top_widget)
        self.top_layout = Qt.QVBoxLayout(self.top_widget)
        self.top_grid_layout = Qt.QGridLayout()
        self.top_layout.addLayout(self.top_grid_layout)

        self.settings = Qt.QSettings("GNU Radio", "live_map")

        try:
            if StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
                self.restoreGeometry(self.settings.value("geometry").toByteArray())
            else:
                self.restoreGeometry(self.settings.value("geometry"))
        except:
            pass

        ##################################################
        # Parameters
        ##################################################
        self.file = file
        self.anchors = anchors
        self.scenario = scenario
        self.height = height

        ##################################################
        # Blocks
        ##################################################

        self.source = uwb_ranging.range_source(
            file,
            columns="",
            baud=115200,
            interval=None,
            anchors=anchors,
            speed=1,
        )
        self.locator = uwb_ranging.locator(
            anchors=anchors,
            track=False,
            height_m=height,
            epoch_s=0.5,
            scenario=scenario,
            calibration="",
            lost_after=10,
            mqtt="",
            mqtt_topic="uwb-ranging",
            output="",
            force=False,
        )
        self.display = uwb_ranging.position_display("Tags", anchors, scenario)
        self.top_layout.addWidget(self.display.widget())

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.locator, "positions"), (self.display, "positions"))
        self.msg_connect((self.source, "ranges"), (self.locator, "ranges"))

    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "live_map")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_file(self):
        return self.file

    def set_file(self, file):
        self.file = file
        uwb_ranging.live.refuse(self.source, "path", self.file)

    def get_anchors(self):
        return self.anchors

    def set_anchors(self, anchors):
        self.anchors = anchors
        uwb_ranging.live.refuse(self.source, "anchors", self.anchors)
        with uwb_ranging.live.change("locator"):
            self.locator.set_anchors(self.anchors)
        with uwb_ranging.live.change("display"):
            self.display.set_anchors(self.anchors)

    def get_scenario(self):
        return self.scenario

    def set_scenario(self, scenario):
        self.scenario = scenario
        uwb_ranging.live.refuse(self.locator, "scenario", self.scenario)
        uwb_ranging.live.refuse(self.display, "scenario", self.scenario)

    def get_height(self):
        return self.height

    def set_height(self, height):
        self.height = height
        with uwb_ranging.live.change("locator"):
            self.locator.set_height_m(self.height)


def argument_parser():
    description = "Shows the tags of a log, or of a board's serial port, on a map."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--file",
        dest="file",
        type=str,
        default="/dev/ttyACM0",
        help="Set Log or serial port [default=%(default)r]",
    )
    parser.add_argument(
        "--anchors",
        dest="anchors",
        type=str,
        default="",
        help="Set Table of anchors [default=%(default)r]",
    )
    parser.add_argument(
        "--scenario",
        dest="scenario",
        type=str,
        default="",
        help="Set Scenario file [default=%(default)r]",
    )
    parser.add_argument(
        "--height",
        dest="height",
        type=eng_float,
        default=eng_notation.num_to_str(float(1)),
        help="Set Height of the tags (m) [default=%(default)r]",
    )
    return parser


def main(top_block_cls=live_map, options=None):
    if options is None:
        options = argument_parser().parse_args()

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string("qtgui", "style", "raster")
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls(
        file=options.file, anchors=options.anchors, scenario=options.scenario, height=options.height
    )

    tb.start()

    tb.show()

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        Qt.QApplication.quit()

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    timer = Qt.QTimer()
    timer.start(500)
    timer.timeout.connect(lambda: None)

    qapp.exec_()


if __name__ == "__main__":
    main()
