"""The five stages in NumPy, against their C++ twins."""

import inspect
from itertools import pairwise

import numpy as np
import pytest
from block_support import through
from gnuradio import gr, uwb_ranging
from gnuradio.grc.core.utils import epy_block_io
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.timebase import seconds_between
from grc_support import platform
from stage_support import MODE, heard, sent, without

FIVE = ("shr_framer", "preamble_spreader", "pulse_shaper", "matched_filter", "first_path")
CODE_3 = PhyMode(code=3, preamble=64)
WIDE = MODE.replace(channel=7, code=17)
SLOWED = MODE.replace(chip_rate_hz=10e6)
PATH_KEYS = ("first_path_index", "sigma_s", "nlos_probability")


def twins(name, frames, *arguments):
    return [through([getattr(uwb_ranging, n)(*arguments)], frames) for n in (f"py_{name}", name)]


@pytest.mark.parametrize(
    "mode",
    [
        MODE,
        CODE_3.replace(prf=4, preamble=16),
        CODE_3.replace(data_rate="110k"),
        MODE.replace(sfd="decawave"),
        *(MODE.replace(sp=sp) for sp in (1, 2, 3)),
        PhyMode(phy_set="hprf_19"),
        PhyMode(sp=2, sts_segments=3, sts_length=16, gap_index=1, extra_gap=7, fcs_octets=4),
    ],
    ids=str,
)
def test_framing_and_spreading_are_the_same_chip_for_chip(mode):
    theirs = sent(mode)
    for before, name in pairwise(["frame_encoder", *FIVE[:2]]):
        (ours,) = through([getattr(uwb_ranging, f"py_{name}")()], [theirs[before]])
        np.testing.assert_equal(ours, theirs[name])
        assert (ours["shr"].dtype, ours["data"].dtype) == (np.int8, np.int8)


@pytest.mark.parametrize(
    ("mode", "rate_hz", "time"),
    [
        (MODE, 998.4e6, None),
        (MODE, 998.4e6, (1_700_000_000, 0.250_000_000_37)),
        (MODE, 1e9, (5, 1e-6)),  # the burst starts in the second before
        (MODE, 737.28e6, (0, 0.001_234_567_89)),
        (MODE, 491.52e6, (0, 0.001_234_567_89)),
        (WIDE, 2995.2e6, (0, 0.001_234_567_89)),
        (SLOWED, 200e6 / 7, (12, 0.5)),
    ],
)
def test_the_pulse_shaper_makes_the_same_burst(mode, rate_hz, time):
    chips = sent(mode, rmarker_time=time)["preamble_spreader"]
    (ours,), (theirs,) = twins("pulse_shaper", [chips], rate_hz, 0.3)
    assert ours.keys() == theirs.keys()
    # The C++ block rounds each pulse's time to 1/1024 of a sample, and both cut its tails.
    np.testing.assert_allclose(ours["data"], theirs["data"], atol=1e-3)
    assert ours["pulse_energy"] == pytest.approx(theirs["pulse_energy"], rel=1e-3)
    assert not time or abs(seconds_between(ours["tx_time"], theirs["tx_time"])) < 1e-13


@pytest.mark.parametrize("pulse", ["butterworth", [0.3j, 1, 0.6, -0.2j]])
def test_the_pulse_shaper_sends_another_pulse_at_the_same_time(pulse):
    chips = sent(MODE, rmarker_time=(0, 0.001_234_567_89))["preamble_spreader"]
    (ours,), (theirs,) = twins("pulse_shaper", [chips], 1e9, 0.3, pulse)
    assert abs(seconds_between(ours["tx_time"], theirs["tx_time"])) < 1e-13
    np.testing.assert_allclose(ours["data"], theirs["data"], atol=1e-3)
    assert ours["pulse_energy"] == pytest.approx(theirs["pulse_energy"], rel=1e-3)


@pytest.mark.parametrize("name", FIVE)
def test_the_twins_have_the_same_parameters_and_callbacks(name):
    ours, theirs = (platform().blocks[f"uwb_ranging_{n}"] for n in (f"py_{name}", name))
    assert ours.parameters_data == theirs.parameters_data
    assert ours.templates.get("callbacks") == theirs.templates.get("callbacks")


@pytest.mark.parametrize(
    ("mode", "receiver", "channel"),
    [
        (MODE, "coherent", {"snr_db": 0}),
        (MODE, "coherent", {"snr_db": 15, "model": "cm1"}),
        (CODE_3.replace(prf=4), "coherent", {"echoes": [(12, 6)]}),
        (WIDE, "coherent", {}),
        (CODE_3, "noncoherent", {"snr_db": 15}),
    ],
)
def test_the_matched_filter_gives_the_same_response(mode, receiver, channel):
    (frame,) = heard(mode, receiver=receiver, **channel)
    (ours,) = through(
        [uwb_ranging.py_matched_filter()], [without(frame, "cir", "noise_power", "snr_db")]
    )
    tolerance = 1e-3 if frame["energy"] else 1e-5
    np.testing.assert_allclose(ours["cir"], frame["cir"], atol=tolerance * abs(frame["cir"]).max())
    assert ours["noise_power"] == pytest.approx(frame["noise_power"], rel=0.25)
    assert ours["snr_db"] == pytest.approx(frame["snr_db"], abs=1)


@pytest.mark.parametrize(
    ("mode", "settings", "tolerance_taps"),
    [
        (MODE, {}, 0.02),
        (MODE, {"echoes": [(12, 10), (95, 3)], "snr_db": 20}, 0.03),
        (MODE, {"rate_hz": 737.28e6, "snr_db": 30}, 0.05),
        (WIDE, {"echoes": [(9, 6)]}, 0.03),
        (SLOWED, {"distance_m": 33.3}, 0.02),
        (CODE_3, {"receiver": "noncoherent", "snr_db": 20}, 0.2),
    ],
)
def test_every_first_path_method_finds_the_same_path(mode, settings, tolerance_taps):
    frames = [without(frame, *PATH_KEYS) for frame in heard(mode, 2, **settings)]
    for method in _core.FIRST_PATH_METHODS:
        for ours, theirs in zip(*twins("first_path", frames, method), strict=True):
            index, sigma_s, nlos = (theirs[key] for key in PATH_KEYS)
            assert ours["first_path_index"] == pytest.approx(index, abs=tolerance_taps), method
            assert ours["nlos_probability"] == pytest.approx(nlos, abs=0.05)
            if method == "auto" and not ours["energy"]:
                assert sigma_s / 3 < ours["sigma_s"] < 3 * sigma_s


def errors_taps(frames, method):
    found = through([uwb_ranging.py_first_path(method)], frames)
    return np.array([frame["first_path_index"] - frame["true_index"] for frame in found])


def test_super_resolution_parts_two_paths_within_one_pulse():
    frames = heard(count=2, echoes=[(1.5, 3)], snr_db=20)
    assert all(abs(errors_taps(frames, "super-resolution")) < 0.1)
    assert all(abs(errors_taps(frames, "peak")) > 0.5)


def test_the_first_path_is_found_among_dense_echoes():
    errors = abs(errors_taps(heard(count=15, model="cm1"), "auto"))
    assert np.median(errors) < 0.2  # 6 cm


@pytest.mark.parametrize("level", [0, 1])
def test_noise_has_no_first_path(level):
    noise = level * np.random.default_rng(0).normal(size=2032).view(complex).astype(np.complex64)
    frame = {"cir": noise, "noise_power": 2.0, "tap_s": 1e-9, "mode": MODE}
    assert [each["status"] for (each,) in twins("first_path", [frame])] == ["no_first_path"] * 2


@pytest.mark.parametrize("name", FIVE)
def test_marks_failures_and_rubbish_pass_as_in_the_twin(name):
    nothing = np.full(1016, np.nan, np.complex64)
    rubbish = {"mode": MODE, "shr": np.int8([1]), "data": nothing, "sync": nothing, "cir": nothing}
    rubbish |= {"sync_symbols": 9, "noise_power": 1.0, "tap_s": 1e-9}
    messages = [{"kind": "mark", "time": (1, 0.5)}, {"status": "truncated"}, {"data": b"bare"}]
    messages += [rubbish, rubbish | {"data": b"octets"}]
    ours, theirs = twins(name, messages, *[1e9][: name == "pulse_shaper"])
    assert [each.get("status") for each in ours] == [each.get("status") for each in theirs]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("pulse_shaper", [0]), ("pulse_shaper", [1e9, np.nan]), ("first_path", ["best"])],
)
def test_a_bad_setting_is_refused_in_the_same_words(name, arguments):
    with pytest.raises(ValueError) as theirs:
        getattr(uwb_ranging, name)(*arguments)
    with pytest.raises(ValueError) as ours:
        getattr(uwb_ranging, f"py_{name}")(*arguments)
    assert str(ours.value) == str(theirs.value)


@pytest.mark.parametrize("name", FIVE)
def test_a_stages_file_works_in_grcs_python_block(name):
    source = inspect.getsource(inspect.getmodule(getattr(uwb_ranging, f"py_{name}")))
    found = epy_block_io.extract(source)
    assert found.cls == f"py_{name}"
    assert "in" in [port[0] for port in found.sinks]
    assert [port[0] for port in found.sources] == ["out"]


def ranges_m(prefix, mode, **settings):
    rate_hz, top, records, kept = mode.default_sample_rate_hz, gr.top_block(), [], []
    medium = uwb_ranging.medium(mode, rate_hz, 23.4, 15, (20, -20), echoes=[(12, 6)])
    framer, spreader, shaper, matched, first = (getattr(uwb_ranging, prefix + n) for n in FIVE)
    roles = [{"count": 3, "on_range": records.append}, {"role": "responder"}]
    for i, role in enumerate(roles):
        node = uwb_ranging.ranging_node(mode, **role, **settings)
        sending = [uwb_ranging.frame_encoder(mode), framer(), spreader(), shaper(rate_hz)]
        hearing = [uwb_ranging.frame_detector(mode, rate_hz), matched(), first()]
        hearing += [uwb_ranging.demodulator(), node]
        for upstream, downstream in [*pairwise(sending), *pairwise(hearing)]:
            top.msg_connect(upstream, "out", downstream, "in")
        top.msg_connect(node, "tx", sending[0], "in")
        top.msg_connect(node, "listen", hearing[0], "control")
        top.msg_connect(node, "status", medium, f"status{i}")
        top.msg_connect(sending[-1], "out", medium, f"tx{i}")
        top.connect((medium, i), hearing[0])
        kept += sending + hearing
    top.run()
    return [record["distance_m"] for record in records]


@pytest.mark.parametrize("settings", [{}, {"protocol": "private", "key": bytes(range(16))}])
def test_all_five_range_as_their_twins_do(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    ours = ranges_m("py_", MODE, seed=1, **settings)
    assert ours == pytest.approx([23.4] * 3, abs=0.01)
    assert ours == pytest.approx(ranges_m("", MODE, seed=1, **settings), abs=0.01)
