import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import PhyMode, _core
from reference import reference_frame
from stage_support import MODE

RATE_HZ = 998.4e6


def correlated(block, samples, most_items=10_000_000):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples), block, sink)
    top.run(most_items)
    return np.array(sink.data())


def symbols(mode, rate_hz, first_sample, count):
    """Made pulse by pulse, without the module's transmitter."""
    times_s = (np.arange(round((count + 1) * mode.symbol_s * rate_hz)) - first_sample) / rate_hz
    code = np.tile(mode.code_sequence, count)
    places_s = np.arange(len(code)) * mode.symbol_s / len(mode.code_sequence)
    return code @ _core.pulse((times_s - places_s[:, None]) / mode.pulse_s)


@pytest.mark.parametrize(
    ("mode", "rate_hz"),
    [
        (MODE, RATE_HZ),
        (MODE, 1.25e9),
        (PhyMode(code=3), RATE_HZ),
        (PhyMode(code=3, prf=4), 1e9),
        (PhyMode(channel=7, code=17), 2995.2e6),
        (PhyMode(chip_rate_hz=10e6), 25e6),
    ],
)
def test_a_symbol_peaks_at_its_gain_after_the_stated_delay(mode, rate_hz):
    block, gain = uwb_ranging.correlator(mode, rate_hz), 0.3 - 0.4j
    out = correlated(block, gain * symbols(mode, rate_hz, 100, 1))
    assert abs(out).argmax() == 100 + block.delay_samples()
    assert out[abs(out).argmax()] == pytest.approx(gain, abs=2e-3)


def test_the_delays_are_those_of_the_manual():
    modes = PhyMode(code=3), MODE
    assert [uwb_ranging.correlator(mode, RATE_HZ).delay_samples() for mode in modes] == [1008, 1032]


def test_sync_gives_the_channel_with_no_sidelobes():
    frame = reference_frame(MODE, b"", 0)[0][: 12 * 1016]
    out = abs(correlated(uwb_ranging.correlator(MODE, RATE_HZ), frame + 2 * np.roll(frame, 40)))
    period = out[5 * 1016 : 6 * 1016] / out[5 * 1016 : 6 * 1016].max()
    period = np.roll(period, 100 - period.argmax())
    assert period[60] == pytest.approx(0.5, abs=0.01)
    assert period[130:].max() < 1e-3


def test_every_sample_is_answered_however_the_stream_is_cut():
    noise = np.random.default_rng(0).normal(size=2 * 9001).view(complex)
    taps = correlated(uwb_ranging.correlator(MODE, RATE_HZ), np.eye(1, 1100)[0])
    for most_items in (97, 100_000):
        out = correlated(uwb_ranging.correlator(MODE, RATE_HZ), noise, most_items)
        np.testing.assert_allclose(out, np.convolve(noise, taps)[:9001], atol=1e-5)


def test_it_follows_another_code():
    block, other = uwb_ranging.correlator(MODE, RATE_HZ), PhyMode(code=3)
    air = symbols(other, RATE_HZ, 50, 1)
    assert abs(correlated(block, air)).max() < 0.3
    block.set_mode(other)
    assert abs(correlated(block, air))[50 + block.delay_samples()] == pytest.approx(1, abs=0.01)


def test_an_unsuitable_rate_is_refused():
    with pytest.raises(ValueError, match="does not suit"):
        uwb_ranging.correlator(MODE, 32000)
