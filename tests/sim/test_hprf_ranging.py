"""Two-way ranging on HPRF, through the command line."""

import json

import pytest

SCENARIO = """
duration_s = 0.1
anchor = [{id = "A", position_m = [0, 0, 1]}]
tag = [{id = "T", position_m = [3, 4, 1]}]
[phy]
phy_set = "hprf_16"
sts_segments = 3
sts_length = 16
"""


def ranges(result):
    records = map(json.loads, result.stdout.splitlines())
    return [record for record in records if record["type"] == "range"]


@pytest.mark.parametrize(
    "words",
    [
        "--phy-set hprf_2",
        "--phy-set hprf_4 --protocol tw --code 31",
        "--data-rate 31M --fcs-octets 4 --preamble 16",
        "--phy-set hprf_9 KEY",
        "--phy-set hprf_31 KEY",
        "--sp 2 --sts-length 16 --gap-index 1 --extra-gap 9 --flowgraph KEY",
    ],
)
def test_ranges_are_right(cli, tmp_path, words):
    (tmp_path / "key").write_text("5a" * 16)
    key = ["--sts-key-file", tmp_path / "key"] if "KEY" in words else []
    link = "--count", 3, "--seed", 1, "--distance", 25, "--ppm=-20,20", "--json"
    found = ranges(cli("simulate", *link, *words.removesuffix("KEY").split(), *key))
    assert [record["distance_m"] for record in found] == pytest.approx([25] * 3, abs=0.01)


def test_a_scenario_takes_every_setting_of_a_mode(cli, tmp_path):
    (path := tmp_path / "site.toml").write_text(SCENARIO)
    first, *_ = ranges(cli("simulate", "--scenario", path, "--json"))
    assert (first["distance_m"], first["preamble"]) == (pytest.approx(5, abs=0.01), 32)
    assert (
        "no model of exchanges with an STS" in cli("simulate", "--scenario", path, "--fast").stderr
    )


def test_private_ranging_is_refused(cli):
    result = cli("simulate", "--code", 25, "--protocol", "private")
    assert (result.status, "not HPRF" in result.stderr) == (2, True)
