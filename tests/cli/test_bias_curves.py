"""Calibrations beyond one constant for each pair, and their way into positions."""

import json
import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.errors import InputError
from gnuradio.uwb_ranging.ranging.calibration.file import load_calibration
from gnuradio.uwb_ranging.ranging.calibration.groups import plausible_group
from positioning_support import CEILING, point_of
from support import outside


@pytest.fixture
def calibrate(cli, tmp_path):
    """From true distances, errors and levels, to the result and the calibration, if any."""

    def run(distances_m, errors_m, levels_dbm=""):
        rows = np.broadcast(distances_m, errors_m, levels_dbm)
        text = "".join(f"T,A,{true_m},{true_m + m},{level}\n" for true_m, m, level in rows)
        (tmp_path / "log").write_text("tag,anchor,true_distance_m,range_m,RSSI\n" + text)
        result = cli("calibrate", tmp_path / "log", "-o", tmp_path / "cal", "--json")
        return result, load_calibration(tmp_path / "cal") if result.status == 0 else None

    return run


def noise(count, sigma_m=0.02):
    return np.random.default_rng(3).normal(0, sigma_m, count)


def corrected(calibration, distance_m, **more):
    return calibration.apply({"tag_id": "T", "anchor_id": "A", "distance_m": distance_m} | more)[
        "distance_m"
    ]


def test_a_bias_that_varies_with_distance(cli, tmp_path):
    made = cli("calibrate", outside("cases/bias_by_distance.csv"), "-o", tmp_path / "cal")
    assert "varies with distance" in made.stderr
    assert json.loads((tmp_path / "cal").read_text())["version"] == 2
    result = cli(
        "twr",
        outside("cases/bias_by_distance_ticks.csv"),
        "--calibration",
        tmp_path / "cal",
        "--json",
    )
    distances_m = [record["distance_m"] for record in result.records("range")]
    assert distances_m == pytest.approx([1, 2, 5, 10, 20, 35], abs=0.05)


@pytest.mark.parametrize(
    "distances_m",
    [
        np.repeat([1, 3, 8, 20, 40], 20),
        np.linspace(1, 40, 3000),
        np.geomspace(1, 40, 300),
        np.geomspace(1, 40, 12),
    ],
    ids=["places", "a slow walk", "a quick walk", "a range a place"],
)
def test_a_curve_holds_between_the_distances_measured(calibrate, distances_m):
    _, calibration = calibrate(
        distances_m, 154 + 0.12 * np.log(distances_m) + noise(len(distances_m))
    )
    for true_m in (2.5, 5, 13, 30):
        assert corrected(calibration, true_m + 154 + 0.12 * math.log(true_m)) == pytest.approx(
            true_m, abs=0.05
        )
    assert corrected(calibration, 354) == pytest.approx(
        200 - 0.44, abs=0.07
    )  # level beyond the end
    stranger = corrected(calibration, 32 + 154.416, anchor_id="B")
    assert stranger == pytest.approx(32, abs=0.05)


def test_a_bias_that_varies_with_level_alone(calibrate, cli, tmp_path):
    levels_dbm = np.repeat([-62, -72, -82, -92], 30) + noise(120, 0.3)[::-1]
    result, calibration = calibrate(5, 0.3 - 0.012 * (levels_dbm + 77) + noise(120), levels_dbm)
    assert "varies with level" in result.stderr
    assert corrected(calibration, 9.18, rx_power_dbm=-67) == pytest.approx(9, abs=0.02)
    assert corrected(calibration, 9.3) == pytest.approx(9, abs=0.02)
    (tmp_path / "ticks").write_text(
        "poll_tx,poll_rx,resp_tx,resp_rx,offset_ppm,RSSI(dBm)\n0,0,1000000,1004017,0,-87\n"
    )
    (record,) = cli("twr", tmp_path / "ticks", "--calibration", tmp_path / "cal", "--json").records(
        "range"
    )
    assert record["distance_m"] == pytest.approx(9, abs=0.02)


@pytest.mark.parametrize("echoes_m", [0, np.repeat([0.1, -0.1] * 5, 20)], ids=["none", "echoes"])
def test_where_a_curve_predicts_nothing_the_file_is_one_that_older_releases_read(
    calibrate, echoes_m
):
    distances_m = np.repeat(np.arange(1, 11), 20)
    result, calibration = calibrate(distances_m, 0.5 + echoes_m + noise(200), -60 - 2 * distances_m)
    (record,) = result.records("calibration")
    assert (record["version"], "curves" in record) == (1, False)
    assert corrected(calibration, 7.5) == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize(
    ("groups", "bias_m"),
    [
        ({0.4: 50, 150.4: 50}, 0.4),
        ({0.4: 30, -300: 70}, 0.4),
        ({0.4: 33, 5: 33, 60: 33}, 0.4),
        ({0.4: 1, 150: 1}, 0.4),
        ({154: 80, 157: 20}, 154),
        ({0.4: 75, 1.1: 25}, 0.4),
        ({0.4: 50, 1.1: 50}, None),
        ({154: 5, 308: 5}, None),
    ],
    ids=str,
)
@pytest.mark.parametrize("places", [1, 2])
def test_far_apart_groups_are_named_and_never_averaged(calibrate, groups, bias_m, places):
    errors_m = np.tile(np.repeat(list(groups), list(groups.values())), places)
    distances_m = np.repeat([5, 8][:places], sum(groups.values()))
    result, calibration = calibrate(distances_m, errors_m + noise(len(errors_m)))
    assert "far-apart groups" in result.stderr
    if bias_m is None:
        assert result.status == 2
    else:
        assert corrected(calibration, 5 + bias_m) == pytest.approx(5, abs=0.06)


def test_garbage_of_any_size_is_a_group_too(calibrate):
    garbage_m = np.random.default_rng(0).uniform(20, 3000, 60)
    result, calibration = calibrate(5, np.append(0.4 + noise(50), garbage_m))
    assert "far-apart groups" in result.stderr
    assert corrected(calibration, 5.4) == pytest.approx(5, abs=0.01)


def test_dropouts_are_no_group(calibrate):
    _, calibration = calibrate(1, np.append(154 + noise(50), [-1] * 50))
    assert corrected(calibration, 155) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("count", "sigma_m"), [(3, 0.1), (10, 0.15), (30, 1), (300, 3)])
def test_one_noisy_group_is_seldom_taken_for_two(count, sigma_m):
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        try:
            plausible_group(rng.normal(50, sigma_m, count), "them", found.append)
        except InputError as error:
            found.append(error)
    assert len(found) <= 4


@pytest.mark.parametrize("options", [[], ["--track"]])
def test_a_calibration_reaches_positions(cli, options):
    site = "--anchors", outside("cases/room_anchors.csv"), "--height", 1
    biases = "--calibration", outside("cases/each_anchor_long_biases.csv")
    result = cli(
        "locate", outside("cases/each_anchor_long.csv"), *site, *biases, *options, "--json"
    )
    points = [point_of(position) for position in result.records("position")]
    assert len(points) == 50
    assert np.linalg.norm(np.subtract(points, (1.5, 1, 1)), axis=1).max() < 0.1
    assert result.stderr == ""


@pytest.mark.parametrize("kind", ["plain", "corrected before", "differences"])
def test_locate_takes_each_bias_off_once(cli, tmp_path, kind):
    biases_m, point = [0.9, 0.3, 0.6, 0.2], (3, 5, 1)
    read_m = [math.dist(place, point) + m for place, m in zip(CEILING, biases_m, strict=True)]
    records = {
        "plain": [{"anchor_id": n, "distance_m": m + 0.1} for n, m in enumerate(read_m)],
        "corrected before": [
            {"anchor_id": n, "distance_m": m + 0.1 - n, "calibration_m": n}
            for n, m in enumerate(read_m)
        ],
        "differences": [
            {"anchor_a": 0, "anchor_b": n, "tdoa_m": read_m[n] - read_m[0]} for n in (1, 2, 3)
        ],
    }[kind] + [{"anchor_id": 1, "distance_m": 0}] * (kind == "plain")
    files = {
        "log": "".join(json.dumps({"time_s": 0, "tag_id": "T"} | r) + "\n" for r in records),
        "anchors": "id,x,y,z\n"
        + "".join("{},{},{},{}\n".format(n, *p) for n, p in enumerate(CEILING)),
        "cal": "device,bias_m\nT,0.1\n"
        + "".join(f"0x{n:04x},{m}\n" for n, m in enumerate(biases_m)),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    site = "--anchors", tmp_path / "anchors", "--calibration", tmp_path / "cal", "--height", 1
    (position,) = cli("locate", tmp_path / "log", *site, "--json").records("position")
    assert (point_of(position), position["rejected"]) == (pytest.approx(point, abs=0.005), [])


def test_a_boards_own_lines_calibrate_it(cli, tmp_path):
    (tmp_path / "log").write_text(
        "DW1000 range test\n" + "Range: 5.43 m\t RX power: -70.1 dBm\n" * 9
    )
    (record,) = cli("calibrate", tmp_path / "log", "--distance", 5, "--json").records("calibration")
    assert (record["pairs"][0]["bias_m"], record["ranges"]) == (pytest.approx(0.43), 9)


def test_escape_codes_in_an_id_are_shown_and_not_obeyed(cli):
    result = cli("calibrate", outside("cases/escape_in_id.csv"), "--distance", 5)
    assert r"\x1b]0;pwn" in result.stdout
    assert (result.stdout + result.stderr).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ({"over": "time_s"}, "must be one of distance_m, rx_power_dbm"),
        ({"points": []}, "must list at least 1"),
        ({"points": [[1, 2, 3]]}, "a list of 2 numbers"),
        ({"points": [[1, 0.1], [1, 0.2]]}, "two biases at one distance_m"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, curve, cause):
    pair = {"devices": ["A", "B"], "bias_m": 1}
    curves = [pair | {"over": "distance_m", "points": [[1, 1]]} | curve]
    document = {
        "format": "uwb-ranging calibration",
        "version": 2,
        "pairs": [pair],
        "curves": curves,
    }
    (tmp_path / "cal").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path / "cal")


def test_a_curve_holds_at_real_distances_that_it_was_not_fitted_on(calibrate):
    """Clear DW1000 links of 2 to 60 m. Every other distance is left out of the fit."""
    log = np.genfromtxt(outside("data/twr/outdoor_ss.csv"), delimiter=",", names=True)
    log = log[(log["label"] == 0) & np.isfinite(log["chip_range_m"])]
    true_m, read_m = log["true_range_m"], log["chip_range_m"]
    is_fitted = np.round(true_m / 2) % 2 == 1
    _, calibration = calibrate(
        true_m[is_fitted], (read_m - true_m)[is_fitted], log["rx_power_dbm"][is_fitted]
    )
    scored = log[~is_fitted]
    on_curve_m = [
        corrected(calibration, r["chip_range_m"], rx_power_dbm=r["rx_power_dbm"]) for r in scored
    ]
    constant_m = scored["chip_range_m"] - np.mean((read_m - true_m)[is_fitted])
    curve, constant = (
        np.percentile(abs(m - scored["true_range_m"]), [50, 90]) for m in (on_curve_m, constant_m)
    )
    assert curve == pytest.approx([0.027, 0.066], abs=0.003)
    assert constant == pytest.approx([0.070, 0.147], abs=0.003)
