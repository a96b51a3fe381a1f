"""The examples in `--help` are shown, parse, and run where that is quick and needs no radio."""

import shlex

import pytest
from gnuradio.uwb_ranging.cli import main
from gnuradio.uwb_ranging.cli.examples import EXAMPLES
from support import ROOT

ALL = [example for examples in EXAMPLES.values() for example in examples]
ONLY_PARSED = ("radio", "bench", "sweep apps/studies/snr.toml")


@pytest.mark.parametrize("command", ["", *main.COMMANDS])
def test_help_ends_with_its_examples(cli, command):
    shown = cli(*command.split(), "--help").stdout.partition("\nexamples:\n")[2].splitlines()
    assert 2 <= len(shown) <= 3
    assert all(line.startswith(f"  uwb-ranging {command}") for line in shown)


@pytest.mark.parametrize("example", [each for each in ALL if each.startswith(ONLY_PARSED)])
def test_a_slow_example_parses(example):
    words = shlex.split(example)
    assert main._parse(words).command == words[0]
    assert all((ROOT / word).exists() for word in words if word.startswith("apps/"))


def test_the_others_run_in_their_order(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "apps").symlink_to(ROOT / "apps")
    (tmp_path / "timestamps.csv").write_text(
        "poll_tx,poll_rx,resp_tx,resp_rx\n1000,5000,64005000,64005262\n"
    )
    (tmp_path / "between_anchors.csv").write_text("from,to,range_m\nA,B,3\nB,C,4\nA,C,5\n")
    (tmp_path / "heights.csv").write_text("anchor_id,z\nA,2\nB,2\nC,2.5\n")
    for example in ALL:
        if not example.startswith(ONLY_PARSED):
            command, _, output = example.partition(" > ")
            result = cli(*shlex.split(command))
            assert result.status == 0, (example, result.stderr)
            if output:
                (tmp_path / output).write_text(result.stdout)
