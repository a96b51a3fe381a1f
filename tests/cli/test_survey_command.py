import math

import numpy as np
import pytest
from positioning_support import point_of
from support import outside

RECTANGLE = {"A1": (0, 0), "A2": (8, 0), "A3": (8, 6), "A4": (0, 6)}
SIDES = "from,to,range_m\nA1,A2,8\nA2,A3,6\nA3,A4,8\nA4,A1,6\n"
WHOLE = SIDES + "A1,A3,10\nA2,A4,10\n"


@pytest.fixture
def save(tmp_path):
    def write(text, name="links.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_no_survey(cli):
    result = cli("survey", outside("cases/between_anchors.csv"), "--json")
    found = {each["anchor_id"]: point_of(each)[:2] for each in result.records("anchor")}
    assert list(found) == list(RECTANGLE)
    assert np.allclose(list(found.values()), list(RECTANGLE.values()), atol=0.001)
    assert (result.status, result.stderr, result.records("summary")[0]["rigid"]) == (0, "", True)


def test_locate_reads_the_table(cli, save, tmp_path):
    links = save(WHOLE.replace("A1", "=A1"))
    heights = save("Name;Z (cm)\n=A1;240\nA2;240\nA3;240\nA4;240\n", "heights.csv")
    table = tmp_path / "anchors.csv"
    assert "Written to" in cli("survey", links, "--anchors", heights, "-o", table).stdout
    assert "\n'=A1," in table.read_text()
    assert cli("survey", links, "--anchors", heights, "-o", "-").stdout == table.read_text()
    rows = [f"0,{name},{math.dist((*xy, 2.4), (3, 2, 1))}\n" for name, xy in RECTANGLE.items()]
    ranges = save("time_s,anchor_id,range_m\n" + "".join(rows).replace("A1", "=A1"), "tag.csv")
    result = cli("locate", ranges, "--anchors", table, "--height", 1, "--json")
    assert point_of(*result.records("position")) == pytest.approx((3, 2, 1), abs=0.002)
    assert cli("survey", links, "-o", table).status == 2
    assert cli("survey", links, "-o", links, "--force").status == 2


def test_a_shape_that_is_not_fixed_writes_no_table(cli, save, tmp_path):
    result = cli("survey", save(SIDES), "-o", tmp_path / "anchors.csv")
    assert result.status == 1
    assert "do not fix the shape" in result.stderr
    assert not (tmp_path / "anchors.csv").exists()


def test_a_table_with_no_header_a_failed_range_and_a_calibration(cli, save):
    rows = [line.split(",") for line in WHOLE.split()[1:]]
    links = save("".join(f"{a}\t{b}\t{1000 * int(m) + 500}\n" for a, b, m in rows) + "A1\tA2\t0\n")
    biases = save("device,bias_m\n" + "".join(f"{name},0.25\n" for name in RECTANGLE), "b.csv")
    options = "--columns", "from,to,range_mm", "--calibration", biases, "--json"
    result = cli("survey", links, *options)
    assert point_of(result.records("anchor")[2]) == pytest.approx((8, 6, 0), abs=0.001)
    assert "1 of 7 rows" in result.stderr


@pytest.mark.parametrize(
    ("links", "known", "cause"),
    [
        ("", None, "empty"),
        ("from,to,range_m\n", None, "no successful range"),
        ("to,range_m\nA1,3\n", None, "from or tag_id"),
        ("from,to,range_m\nA1,A1,3\n", None, "line 2: a range joins anchor 'A1' to itself"),
        (WHOLE, "anchor_id,note\nA1,door\n", "gives no coordinate"),
        (WHOLE, "anchor_id,z\nA1,2\nA1,3\n", "line 3: anchor 'A1' is given two"),
        (WHOLE, "anchor_id,z\nA1,high\n", "line 2"),
    ],
)
def test_bad_input_names_its_cause(cli, save, links, known, cause):
    result = cli("survey", save(links), *(["--anchors", save(known, "known.csv")] if known else []))
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


def test_known_anchors_with_other_names_are_pointed_out(cli, save):
    result = cli("survey", save(WHOLE), "--anchors", save("id,z\n1,2\n2,2\n", "known.csv"))
    assert "check their names" in result.stderr


def test_locate_warns_of_an_anchor_that_the_survey_left_ambiguous(cli, save, tmp_path):
    table = tmp_path / "anchors.csv"
    ranges = save("time_s,anchor_id,range_m\n0,A1,5\n0,A2,5\n0,A3,5\n0,A4,5\n", "tag.csv")
    for links, is_doubted in ((SIDES + "A1,A3,10\n", True), (WHOLE, False)):
        cli("survey", save(links), "-o", table, "--force")
        result = cli("locate", ranges, "--anchors", table, "--height", 0)
        assert (result.status, "more than one place for 'A" in result.stderr) == (0, is_doubted)


def test_links_in_other_units_than_the_coordinates_point_to_the_units(cli, save):
    links = save(WHOLE.replace("range_m", "range").replace("\n", "00\n").replace("e00", "e"))
    known = save("anchor_id,x,y,z\nA1,0,0,2\nA2,8,0,2\nA3,8,6,2\n", "known.csv")
    assert "check the units" in cli("survey", links, "--anchors", known).stderr
