"""Refusals, listening, Ctrl-C and a radio that vanishes."""

import json
import struct

import pytest

DRIVERS = ("uhd", "soapy")
LISTENING = ("--chip-rate", "2e6", "--sample-rate", "4e6", "--frequency", "433e6", "--json")


def packets_in(pcap):
    data, packets = pcap.read_bytes()[24:], []
    while data:
        (length,) = struct.unpack_from("<I", data, 8)
        packets.append(data[16 : 16 + length].hex())
        data = data[16 + length :]
    return packets


@pytest.mark.parametrize(("driver", "finder"), [("uhd", "uhd_find"), ("soapy", "SoapySDRUtil")])
def test_with_no_radio_it_says_what_to_check(radio, driver, finder):
    result = radio(driver, "initiator", "--args", "driver=virtual,serial=absent").result()
    assert (result.status, result.stdout) == (2, "")
    assert "Check its cable" in result.stderr
    assert finder in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--frequency", "6.4896e9", "frequency of 6489.6 MHz: it offers 70 MHz to 6000 MHz"),
        ("--sample-rate", "4.003e6", "sample rate of 4.003 MS/s: the nearest is 4 MS/s"),
        ("--tx-gain", "61", "transmit gain of 61 dB: it offers 0 dB to 60 dB"),
        ("--antenna", "RX9", "no receive antenna 'RX9': it offers RX, TRX"),
    ],
)
def test_settings_that_the_radio_cannot_do(radio, driver, option, value, message):
    result = radio(driver, "initiator", option, value).result()
    assert result.status == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--role", "initiator", "--tx-gain", 3), "needs --frequency"),
        (("--role", "responder", "--frequency", 4e9), "needs --tx-gain"),
        (("--role", "loopback"), "spectrum rules"),
        (("--rx-gain", "nan"), "finite"),
        (("--count", 0), "--count"),
        (("--pulse", "gaussian"), "sends none"),
        (("--role", "initiator", "--channel", 5, "--tx-gain", 3, "--pulse", "x"), "is no file"),
        (("--max-clock-offset", "nan"), "--max-clock-offset"),
        (("--max-clock-offset", 201), "200"),
        (("--duration", "inf"), "--duration"),
        (("--log", "x", "--pcap", "x"), "same file"),
        (("--pcap", __file__), "--force"),
        (("--role", "initiator", "--channel", 5, "--tx-gain", 3, "--reply-us", 5), "too short"),
    ],
)
def test_refusals_before_a_radio_is_opened(cli, monkeypatch, options, message):
    monkeypatch.setattr("gnuradio.uwb_ranging.flowgraphs.radio.RadioFlowgraph", None)
    result = cli("radio", *options)
    assert result.status == 2
    assert message in result.stderr


@pytest.mark.parametrize("driver", DRIVERS)
def test_timed_sends_need_timestamps(radio, driver):
    result = radio(driver, "loopback", timestamps="none").result()
    assert result.status == 2
    assert "--timestamps self" in result.stderr


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_listener_records_what_a_sender_sent_until_ctrl_c(radio, cli, tmp_path, driver):
    heard, sent, log = tmp_path / "heard.pcap", tmp_path / "sent.pcap", tmp_path / "log.jsonl"
    recording = tmp_path / "air.sigmf-data"
    sender = radio(driver, "loopback", "--log", log, "--pcap", sent, ppm=15).wait_for('"ok"')
    options = ("--count", 3, "--record", recording, "--pcap", heard)
    listened = radio(driver, "listen", *options, settings=LISTENING).result()
    interrupted = sender.interrupt()

    frames = listened.records("frame")
    psdus = [frame["psdu"] for frame in frames]
    assert listened.status == 0
    assert [frame["fcs_ok"] for frame in frames] == [True] * 3
    assert frames[0]["cfo_hz"] == pytest.approx(15e-6 * 433e6, abs=5)
    assert packets_in(heard)[:3] == psdus
    assert set(psdus) <= set(packets_in(sent))
    assert len(set(packets_in(sent))) == len(packets_in(sent))
    decoded = cli("decode", recording, "--json").records("frame")
    assert [frame["psdu"] for frame in decoded[:3]] == psdus

    assert interrupted.status == 0
    logged = [json.loads(line) for line in log.read_text().splitlines()]
    assert logged[1:] == interrupted.records("range") + interrupted.records("summary")


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("symptom", ["silence", "error", "throw"])
def test_a_vanished_radio_ends_the_run_and_keeps_the_files(radio, tmp_path, driver, symptom):
    pcap = tmp_path / "frames.pcap"
    options = ("--pcap", pcap)
    result = radio(driver, "loopback", *options, fault3=symptom, fault_after_s=0.01).result()
    assert result.status == 2
    assert "the radio device was lost" in result.stderr
    assert "Traceback" not in result.stderr
    assert [r["distance_m"] for r in result.records("range")] == pytest.approx([0, 0], abs=0.3)
    assert "was lost" in result.records("summary")[0]["error"]
    assert len(packets_in(pcap)) >= 2


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_listener_that_hears_nothing_says_why(radio, driver):
    result = radio(driver, "listen", "--duration", 0.2, settings=LISTENING).result()
    assert result.status == 1
    assert "noise only" in result.stderr
