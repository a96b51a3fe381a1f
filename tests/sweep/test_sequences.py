import numpy as np
import pytest
from gnuradio.uwb_ranging.sweep import sequences
from support import ROOT


def test_the_long_sfd_begins_with_the_short_one_twice():
    short, long = (sequences.sfd_sequence(name).tolist() for name in ("short", "long"))
    assert (len(short), len(long)) == (8, 64)
    assert long[:16] == short * 2


def test_the_short_sfd_sums_to_zero():
    short = sequences.sfd_sequence("short")
    assert short.any() and short.sum() == 0


@pytest.mark.parametrize(
    ("name", "receiver", "pmsl_db", "pasl_db"),
    [
        ("long", "coherent", 7.27, 17.64),
        ("long", "noncoherent", 8.06, 20.89),
        ("short", "coherent", 6.02, 13.28),
        ("short", "noncoherent", 6.02, 17.99),
    ],
)
def test_sfd_sidelobes(name, receiver, pmsl_db, pasl_db):
    record = sequences.sfd_record(name, 3, receiver)
    assert (record["pmsl_db"], record["pasl_db"]) == pytest.approx((pmsl_db, pasl_db), abs=0.005)


@pytest.mark.parametrize("receiver", sequences.RECEIVERS)
def test_every_code_has_a_perfect_periodic_autocorrelation(receiver):
    for code in sequences.CODES:
        peak, *sidelobes = sequences.periodic_correlation(code, code, receiver)
        assert (peak, len(sidelobes)) == ((16, 30) if code <= 8 else (64, 126))
        assert not np.any(sidelobes)


@pytest.mark.parametrize(("study", "rows"), [("autocorrelation", 24), ("sfd_sidelobes", 8)])
def test_the_studies_run_and_replace_nothing(cli, tmp_path, study, rows):
    command = "sweep", ROOT / "apps" / "studies" / f"{study}.toml", "-o", tmp_path, "--json"
    assert len(cli(*command).records("point")) == rows
    assert sorted(file.suffix for file in tmp_path.iterdir()) == [".csv", ".png"]
    again = cli(*command)
    assert again.status == 2 and "--force" in again.stderr
