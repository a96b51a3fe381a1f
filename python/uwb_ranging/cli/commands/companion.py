"""`uwb-ranging grc` and `grcc`: GNU Radio's own tools, under a Python that finds this module."""

import os
import shutil
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ..main import EXIT_BAD_INPUT

PROGRAMS = {"grc": "gnuradio-companion", "grcc": "grcc"}
_SITE = Path(__file__).parents[4]


def _prepend(variable: str, folder: Path) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


def _installed_blocks() -> Path | None:
    """None in a checkout, where scripts/run names the folder."""
    for prefix in (_SITE, *_SITE.parents):
        if (prefix / "share/gnuradio/manifests/uwb_ranging").is_dir():
            return prefix / "share/gnuradio/grc/blocks"
    return None


def start(command: str, arguments: Sequence[str]) -> int:
    """Replaces this process. It returns, with an exit status, only if the tool is missing."""
    name = PROGRAMS[command]
    program = shutil.which(name, path=os.path.join(sys.base_prefix, "bin")) or shutil.which(name)
    if program is None or find_spec("gnuradio.grc") is None:
        cause = f"this GNU Radio has no {name}. In conda it comes with gnuradio-grc."
        print(f"uwb-ranging: error: {cause}", file=sys.stderr)
        return EXIT_BAD_INPUT
    if blocks := _installed_blocks():
        _prepend("GRC_BLOCKS_PATH", blocks)
    # Flowgraphs that GRC runs inherit this Python and these paths.
    _prepend("PYTHONPATH", _SITE)
    os.execv(sys.executable, [sys.executable, program, *arguments])
