import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.decoding.frames import Decoder
from gnuradio.uwb_ranging.flowgraphs.replay import replay
from gnuradio.uwb_ranging.io.recording import open_recording
from gnuradio.uwb_ranging.io.recording_writer import create_recording
from gnuradio.uwb_ranging.timebase import seconds_between

RATE_HZ = 998.4e6


@pytest.mark.parametrize("sample_format", ["cf32", "sc16", "sc8"])
def test_the_blocks_and_the_kernels_give_the_same_frames(refphy, tmp_path, sample_format):
    mode, path = PhyMode(code=9, preamble=64), tmp_path / "air.sigmf"
    rng = np.random.default_rng(3)
    psdus = [bytes([n] * 5) + refphy.fcs(bytes([n] * 5)) for n in range(4)]
    with create_recording(path, mode, RATE_HZ, force=False, sample_format=sample_format) as writer:
        for n, psdu in enumerate(psdus):
            frame = refphy.waveform(refphy.chips(psdu)[0], RATE_HZ, rng.uniform(0, 2e-5), 10 * n)
            writer.write(0.2 * frame + 0.05 * rng.standard_normal(2 * len(frame)).view(complex))
            if n == 1:
                writer.skip_to(1_700_000_000 * 998_400_000 + 12345)

    with open_recording(path) as recording:
        direct = list(Decoder([mode], RATE_HZ).frames(recording))
        through_blocks = replay(recording, mode, RATE_HZ)

    assert [bytes(frame["data"]) for frame in direct] == psdus
    assert direct[-1]["rmarker_time"][0] == 1_700_000_000
    for one, other in zip(direct, through_blocks, strict=True):
        assert (bytes(one["data"]), one["mode"]) == (bytes(other["data"]), other["mode"])
        assert abs(seconds_between(one["rmarker_time"], other["rmarker_time"])) < 1e-13
        assert one["sigma_s"] == pytest.approx(other["sigma_s"], rel=1e-3)
