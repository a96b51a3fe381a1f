"""Record a release for tests/compatibility: its examples, names, files and seeded outputs.

Build the release's own checkout, and run this under it:

    PYTHONPATH=CHECKOUT/build/site CHECKOUT/.venv/bin/python tools/pin_release.py CHECKOUT
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr, uwb_ranging

PINS = Path(__file__).resolve().parent.parent / "tests" / "compatibility"
sys.path.insert(0, str(PINS))
import pins  # noqa: E402


def log_ranges(ranges: list[dict[str, Any]], name: str) -> None:
    logger = uwb_ranging.range_logger(name)
    top = gr.top_block()
    idle = uwb_ranging.shr_framer()  # a block runs only if it is connected
    top.msg_connect(idle, "out", logger, "ranges")
    for record in ranges:
        logger.to_basic_block()._post(pmt.intern("ranges"), pmt.to_pmt(record))
    idle._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top.run()
    logger.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout.resolve()
    folder = PINS / f"release_{uwb_ranging.__version__}"
    shutil.copytree(
        checkout / "apps",
        folder / "apps",
        ignore=shutil.ignore_patterns("uwb-ranging", "__pycache__"),
    )

    def run(*arguments: str) -> str:
        command = [sys.executable, str(checkout / "apps" / "uwb-ranging"), *arguments]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False).stdout

    with contextlib.chdir(folder):
        names = pins.public_names(checkout, lambda *command: run(*command, "--help"))
        Path("names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))
        Path("key.txt").write_text(f"{pins.KEY}\n")
        Path("study.toml").write_text(pins.STUDY)
        Path("ranges.jsonl").write_text(run(*pins.arguments(pins.RUNS["ds"])))
        site = pins.records(run(*pins.arguments(pins.RUNS["room"])))
        for name in ("site.jsonl", "site.csv"):
            log_ranges([record for record in site if record["type"] == "range"], name)
        for command in pins.WRITERS:
            run(*pins.arguments(command))
        Path("outputs").mkdir()
        for name, command in pins.RUNS.items():
            Path("outputs", f"{name}.jsonl").write_text(run(*pins.arguments(command)))
        for name in pins.SCRIPTS:
            printed = subprocess.check_output([sys.executable, "-B", f"apps/{name}.py"])
            Path("outputs", f"{name}.txt").write_bytes(printed)
        # A secured run with a key of its own leaves the counters of each node.
        os.environ["XDG_STATE_HOME"] = str(folder / "state")
        run(*pins.arguments(pins.RUNS["private"]), "--key-file", "key.txt")


if __name__ == "__main__":
    main()
