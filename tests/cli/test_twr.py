import csv
import re

import numpy as np
import pytest
from gnuradio.uwb_ranging.cli.main import main
from gnuradio.uwb_ranging.timebase import METRES_PER_TICK, TICKS_PER_SECOND
from hypothesis import given, settings
from hypothesis import strategies as st
from support import outside, run_process

SINGLE = "poll_tx,poll_rx,resp_tx,resp_rx"
DOUBLE = SINGLE + ",final_tx,final_rx"


def table(header, *rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def twr(cli, tmp_path):
    def run(content, *args):
        (tmp_path / "log.csv").write_text(content)
        return cli("twr", tmp_path / "log.csv", "--json", *args)

    return run


def distances(result):
    return np.array([record["distance_m"] for record in result.records("range")], float)


def exchange(time_s, distance_m, ppm, reply_s=1e-3, bits=(40, 40), signed=False):
    """The six timestamps of an exchange with a responder whose clock is `ppm` fast."""
    flight_s = distance_m / METRES_PER_TICK / TICKS_PER_SECOND
    times = time_s + np.cumsum([0, flight_s, reply_s, flight_s, 2 * reply_s, flight_s])
    stamps = []
    for time, side in zip(times, (0, 1, 1, 0, 0, 1), strict=True):
        half = signed * 2 ** (bits[side] - 1)
        ticks = round(time * TICKS_PER_SECOND * (1 + side * ppm * 1e-6)) + side * 987654321987
        stamps.append((ticks + half) % 2 ** bits[side] - half)
    return stamps


def test_a_counter_wraps_inside_the_exchange(twr):
    result = twr(table(SINGLE, (1099510627776, 5000000, 68897600, 62901862)))
    assert distances(result) == pytest.approx([9.995], abs=5e-4)


def test_a_negative_range_is_kept_with_a_warning(twr):
    (record,) = twr(table(SINGLE + ",clock_offset_ppm", (0, 0, 63897600, 63897538, 0))).records(
        "range"
    )
    assert (record["status"], round(record["distance_m"], 3)) == ("ok", -0.145)
    assert "negative" in record["warnings"][0]


def test_the_clock_offset_from_a_column_or_else_a_warning(twr):
    row = (0, 0, 63898878, 63901862)
    known, unknown = twr(table(SINGLE + ",clock_offset_ppm", (*row, 20), (*row, ""))).records(
        "range"
    )
    assert (round(known["distance_m"], 3), known["warnings"]) == (9.995, [])
    assert (round(unknown["distance_m"], 3), unknown["clock_offset_ppm"]) == (6.998, None)
    assert "clock offset" in unknown["warnings"][0]


def test_unequal_replies_are_not_taken_as_symmetric(twr):
    row = (0, 0, 63898878, 63901862, 63901862 + 319488000, 63898878 + 319498652)
    (record,) = twr(table(DOUBLE, row)).records("range")
    assert record["distance_m"] == pytest.approx(9.995, abs=5e-4)
    assert record["clock_offset_ppm"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", [(32, 32), (40, 40), (32, 40), (40, 32), (64, 64)])
def test_each_anchors_clock_is_followed_apart_while_the_tag_jumps_about(twr, bits, signed):
    truth = np.random.default_rng(1).uniform(1, 90, 120)
    rows = []
    for n, distance_m in enumerate(truth):
        time_s, ppm = 0.17 * n, (15, -30, 2)[n % 3]
        stamps = exchange(time_s, distance_m, ppm, bits=bits, signed=signed)
        rows.append((*stamps[:4], 1.7e9 + time_s + 0.004 * (n % 5), "abc"[n % 3]))
    result = twr(table(SINGLE + ",host_time_s,anchor_id", *rows))
    assert distances(result) == pytest.approx(truth, abs=0.005)
    assert result.stderr == ""


def test_the_wider_counter_tells_the_wraps_of_the_narrower(twr):
    result = twr(table(DOUBLE, exchange(3, 25, 10, reply_s=0.15, bits=(32, 40))))
    assert distances(result) == pytest.approx([25], abs=0.005)


def test_without_host_times_only_a_slow_wrap_gives_the_offset(twr):
    def log(bits):
        return table(SINGLE, *(exchange(0.1 * n, 10, 20, bits=bits)[:4] for n in range(5)))

    assert distances(twr(log((40, 40)))) == pytest.approx([10] * 5, abs=0.005)
    unknown = twr(log((32, 32)))
    assert distances(unknown) == pytest.approx([7.003] * 5, abs=0.005)
    assert unknown.stderr.count("--poll-interval") == 1
    told = twr(log((32, 32)), "--poll-interval", 0.1)
    assert distances(told) == pytest.approx([10] * 5, abs=0.005)


def test_a_pause_or_a_restart_does_not_carry_an_old_offset_over(twr):
    runs = ((0, 5), (12, 5.5), (3.003, -10))
    rows = [exchange(t + 0.1 * n, 10, ppm)[:4] for t, ppm in runs for n in range(3)]
    assert distances(twr(table(SINGLE, *rows))) == pytest.approx([10] * 9, abs=0.005)


def test_a_bad_row_fails_alone(twr):
    good = exchange(1, 10, 5)
    rows = [
        (*good[:3], "", *good[4:]),
        (*good[:5], "NaN"),
        ("x1", *good[1:]),
        (0,) * 6,
        (good[0] - 10**9, *good[1:]),
        good[::-1],
        good,
    ]
    result = twr(table(DOUBLE, *rows))
    statuses = [record["status"] for record in result.records("range")]
    assert statuses == ["incomplete"] * 2 + ["bad_value"] + ["inconsistent"] * 3 + ["ok"]
    assert np.isnan(distances(result)[:-1]).all()
    assert (result.status, result.records("summary")[0]["failed"]) == (0, 6)


@pytest.mark.parametrize(
    ("content", "args", "status", "cause"),
    [
        (SINGLE + "\n", (), 1, "no rows"),
        ("poll_tx,poll_rx\n1,2\n", (), 2, "no column named resp_tx, resp_rx"),
        (SINGLE + ",final_tx\n1,2,3,4,5\n", (), 2, "final_rx"),
        (SINGLE + "\n8.5,1,2,3\n", (), 2, "line 2: poll_tx: '8.5' is not a whole number"),
        (SINGLE.replace("resp_rx", "resp_rx (ns)") + "\n1,2,3,4\n", (), 2, "converted to ticks"),
        (SINGLE, ("--poll-interval", "nan"), 2, "--poll-interval"),
        (SINGLE, ("--counter-bits", 0), 2, "--counter-bits"),
    ],
)
def test_exit_statuses(twr, content, args, status, cause):
    result = twr(content, *args)
    assert result.status == status
    assert cause in result.stderr


def test_a_pipe_and_a_table_for_people():
    result = run_process("twr", "-", input=table(DOUBLE, exchange(1, 12.5, 5)))
    assert re.search(r"ok +12\.(49|50)\d +5\.0", result.stdout)


def only(path, header):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return rows, table(header, *([row[key] for key in header.split(",")] for row in rows))


def test_real_double_sided_exchanges_agree_with_the_chip(twr):
    rows, content = only(outside("data/twr/apartment_ds.csv"), DOUBLE)
    chip_m = [float(row["chip_range_raw_m"]) for row in rows]
    assert distances(twr(content)) == pytest.approx(chip_m, abs=0.006)


def test_real_single_sided_exchanges_are_corrected_from_successive_polls(twr):
    rows, content = only(outside("data/twr/outdoor_ss.csv"), SINGLE + ",host_time_s")
    errors_m = distances(twr(content)) - [float(row["true_range_m"]) for row in rows]
    assert np.median(np.abs(errors_m - np.median(errors_m))) < 0.07


def test_a_log_with_signed_floats_and_summary_lines(cli):
    result = cli("twr", outside("data/original/outdoor_los_100.0cm_10m.csv"), "--json")
    assert len(distances(result)) == 90
    assert distances(result).mean() == pytest.approx(10.079, abs=0.03)  # the chip's own mean
    assert {record["anchor_id"] for record in result.records("range")} == {"12"}


def test_a_decaranging_log_agrees_with_the_chip(cli, twr):
    path = outside("data/original/decaranging_link6.log")
    text = path.read_text()
    chip_m = [float(value) for value in re.findall(r"DistRaw: (\S+)", text)]
    assert distances(cli("twr", path, "--json")) == pytest.approx(chip_m, abs=0.006)

    # Without the first final and the second poll, the first poll must not meet the second final.
    lost = twr(re.sub(r"RX DATA: 41cc(4f|51).*", "", text))
    assert lost.records("range")[0]["status"] == "incomplete"
    assert distances(lost)[1:] == pytest.approx(chip_m[2:], abs=0.006)


CELLS = st.sampled_from(["", "nan", "x", "1e300", "-1e300", 0, 1, -(2**31), 2**32, 2**40, 2**70])
LOG_LINES = st.sampled_from(
    [
        "21 4E Rx time = 8.6 813F73426F",
        "   Adding Antenna Delay = 0083 7ABD8245",
        "RX DATA: 41cc4ecade35fa375e20320610c2fa375e2037061021e194",
        "RX DATA: 41cc4fcade35fa375e20320610c2fa375e2037061029456a88c9f133aed204f445aa8afef6b665",
        "RX DATA: 41",
        "RX E\0",
    ]
)
ROWS = st.tuples(
    st.just(exchange(1, 5, 3)[:4]) | st.lists(CELLS, min_size=4, max_size=4), CELLS, CELLS
)


@settings(max_examples=150)
@given(
    st.lists(ROWS, max_size=4).map(
        lambda rows: table(SINGLE + ",host_time_s,offset_ppm", *((*a, b, c) for a, b, c in rows))
    )
    | st.lists(LOG_LINES).map(lambda lines: "\n".join(["created by DecaRanging", *lines]))
)
def test_no_log_crashes_it(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.log"
    path.write_text(content)
    assert main(["twr", str(path), "--json"]) in (0, 1, 2)
