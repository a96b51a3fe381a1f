"""An `x410` ranges with a simulated DW3000 board, given only its name and the dialect."""

import time

import pytest
from radio import boards
from radio.processes import first_contact, good_ranges

pytestmark = pytest.mark.timeout(900)

CHANNEL_5 = first_contact("x410", 6489.6e6)
# The firmware's waits, lengthened for a host's reply of 30 ms.
PATIENT = {"rx_delay_uus": 28_000, "timeout_uus": 2000}


def start(radio, role, protocol, *options):
    options = ("--dialect", "qorvo", "--protocol", protocol, *options)
    return radio("x410", role, *options, settings=CHANNEL_5, ppm=2, epoch_s=1_700_000_000)


def distances_m(result):
    return [record["distance_m"] for record in good_ranges(result)]


def test_an_unchanged_single_sided_responder(radio):
    with boards.running(boards.single_sided_responder, radio.air, 7.3, ppm=-17):
        result = start(radio, "initiator", "tw", "--count", 12, "--period", 0.1).result()
    assert distances_m(result) == pytest.approx([7.3] * 12, abs=0.1), result.stderr
    assert good_ranges(result)[0]["sample_rate_hz"] == 491.52e6
    times_s = [record["time_s"] for record in good_ranges(result)]
    assert times_s[-1] - times_s[0] == pytest.approx(1.1, abs=0.02)


def test_the_board_hears_no_other_sfd(radio):
    with boards.running(boards.single_sided_responder, radio.air, 7.3, ppm=0):
        result = start(radio, "initiator", "tw", "--count", 1, "--sfd", "ieee").result()
    assert [record["status"] for record in result.records("range")] == ["no_response"]


def test_a_double_sided_responder_that_sleeps(radio):
    with boards.running(boards.double_sided_responder, radio.air, 21, 12, **PATIENT) as printed:
        start(radio, "initiator", "ds", "--count", 2).result()
    assert printed == pytest.approx([21, 21], abs=0.1)


def test_a_single_sided_initiator_gets_a_reply_within_its_int32(radio):
    """Its floats resolve a reply of 30 ms to about half a metre."""
    responder = start(radio, "responder", "tw").wait_for("Ctrl-C")
    changes = PATIENT | {"sleep_ms": 100}
    with boards.running(boards.single_sided_initiator, radio.air, 9, -15, **changes) as printed:
        while len(printed) < 4:
            assert responder.popen.poll() is None
            time.sleep(0.05)
    assert printed == pytest.approx([9] * len(printed), abs=0.8)


def test_a_double_sided_initiator(radio):
    responder = start(radio, "responder", "ds", "--count", 3).wait_for("Ctrl-C")
    changes = PATIENT | {"sleep_ms": 100}
    with boards.running(boards.double_sided_initiator, radio.air, 30, 19, **changes):
        result = responder.result()
    assert distances_m(result)[:3] == pytest.approx([30] * 3, abs=0.1), result.stderr
