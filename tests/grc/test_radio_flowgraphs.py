"""The radios' flowgraphs range each other through the virtual driver."""

import contextlib
import re
import signal
import subprocess

import pytest
from grc_support import script
from radio import virtual

SETTINGS = ("--chip-rate", "2e6", "--frequency", "433e6", "--tx-gain", 20)
SCRIPTS = {
    "uhd": (["uhd_initiator"], ["uhd_responder"]),
    "soapy": (["soapy_transceiver"], ["soapy_transceiver", "--role", "responder"]),
}


@contextlib.contextmanager
def on_radio(arguments, driver, air, serial, **properties):
    if subprocess.run([*virtual.ISOLATED, "true"], check=False).returncode:
        pytest.skip("radios are only opened without a network, and `unshare` is not allowed here")
    device = virtual.device_args(driver, air, serial, tx_delay_s=0, rx_delay_s=0, **properties)
    command = [*virtual.ISOLATED, *script(*arguments, *SETTINGS, "--device", device)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=virtual.environment(), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("driver", SCRIPTS)
def test_two_scripts_range_each_other(driver, tmp_path):
    polling, answering = SCRIPTS[driver]
    with on_radio(answering, driver, tmp_path, "b", position_m=137.3, ppm=-9) as responder:
        assert any("Running" in line for line in responder.stderr)
        with on_radio([*polling, "--count", 6], driver, tmp_path, "a", ppm=11) as initiator:
            output, log = initiator.communicate(timeout=60)
        responder.send_signal(signal.SIGINT)
        responder.communicate(timeout=30)
    assert (initiator.returncode, responder.returncode) == (0, 0), log
    ranges = re.findall(r"^range (\S+) m  sigma (\S+) m", output, re.MULTILINE)
    assert len(ranges) >= 4, output + log  # a busy machine may miss a reply time
    for distance_m, sigma_m in ranges:
        assert abs(float(distance_m) - 137.3) < 5 * float(sigma_m) < 5
