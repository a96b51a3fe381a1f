"""GNU Radio Companion's own machinery, without its window."""

import functools
import os
import sys

from gnuradio import gr
from gnuradio.grc.core.platform import Platform
from support import ROOT

APPS, DESCRIPTIONS = ROOT / "apps", ROOT / "grc"
PREFIX = "uwb_ranging_"
MODE_ID = "uwb_ranging_phy_mode_0"  # the ID that GRC gives the first PHY mode on a canvas


@functools.cache
def platform():
    companion = Platform(
        version=gr.version(),
        version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
        prefs=gr.prefs(),
    )
    companion.build_library([*companion.config.block_paths, str(DESCRIPTIONS)])
    return companion


def new_flowgraph(**mode):
    """A canvas with a PHY mode, and `samp_rate` set from it."""
    flowgraph = platform().make_flow_graph()
    flowgraph.import_data(platform().parse_flow_graph(platform().config.default_flow_graph))
    flowgraph.get_block("samp_rate").params["value"].set_value(f"{MODE_ID}.default_sample_rate_hz")
    flowgraph.options_block.params["id"].set_value("canvas")
    add_block(flowgraph, "phy_mode", **mode)
    return flowgraph


def add_block(flowgraph, name, **settings):
    block = flowgraph.new_block(PREFIX + name)
    for key, value in {"id": f"{PREFIX}{name}_0", **settings}.items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    return block


def errors(block):
    """Why a block is red, its unconnected ports aside."""
    block.parent.validate()
    return [text for element, text in block.iter_error_messages() if not element.is_port]


def script(name, *arguments):
    return [sys.executable, str(APPS / f"{name}.py"), *map(str, arguments)]


def environment(home):
    """Keeps Qt's and GRC's settings out of the user's own."""
    places = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"), str(home))
    return {**os.environ, **places, "GRC_BLOCKS_PATH": str(DESCRIPTIONS)}
