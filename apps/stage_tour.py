#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: The Five Stages of UWB Ranging
# Description: Plots a frame after each stage.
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
from PyQt5.QtCore import QObject, pyqtSlot
from gnuradio import qtgui
from gnuradio.filter import firdes
import sip
from gnuradio import blocks
import pmt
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


def snipfcn_size_window(self):
    self.resize(1280, 760)
    self.top_grid_layout.setRowStretch(0, 0)


def snippets_main_after_init(tb):
    snipfcn_size_window(tb)


from gnuradio import qtgui


class stage_tour(gr.top_block, Qt.QWidget):
    def __init__(self):
        gr.top_block.__init__(self, "The Five Stages of UWB Ranging", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("The Five Stages of UWB Ranging")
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

        self.settings = Qt.QSettings("GNU Radio", "stage_tour")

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
        self.snr_db = snr_db = 0
        self.samp_rate = samp_rate = uwb_ranging_phy_mode_0.default_sample_rate_hz
        self.method = method = "auto"

        ##################################################
        # Blocks
        ##################################################

        self._snr_db_range = Range(-20, 20, 1, 0, 200)
        self._snr_db_win = RangeWidget(
            self._snr_db_range,
            self.set_snr_db,
            "SNR (dB)",
            "counter_slider",
            float,
            QtCore.Qt.Horizontal,
        )
        self.top_grid_layout.addWidget(self._snr_db_win, 0, 0, 1, 2)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        # Create the options list
        self._method_options = ["auto", "peak", "leading-edge"]
        # Create the labels list
        self._method_labels = ["auto", "peak", "leading-edge"]
        # Create the combo box
        self._method_tool_bar = Qt.QToolBar(self)
        self._method_tool_bar.addWidget(Qt.QLabel("First-path method" + ": "))
        self._method_combo_box = Qt.QComboBox()
        self._method_tool_bar.addWidget(self._method_combo_box)
        for _label in self._method_labels:
            self._method_combo_box.addItem(_label)
        self._method_callback = lambda i: Qt.QMetaObject.invokeMethod(
            self._method_combo_box,
            "setCurrentIndex",
            Qt.Q_ARG("int", self._method_options.index(i)),
        )
        self._method_callback(self.method)
        self._method_combo_box.currentIndexChanged.connect(
            lambda i: self.set_method(self._method_options[i])
        )
        # Create the radio buttons
        self.top_grid_layout.addWidget(self._method_tool_bar, 0, 2, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.strobe = blocks.message_strobe(
            pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(5, list(b"hello"))), 500
        )
        self.stream = uwb_ranging.burst_to_stream(samp_rate, 65536)
        self.spreader = uwb_ranging.preamble_spreader()
        self.shaper = uwb_ranging.pulse_shaper(samp_rate, 0.5, pulse="reference")
        self.probe_air = uwb_ranging.probe("data", 16, 96, False, False)
        self.probe_5 = uwb_ranging.probe("cir", (-16), 48, True, True)
        self.probe_4 = uwb_ranging.probe("cir", 220, 256, False, True)
        self.probe_3 = uwb_ranging.probe("data", 16, 96, False, False)
        self.probe_2 = uwb_ranging.probe("data", 0, 48, False, False)
        self.probe_1 = uwb_ranging.probe("shr", (-20), 0, False, False)
        self.printer = uwb_ranging.printer()
        self.plot_air = qtgui.time_sink_c(
            1024,  # size
            samp_rate,  # samp_rate
            "Received",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_air.set_update_time(0.10)
        self.plot_air.set_y_axis(-1, 1)

        self.plot_air.set_y_label("Amplitude", "")

        self.plot_air.enable_tags(True)
        self.plot_air.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_air.enable_autoscale(True)
        self.plot_air.enable_grid(False)
        self.plot_air.enable_axis_labels(True)
        self.plot_air.enable_control_panel(False)
        self.plot_air.enable_stem_plot(False)

        self.plot_air.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_air.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_air.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_air.set_line_label(i, labels[i])
            self.plot_air.set_line_width(i, widths[i])
            self.plot_air.set_line_color(i, colors[i])
            self.plot_air.set_line_style(i, styles[i])
            self.plot_air.set_line_marker(i, markers[i])
            self.plot_air.set_line_alpha(i, alphas[i])

        self._plot_air_win = sip.wrapinstance(self.plot_air.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_air_win, 2, 0, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.plot_5 = qtgui.time_sink_c(
            1024,  # size
            samp_rate,  # samp_rate
            "5. First path",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_5.set_update_time(0.10)
        self.plot_5.set_y_axis(-1, 1)

        self.plot_5.set_y_label("Magnitude", "")

        self.plot_5.enable_tags(True)
        self.plot_5.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_5.enable_autoscale(True)
        self.plot_5.enable_grid(False)
        self.plot_5.enable_axis_labels(True)
        self.plot_5.enable_control_panel(False)
        self.plot_5.enable_stem_plot(False)

        self.plot_5.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_5.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_5.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_5.set_line_label(i, labels[i])
            self.plot_5.set_line_width(i, widths[i])
            self.plot_5.set_line_color(i, colors[i])
            self.plot_5.set_line_style(i, styles[i])
            self.plot_5.set_line_marker(i, markers[i])
            self.plot_5.set_line_alpha(i, alphas[i])

        self._plot_5_win = sip.wrapinstance(self.plot_5.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_5_win, 2, 2, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.plot_4 = qtgui.time_sink_c(
            1024,  # size
            samp_rate,  # samp_rate
            "4. Matched filter",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_4.set_update_time(0.10)
        self.plot_4.set_y_axis(-1, 1)

        self.plot_4.set_y_label("Magnitude", "")

        self.plot_4.enable_tags(True)
        self.plot_4.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_4.enable_autoscale(True)
        self.plot_4.enable_grid(False)
        self.plot_4.enable_axis_labels(True)
        self.plot_4.enable_control_panel(False)
        self.plot_4.enable_stem_plot(False)

        self.plot_4.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_4.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_4.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_4.set_line_label(i, labels[i])
            self.plot_4.set_line_width(i, widths[i])
            self.plot_4.set_line_color(i, colors[i])
            self.plot_4.set_line_style(i, styles[i])
            self.plot_4.set_line_marker(i, markers[i])
            self.plot_4.set_line_alpha(i, alphas[i])

        self._plot_4_win = sip.wrapinstance(self.plot_4.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_4_win, 2, 1, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(1, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.plot_3 = qtgui.time_sink_c(
            1024,  # size
            samp_rate,  # samp_rate
            "3. Pulse shaping",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_3.set_update_time(0.10)
        self.plot_3.set_y_axis(-0.6, 0.6)

        self.plot_3.set_y_label("Amplitude", "")

        self.plot_3.enable_tags(True)
        self.plot_3.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_3.enable_autoscale(False)
        self.plot_3.enable_grid(False)
        self.plot_3.enable_axis_labels(True)
        self.plot_3.enable_control_panel(False)
        self.plot_3.enable_stem_plot(False)

        self.plot_3.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
        widths = [2, 1, 1, 1, 1, 1, 1, 1, 1, 1]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_3.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_3.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_3.set_line_label(i, labels[i])
            self.plot_3.set_line_width(i, widths[i])
            self.plot_3.set_line_color(i, colors[i])
            self.plot_3.set_line_style(i, styles[i])
            self.plot_3.set_line_marker(i, markers[i])
            self.plot_3.set_line_alpha(i, alphas[i])

        self._plot_3_win = sip.wrapinstance(self.plot_3.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_3_win, 1, 2, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.plot_2 = qtgui.time_sink_c(
            1024,  # size
            uwb_ranging_phy_mode_0.chip_rate_hz,  # samp_rate
            "2. Code spreading",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_2.set_update_time(0.10)
        self.plot_2.set_y_axis(-1.2, 1.2)

        self.plot_2.set_y_label("Chip", "")

        self.plot_2.enable_tags(True)
        self.plot_2.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_2.enable_autoscale(False)
        self.plot_2.enable_grid(False)
        self.plot_2.enable_axis_labels(True)
        self.plot_2.enable_control_panel(False)
        self.plot_2.enable_stem_plot(True)

        self.plot_2.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_2.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_2.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_2.set_line_label(i, labels[i])
            self.plot_2.set_line_width(i, widths[i])
            self.plot_2.set_line_color(i, colors[i])
            self.plot_2.set_line_style(i, styles[i])
            self.plot_2.set_line_marker(i, markers[i])
            self.plot_2.set_line_alpha(i, alphas[i])

        self._plot_2_win = sip.wrapinstance(self.plot_2.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_2_win, 1, 1, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(1, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.plot_1 = qtgui.time_sink_c(
            1024,  # size
            1 / uwb_ranging_phy_mode_0.symbol_s,  # samp_rate
            "1. SHR framing",  # name
            0,  # number of inputs
            None,  # parent
        )
        self.plot_1.set_update_time(0.10)
        self.plot_1.set_y_axis(-1.2, 1.2)

        self.plot_1.set_y_label("Weight", "")

        self.plot_1.enable_tags(True)
        self.plot_1.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.plot_1.enable_autoscale(False)
        self.plot_1.enable_grid(False)
        self.plot_1.enable_axis_labels(True)
        self.plot_1.enable_control_panel(False)
        self.plot_1.enable_stem_plot(True)

        self.plot_1.disable_legend()

        labels = [
            "Signal 1",
            "Signal 2",
            "Signal 3",
            "Signal 4",
            "Signal 5",
            "Signal 6",
            "Signal 7",
            "Signal 8",
            "Signal 9",
            "Signal 10",
        ]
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
        alphas = [1.0, 0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
        markers = [0, -1, -1, -1, -1, -1, -1, -1, -1, -1]

        for i in range(2):
            if len(labels[i]) == 0:
                if i % 2 == 0:
                    self.plot_1.set_line_label(i, "Re{{Data {0}}}".format(i / 2))
                else:
                    self.plot_1.set_line_label(i, "Im{{Data {0}}}".format(i / 2))
            else:
                self.plot_1.set_line_label(i, labels[i])
            self.plot_1.set_line_width(i, widths[i])
            self.plot_1.set_line_color(i, colors[i])
            self.plot_1.set_line_style(i, styles[i])
            self.plot_1.set_line_marker(i, markers[i])
            self.plot_1.set_line_alpha(i, alphas[i])

        self._plot_1_win = sip.wrapinstance(self.plot_1.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._plot_1_win, 1, 0, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.matched = uwb_ranging.matched_filter()
        self.framer = uwb_ranging.shr_framer()
        self.first = uwb_ranging.first_path(method, "")
        self.encoder = uwb_ranging.frame_encoder(uwb_ranging_phy_mode_0, add_fcs=True)
        self.detector = uwb_ranging.frame_detector(
            uwb_ranging_phy_mode_0,
            samp_rate,
            receiver="coherent",
            sample_format="cf32",
            any_sfd=False,
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
        )
        self.demodulator = uwb_ranging.demodulator()
        self.air = uwb_ranging.channel_model(
            uwb_ranging_phy_mode_0,
            samp_rate,
            distance_m=3,
            snr_db=snr_db,
            clock_ppm=0,
            model="awgn",
            channel_file="",
            speed=0,
            echoes=[(12, 6), (70, 0)],
            seed=0,
            adc_bits=None,
            phase_noise=None,
            wander=0,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.air, "out"), (self.probe_air, "in"))
        self.msg_connect((self.air, "out"), (self.stream, "in"))
        self.msg_connect((self.demodulator, "out"), (self.printer, "in"))
        self.msg_connect((self.detector, "out"), (self.matched, "in"))
        self.msg_connect((self.encoder, "out"), (self.framer, "in"))
        self.msg_connect((self.first, "out"), (self.demodulator, "in"))
        self.msg_connect((self.first, "out"), (self.probe_5, "in"))
        self.msg_connect((self.framer, "out"), (self.probe_1, "in"))
        self.msg_connect((self.framer, "out"), (self.spreader, "in"))
        self.msg_connect((self.matched, "out"), (self.first, "in"))
        self.msg_connect((self.matched, "out"), (self.probe_4, "in"))
        self.msg_connect((self.probe_1, "out"), (self.plot_1, "in"))
        self.msg_connect((self.probe_2, "out"), (self.plot_2, "in"))
        self.msg_connect((self.probe_3, "out"), (self.plot_3, "in"))
        self.msg_connect((self.probe_4, "out"), (self.plot_4, "in"))
        self.msg_connect((self.probe_5, "out"), (self.plot_5, "in"))
        self.msg_connect((self.probe_air, "out"), (self.plot_air, "in"))
        self.msg_connect((self.shaper, "out"), (self.air, "in"))
        self.msg_connect((self.shaper, "out"), (self.probe_3, "in"))
        self.msg_connect((self.spreader, "out"), (self.probe_2, "in"))
        self.msg_connect((self.spreader, "out"), (self.shaper, "in"))
        self.msg_connect((self.strobe, "strobe"), (self.encoder, "in"))
        self.connect((self.stream, 0), (self.detector, 0))

    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "stage_tour")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("air"):
            self.air.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("detector"):
            self.detector.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("encoder"):
            self.encoder.set_mode(self.uwb_ranging_phy_mode_0)

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        with uwb_ranging.live.change("air"):
            self.air.set_snr_db(self.snr_db)

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.air, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.detector, "sample_rate_hz", self.samp_rate)
        self.plot_3.set_samp_rate(self.samp_rate)
        self.plot_4.set_samp_rate(self.samp_rate)
        self.plot_5.set_samp_rate(self.samp_rate)
        self.plot_air.set_samp_rate(self.samp_rate)
        uwb_ranging.live.refuse(self.shaper, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.stream, "sample_rate_hz", self.samp_rate)

    def get_method(self):
        return self.method

    def set_method(self, method):
        self.method = method
        self._method_callback(self.method)
        with uwb_ranging.live.change("first"):
            self.first.set_method(self.method)


def main(top_block_cls=stage_tour, options=None):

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
