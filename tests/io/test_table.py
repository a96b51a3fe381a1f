import contextlib
import csv
import gzip
import itertools
import lzma
import math
import tracemalloc

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.io import matrix
from gnuradio.uwb_ranging.io.header import Field
from gnuradio.uwb_ranging.io.table import Table, split
from gnuradio.uwb_ranging.io.text import ignore, read_lines
from hypothesis import given, settings
from hypothesis import strategies as st

FIELDS = (
    Field("time_s", required=True),
    Field("anchor_id", "text"),
    Field("range_m", aliases=("distance_m",), required=True),
    Field("ticks", "integer", unit="ticks"),
)
CLEAN = "time_s,anchor_id,range_m,ticks\n0.5,Süd,1234.5,7\n1.25,12,-0.125,1099510627776\n"
EXPECTED = [(0.5, "Süd", 1234.5, 7), (1.25, "12", -0.125, 1099510627776)]
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read_table(path, fields, **options):
    for row in Table(read_lines(path), "table", fields, read_ahead=True, **options):
        if row.problem:
            raise InputError(f"line {row.line}: {row.problem}")
        yield row


def read_matrix(path):
    return matrix.read_matrix(read_lines(path), "matrix", ignore)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [tuple(row.values()) for row in read_table(path, FIELDS, **options)]

    return read


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    **{repr(s): CLEAN.replace(",", s) for s in (";", "\t", "|", " ", "   ", ", ", " ; ")},
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas in quotes": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "thousands points": GERMAN.replace("1234", "1.234").replace(
        "1099510627776", "1.099.510.627.776"
    ),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "letter case": "Time [s],ANCHOR ID,Distance (M),Ticks\n" + FIRST + SECOND,
    "units in header": "t,time/ms,anchor_id,range_mm,ticks\nx,500,Süd,1234500,7\n"
    "y,1250,12,-125,1099510627776\n",
    "units in a row": "time,anchor_id,range,ticks\n[ms],,cm,\n500,Süd,123450,7\n"
    "1250,12,-12.5,1099510627776\n",
    "units in cells": CLEAN.replace("1234.5", "1.2345 km").replace("0.5", "500ms"),
    "titles": "sep=,\nRange, time and more\nExported: 2024-01-02\n\n" + CLEAN,
    "commented header": "# " + CLEAN.replace(",", " "),
    "blank rows": HEADER + "\n" + FIRST + ",,,\n  \n" + SECOND + ",,,\n",
    "summaries": CLEAN + "Total,,1234.375,\nMittelwert,617.2\n,Mean,617.2,\nEnd of report\n",
    "joined files": HEADER + FIRST + "\ufeffticks,range_m,anchor_id,time_s\n"
    "1099510627776,-0.125,12,1.25\n",
    "markdown": "```\n|time_s|anchor_id|range_m|ticks|\n|--|--|--|--|\n"
    + "".join("|" + line.strip().replace(",", "|") + "|\n" for line in (FIRST, SECOND))
    + "```\n",
    "floats for integers": CLEAN.replace(",7", ",7.0")
    .replace(",12,", ",12.0,")
    .replace("1099510627776", "1.099510627776E+12"),
    "hex": CLEAN.replace("1099510627776", hex(1099510627776)),
    "minus sign": CLEAN.replace("-0.125", "−0.125"),
    "dates": CLEAN.replace("0.5", "1970-01-01T01:00:00.5+01:00").replace("1.25", "00:00:01.25"),
    "note over two lines": HEADER.rstrip() + ",note\n" + FIRST.rstrip() + ',"a,\n""b"\n' + SECOND,
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_like_the_clean_one(read, form):
    assert read(SAME[form]) == EXPECTED


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#DIV/0!", "#N/A", "-001.#INF", "inf", "-"])
def test_missing_values_are_none(read, blank):
    assert read(CLEAN.replace("0.5", blank))[0] == (None, "Süd", 1234.5, 7)
    assert read(CLEAN.replace(",7", f",{blank}"))[0] == (0.5, "Süd", 1234.5, None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time_s,anchor_id\n1,2\n", "no column named range_m"),
        (CLEAN.replace("1234.5", "about 5"), "line 2: range_m: 'about 5' is not a number"),
        (CLEAN.replace("1234.5", "1_0"), "not a number"),
        (CLEAN.replace("1234.5", "(1)"), "not a number"),
        (CLEAN.replace("1234.5", "1-"), "not a number"),
        (CLEAN.replace("1234.5", "1234,5"), "5 cells, but the header has 4"),
        ("time_s\trange_m\n1\t1,234\n", "could be 1.234 or 1234"),
        ("time_s,range (s)\n1,2\n", "cannot be converted to m"),
        (CLEAN.replace("1234.5", "5 ms"), "cannot be converted to m"),
        ("time_s,range_m,Range (cm),Range M\n1,2,3,4\n", "both 'range_m' and 'Range M'"),
        (CLEAN.replace("1099510627776", "1.09951E+12"), "lost its last digits"),
        (CLEAN.replace(",7", ",7.5"), "not a whole number"),
        (CLEAN.replace("Süd", '"Süd'), "never closed"),
        ("time_s anchor_id range_m\n1 2\n", "2 cells, but the header has 3"),
        (b"PK\x03\x04" + bytes(50), "save the sheet as CSV"),
        (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(50), "save the sheet as CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0), "unpack it"),
        (lzma.compress(CLEAN.encode()), "unpack it"),
        ("x" * 3_000_000, "over the limit"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_other_cells_settle_an_ambiguous_mark(read):
    assert read("time_s\trange_m\n1\t1,234\n2\t2,5\n")[0][2] == 1.234
    assert read("time_s\trange_m\n1\t1,234\n2\t2.5\n")[0][2] == 1234
    assert read("time_s;range_m\n1;1.234\n2;2,5\n")[0][2] == 1234
    assert read("time_s;range_m\n1;1,234\n")[0][2] == 1.234


def test_a_cell_cut_by_the_end_of_the_file_is_not_a_value(read):
    assert read(HEADER + "0.5,A,12") == [(0.5, "A", None, None)]


NAMES = ["Total", "Max", "Mean Street", "sum", "#1", "# 1", "#A", "%5", "//7", "m", "time_s", "n/a"]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("end", ["", "X"], ids=["plain", "trailing separator"])
def test_a_row_with_every_cell_filled_is_data(read, separator, end):
    lines = ["anchor_id,time_s,range_m", *(f"{name},1,2" for name in NAMES)]
    text = "".join(line + "," * len(end) + "\n" for line in lines).replace(",", separator)
    assert [row[1] for row in read(text)] == NAMES
    assert len(read(text.replace("anchor_id", "note", 1))) == len(NAMES)


def test_a_name_is_no_comment_though_a_cell_is_blank(read):
    rows = read("anchor_id time_s range_m\n#1 1 2\n# a remark\n")
    rows += read("anchor_id,time_s,range_m,note\n#2,1,2,\nMax,1,2,\n# 3 runs, 2 tags\n")
    assert [row[1] for row in rows] == ["#1", "#2", "Max"]


def test_what_lacks_cells_or_numbers_may_be_decoration(read):
    assert len(read("row,time_s,range_m\n1,1,2\nGrand total,,2\n")) == 1
    assert read(HEADER + "#" + FIRST + "# " + FIRST + SECOND) == EXPECTED[1:]
    warnings = []
    assert read("anchor_id,time_s,range_m\nTotal,,2\n", warn=warnings.append) == []
    assert "skipped 'Total,,2'" in warnings[0]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_the_first_accent_may_come_late(read, encoding):
    assert read((HEADER + SECOND * 5000 + FIRST).encode(encoding))[-1] == EXPECTED[0]


def test_a_skipped_line_is_reported(read):
    warnings = []
    assert len(read(HEADER + FIRST + "radio restarted\n" + SECOND, warn=warnings.append)) == 2
    assert len(warnings) == 1
    assert "line 3: skipped 'radio restarted'" in warnings[0]


def test_a_table_hands_on_the_problem():
    rows = list(Table([HEADER, "1,A,x1,3\n", FIRST], "t", FIELDS))
    assert [(row.line, row.problem) for row in rows] == [
        (2, "range_m: 'x1' is not a number"),
        (3, ""),
    ]


def test_rows_stream_in_constant_memory():
    rows = iter(Table(itertools.chain([HEADER], itertools.repeat(FIRST)), "endless", FIELDS))
    next(rows)
    tracemalloc.start()
    assert sum(row["ticks"] for row in itertools.islice(rows, 5000)) == 35000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n3,4\n",
        "a title\n\nI;Q\n1,5;-2\n\n3;4\nmean;2,25;1\n",
        "# I Q\n1.5e0 -2\n3 4",
        "1,5 -2\n3 4\n",
        "label,I,Q\nLOS,1.5,-2\nTotal,3,4\nTotal,4.5,\n",
        "label,I,Q\n#1,1.5,-2\n#2,3,4\n",
        "#0.5,7\n1.5,-2\n# 5,6\n3,4\n",
        "1.5, -2,\n3, 4,\n",
    ],
)
def test_a_matrix_needs_no_header(tmp_path, content):
    (tmp_path / "m").write_text(content)
    titles, values = read_matrix(tmp_path / "m")
    assert values.tolist() == [[1.5, -2], [3, 4]]
    assert titles == (["I", "Q"] if "Q" in content else [])


def test_a_matrix_may_be_complex_but_not_ragged_or_huge(tmp_path, monkeypatch):
    path = tmp_path / "m"
    np.savetxt(path, [[1 + 2j, -3j]], delimiter=",")
    assert read_matrix(path)[1].tolist() == [[1 + 2j, -3j]]
    path.write_text("1,2\n3\n")
    with pytest.raises(InputError, match="line 2: 1 cells"):
        read_matrix(path)
    path.write_text("1,2\n" * 10)
    monkeypatch.setattr(matrix, "MAX_CELLS", 8)
    with pytest.raises(InputError, match="limit of 8"):
        read_matrix(path)


PIECES = [
    *',;\t| \n\r"#.-e()0１²\0',
    "time_s",
    "range (mm)",
    "ticks",
    "1e999",
    "9" * 30,
    "2j",
    "ms",
]


@given(st.text("a1 ,;|\t\xa0\"'\\"), st.sampled_from(",;|\t"), st.sampled_from(["", "\n"]))
def test_a_line_splits_as_the_csv_module_has_it(text, separator, end):
    cells = next(csv.reader([text + end], delimiter=separator, skipinitialspace=True))
    assert split(text + end, separator) == [cell.strip() for cell in cells]


@settings(max_examples=300)
@given(st.sampled_from(["", HEADER, CLEAN, GERMAN]), st.lists(st.sampled_from(PIECES)), st.binary())
def test_any_bytes_give_finite_values_or_an_input_error(tmp_path_factory, start, pieces, tail):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes((start + "".join(pieces)).encode() + tail)
    with contextlib.suppress(InputError):
        for row in read_table(path, FIELDS):
            assert row["range_m"] is None or math.isfinite(row["range_m"])
    with contextlib.suppress(InputError):
        assert read_matrix(path)[1].ndim == 2
