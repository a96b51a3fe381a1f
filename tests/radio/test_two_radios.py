"""Two `radio` processes range through the virtual driver, which they know nothing about."""

import json
import statistics

import numpy as np
import pytest
from radio.processes import NO_LATENCY, A, B, errors_in_sigmas, exchange, good_ranges

# The air waits for a busy host, so a loaded machine makes these tests long, but not wrong.
pytestmark = pytest.mark.timeout(900)

LIGHT_M_S = 299_702_547
DRIVERS = ("uhd", "soapy")
UNTIMED = {"send_times": "ignore", "level_db": -46, "echo_db": -6, "echo_m": 1.5}


@pytest.mark.parametrize(
    ("driver", "timestamps", "properties"),
    [
        ("uhd", "timed", {}),
        ("soapy", "timed", {}),
        ("uhd", "self", UNTIMED),
        ("soapy", "self", UNTIMED | {"timestamps": "none", "minimal": 1}),
    ],
)
def test_calibrated_at_one_distance_another_is_right(
    radio, cli, tmp_path, driver, timestamps, properties
):
    log, calibration = tmp_path / "log.jsonl", tmp_path / "calibration.json"
    common = {"a": properties, "b": properties}
    exchange(radio, driver, 5, 5, "--timestamps", timestamps, own=("--log", log), **common)
    assert cli("calibrate", log, "--distance", 5, "-o", calibration).status == 0

    own = ("--calibration", calibration)
    initiator, responder = exchange(
        radio, driver, 137.3, 20, "--timestamps", timestamps, own=own, **common
    )
    ranges = good_ranges(initiator)
    assert (initiator.status, responder.status) == (0, 0)
    assert len(ranges) >= 19, initiator.stderr + responder.stderr
    sigma_m = statistics.median(r["sigma_m"] for r in ranges)
    assert sigma_m < 1
    assert abs(statistics.fmean(r["distance_m"] for r in ranges) - 137.3) < 3 * sigma_m
    # One in 370 honest ranges lies beyond three sigmas, and thread timing picks the noise.
    assert sum(error > 3 for error in errors_in_sigmas(initiator, 137.3)) <= 2
    assert ranges[0]["clock_offset_ppm"] == pytest.approx(B["ppm"] - A["ppm"], abs=0.05)
    assert "calibration was made" not in initiator.stderr


@pytest.mark.parametrize(
    ("driver", "timestamps", "properties"),
    [("uhd", "timed", NO_LATENCY), ("soapy", "self", UNTIMED | {"echo_m": 0})],
)
def test_replies_far_past_a_32_bit_counters_wrap(radio, driver, timestamps, properties):
    options = ("--reply-us", "2000000,2000000", "--timestamps", timestamps)
    initiator, _ = exchange(radio, driver, 61.7, 1, *options, a=properties, b=properties)
    (record,) = good_ranges(initiator)
    assert abs(record["distance_m"] - 61.7) < 4 * record["sigma_m"] < 4


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_fault_costs_one_exchange_and_gives_no_wrong_range(radio, driver):
    # The initiator's odd bursts are polls, until a fault spares it a final frame. The jump comes
    # first, since its size is exact, and a second overflow within a second is not logged.
    a = {"fault3": "jump", "fault7": "overflow", "fault11": "late", "fault14": "underflow"}
    a |= NO_LATENCY | {"fault_samples": 3}
    b = NO_LATENCY | {"fault17": "late_sent", "fault_samples": 400}
    initiator, responder = exchange(radio, driver, 40, 12, a=a, b=b)

    (summary,) = initiator.records("summary")
    assert (summary["overflows"], summary["late_bursts"], summary["underflows"]) == (2, 1, 1)
    assert summary["causes"]["overflow"] == 2
    assert summary["exchanges"] == 12
    assert summary["ok"] >= 7
    assert max(errors_in_sigmas(initiator, 40)) < 5
    assert initiator.status == 0
    for message in ("overflow: 3 received samples were lost", "late burst:", "underflow:"):
        assert message in initiator.stderr
    assert responder.records("summary")[0]["late_bursts"] == 1


@pytest.mark.parametrize("protocol", ["ds", "tw"])
def test_samples_lost_without_any_trace_give_no_wrong_range(radio, protocol):
    pluto = UNTIMED | {"echo_m": 0, "timestamps": "none"}
    a = pluto | {"fault3": "slip", "fault_after_s": 0.07, "fault_samples": 40}  # after a poll
    options = ("--timestamps", "self", "--protocol", protocol)
    initiator, _ = exchange(radio, "soapy", 40, 3, *options, a=a, b=pluto)
    assert max(errors_in_sigmas(initiator, 40)) < 5
    assert len(good_ranges(initiator)) == 2
    assert "unreported overflow" in initiator.stderr


def test_crystals_beyond_the_standards_limits_on_a_high_carrier(radio):
    options = ("--frequency", "2.45e9", "--max-clock-offset", 65)
    a, b = NO_LATENCY | {"ppm": 30}, NO_LATENCY | {"ppm": -30}
    initiator, _ = exchange(radio, "soapy", 40, 2, *options, a=a, b=b)
    assert max(errors_in_sigmas(initiator, 40)) < 5
    assert good_ranges(initiator)[0]["clock_offset_ppm"] == pytest.approx(-60, abs=0.05)


def test_loopback_calibrates_a_pair(radio, cli, tmp_path):
    logs, calibration = [tmp_path / "a.jsonl", tmp_path / "b.jsonl"], tmp_path / "calibration.json"
    for address, (properties, log) in enumerate(zip((A, B), logs, strict=True), start=1):
        options = ("--count", 4, "--address", address, "--log", log)
        result = radio(DRIVERS[address - 1], "loopback", *options, echo_m=3, **properties).result()
        delay_m = 3 + (properties["tx_delay_s"] + properties["rx_delay_s"]) * LIGHT_M_S
        assert [r["distance_m"] for r in good_ranges(result)] == pytest.approx(
            [delay_m] * 4, abs=0.3
        )
    assert cli("calibrate", *logs, "--distance", 3, "-o", calibration).status == 0

    own = ("--calibration", calibration, "--rx-gain", 33)
    initiator, _ = exchange(radio, "soapy", 80, 2, own=own)
    assert max(errors_in_sigmas(initiator, 80)) < 5
    assert "calibration was made with rx_gain_db 30, not 33" in initiator.stderr


def test_a_radio_sends_the_pulse_that_it_is_given(radio, tmp_path):
    """This one has a second hump, which the responder hears as an echo six chips later."""
    hump = np.exp(-0.5 * ((np.arange(40) - [[10], [22]]) / 0.82) ** 2)
    np.save(tmp_path / "pulse.npy", hump[0] + 0.5 * hump[1])
    responder = radio("soapy", "responder", "--save-cir", tmp_path / "cir.npz", position_m=5, **B)
    responder.wait_for("Ctrl-C")
    sender = radio("soapy", "initiator", "--count", 1, "--pulse", tmp_path / "pulse.npy", **A)
    assert good_ranges(sender.result())
    responder.interrupt()
    cir = abs(np.load(tmp_path / "cir.npz")["cir"][0])
    assert cir[cir.argmax() + 12] / cir.max() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("driver", DRIVERS)
def test_receivers_that_are_tuned_aside_still_range(radio, driver):
    initiator, _ = exchange(
        radio, driver, 40, 3, "--tuned-frequency", 432.7e6, a=NO_LATENCY, b=NO_LATENCY
    )
    assert len(good_ranges(initiator)) == 3, initiator.stderr
    assert max(errors_in_sigmas(initiator, 40)) < 6


def test_one_radio_learns_a_pulse_and_another_expects_it(radio, tmp_path):
    pulse, sent = tmp_path / "pulse.json", ("--pulse", "chebyshev")
    for option in ("--save-pulse", "--expect-pulse"):
        responder = radio("soapy", "responder", option, pulse, position_m=5, **B)
        responder.wait_for("Ctrl-C")
        assert good_ranges(radio("soapy", "initiator", "--count", 2, *sent, **A).result())
        responder.interrupt()
        assert min(json.loads(pulse.read_text())["real"]) < -0.14  # the reference has -0.12


@pytest.mark.parametrize("option", ["--sfd", "--sp"])
def test_a_listener_finds_the_sfd(radio, option):
    listener = radio("soapy", "listen", option, "auto", "--count", 1).wait_for("Ctrl-C")
    sender = radio("soapy", "initiator", "--sfd", "4z3", position_m=5)
    frames = listener.result().records("frame")
    sender.interrupt()
    assert [(frame["sfd"], frame["fcs_ok"]) for frame in frames] == [("4z3", True)]
