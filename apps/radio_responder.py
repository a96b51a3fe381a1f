#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Radio Responder
# Description: Answers an initiator, with any known radio.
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


def snipfcn_check_transmit(self):
    if not (self.frequency and self.tx_gain):
        sys.exit("This transmits: check the spectrum rules, then give --frequency and --tx-gain.")


def snippets_init_before_blocks(tb):
    snipfcn_check_transmit(tb)


from gnuradio import qtgui


class radio_responder(gr.top_block, Qt.QWidget):
    def __init__(self, device="", frequency=0, rx_gain="", tx_gain=""):
        gr.top_block.__init__(self, "Radio Responder", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("Radio Responder")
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

        self.settings = Qt.QSettings("GNU Radio", "radio_responder")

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
        self.device = device
        self.frequency = frequency
        self.rx_gain = rx_gain
        self.tx_gain = tx_gain

        ##################################################
        # Variables
        ##################################################
        self.profile = profile = uwb_ranging.radio.profile("b210")
        self.chip_rate = chip_rate = profile.chip_rate_hz
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0 = uwb_ranging.PhyMode(
            channel=5,
            code=9,
            preamble=64,
            data_rate="6.8M",
            sfd="ieee",
            sp=0,
            fast_phr=False,
            chip_rate_hz=chip_rate,
            frequency_hz=frequency or None,
        )
        self.samp_rate = samp_rate = profile.sample_rate_hz
        self.reply_s = reply_s = 0.15 if profile.timestamps == "self" else 0.1

        ##################################################
        # Blocks
        ##################################################
        snippets_init_before_blocks(self)
        self.transmitter = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.response = uwb_ranging.response_display("Impulse response", 50)
        self.top_grid_layout.addWidget(self.response.widget(), 0, 0, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.receiver = uwb_ranging.receiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
            method="auto",
            expect_pulse="",
            receiver="coherent",
            sample_format="sc16",
            any_sfd=False,
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
        )
        self.radio = uwb_ranging.radio(
            profile.name,
            uwb_ranging_phy_mode_0.frequency_hz,
            samp_rate,
            tx_gain_db=float(tx_gain) if tx_gain else None,
            rx_gain_db=float(rx_gain) if rx_gain else None,
            args=device,
            stream_args="",
            antenna="",
            tx_antenna="",
            clock_source="",
            timestamps="",
            tuned_frequency_hz=0,
            windowed=False,
            sample_format="sc16",
            monitor=False,
        )
        self.printer = uwb_ranging.printer()
        self.node = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            initiator_reply_s=reply_s,
            responder_reply_s=reply_s,
            timestamps=profile.timestamps,
            dialect="native",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration="",
            max_distance_m=100e3,
            seed=None,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.node, "listen"), (self.receiver, "control"))
        self.msg_connect((self.node, "tx"), (self.transmitter, "in"))
        self.msg_connect((self.radio, "faults"), (self.node, "in"))
        self.msg_connect((self.receiver, "out"), (self.node, "in"))
        self.msg_connect((self.receiver, "out"), (self.printer, "in"))
        self.msg_connect((self.receiver, "out"), (self.response, "in"))
        self.msg_connect((self.transmitter, "out"), (self.radio, "tx"))
        self.connect((self.radio, 0), (self.receiver, 0))

    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "radio_responder")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_device(self):
        return self.device

    def set_device(self, device):
        self.device = device
        uwb_ranging.live.refuse(self.radio, "args", self.device)

    def get_frequency(self):
        return self.frequency

    def set_frequency(self, frequency):
        self.frequency = frequency
        with uwb_ranging.live.change("uwb_ranging_phy_mode_0"):
            self.set_uwb_ranging_phy_mode_0(
                uwb_ranging.PhyMode(
                    **{
                        "channel": round(5),
                        "code": round(9) or None,
                        "chip_rate_hz": self.chip_rate,
                        "frequency_hz": self.frequency or None,
                        "fcs_octets": round(2),
                    },
                    **(
                        {"phy_set": ""}
                        if ""
                        else {
                            "prf": round(0) or None,
                            "preamble": round(64),
                            "data_rate": "6.8M",
                            "sfd": "ieee",
                            "sp": round(0),
                            "fast_phr": False,
                            "sts_segments": round(1),
                            "sts_length": round(64),
                            "gap_index": round(0),
                            "extra_gap": round(0),
                        }
                    ),
                )
            )

    def get_rx_gain(self):
        return self.rx_gain

    def set_rx_gain(self, rx_gain):
        self.rx_gain = rx_gain
        with uwb_ranging.live.change("radio"):
            self.radio.set_rx_gain_db(float(self.rx_gain) if self.rx_gain else None)

    def get_tx_gain(self):
        return self.tx_gain

    def set_tx_gain(self, tx_gain):
        self.tx_gain = tx_gain
        with uwb_ranging.live.change("radio"):
            self.radio.set_tx_gain_db(float(self.tx_gain) if self.tx_gain else None)

    def get_profile(self):
        return self.profile

    def set_profile(self, profile):
        self.profile = profile

    def get_chip_rate(self):
        return self.chip_rate

    def set_chip_rate(self, chip_rate):
        self.chip_rate = chip_rate
        with uwb_ranging.live.change("uwb_ranging_phy_mode_0"):
            self.set_uwb_ranging_phy_mode_0(
                uwb_ranging.PhyMode(
                    **{
                        "channel": round(5),
                        "code": round(9) or None,
                        "chip_rate_hz": self.chip_rate,
                        "frequency_hz": self.frequency or None,
                        "fcs_octets": round(2),
                    },
                    **(
                        {"phy_set": ""}
                        if ""
                        else {
                            "prf": round(0) or None,
                            "preamble": round(64),
                            "data_rate": "6.8M",
                            "sfd": "ieee",
                            "sp": round(0),
                            "fast_phr": False,
                            "sts_segments": round(1),
                            "sts_length": round(64),
                            "gap_index": round(0),
                            "extra_gap": round(0),
                        }
                    ),
                )
            )

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("node"):
            self.node.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver"):
            self.receiver.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter"):
            self.transmitter.set_mode(self.uwb_ranging_phy_mode_0)

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.radio, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter, "sample_rate_hz", self.samp_rate)

    def get_reply_s(self):
        return self.reply_s

    def set_reply_s(self, reply_s):
        self.reply_s = reply_s
        with uwb_ranging.live.change("node"):
            self.node.set_initiator_reply_s(self.reply_s)
        with uwb_ranging.live.change("node"):
            self.node.set_responder_reply_s(self.reply_s)


def argument_parser():
    description = "Answers an initiator, with any known radio."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--device",
        dest="device",
        type=str,
        default="",
        help="Set Device arguments [default=%(default)r]",
    )
    parser.add_argument(
        "--frequency",
        dest="frequency",
        type=eng_float,
        default=eng_notation.num_to_str(float(0)),
        help="Set Frequency (Hz) [default=%(default)r]",
    )
    parser.add_argument(
        "--rx-gain",
        dest="rx_gain",
        type=str,
        default="",
        help="Set RX gain (dB) [default=%(default)r]",
    )
    parser.add_argument(
        "--tx-gain",
        dest="tx_gain",
        type=str,
        default="",
        help="Set TX gain (dB) [default=%(default)r]",
    )
    return parser


def main(top_block_cls=radio_responder, options=None):
    if options is None:
        options = argument_parser().parse_args()

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string("qtgui", "style", "raster")
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls(
        device=options.device,
        frequency=options.frequency,
        rx_gain=options.rx_gain,
        tx_gain=options.tx_gain,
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
