#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: FiRa Ranging
# Description: A FiRa controller ranges with a controlee, in a static session with hopping.
# GNU Radio version: 3.10.5.1

from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging.script_errors import explain_errors

explain_errors(__name__)


class fira_ranging(gr.top_block):
    def __init__(self, count=10, distance=10, snr_db=10):
        gr.top_block.__init__(self, "FiRa Ranging", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.count = count
        self.distance = distance
        self.snr_db = snr_db

        ##################################################
        # Variables
        ##################################################
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0 = uwb_ranging.PhyMode(
            channel=9,
            code=10,
            preamble=64,
            data_rate="6.8M",
            sfd="4z2",
            sp=3,
            fast_phr=False,
            chip_rate_hz=499.2e6,
        )
        self.samp_rate = samp_rate = uwb_ranging_phy_mode_0.default_sample_rate_hz

        ##################################################
        # Blocks
        ##################################################

        self.transmitter_b = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
            sts_key="" or None,
            sts_iv="" or None,
        )
        self.transmitter_a = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
            sts_key="" or None,
            sts_iv="" or None,
        )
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
            sts_key="" or None,
            sts_iv="" or None,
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
            sts_key="" or None,
            sts_iv="" or None,
        )
        self.printer = uwb_ranging.printer()
        self.node_b = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            initiator_reply_s=0,
            responder_reply_s=0,
            timestamps="timed",
            dialect="fira",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration="",
            max_distance_m=10e3,
            seed=None,
            session_id=42,
            sts_v_upper="" or None,
            session_key="" or None,
            key_rotation=0,
            hopping=True,
            one_to_many=False,
            result_report=True,
            slot_rstu=2400,
            slots_per_round=0 or None,
            block_ms=200,
        )
        self.node_a = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="initiator",
            protocol="ds",
            peers=[1],
            count=count,
            start_s=0,
            initiator_reply_s=0,
            responder_reply_s=0,
            timestamps="timed",
            dialect="fira",
            drift_correction=True,
            pan_id=0xDECA,
            retries=3,
            auto_preamble=False,
            group=False,
            key="",
            calibration="",
            max_distance_m=10e3,
            seed=None,
            session_id=42,
            sts_v_upper="" or None,
            session_key="" or None,
            key_rotation=0,
            hopping=True,
            one_to_many=False,
            result_report=True,
            slot_rstu=2400,
            slots_per_round=0 or None,
            block_ms=200,
        )
        self.medium = uwb_ranging.medium(
            uwb_ranging_phy_mode_0,
            samp_rate,
            distance_m=distance,
            snr_db=snr_db,
            clocks_ppm=[20, -20],
            channel_model="awgn",
            channel_file="",
            speed=0,
            echoes=[],
            loss=0,
            scenario="",
            real_time=False,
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
        self.msg_connect((self.node_a, "listen"), (self.receiver_a, "control"))
        self.msg_connect((self.node_a, "tx"), (self.transmitter_a, "in"))
        self.msg_connect((self.node_b, "status"), (self.medium, "status1"))
        self.msg_connect((self.node_b, "listen"), (self.receiver_b, "control"))
        self.msg_connect((self.node_b, "tx"), (self.transmitter_b, "in"))
        self.msg_connect((self.receiver_a, "out"), (self.node_a, "in"))
        self.msg_connect((self.receiver_b, "out"), (self.node_b, "in"))
        self.msg_connect((self.transmitter_a, "out"), (self.medium, "tx0"))
        self.msg_connect((self.transmitter_b, "out"), (self.medium, "tx1"))
        self.connect((self.medium, 0), (self.receiver_a, 0))
        self.connect((self.medium, 1), (self.receiver_b, 0))

    def get_count(self):
        return self.count

    def set_count(self, count):
        self.count = count
        uwb_ranging.live.refuse(self.node_a, "count", self.count)

    def get_distance(self):
        return self.distance

    def set_distance(self, distance):
        self.distance = distance
        with uwb_ranging.live.change("medium"):
            self.medium.set_distance_m(self.distance)

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        with uwb_ranging.live.change("medium"):
            self.medium.set_snr_db(self.snr_db)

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

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.medium, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_a, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_b, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_a, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_b, "sample_rate_hz", self.samp_rate)


def argument_parser():
    description = "A FiRa controller ranges with a controlee, in a static session with hopping."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--count", dest="count", type=intx, default=10, help="Set Exchanges [default=%(default)r]"
    )
    parser.add_argument(
        "--distance",
        dest="distance",
        type=eng_float,
        default=eng_notation.num_to_str(float(10)),
        help="Set Distance (m) [default=%(default)r]",
    )
    parser.add_argument(
        "--snr-db",
        dest="snr_db",
        type=eng_float,
        default=eng_notation.num_to_str(float(10)),
        help="Set SNR (dB) [default=%(default)r]",
    )
    return parser


def main(top_block_cls=fira_ranging, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(count=options.count, distance=options.distance, snr_db=options.snr_db)

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    tb.wait()


if __name__ == "__main__":
    main()
