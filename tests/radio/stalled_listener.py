"""Listens with plots, a log that has stalled and a file that has too, and prints what it counted.

Arguments: the profile, its device arguments, the frequency and the seconds.
"""

import json
import os
import sys
import threading

from gnuradio import blocks, gr, qtgui, uwb_ranging
from gnuradio.fft import window
from PyQt5 import Qt


class stalled_log(uwb_ranging.frame_stage):
    def process(self, frame):
        threading.Event().wait()


class frame_counter(uwb_ranging.frame_stage):
    frames = 0

    def process(self, frame):
        self.frames += frame["fcs_ok"]


def main(name, args, frequency_hz, duration_s):
    application, top = Qt.QApplication([]), gr.top_block()
    profile = uwb_ranging.radio.profile(name)
    rate_hz = profile.sample_rate_hz
    mode = uwb_ranging.PhyMode(
        preamble=64, chip_rate_hz=profile.chip_rate_hz, frequency_hz=frequency_hz
    )
    radio = uwb_ranging.radio(name, frequency_hz, args=args, sample_format="sc16", monitor=True)
    receiver = uwb_ranging.receiver(mode, rate_hz, sample_format="sc16")
    response = uwb_ranging.response_display()
    spectrum = qtgui.freq_sink_c(1024, window.WIN_HANN, frequency_hz, rate_hz, "", 1, None)
    log, counter = stalled_log(), frame_counter()
    _, unread_pipe = os.pipe()
    top.connect(radio, receiver)
    top.connect((radio, 1), spectrum)
    top.connect((radio, 1), blocks.file_descriptor_sink(gr.sizeof_gr_complex, unread_pipe))
    for subscriber in (response, log, counter):
        top.msg_connect(receiver, "out", subscriber, "in")
    response.widget().show()
    block = radio._open.block

    def finish_in_time():
        if block.elapsed_s >= duration_s or block.failure:
            counted = {"elapsed_s": block.elapsed_s, "samples": block._samples()}
            print(json.dumps(counted | block.counts | {"frames": counter.frames}), flush=True)
            os._exit(0)  # the stalled blocks would never stop

    timer = Qt.QTimer()
    timer.timeout.connect(finish_in_time)
    timer.start(100)
    top.start()
    application.exec_()


if __name__ == "__main__":
    main(*sys.argv[1:3], *map(float, sys.argv[3:]))
