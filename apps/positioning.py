#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Positioning
# Description: A tag ranges to three anchors, and finds its position.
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
import math


class positioning(gr.top_block):
    def __init__(self, rounds=5, x=4, y=3):
        gr.top_block.__init__(self, "Positioning", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.rounds = rounds
        self.x = x
        self.y = y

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
        self.height = height = 1.0
        self.anchors = anchors = {2: (0, 0, 2.5), 3: (12, 0, 2.5), 4: (6, 8, 2.5)}
        self.samp_rate = samp_rate = uwb_ranging_phy_mode_0.default_sample_rate_hz
        self.distances = distances = [math.dist((x, y, height), anchors[i]) for i in anchors]

        ##################################################
        # Blocks
        ##################################################

        self.transmitter_tag = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.transmitter_4 = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.transmitter_3 = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.transmitter_2 = uwb_ranging.transmitter(
            uwb_ranging_phy_mode_0,
            samp_rate,
            amplitude=0.5,
            pulse="reference",
        )
        self.receiver_tag = uwb_ranging.receiver(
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
        self.receiver_4 = uwb_ranging.receiver(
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
        self.receiver_3 = uwb_ranging.receiver(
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
        self.receiver_2 = uwb_ranging.receiver(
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
        self.printer = uwb_ranging.printer()
        self.node_tag = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="initiator",
            protocol="ds",
            peers=list(anchors),
            count=(rounds * len(anchors)),
            period_s=1,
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
        self.node_4 = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            address=4,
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
        self.node_3 = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            address=3,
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
        self.node_2 = uwb_ranging.ranging_node(
            uwb_ranging_phy_mode_0,
            role="responder",
            protocol="ds",
            address=2,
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
            distance_m=distances,
            snr_db=10,
            clocks_ppm=[-9, 8, -14, 17],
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
        self.locator = uwb_ranging.locator(
            anchors=anchors,
            track=False,
            height_m=height,
            epoch_s=0.5,
            scenario="",
            calibration="",
            lost_after=None,
            mqtt="",
            mqtt_topic="uwb-ranging",
            output="",
            force=False,
        )

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.locator, "positions"), (self.printer, "in"))
        self.msg_connect((self.node_2, "status"), (self.medium, "status1"))
        self.msg_connect((self.node_2, "listen"), (self.receiver_2, "control"))
        self.msg_connect((self.node_2, "tx"), (self.transmitter_2, "in"))
        self.msg_connect((self.node_3, "status"), (self.medium, "status2"))
        self.msg_connect((self.node_3, "listen"), (self.receiver_3, "control"))
        self.msg_connect((self.node_3, "tx"), (self.transmitter_3, "in"))
        self.msg_connect((self.node_4, "status"), (self.medium, "status3"))
        self.msg_connect((self.node_4, "listen"), (self.receiver_4, "control"))
        self.msg_connect((self.node_4, "tx"), (self.transmitter_4, "in"))
        self.msg_connect((self.node_tag, "ranges"), (self.locator, "ranges"))
        self.msg_connect((self.node_tag, "status"), (self.medium, "status0"))
        self.msg_connect((self.node_tag, "listen"), (self.receiver_tag, "control"))
        self.msg_connect((self.node_tag, "tx"), (self.transmitter_tag, "in"))
        self.msg_connect((self.receiver_2, "out"), (self.node_2, "in"))
        self.msg_connect((self.receiver_3, "out"), (self.node_3, "in"))
        self.msg_connect((self.receiver_4, "out"), (self.node_4, "in"))
        self.msg_connect((self.receiver_tag, "out"), (self.node_tag, "in"))
        self.msg_connect((self.transmitter_2, "out"), (self.medium, "tx1"))
        self.msg_connect((self.transmitter_3, "out"), (self.medium, "tx2"))
        self.msg_connect((self.transmitter_4, "out"), (self.medium, "tx3"))
        self.msg_connect((self.transmitter_tag, "out"), (self.medium, "tx0"))
        self.connect((self.medium, 1), (self.receiver_2, 0))
        self.connect((self.medium, 2), (self.receiver_3, 0))
        self.connect((self.medium, 3), (self.receiver_4, 0))
        self.connect((self.medium, 0), (self.receiver_tag, 0))

    def get_rounds(self):
        return self.rounds

    def set_rounds(self, rounds):
        self.rounds = rounds
        uwb_ranging.live.refuse(self.node_tag, "count", (self.rounds * len(self.anchors)))

    def get_x(self):
        return self.x

    def set_x(self, x):
        self.x = x
        self.set_distances(
            [math.dist((self.x, self.y, self.height), self.anchors[i]) for i in self.anchors]
        )

    def get_y(self):
        return self.y

    def set_y(self, y):
        self.y = y
        self.set_distances(
            [math.dist((self.x, self.y, self.height), self.anchors[i]) for i in self.anchors]
        )

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("medium"):
            self.medium.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_2"):
            self.node_2.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_3"):
            self.node_3.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_4"):
            self.node_4.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("node_tag"):
            self.node_tag.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_2"):
            self.receiver_2.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_3"):
            self.receiver_3.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_4"):
            self.receiver_4.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("receiver_tag"):
            self.receiver_tag.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_2"):
            self.transmitter_2.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_3"):
            self.transmitter_3.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_4"):
            self.transmitter_4.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("transmitter_tag"):
            self.transmitter_tag.set_mode(self.uwb_ranging_phy_mode_0)

    def get_height(self):
        return self.height

    def set_height(self, height):
        self.height = height
        self.set_distances(
            [math.dist((self.x, self.y, self.height), self.anchors[i]) for i in self.anchors]
        )
        with uwb_ranging.live.change("locator"):
            self.locator.set_height_m(self.height)

    def get_anchors(self):
        return self.anchors

    def set_anchors(self, anchors):
        self.anchors = anchors
        self.set_distances(
            [math.dist((self.x, self.y, self.height), self.anchors[i]) for i in self.anchors]
        )
        with uwb_ranging.live.change("locator"):
            self.locator.set_anchors(self.anchors)
        with uwb_ranging.live.change("node_tag"):
            self.node_tag.set_peers(list(self.anchors))
        uwb_ranging.live.refuse(self.node_tag, "count", (self.rounds * len(self.anchors)))

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.medium, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_2, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_3, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_4, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.receiver_tag, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_2, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_3, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_4, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.transmitter_tag, "sample_rate_hz", self.samp_rate)

    def get_distances(self):
        return self.distances

    def set_distances(self, distances):
        self.distances = distances
        with uwb_ranging.live.change("medium"):
            self.medium.set_distance_m(self.distances)


def argument_parser():
    description = "A tag ranges to three anchors, and finds its position."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--rounds", dest="rounds", type=intx, default=5, help="Set Positions [default=%(default)r]"
    )
    parser.add_argument(
        "--x",
        dest="x",
        type=eng_float,
        default=eng_notation.num_to_str(float(4)),
        help="Set Tag x (m) [default=%(default)r]",
    )
    parser.add_argument(
        "--y",
        dest="y",
        type=eng_float,
        default=eng_notation.num_to_str(float(3)),
        help="Set Tag y (m) [default=%(default)r]",
    )
    return parser


def main(top_block_cls=positioning, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(rounds=options.rounds, x=options.x, y=options.y)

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
