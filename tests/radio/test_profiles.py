"""Virtual radios with the habits of real ones. tools/radio_figures.py ranges with all of them."""

import argparse
import runpy

import pytest
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.cli.options import radio_options
from gnuradio.uwb_ranging.radios.profiles import PROFILES
from gnuradio.uwb_ranging.timebase import TICKS_PER_SECOND
from radio.processes import NO_LATENCY, errors_in_sigmas, exchange, first_contact, good_ranges
from support import ROOT

pytestmark = pytest.mark.timeout(900)

LISTENING = ("--frequency", "433e6", "--duration", 0.3, "--json")
QUIET = ("overflows", "late_bursts", "underflows")


def faults_of(result):
    (summary,) = result.records("summary")
    return [summary[key] for key in QUIET]


def test_the_guides_table_is_made_from_the_profiles():
    tool = runpy.run_path(str(ROOT / "tools" / "radio_table.py"))
    page = tool["GUIDE"].read_text()
    assert tool["with_table"](page) == page, "run tools/run radio_table.py"
    assert all(f"| `{name}` |" in page for name in PROFILES)


def test_a_pluto_ranges_by_its_name_alone(radio):
    result, _ = exchange(radio, "pluto", 40, 1, settings=first_contact("pluto", 433e6))
    assert max(errors_in_sigmas(result, 40)) < 5


@pytest.mark.parametrize(("driver", "profile"), [("soapy", "lime"), ("uhd", "x310")])
def test_quirks_are_handled_without_the_radios_name(radio, driver, profile):
    """A LimeSDR's two rates part by more than a timestamp's rounding within one period."""
    result, responder = exchange(
        radio, driver, 40, 2, "--period", 0.6, profile=profile, **NO_LATENCY
    )
    assert [record["status"] for record in result.records("range")] == ["ok", "ok"]
    assert max(errors_in_sigmas(result, 40)) < 5
    assert faults_of(result) == faults_of(responder) == [0, 0, 0]


@pytest.mark.parametrize("name", ["b210", "x440"])
def test_a_usrp_opens_and_sends_by_its_name_alone(radio, name):
    result = radio(name, "loopback", "--count", 1, settings=first_contact(name), echo_m=3).result()
    assert max(errors_in_sigmas(result, 3)) < 5
    assert faults_of(result) == [0, 0, 0]
    assert ("full level" in result.stderr) == (name == "x440")


def test_a_rate_that_is_no_whole_number_keeps_its_grid_since_1970(radio):
    result = radio("soapy", "loopback", "--count", 3, pll_ppm=0.1, epoch_s=1_700_000_000).result()
    assert len(good_ranges(result)) == 3
    assert max(errors_in_sigmas(result, 0)) < 5


def test_a_late_frame_counts_once(radio):
    result = radio("uhd", "loopback", "--count", 2, profile="b210", fault1="late").result()
    assert [record["status"] for record in result.records("range")] == ["late_burst", "ok"]
    assert faults_of(result) == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "options", "properties", "overflows"),
    [
        ("bladerf", (), {}, False),
        ("bladerf", ("--stream-args", "buffers=32, buflen=4096"), {}, True),
        ("b210", (), {}, False),
        ("b210", (), {"num_recv_frames": 16}, True),
        ("hackrf", ("--stream-args", "buffers=2"), {}, True),
    ],
)
def test_a_host_that_pauses_for_20_ms(radio, name, options, properties, overflows):
    listening = radio(name, "listen", *options, settings=LISTENING, host_stall_s=0.02, **properties)
    assert bool(faults_of(listening.result())[0]) == overflows


def test_a_pluto_that_sends_too_fast_says_why_it_hears_nothing(radio):
    options = ("--timestamps", "self", "--count", 1)
    result = radio("soapy", "initiator", *options, profile="pluto").result()
    assert result.records("range")[0]["status"] == "own_frame_not_heard"
    assert "holes" in result.stderr


@pytest.mark.parametrize(
    ("name", "options", "properties", "message"),
    [
        (
            "x410",
            ("--sample-rate", 491.52e6),
            {"fpga": "X4_200"},
            "491.52e6 and the FPGA image CG_400",
        ),
        ("x440", ("--tx-gain", 10), {}, "send at full level"),
        ("b210", ("--clock-source", "external"), {"reference": "absent"}, "does not lock"),
        ("pluto", ("--clock-source", "external"), {}, "cannot select the clock source"),
        ("pluto", ("--frequency", 4.4928e9), {}, "less than its driver claims"),
    ],
)
def test_a_refusal_says_what_to_change(radio, name, options, properties, message):
    result = radio(name, "initiator", *options, settings=first_contact(name), **properties).result()
    assert result.status == 2
    assert message in result.stderr


@pytest.mark.parametrize(("protocol", "sleep_s"), [("tw", 0.08), ("ds", 0.99)])
def test_the_defaults_suit_qorvos_examples(protocol, sleep_s):
    parser = argparse.ArgumentParser()
    radio_options.add_radio_options(parser)
    options = f"--role initiator --dialect qorvo --protocol {protocol} --timestamps timed"
    node = radio_options.node_settings(parser.parse_args(options.split()), PhyMode(preamble=128))
    assert node.responder_reply_s * TICKS_PER_SECOND * 1.001 < 2**31
    assert node.period_s - node.initiator_reply_s - node.responder_reply_s > sleep_s


def test_a_reply_past_an_int32_is_warned_of(cli, monkeypatch):
    monkeypatch.setattr("gnuradio.uwb_ranging.flowgraphs.radio.RadioFlowgraph", None)
    options = ("--dialect", "qorvo", "--protocol", "tw", "--channel", 5, "--tx-gain", 0)
    # The search is refused after the warning, and before a radio is opened.
    options += ("--role", "responder", "--max-clock-offset", 201)
    assert "over 33.5 ms" in cli("radio", *options, "--reply-us", 34000).stderr
    assert "33.5 ms" not in cli("radio", *options).stderr


@pytest.fixture
def opened(cli, monkeypatch):
    """What `radio` would open a radio with."""

    def refuse(driver, settings, timed):
        seen.append((driver, settings.args, settings.sample_rate_hz, settings.antenna, timed))
        raise ValueError("not opened")

    def run(*options):
        assert "not opened" in cli("radio", *options).stderr
        return seen.pop()

    seen = []
    monkeypatch.setattr("gnuradio.uwb_ranging.flowgraphs.radio.RadioFlowgraph", refuse)
    return run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), ("uhd", "", 998.4e6, "", True)),
        (("--radio", "pluto"), ("soapy", "driver=plutosdr", 2.5e6, "", False)),
        (("--radio", "lime", "--antenna", "LNAW"), ("soapy", "driver=lime", 20e6, "LNAW", True)),
        (("--radio", "b210", "--chip-rate", 4e6), ("uhd", "type=b200", 8e6, "RX2", True)),
        (
            ("--radio", "n320", "--args", "addr=a"),
            ("uhd", "addr=a,master_clock_rate=200e6", 50e6, "RX2", True),
        ),
        (
            ("--radio", "x410", "--dialect", "qorvo"),
            ("uhd", "type=x4xx,master_clock_rate=491.52e6", 491.52e6, "RX1", True),
        ),
        (
            ("--radio", "x440", "--chip-rate", 499.2e6),
            ("uhd", "type=x4xx,master_clock_rate=1000e6", 1000e6, "RX1", True),
        ),
        (
            ("--radio", "x440", "--args", "master_clock_rate=512e6", "--sample-rate", 512e6),
            ("uhd", "master_clock_rate=512e6", 512e6, "RX1", True),
        ),
    ],
)
def test_a_profile_fills_in_only_what_was_not_given(opened, options, expected):
    assert opened(*options) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--radio", "hackrf", "--role", "initiator"), "half duplex"),
        (("--radio", "x410", "--sample-rate", 100e6), "250 / n with X4_200"),
        (("--radio", "b210", "--dialect", "qorvo"), "too narrow"),
        (("--radio", "b210", "--driver", "soapy"), "--args"),
        (("--radio", "x310", "--sample-rate", 0), "positive"),
        (("--radio", "x310", "--chip-rate", "nan"), "positive"),
        (("--stream-args", "buffers=8 buflen=1024"), "key=value"),
        (("--check", "--tx-gain", 3), "needs --frequency"),
        (("--check", "--record", "a.cf32"), ".sigmf"),
        (("--check", "--log", "a"), "no --log"),
    ],
)
def test_refusals_before_a_radio_is_opened(cli, monkeypatch, options, message):
    monkeypatch.setattr("gnuradio.uwb_ranging.flowgraphs.radio.RadioFlowgraph", None)
    monkeypatch.setattr("gnuradio.uwb_ranging.cli.radio_check.run_check", None)
    result = cli("radio", *options)
    assert result.status == 2
    assert message in result.stderr
