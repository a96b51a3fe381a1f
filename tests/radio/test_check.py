"""`radio --check` names each fault that is injected, and no other."""

import json
import tarfile

import pytest

pytestmark = pytest.mark.timeout(900)


@pytest.fixture
def check(radio, tmp_path):
    def run(driver, *options, **properties):
        bundle = ("--record", tmp_path / "check.sigmf")
        quick = ("--check", "--count", 2, "--duration", 0.3, *bundle)
        result = radio(driver, "listen", *quick, *options, **properties).result()
        failed = {r["name"]: r["advice"] for r in result.records("check") if not r["ok"]}
        assert result.status == bool(failed), result.stderr
        return result, failed, result.records("summary")[0]

    return run


def notes_of(summary):
    with tarfile.open(summary["bundle"]) as archive:
        metadata = json.load(archive.extractfile("check/check.sigmf-meta"))
    return metadata["global"]["uwb_ranging:check"]


def test_a_sound_radio_passes_and_its_bundle_decodes(check, cli):
    result, failed, summary = check("uhd", profile="b210")
    names = [record["name"] for record in result.records("check")]
    assert names == ["open", "stream", "clipping", "late_bursts", "cable", "delay", "host"]
    assert (failed, summary["can_range"]) == ({}, True)
    assert 0.03 < summary["reply_s"] < 0.2
    assert [f["fcs_ok"] for f in cli("decode", summary["bundle"], "--json").records("frame")] == [
        True
    ]
    notes = notes_of(summary)
    assert notes["settings"]["tx_gain_db"] == 20
    assert {"uhd", "gnuradio"} <= notes["versions"].keys()


@pytest.mark.parametrize(
    ("name", "words", "properties"),
    [
        ("cable", "no cable", {"echo_db": -200}),
        ("late_bursts", "Lengthen --reply-us", {"fault1": "late"}),
        ("host", "too slow", {"host_stall_s": 0.2}),
        ("delay", "on reopening", {"reopen_delay_s": 50e-9}),
    ],
)
def test_a_fault_is_named(check, name, words, properties):
    _, failed, summary = check("soapy", profile="bladerf", **properties)
    assert words in failed[name]
    assert name == "host" or list(failed) == [name]  # a slow host also makes frames late
    assert (summary["can_range"], summary["reply_s"]) == (False, None)


def test_it_finds_gains_that_do_not_clip(check):
    _, failed, summary = check("soapy", profile="bladerf", echo_db=12)
    assert list(failed) == ["clipping"]
    assert "--rx-gain 20 --tx-gain 20" in failed["clipping"]
    assert (summary["rx_gain_db"], summary["can_range"]) == (20, True)


def test_a_half_duplex_radio_is_not_told_to_send(radio, tmp_path):
    options = "--check", "--duration", 0.2, "--record", tmp_path / "check.sigmf"
    result = radio("hackrf", "listen", *options, settings=("--tx-gain", 0)).result()
    assert "half duplex, so it cannot range" in result.stdout


def test_without_a_gain_it_only_listens(check):
    _, failed, summary = check("bladerf", "--frequency", 433e6, settings=("--json",))
    assert (failed, summary["can_range"]) == ({}, None)
    assert [trial["tx_gain_db"] for trial in notes_of(summary)["trials"]] == [None]


def test_a_radio_that_does_not_open_still_gives_a_bundle(check):
    _, failed, summary = check("soapy", "--args", "driver=virtual,serial=absent")
    assert "Check its cable" in failed["open"]
    assert notes_of(summary)["checks"][0]["advice"] == failed["open"]


def test_ctrl_c_between_two_openings_ends_it(radio, tmp_path):
    options = ("--check", "--duration", 0.1, "--record", tmp_path / "check.sigmf")
    result = radio("soapy", "listen", *options).wait_for('"stream"').interrupt()
    assert (result.status, result.records("summary")) == (130, [])
    assert "Traceback" not in result.stderr
