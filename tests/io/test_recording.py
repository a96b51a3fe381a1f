import contextlib
import json
import os
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio.uwb_ranging import PhyMode
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.recording import open_recording
from gnuradio.uwb_ranging.io.recording_writer import create_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from support import outside

VALUES = np.arange(-100, 100)  # I and Q in turn
SAMPLES = VALUES.astype(np.float32).view(np.complex64)
DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]


def write_pair(folder, data=None, captures=({"core:sample_start": 0},), **top):
    top = {"datatype": "cf32_le", "sample_rate": 1e9, "version": "1.2.0", **top}
    document = {"global": {f"core:{k}": v for k, v in top.items()}, "captures": list(captures)}
    (folder / "r.sigmf-meta").write_text(json.dumps(document, indent=1))
    (folder / "r.sigmf-data").write_bytes(SAMPLES.tobytes() if data is None else data)
    return folder / "r.sigmf-meta"


def read(path, *args):
    """{first index: values} of each stretch, and the truncation. Both routes must agree."""
    found = {}
    with open_recording(path, *args) as recording:
        for stretch in recording.stretches:
            samples = np.concatenate(list(recording.pieces(stretch)))
            if recording.can_map(stretch):
                assert np.array_equal(recording.mapped(stretch), samples)
            values = samples.view(np.float32) if samples.dtype.kind == "c" else samples
            found[stretch.start] = values.tolist()
        return found, recording.truncation


WHOLE = {0: VALUES.tolist()}, ""


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    dtype = f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}"
    stored = (VALUES + (2 ** (bits - 1) if kind == "u" else 0)).astype(dtype)
    assert read(write_pair(tmp_path, stored.tobytes(), datatype=datatype)) == WHOLE


def test_the_native_formats_are_mapped_as_they_are(tmp_path):
    for name, dtype in (("cf32", np.complex64), ("sc16", np.int16), ("sc8", np.int8)):
        (tmp_path / "raw").write_bytes(bytes(800))
        with open_recording(tmp_path / "raw", name) as recording:
            (stretch,) = recording.stretches
            assert recording.can_map(stretch)
            samples = recording.mapped(stretch)
            assert (samples.dtype, samples.flags.writeable) == (dtype, False)


@pytest.mark.parametrize("name", ["r", "r.sigmf-data"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_as_an_editor_saves_it(tmp_path, name, encoding):
    path = write_pair(tmp_path, author="Łukasz 李")
    text = json.dumps(json.loads(path.read_text()), indent=1, ensure_ascii=False)
    path.write_bytes(text.replace("\n ]", ", // edited\n ]").replace("\n", "\r\n").encode(encoding))
    assert read(tmp_path / name) == WHOLE


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_archives(tmp_path, suffix):
    write_pair(tmp_path)
    path = tmp_path / f"a.sigmf{suffix}"
    is_zip = suffix == ".zip"
    with zipfile.ZipFile(path, "w") if is_zip else tarfile.open(path, f"w:{suffix[1:]}") as archive:
        for name in ("r.sigmf-data", "r.sigmf-meta"):
            (archive.write if is_zip else archive.add)(tmp_path / name, f"a/{name}")
    assert read(path) == WHOLE
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_an_archive_from_a_mac_reads_and_one_of_two_recordings_is_refused(tmp_path):
    meta = write_pair(tmp_path)
    with tarfile.open(path := tmp_path / "a.sigmf", "w") as archive:
        for name in ("r.sigmf-data", "r.sigmf-meta"):
            archive.add(meta, f"._{name}")
            archive.add(tmp_path / name, name)
    assert read(path) == WHOLE
    with tarfile.open(path, "a") as archive:
        archive.add(meta, "other.sigmf-meta")
    with pytest.raises(InputError, match="no single pair"):
        read(path)


def test_an_archive_cut_inside_its_samples_gives_those_that_are_there(tmp_path):
    write_pair(tmp_path)
    with tarfile.open(path := tmp_path / "a.sigmf", "w") as archive:
        archive.add(tmp_path / "r.sigmf-meta", "r.sigmf-meta")
        archive.add(tmp_path / "r.sigmf-data", "r.sigmf-data")
    path.write_bytes(path.read_bytes().partition(SAMPLES[50:].tobytes())[0])
    found, truncation = read(path)
    assert found == {0: VALUES[:100].tolist()}
    assert "truncated" in truncation


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ({"global_index": 1000}, {"global_index": 1500}, 500),
        ({}, {"global_index": 10**15}, 10**15),
        ({}, {}, None),
        ({"global_index": 900}, {"global_index": 0}, 41),
        ({"global_index": 7}, {"global_index": 47}, None),
        ({"datetime": "2024-01-01T00:00:00Z"}, {"datetime": "2024-01-01T00:00:00Z"}, None),
        ({"datetime": "2024-01-01T00:00:00Z"}, {"datetime": "2024-01-01T00:00:01Z"}, 10**9),
        (
            {"datetime": "2024-01-01T23:59:59Z"},
            {"datetime": "2024-01-02T00:00:00.000000003Z"},
            10**9 + 3,
        ),
    ],
)
def test_gaps_between_captures(tmp_path, first, second, start):
    captures = [{"sample_start": 0, **first}, {"sample_start": 40, **second}]
    captures = [{f"core:{key}": value for key, value in c.items()} for c in captures]
    parted = {0: VALUES[:80].tolist(), start: VALUES[80:].tolist()}, ""
    assert read(write_pair(tmp_path, captures=captures)) == (parted if start else WHOLE)


def test_a_dataset_with_headers_a_trailer_and_an_offset(tmp_path):
    data = b"abc" + SAMPLES[:40].tobytes() + b"defgh" + SAMPLES[40:].tobytes() + b"end"
    (tmp_path / "other.dat").write_bytes(data)
    captures = [
        {"core:sample_start": 500, "core:header_bytes": 3},
        {"core:sample_start": 540, "core:header_bytes": 5},
    ]
    path = write_pair(tmp_path, b"", captures, dataset="other.dat", trailing_bytes=3, offset=500)
    assert read(path) == WHOLE


def test_the_first_of_several_channels(tmp_path):
    both = np.column_stack([SAMPLES, -SAMPLES])
    assert read(write_pair(tmp_path, both.tobytes(), num_channels=2)) == WHOLE


def test_a_truncated_tail_is_reported_and_the_rest_is_read(tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 900, "core:global_index": 5000}]
    for path in (write_pair(tmp_path, SAMPLES.tobytes() + b"xyz"), None):
        found, truncation = read(path or write_pair(tmp_path, captures=captures))
        assert found == WHOLE[0]
        assert "truncated" in truncation


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"datatype": "cf16_le"}, "not a SigMF datatype"),
        ({"datatype": None}, "core:datatype is missing"),
        ({"sample_rate": -1}, "core:sample_rate must be at least 1"),
        ({"dataset": "../r.sigmf-data"}, "same folder"),
        ({"dataset": "gone"}, "does not exist"),
        ({"data": b""}, "no samples"),
        ({"captures": [{"core:sample_start": 5}, {"core:sample_start": 1}]}, "is before"),
    ],
)
def test_bad_metadata_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(write_pair(tmp_path, **changes))


def test_the_specifications_own_recording_is_refused_as_real():
    with pytest.raises(InputError, match="real"):
        read(outside("data/sigmf/sigmf_logo.sigmf-meta"))


def test_a_container_is_not_taken_for_raw_samples(tmp_path):
    np.save(tmp_path / "r.npy", SAMPLES)
    with pytest.raises(InputError, match="NumPy array"):
        read(tmp_path / "r.npy")


def test_one_half_of_a_pair_may_be_named_in_capitals(tmp_path):
    assert read(write_pair(tmp_path).rename(tmp_path / "r.SIGMF-META")) == WHOLE


def test_samples_without_their_metadata_need_a_format(tmp_path):
    write_pair(tmp_path).unlink()
    with pytest.raises(InputError, match="give --format"):
        read(tmp_path / "r.sigmf-data")
    assert read(tmp_path / "r.sigmf-data", "cf32") == WHOLE


@pytest.mark.parametrize("name", ["w.sigmf-data", "w.sigmf-meta", "w.sigmf"])
@pytest.mark.parametrize(("sample_format", "scale"), [("cf32", 1), ("sc16", 32767), ("sc8", 127)])
def test_what_we_write_passes_the_sigmf_library_and_reads_back(
    tmp_path, name, sample_format, scale
):
    mode, path = PhyMode(channel=9, code=10), tmp_path / name
    with create_recording(path, mode, 1e9, force=False, sample_format=sample_format) as writer:
        writer.write(SAMPLES[:40] / scale)
        writer.skip_to(1000)
        writer.write(SAMPLES[40:] / scale)
    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    assert theirs.sample_count == 100
    assert theirs.get_captures()[1]["core:frequency"] == 7987.2e6
    assert read(path) == ({0: VALUES[:80].tolist(), 1000: VALUES[80:].tolist()}, "")
    with open_recording(path) as recording:
        assert PhyMode(**recording.metadata.mode_settings) == mode


def test_an_interrupted_recording_leaves_nothing(tmp_path):
    recording = create_recording(tmp_path / "w.sigmf-data", PhyMode(), 1e9, force=False)
    with pytest.raises(KeyboardInterrupt), recording as writer:
        writer.write(SAMPLES)
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == []


ODD = st.sampled_from(
    [None, -1, 0, 3, 99, 2**63 - 1, 1e400, 0.5, "x", [], {}, "0001-01-01T00:00:00Z"]
)
CAPTURE_KEYS = ["sample_start", "global_index", "header_bytes", "datetime", "frequency"]
GLOBAL_KEYS = ["sample_rate", "num_channels", "offset", "trailing_bytes", "dataset"]


@settings(max_examples=300)
@given(
    st.lists(
        st.dictionaries(st.sampled_from([f"core:{k}" for k in CAPTURE_KEYS]), ODD), max_size=3
    ),
    st.dictionaries(st.sampled_from(GLOBAL_KEYS), ODD, max_size=2),
)
def test_any_metadata_gives_samples_or_an_input_error(tmp_path_factory, captures, top):
    with contextlib.suppress(InputError):
        found, _ = read(write_pair(tmp_path_factory.getbasetemp(), captures=captures, **top))
        assert 0 < sum(map(len, found.values())) <= len(VALUES)
