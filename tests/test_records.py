"""What the commands print is what records.py says. The radio's and bench's tests check theirs."""

import json
import shlex

import pytest
from gnuradio.uwb_ranging import records
from record_support import mismatches
from support import ROOT

_LINK = "simulate --preamble 64 --seed 1 --count 3"
_STS = "--sp 1 --preamble 64 --sts-key-file"
_MINE = shlex.quote(str(ROOT / "apps" / "scenarios" / "mine_tunnel.toml"))
_FILES = {
    "key": "11" * 16,
    "other_key": "22" * 16,
    "study.toml": "version = 1\ntrials = 2\nsnr_db = [-30, 10]\npreamble = 64\n",
    "links.csv": "from,to,range_m\nA,B,3\nB,C,4\nA,C,5\nC,D,2\n",
    "times.csv": "poll_tx,poll_rx,response_tx,response_rx\n0,500,1000500,1004000\n0,5,,\n",
}
# Each command, the file that keeps its output, its summary, and the other types that it prints.
_CHAINS = {
    "link": [
        (f"{_LINK} --save-cir cir.npz", "log.jsonl", records.SimulateSummary, "range"),
        ("firstpath cir.npz", None, records.FirstPathSummary, "first_path"),
        ("calibrate log.jsonl --distance 9 -o delays.json", None, None, "calibration"),
        (f"{_LINK} --calibration delays.json --loss 0.2", None, records.SimulateSummary, "range"),
        (f"{_LINK} --protocol private --adversary jammer", None, records.SimulateSummary, "range"),
        ("twr times.csv --calibration delays.json", None, records.TwrSummary, "range"),
    ],
    "frame": [
        ("encode --psdu 4188 --chips", None, None, "chips"),
        (f"encode --psdu 4188 {_STS} key -o a.sigmf", None, records.EncodeSummary, ""),
        (f"decode a.sigmf {_STS} key", None, records.DecodeSummary, "frame"),
        (f"decode a.sigmf {_STS} other_key", None, records.DecodeSummary, "frame"),
    ],
    "site": [
        (
            f"simulate --scenario {_MINE} --duration 1",
            "log",
            records.SimulateSummary,
            "range position",
        ),
        (f"locate log --scenario {_MINE} --track --truth", None, records.LocateSummary, "position"),
        (f"plan {_MINE}", None, records.PlanSummary, ""),
    ],
    "survey": [("survey links.csv", None, records.SurveySummary, "anchor")],
    "study": [("sweep study.toml -o out --workers 1", None, records.SweepSummary, "point")],
}


@pytest.mark.parametrize("chain", _CHAINS.values(), ids=_CHAINS)
def test_real_records_match_their_types(chain, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in _FILES.items():
        (tmp_path / name).write_text(text)
    for command, output, summary, kinds in chain:
        result = cli(*shlex.split(command), "--json")
        printed = [json.loads(line) for line in result.stdout.splitlines()]
        expected = {*kinds.split(), *(["summary"] if summary else [])}
        assert {record["type"] for record in printed} == expected, result.stderr
        assert [fault for r in printed for fault in mismatches(r, summary)] == [], command
        if output:
            (tmp_path / output).write_text(result.stdout)


def test_a_wrong_record_is_seen():
    record = {"type": "fault", "time_s": True, "extra": 1}
    assert mismatches(record) == ["no status", "unknown extra", "time_s is True"]
