"""What tests in several folders share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, str(ROOT / "apps" / "uwb-ranging")]
CHATTY_METHOD = "def top(cir):\n    print('hello')\n    return abs(cir).argmax()\n"


def outside(relative):
    """A file of the outside test data. Its absence is a failure in CI, and a skip elsewhere."""
    folder = os.environ.get("UWB_RANGING_TESTDATA")
    if folder and (Path(folder) / relative).exists():
        return Path(folder) / relative
    reason = f"UWB_RANGING_TESTDATA does not name a folder that holds {relative}"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


class Result:
    def __init__(self, status, stdout, stderr):
        self.status, self.stdout, self.stderr = status, stdout, stderr

    def records(self, kind):
        return [r for r in map(json.loads, self.stdout.splitlines()) if r["type"] == kind]


def run_process(*args, **options):
    """`uwb-ranging ARGS` in a process of its own, for pipes, signals and limits."""
    options = {"capture_output": True, "text": True, "timeout": 120, **options}
    done = subprocess.run([*COMMAND, *map(str, args)], check=False, **options)
    return Result(done.returncode, done.stdout, done.stderr)
