import json
import signal
import subprocess
import tempfile
import time

import pytest
from gnuradio.uwb_ranging.records import RadioSummary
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

    def result(self):
        result = Result(self.popen.wait(), self._out.read_text(), self._err.read_text())
        if "--json" in self.popen.args:
            for line in result.stdout.splitlines():
                assert mismatches(json.loads(line), RadioSummary) == []
        return result

    def interrupt(self):
        self.popen.send_signal(signal.SIGINT)
        return self.result()


@pytest.fixture
def radio(tmp_path):
    """Starts `uwb-ranging radio` processes on one air. Keywords are the virtual radio's."""
    if subprocess.run([*virtual.ISOLATED, "true"], check=False).returncode:
        pytest.skip("radios are only opened without a network, and `unshare` is not allowed here")
    processes = []
    with tempfile.TemporaryDirectory() as air:

        def start(driver, role, *options, settings=SETTINGS, **properties):
            folder = tmp_path / f"process{len(processes)}"
            folder.mkdir()
            args = virtual.device_args(driver, air, folder.name, **properties)
            arguments = ["radio", "--driver", driver, "--role", role, "--args", args, *settings]
            command = [*virtual.ISOLATED, *COMMAND, *arguments, *map(str, options)]
            processes.append(Process(command, folder))
            return processes[-1]

        yield start
        for process in processes:
            process.popen.kill()
            process.popen.wait()
