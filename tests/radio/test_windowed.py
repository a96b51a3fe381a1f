"""`--windowed`: two processes range, and a third listens, at the standard's rate among others."""

import time

import pytest
from radio.processes import (
    NO_LATENCY,
    air_time_s,
    errors_in_sigmas,
    exchange,
    first_contact,
    good_ranges,
)

pytestmark = pytest.mark.timeout(900)

SHORT = ("--preamble", 64, "--data-rate", "6.8M")
STANDARD = (*first_contact("x410", 6489.6e6), "--sample-rate", 491.52e6, *SHORT)
QUICK = ("--reply-us", "40000,40000")


def statuses(result):
    return [record["status"] for record in result.records("range")]


def wait_for_ranges(process, count):
    """That many more."""
    wanted = process.count('"status": "ok"') + count
    while process.count('"status": "ok"') < wanted:
        assert process.popen.poll() is None
        time.sleep(0.05)


def test_two_x410s_range_and_recover_after_either_has_paused(radio):
    """The air waits 2 s for a radio, and then goes on for three polls.
    tools/radio_timing.py pauses for longer."""
    responder = radio("x410", "responder", *QUICK, settings=STANDARD, position_m=12, ppm=-9)
    responder.wait_for("Ctrl-C")
    initiator = radio("x410", "initiator", *QUICK, settings=STANDARD, ppm=11, epoch_s=1.7e9)
    for process, other in ((responder, initiator), (initiator, responder)):
        wait_for_ranges(initiator, 3)
        with process.paused(radio.air):
            until_s = air_time_s(radio.air) + 0.6
            while air_time_s(radio.air) < until_s:
                assert other.popen.poll() is None
                time.sleep(0.05)
    wait_for_ranges(initiator, 4)
    result = initiator.interrupt()
    assert (result.status, responder.interrupt().status) == (0, 0)
    assert "no_response" in statuses(result)[statuses(result).index("ok") :]
    assert statuses(result)[-3:] == ["ok"] * 3
    assert [r["distance_m"] for r in good_ranges(result)] == pytest.approx(
        [12] * len(good_ranges(result)), abs=0.05
    )


@pytest.mark.parametrize(
    ("driver", "options", "properties"),
    [
        ("uhd", (), {"profile": "b210", "host_delay_s": 0.05}),
        ("soapy", ("--protocol", "tw"), {"profile": "lime"}),
        ("uhd", (), {"windows": "refuse"}),
    ],
)
def test_slower_radios_range_in_windows_too(radio, driver, options, properties):
    options = ("--windowed", *options)
    result, _ = exchange(radio, driver, 40, 4, *options, **properties, **NO_LATENCY)
    assert statuses(result)[-2:] == ["ok", "ok"], result.stderr
    assert max(errors_in_sigmas(result, 40)) < 5


def test_a_listener_takes_windows_through_soapysdr(radio):
    options = ("--windowed", *SHORT, "--sample-rate", 491.52e6, "--count", 2)
    options += ("--rx-gain", 30, "--duration", 5)
    often = ("--reply-us", "15000,15000", "--period", 0.02)
    radio("x410", "loopback", *often, settings=STANDARD).wait_for("Ctrl-C")
    properties = {"profile": "x410", "master_clock_rate": 491.52e6}
    result = radio("soapy", "listen", *options, settings=("--json",), **properties).result()
    assert [frame["fcs_ok"] for frame in result.records("frame")] == [True, True]


def test_the_check_passes_at_the_standards_rate(radio, cli, tmp_path):
    options = ("--check", "--count", 2, "--duration", 0.15, "--record", tmp_path / "check.sigmf")
    result = radio("x410", "listen", *options, settings=STANDARD).result()
    assert result.status == 0, result.stdout
    frames = cli("decode", tmp_path / "check.sigmf", "--json").records("frame")
    assert [frame["fcs_ok"] for frame in frames] == [True]


def test_a_radio_whose_windows_never_come_is_lost(radio):
    faults = {"fault2": "silence", "fault_after_s": 0.01}
    result = radio("uhd", "loopback", "--windowed", **faults).result()
    assert result.status == 2
    assert "the radio device was lost" in result.stderr


def test_windows_need_timed_sends(cli):
    result = cli("radio", "--radio", "pluto", "--role", "responder", "--windowed", *STANDARD[:4])
    assert result.status == 2
    assert "windows need timed sends" in result.stderr
