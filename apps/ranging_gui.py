#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: UWB Ranging
# Description: Move the sliders, and watch the range follow.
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
from gnuradio.qtgui import Range, RangeWidget
from PyQt5 import QtCore


def snipfcn_tidy_window(self):
    self.resize(1000, 760)
    for row in range(3):
        slider = self.top_grid_layout.itemAtPosition(row, 0).widget()
        slider.findChild(Qt.QLabel).setFixedWidth(170)
        slider.findChild(Qt.QDoubleSpinBox).setFixedWidth(90)
    for row in (3, 4):
        self.top_grid_layout.setRowStretch(row, 1)


def snippets_main_after_init(tb):
    snipfcn_tidy_window(tb)


from gnuradio import qtgui


class ranging_gui(gr.top_block, Qt.QWidget):
    def __init__(self):
        gr.top_block.__init__(self, "UWB Ranging", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("UWB Ranging")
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

        self.settings = Qt.QSettings("GNU Radio", "ranging_gui")

        try:
            if StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
                self.restoreGeometry(self.settings.value("geometry").toByteArray())
            else:
                self.restoreGeometry(self.settings.value("geometry"))
        except:
            pass

        ##################################################
        # Variables
        ##################################################
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0 = uwb_ranging.PhyMode(
            channel=5,
            code=9,
            preamble=64,
            data_rate="850k",
            sfd="ieee",
            sp=0,
            fast_phr=False,
            chip_rate_hz=499.2e6,
        )
        self.snr_db = snr_db = 10
        self.samp_rate = samp_rate = uwb_ranging_phy_mode_0.default_sample_rate_hz
        self.distance = distance = 10
        self.clock_ppm = clock_ppm = 10

        ##################################################
        # Blocks
        ##################################################

        self._snr_db_range = Range(-25, 30, 1, 10, 200)
        self._snr_db_win = RangeWidget(
            self._snr_db_range,
            self.set_snr_db,
            "SNR (dB)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._snr_db_win, 1, 0, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self._distance_range = Range(0.5, 100, 0.1, 10, 200)
        self._distance_win = RangeWidget(
            self._distance_range,
            self.set_distance,
            "Distance (m)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._distance_win, 0, 0, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self._clock_ppm_range = Range(-40, 40, 1, 10, 200)
        self._clock_ppm_win = RangeWidget(
            self._clock_ppm_range,
            self.set_clock_ppm,
            "Clock error of B (ppm)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._clock_ppm_win, 2, 0, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.transmitter_b = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.transmitter_a = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.response_display = uwb_ranging.response_display("Impulse response", 50)
        self.top_grid_layout.addWidget(self.response_display.widget(), 3, 0, 1, 1)
        for r in range(3, 4):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.receiver_b = uwb_ranging.receiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
            method="auto",
            expect_pulse="",
            receiver="coherent",
            sample_format="cf32",
            any_sfd=False,
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
        )
        self.receiver_a = uwb_ranging.receiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
            method="auto",
            expect_pulse="",
            receiver="coherent",
            sample_format="cf32",
            any_sfd=False,
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
        )
        self.range_display = uwb_ranging.range_display("Range", 10)
        self.top_grid_layout.addWidget(self.range_display.widget(), 4, 0, 1, 1)
        for r in range(4, 5):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.printer = uwb_ranging.printer()
        self.node_b = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            initiator_reply_s=0,
            responder_reply_s=0,
            timestamps="timed",
            dialect="native",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration="",
            max_distance_m=10e3,
            seed=None,
        )
        self.node_a = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="initiator",
            protocol="ds",
            peers=[2],
            count=0,
            period_s=0.1,
            slot_s=0,
            start_s=0,
            initiator_reply_s=0,
            responder_reply_s=0,
            timestamps="timed",
            dialect="native",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration="",
            max_distance_m=10e3,
            seed=None,
        )
        self.medium = uwb_ranging.medium(
            uwb_ranging_phy_mode_0,
            samp_rate,
            distance_m=distance,
            snr_db=snr_db,
            clocks_ppm=[0, clock_ppm],
            channel_model="awgn",
            channel_file="",
            speed=0,
            echoes=[(12, 5), (31, -2), (54, -9)],
            loss=0,
            scenario="",
            real_time=True,
            seed=0,
            start_time_s=0,
            adc_bits=None,
            phase_noise=None,
            wander=0,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.node_a, "status"), (self.medium, "status0"))
        self.msg_connect((self.node_a, "ranges"), (self.printer, "in"))
        self.msg_connect((self.node_a, "ranges"), (self.range_display, "ranges"))
        self.msg_connect((self.node_a, "listen"), (self.receiver_a, "control"))
        self.msg_connect((self.node_a, "tx"), (self.transmitter_a, "in"))
        self.msg_connect((self.node_b, "status"), (self.medium, "status1"))
        self.msg_connect((self.node_b, "listen"), (self.receiver_b, "control"))
        self.msg_connect((self.node_b, "tx"), (self.transmitter_b, "in"))
        self.msg_connect((self.receiver_a, "out"), (self.node_a, "in"))
        self.msg_connect((self.receiver_a, "out"), (self.response_display, "in"))
        self.msg_connect((self.receiver_b, "out"), (self.node_b, "in"))
        self.msg_connect((self.transmitter_a, "out"), (self.medium, "tx0"))
        self.msg_connect((self.transmitter_b, "out"), (self.medium, "tx1"))
        self.connect((self.medium, 0), (self.receiver_a, 0))
        self.connect((self.medium, 1), (self.receiver_b, 0))

    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "ranging_gui")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("medium"):
            self.medium.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_a"):
            self.node_a.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_b"):
            self.node_b.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_a"):
            self.receiver_a.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_b"):
            self.receiver_b.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_a"):
            self.transmitter_a.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_b"):
            self.transmitter_b.set_mode(self.uwb_ranging_phy_mode_0)

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        with uwb_ranging.live.change("medium"):
            self.medium.set_snr_db(self.snr_db)

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.medium, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_a, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_b, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_a, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_b, "sample_rate_hz", self.samp_rate)

    def get_distance(self):
        return self.distance

    def set_distance(self, distance):
        self.distance = distance
        with uwb_ranging.live.change("medium"):
            self.medium.set_distance_m(self.distance)

    def get_clock_ppm(self):
        return self.clock_ppm

    def set_clock_ppm(self, clock_ppm):
        self.clock_ppm = clock_ppm
        with uwb_ranging.live.change("medium"):
            self.medium.set_clocks_ppm([0, self.clock_ppm])


def main(top_block_cls=ranging_gui, options=None):

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string("qtgui", "style", "raster")
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls()
    snippets_main_after_init(tb)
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
