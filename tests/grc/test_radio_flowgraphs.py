"""The radios' flowgraphs range each other through the virtual driver."""

import contextlib
import re
import signal
import subprocess

import pytest
from grc_support import environment, script
from radio import virtual

SETTINGS = ("--chip-rate", "2e6", "--frequency", "433e6", "--tx-gain", 20)
SCRIPTS = {
    "uhd": (["uhd_initiator"], ["uhd_responder"]),
    "soapy": (["soapy_transceiver"], ["soapy_transceiver", "--role", "responder"]),
}


@contextlib.contextmanager
def on_radio(arguments, driver, air, serial, settings=SETTINGS, variables=(), **properties):
    if subprocess.run([*virtual.ISOLATED, "true"], check=False).returncode:
        pytest.skip("radios are only opened without a network, and `unshare` is not allowed here")
    device = virtual.device_args(driver, air, serial, tx_delay_s=0, rx_delay_s=0, **properties)
    command = [*virtual.ISOLATED, *script(*arguments, *settings, "--device", device)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    variables = virtual.environment() | dict(variables)
    with subprocess.Popen(command, env=variables, **pipes) as process:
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


def test_the_plotted_flowgraphs_range_and_listen(tmp_path):
    variables = environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen", "PYTHONUNBUFFERED": "1"}

    def start(role, *options, **properties):
        arguments = [f"radio_{role}", "--frequency", "433e6", *options]
        properties |= {"profile": "b210", "variables": variables, "settings": ()}
        return on_radio(arguments, "uhd", tmp_path, role, **properties)

    with (
        start("responder", "--tx-gain", 20, position_m=40, ppm=-9) as responder,
        start("listener", position_m=10) as listener,
        start("initiator", "--tx-gain", 20) as initiator,
    ):
        line = next(line for line in initiator.stdout if " m  sigma " in line)
        distance_m, sigma_m = map(float, re.match(r"range (\S+) m  sigma (\S+) m", line).groups())
        assert abs(distance_m - 40) < 5 * sigma_m < 1
        assert any("FCS good" in line for line in listener.stdout)
        for process in (initiator, responder, listener):
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
            assert process.returncode == 0
