"""A user's own protocol, through the public way in."""

import re

import numpy as np
import pytest
from gnuradio.uwb_ranging import api
from gnuradio.uwb_ranging.protocols import registry
from support import ROOT

MODE = api.PhyMode(preamble=64)
EXAMPLE = ROOT / "apps/protocols/two_replies.py"


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_added", {})


@pytest.mark.parametrize("driver", [(), ("--flowgraph",)])
def test_the_example_ranges_to_several_peers_through_losses(cli, driver):
    options = "--preamble 64 --count 12 --ppm -20,20 --distance 7 --distance 300 --loss 0.15 --json"
    done = cli("simulate", "--protocol", f"{EXAMPLE}:two-replies", *options.split(), *driver)
    records = done.records("range")
    assert {(r["protocol"], r["status"]) for r in records} == {
        ("two-replies", "ok"),
        ("two-replies", "no_response"),
    }
    good = [r for r in records if r["status"] == "ok"]
    assert {r["anchor_id"] for r in good} == {2, 3}
    assert max(abs(r["distance_m"] - r["true_distance_m"]) for r in good) < 0.03


def edited(tmp_path, old, new):
    assert old in EXAMPLE.read_text()
    (tmp_path / "mine.py").write_text(EXAMPLE.read_text().replace(old, new))
    return f"{tmp_path / 'mine.py'}:two-replies"


def test_an_edited_file_is_read_again(tmp_path):
    for divisor, distance_m in ((2, 10), (4, 5)):
        protocol = edited(tmp_path, ") / 2", f") / {divisor}")
        ranges = api.measure_ranges(MODE, 10, count=1, protocol=protocol)
        np.testing.assert_allclose(ranges.distance_m, distance_m, atol=0.02)


def test_prints_stay_out_of_the_records(cli, tmp_path):
    protocol = edited(tmp_path, "    ratio =", "    print('hello')\n    ratio =")
    done = cli("simulate", "--protocol", protocol, "--preamble", 64, "--count", 1, "--json")
    assert "hello" in done.stderr and "hello" not in done.stdout


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ratio * first", "ratoi * first", r"NameError.*ratoi.*\(mine.py, line 20\)"),
        ("yield from link.send(struct", "yield link.send(struct", "write `yield from`"),
        ("yield from link.send(struct", "link.send(struct", "responder must be a function that"),
        ("return float(", "float(", "return the time of flight in seconds; it returned None"),
        ("link.send()", "link.send(bytes(101))", r"holds 100 octets.*line 15"),
        ("link.send()", "link.send('text')", r"TypeError.*line 15"),
        ("link, poll: Any", "link", "missing|takes 1"),
        ('protocol("two-replies"', 'protocol("ds"', "already has a protocol ds"),
        ('protocol("two-replies"', 'protocol("other"', "it has other"),
        ("frames=3", "frames=1", "2 to 1000 frames"),
        ("import struct", "import struct(", "SyntaxError"),
    ],
)
def test_a_mistake_is_named(cli, tmp_path, old, new, cause):
    protocol = edited(tmp_path, old.replace("link, poll", "link: Any, poll"), new)
    done = cli("simulate", "--protocol", protocol, "--preamble", 64, "--count", 1)
    assert done.status == 2 and re.search(cause, done.stderr), done.stderr
