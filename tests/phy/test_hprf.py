"""802.15.4z's frames, as `encode --chips` prints them, against the reference and the vectors."""

import hashlib
import json

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from reference import HPRF_RATES, SFD_NAMES, refphy

TABLES = refphy.load_tables()
VECTORS = TABLES["vectors_4z"]
OPTIONS = {
    "preamble_symbols": "preamble",
    "segments": "sts-segments",
    "segment_length": "sts-length",
}


def psdu_of(pattern, octets):
    babe = (b"\xba\xbe" * octets)[:octets]
    if pattern.startswith("crc"):
        fcs = refphy.fcs if pattern == "crc16" else refphy.fcs32
        body = babe[: octets - len(fcs(b""))]
        return body + fcs(body)
    square = bytes((i * i + 7 * i + 3) % 251 for i in range(octets))
    return {"babe": babe, "ab": b"\xab" * octets, "square": square}[pattern]


def options_of(arguments):
    """The reference's arguments, as a user would type them."""
    left = dict(arguments)
    words = ["--sfd", SFD_NAMES[left.pop("sfd")]]
    words += ["--ranging"] * left.pop("ranging_bit") + ["--fast-phr"] * left.pop("fast_phr", 0)
    row = left.pop("prf", 124.8), left.pop("k", 3)
    words += ["--data-rate", next(name for name in HPRF_RATES if HPRF_RATES[name] == row)]
    for name, value in left.items():
        words += ["--" + OPTIONS.get(name, name.replace("_", "-")), value]
    return words


@pytest.fixture
def encoded(cli, tmp_path):
    def chips(words, psdu, sp, seed):
        if sp:
            (tmp_path / "key").write_text(seed["key"])
            words = [*words, "--sts-key-file", tmp_path / "key", "--sts-iv", seed["v"]]
        result = cli("encode", "--chips", "--json", "--psdu", psdu.hex(), *words)
        assert result.status == 0, result.stderr
        record = json.loads(result.stdout)
        letters = np.frombuffer(record["chips"].encode(), np.uint8)
        return (letters == ord("+")).astype(np.int8) - (letters == ord("-")), record["rmarker_chip"]

    return chips


def secrets(seed):
    return {"sts_key": bytes.fromhex(seed["key"]), "sts_v": bytes.fromhex(seed["v"])}


@pytest.mark.parametrize("name", TABLES["parameter_sets"]["sets"])
def test_every_parameter_set_equals_the_reference(encoded, name):
    sp, seed = TABLES["parameter_sets"]["sets"][name]["sp"], VECTORS["seeds"]["annex"]
    psdu = b"" if sp == 3 else b"every parameter set"
    ours, rmarker = encoded(["--phy-set", name, "--ranging"], psdu, sp, seed)
    theirs, their_rmarker = refphy.chips_set(name, psdu, **secrets(seed))
    assert rmarker == their_rmarker
    assert np.array_equal(ours, theirs)
    mode = PhyMode(phy_set=name)
    assert mode.pulse_count(len(psdu)) == np.count_nonzero(theirs)
    assert round((mode.shr_s + mode.tail_s(len(psdu))) * 499.2e6) == len(theirs)


def test_there_are_no_other_parameter_sets():
    assert set(_core.PHY_SETS) == set(TABLES["parameter_sets"]["sets"])


@pytest.mark.parametrize("vector", VECTORS["frames"], ids=lambda vector: vector["name"])
def test_every_vector_is_reproduced(encoded, vector):
    arguments, seed = vector["arguments"], VECTORS["seeds"][vector["seed"]]
    psdu = psdu_of(vector["pattern"], vector["octets"])
    ours, rmarker = encoded(options_of(arguments), psdu, arguments["sp"], seed)
    if "ieee_chips" in vector:
        last_gap = 512 if arguments["sp"] > 1 else 0  # the vectors stop before it
        assert (rmarker, len(ours) - last_gap) == (vector["ieee_rmarker"], vector["ieee_chips"])
    if "mathworks_sha256" in vector:
        assert hashlib.sha256(ours.tobytes()).hexdigest() == vector["mathworks_sha256"]
    build = refphy.chips_hprf if arguments["code"] > 24 else refphy.chips
    theirs, their_rmarker = build(psdu, **arguments, **secrets(seed))
    assert rmarker == their_rmarker
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("octets", [0, 1, 3, 4, 5, 100])
def test_the_long_fcs_equals_the_reference(octets):
    data = np.random.default_rng(octets).bytes(octets)
    assert _core.fcs(data, 4) == refphy.fcs32(data)


@pytest.mark.parametrize(
    ("given", "follows"),
    [
        ({"code": 27}, (27, 125, "6.8M", 64, "4z2")),
        ({"prf": 250}, (25, 250, "27M", 64, "4z2")),
        ({"data_rate": "7.8M"}, (25, 125, "7.8M", 64, "4z2")),
        ({"code": 32, "data_rate": "27M", "sfd": "ieee"}, (32, 250, "27M", 64, "ieee")),
        ({"sp": 3, "sts_segments": 2}, (25, 125, "6.8M", 64, "4z2")),
        ({"phy_set": "hprf_4", "code": 30}, (30, 250, "27M", 32, "4z1")),
        ({"phy_set": "hprf_2", "data_rate": "31M"}, (25, 250, "31M", 32, "4z2")),
        ({"phy_set": "hprf_2", "prf": 250, "preamble": 48}, (25, 250, "27M", 48, "4z2")),
        ({"phy_set": "bprf_1", "channel": 7}, (9, 64, "6.8M", 64, "ieee")),
    ],
)
def test_what_is_not_given_follows_what_is(given, follows):
    mode = PhyMode(**given)
    assert (mode.code, mode.prf, mode.data_rate, mode.preamble, mode.sfd) == follows
    assert PhyMode.from_text(" ".join(f"{key}={value}" for key, value in given.items())) == mode
    assert PhyMode.from_text(str(mode)) == mode


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--phy-set hprf_32", "'hprf_32' does not exist"),
        ("--phy-set bprf_1 --code 25", "code 25 cannot be used in bprf_1"),
        ("--code 9 --prf 125", "takes the codes 25 to 32"),
        ("--code 25 --data-rate 850k", "'850k' does not exist at 125 MHz"),
        ("--code 9 --data-rate 31M", "'31M' does not exist at 64 MHz"),
        ("--prf 125 --data-rate 27M", "use 6.8M or 7.8M"),
        ("--code 25 --preamble 1024", "1024 symbols is not allowed at 125 MHz"),
        ("--code 9 --preamble 48", "48 symbols does not exist"),
        ("--code 25 --sfd decawave", "does not exist in HPRF"),
        ("--code 25 --fast-phr", "fast PHR needs 64 MHz"),
        ("--code 25 --sts-segments 5", "1 to 4 segments"),
        ("--code 25 --sts-length 48", "STS length of 48"),
        ("--code 9 --sp 1 --sts-segments 2", "needs HPRF"),
        ("--code 9 --fcs-octets 4", "needs HPRF"),
        ("--code 25 --sp 1 --extra-gap 3", "only SP2"),
        ("--code 25 --sp 2 --extra-gap 128", "0 to 127"),
        ("--code 25 --sp 2 --gap-index -1", "0 to 3"),
        ("--code 25 --sp auto", "--sp auto is not available in encode"),
    ],
)
def test_impossible_options_name_their_cause(cli, words, cause):
    result = cli("encode", "--chips", "--psdu", "00", *words.split())
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_long_psdu_is_refused():
    with pytest.raises(ValueError, match="at most 4095 octets"):
        _core.frame_chips(PhyMode(code=25), bytes(4096))
    with pytest.raises(ValueError, match="at most 1023 octets with an extra gap"):
        _core.frame_chips(PhyMode(sp=2, gap_index=1), bytes(1024), sts=np.ones(8192))


def test_any_phr_with_up_to_one_error_reads_as_it_was_sent():
    rng = np.random.default_rng(17)
    plain, with_gap = PhyMode(code=25), PhyMode(sp=2, extra_gap=1)
    for _ in range(2000):
        index = rng.choice([None, 0, 1, 2, 3])
        octets, ranging = int(rng.integers(4096 if index is None else 1024)), rng.random() < 0.5
        bits = np.uint8(refphy.phr_hprf(octets, ranging, index))
        wrong = rng.choice(19, rng.integers(3), replace=False)
        bits[wrong] ^= 1
        mended = _core.secded_decode(bits)
        if len(wrong) == 2:
            assert mended is None
        else:
            read = _core.read_phr(plain if index is None else with_gap, mended)
            assert read == (octets, ranging, index or 0)


def test_any_octets_read_as_a_possible_length_or_are_refused():
    rng = np.random.default_rng(18)
    for mode in (PhyMode(code=9), PhyMode(code=25), PhyMode(sp=2, gap_index=3)):
        for _ in range(500):
            bits = rng.integers(rng.choice([2, 256]), size=rng.choice([0, 18, 19, 19, 19, 20]))
            if len(bits) == 19:
                assert 0 <= _core.read_phr(mode, bits)[0] <= mode.max_psdu_octets
            else:
                with pytest.raises(ValueError, match="19 bits"):
                    _core.read_phr(mode, bits)
