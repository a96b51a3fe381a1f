#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Decode Recording
# Description: Prints the frames in a SigMF or raw recording.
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


def snipfcn_check_file(self):
    if not self.file:
        sys.exit("Name a recording with --file, or in the block with the ID file.")


def snippets_init_before_blocks(tb):
    snipfcn_check_file(tb)


class decode_recording(gr.top_block):
    def __init__(self, channel=5, code=0, file="", samp_rate=998.4e6):
        gr.top_block.__init__(self, "Decode Recording", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.channel = channel
        self.code = code
        self.file = file
        self.samp_rate = samp_rate

        ##################################################
        # Variables
        ##################################################
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0 = uwb_ranging.PhyMode(
            channel=channel,
            code=code or None,
            preamble=64,
            data_rate="850k",
            sfd="ieee",
            sp=0,
            fast_phr=False,
            chip_rate_hz=499.2e6,
        )

        ##################################################
        # Blocks
        ##################################################
        snippets_init_before_blocks(self)
        self.source = uwb_ranging.recording_source(file, uwb_ranging_phy_mode_0, samp_rate, None)
        self.receiver = uwb_ranging.receiver(
            uwb_ranging_phy_mode_0,
            samp_rate,
            method="auto",
            expect_pulse="",
            receiver="coherent",
            sample_format="cf32",
            any_sfd=True,
            max_clock_offset_ppm=40,
            false_alarm_rate_hz=20,
        )
        self.printer = uwb_ranging.printer()

        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.receiver, "out"), (self.printer, "in"))
        self.connect((self.source, 0), (self.receiver, 0))

    def get_channel(self):
        return self.channel

    def set_channel(self, channel):
        self.channel = channel
        with uwb_ranging.live.change("uwb_ranging_phy_mode_0"):
            self.set_uwb_ranging_phy_mode_0(
                uwb_ranging.PhyMode(
                    **{
                        "channel": round(self.channel),
                        "code": round(self.code) or None,
                        "chip_rate_hz": 499.2e6,
                        "frequency_hz": 0 or None,
                        "fcs_octets": round(2),
                    },
                    **(
                        {"phy_set": ""}
                        if ""
                        else {
                            "prf": round(0) or None,
                            "preamble": round(64),
                            "data_rate": "850k",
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

    def get_code(self):
        return self.code

    def set_code(self, code):
        self.code = code
        with uwb_ranging.live.change("uwb_ranging_phy_mode_0"):
            self.set_uwb_ranging_phy_mode_0(
                uwb_ranging.PhyMode(
                    **{
                        "channel": round(self.channel),
                        "code": round(self.code) or None,
                        "chip_rate_hz": 499.2e6,
                        "frequency_hz": 0 or None,
                        "fcs_octets": round(2),
                    },
                    **(
                        {"phy_set": ""}
                        if ""
                        else {
                            "prf": round(0) or None,
                            "preamble": round(64),
                            "data_rate": "850k",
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

    def get_file(self):
        return self.file

    def set_file(self, file):
        self.file = file
        uwb_ranging.live.refuse(self.source, "path", self.file)

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        uwb_ranging.live.refuse(self.receiver, "sample_rate_hz", self.samp_rate)
        uwb_ranging.live.refuse(self.source, "sample_rate_hz", self.samp_rate)

    def get_uwb_ranging_phy_mode_0(self):
        return self.uwb_ranging_phy_mode_0

    def set_uwb_ranging_phy_mode_0(self, uwb_ranging_phy_mode_0):
        self.uwb_ranging_phy_mode_0 = uwb_ranging_phy_mode_0
        with uwb_ranging.live.change("receiver"):
            self.receiver.set_mode(self.uwb_ranging_phy_mode_0)
        with uwb_ranging.live.change("source"):
            self.source.set_mode(self.uwb_ranging_phy_mode_0)


def argument_parser():
    description = "Prints the frames in a SigMF or raw recording."
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--channel", dest="channel", type=intx, default=5, help="Set Channel [default=%(default)r]"
    )
    parser.add_argument(
        "--code", dest="code", type=intx, default=0, help="Set Preamble code [default=%(default)r]"
    )
    parser.add_argument(
        "--file", dest="file", type=str, default="", help="Set Recording [default=%(default)r]"
    )
    parser.add_argument(
        "--samp-rate",
        dest="samp_rate",
        type=eng_float,
        default=eng_notation.num_to_str(float(998.4e6)),
        help="Set Sample rate (Hz) [default=%(default)r]",
    )
    return parser


def main(top_block_cls=decode_recording, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(
        channel=options.channel, code=options.code, file=options.file, samp_rate=options.samp_rate
    )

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
