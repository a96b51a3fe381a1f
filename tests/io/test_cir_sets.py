import io

import numpy as np
import pytest
from first_path_support import echo, response
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.cir_sets import read_responses
from gnuradio.uwb_ranging.io.cir_writer import ResponseWriter
from support import outside

RNG = np.random.default_rng(1)
CIR = np.round([1000 * response(RNG, echo(RNG, 8e-9, 6), 40, taps=64)[0]["cir"] for _ in range(3)])
PAIRS = np.stack([CIR.real, CIR.imag], axis=-1).astype(np.int16)
LONG = np.column_stack([*np.indices(CIR.shape).reshape(2, -1), PAIRS.reshape(-1, 2)])


def taps_of(path, **options):
    return [read["cir"].tolist() for read in read_responses(path, **options)]


def table(values, header=""):
    text = io.StringIO()
    np.savetxt(text, values, "%g", ",", header=header, comments="")
    return text.getvalue()


def numbered(*stems):
    return ",".join(f"{stem}{tap}" for stem in stems for tap in range(64))


@pytest.mark.parametrize(
    ("array", "expected"),
    [(CIR, CIR), (PAIRS, CIR), (CIR[0], CIR[:1]), (PAIRS[0], CIR[:1]), (CIR.T, CIR)],
)
def test_arrays(tmp_path, array, expected):
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "b.npz", cir=array, notes="anything")
    assert taps_of(tmp_path / "a.npy") == taps_of(tmp_path / "b.npz") == expected.tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table(CIR), CIR),
        (table(CIR.T), CIR),
        (table(PAIRS.reshape(3, -1)), CIR),
        (table(CIR.real), CIR.real),
        (table(np.abs(CIR.real)), np.abs(CIR.real)),
        (table(np.hstack([CIR.real, CIR.imag]), numbered("re", "im")), CIR),
        (
            table(np.hstack([CIR[:, :1].imag, abs(CIR.real)]), "NLOS," + numbered("CIR")),
            abs(CIR.real),
        ),
        (table(PAIRS[0]), CIR[:1]),
        (table(PAIRS[0, :, ::-1], "Q,I"), CIR[:1]),
        (table(LONG, "response,tap,real,imag"), CIR),
        (table(LONG[:, 1:]), CIR),
        (table(abs(LONG[:64, 1:3]), "index,magnitude"), abs(CIR[:1].real)),
    ],
    ids=range(12),
)
def test_tables(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text)
    assert taps_of(tmp_path / "a.csv") == expected.tolist()


def test_numbered_columns_may_come_in_any_order(tmp_path):
    titles = ",".join(reversed(numbered("re", "im").split(",")))
    (tmp_path / "a.csv").write_text(table(np.hstack([CIR.real, CIR.imag])[:, ::-1], titles))
    assert taps_of(tmp_path / "a.csv") == CIR.tolist()


@pytest.mark.parametrize(
    ("values", "cause"),
    [(np.delete(LONG, 5, axis=0), "jump after row 5"), (LONG * [np.nan, 1, 1, 1], "row 1 has no")],
)
def test_taps_that_cannot_be_counted(tmp_path, values, cause):
    (tmp_path / "a.csv").write_text(table(values, "response,tap,real,imag"))
    with pytest.raises(InputError, match=cause):
        taps_of(tmp_path / "a.csv")


def test_a_guessed_layout_is_announced_and_can_be_overruled(tmp_path):
    (tmp_path / "a.csv").write_text(table(PAIRS.reshape(3, -1)))
    warnings = []
    taps_of(tmp_path / "a.csv", warn=warnings.append)
    assert "--no-interleaved" in warnings[0]
    assert taps_of(tmp_path / "a.csv", interleaved=False) == PAIRS.reshape(3, -1).tolist()


def test_a_decaranging_log_matches_the_published_arrays():
    read = list(read_responses(outside("data/original/decaranging_link6.log")))
    assert [r["reception_ok"] for r in read].count(False) == 1
    data = np.load(outside("data/cir/apartment.npz"))
    rows = np.flatnonzero(data["link"] == 6)
    published = {(cir @ [1, 1j]).astype(np.complex64).tobytes() for cir in data["cir"][rows]}
    assert len(read) == 31
    assert read[0]["chip_index"] == 745.9375
    assert read[0]["cir"].tobytes() in published


def test_a_log_cut_short_keeps_its_whole_responses(tmp_path):
    whole = "RX OK HLP(0020.5)\nAccum Len 64\n" + table(PAIRS[0])
    (tmp_path / "a.log").write_text(whole + whole[:200])
    warnings = []
    assert taps_of(tmp_path / "a.log", warn=warnings.append) == CIR[:1].tolist()
    assert "line 68: skipped a response" in warnings[0]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"taps": CIR}, "no array `cir`"),
        ({"cir": np.zeros((0, 64))}, "no impulse response"),
        ({"cir": np.zeros(3)}, "3 taps"),
        ({"cir": np.zeros(70000)}, "65536"),
        ({"cir": np.zeros((3, 64, 4))}, "shape"),
        ({"cir": np.array(["a"] * 64)}, "not numbers"),
        ({"cir": np.array([None] * 64)}, "no NumPy file of numbers"),
        ({"cir": CIR, "noise_power": [1, 2]}, "3 responses, but 2"),
        ({"cir": CIR, "format_version": 2}, "later release"),
    ],
)
def test_bad_arrays(tmp_path, arrays, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        taps_of(tmp_path / "a.npz")


@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
def test_truncated_files(tmp_path, save):
    whole = io.BytesIO()
    save(whole, CIR)
    for size in (0, 7, 40, 200, whole.tell() - 1):
        (tmp_path / "a").write_bytes(whole.getvalue()[:size])
        with pytest.raises(InputError):
            taps_of(tmp_path / "a")


def test_written_responses_read_back_with_their_own_lengths(tmp_path):
    with ResponseWriter(tmp_path / "a.npz", force=False) as writer:
        writer.add({"cir": CIR[0], "noise_power": 2.0}, true_index=19.5)
        writer.add({"status": "truncated"})
        writer.add({"cir": CIR[1, :40], "energy": True})
    first, second = read_responses(tmp_path / "a.npz")
    assert first.pop("cir").tolist() == CIR[0].tolist()
    assert second.pop("cir").tolist() == CIR[1, :40].tolist()
    assert first == {"noise_power": 2, "energy": False, "true_index": 19.5}
    assert second == {"energy": True}


def test_a_failed_run_writes_nothing(tmp_path):
    with pytest.raises(InputError), ResponseWriter(tmp_path / "a.npz", force=False) as writer:
        writer.add({"cir": CIR[0]})
        raise InputError
    assert not list(tmp_path.iterdir())
