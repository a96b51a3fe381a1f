import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging.errors import InputError

MODE = uwb_ranging.PhyMode(preamble=64)
RATE_HZ = MODE.default_sample_rate_hz


@pytest.fixture
def recording(cli, tmp_path):
    path = tmp_path / "frame.sigmf-data"
    assert cli("encode", "--psdu", "0102", "--preamble", 64, "-o", path).status == 0
    return path


def test_integer_samples_come_as_floats_with_a_full_scale_of_one(tmp_path):
    np.array([32767, 0, 0, -32767], np.int16).tofile(tmp_path / "raw")
    source = uwb_ranging.recording_source(tmp_path / "raw", MODE, RATE_HZ, "sc16")
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, sink)
    top.run()
    assert list(sink.data()) == [1, -1j]


def test_another_sample_rate_is_refused(recording):
    with pytest.raises(InputError, match="recorded at 998400000 samples a second"):
        uwb_ranging.recording_source(recording, MODE, 1e9)


@pytest.mark.parametrize(("code", "is_warned"), [(3, False), (4, True)])
def test_another_code_gets_a_warning(recording, capfd, code, is_warned):
    uwb_ranging.recording_source(recording, MODE.replace(code=code), RATE_HZ)
    assert ("recorded with code 3" in "".join(capfd.readouterr())) == is_warned
