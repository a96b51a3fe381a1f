import math

import pytest
from support import outside

both = pytest.mark.parametrize("options", [[], ["--track"]])


def run(cli, ranges, anchors, *options):
    files = outside(f"cases/{ranges}.csv"), "--anchors", outside(f"cases/{anchors}.csv")
    return cli("locate", *files, "--height", 1, *options)


@both
def test_a_bias_common_to_all_anchors(cli, options):
    result = run(cli, "all_anchors_long", "room_anchors", "--json", *options)
    last, (summary,) = result.records("position")[-1], result.records("summary")
    assert math.dist((last["x_m"], last["y_m"]), (1.5, 1)) < 0.1
    assert summary["range_bias_m"] == pytest.approx(0.55, abs=0.05)
    assert summary["suspect_anchors"] == []
    assert "All ranges read about 0.5" in summary["findings"][0]


@both
def test_a_wrong_survey(cli, options):
    arguments = "circle", "circle_anchors_swapped", "--truth", *options
    (summary,) = run(cli, *arguments, "--json").records("summary")
    assert summary["error_p95_m"] < 0.15
    assert sorted(summary["suspect_anchors"]) == ["2", "3"]
    assert "Anchors 2 and 3 seem to be swapped" in run(cli, *arguments).stdout
