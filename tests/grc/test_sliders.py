"""A slider works, or says why it cannot."""

import subprocess
import sys

import pytest
import yaml
from grc_support import (
    APPS,
    PREFIX,
    add_block,
    environment,
    errors,
    new_flowgraph,
    platform,
)
from slider_support import add_variable


def test_a_slider_on_a_fixed_parameter_still_compiles_as_in_the_release():
    flowgraph = new_flowgraph()
    flowgraph.options_block.params["generate_options"].set_value("qt_gui")
    add_variable(flowgraph, "knob", "3", "variable_qtgui_range")
    block = add_block(flowgraph, "medium", seed="int(knob)")
    assert errors(block) == []
    assert any("refuse" in text and "int(knob)" in text for text in block.get_callbacks())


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
