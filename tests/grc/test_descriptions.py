"""The block descriptions in grc/ against the blocks that they describe."""

import contextlib
import itertools
import re
import subprocess
import sys
import textwrap

import pytest
from gnuradio import uwb_ranging
from gnuradio.uwb_ranging import PhyMode, _core
from gnuradio.uwb_ranging.protocols import registry, settings
from gnuradio.uwb_ranging.radios.profiles import PROFILES
from gnuradio.uwb_ranging.sim.channel.models import MODELS
from grc_support import (
    DESCRIPTIONS,
    MODE_ID,
    PREFIX,
    add_block,
    environment,
    errors,
    new_flowgraph,
    platform,
)
from support import ROOT

BLOCKS = [name for name in uwb_ranging.__all__ if name != "PhyMode"]
NAMES = [*BLOCKS, "phy_mode", "radio_profile"]
NEED_A_RADIO = {"radio", "soapy_radio"}  # test_radio_flowgraphs.py builds them


def test_every_public_block_has_a_description_and_no_other():
    files = {path.name for path in DESCRIPTIONS.iterdir()}
    assert files == {f"{PREFIX}{name}.block.yml" for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_a_block_is_in_the_tree_and_documented(name):
    description = platform().blocks[PREFIX + name]
    assert description.category[0] == "UWB Ranging"
    assert len(description.documentation[""]) > 100
    assert f"`{name}`" in (ROOT / "docs/reference/blocks.md").read_text()


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_is_not_red_with_its_defaults(name):
    assert errors(add_block(new_flowgraph(), name)) == []


def construction(block):
    """The code that GRC writes for a block, and a check of the ports that it draws."""
    lines = [f"self.{block.name} = {block.templates.render('make')}"]
    for port in block.active_sinks + block.active_sources:
        if port.domain == "message":
            side = "in" if port.is_sink else "out"
            lines.append(f"assert has_port(self.{block.name}, {side!r}, {port.key!r})")
    for ports, side in ((block.active_sinks, "input"), (block.active_sources, "output")):
        sizes = [port.item_size for port in ports if port.domain == "stream"]
        lines.append(f"assert item_sizes(self.{block.name}.{side}_signature()) == {sizes}")
    return "\n".join(lines + block.get_callbacks())


PRELUDE = """
import pmt
from gnuradio import gr, uwb_ranging
from PyQt5 import Qt

def has_port(block, side, name):
    if isinstance(block, gr.hier_block2):
        return getattr(block, f"message_port_is_hier_{side}")(pmt.intern(name))
    return name in pmt.to_python(getattr(block, f"message_ports_{side}")())

def item_sizes(signature):
    return [signature.sizeof_stream_item(i) for i in range(signature.max_streams())]

application = Qt.QApplication([])
self = Qt.QWidget()
self.top_layout = Qt.QVBoxLayout(self)
"""


@pytest.mark.parametrize(
    ("mode", "choices"),
    [
        ({}, {}),
        (
            {"sp": 1, "code": 10, "prf": 64, "frequency_hz": 2.45e9},
            {
                "ranging_node": {"data_ports": True, "address": 7, "protocol": "private"},
                "receiver": {"sample_format": "sc16", "method": "leading-edge"},
                "frame_detector": {"sample_format": "sc8"},
                "medium": {"nodes": 3, "clocks_ppm": [1, 2, 3], "tone_db": 3, "clip_db": 40},
                "channel_model": {"model": "cm2", "dc_db": 0, "iq_gain_db": 1},
                "uhd_adapter": {"transmit": False},
            },
        ),
    ],
    ids=["defaults", "choices"],
)
def test_every_block_builds_and_has_the_ports_that_are_drawn(mode, choices, tmp_path):
    (tmp_path / "samples.cf32").write_bytes(bytes(800))
    choices = {"recording_source": {"path": "samples.cf32"}, **choices}
    flowgraph = new_flowgraph(**mode)
    code = [PRELUDE, *(variable.get_var_make() for variable in flowgraph.get_variables())]
    for name in sorted(set(BLOCKS) - NEED_A_RADIO):
        code.append(construction(add_block(flowgraph, name, **choices.get(name, {}))))
    variables = {"QT_QPA_PLATFORM": "offscreen", "UWB_RANGING_STS_KEY": "5a" * 16}
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(map(textwrap.dedent, code))],
        cwd=tmp_path,
        env=environment(tmp_path) | variables | {"XDG_STATE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("name", "parameter", "choices"),
    [
        ("phy_mode", "preamble", {*_core.PREAMBLE_LENGTHS, *PhyMode(code=25).preamble_lengths}),
        ("phy_mode", "phy_set", ("", *_core.PHY_SETS)),
        ("receiver", "method", _core.FIRST_PATH_METHODS),
        ("first_path", "method", _core.FIRST_PATH_METHODS),
        ("ranging_node", "role", settings.ROLES),
        ("ranging_node", "protocol", registry.names()),
        ("ranging_node", "dialect", registry.dialects()),
        ("ranging_node", "timestamps", settings.TIMESTAMPS),
        ("radio", "radio", PROFILES),
        ("radio_profile", "radio", PROFILES),
        ("medium", "channel_model", ("awgn", "tunnel", *MODELS)),
        ("channel_model", "model", ("awgn", "tunnel", *MODELS)),
    ],
)
def test_a_drop_down_offers_every_choice(name, parameter, choices):
    block = new_flowgraph().new_block(PREFIX + name)
    assert set(block.params[parameter].options) == set(map(str, choices))


def test_the_channels_are_labelled_with_their_frequencies():
    for channel, label in new_flowgraph().get_block(MODE_ID).params["channel"].options.items():
        mode = PhyMode(channel=int(channel))
        assert f"({mode.frequency_hz / 1e6:g} MHz" in label
        assert ("wide" in label) == (mode.bandwidth_hz > 500e6)


def combinations(**choices):
    return [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]


def verdicts(block, cases, build):
    """For each case, whether the block's asserts pass and whether `build` accepts it."""
    asserts = [compile(text, "assert", "eval") for text in block.asserts]
    for case in cases:
        names = {**block.namespace, **case, "uwb_ranging": uwb_ranging}
        passes = builds = False
        with contextlib.suppress(ValueError):
            passes = all(eval(code, names) for code in asserts)
        with contextlib.suppress(ValueError):
            builds = build(names) is not None
        yield case, passes, builds


def assert_agreement(block, cases, build):
    results = list(verdicts(block, cases, build))
    assert [case for case, passes, builds in results if passes != builds] == []
    assert {passes for _, passes, _ in results} == {False, True}


@pytest.mark.parametrize("field", _core.MODE_FIELDS, ids=lambda field: field.name)
def test_the_mode_block_passes_on_every_field(field):
    block = new_flowgraph().get_block(MODE_ID)
    assert f"{field.name}={field.name}" in block.value
    assert re.search(rf"{field.name}='?\${{{field.name}}}", block.templates["var_make"])
    assert getattr(block.parent.namespace[MODE_ID], field.name) == getattr(PhyMode(), field.name)


@pytest.mark.parametrize("name", ["receiver", "frame_detector"])
def test_the_receivers_asserts_agree_with_the_receiver(name):
    modes = [
        PhyMode(preamble=64, **choice)
        for choice in (
            {},
            {"code": 9},
            {"sfd": "decawave"},
            {"data_rate": "27M"},
            {"data_rate": "6.8M"},
            {"data_rate": "6.8M", "prf": 4},
        )
    ]
    cases = combinations(mode=modes, receiver=("coherent", "noncoherent"))
    cases += combinations(sample_rate_hz=(32000, 491.52e6), max_clock_offset_ppm=(-1, 0, 201))
    cases += combinations(
        mode=[PhyMode(chip_rate_hz=1e6)], sample_rate_hz=[2e6], max_clock_offset_ppm=(40, 100)
    )
    cases += combinations(
        mode=[PhyMode()], sample_rate_hz=(500e6, 2e9), tuned_frequency_hz=(-1, 6.48e9, 6e9)
    )

    def build(names):
        keys = ("receiver", "max_clock_offset_ppm", "tuned_frequency_hz")
        options = {key: names[key] for key in keys}
        return _core.Receiver(names["mode"], names["sample_rate_hz"], **options)

    assert_agreement(add_block(new_flowgraph(), name), cases, build)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"code": 9, "prf": 16}, "code 9 cannot be used at 16 MHz PRF"),
        ({"code": 1}, "not assigned to channel 5"),
        ({"preamble": 100}, "100 symbols does not exist"),
        ({"data_rate": "1.7M"}, "does not exist at 16 MHz PRF"),
        ({"code": 3, "sp": 1}, "needs 64 MHz PRF"),
        ({"fast_phr": True}, "the fast PHR needs"),
        ({"chip_rate_hz": 500e6}, "the chip rate is"),
        ({"frequency_hz": 1e6}, "the carrier frequency is"),
    ],
)
def test_an_impossible_mode_turns_the_block_red_and_says_why(settings, cause):
    messages = errors(new_flowgraph(**settings).get_block(MODE_ID))
    assert any(cause in message for message in messages)


def test_the_transceiver_has_every_parameter_of_the_node():
    flowgraph = new_flowgraph()
    node, whole = (add_block(flowgraph, name).params for name in ("ranging_node", "transceiver"))
    for key in node.keys() - {"id", "data_ports"}:
        assert (whole[key].value, dict(whole[key].options)) == (
            node[key].value,
            dict(node[key].options),
        )
