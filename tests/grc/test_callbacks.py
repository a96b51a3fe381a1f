"""Every callback in grc/, run as GRC writes it on a running block, and seen in the output.

A new setter fails `test_every_callback_has_a_check` until a table here has a row for it. Values
are Python source, as they are in GRC.
"""

import functools
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, uwb_ranging
from gnuradio.uwb_ranging import api
from gnuradio.uwb_ranging._core import LearntPulse
from gnuradio.uwb_ranging.io.learnt_pulse import save_learnt_pulse
from gnuradio.uwb_ranging.protocols.qorvo import SS_POLL, SS_RESPONSE
from grc_support import DESCRIPTIONS, MODE_ID, PREFIX
from radio import virtual
from slider_support import (
    MODE,
    NAMES,
    RATE_HZ,
    built,
    generated,
    over_link,
    past_stage,
    past_stream,
    wait_until,
)
from stage_support import heard, sent
from support import ROOT

STORED = ROOT / "tests/compatibility/release_0.1.0"
ANCHORS = {1: (0, 0, 3), 2: (9, 0, 3), 3: (9, 9, 3), 4: (0, 9, 3)}


def mode_with(changes):
    return f"{MODE_ID}.replace({changes})"


def rows(table):
    return pytest.mark.parametrize(("name", "parameter"), [key.split(".") for key in table])


def trials(before, after):
    """A slider that stays, one that moves, and a block that is made with the second value."""
    return (before, before), (before, after), (after, after)


def for_blocks(names, **table):
    return {f"{name}.{key}": row for name in names.split() for key, row in table.items()}


@pytest.fixture(autouse=True)
def nothing_is_refused(caplog, tmp_path, monkeypatch):
    (tmp_path / "rays.csv").write_text("delay_ns,real,imag\n0,0.001,0\n20,0,1\n")
    (tmp_path / "biases.csv").write_text("device,bias_m\n1,0.3\n2,-0.3\n3,-0.3\n4,0.3\n")
    (tmp_path / "late.py").write_text("def find(cir):\n    return abs(cir).argmax() + 10\n")
    # A sender whose energy 8 ns ahead of the peak comes and goes, and so is no path.
    taps = np.arange(-12, 13)
    spread = 0.01 + 0.5 * (abs(taps + 8) <= 4)
    shape = np.sinc(taps / 2) * np.exp(-((taps / 6) ** 2))
    save_learnt_pulse(LearntPulse(shape.tolist(), spread.tolist(), 2), tmp_path / "pulse.json")
    monkeypatch.chdir(tmp_path)
    yield
    assert [
        r.message for r in caplog.get_records("call") if r.name == uwb_ranging.live.__name__
    ] == []


# A stage must then send what one that was made with the second value sends.
IMPAIRMENTS = {
    "tone_db": ("None", "10"),
    "tone_hz": ("1e6", "-1e8", {"tone_db": 10}),
    "dc_db": ("None", "10"),
    "iq_gain_db": ("0", "6"),
    "iq_phase_deg": ("0", "40"),
    "clip_db": ("None", "0"),
    "adc_bits": ("None", "2"),
    "phase_noise": ("None", "(-45, 1e6)"),
    "wander": ("0", "1e-6"),
}
STAGES = {
    **for_blocks(
        "frame_encoder transmitter",
        mode=(MODE_ID, mode_with("code=10, preamble=128")),
        add_fcs=("False", "True"),
    ),
    **for_blocks("pulse_shaper py_pulse_shaper transmitter", amplitude=("0.5", "0.1")),
    **for_blocks("pulse_shaper py_pulse_shaper transmitter", pulse=("'reference'", "'gaussian'")),
    **for_blocks(
        "first_path py_first_path", method=("'auto'", "'peak'"), expect_pulse=("''", "'pulse.json'")
    ),
    "custom_first_path.function": ("lambda cir: 3", "lambda cir: 4"),
    "frame_stage.function": ("lambda frame: None", "lambda frame: frame.update(seen=True)"),
    **for_blocks(
        "probe",
        key=("'cir'", "'sync'"),
        start=("0", "5"),
        count=("0", "5"),
        from_landmark=("False", "True"),
        magnitude=("False", "True", {"key": "cir"}),
    ),
    **for_blocks(
        "channel_model",
        distance_m=("10", "30"),
        snr_db=("10", "20"),
        clock_ppm=("0", "20"),
        model=("'awgn'", "'cm1'"),
        channel_file=("''", "'rays.csv'"),
        speed=("0", "100"),
        echoes=("[]", "[(8, 6)]"),
        **IMPAIRMENTS,
    ),
}


@functools.cache
def input_of(name):
    if name in ("frame_encoder", "transmitter"):
        return {"data": b"sliders"}
    if name == "channel_model" or "shaper" in name:
        return sent()["pulse_shaper" if name == "channel_model" else "preamble_spreader"]
    return heard(echoes=[(8, 6)], snr_db=20)[0]


def plain(message):
    return {
        key: np.asarray(value).tobytes() if isinstance(value, np.ndarray) else repr(value)
        for key, value in message.items()
    }


@rows(STAGES)
def test_a_stage_follows(name, parameter):
    before, after, *others = STAGES[f"{name}.{parameter}"]
    stayed, moved, made = (
        plain(past_stage(*built(name, parameter, *values, **dict(*others)), [input_of(name)]))
        for values in trials(before, after)
    )
    assert moved.get("status", repr("ok")) == repr("ok")
    assert moved == made != stayed


@functools.cache
def air(count=1, snr_db=10, **keywords):
    channel = {key: keywords.pop(key) for key in ("clock_offset_ppm", "echoes") if key in keywords}
    frame = api.make_frame(
        b"sliders" + api.fcs(b"sliders"), MODE.replace(**keywords), sts_key=bytes(16)
    )
    frames = [api.propagate(frame, 3000, snr_db=snr_db, seed=n, **channel) for n in range(count)]
    return np.concatenate([frame.samples for frame in frames] + [np.zeros(1 << 15, np.complex64)])


def found(frames):
    return sum(frame.get("status", "ok") == "ok" for frame in frames)


def first_path(frames):
    return round(
        frames[0]["first_path_index"] * frames[0]["tap_s"] * 1e9
        + sum(frames[0]["origin_time"]) * 1e9
    )


# The same for a block that reads a stream: the values, its air, and what to look at.
STREAMS = {
    **for_blocks(
        "frame_detector receiver transceiver",
        max_clock_offset_ppm=("40", "120", {"clock_offset_ppm": 100, "snr_db": 0}, found),
        false_alarm_rate_hz=("1e-9", "1e3", {"count": 8, "snr_db": -16}, lambda f: len(f) > 3),
    ),
    **for_blocks(
        "frame_detector receiver",
        mode=(MODE_ID, mode_with("code=10"), {"code": 10}, found),
        any_sfd=("False", "True", {"sfd": "decawave"}, found),
        any_sp=("False", "True", {"sp": 3}, found),
    ),
    **for_blocks(
        "receiver transceiver",
        method=("'auto'", "'peak'", {"echoes": ((8, 6),)}, first_path),
        expect_pulse=("''", "'pulse.json'", {"echoes": ((8, 6),)}, first_path),
    ),
    "correlator.mode": (MODE_ID, mode_with("code=10"), {"code": 10}, float),
}


def seen_in_stream(name, parameter, before, after, keywords, measure):
    others = {"role": "responder"} if name == "transceiver" else {}
    return measure(past_stream(*built(name, parameter, before, after, **others), air(**keywords)))


@rows(STREAMS)
def test_a_receiver_follows(name, parameter):
    before, after, *rest = STREAMS[f"{name}.{parameter}"]
    stayed, moved, made = (
        seen_in_stream(name, parameter, *values, *rest) for values in trials(before, after)
    )
    assert moved == made != stayed


@pytest.mark.parametrize("name", ["receiver", "transceiver"])
def test_a_method_changes_to_ones_own_and_back(name):
    def path(before, after):
        return seen_in_stream(name, "method", repr(before), repr(after), {}, first_path)

    assert path("auto", "late.py:find") - path("late.py:find", "auto") == pytest.approx(10, abs=1)


def distance(wanted_m):
    return lambda link: all(
        record["distance_m"] == pytest.approx(wanted_m, abs=0.25) for record in link.records
    )


def each(key, test):
    return lambda link: all(test(record[key]) for record in link.records)


def apart(least_s):
    return lambda link: link.records[1]["time_s"] - link.records[0]["time_s"] > least_s


def tone_at(frequency_hz):
    def is_there(link):
        turns = np.arange(len(link.air)) * frequency_hz / RATE_HZ
        pieces = (link.air * np.exp(-2j * np.pi * turns)).reshape(-1, 1000)
        return np.abs(pieces.mean(axis=1)).mean() > 2

    return is_there


def is_drifting(link):
    return max(abs(record["clock_offset_ppm"]) for record in link.records) > 0.05


FAILS = each("status", lambda status: status != "ok")
QUICK_FIRA = {"dialect": "fira", "slot_rstu": 600, "block_ms": 3}
NODE = {
    "mode": (
        MODE_ID,
        mode_with("code=10, preamble=128"),
        lambda link: each("preamble", lambda n: n == 128)(link) and distance(500)(link),
    ),
    "peers": ("[2]", "[3]", each("anchor_id", lambda address: address == 3)),
    "controlees": ("[1]", "[3]", each("anchor_id", lambda address: address == 3), QUICK_FIRA),
    "period_s": ("0", "2e-3", apart(1.9e-3)),
    "slot_s": ("0", "2e-3", apart(1.9e-3), {"peers": [2, 2]}),
    "initiator_reply_s": ("0", "7e-4", apart(1.6e-3)),
    "responder_reply_s": ("0", "7e-4", apart(1.6e-3)),
    "drift_correction": ("True", "False", each("warnings", len), {"protocol": "tw"}),
    "retries": ("0", "1.0", apart(2e-3), {"protocol": "private", "peers": [3]}),
    "max_distance_m": ("1e4", "1", FAILS),
    "calibration": (
        "''",
        repr(str(STORED / "calibration.json")),
        lambda link: not distance(500)(link),
    ),
}
# What a ranging link shows after the slider has moved, and does not show before.
LINKS = {
    **for_blocks("ranging_node transceiver", **NODE),
    **for_blocks(
        "medium",
        channel_model=("'awgn'", "'cm4'", each("nlos_probability", lambda p: p > 0.2)),
        channel_file=("''", "'rays.csv'", distance(506)),
        distance_m=("500", "42", distance(42)),
        snr_db=("20", "10", each("snr_db", lambda db: db < 12)),
        clocks_ppm=("[0, 0]", "[0, 20]", each("clock_offset_ppm", lambda ppm: ppm > 19)),
        speed=("0", "10", each("distance_m", lambda m: m > 501)),
        echoes=("[]", "[(30, 60)]", distance(509)),
        loss=("0", "1", FAILS),
        real_time=("False", "True", None),
        tone_db=(*IMPAIRMENTS["tone_db"], tone_at(0.0537 * RATE_HZ)),
        tone_hz=("1e6", "-1e8", tone_at(-1e8), {"tone_db": 10}),
        dc_db=(*IMPAIRMENTS["dc_db"], tone_at(0)),
        iq_gain_db=(
            "0",
            "6",
            lambda link: (
                link.air.imag.var() > 2 * link.air.real.var()
                or link.air.real.var() > 2 * link.air.imag.var()
            ),
            {"snr_db": 3},
        ),
        iq_phase_deg=(
            "0",
            "40",
            lambda link: abs(np.corrcoef(link.air.real, link.air.imag)[0, 1]) > 0.4,
            {"snr_db": 3},
        ),
        clip_db=(*IMPAIRMENTS["clip_db"], lambda link: abs(link.air.real).max() <= 1),
        adc_bits=(*IMPAIRMENTS["adc_bits"], lambda link: len(np.unique(link.air.real[-500:])) < 20),
        phase_noise=(*IMPAIRMENTS["phase_noise"], FAILS),
        wander=(*IMPAIRMENTS["wander"], is_drifting),
    ),
}


@rows(LINKS)
def test_a_link_follows(name, parameter, tmp_path, monkeypatch):
    before, after, shows, *others = LINKS[f"{name}.{parameter}"]
    if parameter == "real_time":
        waits = []
        clock = SimpleNamespace(sleep=waits.append, monotonic=lambda: 0.0)
        monkeypatch.setattr("gnuradio.uwb_ranging.blocks.medium.time", clock)
        over_link(name, parameter, before, after, tmp_path)
        assert sum(waits) == pytest.approx(4 * 0.05, abs=0.005)  # of the last four exchanges
    else:
        early, late = over_link(name, parameter, before, after, tmp_path, **dict(*others))
        assert (shows(early), shows(late)) == (False, True), (early.records, late.records)


SENT = for_blocks("transceiver", amplitude=("0.5", "0.1"), pulse=("'reference'", "'gaussian'"))


def last_poll(name, parameter, before, after):
    """The peaks of what a lone initiator sends last, if the slider moves after its first try."""
    block, move = built(name, parameter, before, after, count=2, seed=1)
    block._node._on_range = lambda record: move()
    top, sink = gr.top_block(), blocks.vector_sink_f()
    peaks = blocks.complex_to_mag(), blocks.stream_to_vector(4, 4096), blocks.max_ff(4096)
    top.connect(blocks.null_source(gr.sizeof_gr_complex), block, *peaks, sink)
    top.run()
    return [peak for peak in sink.data() if peak][-10:]


@rows(SENT)
def test_what_a_transceiver_sends_follows(name, parameter):
    before, after = SENT[f"{name}.{parameter}"]
    stayed, moved, made = (last_poll(name, parameter, *values) for values in trials(before, after))
    assert moved == made != stayed


def ranges_at(time_s, anchors=ANCHORS):
    return [
        {
            "time_s": time_s + 0.1 * key,
            "anchor_id": key,
            "distance_m": np.linalg.norm(np.subtract(place, (3, 5, 1))),
        }
        for key, place in anchors.items()
    ]


LOCATOR = {
    "locator.anchors": (
        repr(ANCHORS),
        repr({k: (x + 1, y, z) for k, (x, y, z) in ANCHORS.items()}),
        lambda fix: fix["x_m"] > 3.9,
    ),
    "locator.height_m": ("1", "1.2", lambda fix: fix["z_m"] == 1.2),
    "locator.track": ("False", "True", lambda fix: "velocity_m_s" in fix),
    "locator.epoch_s": ("1", "0.05", lambda fix: fix["status"] != "ok"),
    "locator.calibration": ("''", "'biases.csv'", lambda fix: abs(fix["x_m"] - 3) > 0.05),
}


@rows(LOCATOR)
def test_the_locator_follows(name, parameter):
    before, after, shows = LOCATOR[f"{name}.{parameter}"]
    stayed, moved = (
        past_stage(
            *built(name, parameter, before, value, anchors=repr(ANCHORS), height_m=1),
            ranges_at(0),
            ranges_at(2),
            ("ranges", "positions"),
        )
        for value in (before, after)
    )
    assert (shows(stayed), shows(moved)) == (False, True)


def test_the_locator_follows_its_time_to_lose_a_tag():
    others = [record | {"tag_id": "other"} for record in ranges_at(9)[:1]]
    for after in ("None", "5"):
        block, move = built(
            "locator", "lost_after", "None", after, anchors=repr(ANCHORS), height_m=1
        )
        kinds = []
        block._outlets.write = lambda record, kinds=kinds: kinds.append(record["type"])
        past_stage(block, move, ranges_at(0), others, ("ranges", "positions"))
        assert ("lost" in kinds) == (after == "5")


FLOATS = {
    "range_to_float.key": ("'distance_m'", "'sigma_m'", [3, 0.5]),
    "range_to_float.keep_failed": ("False", "True", [3, np.nan, 3]),
}


@rows(FLOATS)
def test_the_float_stream_follows(name, parameter):
    before, after, expected = FLOATS[f"{name}.{parameter}"]
    (block, move), top, sink = (
        built(name, parameter, before, after),
        gr.top_block(),
        blocks.vector_sink_f(),
    )
    top.connect(block, sink)
    for step in (move, top.start):
        block.take({"status": "no_response"})
        block.take({"distance_m": 3, "sigma_m": 0.5})
        step()
    wait_until(sink.data)
    top.stop()
    top.wait()
    np.testing.assert_equal(sink.data(), expected)


HPRF_SP2 = {"code": 25, "preamble": 64, "data_rate": "6.8M", "sfd": "4z2", "sp": 2}
MODE_FIELDS = for_blocks(
    "phy_mode",
    channel=(5, 9),
    code=(3, 4),
    prf=(16, 4),
    preamble=(64, 128),
    data_rate=("850k", "110k"),
    sfd=("ieee", "decawave"),
    sp=(0, 1, {"code": 9}),
    fast_phr=(False, True, {"code": 9, "data_rate": "6.8M"}),
    chip_rate_hz=(499.2e6, 1e8),
    frequency_hz=(6e9, 7e9),
    phy_set=("bprf_3", "hprf_14"),
    sts_segments=(1, 2, HPRF_SP2),
    sts_length=(64, 32, HPRF_SP2),
    gap_index=(0, 1, HPRF_SP2),
    extra_gap=(0, 9, HPRF_SP2),
    fcs_octets=(2, 4, HPRF_SP2),
)


@rows(MODE_FIELDS)
def test_the_mode_follows(name, parameter):
    before, after, *others = MODE_FIELDS[f"{name}.{parameter}"]
    _, callbacks = generated(name, parameter, repr(before), **dict(*others))
    modes = []
    exec(callbacks, NAMES | {"slider": after, "self": SimpleNamespace(set_block=modes.append)})
    assert modes == [uwb_ranging.PhyMode(**{parameter: after}, **dict(*others))]


@pytest.mark.parametrize("name", ["medium", "channel_model"])
def test_the_air_takes_another_code_and_refuses_another_channel(name, caplog):
    for changes in ("code=10", "channel=9"):
        built(name, "mode", MODE_ID, mode_with(changes))[1]()
    (message,) = [text for text in caplog.messages if "block keeps" in text]
    assert "the mode's channel cannot change" in message
    caplog.clear()


def test_a_recording_warns_of_a_mode_that_would_not_hear_it(monkeypatch):
    warnings = []
    monkeypatch.setattr(gr, "logger", lambda name: SimpleNamespace(warn=warnings.append))
    path, modes = str(STORED / "pair.sigmf-meta"), ("uwb_ranging.PhyMode(code=3)", MODE_ID)
    _, move = built("recording_source", "mode", *modes, path=path)
    assert warnings == []
    move()
    assert "code" in warnings[0]


# These run in a process of their own: the values, and an expression that gives the second.
PLOT = "self.block.widget().plotItem"
WINDOWS = {
    **for_blocks(
        "range_display response_display",
        title=("'old'", "'new'", f"{PLOT}.titleLabel.text[3:6]"),
    ),
    "range_display.span_s": ("10", "50", f"round(np.ptp({PLOT}.viewRange()[0]) / 1.02)"),
    "response_display.span_chips": (
        "50",
        "20",
        f"round(np.ptp({PLOT}.listDataItems()[0].xData) / 2)",
    ),
}
MAP = {
    "position_display.title": ("'old'", "'new'", "self.block._map._caption.text()[:3]"),
    "position_display.anchors": (
        "{'a': (0, 0, 1)}",
        "{'b': (5, 0, 1)}",
        "self.block._map._view._marks.anchors",
    ),
}
IN_A_WINDOW = """
import numpy as np
from PyQt5 import Qt
application = Qt.QApplication([])
self = Qt.QWidget()
self.top_layout = Qt.QVBoxLayout(self)
def settle():
    record = {"time_s": 0.0, "distance_m": 3.0, "sigma_m": 0.1, "mode": uwb_ranging.PhyMode()}
    record |= {"cir": np.ones(992), "first_path_index": 9, "tap_s": 1e-9, "noise_power": 1}
    self.block.take(record | {"snr_db": 1, "sigma_s": 0})
    self.block._redraw()
"""
# The ideal virtual radio's samples do not depend on its gains, so its driver is asked.
RADIO = for_blocks(
    "soapy_radio",
    frequency_hz=(
        "433e6",
        "868e6",
        "min(self.block._device.getFrequency(way, 0) for way in (0, 1))",
    ),
    tx_gain_db=("10", "20", "self.block._device.getGain(0, 0)"),
    rx_gain_db=("10", "30", "self.block._device.getGain(1, 0)"),
)
ANY_RADIO = for_blocks(
    "radio",
    tx_gain_db=("10", "20", "self.block._open.block._device.getGain(0, 0)"),
    rx_gain_db=("10", "30", "self.block._open.facts().rx_gain_db"),
)
ON_A_RADIO = """
from types import SimpleNamespace
self, settle = SimpleNamespace(), lambda: None
"""


def test_the_analyzer_follows():
    def exchange_at(seconds):
        answer = SS_RESPONSE.encode(0, 0, 63_897_600)
        frame = {"mode": MODE, "fcs_ok": True, "clock_offset_ppm": 0.0}
        return [
            frame | {"data": SS_POLL.encode(0), "rmarker_time": (seconds, 0.1)},
            frame | {"data": answer, "rmarker_time": (seconds, 0.101 + 1e-7)},
        ]

    stayed, moved = (
        past_stage(
            *built("analyzer", "beside", "''", value),
            exchange_at(0),
            exchange_at(1),
            ("in", "exchanges"),
        )
        for value in ("''", "'initiator'")
    )
    assert "distance_m" not in stayed and moved["distance_m"] == pytest.approx(14.985, abs=0.01)


def run_apart(table, prelude, prefix=(), environment=None, **others):
    code = ["from gnuradio import uwb_ranging", prelude]
    for key, (before, after, reading) in table.items():
        make, callbacks = generated(*key.split("."), before, **others)
        check = f"settle()\nassert {reading} == slider, ({key!r}, {reading})"
        code += [f"slider = {before}", make, check, f"slider = {after}", callbacks, check]
    command = [*prefix, sys.executable, "-c", "\n".join(code)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_the_displays_follow(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    run_apart(WINDOWS, IN_A_WINDOW)
    run_apart(MAP, IN_A_WINDOW + "settle = lambda: self.block._map.redraw()")


def test_the_radio_follows(tmp_path):
    if subprocess.run([*virtual.ISOLATED, "true"], check=False).returncode:
        pytest.skip("radios are only opened without a network, and `unshare` is not allowed here")
    args = virtual.device_args("soapy", tmp_path, "one")
    radio = {"args": args, "sample_rate_hz": 4e6, "frequency_hz": 433e6, "tx_gain_db": 5}
    run_apart(RADIO, ON_A_RADIO, virtual.ISOLATED, virtual.environment(), **radio)
    run_apart(
        ANY_RADIO, ON_A_RADIO, virtual.ISOLATED, virtual.environment(), radio="bladerf", **radio
    )


def callbacks():
    """(block.parameter, the callback's text or None) for each parameter that takes a variable."""
    for path in sorted(DESCRIPTIONS.iterdir()):
        description = yaml.safe_load(path.read_text())
        texts = description["templates"].get("callbacks", ())
        for parameter in description.get("parameters", ()):
            if parameter["dtype"] not in ("enum", "gui_hint"):
                own = [text for text in texts if f"${{{parameter['id']}}}" in text]
                yield f"{description['id'].removeprefix(PREFIX)}.{parameter['id']}", "".join(own)


def test_every_parameter_has_a_setter_or_says_that_it_cannot_change():
    forms = r"with uwb_ranging\.live\.change\(|uwb_ranging\.live\.refuse\("
    assert [key for key, text in callbacks() if not re.match(forms, text)] == []


def test_every_callback_has_a_check():
    tables = STAGES, STREAMS, LINKS, SENT, LOCATOR, FLOATS, MODE_FIELDS, WINDOWS, RADIO, ANY_RADIO
    checked = {key for table in tables for key in table}
    checked |= {"locator.lost_after", *MAP}
    checked |= {"medium.mode", "channel_model.mode", "recording_source.mode", "analyzer.beside"}
    assert {key for key, text in callbacks() if "live.refuse" not in text} == checked


def test_a_fixed_parameter_says_so_at_run_time(caplog):
    fixed = {key: text for key, text in callbacks() if "live.refuse" in text}
    for key, text in fixed.items():
        block = SimpleNamespace(alias=lambda key=key: key.split(".")[0])
        exec(re.sub(r"\${\w+}", "x", text), NAMES | {"x": 2, "self": SimpleNamespace(x=block)})
    said = [f"{key.replace('.', ': ')} cannot change while the flowgraph runs" for key in fixed]
    assert caplog.messages == said
    caplog.clear()
