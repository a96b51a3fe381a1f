"""What the receiver makes of the samples that a sound radio gives."""

import numpy as np
import pytest
from gnuradio.uwb_ranging import api


def frame_at(chip_rate_hz):
    mode = api.PhyMode(
        preamble=64, data_rate="850k", chip_rate_hz=chip_rate_hz, frequency_hz=2.45e9
    )
    return api.make_frame(bytes(range(14)) + api.fcs(bytes(range(14))), mode)


@pytest.mark.parametrize("seed", [50, 113, 239])
def test_weak_pulses_that_share_a_code_are_not_clipped(seed):
    """With these seeds, the largest code has over four times as many values as the next."""
    sent = frame_at(25e6)
    heard = api.propagate(sent, 20 + 0.37 * seed, snr_db=13, seed=seed)
    codes = np.round(2.05 * heard.samples + 8.2 - 6.1j)
    (frame,) = api.receive(codes / 2048, sent.mode)
    assert frame.warnings == []


def test_a_coarse_converter_that_clips_is_still_named():
    sent = frame_at(25e6)
    values = api.propagate(sent, 20, snr_db=25, clock_offset_ppm=20).samples.view(np.float32)
    codes = np.clip(np.round(16 * values / abs(values).max()), -8, 7)
    (frame,) = api.receive(codes.view(np.complex64) / 8, sent.mode)
    assert ["overload" in warning for warning in frame.warnings] == [True]


@pytest.mark.parametrize("share", [0.2, 0.55, 0.62, 0.7, 0.8, 0.95])
def test_a_stretched_frame_survives_the_pause_between_two_windows(share):
    sent = frame_at(10e6)
    heard = api.propagate(sent, 20, clock_offset_ppm=15)
    samples = heard.samples + np.complex64(4 - 3j)
    first = round(share * len(samples))
    samples[first : first + round(20e-6 * sent.sample_rate_hz) + 64] = 0
    (frame,) = api.receive(samples, sent.mode)
    assert frame.fcs_ok
    assert frame.rmarker_s == pytest.approx(heard.rmarker_s, abs=3 * frame.sigma_s)
