"""Each folder uses only those below it, and only the upper ones know GNU Radio."""

import ast
import re
import subprocess
import sys
from collections import Counter

import pytest
from gnuradio import uwb_ranging
from support import ROOT

PACKAGE = ROOT / "python" / "uwb_ranging"

# Lowest first. Parts on one line may not use each other.
PYTHON_LAYERS = [
    ["_build_info"],
    ["_import_check", "errors", "interrupts", "preamble_codes", "records"],
    ["__init__", "live", "timebase", "script_errors"],
    ["_core"],
    ["io"],
    ["mac", "positioning", "pulses"],
    ["security", "ranging"],
    ["protocols", "decoding"],
    ["station", "analysis"],
    ["sim"],
    ["gnuradio", "pmt"],
    ["_blocks"],
    ["block_parts"],
    ["radios"],
    ["blocks"],
    ["flowgraphs"],
    ["api", "sweep", "bench"],
    ["plots"],
    ["cli"],
]
PYTHON_LEVELS = {part: level for level, parts in enumerate(PYTHON_LAYERS) for part in parts}
# GNU Radio's own file format is read by its own parser, which is imported only for such a file.
EXCEPTIONS = {("io/file_meta.py", "gnuradio"), ("io/file_meta.py", "pmt")}
# What `from .. import NAME` reaches when NAME is no module. Any other name is a block.
TOP_LEVEL_NAMES = {"__version__": "__init__", "PhyMode": "_core"}

KERNELS = {"phy", "dsp", "tx", "rx", "sim"}
RUNTIME = {"gnuradio", "pmt", "boost"}
# Public, but free of GNU Radio, so that the kernels can share them.
PLAIN_HEADERS = ["gnuradio/uwb_ranging/phy_mode.h", "gnuradio/uwb_ranging/span.h"]
# The folders of headers that each folder of C++ may include, besides its own neighbours.
CPP_FOLDERS = {
    "lib/phy": {"phy"},
    "lib/dsp": {"phy", "dsp", "volk", "hwy"},
    "lib/tx": {"phy", "dsp", "tx", "volk"},
    # A receiver learns only from samples, so it may know neither the sender nor the simulator.
    "lib/rx": {"phy", "dsp", "rx", "volk", "hwy"},
    "lib/sim": {"phy", "dsp", "tx", "sim", "volk"},
    "lib/radio": {"phy", "dsp", "radio", "volk"},
    "include": RUNTIME,
    "lib/blocks": KERNELS | RUNTIME | {"blocks", "radio", "volk"},
    "python/bindings/blocks": KERNELS | RUNTIME | {"blocks", "radio", "pybind11"},
    "python/bindings": KERNELS | {"pybind11"},
}


def imported_parts(node, folders):
    """The parts that an import statement reaches, from a module under `folders`."""
    if isinstance(node, ast.Import):
        names = [alias.name.split(".") for alias in node.names]
    else:
        base = ["gnuradio", "uwb_ranging", *folders]
        base = base[: len(base) + 1 - node.level] if node.level else []
        module = node.module.split(".") if node.module else []
        names = [[*base, *module, alias.name] for alias in node.names]
    for name in names:
        if name[:2] == ["gnuradio", "uwb_ranging"]:
            part = [*name, "__init__"][2]
            yield part if part in PYTHON_LEVELS else TOP_LEVEL_NAMES.get(part, "blocks")
        elif name[0] in ("gnuradio", "pmt"):
            yield name[0]


def python_violations(path, source):
    *folders, file = path.split("/")
    own = folders[0] if folders else file.partition(".")[0]
    if own not in PYTHON_LEVELS:
        return [f"{path}: {own} has no layer"]
    return [
        f"{path}:{node.lineno}: {own} uses {part}"
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for part in imported_parts(node, folders)
        if part != own and PYTHON_LEVELS[part] >= PYTHON_LEVELS[own]
        if (path, part) not in EXCEPTIONS
    ]


def cpp_violations(path, source):
    own = next((folder for folder in CPP_FOLDERS if path.startswith(f"{folder}/")), None)
    if own is None:
        return [f"{path} has no layer"]
    for header in PLAIN_HEADERS:
        source = source.replace(f"#include <{header}>", "")
    return [
        f"{path}: {own} uses {folder}"
        for folder in re.findall(r'^\s*#\s*include\s*["<]([^/">]+)/', source, re.MULTILINE)
        if folder not in {"sys", *CPP_FOLDERS[own]}
    ]


def violations_in(check, base, folders, suffixes):
    files = [f for folder in folders for f in (base / folder).rglob("*") if f.suffix in suffixes]
    assert files
    return [line for f in files for line in check(f.relative_to(base).as_posix(), f.read_text())]


def test_python_imports_go_downwards():
    assert violations_in(python_violations, PACKAGE, ["."], {".py", ".pyi"}) == []


def test_cpp_includes_go_downwards():
    folders = ["lib", "include", "python/bindings"]
    assert violations_in(cpp_violations, ROOT, folders, {".cc", ".h", ".inc"}) == []


@pytest.mark.parametrize("header", PLAIN_HEADERS)
def test_a_shared_header_has_only_standard_includes(header):
    includes = re.findall(r"#include (.*)", (ROOT / "include" / header).read_text())
    assert includes and all(re.fullmatch(r"<\w+>", name) for name in includes)


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("mac/a.py", "from ..positioning import fixes"),
        ("io/a.py", "from .. import ranging"),
        ("ranging/a.py", "def f():\n    from gnuradio import gr"),
        ("sim/a.py", "import pmt"),
        ("protocols/a.py", "from ..sim.channel import links"),
        ("ranging/a.py", "from .. import receiver"),
        ("ranging/deep/a.py", "from ..._blocks import to_dict"),
        ("blocks/a.py", "import gnuradio.uwb_ranging.cli.main"),
        ("timebase.py", "from .io import text"),
        ("new/a.py", ""),
    ],
)
def test_a_wrong_import_is_seen(path, source):
    assert len(python_violations(path, source)) == 1


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("lib/phy/a.cc", '#include "dsp/fft.h"'),
        ("lib/phy/a.cc", '#include "../dsp/fft.h"'),
        ("lib/rx/toa/a.cc", '#include "sim/medium.h"'),
        ("lib/rx/a.cc", '#include "tx/waveform.h"'),
        ("lib/dsp/a.inc", "#include <gnuradio/block.h>"),
        ("include/gnuradio/uwb_ranging/a.h", '#include "phy/mode.h"'),
        ("python/bindings/core/a.cc", "#include <pmt/pmt.h>"),
        ("lib/new/a.cc", ""),
    ],
)
def test_a_wrong_include_is_seen(path, source):
    assert len(cpp_violations(path, source)) == 1


def test_a_class_name_means_one_thing():
    files = [f for f in PACKAGE.rglob("*.py*") if f.suffix in (".py", ".pyi")]
    names = Counter(n for f in files for n in re.findall(r"^class ([A-Z]\w+)", f.read_text(), re.M))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_every_module_of_blocks_is_a_public_block():
    modules = {f.stem for f in (PACKAGE / "blocks").glob("[a-z]*.py")}
    folders = {f.parent.name for f in PACKAGE.glob("*/__init__.py")}
    assert modules <= set(uwb_ranging.__all__)
    assert not folders & set(uwb_ranging.__all__), "a subpackage would hide the block"


def test_blocks_import_without_the_optional_libraries():
    program = """
import sys
absent = ["cryptography", "dask", "distributed", "matplotlib", "rich", "sigmf", "SoapySDR"]
absent += ["charset_normalizer", "json5", "paho", "soundfile", "pydantic"]
sys.modules.update(dict.fromkeys(absent))
from gnuradio.uwb_ranging import *
"""
    subprocess.run([sys.executable, "-c", program], check=True)
