import hashlib

import numpy as np
import pytest
from gnuradio.uwb_ranging import PhyMode, _core
from reference import RATE_MODES, SFD_NAMES, STS_KEY, STS_V, mode_of, reference_chips


def digest(values):
    return hashlib.sha256(np.asarray(values, np.int8).tobytes()).hexdigest()


def assert_equals_reference(mode, psdu, ranging=True, sts=None):
    ours, rmarker = _core.frame_chips(mode, psdu, ranging, sts)
    theirs, their_rmarker = reference_chips(mode, psdu, ranging)
    assert rmarker == their_rmarker
    assert np.array_equal(ours, theirs)
    assert mode.pulse_count(len(psdu)) == np.count_nonzero(theirs)
    assert mode.shr_s + mode.tail_s(len(psdu)) == pytest.approx(len(theirs) / 499.2e6, abs=1e-12)


@pytest.mark.parametrize(("prf", "rate"), RATE_MODES)
@pytest.mark.parametrize("octets", [0, 1, 41, 42, 127])
def test_every_rate_equals_the_reference(prf, rate, octets):
    psdu = np.random.default_rng(octets).bytes(octets)
    assert_equals_reference(PhyMode(prf=prf, data_rate=rate, preamble=16), psdu, octets % 2 == 1)


@pytest.mark.parametrize("code", range(1, 25))
def test_every_code_equals_the_reference(code):
    assert_equals_reference(PhyMode(channel=4, code=code, preamble=16), b"codes")


@pytest.mark.parametrize("preamble", _core.PREAMBLE_LENGTHS)
def test_every_preamble_length_equals_the_reference(preamble):
    assert_equals_reference(PhyMode(preamble=preamble), b"long")


@pytest.mark.parametrize("sp", [1, 2, 3])
def test_sts_frames_equal_the_reference(refphy, sp):
    sts = 1 - 2 * refphy.sts_bits(STS_KEY, STS_V, 4096)
    mode = PhyMode(sp=sp, data_rate="6.8M", preamble=64, fast_phr=sp == 2)
    assert_equals_reference(mode, b"secure", sts=sts)


def test_sfds_equal_the_tables(refphy, tables):
    for theirs, ours in SFD_NAMES.items():
        expected = refphy.ternary(tables["sfd"][theirs]["sequence"])
        assert np.array_equal(PhyMode(sfd=ours).sfd_sequence, expected)


def test_outside_waveforms_are_reproduced(tables):
    for entry in tables["test_vectors"]["waveforms"]:
        arguments = entry["arguments"]
        chips, rmarker = _core.frame_chips(
            mode_of(**arguments), bytes.fromhex(entry["psdu"]), bool(arguments["ranging_bit"])
        )
        assert (len(chips), rmarker) == (entry["frame_chips"], entry["rmarker"])
        assert digest(chips[slice(*entry["compared_chips"])]) == entry["chips_sha256"]


def test_the_annex_example(tables):
    example = tables["test_vectors"]["annex_example"]
    chips, _ = _core.frame_chips(mode_of(**example["arguments"]), example["psdu_ascii"].encode())
    assert digest(chips) == example["chips_sha256"]


def test_bprf_frames_have_the_lengths_of_the_ieee_vectors(tables):
    sets = tables["test_vectors"]["ieee_4z_lengths"]["sets"]
    for entry in (entry for entry in sets if entry["set"].startswith("bprf")):
        mode = mode_of(**entry["arguments"])
        chips, rmarker = _core.frame_chips(mode, bytes(entry["octets"]), sts=np.ones(4096))
        last_gap = 512 if mode.sp > 1 else 0  # the vectors stop before it
        assert (rmarker, len(chips) - last_gap) == (entry["rmarker"], entry["chips"])


def test_a_long_psdu_and_a_missing_sts_are_refused():
    with pytest.raises(ValueError, match="at most 127 octets"):
        _core.frame_chips(PhyMode(), bytes(128))
    with pytest.raises(ValueError, match="needs an STS"):
        _core.frame_chips(PhyMode(sp=1), b"")
