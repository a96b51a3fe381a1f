"""Drivers' timestamps and reports, as the radio blocks understand them."""

import time
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
import SoapySDR
from gnuradio import blocks, gr
from gnuradio.uwb_ranging import soapy_radio
from gnuradio.uwb_ranging.radios.clock import DriverTime
from gnuradio.uwb_ranging.radios.sent_bursts import SentBursts


@pytest.mark.parametrize("first", [0, 1_700_000_000 * 20_000_000])
@pytest.mark.parametrize("error", [-3.8e-9, 8e-7])
@pytest.mark.parametrize("converts_at_true_rate", [False, True])
def test_times_mean_the_same_samples_at_either_rate(first, error, converts_at_true_rate):
    asked_hz = 20e6
    true_hz = asked_hz * (1 + error)
    driver_hz = Fraction(true_hz if converts_at_true_rate else asked_hz)
    times = DriverTime(true_hz, asked_hz)
    rate_hz = times.sample_rate_hz

    def stamp(sample):
        return round((first + sample) * 10**9 / driver_hz)

    start = times.follow(stamp(0))
    for sample in range(80_001, 200_000_000, 80_001):
        now = times.follow(stamp(sample))
    assert (now[0] - start[0] + now[1] - start[1]) * rate_hz == pytest.approx(sample, abs=1e-3)
    later = (now[0], now[1] + 5_000_000 / rate_hz)
    assert times.to_ns(later) == pytest.approx(stamp(sample + 5_000_000), abs=1, rel=0)


def test_each_burst_is_blamed_once_and_idling_never():
    sent = SentBursts(1e6)
    assert not sent.is_news("underflow", None)
    sent.add(1000, (5, 0.0))
    sent.add(1000, (5, 0.1))
    late = [sent.is_news("late_burst", (5, t)) for t in (0.0, 0.0005, 0.02, 0.1, 0.11)]
    assert late == [True, False, False, True, False]
    assert not sent.is_news("underflow", (5, 0.000999))
    assert sent.is_news("underflow", (5, 0.1005))


class GapHidingDriver:
    """Each sample is its own number. Like a LimeSDR, it fills a request across a gap."""

    def __init__(self):
        self.numbers = np.concatenate([np.arange(10_000), np.arange(10_007, 30_007)])

    def readStream(self, stream, buffers, room, flags, timeout_us):
        piece, self.numbers = self.numbers[:room], self.numbers[room:]
        buffers[0][: len(piece)] = piece
        time_ns = int(piece[0]) * 1000 if len(piece) else 0
        return SimpleNamespace(ret=len(piece), flags=SoapySDR.SOAPY_SDR_HAS_TIME, timeNs=time_ns)

    def getStreamMTU(self, stream):
        return 1020

    def getStreamArgsInfo(self, *port):
        return []

    def _succeed(self, *arguments):
        return 0

    setupStream = activateStream = deactivateStream = closeStream = _succeed


def test_no_sample_behind_a_hidden_gap_gets_a_wrong_time(monkeypatch):
    opener = "gnuradio.uwb_ranging.blocks.soapy_radio.open_device"
    monkeypatch.setattr(opener, lambda settings: (GapHidingDriver(), 1e6))
    top, radio, sink = gr.top_block(), soapy_radio("", 1e6, 1e9), blocks.vector_sink_c()
    top.connect(radio, sink)
    top.start()
    deadline = time.monotonic() + 20
    while len(sink.data()) < 20_000 and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    dated = np.arange(len(sink.data()))
    for tag in sink.tags():
        if str(tag.key) == "rx_time":
            dated[tag.offset :] += round(sum(pmt.to_python(tag.value)) * 1e6) - dated[tag.offset]
    assert len(dated) >= 20_000
    assert np.array_equal(np.real(sink.data()), dated)
    assert radio.counts["overflow"] == 1
