"""Start-up, and how time and memory grow: measured on whole `uwb-ranging` processes."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_PROGRAM = """
import sys
from gnuradio.uwb_ranging.{module} import main
try:
    main()
finally:  # the kernel's own account would include the parent's memory
    print(*(line for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr)
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def process_cost(
    arguments: Sequence[object],
    stdin: Path | None = None,
    copies: int = 1,
    module: str = "cli.main",
) -> Cost:
    """Run a module's `main` to its end. `copies` of the file `stdin` are sent through a pipe."""
    began_s = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-c", _PROGRAM.format(module=module), *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    assert process.stdin and process.stderr
    with process.stdin, process.stderr:
        for _ in range(copies if stdin else 0):
            subprocess.run(["cat", str(stdin)], stdout=process.stdin, check=True)
        process.stdin.close()
        peak_kib = int(process.stderr.read().split()[-2])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - began_s, cpu_s, peak_kib * 1024 / 1e6)
