#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: UHD Initiator
# Description: A USRP polls a responder, and prints the ranges.
# GNU Radio version: 3.10.5.1

from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import uhd
import time
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.script_errors import explain_errors

explain_errors(__name__)


def snipfcn_check_transmit(self):
    if not (self.frequency and self.tx_gain):
        sys.exit("This transmits: check the spectrum rules, then give --frequency and --tx-gain.")


def snipfcn_read_in_chunks(self):
    # One packet for each call would wake the adapter ten thousand times a second.
    chunk = round(self.samp_rate * 0.004)
    self.usrp_source.set_recv_timeout(0.5, False)
    self.usrp_source.set_max_noutput_items(chunk)
    self.usrp_source.set_min_output_buffer(0, 8 * chunk)


def snipfcn_stop_when_done(self):
    node, radio = self.node, self.radio.guard
    print("Running. Ctrl-C stops.", file=sys.stderr)
    while not (node.finished() or 0 < self.count <= node.served() or node.error() or radio.failure):
        time.sleep(0.1)
    time.sleep(4 * self.reply_s)  # for the frames still on their way
    self.stop()
    self.wait()
    sys.exit(node.error() or bool(radio.failure))


def snippets_main_after_init(tb):
    snipfcn_read_in_chunks(tb)


def snippets_main_after_start(tb):
    snipfcn_stop_when_done(tb)


def snippets_init_before_blocks(tb):
    snipfcn_check_transmit(tb)


class uhd_initiator(gr.top_block):
    def __init__(
        self,
        calibration="",
        chip_rate=10e6,
        count=0,
        device="",
        frequency=0,
        rx_gain=30,
        tx_gain="",
    ):
        gr.top_block.__init__(self, "UHD Initiator", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.calibration = calibration
        self.chip_rate = chip_rate
        self.count = count
        self.device = device
        self.frequency = frequency
        self.rx_gain = rx_gain
        self.tx_gain = tx_gain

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
            chip_rate_hz=chip_rate,
            frequency_hz=frequency or None,
        )
        self.samp_rate = samp_rate = 2 * chip_rate
        self.reply_s = reply_s = 0.1

        ##################################################
        # Blocks
        ##################################################
        snippets_init_before_blocks(self)
        self.usrp_source = uhd.usrp_source(
            ",".join((device, "")),
            uhd.stream_args(
                cpu_format="fc32",
                args="",
                channels=list(range(0, 1)),
            ),
        )
        self.usrp_source.set_samp_rate(samp_rate)
        # No synchronization enforced.

        self.usrp_source.set_center_freq(frequency, 0)
        self.usrp_source.set_antenna("RX2", 0)
        self.usrp_source.set_gain(rx_gain, 0)
        self.usrp_sink = uhd.usrp_sink(
            ",".join((device, "")),
            uhd.stream_args(
                cpu_format="fc32",
                args="",
                channels=list(range(0, 1)),
            ),
            "",
        )
        self.usrp_sink.set_samp_rate(samp_rate)
        # No synchronization enforced.

        self.usrp_sink.set_center_freq(frequency, 0)
        self.usrp_sink.set_antenna("TX/RX", 0)
        self.usrp_sink.set_gain(float(tx_gain or 0), 0)
        self.transmitter = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.receiver = uwb_ranging.receiver(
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
        self.radio = uwb_ranging.uhd_adapter(
            samp_rate, timed=True, transmit=True, sample_format="cf32"
        )
        self.printer = uwb_ranging.printer()
        self.node = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="initiator",
            protocol="ds",
            peers=[2],
            count=count,
            period_s=0,
            slot_s=0,
            start_s=0,
            initiator_reply_s=reply_s,
            responder_reply_s=reply_s,
            timestamps="timed",
            dialect="native",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration=calibration,
            max_distance_m=100e3,
            seed=None,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.node, "ranges"), (self.printer, "in"))
        self.msg_connect((self.node, "listen"), (self.receiver, "control"))
        self.msg_connect((self.node, "tx"), (self.transmitter, "in"))
        self.msg_connect((self.radio, "faults"), (self.node, "in"))
        self.msg_connect((self.radio, "command"), (self.usrp_source, "command"))
        self.msg_connect((self.receiver, "out"), (self.node, "in"))
        self.msg_connect((self.transmitter, "out"), (self.radio, "tx"))
        self.msg_connect((self.usrp_sink, "async_msgs"), (self.radio, "async_msgs"))
        self.connect((self.radio, 0), (self.receiver, 0))
        self.connect((self.radio, 1), (self.usrp_sink, 0))
        self.connect((self.usrp_source, 0), (self.radio, 0))

    def get_calibration(self):
        return self.calibration

    def set_calibration(self, calibration):
        self.calibration = calibration
        with uwb_ranging.live.change("node"):
            self.node.set_calibration(self.calibration)

    def get_chip_rate(self):
        return self.chip_rate

    def set_chip_rate(self, chip_rate):
        self.chip_rate = chip_rate
        self.set_samp_rate(2 * self.chip_rate)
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

    def get_count(self):
        return self.count

    def set_count(self, count):
        self.count = count
        uwb_ranging.live.refuse(self.node, "count", self.count)

    def get_device(self):
        return self.device

    def set_device(self, device):
        self.device = device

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
        self.usrp_sink.set_center_freq(self.frequency, 0)
        self.usrp_source.set_center_freq(self.frequency, 0)

    def get_rx_gain(self):
        return self.rx_gain

    def set_rx_gain(self, rx_gain):
        self.rx_gain = rx_gain
        self.usrp_source.set_gain(self.rx_gain, 0)

    def get_tx_gain(self):
        return self.tx_gain

    def set_tx_gain(self, tx_gain):
        self.tx_gain = tx_gain
        self.usrp_sink.set_gain(float(self.tx_gain or 0), 0)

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
        self.usrp_sink.set_samp_rate(self.samp_rate)
        self.usrp_source.set_samp_rate(self.samp_rate)

    def get_reply_s(self):
        return self.reply_s

    def set_reply_s(self, reply_s):
        self.reply_s = reply_s
        with uwb_ranging.live.change("node"):
            self.node.set_initiator_reply_s(self.reply_s)
        with uwb_ranging.live.change("node"):
            self.node.set_responder_reply_s(self.reply_s)


def argument_parser():
    description = "A USRP polls a responder, and prints the ranges."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--calibration",
        dest="calibration",
        type=str,
        default="",
        help="Set Calibration file [default=%(default)r]",
    )
    parser.add_argument(
        "--chip-rate",
        dest="chip_rate",
        type=eng_float,
        default=eng_notation.num_to_str(float(10e6)),
        help="Set Chip rate (Hz) [default=%(default)r]",
    )
    parser.add_argument(
        "--count", dest="count", type=intx, default=0, help="Set Exchanges [default=%(default)r]"
    )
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
        type=eng_float,
        default=eng_notation.num_to_str(float(30)),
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


def main(top_block_cls=uhd_initiator, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(
        calibration=options.calibration,
        chip_rate=options.chip_rate,
        count=options.count,
        device=options.device,
        frequency=options.frequency,
        rx_gain=options.rx_gain,
        tx_gain=options.tx_gain,
    )
    snippets_main_after_init(tb)

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()
    snippets_main_after_start(tb)
    tb.wait()


if __name__ == "__main__":
    main()
