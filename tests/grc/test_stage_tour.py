"""docs/guide/stages.md, followed from an empty canvas."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode
from grc_support import APPS, environment, platform
from guide_canvas import follow
from support import ROOT


@pytest.fixture(scope="module")
def canvas():
    flowgraph = follow(ROOT / "docs/guide/stages.md")
    assert flowgraph.get_error_messages() == []
    return flowgraph


def contents(flowgraph):
    placed = [block for block in flowgraph.blocks if block.key not in ("options", "snippet")]
    return (
        {b.name: (b.key, {key: str(p.value) for key, p in b.params.items()}) for b in placed},
        {(wire.source_block.name, wire.sink_block.name) for wire in flowgraph.connections},
    )


def test_the_guide_builds_the_example(canvas):
    example = platform().make_flow_graph(str(APPS / "stage_tour.grc"))
    example.rewrite()
    assert contents(canvas) == contents(example)


def test_each_plot_shows_what_the_guide_says(canvas, tmp_path):
    platform().Generator(canvas, str(tmp_path)).write()
    command = [sys.executable, Path(__file__).with_name("watch_tour.py"), tmp_path / "canvas.py"]
    variables = environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen"}
    printed = subprocess.check_output(command, env=variables, text=True, timeout=90)
    assert "frame 68656c6c6f" in printed and "FCS bad" not in printed
    weak, strong = (json.loads(line) for line in printed.splitlines() if line.startswith("{"))
    assert all(plot["points"] == len(plot["values"]) for plot in strong.values())

    mode, shown = PhyMode(code=9), {name: np.array(plot["values"]) for name, plot in strong.items()}
    assert shown["1"].tolist() == [1] * 12 + mode.sfd_sequence.tolist()
    assert shown["2"][::4].tolist() == mode.code_sequence[:12].tolist()
    assert shown["3"][::8] == pytest.approx(0.5 * mode.code_sequence[:12], abs=0.01)
    assert 220 + shown["4"].argmax() == 317
    assert strong["5"]["tags"] == [[16, "first path"]]
    assert (np.argmax(weak["5"]["values"]), shown["5"].argmax()) == (16, 28)  # peak, then auto
    assert shown["5"][28] / shown["5"][16] == pytest.approx(2, abs=0.1)
    assert shown["5"].max() / max(weak["5"]["values"]) == pytest.approx(10, rel=0.1)
