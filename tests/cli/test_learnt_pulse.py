"""`--save-pulse`, `--expect-pulse`, and the blocks' `expect_pulse`."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import PhyMode, api
from gnuradio.uwb_ranging._blocks import to_dict
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.learnt_pulse import load_learnt_pulse, pulse_record
from reference import real_air
from scipy.signal import firwin, resample_poly

MODE = PhyMode(code=9, preamble=64)
RAW = "--sample-rate", real_air.FS, "--code", 9
RINGING = "precursor_pulse, 30 dB"
LINK = "simulate", "--count", 3, "--preamble", 64, "--snr-db", 25


def records(done, kind):
    return [r for r in map(json.loads, done.stdout.splitlines()) if r["type"] == kind]


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    """A recording of a pulse that rings before its peak, its truth, and that pulse's file."""
    folder = tmp_path_factory.mktemp("pulse")
    truth = real_air.record(RINGING, folder / "air.cf32", 3)
    api.learn_pulse(np.fromfile(folder / "air.cf32", np.complex64), MODE, folder / "pulse.json")
    return folder / "air.cf32", truth, folder / "pulse.json"


def test_decode_learns_and_expects(cli, learnt, tmp_path):
    air, truth, _ = learnt
    pulse, cirs = tmp_path / "pulse.json", tmp_path / "cirs.npz"
    assert cli("decode", air, *RAW, "--save-pulse", pulse).status == 0
    assert cli("decode", air, *RAW, "--save-pulse", pulse).status == 2
    assert json.loads(pulse.read_text())["sample_rate_hz"] == real_air.FS
    done = cli("decode", air, *RAW, "--expect-pulse", pulse, "--save-cir", cirs, "--json")
    assert real_air.score(records(done, "frame"), truth)["max_m"] < 0.03
    again = records(cli("firstpath", cirs, "--expect-pulse", pulse, "--json"), "first_path")
    assert [r["index"] for r in again] == pytest.approx(np.load(cirs)["first_path_index"])


@pytest.mark.parametrize("driver", [(), ("--flowgraph",)])
def test_a_calibration_carries_the_pulse(cli, tmp_path, driver):
    sent, pulse, log, kept = (tmp_path / n for n in ("sent.npy", "p.json", "log.jsonl", "c.json"))
    np.save(
        sent, np.convolve([0.2, 0, 0, 0, 0, 0, 0, 1], np.hanning(7)[1:-1] ** 2)
    )  # an echo ahead
    link = *LINK, "--pulse", sent, "--json", *driver

    def errors_m(done):
        return [r["distance_m"] - r["true_distance_m"] for r in records(done, "range")]

    assert max(errors_m(cli(*link, "--save-pulse", pulse))) < -0.2
    done = cli(*link, "--expect-pulse", pulse)
    assert errors_m(done) == pytest.approx([0] * 3, abs=0.05)
    log.write_text(done.stdout)
    assert cli("calibrate", log, "--expect-pulse", pulse, "-o", kept).status == 0
    assert errors_m(cli(*link, "--calibration", kept)) == pytest.approx([0] * 3, abs=0.005)
    assert pulse_record(load_learnt_pulse(kept)) == pulse_record(load_learnt_pulse(pulse))
    assert load_learnt_pulse(kept).sample_rate_hz == MODE.default_sample_rate_hz


def through_narrow_radio(air, kind):
    """The samples, and their rate."""
    if kind == "slower":
        return resample_poly(air, 32, 65, window=firwin(4161, 1 / 75, window="blackman")), 491.52e6
    taps = firwin(127, 0.6, window="blackman") * np.exp(0.2j * np.arange(-63, 64))
    return np.convolve(air, taps, "same"), real_air.FS  # from -268 to 331 MHz


@pytest.mark.parametrize("kind", ["slower", "filtered aside"])
def test_a_pulse_serves_a_wider_or_a_narrower_radio(learnt, kind):
    air, truth, wide_pulse = np.fromfile(learnt[0], np.complex64), *learnt[1:]
    narrow, rate_hz = through_narrow_radio(air, kind)
    narrow_pulse = api.learn_pulse(narrow, MODE, sample_rate_hz=rate_hz)
    assert pulse_record(narrow_pulse)["sample_rate_hz"] == rate_hz
    for frames in (
        api.receive(air, MODE, expect_pulse=narrow_pulse),
        api.receive(narrow, MODE, sample_rate_hz=rate_hz, expect_pulse=narrow_pulse),
        api.receive(narrow, MODE, sample_rate_hz=rate_hz, expect_pulse=wide_pulse),
    ):
        times_s = [frame.rmarker_s for frame in frames]
        assert times_s == pytest.approx([sent.rmarker_s for sent in truth], abs=0.1e-9)


@pytest.mark.parametrize("stage", [None, "first_path", "py_first_path"])
@pytest.mark.parametrize("is_learnt_slower", [False, True])
def test_the_blocks_expect_a_pulse(learnt, stage, is_learnt_slower, tmp_path):
    air, truth, pulse = learnt
    if is_learnt_slower:
        narrow, rate_hz = through_narrow_radio(np.fromfile(air, np.complex64), "slower")
        api.learn_pulse(narrow, MODE, pulse := tmp_path / "pulse.json", sample_rate_hz=rate_hz)
    if stage is None:
        chain = [uwb_ranging.receiver(MODE, real_air.FS, expect_pulse=str(pulse))]
    else:
        chain = [uwb_ranging.frame_detector(MODE, real_air.FS), uwb_ranging.matched_filter()]
        chain += [getattr(uwb_ranging, stage)(expect_pulse=pulse), uwb_ranging.demodulator()]
    graph, sink = gr.top_block(), blocks.message_debug()
    graph.connect(blocks.file_source(gr.sizeof_gr_complex, str(air)), chain[0])
    for first, second in zip(chain, [*chain[1:], sink], strict=True):
        graph.msg_connect(first, "out", second, "store" if second is sink else "in")
    graph.run()
    messages = [to_dict(sink.get_message(i)) for i in range(sink.num_messages())]
    times_s = [sum(m["rmarker_time"]) for m in messages if "rmarker_time" in m]
    # The NumPy stage knows only the reference's edge, which a narrower band makes less steep.
    limit_s = 0.5e-9 if is_learnt_slower and stage == "py_first_path" else 0.1e-9
    assert times_s == pytest.approx([sent.rmarker_s for sent in truth], abs=limit_s)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--echo", "8:-2"), "strong echoes"),
        (("--receiver", "noncoherent", "--code", 3), "coherent receiver"),
    ],
)
def test_a_link_that_cannot_show_the_pulse(cli, tmp_path, options, cause):
    done = cli(*LINK, *options, "--save-pulse", tmp_path / "pulse.json")
    assert done.status == 2
    assert cause in done.stderr
    assert not list(tmp_path.iterdir())


def test_two_senders_are_not_learnt_as_one():
    scenes = [
        air for name in (RINGING, "ringing_pulse, 30 dB") for air, _ in real_air.scenes(name, 2)
    ]
    with pytest.raises(InputError, match="the frames differ"):
        api.learn_pulse(np.concatenate(scenes), MODE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "reads up to 1"),
        ({"format": "uwb-ranging calibration"}, "carries no pulse"),
        ({"imag": [0]}, "as many numbers"),
        ({"real": [0] * 65, "imag": [0] * 65}, "peak at its middle"),
        ({"spread": [-1] * 65}, "spread must be"),
        ({"taps_per_pulse": 0}, "from 1.5 to 32"),
        ({"sample_rate_hz": -1}, "must be positive"),
        ({"real": None}, "real is missing"),
    ],
)
def test_a_damaged_file_is_refused(learnt, tmp_path, change, cause):
    path = tmp_path / "pulse.json"
    path.write_text(json.dumps(json.loads(learnt[2].read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load_learnt_pulse(path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"receiver": "noncoherent"}, "coherent receiver"), ({"method": np.argmax}, "built-in")],
)
def test_what_cannot_use_a_pulse_says_so(learnt, settings, cause):
    with pytest.raises(InputError, match=cause):
        api.receive(np.zeros(8, complex), PhyMode(code=3), expect_pulse=learnt[2], **settings)
