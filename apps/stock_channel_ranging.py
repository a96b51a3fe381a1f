#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Ranging through stock blocks
# Description: Two transceivers range through Delay and Channel Model.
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

from PyQt5 import Qt
from gnuradio import qtgui
from gnuradio.filter import firdes
import sip
from gnuradio import blocks
from gnuradio import channels
from gnuradio import gr
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.script_errors import explain_errors

explain_errors(__name__)
from gnuradio.qtgui import Range, RangeWidget
from PyQt5 import QtCore


from gnuradio import qtgui


class stock_channel_ranging(gr.top_block, Qt.QWidget):
    def __init__(self):
        gr.top_block.__init__(self, "Ranging through stock blocks", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("Ranging through stock blocks")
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

        self.settings = Qt.QSettings("GNU Radio", "stock_channel_ranging")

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
            data_rate="6.8M",
            sfd="ieee",
            sp=0,
            fast_phr=False,
            chip_rate_hz=499.2e6,
        )
        self.samp_rate = samp_rate = uwb_ranging_phy_mode_0.default_sample_rate_hz
        self.echo_db = echo_db = 3
        self.distance = distance = 9.9
        self.taps = taps = [1] + [0] * 11 + [10 ** (echo_db / 20)]
        self.noise = noise = 0.1
        self.delay = delay = round(distance * samp_rate / 299.7e6) + 3

        ##################################################
        # Blocks
        ##################################################

        self._noise_range = Range(0.01, 2, 0.01, 0.1, 200)
        self._noise_win = RangeWidget(
            self._noise_range,
            self.set_noise,
            "Noise voltage",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._noise_win, 0, 4, 1, 2)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(4, 6):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.spectrum = qtgui.freq_sink_c(
            1024,  # size
            window.WIN_BLACKMAN_hARRIS,  # wintype
            0,  # fc
            samp_rate,  # bw
            "Spectrum at the responder",  # name
            1,
            None,  # parent
        )
        self.spectrum.set_update_time(0.10)
        self.spectrum.set_y_axis((-70), (-20))
        self.spectrum.set_y_label("Relative Gain", "dB")
        self.spectrum.set_trigger_mode(qtgui.TRIG_MODE_NORM, -40, 0, "")
        self.spectrum.enable_autoscale(False)
        self.spectrum.enable_grid(False)
        self.spectrum.set_fft_average(1.0)
        self.spectrum.enable_axis_labels(True)
        self.spectrum.enable_control_panel(False)
        self.spectrum.set_fft_window_normalized(False)

        self.spectrum.disable_legend()

        labels = ["", "", "", "", "", "", "", "", "", ""]
        widths = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        colors = [
            "blue",
            "red",
            "green",
            "black",
            "cyan",
            "magenta",
            "yellow",
            "dark red",
            "dark green",
            "dark blue",
        ]
        alphas = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]

        for i in range(1):
            if len(labels[i]) == 0:
                self.spectrum.set_line_label(i, "Data {0}".format(i))
            else:
                self.spectrum.set_line_label(i, labels[i])
            self.spectrum.set_line_width(i, widths[i])
            self.spectrum.set_line_color(i, colors[i])
            self.spectrum.set_line_alpha(i, alphas[i])

        self._spectrum_win = sip.wrapinstance(self.spectrum.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._spectrum_win, 1, 0, 1, 3)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.response_display = uwb_ranging.response_display("Impulse response", 50)
        self.top_grid_layout.addWidget(self.response_display.widget(), 1, 3, 1, 3)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(3, 6):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.responder = uwb_ranging.transceiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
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
            amplitude=0.5,
            pulse="reference",
            method="auto",
            expect_pulse="",
            receiver="coherent",
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
            lead_samples=65536,
        )
        self.range_display = uwb_ranging.range_display("Range", 0.1)
        self.top_grid_layout.addWidget(self.range_display.widget(), 2, 0, 1, 6)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 6):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.initiator = uwb_ranging.transceiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
            role="initiator",
            protocol="ds",
            peers=[2],
            count=0,
            period_s=0,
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
            amplitude=0.5,
            pulse="reference",
            method="auto",
            expect_pulse="",
            receiver="coherent",
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
            lead_samples=65536,
        )
        self._echo_db_range = Range(-30, 12, 1, 3, 200)
        self._echo_db_win = RangeWidget(
            self._echo_db_range,
            self.set_echo_db,
            "Echo (dB)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._echo_db_win, 0, 2, 1, 2)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 4):
            self.top_grid_layout.setColumnStretch(c, 1)
        self._distance_range = Range(0, 90, 0.3, 9.9, 200)
        self._distance_win = RangeWidget(
            self._distance_range,
            self.set_distance,
            "Distance (m)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._distance_win, 0, 0, 1, 2)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.delay_out = blocks.delay(gr.sizeof_gr_complex * 1, delay)
        self.delay_back = blocks.delay(gr.sizeof_gr_complex * 1, delay)
        self.channel_out = channels.channel_model(
            noise_voltage=noise,
            frequency_offset=0,
            epsilon=1.0,
            taps=taps,
            noise_seed=1,
            block_tags=False,
        )
        self.channel_back = channels.channel_model(
            noise_voltage=noise,
            frequency_offset=0,
            epsilon=1.0,
            taps=taps,
            noise_seed=2,
            block_tags=False,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.initiator, "ranges"), (self.range_display, "ranges"))
        self.msg_connect((self.initiator, "frames"), (self.response_display, "in"))
        self.connect((self.channel_back, 0), (self.initiator, 0))
        self.connect((self.channel_out, 0), (self.responder, 0))
        self.connect((self.channel_out, 0), (self.spectrum, 0))
        self.connect((self.delay_back, 0), (self.channel_back, 0))
        self.connect((self.delay_out, 0), (self.channel_out, 0))
        self.connect((self.initiator, 0), (self.delay_out, 0))
        self.connect((self.responder, 0), (self.delay_back, 0))

    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "stock_channel_ranging")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("initiator"):
            self.initiator.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("responder"):
            self.responder.set_mode(self.uwb_ranging_phy_mode_0)

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        self.set_delay(round(self.distance * self.samp_rate / 299.7e6) + 3)
        uwb_ranging.live.refuse(self.initiator, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.responder, "sample_rate_hz", self.samp_rate)
        self.spectrum.set_frequency_range(0, self.samp_rate)

    def get_echo_db(self):
        return self.echo_db

    def set_echo_db(self, echo_db):
        self.echo_db = echo_db
        self.set_taps([1] + [0] * 11 + [10 ** (self.echo_db / 20)])

    def get_distance(self):
        return self.distance

    def set_distance(self, distance):
        self.distance = distance
        self.set_delay(round(self.distance * self.samp_rate / 299.7e6) + 3)

    def get_taps(self):
        return self.taps

    def set_taps(self, taps):
        self.taps = taps
        self.channel_back.set_taps(self.taps)
        self.channel_out.set_taps(self.taps)

    def get_noise(self):
        return self.noise

    def set_noise(self, noise):
        self.noise = noise
        self.channel_back.set_noise_voltage(self.noise)
        self.channel_out.set_noise_voltage(self.noise)

    def get_delay(self):
        return self.delay

    def set_delay(self, delay):
        self.delay = delay
        self.delay_back.set_dly(int(self.delay))
        self.delay_out.set_dly(int(self.delay))


def main(top_block_cls=stock_channel_ranging, options=None):

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string("qtgui", "style", "raster")
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls()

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
