"""`uwb-ranging radio` processes on virtual radios."""

import contextlib
import fcntl
import json
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gnuradio.uwb_ranging.radios.profiles import PROFILES
from gnuradio.uwb_ranging.records import CheckSummary, RadioSummary
from radio import virtual
from record_support import mismatches
from support import COMMAND, Result

# Slow enough for two radios on a busy machine, and frames still fit in a 100 ms reply.
# The cost of the receiver's carrier search grows with the frequency.
SETTINGS = (
    *("--chip-rate", "2e6", "--sample-rate", "4e6", "--frequency", "433e6"),
    *("--preamble", "64", "--data-rate", "6.8M", "--reply-us", "100000,100000"),
    *("--tx-gain", "20", "--rx-gain", "30", "--json"),
)
A = {"ppm": 11.3, "epoch_s": 1_700_000_000, "tx_delay_s": 3.21e-6, "rx_delay_s": 5.87e-6}
B = {"ppm": -8.9, "epoch_s": 12.5, "tx_delay_s": 4.43e-6, "rx_delay_s": 2.09e-6}
NO_LATENCY = {"tx_delay_s": 0, "rx_delay_s": 0}


class Process:
    def __init__(self, command, folder):
        self._out, self._err = folder / "stdout", folder / "stderr"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                command, stdout=out, stderr=err, env=virtual.environment()
            )

    def wait_for(self, text):
        while text not in self._out.read_text() + self._err.read_text():
            assert self.popen.poll() is None, self._err.read_text()
            time.sleep(0.05)
        return self

    def count(self, text):
        """In what it has printed so far."""
        return self._out.read_text().count(text)

    def last_range_s(self):
        """When the latest good exchange that it has printed began, by its own clock."""
        records = map(json.loads, self._out.read_text().split("\n")[:-1])
        return max((r["time_s"] for r in records if r.get("status") == "ok"), default=0)

    def result(self):
        result = Result(self.popen.wait(), self._out.read_text(), self._err.read_text())
        if "--json" in self.popen.args:
            summary = CheckSummary if "--check" in self.popen.args else RadioSummary
            for line in result.stdout.splitlines():
                assert mismatches(json.loads(line), summary) == []
        return result

    def interrupt(self):
        self.popen.send_signal(signal.SIGINT)
        return self.result()

    @contextlib.contextmanager
    def paused(self, air):
        """Never while it has locked the air, which would stop the other radios too."""
        with Path(air, "clock").open("rb") as clock:
            fcntl.flock(clock, fcntl.LOCK_EX)
            self.popen.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, self.popen.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)


def air_time_s(air):
    """As the last radio to look at the clock has left it."""
    with Path(air, "clock").open("rb") as clock:
        fcntl.flock(clock, fcntl.LOCK_SH)
        return struct.unpack("d", clock.read(8))[0]


@contextlib.contextmanager
def one_air(tmp_path):
    """Gives a function that starts a process. Its keywords are the virtual radio's, and in place
    of a driver it takes a profile's name too, for `--radio`. Its `air` is the folder."""
    processes = []
    with tempfile.TemporaryDirectory() as air:

        def start(driver, role, *options, settings=SETTINGS, **properties):
            folder = tmp_path / f"process{len(processes)}"
            folder.mkdir()
            choice = ("--driver", driver)
            if driver in PROFILES:
                choice, properties = ("--radio", driver), {"profile": driver, **properties}
                driver = PROFILES[driver].driver
            args = virtual.device_args(driver, air, folder.name, **properties)
            arguments = ["radio", *choice, "--role", role, "--args", args, *settings]
            command = [*virtual.ISOLATED, *COMMAND, *map(str, [*arguments, *options])]
            processes.append(Process(command, folder))
            return processes[-1]

        start.air = air
        try:
            yield start
        finally:
            for process in processes:
                process.popen.kill()
                process.popen.wait()


def first_contact(name, frequency_hz=2.45e9):
    """All that a user gives beside `--radio`."""
    tx_db, rx_db = (0, 0) if name == "x440" else (20, 30)
    return ("--frequency", frequency_hz, "--tx-gain", tx_db, "--rx-gain", rx_db, "--json")


def exchange(radio, driver, distance_m, count, *options, a=(), b=(), own=(), **keywords):
    """The initiator's result and the responder's. `own` are options of the initiator alone."""
    b = B | dict(b) | keywords
    responder = radio(driver, "responder", *options, position_m=distance_m, **b)
    responder.wait_for("Ctrl-C")
    a = A | dict(a) | keywords
    initiator = radio(driver, "initiator", "--count", count, *options, *own, **a)
    return initiator.result(), responder.interrupt()


def listen_with_stalls(radio, name, duration_s, frequency_hz=433e6, **properties):
    """What stalled_listener.py counts, while another radio sends several frames a second."""
    settings = first_contact(name, frequency_hz)
    sender = radio(name, "loopback", "--windowed", settings=settings, **properties)
    sender.wait_for("Ctrl-C")
    args = virtual.device_args(PROFILES[name].driver, radio.air, "ear", profile=name, **properties)
    script = Path(__file__).with_name("stalled_listener.py")
    command = [*virtual.ISOLATED, sys.executable, script, name, args, frequency_hz, duration_s]
    variables = virtual.environment() | {"QT_QPA_PLATFORM": "offscreen"}
    output = subprocess.check_output(list(map(str, command)), env=variables, text=True)
    sender.interrupt()
    return json.loads(output.splitlines()[-1])


def good_ranges(result):
    return [record for record in result.records("range") if record["status"] == "ok"]


def errors_in_sigmas(result, distance_m):
    return [abs(r["distance_m"] - distance_m) / r["sigma_m"] for r in good_ranges(result)]
