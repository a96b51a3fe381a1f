import pytest

FIRA = ("simulate", "--dialect", "fira", "--json")
THREE = ("--distance", 3, "--distance", 12, "--distance", 40, "--ppm", "20,-20,5,0")


def errors_m(result):
    ranges = [record for record in result.records("range") if record["status"] == "ok"]
    return [(r["anchor_id"], abs(r["distance_m"] - r["true_distance_m"])) for r in ranges]


@pytest.fixture
def key_file(tmp_path):
    (tmp_path / "key").write_text("000102030405060708090a0b0c0d0e0f\n")
    return tmp_path / "key"


@pytest.mark.parametrize("protocol", ["ds", "tw"])
def test_three_controlees_with_hopping_and_losses(cli, protocol):
    result = cli(*FIRA, *THREE, "--protocol", protocol, "--hopping", "--loss", 0.2, "--count", 60)
    errors = errors_m(result)
    assert len(result.records("range")) == 60 and len(errors) >= 10
    assert {anchor for anchor, _ in errors} == {1, 2, 3}
    assert max(error for _, error in errors) < 0.02
    assert "does not stop a replay" in result.stderr
    polls_s = [record["time_s"] for record in result.records("range")[::3]]
    rounds = [round((time_s - polls_s[0]) / 0.05) - 4 * n for n, time_s in enumerate(polls_s)]
    assert rounds[:8] == [0, 2, 0, 1, 3, 0, 3, 2]


def test_the_flowgraph_agrees_with_the_engine(cli, key_file):
    options = (*FIRA, *THREE, "--session-key-file", key_file, "--hopping", "--count", 7)
    direct, blocks = cli(*options), cli(*options, "--flowgraph")
    assert len(errors_m(direct)) == 7 and direct.stderr == ""
    ours, theirs = ([r["distance_m"] for r in each.records("range")] for each in (direct, blocks))
    assert ours == pytest.approx(theirs, abs=0.005)


@pytest.mark.parametrize(
    "options",
    [
        ("--sp", 1, "--sts-v-upper", "08:07:06:05:04:03:02:01", "--session-id", "0xffffffff"),
        ("--no-result-report", "--period", 0.05),
        ("--phy-set", "hprf_24"),
        ("--phy-set", "hprf_19", "--fcs-octets", 4, "--protocol", "tw"),
        ("--data-rate", "31M", "--slot-rstu", 300),
        ("--reply-us", "80000,80000", "--count", 6),
    ],
    ids=lambda options: " ".join(map(str, options[:2])),
)
def test_variants_range(cli, options):
    errors = errors_m(cli(*FIRA, "--distance", 5, "--distance", 9, "--count", 4, *options))
    assert len(errors) == 4 and max(error for _, error in errors) < 0.02


def test_analyze_reads_what_was_simulated(cli, key_file, tmp_path):
    session = ("--session-key-file", key_file, "--session-id", 77)
    cli(*FIRA, *session, "--sp", 1, "--hopping", "--count", 3, "--pcap", tmp_path / "air.pcap")
    read = cli("analyze", tmp_path / "air.pcap", *session, "--json")
    steps = ["control", "poll", "response", "final", "report", "result"]
    assert [record["step"] for record in read.records("message")] == 3 * steps
    assert [r["distance_m"] for r in read.records("exchange")] == pytest.approx([10] * 3, abs=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--dialect", "native", "--hopping"), "--hopping needs --dialect fira"),
        (("--session-id", "forty"), "not a number"),
        (("--session-id", -1), "session_id must be"),
        (("--sts-v-upper", "xyz"), "16 hex digits"),
        (("--session-key-file", ""), "needs a value"),
        (("--session-key-file", "00" * 16), "put it in a file"),
        (("--key-rotation", 2), "needs --session-key-file"),
        (("--sts-key-file", "key"), "give --session-key-file"),
        (("--slot-rstu", 0), "slot_rstu must be"),
        (("--block-ms", 100, "--period", 0.2), "only one"),
        (("--preamble", 1024), "32 or 64"),
        (("--distance", 1) * 9, "9 controlees"),
    ],
)
def test_bad_options_are_named(cli, options, cause):
    result = cli(*FIRA, *options)
    assert (result.status, result.stdout) == (2, "") and cause in result.stderr
