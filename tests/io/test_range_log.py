import contextlib
import json
import os
import resource

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io.range_log import RangeLog, is_ok, read_ranges
from hypothesis import given, settings
from hypothesis import strategies as st

RECORDS = [
    {"type": "range", "status": "ok", "time_s": 0.5, "anchor_id": 2, "distance_m": 3.25},
    {"type": "range", "status": "timeout", "time_s": 1, "anchor_id": "b", "distance_m": None},
    {"type": "summary", "ranges": 1},
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
EXPECTED = [(True, 0.5, "2", 3.25), (False, 1.0, "b", None)]


def read(path, **options):
    rows = list(read_ranges(path, **options))
    for row in rows:
        if row.problem:
            raise InputError(f"line {row.line}: {row.problem}")
    return [(is_ok(row), row["time_s"], row["anchor_id"], row["distance_m"]) for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode(),
        LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
        ("uwb-ranging: warning: mixed in\n" + LINES + '{"type": "ra').encode(),
        LINES.replace("3.25", '"3.25",').replace("distance_m", "Distance_M").encode(),
        json.dumps(RECORDS).encode(),
        json.dumps(RECORDS, indent=2).encode(),
        "".join(json.dumps(record, indent=2) + "\n" for record in RECORDS).encode(),
        b"Time;Anchor;Range (cm);Status\n0,5;2;325;OK\n1;b;;timeout\n",
    ],
)
def test_every_form_reads_like_the_clean_one(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    assert read(tmp_path / "log") == EXPECTED


@pytest.mark.parametrize("name", ["log.jsonl", "log.csv"])
def test_a_written_log_reads_back_and_is_never_overwritten(tmp_path, name):
    log = RangeLog(tmp_path / name, force=False)
    for record in RECORDS:
        log.write({**record, "sigma_m": np.float32("nan"), "warnings": ["a, b", "c"]})
    assert read(tmp_path / name) == EXPECTED  # before it is closed
    log.close()
    with pytest.raises(InputError, match="--force"):
        RangeLog(tmp_path / name, force=False)


def test_a_name_does_not_become_a_formula(tmp_path):
    log = RangeLog(tmp_path / "log.csv", force=False)
    log.write({"anchor_id": "=1+1", "distance_m": -1.5})
    log.close()
    assert ",'=1+1,,-1.5," in (tmp_path / "log.csv").read_text()
    assert read(tmp_path / "log.csv") == [(True, None, "=1+1", -1.5)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"type": "log", "log_version": 2}\n', "version 2"),
        ("distance_m,log_version\n1,2\n", "version 2"),
        ('{"distance_m": "far"}\n', "line 1: distance_m: 'far' is not a number"),
        (LINES + '{"type": \n' + LINES, "line 4: .* is not valid JSON"),
        ('{"a":' * 50_000 + "\n", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_log_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "log").write_text(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "log")


@pytest.mark.parametrize(
    "first", [LINES.splitlines()[0], "time_s,range_m\r\n0.5,3.25\r", "anchor,range_m\n#1,3.25"]
)
@pytest.mark.timeout(10)
def test_a_pipe_gives_each_row_before_the_next_is_written(first):
    reader, writer = os.pipe()
    os.write(writer, first.encode() + b"\n")
    rows = read_ranges(f"/dev/fd/{reader}")
    assert next(rows)["distance_m"] == 3.25
    os.close(writer)
    assert list(rows) == []
    os.close(reader)


def test_a_full_disk_leaves_whole_lines(tmp_path):
    log = RangeLog(tmp_path / "log", force=False)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, limits[1]))
    try:
        with pytest.raises(OSError, match="log"):
            for _ in range(10):
                log.write(RECORDS[0])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        log.close()
    assert (tmp_path / "log").read_text().endswith("}\n")
    assert read(tmp_path / "log") == EXPECTED[:1] * 3


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
KEYS = st.sampled_from(["type", "status", "distance_m", "Range (mm)", "anchor_id", "log_version"])


@settings(max_examples=200)
@given(st.lists(st.dictionaries(KEYS, VALUES).map(json.dumps) | st.text('{}[]", 1\\'), max_size=4))
def test_any_lines_give_ranges_or_an_input_error(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "fuzzed.jsonl"
    path.write_text("\n".join(lines))
    with contextlib.suppress(InputError):
        assert all(np.isfinite(row[3]) for row in read(path) if row[0])
