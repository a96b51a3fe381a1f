import hashlib
import itertools

import numpy as np
from gnuradio.uwb_ranging import _core
from hypothesis import given
from hypothesis import strategies as st


def bits_of(text):
    return np.array([int(c) for c in text], np.uint8)


def test_outside_vectors(tables):
    vectors = tables["test_vectors"]
    for entry in vectors["secded"]:
        phr = bits_of(entry["phr"])
        assert np.array_equal(_core.secded_encode(phr[:13]), phr)
    for entry in vectors["reed_solomon"]:
        data = np.unpackbits(
            np.frombuffer(bytes.fromhex(entry["data"]), np.uint8), bitorder="little"
        )
        assert np.array_equal(_core.reed_solomon_encode(data)[-48:], bits_of(entry["parity"]))
    for entry in vectors["scrambler"]:
        expected = bits_of(entry["bits"])
        assert np.array_equal(_core.scrambler_bits(entry["code"], len(expected)), expected)
    entry = vectors["scrambler_long"]
    bits = _core.scrambler_bits(entry["code"], entry["count"])
    assert hashlib.sha256(bits.tobytes()).hexdigest() == entry["sha256"]
    for entry in vectors["fcs"]:
        assert _core.fcs(bytes.fromhex(entry["data"])).hex() == entry["fcs"]


def test_secded_corrects_one_error_and_detects_two():
    word = _core.secded_encode(bits_of("1000011001001"))
    flips = np.eye(19, dtype=np.uint8)
    for flip in flips:
        assert np.array_equal(_core.secded_decode(word ^ flip), word)
    for first, second in itertools.combinations(flips, 2):
        assert _core.secded_decode(word ^ first ^ second) is None


@given(octets=st.integers(1, 127), errors=st.integers(0, 4), seed=st.integers(0, 2**32))
def test_reed_solomon_corrects_four_symbols_in_each_block(octets, errors, seed):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 2, 8 * octets, np.uint8)
    coded = _core.reed_solomon_encode(data)
    for start in range(0, len(coded), 378):
        backwards = coded[start : start + 378][::-1]  # symbols align with the block's end
        for symbol in rng.choice(-(-len(backwards) // 6), errors, replace=False):
            bits = backwards[6 * symbol : 6 * symbol + 6]
            bits ^= rng.integers(0, 2, len(bits), np.uint8)
    assert np.array_equal(_core.reed_solomon_decode(coded), data)
