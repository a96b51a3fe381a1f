"""A slider works, or GRC says beforehand why it cannot."""

import subprocess
import sys

import pytest
import yaml
from grc_support import (
    APPS,
    MODE_ID,
    PREFIX,
    add_block,
    environment,
    errors,
    new_flowgraph,
    platform,
)
from slider_support import add_variable


def canvas(**mode):
    flowgraph = new_flowgraph()
    flowgraph.options_block.params["generate_options"].set_value("qt_gui")
    add_variable(flowgraph, "knob", "3", "variable_qtgui_range").params["rangeType"].set_value(
        "int"
    )
    for key, value in mode.items():
        flowgraph.get_block(MODE_ID).params[key].set_value(value)
    flowgraph.rewrite()
    return flowgraph


def reasons(block):
    return [text for text in errors(block) if "knob" in text]


def test_every_fixed_parameter_turns_red_on_a_slider():
    flowgraph, marked = canvas(sp=1, code=9), 0
    add_variable(flowgraph, "text", "str(knob)")
    for key, description in platform().blocks.items():
        texts = description.templates.get("callbacks") or () if key.startswith(PREFIX) else ()
        if fixed := [text.split("'")[1] for text in texts if "live.refuse" in text]:
            block = add_block(flowgraph, key.removeprefix(PREFIX))
            for name in fixed:
                is_text = block.params[name].dtype in ("string", "file_open", "file_save")
                block.params[name].set_value("text" if is_text else "knob")
            flowgraph.rewrite()
            shown = [name for name in fixed if block.params[name].hide != "all"]
            assert sorted(text.split()[1] for text in reasons(block)) == sorted(shown), key
            marked += len(shown)
            flowgraph.remove_element(block)
    assert marked > 50


@pytest.mark.parametrize(
    ("mode", "name", "settings", "cause"),
    [
        ({"code": "knob"}, "medium", {"distance_m": "2 * knob"}, None),
        ({"code": "knob"}, "transceiver", {}, None),
        ({"code": "knob"}, "recorder", {}, "mode cannot change"),
        ({"channel": "knob + 2"}, "ranging_node", {}, None),
        ({"channel": "knob + 2"}, "receiver", {}, "sample_rate_hz cannot change"),
        ({"channel": "knob + 2"}, "medium", {"sample_rate_hz": 1e9}, "the mode's channel cannot"),
        ({"sp": "knob", "code": 9}, "ranging_node", {}, "the mode's sp cannot"),
        ({"sp": "knob", "code": 9}, "frame_encoder", {}, None),
        ({"code": "knob"}, "medium", {"distance_m": f"{MODE_ID}.code"}, "write getattr"),
        ({"code": "knob"}, "medium", {"distance_m": f"getattr({MODE_ID}, 'code')"}, None),
        ({}, "receiver", {"method": "'knob'"}, None),
    ],
)
def test_a_slider_is_followed_through_the_mode(mode, name, settings, cause):
    block = add_block(canvas(**mode), name, **settings)
    errors(block)  # GRC validates more than once
    assert [cause in text for text in reasons(block)] == ([True] if cause else [])


def test_a_block_recovers_when_the_slider_becomes_a_variable():
    flowgraph = canvas()
    block = add_block(flowgraph, "medium", seed="knob")
    assert reasons(block)
    flowgraph.remove_element(flowgraph.get_block("knob"))
    add_variable(flowgraph, "knob", "3")
    assert errors(block) == []


USER = """
import runpy, sys
from gnuradio import blocks
from gnuradio.uwb_ranging._blocks import to_dict
from PyQt5 import Qt
script = runpy.run_path("ranging_gui.py")

class watched(script["ranging_gui"]):
    def __init__(self):
        super().__init__()
        self.store, self.heard = blocks.message_debug(), blocks.message_debug()
        self.msg_connect(self.node_a, "ranges", self.store, "store")
        self.msg_connect(self.node_a, "tx", self.heard, "store")
        self.steps, self.timer = self.act(), Qt.QTimer()
        self.timer.timeout.connect(lambda: next(self.steps, None))
        self.timer.start(10)

    def act(self):
        for code in (10, 1, 3, 12):
            self._code_win.findChild(Qt.QDoubleSpinBox).setValue(code)
            count = self.store.num_messages() + 5
            while self.store.num_messages() < count:
                yield
            record = to_dict(self.store.get_message(count - 1))
            frame = to_dict(self.heard.get_message(self.heard.num_messages() - 1))
            distance_m = round(record.get("distance_m", 0), 1)
            print("seen", frame["mode"].code, distance_m, file=sys.stderr)
        self.close()

script["main"](watched)
"""


@pytest.mark.parametrize("sp", [0, 1])
def test_a_slider_on_the_code_keeps_a_link_ranging_and_survives_a_bad_value(tmp_path, sp):
    """The variable has the name of the mode's keyword, as most users would choose."""
    saved = yaml.safe_load((APPS / "ranging_gui.grc").read_text())
    slider = {"value": "9", "start": "1", "stop": "24", "step": "1"}
    saved["blocks"].append(
        {"name": "code", "id": "variable_qtgui_range", "parameters": slider, "states": {}}
    )
    for block in saved["blocks"]:
        if block["id"] == PREFIX + "phy_mode":
            block["parameters"] |= {"code": "code", "prf": "0", "sp": str(sp)}
    (tmp_path / "window.grc").write_text(yaml.safe_dump(saved))
    flowgraph = platform().make_flow_graph(str(tmp_path / "window.grc"))
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.get_error_messages() == []
    platform().Generator(flowgraph, str(tmp_path)).write()
    variables = {"QT_QPA_PLATFORM": "offscreen", "UWB_RANGING_STS_KEY": "5a" * 16}
    variables |= {"UWB_RANGING_KEY": "a5" * 16, "XDG_STATE_HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", USER],
        cwd=tmp_path,
        env=environment(tmp_path) | variables,
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    seen = [line for line in done.stderr.splitlines() if line.startswith("seen")]
    assert seen == [f"seen {code} 10.0" for code in (10, 10, 10 if sp else 3, 12)]
    assert "keeps its setting" in done.stderr and "channel 5" in done.stderr
    assert "cannot change" not in done.stderr
