"""`uwb-ranging grc` and `grcc`: GNU Radio's own tools, under a Python that finds this module."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

PROGRAMS = {"grc": "gnuradio-companion", "grcc": "grcc"}
_SITE = Path(__file__).parents[3]


def _prepend(variable: str, folder: Path) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


def _installed_blocks() -> Path | None:
    """None in a checkout, where scripts/run names the folder."""
    for prefix in (_SITE, *_SITE.parents):
        if (prefix / "share/gnuradio/manifests/uwb_ranging").is_dir():
            return prefix / "share/gnuradio/grc/blocks"
    return None


def start(command: str, arguments: Sequence[str]) -> NoReturn:
    beside_python = os.path.join(sys.base_prefix, "bin")
    program = shutil.which(PROGRAMS[command], path=beside_python) or shutil.which(PROGRAMS[command])
    if program is None:
        raise ImportError(
            f"{PROGRAMS[command]} is not installed. In conda it comes with gnuradio-grc.",
            name="gnuradio.uwb_ranging",
        )
    if blocks := _installed_blocks():
        _prepend("GRC_BLOCKS_PATH", blocks)
    # Flowgraphs that GRC runs inherit this Python and these paths.
    _prepend("PYTHONPATH", _SITE)
    os.execv(sys.executable, [sys.executable, program, *arguments])
